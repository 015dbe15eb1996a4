"""Finding the pairs that no route connects."""

import numpy as np

from tepnet.errors import InputError, suggestion
from tepnet.model.arrays import Bools, Ints
from tepnet.model.network import Network
from tepnet.model.pairs import describe_pairs
from tepnet.model.problem import Problem
from tepnet.routes.reach_kernels import spread

POLICIES = ("raise", "skip")


def reachable_part(problem: Problem, unreachable: str) -> Problem:
    """Refuse the trips that no route serves (`"raise"`), or leave them out (`"skip"`)."""
    if unreachable not in POLICIES:
        raise InputError(f"unreachable is {unreachable!r}; {suggestion(unreachable, POLICIES)}")
    lost = unreachable_pairs(problem)
    if not lost.any():
        return problem
    if unreachable == "skip":
        return problem.without(lost)
    pairs = problem.pairs
    mode = pairs.mode[lost.argmax()]
    rows = np.flatnonzero(lost & (pairs.mode == mode))
    raise InputError(
        f'mode "{problem.modes[mode].name}": {pairs.trips[rows].sum():,.6g} trips are unreachable, '
        f"with no route for {describe_pairs(problem.network, pairs, rows)}; check the arcs' "
        'directions and modes and the centroids, or leave those trips out with unreachable="skip" '
        "(--unreachable skip)"
    )


def unreachable_pairs(problem: Problem) -> Bools:
    """Mark the pairs that no route connects, given centroids and closed arcs."""
    pairs = problem.pairs
    lost = np.zeros(len(pairs), dtype=bool)
    for mode, open_arcs in enumerate(problem.open_arcs):
        own = pairs.mode == mode
        lost[own] = ~connected(
            problem.network, open_arcs, pairs.origin[own], pairs.destination[own]
        )
    return lost


def connected(network: Network, open_arcs: Bools, origin: Ints, destination: Ints) -> Bools:
    """Whether a route of open arcs leads from each origin to its destination."""
    sources = np.flatnonzero(np.bincount(origin, minlength=network.node_count))
    place = np.zeros(network.node_count, dtype=np.int32)
    place[sources] = np.arange(len(sources))
    word, bit = place[origin] >> 6, (place[origin] & 63).astype(np.uint64)
    reached = np.zeros((-(-len(sources) // 64), network.node_count), dtype=np.uint64)
    queue, queued = np.empty(network.node_count + 1, np.int32), np.zeros(network.node_count, bool)
    for group, bits in enumerate(reached):
        spread(network.topology, open_arcs, sources[64 * group :][:64], bits, queue, queued)
    return np.asarray((reached[word, destination] >> bit) & np.uint64(1), dtype=bool)
