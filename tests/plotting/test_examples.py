"""The built-in networks that the figures use, and the scripts that make and draw them."""

import re
import runpy
import sys

import pandas as pd
import pytest
import shapely

import tepnet as tn
from tests.conftest import ROOT


@pytest.fixture
def run(monkeypatch):
    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")

    return run


def test_the_shortcut_of_braess_slows_everyone():
    braess = tn.load("braess")
    assert braess.solve().od["cost"].item() == pytest.approx(41 + 1 + 41)
    braess.graph.remove_edge("A", "B")
    assert braess.solve().od["cost"].item() == pytest.approx(21 + 45)


def test_the_script_makes_the_demo_city(run, tmp_path):
    run("make_demo_city.py", tmp_path)
    for name in ("arcs.csv", "nodes.csv", "car.csv", "truck.csv"):
        made, shipped = (pd.read_csv(d / name) for d in (tmp_path, ROOT / "networks/demo-city"))
        assert len(made) == pytest.approx(len(shipped), rel=0.15)
        # Another GEOS may list the blocks in another order, and so cut other streets.
        if shapely.geos_version[:2] == (3, 14):
            pd.testing.assert_frame_equal(made, shipped)


def test_only_bridges_cross_the_river_and_trucks_keep_off_the_old_one(city):
    arcs = tn.to_geodataframe(city)
    river = shapely.from_wkt(tn.load("demo-city").graph.graph["water"])
    crossing = arcs[arcs.intersects(river)]
    assert set(crossing["name"]) == {"Abbey Bridge", "Old Bridge", "Harbour Bridge", "Ring Road"}
    assert crossing.query("name == 'Old Bridge'")["flow_truck"].tolist() == [0, 0]


def test_the_gallery_makes_the_images_that_its_page_shows(run, tmp_path):
    run("gallery.py", tmp_path)
    shown = set(
        re.findall(r"\(\.\./images/(.*?)\)", (ROOT / "docs/how-to/maps.md").read_text("utf-8"))
    )
    assert {path.name for path in tmp_path.iterdir()} == shown
    assert all((ROOT / "docs/images" / name).exists() for name in shown)


def test_the_mapping_benchmark_runs(run, capsys):
    braess = ROOT / "networks/braess"
    run("benchmarks/mapping.py", braess / "arcs.csv", braess / "nodes.csv", "--repeats", 1)
    assert "plot_flows to PNG" in capsys.readouterr().out
