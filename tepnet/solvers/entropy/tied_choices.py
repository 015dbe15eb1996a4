"""The choices in graphs of tied routes: one wherever ways meet, and one among a pair's bundles."""

from typing import NamedTuple

import numpy as np

from tepnet.model.arrays import Bools, Floats, Ints, offsets_of
from tepnet.model.differences import differences
from tepnet.model.route_graph import RouteGraph
from tepnet.model.route_tree import RouteTree
from tepnet.solvers.entropy.loading import Choices, Loading
from tepnet.solvers.entropy.loading_kernels import Options


class _Part(NamedTuple):
    """One mode's choices. Its options are the marked links, and then the marked bundles."""

    links: Bools
    bundles: Bools
    sizes: Ints  # per choice: its options
    tail: Ints  # per option: the choice before, or 0
    gained: Ints  # per option: steps of the tree
    lost: Ints
    tree: RouteTree  # with each pair's base route
    last: Ints  # per pair: its last choice, or 0


def _part(graph: RouteGraph) -> _Part:
    tree, steps = graph.tree, graph.step_count
    ways = np.bincount(graph.head, minlength=steps)
    meets = ways > 1
    links, number = meets[graph.head], np.cumsum(meets) * meets
    inherited = graph.first_links & ~links
    latest = graph.outwards(inherited.astype(float), number.astype(float)).astype(np.int64)

    _, first, owner, counts = np.unique(
        graph.pair, return_index=True, return_inverse=True, return_counts=True
    )
    bundles, last = counts[owner] > 1, latest[graph.last[first]]
    last[counts > 1] = meets.sum() + 1 + np.arange((counts > 1).sum())
    # Each link into a meeting gets a step of its own, to compare with the way by first links.
    parent, arc = np.append(tree.parent, graph.tail[links]), np.append(tree.arc, graph.arc[links])
    return _Part(
        links,
        bundles,
        np.append(ways[meets], counts[counts > 1]),
        latest[np.append(graph.tail[links], graph.last[bundles])],
        np.append(np.arange(steps, len(parent)), graph.last[bundles]),
        np.append(graph.head[links], graph.last[first][owner][bundles]),
        RouteTree(parent, arc, graph.last[first]),
        last,
    )


class TiedChoices:
    """The `choices` of all modes. An option's utility is minus its PCE times its arcs' costs."""

    def __init__(
        self, graphs: list[RouteGraph], pce: Floats, counted: Bools, demand: Floats
    ) -> None:
        self._graphs, self._parts = graphs, list(map(_part, graphs))
        parts = self._parts
        steps = offsets_of(np.array([len(part.tree.parent) for part in parts])).tolist()
        nodes = offsets_of(np.array([len(part.sizes) for part in parts])).tolist()

        def joined(columns: list[Ints], offsets: list[int]) -> Ints:
            """Number on from mode to mode, but for zero, which all share."""
            pairs = zip(columns, offsets, strict=False)
            return np.concatenate([c + (c > 0) * c.dtype.type(offset) for c, offset in pairs])

        tree = RouteTree.join([part.tree for part in parts])
        gained, lost = (
            joined([p.gained for p in parts], steps),
            joined([p.lost for p in parts], steps),
        )
        node_pce = np.append(1.0, np.repeat(pce, np.diff(nodes)))
        start = offsets_of(np.concatenate([[0], *(part.sizes for part in parts)]))
        self.choices = Choices(
            Options(start, joined([part.tail for part in parts], nodes), node_pce),
            differences(tree, gained, lost, counted),
            node_pce,
            tree,
            joined([part.last for part in parts], nodes),
            np.repeat(pce, [len(part.last) for part in parts]),
            demand,
        )

    def loaded(self, loading: Loading) -> list[RouteGraph]:
        """The graphs, with the shares and flows of a loading."""
        counts = [int(marks.sum()) for part in self._parts for marks in (part.links, part.bundles)]
        shares, graphs = iter(np.split(loading.share, np.cumsum(counts))), []
        for graph, part in zip(self._graphs, self._parts, strict=True):
            share, flow = np.ones(len(graph.arc)), loading.demand[graph.pair]
            share[part.links] = next(shares)
            flow[part.bundles] *= next(shares)
            graphs.append(graph.with_flows(share, flow))
        return graphs
