"""The generators' search where tolls are no sum over arcs: A* over Pareto-optimal labels.

The tree of routes to a destination gives way to its *frontier*: at each node, the ways on that no
other beats whatever has been paid before. The best of them completes a route exactly if nothing is
closed or penalized, and bounds it from below otherwise. So, as in `astar_kernels`, a search ends at
the first label whose best completion is untouched.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.routes.generators.astar_kernels import AStar, Tree
from tepnet.routes.generators.tolling_kernels import SPARE, Tolling, add_link, clear_sums, worth
from tepnet.routes.graph.heap_kernels import Heap, dequeue, enqueue
from tepnet.routes.graph.search_graph import SearchGraph


class Labels(NamedTuple):
    """Ways between nodes and a root, which is label 0. Each is its `parent` and one more link."""

    weight: Floats
    sums: Floats
    node: Ints
    link: Ints
    parent: Ints
    rival: Ints  # the label that was settled at the same node before, or -1
    latest: Ints  # per node: the last label settled there, or -1
    size: Ints
    full: Bools  # one flag: a search lacked room, so that its answer is void
    heap: Heap


class Frontier(NamedTuple):
    """The ways to one destination, and room for a search towards them."""

    tolling: Tolling
    onward: Labels
    search: Labels


@inner
def restart(labels: Labels, root: int) -> None:
    """Forget all labels, and queue a root that has paid nothing."""
    for label in range(labels.size[0]):
        labels.latest[labels.node[label]] = -1
    labels.size[0], labels.heap.size[0] = 1, 0
    labels.weight[0], labels.node[0] = 0.0, root
    clear_sums(labels.sums, 0)
    enqueue(labels.heap, 0.0, 0)


@inner
def _is_beaten(tolling: Tolling, labels: Labels, label: int) -> bool:
    """Whether a settled label costs no more, however G bends between their sums."""
    rival = labels.latest[labels.node[label]]
    while rival >= 0:
        worst = labels.weight[rival]
        for k in range(labels.sums.shape[1]):
            more = labels.sums[rival, k] - labels.sums[label, k]
            if more > 0:
                worst += min(more * tolling.greatest_slope[k], tolling.greatest_rise[k])
            else:
                worst += more * tolling.least_slope[k]
        if worst <= labels.weight[label]:
            return True
        rival = labels.rival[rival]
    return False


@inner
def settle(tolling: Tolling, labels: Labels, label: int) -> bool:
    """Add a label to those of its node, unless one of them beats it."""
    if _is_beaten(tolling, labels, label):
        return False
    node = labels.node[label]
    labels.rival[label], labels.latest[node] = labels.latest[node], label
    return True


@inner
def _extend(
    graph: SearchGraph,
    tolling: Tolling,
    labels: Labels,
    parent: int,
    link: int,
    node: int,
    weight: float,
) -> int:
    """Make the label that a link of some weight leads to. Return it, or -1 if it is of no use."""
    label = labels.size[0]
    labels.full[0] |= label == len(labels.node)
    if weight == np.inf or labels.full[0]:
        return -1
    labels.weight[label], labels.node[label] = labels.weight[parent] + weight, node
    add_link(graph, tolling, labels.sums, parent, link, label)
    if _is_beaten(tolling, labels, label):
        return -1
    labels.link[label], labels.parent[label] = link, parent
    labels.size[0] += 1
    return int(label)


@inner
def extend_backwards(
    graph: SearchGraph, tolling: Tolling, labels: Labels, parent: int, link: int, weight: float
) -> None:
    """Queue the label at a link's tail, by a lower bound on its cost."""
    label = _extend(graph, tolling, labels, parent, link, graph.tail[link], weight)
    if label >= 0:
        bound = labels.weight[label]
        for k in range(labels.sums.shape[1]):
            bound += tolling.least_slope[k] * labels.sums[label, k]
        enqueue(labels.heap, bound, label)


@kernel
def grow_frontier(
    graph: SearchGraph, tree: Tree, tolling: Tolling, labels: Labels, cancelled: Bools
) -> None:
    """Find the ways from every node to a tree's destination."""
    restart(labels, tree.destination)
    while labels.heap.size[0] and not (labels.full[0] or cancelled[0]):
        _, label = dequeue(labels.heap)
        if settle(tolling, labels, label):
            node = labels.node[label]
            for slot in range(graph.in_start[node], graph.in_start[node + 1]):
                link = graph.in_links[slot]
                extend_backwards(graph, tolling, labels, label, link, tree.weight[link])


