"""A problem that is solved many times, each time with other tolls, capacities or trips."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from tepnet.arguments import one_of
from tepnet.errors import ConvergenceWarning, InputError, warn
from tepnet.model.arrays import Floats
from tepnet.model.choice import Logit, checked_choice
from tepnet.model.delay import Corners
from tepnet.model.doubts import tell_doubts
from tepnet.model.functions import Function
from tepnet.model.mode import Modes, SurchargedMode
from tepnet.model.network import Network
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.routes.binding import bind
from tepnet.routes.graph.reach import reachable_part
from tepnet.routes.route_set import RouteSet
from tepnet.solvers.projection.gradient_projection import gradient_projection
from tepnet.solvers.results import FinalFlows, build_result
from tepnet.solvers.run import Run
from tepnet.workers import Workers

METHODS = ("auto", "gradient-projection", "newton")


class NeedsRoutesError(InputError):
    """The model has no equilibrium over all routes. The message is its reason, `;`, a remedy."""


@dataclass(eq=False, repr=False)
class Prepared:
    """The inputs of `solve`, in the form that a later solve can reuse.

    A variation shares the network's arrays, its search graph and its hierarchy. Each solve
    starts from the routes and flows of the one before, which `start` holds.
    """

    network: Network
    demand: Modes
    routes: RouteSet | None = None
    start: Result | None = None
    unreachable: str = "raise"
    arc_time: Function | None = None
    choice: Logit | None = None

    @cached_property
    def problem(self) -> Problem:
        problem = Problem.build(self.network, self.demand, self.arc_time)
        problem = replace(problem, choice=checked_choice(self.choice))
        tell_doubts(problem)
        return reachable_part(problem, self.unreachable)

    def varied(self, demand: "Modes | None" = None, **arc_numbers: Floats) -> Self:
        """The same problem with other modes, or with other arc numbers, such as `toll`."""
        network = self.network.with_numbers(**arc_numbers)
        if demand is not None:
            return replace(self, network=network, demand=demand)
        other = replace(self, network=network)
        other.problem = replace(self.problem, network=network)
        return other

    def with_marginal_costs(self, corners: Corners) -> Self:
        """The same problem, in which travellers bear the delay that they cause."""
        other = replace(self)
        other.problem = replace(self.problem, marginal=corners)
        return other

    def solve(self, run: Run, method: str = "auto", threads: int | None = None) -> Result:
        """Find the equilibrium, and warn if the run stops short of it."""
        one_of(method, "method", METHODS)
        start = None if self.start is None else inside(self.start, "start")
        with Workers(threads, run.deadline) as workers:
            problem = self.problem
            method, solver = solver_for(problem, method)
            if self.routes is None:
                refuse_unsearchable(problem)
            listed = None if self.routes is None else bind(self.routes, problem)
            final = solver(problem, listed, start, run, workers)
            self.start = build_result(problem, final, method, listed is not None, run, workers)
        if not self.start.converged:
            told = f"not converged: the gap is {final.gap:.3g}, not {run.gap:g}"
            if final.gap <= run.gap:
                told = (
                    f"not converged: the gap of {final.gap:.3g} hides errors in part of the network"
                )
            warn(f"{told}, as {run.stop_reason}", ConvergenceWarning)
        return self.start


def solved_on(result: Result, run: Run, threads: int | None) -> Result:
    """Solve a result's problem further, over the same routes. Only its gap says how that ended."""
    given = inside(result)
    listed = given.route_flows.routes if result._on_set else None
    method, solver = solver_for(given.problem, "auto")
    with Workers(threads, run.deadline) as workers:
        final = solver(given.problem, listed, given if given.has_routes else None, run, workers)
        run.converged = False  # the user has had any warning that goes with an answer
        return build_result(given.problem, final, method, listed is not None, run, workers)


def solver_for(problem: Problem, method: str) -> tuple[str, Callable[..., FinalFlows]]:
    """The name of the method that is used when one is asked for, and its function."""
    if problem.choice is not None:
        if method == "gradient-projection":
            raise InputError(
                "gradient projection moves trips to least-cost routes, and so cannot solve logit; "
                'use method="newton" or "auto"'
            )
        from tepnet.solvers.entropy.logit import logit

        return "newton", logit
    if method == "gradient-projection" and problem.functions:
        raise InputError(
            f"gradient projection takes no Python functions, such as {problem.functions[0]}; use "
            'method="newton" or "auto", or the built-in curves'
        )
    if method == "newton" or problem.functions:
        from tepnet.solvers.newton.rounds import newton

        return "newton", newton
    return "gradient-projection", gradient_projection


def refuse_unsearchable(problem: Problem) -> None:
    """Refuse a model that has no meaning, or no route search, without a route set."""
    reasons = [
        *(["logit spreads trips over every route that there is"] if problem.choice else []),
        *(f"{name} can be evaluated only on listed routes" for name in problem.unsearchable),
        *(
            f'mode "{mode.name}" pays the surcharges of listed routes'
            for mode in problem.modes
            if isinstance(mode, SurchargedMode)
        ),
    ]
    if reasons:
        raise NeedsRoutesError(
            f"this model needs an explicit route set, since {reasons[0]}; give routes=, from "
            "enumerate_routes or read_routes (--routes, from tepnet routes)"
        )
