"""Least distances from many origins at once, by a customizable contraction hierarchy.

Shortcuts are added once, from the network's shape alone, and weighed anew for each set of arc
weights (Dibbelt, Strasser and Wagner, 2016). Every least distance then follows from one pass up
the hierarchy and one pass down, with no queue, so that many origins can share the pass.
"""

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.model.problem import Problem
from tepnet.routes.graph.mode_graph import search_graph
from tepnet.routes.graph.search_graph import Links, SearchGraph, renumbered
from tepnet.routes.search import hierarchy_kernels as kernels
from tepnet.routes.search.contraction import contract
from tepnet.routes.search.hierarchy_kernels import Sweep

# Road networks need two to five edges an arc. Far more means a graph with no small separators,
# on which a few passes over the plain arcs cost less.
_MOST_EDGES_PER_ARC = 16


def hierarchy_of(problem: Problem, mode: int) -> "Hierarchy":
    """The hierarchy of a mode's search graph, which is built once."""
    graph = search_graph(problem, mode)
    return problem.network.derived(("hierarchy", id(graph)), lambda: Hierarchy(graph))


class Hierarchy:
    """Its `graph` is the given one, with the through nodes in the order of their contraction.

    The links are in the order of their heads, so that those into a node lie side by side.
    """

    def __init__(self, graph: SearchGraph) -> None:
        ranked = graph.through_count
        is_road = (graph.tail < ranked) & (graph.head < ranked)
        most_edges = _MOST_EDGES_PER_ARC * int(is_road.sum())
        ranks, self._edges = contract(ranked, graph.tail[is_road], graph.head[is_road], most_edges)
        heads = np.append(ranks, np.arange(ranked, graph.node_count))[graph.head]
        order = np.argsort(heads * len(heads) + np.arange(len(heads)))
        links = {name: getattr(graph, name)[order] for name in Links._fields}
        self.graph = graph = renumbered(graph._replace(**links), ranks)
        roads, entries = np.flatnonzero(is_road[order]), np.flatnonzero(graph.tail >= ranked)
        exits = np.flatnonzero((graph.tail < ranked) & (graph.head >= ranked))
        tails, heads = graph.tail[roads], graph.head[roads]
        slots = np.arange(len(roads))
        if self._edges is not None:
            keys = np.minimum(tails, heads).astype(np.int64) * ranked + np.maximum(tails, heads)
            higher = self._edges.higher
            lower = np.repeat(np.arange(ranked), np.diff(self._edges.start))
            slots = np.searchsorted(lower * ranked + higher, keys) + len(higher) * (tails > heads)
            tails, heads = np.append(lower, higher[::-1]), np.append(higher, lower[::-1])
        # A sweep takes the entries, then the edges upward, the edges downward, and the exits.
        self._middle = slice(len(entries), len(entries) + len(tails))
        self._slots = np.empty(len(order), dtype=np.int64)  # each link's place in it
        self._slots[entries], self._slots[roads] = np.arange(len(entries)), len(entries) + slots
        self._slots[exits] = self._middle.stop + np.arange(len(exits))
        self._sources, self._targets = (
            np.concatenate([ends[entries], middle, ends[exits]]).astype(np.uint32)
            for ends, middle in ((graph.tail, tails), (graph.head, heads))
        )

    def sweep(self, weights: Floats) -> Sweep:
        """Weigh the hierarchy for the given link weights, which are infinite on closed links."""
        swept = np.full(len(self._sources), np.inf)
        np.minimum.at(swept, self._slots, weights)
        if self._edges is not None:
            up, down = swept[self._middle].reshape(2, -1)
            kernels.customize(self._edges, up, down)
            down[:] = down[::-1]
        links = self._sources, self._targets, swept
        # With turns or one-way streets, many shortcuts lead only one way.
        if 8 * np.count_nonzero(usable := swept < np.inf) < 7 * len(usable):
            kept = np.flatnonzero(usable)
            links = links[0].take(kept), links[1].take(kept), links[2].take(kept)
        return Sweep(*links, self._edges is not None)


def backwards(sweep: Sweep) -> Sweep:
    """The sweep that gives distances to the marked nodes, instead of from them."""
    target, source, weight = (links[::-1].copy() for links in sweep[:3])
    return Sweep(source, target, weight, sweep.once)
