"""The path size of a route: how much of it is its own, from 1 down to 1 / its pair's routes."""

import numpy as np

from tepnet.compiled import kernel
from tepnet.model.arrays import Floats, Ints, offsets_of
from tepnet.model.assignment import Routes
from tepnet.model.problem import Problem


def path_sizes(problem: Problem, routes: Routes) -> Floats:
    """By length. A pair with a route of none goes by free-flow time, or else by counting arcs."""
    network, order = problem.network, np.argsort(routes.pair, kind="stable")
    start = offsets_of(np.bincount(routes.pair, minlength=len(problem.pairs)))
    offsets, arcs = routes.tree.take(order).sequences()
    sizes, open_pairs = np.ones(len(routes)), np.ones(len(problem.pairs), dtype=bool)
    for measure in (network.length, network.free_flow_time, np.ones(network.arc_count)):
        if not open_pairs.any():
            break
        totals, own = routes.tree.total(measure), np.empty(len(routes))
        users, latest = np.zeros((2, network.arc_count), dtype=np.int64)
        _sum_own_parts(start, offsets, arcs, np.array(measure), users, latest, own)
        measured = open_pairs & (routes.least(problem, totals) > 0)
        rows = measured[routes.pair[order]]
        sizes[order[rows]] = own[rows] / totals[order[rows]]
        open_pairs &= ~measured
    return sizes


@kernel
def _sum_own_parts(
    start: Ints, offsets: Ints, arcs: Ints, measure: Floats, users: Ints, latest: Ints, own: Floats
) -> None:
    for pair in range(len(start) - 1):
        for route in range(start[pair], start[pair + 1]):
            for slot in range(offsets[route], offsets[route + 1]):
                users[arcs[slot]] += latest[arcs[slot]] != route + 1  # a walk may repeat an arc
                latest[arcs[slot]] = route + 1
        for route in range(start[pair], start[pair + 1]):
            own[route] = 0.0
            for slot in range(offsets[route], offsets[route + 1]):
                own[route] += measure[arcs[slot]] / users[arcs[slot]]
        for slot in range(offsets[start[pair]], offsets[start[pair + 1]]):
            users[arcs[slot]] = 0
