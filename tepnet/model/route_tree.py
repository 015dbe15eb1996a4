"""Many routes, stored so that those with the same beginning share it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tepnet.model import route_tree_kernels as kernels
from tepnet.model.arrays import Bools, Floats, Ints, offsets_of, sums


@dataclass(frozen=True, eq=False, repr=False)
class RouteTree:
    """Routes as paths from the root of a tree whose steps are arcs.

    Step s takes `arc[s]` after step `parent[s]`, which is lower. Step 0 is the root. Route r ends
    with step `last[r]`. The routes from one origin overlap so much that this is several times
    smaller than a list of each route's arcs, and sums over routes are as much faster.
    """

    parent: Ints  # these three are uint32
    arc: Ints
    last: Ints

    @classmethod
    def from_sequences(cls, offsets: Ints, arcs: Ints) -> Self:
        """Store routes, of which route r has the arcs `arcs[offsets[r]:offsets[r + 1]]` (1+)."""
        parent = np.arange(-1, len(arcs))
        parent[0] = parent[offsets[:-1] + 1] = 0
        return cls(*(a.astype(np.uint32) for a in (parent, np.append(0, arcs), offsets[1:])))

    @classmethod
    def join(cls, trees: Sequence[Self]) -> Self:
        """The routes of several trees. Their steps follow each other, and the roots stay as 0."""
        before = offsets_of(np.array([len(tree.parent) for tree in trees])).astype(np.uint32)
        moved = list(zip(trees, before, strict=False))
        parent = np.concatenate(
            [tree.parent + offset * (tree.parent > 0) for tree, offset in moved]
        )
        last = np.concatenate([tree.last + offset for tree, offset in moved])
        return cls(parent, np.concatenate([tree.arc for tree in trees]), last)

    def __len__(self) -> int:
        return len(self.last)

    def take(self, routes: Ints | Bools | slice) -> Self:
        return replace(self, last=np.ascontiguousarray(self.last[routes]))

    def sequences(self) -> tuple[Ints, Ints]:
        """List the routes as `offsets` and `arcs`. Of millions, `take` a part at a time."""
        counts = np.zeros(len(self), dtype=np.int64)
        kernels.count_arcs(self.parent, self.last, counts)
        offsets = offsets_of(counts)
        arcs = np.empty(offsets[-1], dtype=np.int32)
        kernels.list_arcs(self.parent, self.arc, self.last, offsets, arcs)
        return offsets, arcs

    def fingerprints(self) -> Ints:
        """A 64-bit hash of each route, by which to tell it from the other routes of its pair."""
        prints = np.zeros(len(self.parent), dtype=np.uint64)
        kernels.hash_outwards(self.parent, self.arc, prints)
        return prints[self.last]

    def total(self, arc_values: Floats) -> Floats:
        """Δᵀ·values: each route's sum of a value over its arcs."""
        if not arc_values.any():
            return np.zeros(len(self))
        totals = np.empty(len(self.parent))
        kernels.sum_outwards(self.parent, self.arc, np.array(arc_values, dtype=float), totals)
        return totals[self.last]

    def load(self, route_flows: Floats, arc_count: int) -> Floats:
        """Δ·flows: the flow that the routes put on each arc."""
        arc_flows = np.zeros(arc_count)
        step_flows = sums(self.last, route_flows, len(self.parent))
        kernels.load_inwards(self.parent, self.arc, step_flows, arc_flows)
        return arc_flows
