"""Errors that the relative gap cannot show.

The gap is a ratio of sums over the whole network. One pair with a huge time or huge trips can make
it tiny whatever the others do. Within a pair, one huge arc does the same to the rest of the route.
And unmet demand counts by its pair's time, which may be zero. So a solve also looks at each pair.
"""

import numpy as np

from tepnet.errors import InputError, some, warn
from tepnet.model.arrays import Floats, sums
from tepnet.model.assignment import Routes
from tepnet.model.network import Network
from tepnet.model.problem import Problem

_HUGE = 200  # times the median free-flow time; under BPR, six times the capacity takes that long
_ROUNDING = 1e-12  # of a route's time: a difference that the solvers need not resolve
_LONGEST_TIME = 1e150  # its square, which a Newton step takes, must still be a float
# The allowances for pairs, against the gap. They are wide enough that sound networks meet them.
_MEAN_LEEWAY, _WORST_LEEWAY = 10, 20


def hidden_gap(
    problem: Problem, routes: Routes, flows: Floats, times: Floats, least: Floats, arc_times: Floats
) -> float:
    """A figure to hold against the wanted gap, from each pair's error for its own size.

    That error is the pair's excess cost over its time without any huge arcs, plus its share of
    unmet trips. The mean trip's may be ten times the gap, and the worst 20 times its square root.
    Where huge arcs take nearly all the time, the gap says little, and the mean must itself meet it.
    """
    pairs, typical = problem.pairs, _typical_time(problem.network)
    if not len(pairs):
        return 0.0
    scale, leeway, huge = least, _MEAN_LEEWAY, arc_times > _HUGE * typical
    if huge.any() and not any(mode.route_cost for mode in problem.modes):
        rest = routes.least(problem, times - routes.tree.total((arc_times - typical) * huge))
        scale = np.minimum(least, rest)
        if _MEAN_LEEWAY * (pairs.trips * scale).sum() < (pairs.trips * least).sum():
            leeway = 1
    fixed = all(mode.response is None for mode in problem.modes)
    errors = sums(routes.pair, flows, len(pairs))
    errors -= pairs.trips if fixed else problem.demand_at(problem.disutility(least))
    errors = np.maximum(np.abs(errors) - _ROUNDING * pairs.trips, 0)
    excess = times * (1 - _ROUNDING) - least.take(routes.pair)
    slow = np.flatnonzero(excess > 0)
    pair = routes.pair[slow]
    np.add.at(errors, pair, flows[slow] * excess[slow] / np.maximum(scale[pair], 1e-3 * typical))
    mean, worst = errors.sum() / pairs.trips.sum(), (errors / pairs.trips).max()
    return float(max(mean / leeway, (worst / _WORST_LEEWAY) ** 2))


def refuse_overflow(network: Network, flows: Floats, travel_times: Floats) -> None:
    if not travel_times.max(initial=0) < _LONGEST_TIME:
        arc = int(travel_times.argmax())
        raise InputError(
            f"{network.describe_arc(arc)}: the travel time overflows at a flow of "
            f"{flows[arc]:.6g}; check its capacity and beta, and the demand's units"
        )


def tell_absurd_delays(network: Network, flows: Floats, travel_times: Floats) -> None:
    """Warn of the arcs in use whose time is beyond belief, the worst first."""
    usual = np.maximum(network.free_flow_time, _typical_time(network))
    arcs = np.flatnonzero((travel_times > _HUGE * usual) & (flows > 0))
    if named := arcs[np.argsort(-travel_times[arcs], kind="stable")].tolist():
        places = (
            f"{network.describe_arc(arc)} takes {travel_times[arc]:.3g} for a free-flow time of "
            f"{network.free_flow_time[arc]:.3g}, with a flow of {flows[arc]:,.6g} on a capacity of "
            f"{network.capacity[arc]:,.6g}"
            for arc in named
        )
        warn(
            f"the delay is absurd: {some(places, len(named), most=2, separator='; ')}; check that "
            "capacity and trips are for the same period, and that no road is missing"
        )


def _typical_time(network: Network) -> float:
    positive = network.free_flow_time[network.free_flow_time > 0]
    middle = (len(positive) - 1) // 2
    return float(np.partition(positive, middle)[middle]) if len(positive) else 1.0
