"""Working arrays that are used again, since fresh memory costs more to touch than to fill."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LARGE = 1 << 26  # bytes; such an array is given up once half of it lies unused, as after round one


class Spares(threading.local):
    """Each thread's working arrays, by name."""

    def __init__(self) -> None:
        self._arrays: dict[str, NDArray[Any]] = {}

    def array(self, name: str, size: int, dtype: DTypeLike, kept: int = 0) -> NDArray[Any]:
        """The array of that name. Only its first `kept` entries surely hold what they did."""
        old = self._arrays.get(name)
        if old is None or len(old) < size or (len(old) > 2 * size and old.nbytes > _LARGE):
            self._arrays[name] = np.empty(3 * size // 2, dtype)
            if old is not None:
                self._arrays[name][:kept] = old[:kept]
        return self._arrays[name][:size]

    def clear(self) -> None:
        self._arrays.clear()
