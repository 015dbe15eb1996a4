"""Logit, most likely flows, the system optimum, toll design and calibration, as commands."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tepnet as tn
from tepnet.cli import main
from tests.conftest import ROOT

ROADS = """arc_id,from_node,to_node,free_flow_time,CAP,alpha,beta,length
fast,A,B,10,100,1,1,4
slow,A,B,20,200,1,1,0
"""
FILES = "roads.csv --column capacity=CAP --demand trips.csv --demand-column demand=AM"
LOGIT_FLOW = 126.9621  # x = 200 / (1 + exp(0.12 (0.2 x − 30)))


@pytest.fixture(autouse=True)
def roads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("roads.csv").write_text(ROADS)
    Path("trips.csv").write_text("origin,destination,AM,PM\nA,B,200,300\n")
    Path("routes.csv").write_text("arcs\nfast\nslow\n")
    Path("base.toml").write_text(
        '[network]\npath = "roads.csv"\ncolumns = { capacity = "CAP" }\n[[mode]]\nname = "car"\n'
        'demand = { path = "trips.csv", columns = { demand = "AM" } }\nmoney_to_time = 2\n'
    )


def run(line):
    return main(line.split())


def fast_flow(source):
    assert run(f"solve {source} --no-map --out solved") == 0
    return pd.read_csv("solved/arcs.csv").flow[0]


def test_logit_comes_from_a_scenario_or_from_flags(capsys):
    Path("logit.toml").write_text(
        'base = "base.toml"\nroutes = "routes.csv"\nchoice = { theta = { car = 0.12 } }'
    )
    Path("plain.toml").write_text('base = "logit.toml"\nchoice = "none"')
    assert fast_flow("logit.toml") == pytest.approx(LOGIT_FLOW, abs=1e-3)
    summary = json.loads(Path("solved/summary.json").read_text())
    assert (summary["format"], summary["choice"]) == (3, {"theta": {"car": 0.12}, "path_size": 0})
    assert fast_flow("base.toml --routes routes.csv --theta 0.12") == pytest.approx(
        LOGIT_FLOW, abs=1e-3
    )
    assert fast_flow("plain.toml") == pytest.approx(150)
    assert run("sweep logit.toml --vary theta=0.12,1e4 --processes 1 --out swept") == 0
    assert pd.read_csv("swept/sweep.csv").total_travel_time[1] == pytest.approx(5000, abs=0.1)
    assert run("compare logit.toml plain.toml --out report") == 0
    assert "partly a change of model" in capsys.readouterr().err
    assert "logit on listed routes: theta 0.12" in Path("report/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--theta 1", "needs an explicit route set"),
        ("", "--path-size 1", "give --theta too"),
        ("choice = 0.5", "", "give { theta = x }"),
        ("choice = { theta = 0 }", "", "choice: theta is 0"),
        ('[choice]\ntheta = 1\nroutes = "routes.csv"', "", "move it to the top"),
    ],
)
def test_a_bad_choice_is_refused(text, flags, message, capsys):
    Path("bad.toml").write_text(f'base = "base.toml"\n{text}')
    assert run(f"solve bad.toml {flags} --out solved") == 2
    assert message in capsys.readouterr().err


def test_most_likely_flows_and_the_system_optimum(capsys):
    assert fast_flow("base.toml --most-likely") == pytest.approx(150)
    assert "the most likely, on 2 routes" in capsys.readouterr().out
    assert fast_flow("base.toml --system-optimum") == pytest.approx(125)
    assert f"Price of anarchy    {5000 / 4875:.6g}" in capsys.readouterr().out
    assert pd.read_csv("solved/arcs.csv").marginal_toll.tolist() == pytest.approx([12.5, 7.5])


def test_the_format_3_folders_still_open():
    folder = ROOT / "tests" / "fixtures" / "format-3"
    logit, optimum = (tn.read_result(folder / name) for name in ("logit", "optimum"))
    assert logit.routes.flow[0] == pytest.approx(LOGIT_FLOW, abs=1e-3)
    assert tn.load(folder).solve().objective == pytest.approx(logit.objective)
    assert tn.most_likely(logit) is logit
    assert optimum.arcs.marginal_toll.tolist() == pytest.approx([12.5, 7.5])


def test_derivatives_are_mapped():
    assert run("solve base.toml --save-routes --no-map --out solved") == 0
    assert run("map solved --sensitivities revenue --color toll") == 0
    assert Path("solved/sensitivities.png").stat().st_size
    ax = tn.plot_sensitivities(tn.sensitivities(tn.read_result("solved")), "toll")
    # A toll on the fast road moves 10 trips off it, each of which spares 10.
    assert {"fast: −100", "slow: +100"} <= {text.get_text() for text in ax.texts}


@pytest.mark.parametrize(
    ("line", "toll"),
    [
        (f"{FILES} --money-to-time 2 --arcs fast", 2.5),
        ("base.toml --rate length --objective revenue", 7.5 / 4),
        ("base.toml --arcs all --bounds 0,0 --bounds fast=1,2", 2),
        ("base.toml --demand-column demand=PM --money-to-time 1 --arcs fast", 5),
        ("scheme.toml --rate distance", 2.5 / 4),
    ],
)
def test_a_design_is_a_scenario_that_solves_and_compares(line, toll):
    Path("scheme.toml").write_text(
        'base = "base.toml"\n[[change]]\nname = "distance"\narcs = ["fast"]\n'
        "set = { toll = { per_length = 1 } }"
    )
    assert run(f"design {line} --out deep/designed") == 0
    assert pd.read_csv("deep/designed/tolls.csv").toll[0] == pytest.approx(toll, abs=2e-3)
    best = pd.read_csv("deep/designed/history.csv").best.iloc[-1]
    result = tn.load("deep/designed").solve()
    assert (result.revenue if "revenue" in line else result.total_travel_time) == pytest.approx(
        best
    )
    assert run("compare base.toml deep/designed --out report") == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design base.toml", "give --arcs"),
        ("design base.toml --arcs fast,slwo", "no arc has the id slwo"),
        ("design base.toml --rate lenght", 'did you mean "length"'),
        ("design base.toml --arcs fast --bounds 3", "give two numbers"),
        ("design base.toml --arcs fast --bounds 3,1", "crossed"),
        ("design base.toml --arcs fast --bounds slow=0,1", "which arcs lacks"),
        ("calibrate base.toml --counts gone.csv", "gone.csv"),
    ],
)
def test_bad_input_writes_nothing(line, message, capsys):
    assert run(f"{line} --out out") == 2
    assert message in capsys.readouterr().err
    assert not list(Path("out").glob("*"))


def test_a_scenario_is_not_written_over_its_own_base(capsys):
    assert run("design base.toml --arcs fast --out first") == 0
    assert run("design first --arcs slow --out second") == 0
    assert run("design second --arcs fast --out first") == 2
    assert "is an input, and would be replaced" in capsys.readouterr().err


@pytest.mark.parametrize("source", [FILES, "base.toml"])
def test_calibration_writes_a_scenario_with_the_fitted_trips(source, capsys):
    Path("counts.csv").write_text("arc_id,count\nfast,200\nslow,100\n")
    assert run(f"calibrate {source} --counts counts.csv --weight 0 --out fitted") == 0
    assert "200 to 300; pair by pair they moved by 50.0%" in capsys.readouterr().out
    assert fast_flow("fitted") == pytest.approx(200, abs=0.01)
    assert pd.read_csv("fitted/fit.csv").flow_before.tolist() == pytest.approx([150, 50])


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_writes_the_best_tolls_so_far():
    line = "design demo-city --arcs all --starts 1000 --max-solves 100000 --out stopped"
    command = [sys.executable, "-m", "tepnet", *line.split()]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        next(text for text in child.stderr if text.startswith("Solve "))
        child.send_signal(signal.SIGINT)
        printed, _ = child.communicate()
    assert (child.returncode, printed.split(",")[0]) == (3, "STOPPED: the best so far")
    assert "stopped" in tn.load("stopped").description
