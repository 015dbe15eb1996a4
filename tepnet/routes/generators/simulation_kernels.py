"""The simulation generator: the best routes under one draw of random weights after another.

An arc's factor in a draw is a hash of the seed, the draw and the arc, so no pair's routes depend on
which others are searched with it. All the origins of a destination share one search a draw, which
goes no further than those that still want routes.
"""

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Ints
from tepnet.model.terms_kernels import toll_time
from tepnet.routes.generators.filter_kernels import is_repeat
from tepnet.routes.generators.frontier_kernels import (
    extend_backwards,
    restart,
    settle,
    trace_to_root,
)
from tepnet.routes.generators.job_kernels import (
    FULL,
    Draws,
    Job,
    close_route,
    has_room,
    keep,
    turn_to,
    wants_more,
    write_best,
)
from tepnet.routes.graph.heap_kernels import dequeue

_AMPLE_ROOM = 1 << 22  # links; past this, fewer origins are taken at a time
_ROUNDING = 1 + 1e-9


@kernel
def simulation(job: Job, origins: Ints, bounds: Ints) -> int:
    """Like those of `generator_kernels`, but the origins' routes are mixed."""
    pairs = len(origins)
    while pairs:
        bounds[pairs] = _simulate(job, job.draws, origins, pairs)  # type: ignore[arg-type]
        if bounds[pairs] != FULL:
            break
        pairs = pairs // 2 if len(job.found.links) >= _AMPLE_ROOM else 0
    return pairs


@inner
def _simulate(job: Job, draws: Draws, origins: Ints, pairs: int) -> int:
    """Find the routes of the first few origins, and return their number. Route w is w's best."""
    for pair in range(len(origins)):
        draws.pair_at[origins[pair]] = -1
    for pair in range(pairs):
        if not has_room(job, pair):
            return FULL
        turn_to(job, pair)
        write_best(job, pair, origins[pair])
        job.found.earlier[pair] = -1
        draws.latest[pair], draws.kept[pair], draws.tries[pair] = pair, 1, 0
    count, state = pairs, draws.seed[0]
    while True:
        wanting = 0
        for pair in range(pairs):
            wants = wants_more(job, draws.kept[pair], draws.tries[pair])
            draws.pair_at[origins[pair]], draws.best[pair] = pair if wants else -1, -1
            wanting += wants
        if not wanting or draws.labels.full[0]:
            return count
        state = _hash(state, 0)
        _search(job, draws, state, wanting)
        for pair in range(pairs):
            if draws.best[pair] >= 0:
                if not has_room(job, count):
                    return FULL
                count += _add_route(job, draws, pair, count)


@inner
def _hash(state: np.uint64, number: int) -> np.uint64:
    """A number of the SplitMix64 sequence that starts from a state."""
    bits = state + (np.uint64(number) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def _search(job: Job, draws: Draws, state: np.uint64, wanting: int) -> None:
    """Search back from the destination, until each origin that wants one has its `best` label."""
    graph, tolling, labels = job.graph, draws.tolling, draws.labels
    mask, horizon = np.uint64(len(draws.factors) - 1), 0.0
    restart(labels, job.tree.destination)
    while labels.heap.size[0] and not (labels.full[0] or job.rules.cancelled[0]):
        bound, label = dequeue(labels.heap)
        if not wanting and bound > horizon:
            return
        if not settle(tolling, labels, label):
            continue
        node = labels.node[label]
        pair = draws.pair_at[node]
        if pair >= 0:
            cost = labels.weight[label] + toll_time(tolling.curves, pair, labels.sums, label)
            if draws.best[pair] < 0:
                wanting, horizon = wanting - 1, max(horizon, cost * _ROUNDING)
            if draws.best[pair] < 0 or cost < draws.cost[pair]:
                draws.best[pair], draws.cost[pair] = label, cost
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_links[slot]
            factor = draws.factors[_hash(state, draws.keys[link]) & mask]
            extend_backwards(graph, tolling, labels, label, link, factor * job.tree.weight[link])


@inner
def _add_route(job: Job, draws: Draws, pair: int, route: int) -> bool:
    """Write a pair's route of the last draw, and return whether it is new."""
    found = job.found
    turn_to(job, pair)
    end = trace_to_root(draws.labels, draws.best[pair], found.links, found.offsets[route])
    close_route(job, route, end)
    found.earlier[route] = draws.latest[pair]
    draws.tries[pair] += 1
    if is_repeat(found, pair, route):
        return False
    draws.latest[pair] = route
    if keep(job, pair, route):
        draws.kept[pair], draws.tries[pair] = draws.kept[pair] + 1, 0
    return True
