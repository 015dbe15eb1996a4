"""Timing a pool's routes, and tracing least-weight routes from a table of distances."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.terms_kernels import Terms
from tepnet.routes.graph.search_graph import NO_ARC, SearchGraph
from tepnet.routes.search.hierarchy_kernels import Sweep, clear, reach, relax
from tepnet.routes.search.lane_kernels import LANES
from tepnet.routes.search.pool_kernels import STEPS, Pool, add_route, find_route, step_after

# Sums of the same weights in another order differ by about this much; such a gain is no gain.
ROUNDING = 1 - 2e-15
# A link whose slack is a smaller share of the distance than this may lie on a least route.
_TIGHT = 1e-12
# What is negligible was foreseen from earlier rounds. After a very good one, it would shut out all
# routes and waste this round, so it is held to a multiple of the mean saving.
MOST_NEGLIGIBLE = 4
_NO_LINK = np.uint64(2**32)


class Lanes(NamedTuple):
    """Origins that are searched side by side. Lane i has the pairs `start[i]` to `start[i + 1]`."""

    origin: Ints
    start: Ints
    destination: Ints  # per pair
    least: Floats  # per pair: the least generalized time found


class Trace(NamedTuple):
    """Working space, per node."""

    reached: Bools
    step: Ints  # the step that ends the least route to the node, or 0 if not yet known
    key: Ints  # of that route; see `ROUTE`
    visit: Ints
    trail: Ints
    chosen: Bools  # whether the node's row of `best_links` holds
    best_links: Ints  # nodes × lanes: the last link of a least route
    offers: Floats  # per lane


def new_trace(node_count: int) -> Trace:
    reached, chosen = np.empty((2, node_count), bool)
    step, visit, trail = np.empty((3, node_count), np.uint32)
    key, best_links = np.empty(node_count, np.uint64), np.empty((node_count, LANES), np.uint32)
    return Trace(reached, step, key, visit, trail, chosen, best_links, np.empty(LANES))


@kernel
def time_routes(pool: Pool, weight: Floats, step_times: Floats, least: Floats) -> None:
    """Give each route its generalized time, and each pair the least of them."""
    step_times[0] = 0.0
    for step in range(1, pool.size[STEPS]):
        step_times[step] = step_times[pool.parent[step]] + weight[pool.arc[step]]
    for pair in range(len(least)):
        best = np.inf
        route = pool.first[pair]
        while route != 0:
            record = pool.routes[route]
            record["time"] = step_times[record["last"]] + record["extra"]
            best = min(best, record["time"])
            route = record["next"]
        least[pair] = best


@kernel
def find_distances(sweep: Sweep, origins: Ints, distances: Floats, reached: Bools) -> None:
    """Fill a table of nodes × lanes with the least weights from each lane's origin."""
    clear(reached)
    for lane in range(len(origins)):
        reach(distances, reached, signed(origins[lane]))
        distances[origins[lane], lane] = 0.0
    relax(sweep, distances, reached)


@kernel
def add_tree_routes(
    graph: SearchGraph,
    weight: Floats,
    link_keys: Ints,
    distances: Floats,
    fixed_times: Floats,
    terms: Terms,
    lanes: Lanes,
    pool: Pool,
    trace: Trace,
    times: Floats,
    negligible: float,
) -> bool:
    """With additive costs, add each pair's least-cost route. Returns False if the pool is full.

    `weight` is per link, and `fixed_times` is what any route of each pair costs beside its links.
    `times` is working space, per pair.
    """
    mean = _read_times(distances, fixed_times, terms, lanes, times)
    if MOST_NEGLIGIBLE * mean < negligible:
        negligible = MOST_NEGLIGIBLE * mean
    begin_tracing(trace)
    for lane in range(len(lanes.origin)):
        cleared = False
        for pair in range(lanes.start[lane], lanes.start[lane + 1]):
            time = times[pair]
            if time >= lanes.least[pair] * ROUNDING:
                continue
            if not worth_adding(terms, lanes, pair, time, negligible):
                continue
            if not cleared:
                for node in range(len(trace.step)):
                    trace.step[node] = 0
                cleared = True
            depth, node = walk_back(graph, weight, distances, lanes, lane, pair, trace.step, trace)
            last = add_trail(graph, link_keys, pool, trace, depth, node)
            if last == 0:
                return False
            if find_route(pool, pair, last) == 0:
                route = add_route(pool, pair, last, fixed_times[pair], time)
                pool.routes[route]["key"] = trace.key[lanes.destination[pair]]
                lanes.least[pair] = time
    return True


