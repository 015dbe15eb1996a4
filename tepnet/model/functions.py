"""The user's own Python functions: how they are called, and how they are differentiated."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tepnet.errors import InputError
from tepnet.model.arrays import Floats

Function: TypeAlias = Callable[..., ArrayLike]
VectorFunction: TypeAlias = Callable[[Floats], Floats]

_STEP = 1e-6
# What `math` says of an argument outside a function's domain, before and since Python 3.14.
_OUTSIDE_DOMAIN = re.compile("math domain error|expected (a .*(input|number)|argument value)")


def is_function(value: object) -> bool:
    """Whether a setting is a function. A class, such as `Cap` without its limit, is not."""
    return callable(value) and not isinstance(value, type)


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A function of arrays that returns one value for each of their entries.

    One that requires a further argument gets `table`, which has a row for each entry. One that
    refuses arrays, as `math.exp` does, is called on one entry at a time.
    """

    function: Function
    name: str
    table: Any = None

    def __call__(self, *arrays: Floats) -> Floats:
        size = len(arrays[0])
        if not size:
            return np.empty(0)
        with np.errstate(all="ignore"):
            values = self._evaluate(arrays)
        try:
            checked = np.array(np.nan if values is None else values, dtype=float)
            if values is not None and checked.shape in ((), (size,)):
                return np.broadcast_to(checked, size).copy()
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"{self.name} returned {_describe(values)}; return {size:,} numbers, one for each "
            "entry of its first argument"
        )

    def _evaluate(self, arrays: tuple[Floats, ...]) -> object:
        copies = [array.copy() for array in arrays]
        if self._required == len(arrays) + 1 and self.table is not None:
            return self.function(*copies, self.table)
        if self._required > len(arrays):
            raise InputError(
                f"{self.name} requires {self._required} arguments; give a function of "
                f"{len(arrays)}" + (", or of one more for the table" * (self.table is not None))
            )
        try:
            return self.function(*copies)
        except InputError:
            raise
        except (TypeError, ValueError) as refusal:
            # `math` raises a TypeError for an array, and `if` or `max` finds its truth ambiguous.
            if not isinstance(refusal, TypeError) and "ambiguous" not in str(refusal):
                raise self._failure(refusal, arrays) from refusal
            on_arrays = refusal
        return [self._one(entry, arrays, on_arrays) for entry in zip(*arrays, strict=True)]

    def _one(
        self, entry: tuple[float, ...], arrays: tuple[Floats, ...], on_arrays: Exception
    ) -> object:
        try:
            return self.function(*entry)
        except OverflowError:
            return np.inf
        except (ZeroDivisionError, ValueError, TypeError, IndexError, AttributeError) as error:
            if isinstance(error, ZeroDivisionError) or _OUTSIDE_DOMAIN.match(str(error)):
                return np.nan  # as NumPy would give
            numbers = ", ".join(f"{number:g}" for number in entry)
            raise InputError(
                f"{self._failure(on_arrays, arrays)}, or else single numbers, but for {numbers} "
                f"it raised {type(error).__name__}: {error}"
            ) from error

    def _failure(self, error: Exception, arrays: tuple[Floats, ...]) -> InputError:
        given = "an array" if len(arrays) == 1 else f"{len(arrays)} arrays"
        return InputError(
            f"{self.name} failed: {error}; it must take {given} of {len(arrays[0]):,} numbers"
        )

    @cached_property
    def _required(self) -> int:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return 1
        return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def _describe(values: object) -> str:
    shape = getattr(values, "shape", None)
    return f"{values!r:.60}" if shape is None else f"an array of shape {shape}"


def _steps(x: Floats) -> tuple[Floats, Floats]:
    """Points on either side of x ≥ 0, neither of them negative."""
    step = _STEP * np.maximum(x, 1e-3 * x.max(initial=0) or 1.0)
    return np.maximum(x - step, 0), x + step


def difference_slopes(function: VectorFunction, x: Floats) -> Floats:
    """The derivatives at x ≥ 0 of a function that acts on each entry alone."""
    below, above = _steps(x)
    with np.errstate(all="ignore"):
        return (function(above) - function(below)) / (above - below)


def is_separable(function: VectorFunction, x: Floats) -> bool:
    """Whether each value depends only on its own entry, near x.

    Any two positions differ in some bit, so 2·log₂(n) calls move each entry without each other.
    """
    values, positions = function(x), np.arange(len(x))
    # Unequal moves, so that those of two entries cannot cancel.
    moved = x + (_steps(x)[1] - x) * (2 + np.sin(positions))
    for bit in range(max(len(x) - 1, 0).bit_length()):
        for side in (0, 1):
            still = (positions >> bit) & 1 == side
            after = function(np.where(still, x, moved))
            if not np.array_equal(after[still], values[still], equal_nan=True):
                return False
    return True


def difference_jacobian(function: VectorFunction, x: Floats) -> Any:
    """The sparse Jacobian at x ≥ 0. Unless the function is separable, that takes 2n calls."""
    from scipy import sparse

    if is_separable(function, x):
        return sparse.diags_array(difference_slopes(function, x), format="csr")
    below, above = _steps(x)
    rows, slopes = [], []
    for entry in range(len(x)):
        low, high = x.copy(), x.copy()
        low[entry], high[entry] = below[entry], above[entry]
        with np.errstate(all="ignore"):
            column = (function(high) - function(low)) / (high[entry] - low[entry])
        rows.append(np.flatnonzero(column))
        slopes.append(column[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    entries = np.concatenate(slopes), np.concatenate(rows), starts
    return sparse.csc_array(entries, shape=(len(x), len(x))).tocsr()
