"""What the generators of up to k routes share: searching, and writing and judging a route."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner
from tepnet.model.arrays import Floats, Ints
from tepnet.routes.generators.astar_kernels import AStar, Tree, is_shortcut, search_from, trace
from tepnet.routes.generators.filter_kernels import Found, Rules, passes
from tepnet.routes.generators.frontier_kernels import (
    Frontier,
    Labels,
    begin_pair,
    search_labels,
    trace_labels,
)
from tepnet.routes.generators.tolling_kernels import Tolling, sum_links, worth
from tepnet.routes.graph.heap_kernels import Heap
from tepnet.routes.graph.search_graph import SearchGraph

PATIENCE = 100  # a pair is given up after this many tries in a row that add no route
FULL = -1


class Draws(NamedTuple):
    """What the simulation works with. The last five are per pair."""

    seed: Ints  # one uint64
    keys: Ints  # per link: by which it draws its factor
    factors: Floats
    tolling: Tolling
    labels: Labels
    pair_at: Ints  # per node: the pair that starts there and wants more routes, or -1
    cost: Floats  # of the `best` label in this draw
    best: Ints
    latest: Ints  # the last route found
    kept: Ints
    tries: Ints


class Job(NamedTuple):
    """All that a generator works with. The last five are as long as `found.links`."""

    graph: SearchGraph
    tree: Tree
    search: AStar
    frontier: Frontier | None  # these two are None where the weights hold all costs
    tolling: Tolling | None
    draws: Draws | None
    rules: Rules
    found: Found
    pair: Ints  # the one being searched
    waiting: Heap
    pair_of: Ints
    parent: Ints
    branch: Ints
    owner: Ints


@inner
def has_room(job: Job, count: int) -> bool:
    return bool(job.found.offsets[count] + len(job.tree.distance) < len(job.found.links))


@inner
def turn_to(job: Job, pair: int) -> None:
    job.pair[0] = pair
    begin_pair(job.frontier, pair)


@inner
def search(job: Job, origin: int, limit: float) -> tuple[int, float]:
    """Find a pair's best route as the network stands; see `search_from`."""
    return search_after(job, job.frontier, 0, 0, origin, limit)


@inner
def search_after(
    job: Job, frontier: Frontier | None, begin: int, end: int, start: int, limit: float
) -> tuple[int, float]:
    """Find the best way on after `found.links[begin:end]`, whose tolls count in its cost."""
    if frontier is None:
        return search_from(job.graph, job.tree, job.search, start, limit)
    sum_links(job.graph, frontier.tolling, job.found.links, begin, end)
    return search_labels(
        job.graph, job.tree, job.search, frontier, start, limit, job.rules.cancelled
    )


@inner
def write(job: Job, route: int, slot: int, start: int, join: int) -> None:
    """Complete a route from `slot` on, with what the last search found."""
    close_route(job, route, _trace(job, job.frontier, slot, start, join))


@inner
def write_best(job: Job, route: int, origin: int) -> float:
    """Write and keep a pair's first route, and return its cost."""
    join, least = search(job, origin, np.inf)
    write(job, route, job.found.offsets[route], origin, join)
    job.found.kept[route] = True
    return least


@inner
def _trace(job: Job, frontier: Frontier | None, slot: int, start: int, join: int) -> int:
    if frontier is None:
        return trace(job.graph, job.tree, job.search, start, join, job.found.links, slot)
    return trace_labels(frontier, join, job.found.links, slot)


@inner
def close_route(job: Job, route: int, end: int) -> None:
    """Record where a route's links end, its pair and its cost."""
    found = job.found
    found.offsets[route + 1], job.pair_of[route] = end, job.pair[0]
    found.cost[route] = _toll_time(job, job.tolling, route)
    for place in range(found.offsets[route], end):
        found.cost[route] += job.tree.weight[found.links[place]]


@inner
def _toll_time(job: Job, tolling: Tolling | None, route: int) -> float:
    if tolling is None:
        return 0.0
    found = job.found
    sum_links(job.graph, tolling, found.links, found.offsets[route], found.offsets[route + 1])
    return worth(tolling, tolling.sums, 0)


@inner
def keep(job: Job, first: int, route: int) -> bool:
    """Judge a route of the pair whose best is `first`."""
    found, weight = job.found, job.tree.weight
    found.kept[route] = passes(
        found, weight, job.tolling, job.rules, found.cost[first], first, route
    )
    found.kept[route] &= route == first or not _has_needless_loop(job, route)
    return bool(found.kept[route])


@inner
def _has_needless_loop(job: Job, route: int) -> bool:
    graph, found = job.graph, job.found
    for slot in range(found.offsets[route], found.offsets[route + 1] * job.rules.walks):
        link, loop = found.links[slot], 0.0
        for earlier in range(slot - 1, found.offsets[route] - 1, -1):
            node, loop = (
                graph.tail[found.links[earlier]],
                loop + job.tree.weight[found.links[earlier]],
            )
            for place in range(
                graph.in_start[graph.head[link]], graph.in_start[graph.head[link] + 1]
            ):
                other = graph.in_links[place]
                if graph.tail[other] == node and is_shortcut(graph, job.tree, other, link, loop):
                    return True
    return False


@inner
def wants_more(job: Job, kept: int, tries: int) -> bool:
    return kept < job.rules.k and tries < PATIENCE and not job.rules.cancelled[0]
