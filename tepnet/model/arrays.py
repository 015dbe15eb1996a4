"""Names for the array types, and small array helpers."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]  # of any width or sign
Bools = NDArray[np.bool_]
Objects = NDArray[Any]
Records = NDArray[Any]  # a structured array
Record = Any  # one entry of a structured array

Array = TypeVar("Array", bound=NDArray[Any])


def objects(values: Collection[object]) -> Objects:
    """Make a one-dimensional object array, even of tuples."""
    return np.fromiter(values, dtype=object, count=len(values))


def frozen(array: Array) -> Array:
    """Make an array read-only."""
    array.flags.writeable = False
    return array


def copy_records(source: Records, target: Records | None = None) -> Records:
    """Copy to a new array or the start of one, as bytes: NumPy would go field by field."""
    target = np.empty_like(source) if target is None else target
    target[: len(source)].view(np.uint8)[:] = source.view(np.uint8)
    return target


def offsets_of(counts: Ints) -> Ints:
    """Turn the sizes of consecutive groups into their bounds."""
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def spans(offsets: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Select groups of a flat array: their new bounds, and the positions of their members."""
    counts = offsets[groups + 1] - offsets[groups]
    bounds = offsets_of(counts)
    return bounds, np.repeat(offsets[groups] - bounds[:-1], counts) + np.arange(bounds[-1])


def tuples_of(offsets: Ints, members: Objects) -> Objects:
    """Turn each group of a flat array into a tuple."""
    items = members.tolist()
    return objects([tuple(items[start:end]) for start, end in pairwise(offsets.tolist())])


def sums(groups: Ints, values: Floats, count: int) -> Floats:
    """Add up the values of each of `count` groups."""
    return np.bincount(groups, weights=values, minlength=count).astype(np.float64, copy=False)
