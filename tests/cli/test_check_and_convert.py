import pandas as pd
import pytest

import tepnet as tn
from tepnet.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roads.csv").write_text("von,nach,len,cap\nA,B,2000,90\nB,C,1000,90\nC,A,1,90\n")
    (tmp_path / "trips.csv").write_text("o,d,am,pm\nA,C,10,20\n")


OPTIONS = "--column from_node=von --column to_node=nach --unit length=m --default speed=60"


def run(line):
    return main(line.split())


def test_check_passes_with_the_options_and_tells_of_defaults(capsys):
    assert run(f"check roads.csv {OPTIONS} --demand trips.csv --demand-column demand=pm") == 0
    output = capsys.readouterr().out
    assert "3 nodes, 3 arcs, 20 trips" in output
    assert "speed 60 on 3 arcs" in output


def test_check_tells_of_both_unreadable_files(capsys):
    assert run("check roads.csv --demand trips.csv") == 2
    output = capsys.readouterr().out
    assert "--column from_node=" in output
    assert "--demand-column demand=" in output
    assert "2 errors" in output


def test_check_examines_the_network_despite_unreadable_demand(capsys):
    assert run(f"check roads.csv {OPTIONS} --demand absent.csv") == 2
    output = capsys.readouterr().out
    assert "3 arcs" in output
    assert "absent.csv does not exist" in output


def test_a_scenario_file_takes_the_same_options(tmp_path):
    (tmp_path / "s.toml").write_text(
        'format = 1\n[network]\npath = "roads.csv"\nunits = { length = "m" }\n'
        'columns = { from_node = "von", to_node = "nach" }\ndefaults = { speed = 60 }\n'
        '[[mode]]\nname = "car"\ndemand = { path = "trips.csv", columns = { demand = "am" } }\n'
    )
    assert run("check s.toml") == 0
    assert tn.load("s.toml").graph["A"]["B"][0]["free_flow_time"] == 2


def test_convert_renumbers_the_demand_with_a_tntp_network(capsys):
    line = f"convert roads.csv {OPTIONS} --demand trips.csv --demand-column demand=am"
    assert run(f"{line} --out net.tntp --out-demand trips.tntp") == 0
    arcs = tn.solve(tn.read_network("net.tntp"), tn.read_demand("trips.tntp")).arcs
    assert arcs[["free_flow_time", "flow"]][:2].to_numpy().tolist() == [[2, 10], [1, 10]]


def test_convert_takes_a_demand_file_alone():
    assert run("convert trips.csv --demand-column demand=pm --out trips.omx") == 0
    assert run("convert trips.omx --out long.csv") == 0
    assert run("convert long.csv --out again.csv") == 0
    assert pd.read_csv("again.csv").to_numpy().tolist() == [["A", "C", 20]]


@pytest.mark.parametrize("out", ["roads.csv", "roads.docx", "n.csv --out-demand n.csv"])
def test_convert_refuses_a_bad_target_and_writes_nothing(tmp_path, out):
    before = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert run(f"convert roads.csv {OPTIONS} --out {out}") == 2
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == before
