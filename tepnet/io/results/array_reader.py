"""Checking the arrays of a stored result as they are read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = dict[str, Any]


class Reader:
    """Hands out arrays in the type and size that kernels take on trust."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self.arrays = arrays

    def within(self, prefix: str) -> "Reader":
        """The arrays whose names have a prefix, by the rest of their names."""
        names = [name for name in self.arrays if name.startswith(prefix)]
        return Reader({name.removeprefix(prefix): self.arrays[name] for name in names})

    def numbers(self, name: str, *shape: int, kind: Any = float) -> Any:
        array = self.arrays[name]
        if array.shape != shape:
            raise ValueError(f"{name} has the shape {array.shape}, not {shape}")
        return np.ascontiguousarray(array, dtype=kind)

    def optional(self, name: str, *shape: int, otherwise: object = None) -> Any:
        return self.numbers(name, *shape) if name in self.arrays else otherwise

    def positions(
        self, name: str, limit: int, size: int | None = None, kind: Any = np.int32
    ) -> Any:
        array = self.arrays[name]
        sound = array.dtype.kind in "iu" and array.ndim == 1 and size in (None, len(array))
        if not sound or (len(array) and not 0 <= array.min() <= array.max() < limit):
            raise ValueError(f"{name} does not fit the rest")
        return array.astype(kind, copy=False)
