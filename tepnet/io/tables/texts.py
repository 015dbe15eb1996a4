"""Many texts in one buffer, so that millions are joined with no Python object for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tepnet.model.arrays import Ints, objects, offsets_of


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
        from tepnet.io.tables.text_kernels import WORD, copy_texts  # small tables need no numba

        size = self.sizes.take(picks).sum()
        joined = np.empty(size + WORD, np.uint8)
        letters = np.append(self.letters, np.zeros(WORD, np.uint8))
        copy_texts(letters, self.starts, self.sizes, picks.astype(np.int32, copy=False), joined)
        return joined[:size]
