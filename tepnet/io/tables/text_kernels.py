"""The kernel that joins `Texts`."""

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Ints

WORD = 8  # bytes


@kernel
def copy_texts(letters: Ints, starts: Ints, sizes: Ints, picks: Ints, joined: Ints) -> None:
    """Copy by whole words, so both buffers have one to spare. The next text covers any excess."""
    end = 0
    for text in picks:
        start, size = starts[text], sizes[text]
        for done in range(0, size, WORD):
            _copy_word(letters, np.uint64(start + done), joined, np.uint64(end + done))
        end += size


@inner
def _copy_word(source: Ints, start: np.uint64, target: Ints, place: np.uint64) -> None:
    """The compiler makes one load and one store of this."""
    word = np.uint64(0)
    for byte in range(WORD):
        word |= np.uint64(source[start + np.uint64(byte)]) << np.uint64(8 * byte)
    for byte in range(WORD):
        target[place + np.uint64(byte)] = word >> np.uint64(8 * byte)