@inner
def _read_times(
    distances: Floats, fixed_times: Floats, terms: Terms, lanes: Lanes, times: Floats
) -> float:
    """Read off each pair's least time, and return what the mean pair would save in all."""
    saving = 0.0
    for lane in range(np.uint64(len(lanes.origin))):
        for pair in range(np.uint64(lanes.start[lane]), np.uint64(lanes.start[lane + 1])):
            times[pair] = distances[lanes.destination[pair], lane] + fixed_times[pair]
            saving += (lanes.least[pair] - times[pair]) * terms.pairs[pair]["trips"]
    return saving / len(times)


@inner
def worth_adding(terms: Terms, lanes: Lanes, pair: int, time: float, negligible: float) -> bool:
    """Whether a better route would save enough in all to be kept. If not, it counts in the gap.

    Such routes mostly recombine near ties, and would crowd the equilibration to no purpose.
    """
    if (lanes.least[pair] - time) * terms.pairs[pair]["trips"] >= negligible:
        return True
    lanes.least[pair] = time
    return False


@inner
def begin_tracing(trace: Trace) -> None:
    """Forget all that was found in another table of distances."""
    for node in range(len(trace.visit)):
        trace.visit[node], trace.chosen[node] = 0, False


@inner
def walk_back(
    graph: SearchGraph,
    weight: Floats,
    distances: Floats,
    lanes: Lanes,
    lane: int,
    pair: int,
    known: Ints,
    trace: Trace,
) -> tuple[int, int]:
    """Recover a route from distances alone, back to the origin or a node whose route is `known`.

    Returns how many links it put in `trace.trail`, last first, and that node. The walk follows
    links with no slack. A cycle of zero weight can lead it astray, so it is a depth-first search.
    """
    node, depth = lanes.destination[pair], 0
    while node != lanes.origin[lane] and known[node] == 0:
        trace.visit[node] = pair + 1
        if not trace.chosen[node]:
            _choose_links(graph, weight, distances, node, trace)
        link = trace.best_links[node, lane]
        if trace.visit[graph.tail[link]] == pair + 1:
            link, best = _NO_LINK, distances[node, lane] * (1 + _TIGHT) + 5e-324
            for other in range(graph.in_start[node], graph.in_start[node + 1]):
                offered = distances[graph.tail[other], lane] + weight[other]
                if offered < best and trace.visit[graph.tail[other]] != pair + 1:
                    link, best = other, offered
        if link != _NO_LINK:
            trace.trail[depth] = link
            depth += 1
            node = graph.tail[link]
        elif depth > 0:
            depth -= 1
            node = graph.head[trace.trail[depth]]
        else:
            raise AssertionError("the distances hold no route")
    return depth, node


@inner
def _choose_links(
    graph: SearchGraph, weight: Floats, distances: Floats, node: int, trace: Trace
) -> None:
    """Find the best link into a node in all lanes at once, as their routes pass the same nodes."""
    trace.chosen[node], lanes = True, np.uint64(distances.shape[1])
    for lane in range(lanes):
        trace.offers[lane], trace.best_links[node, lane] = np.inf, graph.in_start[node]
    for link in range(graph.in_start[node], graph.in_start[node + 1]):
        tail, added = graph.tail[link], weight[link]
        for lane in range(lanes):
            offered, held = distances[tail, lane] + added, trace.offers[lane]
            best = trace.best_links[node, lane]
            trace.offers[lane] = offered if offered < held else held
            trace.best_links[node, lane] = np.uint32(link) if offered < held else best


@inner
def add_trail(
    graph: SearchGraph, link_keys: Ints, pool: Pool, trace: Trace, depth: int, node: int
) -> int:
    """Continue the route to a node along the trail. Returns its last step, or 0 if out of room."""
    step = trace.step[node]
    key = trace.key[node] if step != 0 else np.uint64(0)
    for position in range(depth - 1, -1, -1):
        link = trace.trail[position]
        if graph.arc[link] != NO_ARC:
            step, key = step_after(pool, step, graph.arc[link]), key + link_keys[link]
            if step == 0:
                return 0
        trace.step[graph.head[link]], trace.key[graph.head[link]] = step, key
    return step  # type: ignore[no-any-return]
