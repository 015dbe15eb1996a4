"""Kernels of the contraction hierarchy; see `Hierarchy`."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.routes.search.lane_kernels import LANES, lower_row


class Edges(NamedTuple):
    """Undirected edges by their lower node: n has `higher[start[n]:start[n + 1]]`, ascending."""

    start: Ints
    higher: Ints


class Sweep(NamedTuple):
    """Links to relax in order. With shortcuts among them, `once` gives every least distance."""

    source: Ints
    target: Ints
    weight: Floats
    once: bool


@kernel
def customize(edges: Edges, up: Floats, down: Floats) -> None:
    """Lower each edge's weights, upward and downward, to the best way round via lower nodes."""
    one = np.uint64(1)
    for node in range(len(edges.start) - 1):
        end = np.uint64(edges.start[node + 1])
        for near in range(np.uint64(edges.start[node]), end):
            across = np.uint64(edges.start[edges.higher[near]])
            descent, climb = down[near], up[near]
            for far in range(near + one, end):
                while edges.higher[across] != edges.higher[far]:
                    across += one
                up[across] = min(up[across], descent + up[far])
                down[across] = min(down[across], down[far] + climb)


@inner
def relax(sweep: Sweep, table: Floats, reached: Bools) -> None:
    """Lower each entry of `table` (nodes × lanes) to the least of any entry plus the distance.

    Only the rows that `reached` marks count, and the others may hold anything; afterwards, all
    hold their distances.
    """
    if sweep.once and table.shape[1] == LANES:
        for link in range(len(sweep.weight)):
            source, target = sweep.source[link], sweep.target[link]
            if reached[source]:
                lower_row(table, target, source, sweep.weight[link], not reached[target])
                reached[target] = True
        for node in range(len(reached)):
            reach(table, reached, node)
        return
    for node in range(len(reached)):
        reach(table, reached, node)
    lowered = True
    while lowered:
        lowered = False
        for link in range(len(sweep.weight)):
            source, target = sweep.source[link], sweep.target[link]
            for lane in range(table.shape[1]):
                offered = table[source, lane] + sweep.weight[link]
                if offered < table[target, lane]:
                    table[target, lane], lowered = offered, not sweep.once


@inner
def reach(table: Floats, reached: Bools, node: int) -> None:
    """Make a node's row count, with infinite entries if it did not yet."""
    if not reached[node]:
        reached[node] = True
        for lane in range(np.uint64(table.shape[1])):
            table[node, lane] = np.inf


@inner
def clear(reached: Bools) -> None:
    for node in range(len(reached)):
        reached[node] = False
