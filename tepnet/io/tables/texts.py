"""Many texts in one buffer, so that millions are joined with no Python object for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Ints, objects, offsets_of

_WORD = 8  # bytes


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


@dataclass(frozen=True, eq=False, repr=False)
class Texts:
    """Text t is the UTF-8 in `letters[starts[t]:starts[t] + sizes[t]]`."""

    letters: Ints  # uint8
    starts: Ints  # these two are int64
    sizes: Ints

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        whole = "".join(texts)
        sizes = np.fromiter(map(len, texts if whole.isascii() else map(encoded, texts)), np.int64)
        return cls(np.frombuffer(encoded(whole), np.uint8), offsets_of(sizes)[:-1], sizes)

    @classmethod
    def chain(cls, parts: Sequence[Self]) -> Self:
        """The texts of all the parts, numbered on from one to the next."""
        shifts = np.cumsum([0, *(len(part.letters) for part in parts[:-1])])
        return cls(
            np.concatenate([part.letters for part in parts]),
            np.concatenate([part.starts + by for part, by in zip(parts, shifts, strict=True)]),
            np.concatenate([part.sizes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def join(self, picks: Ints, *, compiled: bool) -> Ints:
        """Put the picked texts end to end, by a kernel if there is work enough to pay for one."""
        if not compiled:
            whole, ends = self.letters.tobytes(), self.starts + self.sizes
            slices = map(slice, self.starts.tolist(), ends.tolist())
            texts = objects([whole[each] for each in slices])
            return np.frombuffer(b"".join(texts[picks].tolist()), np.uint8)
        size = self.sizes.take(picks).sum()
        joined = np.empty(size + _WORD, np.uint8)
        letters = np.append(self.letters, np.zeros(_WORD, np.uint8))
        _copy_texts(letters, self.starts, self.sizes, picks.astype(np.int32, copy=False), joined)
        return joined[:size]


@kernel
def _copy_texts(letters: Ints, starts: Ints, sizes: Ints, picks: Ints, joined: Ints) -> None:
    """Copy by whole words, so both buffers have one to spare. The next text covers any excess."""
    end = 0
    for text in picks:
        start, size = starts[text], sizes[text]
        for done in range(0, size, _WORD):
            _copy_word(letters, np.uint64(start + done), joined, np.uint64(end + done))
        end += size


@inner
def _copy_word(source: Ints, start: np.uint64, target: Ints, place: np.uint64) -> None:
    """The compiler makes one load and one store of this."""
    word = np.uint64(0)
    for byte in range(_WORD):
        word |= np.uint64(source[start + np.uint64(byte)]) << np.uint64(8 * byte)
    for byte in range(_WORD):
        target[place + np.uint64(byte)] = word >> np.uint64(8 * byte)
