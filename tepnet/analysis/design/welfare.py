"""Welfare: what the trips are worth to those who make them, less what they cost, in time.

    welfare = Σ PCE · (∫ inverse demand − Σ F · (T − money_to_time(Λ)))

Tolls are transfers, so each comes back at the value that its payer puts on it. Fixed trips have no
integral, and their welfare is minus their cost. Under logit the worth of having a choice counts
too, as it does in the logsum. A system optimum has the most welfare that any flows can.
"""

import math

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
    totals = [(p.pce[p.pairs.mode] * p.pairs.trips).sum() for p in (own, best.problem)]
    if len(own.pairs) != len(best.problem.pairs) or not math.isclose(*totals):
        raise InputError("the two results are for different trips; solve both for the same")
    problem, state = best.problem, best.assignment
    lengths = (state.mode_flows * problem.network.length).sum(axis=1)
    cost = float((problem.pce * (state.vehicle_times + problem.distance_to_time * lengths)).sum())
    return 1 + (welfare(optimum) - welfare(equilibrium)) / cost if cost else 1.0
