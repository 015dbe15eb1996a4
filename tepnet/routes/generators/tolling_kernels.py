"""What a route's tolls are worth, where that is no sum over its arcs.

Such a route costs W + G(m): its weight without tolls, and a function of the few sums of
`ModeTolls`, which never falls as a sum grows. Kernels take None in place of a `Tolling` where the
weights hold all costs, and are then compiled without any of this.
"""

from typing import NamedTuple

from tepnet.compiled import inner
from tepnet.model.arrays import Floats, Ints
from tepnet.model.terms_kernels import TollCurves, toll_time
from tepnet.routes.graph.search_graph import SearchGraph

SPARE = -1  # the row of `Tolling.sums` that any function may overwrite


class Tolling(NamedTuple):
    """G for some pairs, of which `pair[0]` is being searched."""

    curves: TollCurves
    amounts: Floats  # links × sums, without the fares
    least_slope: Floats  # these four are per sum
    greatest_slope: Floats
    greatest_rise: Floats  # the most that a sum can add to G
    ceiling: Floats  # past which a sum costs no more
    pair: Ints
    sums: Floats  # scratch: a row for each step of a route


@inner
def clear_sums(sums: Floats, row: int) -> None:
    for k in range(sums.shape[1]):
        sums[row, k] = 0.0


@inner
def add_link(
    graph: SearchGraph, tolling: Tolling, sums: Floats, row: int, link: int, into: int
) -> None:
    """Set row `into` to the sums of `row` and one more link."""
    for k in range(sums.shape[1]):
        amount = tolling.amounts[link, k] + (graph.fare[link] if k == 0 else 0.0)
        sums[into, k] = min(sums[row, k] + amount, tolling.ceiling[k])


@inner
def sum_links(graph: SearchGraph, tolling: Tolling, links: Ints, begin: int, end: int) -> None:
    """Set row 0 of the scratch to the sums of `links[begin:end]`."""
    clear_sums(tolling.sums, 0)
    for slot in range(begin, end):
        add_link(graph, tolling, tolling.sums, 0, links[slot], 0)


@inner
def worth(tolling: Tolling, sums: Floats, row: int) -> float:
    """G of a row of sums."""
    return toll_time(tolling.curves, tolling.pair[0], sums, row)
