"""The unknowns of a toll design: rates, each of which tolls some arcs by their weights."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from tepnet.analysis.select_link import arc_positions
from tepnet.arguments import number
from tepnet.errors import InputError, some, suggestion
from tepnet.model.arrays import Floats, Ints, offsets_of
from tepnet.model.network import Network

ArcsSetting: TypeAlias = "Iterable[Hashable] | Mapping[Hashable, Mapping[Hashable, float]]"
_Range: TypeAlias = tuple[float | None, float | None]
BoundsSetting: TypeAlias = _Range | Mapping[Hashable, _Range]


class Rates(NamedTuple):
    """The tolls of `arcs` are `weights @ rates`."""

    names: pd.Index
    arcs: Ints
    weights: Any  # sparse, arcs × rates
    low: Floats
    high: Floats

    def nearest(self, tolls: Floats) -> Floats:
        """The rates within the bounds that come nearest to given tolls on all arcs."""
        if self.weights.nnz == len(self.arcs):  # no arc has two rates
            fitted = self.weights.T @ tolls[self.arcs] / self.weights.power(2).sum(axis=0)
            return np.asarray(np.clip(fitted, self.low, self.high))
        from scipy.optimize import lsq_linear

        box = self.low, np.maximum(self.high, np.nextafter(self.low, np.inf))
        fitted = lsq_linear(self.weights.toarray(), tolls[self.arcs], box, method="bvls").x
        return np.asarray(np.clip(fitted, self.low, self.high))


def rates_of(network: Network, arcs: ArcsSetting, bounds: BoundsSetting) -> Rates:
    """Check the arguments `arcs` and `bounds` of `optimize_tolls`."""
    if isinstance(arcs, Mapping):
        if not arcs:
            raise InputError("arcs is empty; give one rate or more")
        groups = [_weighted(network, name, weights) for name, weights in arcs.items()]
        names = pd.Index(list(arcs), name="rate", tupleize_cols=False)
    else:
        positions = pd.unique(arc_positions(network.arc_index, arcs, "arcs"))
        groups = [(position, np.ones(1)) for position in positions[:, None]]
        names = pd.Index(network.arc_ids[positions].tolist(), name="arc_id", tupleize_cols=False)
    tolled, rows = np.unique(np.concatenate([own for own, _ in groups]), return_inverse=True)
    starts = offsets_of(np.array([len(own) for own, _ in groups]))
    weights = csc_array(
        (np.concatenate([w for _, w in groups]), rows, starts), (len(tolled), len(names))
    )
    return Rates(names, tolled, weights, *_checked_bounds(bounds, names.tolist()))


def _weighted(network: Network, name: Hashable, given: object) -> tuple[Ints, Floats]:
    if isinstance(given, list | tuple | set | np.ndarray | pd.Index):
        given = dict.fromkeys(given, 1)
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f'rate "{name}" is {given!r:.60}; give a dict from arc id to weight')
    items = list(given.items())
    weights = np.array([number(w, f'rate "{name}": the weight of arc {arc}') for arc, w in items])
    arcs = arc_positions(network.arc_index, [arc for arc, _ in items], f'rate "{name}"')
    if not weights.any():
        raise InputError(f'rate "{name}" has a weight of zero on every arc; give some a weight')
    return arcs, weights


def _checked_bounds(bounds: object, names: list[Hashable]) -> Floats:
    if not isinstance(bounds, Mapping):
        return np.tile(_checked_range(bounds, "bounds"), (len(names), 1)).T
    if unknown := [name for name in bounds if name not in names]:
        remedy = suggestion(unknown[0], map(str, names))
        raise InputError(f"bounds names {some(unknown, len(unknown))}, which arcs lacks; {remedy}")
    return np.array(
        [_checked_range(bounds.get(n, (0, None)), f"the bounds of {n}") for n in names]
    ).T


def _checked_range(given: object, name: str) -> tuple[float, float]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            f"{name} is {given!r:.60}; give (lowest, highest), with None for no highest"
        )
    low = 0.0 if given[0] is None else number(given[0], f"{name}: the lowest toll")
    high = np.inf if given[1] in (None, np.inf) else number(given[1], f"{name}: the highest toll")
    if low > high:
        raise InputError(
            f"{name} are crossed: {low:g} is above {high:g}; give the lowest toll first"
        )
    return low, high
