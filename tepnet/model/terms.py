"""Packing a problem's demand and toll curves for the kernels."""

import numpy as np

from tepnet.model.arrays import Ints, offsets_of
from tepnet.model.pair_curves import PairCurves
from tepnet.model.problem import Problem
from tepnet.model.response import ExponentialDemand
from tepnet.model.terms_kernels import Curves, Terms, TollCurves, packed_curves

PAIR_TERMS = np.dtype(
    [("trips", "f8"), ("sensitivity", "f8"), ("disutility", "i4"), ("exponential", "?")], align=True
)


def pack_terms(problem: Problem, rows: Ints) -> Terms:
    """Pack the given pairs, in the given order."""
    pairs = problem.pairs
    records = np.zeros(len(rows), dtype=PAIR_TERMS)
    records["trips"] = pairs.trips.take(rows)
    if problem.functions or not pairs.sensitivity.any():  # the search and fixed demand need no more
        return Terms(records, packed_curves([]))
    records["sensitivity"] = pairs.sensitivity[rows]
    exponential = [isinstance(mode.response, ExponentialDemand) for mode in problem.modes]
    records["exponential"] = np.array(exponential)[pairs.mode[rows]]
    records["disutility"] = problem.disutility.index[rows]
    return Terms(records, problem.disutility.packed)


def pack_tolls(settings: list[PairCurves], rows: Ints) -> TollCurves:
    """Pack a mode's `ModeTolls.curves`, for some of its pairs."""
    index, before = np.empty((len(rows), len(settings)), dtype=np.int32), 0
    for column, setting in zip(index.T, settings, strict=True):
        column[:] = before + setting.index[rows]
        before += len(setting.curves)
    return TollCurves(_joined([setting.packed for setting in settings]), index)


def _joined(parts: list[Curves]) -> Curves:
    parts = [packed_curves([]), *parts]
    start = offsets_of(np.concatenate([np.diff(part.start) for part in parts]))
    return Curves(start, *(np.concatenate(column) for column in list(zip(*parts, strict=True))[1:]))
