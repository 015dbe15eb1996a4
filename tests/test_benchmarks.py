"""The solver benchmarks run, on a small problem, and their own gap measures agree with tepnet's."""

import re
import runpy
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "examples" / "benchmarks"


@pytest.mark.parametrize(
    ("script", "arguments", "rows", "gap"),
    [
        ("peers.py", "SiouxFalls --peers", 1, 1e-10),
        ("features.py", "--network SiouxFalls", 24, 1e-10),
        ("regional.py", "--zones 30 --trips 30000", 1, 1e-8),
        ("regional.py", "--zones 30 --trips 30000 --tolls", 1, 1e-6),
        ("release.py", "SiouxFalls --release .", 2, 1e-10),
        ("tolls.py", "SiouxFalls --shapes all", 14, 1e-10),
        ("turns.py", "SiouxFalls", 5, 1e-10),
        ("choice.py", "SiouxFalls", 5, 1e-8),
        ("design.py", "SiouxFalls", 1, 1e-10),
        ("gravity.py", "--zones 30", 2, 1e-6),
    ],
)
def test_a_benchmark_confirms_the_gaps(shared, monkeypatch, capsys, script, arguments, rows, gap):
    if script in ("regional.py", "choice.py"):
        pytest.importorskip("resource")
    options = [
        "--data",
        str(shared.resolve() / "data" / "tntp"),
        "--repeats",
        "1",
        *arguments.split(),
    ]
    monkeypatch.setattr(sys, "argv", [script, *options])
    monkeypatch.chdir(BENCHMARKS.parents[1])
    monkeypatch.syspath_prepend(BENCHMARKS)
    runpy.run_path(str(BENCHMARKS / script), run_name="__main__")
    gaps = re.findall(r"\d\.\de[-+]\d\d", capsys.readouterr().out)
    assert len(gaps) == rows
    assert max(map(float, gaps)) <= gap
