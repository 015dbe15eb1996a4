"""Welfare: what the trips are worth to those who make them, less what they cost, in time.

    welfare = Σ PCE · (∫ inverse demand − Σ F · (T − money_to_time(Λ)))

Tolls are transfers, so each comes back at the value that its payer puts on it. Fixed trips have no
integral, and their welfare is minus their cost. Under logit the worth of having a choice counts
too, as it does in the logsum. A system optimum has the most welfare that any flows can.
"""

from zlib import crc32

import numpy as np

from tepnet.errors import InputError
from tepnet.model.arrays import Floats
from tepnet.model.assignment import Routes
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside


def toll_times(problem: Problem, routes: Routes) -> Floats:
    """money_to_time(Λ) of each route."""
    return problem.tolls.money_to_time(routes.tolls_paid(problem), routes.pair)


def welfare(result: Result) -> float:
    """Minus the objective, with whole times in place of their integrals, and without tolls."""
    solved = inside(result)
    problem, flows, paid = solved.problem, solved.flows, 0.0
    refuse_functions(problem)
    if result.revenue:
        state = solved.some_route_flows
        pce = problem.pce[problem.pairs.mode[state.routes.pair]]
        paid = (pce * state.flow * toll_times(problem, state.routes)).sum()
    times = (flows * solved.assignment.travel_times).sum()
    return float(problem.arc_costs.integral(flows) - times + paid - result.objective)


def refuse_functions(problem: Problem) -> None:
    if problem.functions:
        raise InputError(
            f"welfare cannot be integrated through {problem.functions[0]}, a Python function; use "
            "the built-in curves and responses"
        )


def price_of_anarchy(equilibrium: Result, optimum: Result) -> float:
    """The total cost at an equilibrium over that at the system optimum of the same trips.

    With elastic demand it is one plus the welfare that is lost over the optimum's cost.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> best = tn.system_optimum(braess.graph, braess.modes)
        >>> tn.price_of_anarchy(braess.solve(), best) > 1
        True
    """
    own, best = inside(equilibrium, "equilibrium").problem, inside(optimum, "optimum")
    if best.problem.marginal is None:
        raise InputError("optimum is an equilibrium; give second what system_optimum returns")
    if own.choice is not None:
        raise InputError(
            "the price of anarchy is for a deterministic equilibrium; leave out choice"
        )
    for name, result in {"equilibrium": equilibrium, "optimum": optimum}.items():
        if not result.converged:
            raise InputError(f"the {name} has not converged; solve it again to the end")
    if unlike := _unlike(own, best.problem):
        raise InputError(f"the two results are for different {unlike}; solve both for the same")
    problem, state = best.problem, best.assignment
    lengths = (state.mode_flows * problem.network.length).sum(axis=1)
    cost = float((problem.pce * (state.vehicle_times + problem.distance_to_time * lengths)).sum())
    lost = (welfare(optimum) - welfare(equilibrium)) / cost if cost else 0.0
    if lost < -1e-9 - 100 * optimum.gap:
        raise InputError(
            "the equilibrium is better than the optimum; solve both with the same turns, closed "
            "arcs, responses and routes"
        )
    return 1 + lost


def _unlike(first: Problem, second: Problem) -> str | None:
    """Name an input in which two problems differ, whatever the order of their arcs and modes."""

    def figures(problem: Problem) -> dict[str, list[float]]:
        network, pairs = problem.network, problem.pairs
        trips = problem.pce[pairs.mode] * pairs.trips
        times = problem.travel_times(np.full(network.arc_count, trips.sum() / 10))
        # Each pair and arc has a weight from its ends' labels, so that no swap can hide in a sum.
        marks = np.array([1 + crc32(str(node).encode()) / 2**32 for node in network.nodes])
        by_pair = marks[pairs.origin] * marks[pairs.destination] ** 2
        by_arc = marks[network.tail] * marks[network.head] ** 2
        return {
            "trips": [len(pairs), by_pair @ trips],
            "networks": [network.arc_count, by_arc @ network.length, by_arc @ np.log1p(times)],
            "distance_to_time": [trips @ problem.distance_to_time[pairs.mode]],
        }

    own, other = figures(first), figures(second)
    return next((name for name in own if not np.allclose(own[name], other[name], 1e-10, 0)), None)
