"""Writing CSV at full precision, with text that a spreadsheet will not run as a formula."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import call
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tepnet.io.tables.texts import Texts, encoded
from tepnet.model.arrays import Floats, Ints, offsets_of
from tepnet.workers import Workers

_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"-[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)?|-inf")
_ROWS_AT_A_TIME = 10_000  # few enough for their text to stay in the processor's cache
_TASKS_AT_A_TIME = 10
_THREADS = 2  # more would wait for the GIL
_WORTH_COMPILING = 50_000  # rows


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def from_inert(text: str) -> str:
    """Undo `inert`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def cell_text(value: object) -> str:
    """Spell any value for a table. The members of a list or a set are joined by `;`."""
    if isinstance(value, str):
        return value
    if isinstance(value, set | frozenset):
        return ";".join(sorted(map(cell_text, value)))
    if isinstance(value, list | np.ndarray):
        return ";".join(map(cell_text, value))
    if isinstance(value, tuple):
        return str(tuple(item.item() if isinstance(item, np.generic) else item for item in value))
    return "" if pd.isna(value) is True else str(value)


class Vocabulary:
    """The texts that `Lists` are made of, and what each asks of a cell that holds it."""

    def __init__(self, texts: Collection[str]) -> None:
        self.texts = Texts.of([text.replace('"', '""') + ";" for text in texts])
        self.needs_quotes = np.array(list(map(_needs_quotes, texts)), dtype=bool)
        self.is_formula = np.array([inert(text) != text for text in texts], dtype=bool)
        self.opens_formula = np.array([bool(_FORMULA.match(text)) for text in texts], dtype=bool)


@dataclass(frozen=True, eq=False, repr=False)
class Lists:
    """A column of lists, each of one or more texts of a vocabulary, joined by `;`.

    Row r has those at the positions `members[offsets[r]:offsets[r + 1]]`.
    """

    vocabulary: Vocabulary
    offsets: Ints
    members: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: slice) -> "Lists":
        offsets = self.offsets[rows.start : rows.stop + 1]
        return Lists(self.vocabulary, offsets - offsets[0], self.members[offsets[0] : offsets[-1]])


Part: TypeAlias = "pd.DataFrame | Mapping[str, pd.Series | Lists]"
_Piece: TypeAlias = tuple[Texts, Ints]  # of each row: some texts, and which of them it has


def write_csv(tables: pd.DataFrame | Iterable[Part], path: Path) -> None:
    """Write a table, or its parts one after another, in UTF-8. The index is left out."""
    tasks = _spelling_tasks([tables] if isinstance(tables, pd.DataFrame) else tables)

    def next_batch() -> list[Callable[[], Any]]:
        return list(islice(tasks, _TASKS_AT_A_TIME))

    ready: list[Any] = []
    with path.open("wb") as file, Workers(_THREADS) as workers:
        batch = next_batch()
        while batch:  # spell one batch while the next is fetched and the last is written
            work: list[Any] = [next_batch, partial(file.writelines, ready), *batch]
            batch, _, *ready = workers.map(call, work)
        file.writelines(ready)


def _spelling_tasks(parts: Iterable[Part]) -> Iterator[Callable[[], Any]]:
    """Yield functions that give the header, and then some lines each."""
    compiled = False
    for position, part in enumerate(parts):
        if position == 0:
            yield partial(encoded, ",".join(map(_field, part)) + "\n")
        columns = [column for _, column in part.items()]
        count = len(columns[0]) if columns else 0
        compiled = compiled or count >= _WORTH_COMPILING
        for start in range(0, count, _ROWS_AT_A_TIME):
            rows = slice(start, start + _ROWS_AT_A_TIME)
            cut = [each[rows] if isinstance(each, Lists) else each.iloc[rows] for each in columns]
            yield partial(_lines, cut, compiled)


def _lines(columns: list[Any], compiled: bool) -> Ints:
    pieces: list[_Piece] = []
    for column, ending in zip(columns, "," * (len(columns) - 1) + "\n", strict=True):
        if isinstance(column, Lists):
            pieces += _lists(column, ending, compiled)
        elif compiled and column.dtype == np.float64:
            pieces.append(_floats(column.to_numpy(), ending))
        else:
            pieces.append(_cells(column, ending))
    picks, first = np.empty((len(pieces[0][1]), len(pieces)), np.int32), 0
    for place, (texts, codes) in enumerate(pieces):
        picks[:, place] = codes + first
        first += len(texts)
    return Texts.chain([texts for texts, _ in pieces]).join(picks.ravel(), compiled=compiled)


def _cells(column: pd.Series, ending: str) -> _Piece:
    """Spell a column. Each distinct number or name is spelled once, as that is the slow part."""
    numeric = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
    if not numeric and not isinstance(column.dtype, pd.StringDtype):
        return Texts.of([_field(cell) + ending for cell in column.tolist()]), np.arange(len(column))
    codes, distinct = pd.factorize(column.to_numpy() if numeric else column)
    texts = ["", *map(repr if numeric else _field, distinct.tolist())]
    return Texts.of([text + ending for text in texts]), codes + 1


def _floats(values: Floats, ending: str) -> _Piece:
    """Spell floats as `_cells` does, but many times as fast.

    Pydantic's JSON writer finds the same shortest digits as `repr`. It differs in when and how it
    gives an exponent, so it gets only the numbers that need none.
    """
    from pydantic_core import to_json

    plain = (np.abs(values) >= 1e-4) & (np.abs(values) < 1e15)
    letters = np.frombuffer(bytearray(to_json(values[plain].tolist())), np.uint8)[1:]
    ends = np.append(np.flatnonzero(letters == ord(",")), len(letters) - 1)
    letters[ends] = ord(ending)  # the last one takes the place of the closing bracket
    sizes = np.diff(ends, prepend=-1)
    texts, codes = Texts(letters, ends + 1 - sizes, sizes), np.cumsum(plain) - 1
    if plain.all():
        return texts, codes
    others, other_codes = _cells(pd.Series(values[~plain]), ending)
    codes[~plain] = len(texts) + other_codes
    return Texts.chain([texts, others]), codes


def _lists(column: Lists, ending: str, compiled: bool) -> list[_Piece]:
    """Spell lists as `_field` would: what opens each cell, its members, and what closes it."""
    words, members, firsts = column.vocabulary, column.members, column.offsets[:-1]
    quoted = np.zeros(len(firsts), dtype=bool)
    if words.needs_quotes.any():
        quoted = np.logical_or.reduceat(words.needs_quotes[members], firsts)
    first, alone = members[firsts], np.diff(column.offsets) == 1  # "-7" is a number; "-7;3" is not
    formula = np.where(alone, words.is_formula[first], words.opens_formula[first])
    sizes = np.add.reduceat(words.texts.sizes.take(members), firsts)
    letters = words.texts.join(members, compiled=compiled)
    return [
        (Texts.of(["", "'", '"', "\"'"]), formula + 2 * quoted),
        (Texts(letters, offsets_of(sizes)[:-1], sizes - 1), np.arange(len(sizes))),  # less a ;
        (Texts.of([ending, '"' + ending]), quoted),
    ]


def _field(value: object) -> str:
    text = inert(cell_text(value))
    return '"' + text.replace('"', '""') + '"' if _needs_quotes(text) else text


def _needs_quotes(text: str) -> bool:
    return "," in text or '"' in text or "\n" in text or "\r" in text
