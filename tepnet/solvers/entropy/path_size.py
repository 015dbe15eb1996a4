"""The path size of a route: how much of it is its own, from 1 down to 1 / its pair's routes."""

import numpy as np

from tepnet.compiled import kernel
from tepnet.model.arrays import Floats, Ints, offsets_of
from tepnet.model.assignment import Routes
from tepnet.model.problem import Problem


class PathSizes:
    """The `sizes` of routes that are in the order of their pairs.

    They go by length. A pair with a route of none goes by free-flow time, or else by counting arcs.
    """

    def __init__(self, problem: Problem, routes: Routes) -> None:
        from scipy.sparse import csr_array

        network, self._tree = problem.network, routes.tree
        start = offsets_of(np.bincount(routes.pair, minlength=len(problem.pairs)))
        offsets, arcs = routes.tree.sequences()
        parts, counters = np.empty(len(arcs)), np.zeros((2, network.arc_count), dtype=np.int64)
        _own_parts(start, offsets, arcs, counters[0], counters[1], parts)
        self._parts = csr_array((parts, arcs, offsets), shape=(len(routes), network.arc_count))
        self.sizes, self._per_time = np.ones(len(routes)), np.zeros(len(routes))
        left = np.ones(len(routes), dtype=bool)
        for measure in (network.length, network.free_flow_time, np.ones(network.arc_count)):
            if left.any():
                totals = routes.tree.total(measure)
                rows = left & (routes.least(problem, totals) > 0)[routes.pair]
                self.sizes[rows], left = (self._parts @ measure)[rows] / totals[rows], left & ~rows
                self._per_time[rows] = (measure is network.free_flow_time) / totals[rows]

    def time_slopes(self, weights: Floats) -> Floats:
        """The derivative of Σ weight · ln(size) in each arc's free-flow time."""
        weights = weights * self._per_time
        whole = self._tree.load(weights, self._parts.shape[1])
        return np.asarray(self._parts.T @ (weights / self.sizes) - whole)


@kernel
def _own_parts(
    start: Ints, offsets: Ints, arcs: Ints, users: Ints, latest: Ints, parts: Floats
) -> None:
    """Give each arc of each route one over the number of its pair's routes that use it."""
    for pair in range(len(start) - 1):
        for route in range(start[pair], start[pair + 1]):
            for slot in range(offsets[route], offsets[route + 1]):
                users[arcs[slot]] += latest[arcs[slot]] != route + 1  # a walk may repeat an arc
                latest[arcs[slot]] = route + 1
        for slot in range(offsets[start[pair]], offsets[start[pair + 1]]):
            parts[slot] = 1 / users[arcs[slot]]
        for slot in range(offsets[start[pair]], offsets[start[pair + 1]]):
            users[arcs[slot]] = 0
