"""`tepnet routes`, `study` and `sweep`, and the examples on the same subjects."""

import json
import runpy
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from tepnet.cli import main
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line, *more):
    return main([*line.split(), *map(str, more)])


def test_listed_routes_serve_a_solve(folder):
    assert run("routes eleven-arc --method all --out all.csv") == 0
    assert len(pd.read_csv("all.csv")) == 12
    assert run("solve eleven-arc --routes all.csv --no-map --out solved") == 0
    assert json.loads((folder / "solved" / "summary.json").read_text())["network_gap"] <= 1e-8


def test_new_routes_join_those_of_a_file(folder):
    (folder / "own.csv").write_text("arcs\ne;b;d\n")
    assert run("routes eleven-arc --k 1 --routes own.csv --out both.csv") == 0
    both = pd.read_csv("both.csv")
    assert (len(both), both["arcs"][0]) == (5, "e;b;d")


def test_routes_can_come_from_the_equilibrium(folder):
    assert run("routes eleven-arc --method equilibrium --weight congested --out used.csv") == 0
    assert run("solve eleven-arc --routes used.csv --no-map --out solved") == 0
    assert json.loads((folder / "solved" / "summary.json").read_text())["network_gap"] < 1e-6


def test_a_simulation_is_repeated_by_its_seed(folder):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        line = f"routes demo-city --method simulation --k 2 --spread 0.5 --seed {seed}"
        assert run(f"{line} --out {name}.csv") == 0
    a, b, c = ((folder / f"{name}.csv").read_text() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("weight", "order"),
    [
        ("free_flow_time", ["tolled", "narrow", "wide"]),  # 1, 4 and 6
        ("generalized_time", ["narrow", "wide", "tolled"]),  # 4, 6 and 11
        ("congested", ["tolled", "wide"]),  # 1, 6 and 6
        ("congested_generalized_time", ["wide", "tolled"]),
    ],
)
def test_routes_can_be_ranked_with_their_tolls(weight, order, folder):
    (folder / "links.csv").write_text(
        "arc_id,from_node,to_node,free_flow_time,capacity,alpha,toll\n"
        "tolled,1,2,1,10,0,10\nnarrow,1,2,4,10,1,0\nwide,1,2,6,10,0,0\n"
    )
    (folder / "trips.csv").write_text("origin,destination,demand\n1,2,100\n")
    line = f"routes links.csv --demand trips.csv --money-to-time 1 --weight {weight}"
    assert run(f"{line} --out all.csv") == 0
    assert [arc for arc in pd.read_csv("all.csv")["arcs"] if arc in order] == order


def test_a_sweep_takes_simulated_sets():
    assert run("sweep braess --vary routes=simulation:1,simulation:3 --processes 1 --out s") == 0
    assert pd.read_csv("s/sweep.csv")["converged"].all()


def test_all_routes_of_a_city_are_refused(shared, folder, capsys):
    files = shared / "data" / "tntp" / "Chicago-Sketch"
    arguments = files / "ChicagoSketch_net.tntp", "--demand", files / "ChicagoSketch_trips.tntp"
    assert run("routes --method all --out all.csv", *arguments) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in ("5,000,000 routes", "--max-detour", "--max-routes"))
    assert not list(folder.iterdir())


def test_a_study_writes_its_tables_and_figures(folder, capsys):
    assert run("study eleven-arc --method k-shortest,all --method penalty --k 1,4 --out study") == 0
    table = pd.read_csv("study/study.csv")
    assert table["method"].tolist() == ["k-shortest"] * 2 + ["all"] + ["penalty"] * 2
    assert table["routes"].tolist()[:3] == [4, 11, 12]
    assert table["flow_rmse"][0] > 1 > 1e-2 > table["flow_rmse"][2]
    assert run("routes eleven-arc --k 1 --routes study/missing_routes.csv --out more.csv") == 0
    for name in ("study.png", "flow_errors.png"):
        assert plt.imread(folder / "study" / name).std() > 0
    assert "not unique" in capsys.readouterr().out


def test_a_study_that_stops_short_is_written_and_marked():
    assert run("study eleven-arc --k 4 --max-iterations 0 --no-map --out study") == 3
    assert not pd.read_csv("study/study.csv")["converged"].any()


def test_a_sweep_takes_curves_and_resumes(capsys):
    line = (
        "sweep seven-arc-a --vary disutility=1,{polynomial=[1,0.01]} --processes 1 --out sweep "
        "--vary response=none,{linear=0.01}"
    )
    assert run(line) == 0
    table = pd.read_csv("sweep/sweep.csv")
    assert table["disutility"].tolist() == ["1"] * 2 + ["{polynomial=[1,0.01]}"] * 2
    fixed, linear, still_fixed, steeper = table["trips"]
    assert fixed == still_fixed > linear > steeper
    assert run(line) == 0
    assert "4 of them from an earlier run" in capsys.readouterr().out


def test_a_sweep_with_a_failed_case_exits_with_3():
    assert run("sweep braess --vary demand_scale=1,-1 --processes 1 --out sweep") == 3
    assert pd.read_csv("sweep/sweep.csv")["converged"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("routes braess --method yen", "method is 'yen'"),
        ("routes braess --k 0", "k is 0"),
        ("routes braess --method simulation --spread 30", "spread is 30"),
        ("routes braess --method simulation --seed -1", "seed is -1"),
        ("study braess --k 1,two", "k is 'two'"),
        ("sweep braess --vary pce", "give a name and values"),
        ("sweep braess --vary pce=one", "give a number"),
        ("sweep braess --vary tariff={cpa=1}", 'did you mean "cap"'),
        ("sweep braess --vary tariff={cap=1", "give a number, or a curve"),
        ("sweep braess --vary tolls=1", "cannot be varied"),
    ],
)
def test_bad_options_exit_with_2(line, message, folder, capsys):
    assert run(f"{line} --out out") == 2
    assert message in capsys.readouterr().err
    assert not list(folder.iterdir())


def run_example(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    plt.close("all")


def test_the_study_example_draws_its_figures(folder, monkeypatch):
    run_example(monkeypatch, "study_demo_city.py", "--k", 1, 2)
    assert sorted(file.name for file in folder.iterdir()) == ["study-errors.png", "study.png"]


def test_the_benchmark_runs(shared, monkeypatch, capsys):
    files = (shared / f"data/tntp/SiouxFalls/SiouxFalls_{part}.tntp" for part in ("net", "trips"))
    run_example(monkeypatch, "benchmarks/enumeration.py", *files, "--pairs", 5)
    assert "all 528 pairs, on all cores: 2,640 routes" in capsys.readouterr().out
