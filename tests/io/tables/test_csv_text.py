import csv
import gc
import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tepnet.io.tables import csv_text
from tepnet.io.tables.csv_text import Lists, Vocabulary, from_inert, inert, write_csv


@pytest.fixture(params=["as small", "as large"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(csv_text, "_ROWS_AT_A_TIME", 997)
    monkeypatch.setattr(csv_text, "_WORTH_COMPILING", 0 if "large" in request.param else np.inf)


def rows_of(tables, path):
    write_csv(tables, path)
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t1", "\r1", " =1", "-7;3"])
def test_a_formula_gets_an_apostrophe(text):
    assert inert(text) == "'" + text


@pytest.mark.parametrize("text", ["Main St", "-7", "-1.5e-07", "'t Zand", "a=b", ""])
def test_other_text_is_left_alone(text):
    assert inert(text) == from_inert(text) == text


def test_every_text_comes_back():
    for letters in itertools.product(["", *"'=- \t7a"], repeat=4):
        assert from_inert(inert("".join(letters))) == "".join(letters)


def test_numbers_keep_every_digit(tmp_path):
    values = np.append(np.random.default_rng(0).normal(size=50) ** 9, [np.inf, 5e-324, 0.1])
    rows = rows_of(pd.DataFrame({"x": values}), tmp_path / "t.csv")
    assert [float(text) for [text] in rows[1:]] == values.tolist()


def test_headers_and_cells_of_any_kind_are_quoted_and_inert(tmp_path, either_way):
    cells = ['a,"b"', "two\nlines", "one\rline", "=1", None, ["car", "bus"], {2, 1}, (0, "x"), -3]
    table = pd.DataFrame({"=name": cells, "n": [np.nan] + [1.5] * 8})
    header, *rows = rows_of([table[:4], table[4:4], table[4:]], tmp_path / "t.csv")
    assert header == ["'=name", "n"]
    assert [row[0] for row in rows] == [*cells[:3], "'=1", "", "car;bus", "1;2", "(0, 'x')", "-3"]
    assert [row[1] for row in rows[:2]] == ["", "1.5"]


def test_floats_are_spelled_as_python_spells_them(tmp_path, either_way):
    random = np.random.default_rng(0)
    powers = np.concatenate([10.0 ** np.arange(-20, 25), 2.0 ** np.arange(-60, 60)])
    kinds = [
        np.full(2000, np.nan),
        random.integers(2**64, size=5000, dtype=np.uint64).view(float),
        random.normal(size=20_000) * 10.0 ** random.integers(-6, 18, 20_000),
        random.integers(2**53, size=5000) / 2.0 ** random.integers(0, 12, 5000),
        *(powers, np.nextafter(powers, 0), -np.nextafter(powers, np.inf)),
        [0.0, np.inf, -np.inf, 5e-324],
    ]
    values = np.concatenate(kinds)
    rows = rows_of(pd.DataFrame({"x": values, "y": values[::-1]}), tmp_path / "t.csv")
    texts = [repr(value).replace("nan", "") for value in values.tolist()]
    assert rows[1:] == list(map(list, zip(texts, texts[::-1], strict=True)))


@pytest.mark.parametrize("order", [["list", "n"], ["n", "list"]])
def test_lists_are_written_as_their_joined_texts_are(tmp_path, either_way, order):
    texts = ["7", "-7", "", " ", "=1", "'=1", "'", "a,b", '"', "a\nb", "\r", "Straße 東", "\ud800"]
    texts += ["12345678", str(10**40), "\0"]
    lists = [each for n in (1, 2, 3) for each in itertools.product(range(len(texts)), repeat=n)]
    joined = pd.Series([";".join(texts[member] for member in each) for each in lists], dtype=object)
    column = Lists(Vocabulary(texts), np.cumsum([0, *map(len, lists)]), np.concatenate(lists))
    for name, cells in {"lists": column, "texts": joined}.items():
        columns = {"list": cells, "n": pd.Series(range(len(lists)))}
        write_csv([{header: columns[header] for header in order}], tmp_path / name)
    assert (tmp_path / "lists").read_bytes() == (tmp_path / "texts").read_bytes()


def test_a_small_table_needs_no_compiler(tmp_path):
    script = (
        "import sys, pathlib, pandas; from tepnet.io.tables.csv_text import write_csv;"
        "write_csv(pandas.DataFrame({'x': [0.1, 2]}), pathlib.Path(sys.argv[1]));"
        "print(*{'numba', 'pydantic_core'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "t.csv"]).strip()


def test_lines_are_freed_once_written_even_with_no_garbage_collection(tmp_path):
    part = pd.DataFrame({"text": ["x" * 1000] * 100})
    gc.disable()
    tracemalloc.start()
    try:
        write_csv([part] * 300, tmp_path / "t.csv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < (tmp_path / "t.csv").stat().st_size / 3
