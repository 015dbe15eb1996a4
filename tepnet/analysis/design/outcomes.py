"""What is differentiated: total travel time, revenue, welfare, or a weighted sum of flows."""

import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from tepnet.analysis.design.linearization import Spread, Ties
from tepnet.analysis.design.welfare import refuse_functions, toll_times, welfare
from tepnet.analysis.select_link import arc_positions
from tepnet.errors import InputError, suggestion
from tepnet.model.arrays import Floats
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.solvers.most_likely import most_likely_if_converged
from tepnet.solvers.results import benefits

OutcomeSetting: TypeAlias = "str | Mapping[Hashable, float] | pd.Series"
NAMES = ("total_travel_time", "revenue", "welfare")


class Partials(NamedTuple):
    """An outcome's derivatives while all the other route flows stay as they are."""

    flow: Floats  # per route: in its flow in PCE
    time: Floats | float = 0.0  # per arc: in its travel time
    paid: Floats | float = 0.0  # per route: in its toll
    trips: Floats | float = 0.0  # per pair
    burden: Floats | float = 0.0  # per route: in a cost that only its travellers feel


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One of `NAMES`; or "flows", with a weight on the vehicles of each mode on each arc."""

    name: str
    weights: Floats | None = None

    def value(self, result: Result) -> float:
        if self.weights is not None:
            return float((self.weights * inside(result).assignment.mode_flows).sum())
        return welfare(result) if self.name == "welfare" else float(getattr(result, self.name))

    def could_differ(self, problem: Problem) -> bool:
        """Whether it can change while the arcs' flows in PCE stay as they are."""
        if problem.choice is not None or self.name in ("flows", "welfare"):
            return False
        if self.name == "revenue":
            return len(problem.modes) > 1 or problem.tolls.of_mode[0].arc_times is None
        return bool(np.ptp(problem.pce))

    def partials(self, solved: Equilibrium, linear: Ties | Spread) -> Partials:
        problem, state, routes = solved.problem, solved.assignment, linear.routes
        mode, slopes = problem.pairs.mode[routes.pair], problem.arc_costs.slopes(solved.flows)
        if self.weights is not None:
            totals = sum(routes.tree.total(row) * (mode == m) for m, row in enumerate(self.weights))
            return Partials(totals / problem.pce[mode])
        if self.name == "revenue":
            return Partials(routes.tolls_paid(problem) / problem.pce[mode], paid=linear.flows)
        if self.name == "welfare":
            surplus = benefits(problem, state.demand) - state.demand * state.generalized_times
            return Partials(
                toll_times(problem, routes) - routes.tree.total(solved.flows * slopes),
                time=-solved.flows,
                burden=-problem.pce[mode] * linear.flows,
                trips=problem.pce[problem.pairs.mode] * surplus / problem.pairs.trips,
            )
        vehicles = state.mode_flows.sum(axis=0)
        own = linear.times - routes.constant_times(problem) + routes.penalties(problem)
        return Partials(own / problem.pce[mode] + routes.tree.total(vehicles * slopes), vehicles)


def likeliest(result: Result, threads: int | None) -> Result:
    """A result's most likely flows, where they can be had; or else the result itself."""
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if (likely := most_likely_if_converged(result, threads)).converged:
            return likely
    return result


def outcome_of(given: object, problem: Problem, argument: str) -> Outcome:
    """Check what a user names as an outcome, and that the problem can be differentiated."""
    own = [name for name in problem.functions if name == "arc_time" or "route_cost" in name]
    if own:
        raise InputError(
            "the derivatives need the network's delay functions and the modes' generalized times, "
            f"which {own[0]} replaces; leave it out"
        )
    if isinstance(given, Mapping | pd.Series):
        weights, items = np.zeros(problem.network.arc_count), list(given.items())
        for arc, weight in items:
            if not (isinstance(weight, Real) and np.isfinite(float(weight))):
                raise InputError(
                    f"{argument}: the weight of arc {arc} is {weight!r}; give a number"
                )
        arcs = arc_positions(problem.network.arc_index, [arc for arc, _ in items], argument)
        np.add.at(weights, arcs, [weight for _, weight in items])
        return Outcome("flows", problem.pce[:, None] * weights)
    if not (isinstance(given, str) and given in NAMES):
        raise InputError(
            f"{argument} is {given!r:.60}; give a dict from arc id to weight, or "
            f"{suggestion(given, NAMES)}"
        )
    if given == "welfare":
        refuse_functions(problem)
        if lacking := [mode.name for mode in problem.modes if not mode.money_to_time]:
            raise InputError(
                f'welfare counts tolls at their worth in time, but mode "{lacking[0]}" has no '
                "value of money; give it a money_to_time above zero"
            )
    return Outcome(given)
