"""All the simple routes between two nodes, by a depth-first walk.

As in Johnson's (1975) search for circuits, a node from which the walk found no way on stays
blocked until the route so far gives way, so that the time between two routes is linear.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.routes.generators.astar_kernels import Tree, is_shortcut
from tepnet.routes.generators.filter_kernels import Found, Rules, detour_limit
from tepnet.routes.generators.frontier_kernels import (
    Frontier,
    begin_pair,
    begin_route,
    follow,
    least_rest,
)
from tepnet.routes.graph.search_graph import SearchGraph

_FREE, _ON_ROUTE, _BLOCKED = 0, 1, 2
ROUTES, LINKS, STEPS = 0, 1, 2  # the places in a tally


class Walk(NamedTuple):
    """The state of the walk. All but `state` and `stack` are indexed by depth."""

    state: Ints  # per node
    stack: Ints
    node: Ints
    slot: Ints  # the next of the node's links to try
    cost: Floats
    fruitful: Bools  # whether the destination may be reached from here


@kernel
def walk_all(
    graph: SearchGraph,
    tree: Tree,
    frontier: Frontier | None,
    walk: Walk,
    rules: Rules,
    found: Found,
    origins: Ints,
    bounds: Ints,
    tally: Ints,
    most: Ints,
) -> None:
    """Count the routes from each origin, and write them too if `found` has any room.

    It stops as soon as the tally of routes or of steps is above `most`.
    """
    for pair in range(len(origins)):
        for node in range(len(walk.state)):
            walk.state[node] = _FREE
        begin_pair(frontier, pair)
        begin_route(frontier)
        limit = detour_limit(rules, least_rest(tree, frontier, origins[pair], 0))
        depth = 0
        _enter(graph, walk, depth, origins[pair], 0.0)
        while depth >= 0:
            if tally[ROUTES] > most[ROUTES] or tally[STEPS] > most[STEPS] or rules.cancelled[0]:
                return
            tally[STEPS] += 1
            if walk.slot[depth] == graph.out_start[walk.node[depth] + 1]:
                _leave(graph, walk, depth)
                depth -= 1
                continue
            link = graph.out_links[walk.slot[depth]]
            walk.slot[depth] += 1
            head, cost = graph.head[link], walk.cost[depth] + tree.weight[link]
            if walk.state[head] != _FREE or cost + tree.distance[head] == np.inf:
                continue
            follow(graph, frontier, depth, link, depth + 1)
            least = cost + least_rest(tree, frontier, head, depth + 1)
            if least > limit or (
                rules.walks and _closes_needless_loop(graph, tree, walk, depth, link)
            ):
                walk.fruitful[depth] = True  # a cheaper way here might get through
            elif head == tree.destination:
                walk.fruitful[depth] = True
                _record(graph, walk, depth, least, found, tally)
            else:
                depth += 1
                _enter(graph, walk, depth, head, cost)
        bounds[pair + 1] = tally[ROUTES]


@inner
def _closes_needless_loop(
    graph: SearchGraph, tree: Tree, walk: Walk, depth: int, link: int
) -> bool:
    for slot in range(graph.in_start[graph.head[link]], graph.in_start[graph.head[link] + 1]):
        other = graph.in_links[slot]
        for earlier in range(depth * (walk.state[graph.tail[other]] == _ON_ROUTE)):
            loop = walk.cost[depth] - walk.cost[earlier]
            if walk.node[earlier] == graph.tail[other] and is_shortcut(
                graph, tree, other, link, loop
            ):
                return True
    return False


@inner
def _enter(graph: SearchGraph, walk: Walk, depth: int, node: int, cost: float) -> None:
    walk.node[depth], walk.slot[depth], walk.cost[depth] = node, graph.out_start[node], cost
    walk.state[node], walk.fruitful[depth] = _ON_ROUTE, False


@inner
def _leave(graph: SearchGraph, walk: Walk, depth: int) -> None:
    """Step back from a node. If it led somewhere, free it, and all that waited for it."""
    if not walk.fruitful[depth]:
        walk.state[walk.node[depth]] = _BLOCKED
        return
    walk.fruitful[max(depth - 1, 0)] = True
    walk.state[walk.node[depth]], walk.stack[0], size = _FREE, walk.node[depth], 1
    while size:
        size -= 1
        node = walk.stack[size]
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            tail = graph.tail[graph.in_links[slot]]
            if walk.state[tail] == _BLOCKED:
                walk.state[tail], walk.stack[size] = _FREE, tail
                size += 1


@inner
def _record(
    graph: SearchGraph, walk: Walk, depth: int, cost: float, found: Found, tally: Ints
) -> None:
    if len(found.links):
        for step in range(depth + 1):
            found.links[tally[LINKS] + step] = graph.out_links[walk.slot[step] - 1]
        found.cost[tally[ROUTES]] = cost
        found.offsets[tally[ROUTES] + 1] = tally[LINKS] + depth + 1
    tally[ROUTES] += 1
    tally[LINKS] += depth + 1
