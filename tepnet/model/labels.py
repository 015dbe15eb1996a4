"""Matching the user's labels for nodes, zones and arcs across files."""

import re
from collections.abc import Collection, Hashable
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from tepnet.model.arrays import Ints, Objects, objects

_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,30})(?:\.0*)?")

TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def canonical(label: Any) -> Any:
    """Give `1`, `1.0`, `"1"` and `" 1.0 "` one form. `"007"` stays as typed."""
    if isinstance(label, str):
        text = label.strip()
        whole = _WHOLE_NUMBER.fullmatch(text)
        return int(whole[1]) if whole else text
    if isinstance(label, int | np.integer):
        return int(label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return int(label)
    return label


def mode_key(name: str) -> str:
    """The form in which mode names are compared: letter case and outer spaces do not count."""
    return name.strip().casefold()


def reverse_arc_id(arc_id: Hashable) -> Hashable:
    """Name the opposite direction of a two-way road: 7 gives -7, and "A1" gives "A1-r"."""
    return -int(arc_id) if isinstance(arc_id, int | np.integer) and arc_id > 0 else f"{arc_id}-r"


def label_column(labels: Objects) -> Objects:
    """Store labels as integers where they all are, so that tables sort and join as expected."""
    if len(labels) and pd.api.types.infer_dtype(labels, skipna=False) == "integer":
        try:
            return labels.astype(np.int64)
        except OverflowError:
            pass
    return labels


class LabelIndex:
    """Finds the position of a label: by the label itself, or else by its canonical form."""

    def __init__(self, labels: Collection[Hashable]) -> None:
        self._exact = dict(zip(labels, count()))

    @cached_property
    def _loose(self) -> dict[Hashable, int]:
        loose: dict[Hashable, int] = {}
        for label, position in self._exact.items():
            key = canonical(label)
            loose[key] = -1 if key in loose else position
        return loose

    def position(self, label: Hashable) -> int:
        """Find one label; -1 means that it is unknown."""
        position = self._exact.get(label)
        return self._loose.get(canonical(label), -1) if position is None else position

    def positions(self, labels: Any) -> Ints:
        """Find a column of labels; -1 marks the unknown and the missing."""
        if not isinstance(labels, np.ndarray | pd.Series | pd.Index):
            labels = objects(labels)
        codes, distinct = _factorized(labels)
        given = distinct.tolist()
        found = list(map(self._exact.get, given))
        if None in found:
            found = list(map(self.position, given))
        return np.array([*found, -1], dtype=np.int32).take(codes)


def _factorized(labels: Any) -> tuple[Ints, Any]:
    """Give codes, and the label of each. A narrow range of numbers needs no hashing."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind == "i" and len(labels):
        numbers = np.asarray(labels, dtype=np.int64)
        least, most = int(numbers.min()), int(numbers.max())
        if most - least < len(numbers) // 32:
            return numbers - least, least + np.arange(most - least + 1)
    return pd.factorize(labels)  # type: ignore[no-any-return]
