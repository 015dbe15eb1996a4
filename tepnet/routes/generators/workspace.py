"""Making the arrays that the search with tolls and the simulation work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tepnet.arguments import number, whole_number
from tepnet.errors import InputError
from tepnet.model.arrays import Floats, Ints
from tepnet.model.curves import Curve, Polyline, Polynomial, as_curve
from tepnet.model.network import Network
from tepnet.model.pair_curves import PairCurves
from tepnet.model.terms import pack_tolls
from tepnet.model.tolls import ModeTolls
from tepnet.routes.generators.frontier_kernels import Labels
from tepnet.routes.generators.job_kernels import Draws
from tepnet.routes.generators.tolling_kernels import Tolling
from tepnet.routes.graph.heap_kernels import new_heap
from tepnet.routes.graph.search_graph import SearchGraph, on_links

# The labels of one search. Those at a node are all compared, so its limit bounds the time.
_MOST_LABELS, _MOST_LABELS_A_NODE = 1 << 23, 2000
_FACTORS = 1 << 12  # the quantiles that a draw picks from; a power of two
_MOST_SPREAD = 10


class TooManyLabelsError(Exception):
    """Too many routes trade time against toll for an exact search."""


def tolling_of(graph: SearchGraph, tolls: ModeTolls, rows: Ints) -> Tolling:
    """Pack a mode's tolls for some pairs, which may be other modes' if it has one curve a sum."""
    settings = [replace(each, index=np.maximum(each.index, 0)) for each in tolls.curves]
    amounts = np.column_stack([on_links(graph, amounts) for amounts in tolls.amounts])
    return _tolling(graph, settings, amounts, rows)


def for_pairs(tolling: Tolling, pairs: Ints) -> Tolling:
    """Keep some of the pairs, with scratch space of their own."""
    curves = tolling.curves._replace(curve=tolling.curves.curve[pairs])
    return tolling._replace(
        curves=curves, pair=tolling.pair.copy(), sums=np.empty_like(tolling.sums)
    )


def _tolling(
    graph: SearchGraph, settings: list[PairCurves], amounts: Floats, rows: Ints
) -> Tolling:
    ceiling = np.array([max(map(_flat_from, setting.curves)) for setting in settings])
    tariffs = [setting.curves for setting in settings[1:]]
    most = np.array([_most_money(*each) for each in zip(tariffs, ceiling[1:], strict=True)])
    uncapped = amounts[:, 0].any() or graph.fare.any()
    least, greatest = _slope_range(settings[0].curves, np.inf if uncapped else most.sum())
    # Sum 0 is money already, and the money of the others passes through money_to_time too.
    slopes = np.array([(1, 1), *(_slope_range(curves, np.inf) for curves in tariffs)], dtype=float)
    return Tolling(
        pack_tolls(settings, rows),
        amounts,
        least_slope=least * slopes[:, 0],
        greatest_slope=_scaled(slopes[:, 1], greatest),
        greatest_rise=_scaled(np.append(np.inf, most), greatest),
        ceiling=ceiling,
        pair=np.zeros(1, dtype=np.int64),
        sums=np.empty((graph.node_count + 2, len(settings))),
    )


def _scaled(values: Floats, factor: float) -> Floats:
    """Multiply so that zero cancels infinity, as a flat curve does a jump."""
    return np.array([value * factor if value and factor else 0.0 for value in values])


def _slope_range(curves: Sequence[Curve], extent: float) -> tuple[float, float]:
    """Bounds on the slopes of some curves, between zero and an extent."""

    def greatest(curve: Curve) -> float:
        if not isinstance(curve, Polynomial) or extent == np.inf:
            return curve.slope_range[1]
        return float(curve.slope(np.clip([0, *curve.inflections, extent], 0, extent)).max())

    return min(curve.slope_range[0] for curve in curves), max(map(greatest, curves))


def _most_money(tariffs: Sequence[Curve], ceiling: float) -> float:
    return np.inf if ceiling == np.inf else max(float(tariff(ceiling)) for tariff in tariffs)


def _flat_from(curve: Curve) -> float:
    if isinstance(curve, Polyline) and curve.corners[2][-1] == 0:
        return float(curve.corners[0][-1])
    return np.inf


def new_labels(graph: SearchGraph, tolling: Tolling, scale: int) -> Labels:
    """Make room for `scale` labels a link. One is enough where each node settles only one."""
    links = len(graph.arc) + 2
    most = max(min(_MOST_LABELS, _MOST_LABELS_A_NODE * graph.node_count), 4 * links)
    if scale * links >= 4 * most:
        raise TooManyLabelsError
    room = min(scale * links, most)
    node, link, parent, rival = np.empty((4, room), dtype=np.int32)
    return Labels(
        np.empty(room),
        np.empty((room, len(tolling.ceiling))),
        node,
        link,
        parent,
        rival,
        latest=np.full(graph.node_count, -1, dtype=np.int32),
        size=np.zeros(1, dtype=np.int64),
        full=np.zeros(1, dtype=bool),
        heap=new_heap(room),
    )


@dataclass(frozen=True, eq=False)
class Randomness:
    """The simulation's seed, and the equally likely factors of an arc's weight.

    Arcs draw by their `ranks`, which follow their ids, so the order of a file does not count.
    """

    seed: Ints
    ranks: Ints
    factors: Floats

    @classmethod
    def of(cls, network: Network, seed: int, spread: float) -> Self:
        """The factors are lognormal, with a mean of 1 and a standard deviation of `spread`."""
        from scipy.special import ndtri

        variance = np.log1p(spread**2)
        normal = ndtri((np.arange(_FACTORS) + 0.5) / _FACTORS)
        state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        ids = [i if isinstance(i, int) else str(i) for i in network.arc_ids.tolist()]
        ranks = np.argsort(np.argsort(ids, kind="stable"))
        return cls(state, ranks + 1, np.exp(np.sqrt(variance) * normal - variance / 2))

    def draws(self, graph: SearchGraph, tolling: Tolling | None, pairs: int, scale: int) -> Draws:
        """Make room to simulate some pairs, whose tolls these are."""
        if tolling is None:
            free = PairCurves((as_curve(0, "toll"),), np.zeros(pairs, dtype=np.int32))
            tolling = _tolling(graph, [free], np.zeros((len(graph.arc), 1)), np.arange(pairs))
            tolling.ceiling[:] = 0
        labels, pair_at = new_labels(graph, tolling, scale), np.full(graph.node_count, -1)
        counts = np.empty((4, pairs), dtype=np.int64)
        keys = on_links(graph, self.ranks).astype(np.int64)
        return Draws(
            self.seed, keys, self.factors, tolling, labels, pair_at, np.empty(pairs), *counts
        )


def checked_randomness(seed: object, spread: object) -> tuple[int, float]:
    """Check the options of the simulation."""
    if (checked := number(spread, "spread", positive=True)) > _MOST_SPREAD:
        raise InputError(
            f"spread is {spread!r}; give a share of each arc's weight up to {_MOST_SPREAD}, such "
            "as 0.3 for 30%"
        )
    return whole_number(seed, "seed", least=0), checked