@inner
def _best_completion(frontier: Frontier, node: int, sums: Floats, row: int) -> tuple[float, int]:
    """The way on from a node for a route with some sums: its weight plus all tolls, and label."""
    tolling, onward = frontier.tolling, frontier.onward
    least, best, label = np.inf, -1, onward.latest[node]
    while label >= 0:
        if onward.weight[label] <= least:
            for k in range(sums.shape[1]):
                tolling.sums[SPARE, k] = sums[row, k] + onward.sums[label, k]
            cost = onward.weight[label] + worth(tolling, tolling.sums, SPARE)
            if cost <= least:
                least, best = cost, label
        label = onward.rival[label]
    return least, best


@inner
def begin_pair(frontier: Frontier | None, pair: int) -> None:
    if frontier is not None:
        frontier.tolling.pair[0] = pair


@inner
def begin_route(frontier: Frontier | None) -> None:
    """Start to follow a route, whose sums so far are row 0 of the scratch."""
    if frontier is not None:
        clear_sums(frontier.tolling.sums, 0)


@inner
def follow(graph: SearchGraph, frontier: Frontier | None, row: int, link: int, into: int) -> None:
    """Take a link, from one row of the scratch to another."""
    if frontier is not None:
        add_link(graph, frontier.tolling, frontier.tolling.sums, row, link, into)


@inner
def least_rest(tree: Tree, frontier: Frontier | None, node: int, row: int) -> float:
    """The least that a route followed to a node can cost in all, less its weight so far."""
    if frontier is None:
        return tree.distance[node]  # type: ignore[no-any-return]
    return _best_completion(frontier, node, frontier.tolling.sums, row)[0]


@inner
def search_labels(
    graph: SearchGraph,
    tree: Tree,
    search: AStar,
    frontier: Frontier,
    start: int,
    limit: float,
    cancelled: Bools,
) -> tuple[int, float]:
    """As `search_from`, after the sums in row 0 of the scratch. The route is known by a label."""
    tolling, labels = frontier.tolling, frontier.search
    restart(labels, start)
    for k in range(labels.sums.shape[1]):
        labels.sums[0, k] = tolling.sums[0, k]
    while labels.heap.size[0]:
        _, label = dequeue(labels.heap)
        if not settle(tolling, labels, label):
            continue
        node = labels.node[label]
        rest, way = _best_completion(frontier, node, labels.sums, label)
        if labels.weight[label] + rest > limit:
            return -1, labels.weight[label] + rest
        if _is_untouched(tree, search, frontier, way):
            return label, labels.weight[label] + rest
        if labels.full[0] or cancelled[0]:
            break
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_links[slot]
            head = graph.head[link]
            if search.barred[head] or tree.distance[head] == np.inf:
                continue
            new = _extend(graph, tolling, labels, label, link, head, search.weight[link])
            if new >= 0:
                rest, _ = _best_completion(frontier, head, labels.sums, new)
                enqueue(labels.heap, labels.weight[new] + rest, new)
    return -1, np.inf


@inner
def _is_untouched(tree: Tree, search: AStar, frontier: Frontier, way: int) -> bool:
    """Whether a way on is open, at its own weight, and cannot cross the way there."""
    onward = frontier.onward
    while way > 0:
        link, way = onward.link[way], onward.parent[way]
        node = onward.node[way]
        if search.barred[node] or frontier.search.latest[node] >= 0:
            return False
        if search.weight[link] != tree.weight[link]:
            return False
    return True


@inner
def trace_labels(frontier: Frontier, join: int, links: Ints, end: int) -> int:
    """Write the route of the last search at `links[end:]`, and return where it ends."""
    if join < 0:  # the search was cut short, and its answer is void
        return end
    labels, begin = frontier.search, end
    end = trace_to_root(labels, join, links, begin)
    for step in range((end - begin) // 2):
        links[begin + step], links[end - 1 - step] = links[end - 1 - step], links[begin + step]
    _, way = _best_completion(frontier, labels.node[join], labels.sums, join)
    return trace_to_root(frontier.onward, way, links, end)


@inner
def trace_to_root(labels: Labels, label: int, links: Ints, end: int) -> int:
    """Write a label's links at `links[end:]`, and return where they end."""
    while label > 0:
        links[end], label = labels.link[label], labels.parent[label]
        end += 1
    return end
