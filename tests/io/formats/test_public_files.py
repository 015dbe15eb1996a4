"""The readers on published networks, against facts known from their sources."""

import re
import shutil
from collections import Counter

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import tepnet as tn
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data"


def assert_sioux_falls_flows(data, graph, trips):
    published = pd.read_csv(data / "tntp/SiouxFalls/SiouxFalls_flow.tntp", sep=r"\s+")
    flows = tn.solve(graph, trips, gap=1e-10).arcs.set_index(["from_node", "to_node"])["flow"]
    expected = published.set_index(["From", "To"])["Volume"]
    assert flows.to_dict() == pytest.approx(expected.to_dict(), abs=0.01)


@pytest.mark.parametrize(
    ("network", "demand"),
    [
        ("tntp/SiouxFalls/SiouxFalls_net.tntp", "tntp/SiouxFalls/SiouxFalls_trips.tntp"),
        ("tntp/SiouxFalls/SiouxFalls_net.tntp", "tntp/SiouxFalls/SiouxFalls_od.csv"),
        ("gmns/sioux-falls", "gmns/sioux-falls/demand.csv"),
        ("gis/SiouxFalls.gpkg", "omx/SiouxFalls.omx"),
    ],
)
def test_sioux_falls_has_the_published_flows_from_every_format(data, network, demand):
    assert_sioux_falls_flows(data, tn.read_network(data / network), tn.read_demand(data / demand))


@pytest.mark.parametrize(
    ("network", "demand"),
    [
        ("n.csv", "d.csv"),
        ("n.gpkg", "d.omx"),
        ("n.tntp", "d.tntp"),
        ("n.graphml", "d.csv"),
        ("n", "d.csv"),
    ],
)
@pytest.mark.parametrize("source", ["tntp/SiouxFalls/SiouxFalls_net.tntp", "gis/SiouxFalls.gpkg"])
def test_sioux_falls_keeps_its_flows_through_every_writer(data, tmp_path, source, network, demand):
    tn.write_network(tn.read_network(data / source), tmp_path / network)
    tn.write_demand(tn.read_demand(data / "omx/SiouxFalls.omx"), tmp_path / demand)
    again = tn.read_network(tmp_path / network), tn.read_demand(tmp_path / demand)
    assert_sioux_falls_flows(data, *again)


@pytest.mark.parametrize(
    "name",
    [
        *("Anaheim", "Austin-sdb", "Barcelona", "Berlin-Center", "Braess-Example"),
        *("Chicago-Regional", "Chicago-Sketch", "GoldCoast", "SiouxFalls", "Winnipeg"),
    ],
)
def test_each_tntp_set_agrees_with_its_own_header(data, name):
    folder = data / "tntp" / name
    [net] = folder.glob("*_net*.tntp")
    graph = tn.read_network(net, nodes=next(folder.glob("*_node*"), None))
    links, first = (int(re.search(rf"{t}>\s*(\d+)", net.read_text())[1]) for t in ("LINKS", "NODE"))
    assert sorted(arc_id for *_, arc_id in graph.edges(data="arc_id")) == list(range(1, links + 1))
    assert all(through == (node >= first) for node, through in graph.nodes(data="through"))
    for trips in folder.glob("*_trips.tntp"):
        total = float(re.search(r"FLOW>\s*(\S+)", trips.read_text())[1])
        assert tn.read_demand(trips)["demand"].sum() == pytest.approx(total)


def test_gold_coast_has_lanes_and_no_tolls(data):
    with pytest.warns(tn.InputWarning, match="per lane"):
        graph = tn.read_network(data / "tntp/GoldCoast/Goldcoast_network_2016_01.tntp")
    assert {toll for *_, toll in graph.edges(data="toll")} == {0}
    assert graph[1][1371][0]["lanes"] == 2


def test_munichs_bad_rows_are_listed(data):
    with pytest.raises(tn.InputError) as caught:
        tn.read_network(data / "tntp/Munich/munich_net.tntp")
    assert re.search(
        r'lines 294–295, .*, and 13 more: capacity is "0" \(19 lines\)', str(caught.value)
    )
    assert 'free_flow_time is "inf" (97 lines)' in str(caught.value)
    assert "line 1418: free_flow_time is blank" in str(caught.value)


def test_lima_is_caught_in_feet_and_solves_with_one_option(data):
    with pytest.raises(tn.InputError, match=r"said to be in miles.*in feet.*--unit length=ft"):
        tn.read_network(data / "gmns/lima")
    graph = tn.read_network(data / "gmns/lima", units={"length": "ft"})
    assert graph.number_of_edges() == 6095
    assert graph[1][100002][0]["free_flow_time"] == pytest.approx(277 / 5280 / 25 * 60)
    assert tn.solve(graph, tn.read_demand(data / "gmns/lima/demand.csv"), gap=1e-6).converged


def test_the_shapefile_says_that_it_lacks_speeds(data):
    with pytest.raises(tn.InputError, match=r"no free_flow_time column.*--default speed="):
        tn.read_network(data / "gis/Final_Network.shp")
    graph = tn.read_network(data / "gis/Final_Network.shp", defaults={"speed": 60})
    assert graph.number_of_edges() == 222
    assert graph[118][13][0]["free_flow_time"] == pytest.approx(0.253)


def test_anaheim_is_the_same_from_geojson(data):
    def arcs(file):
        graph = tn.read_network(data / "tntp/Anaheim" / file)
        return {
            (u, v): (d["capacity"], d["alpha"], d["beta"]) for u, v, d in graph.edges(data=True)
        }

    assert arcs("anaheim.geojson") == arcs("Anaheim_net.tntp")


def test_piedmont_has_the_same_arcs_from_graphml_and_geopackage(data):
    graphml, geopackage = (
        Counter(
            (u, v, round(arc["free_flow_time"], 9), arc["capacity"])
            for u, v, arc in tn.read_network(data / "osm" / file).edges(data=True)
        )
        for file in ("piedmont.graphml", "piedmont.gpkg")
    )
    assert graphml.total() == 944
    assert graphml == geopackage


def test_piedmont_solves_with_invented_zones_and_exports_arcs_that_read_back(data, tmp_path):
    graph = tn.read_network(data / "osm/piedmont.graphml")
    x, y = np.meshgrid([-122.245, -122.232, -122.219], [37.817, 37.827])
    points = gpd.points_from_xy(x.ravel(), y.ravel(), crs=4326)
    graph = tn.attach_zones(graph, gpd.GeoDataFrame({"zone": range(6)}, geometry=points))
    result = tn.solve(graph, tn.read_demand(np.full((6, 6), 100), labels=range(6)))
    assert result.converged
    assert result.arcs.query("connector == True")["flow"].sum() == pytest.approx(2 * 3000)
    tn.write_flows(result, tmp_path / "flows.gpkg")
    assert tn.read_network(tmp_path / "flows.gpkg").number_of_edges() == 944 + 12


def test_the_docs_recipe_solves_piedmont(data, tmp_path, monkeypatch):
    page = (ROOT / "docs/how-to/recipes.md").read_text(encoding="utf-8")
    [recipe] = (
        code for code in re.findall(r"(?s)```python(.*?)```", page) if "attach_zones" in code
    )
    shutil.copy(data / "osm/piedmont.graphml", tmp_path / "town.graphml")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(recipe, names)
    plt.close("all")
    assert names["result"].converged
    assert len(names["result"].od) == 16 * 15
    assert names["result"].od["demand"].sum() == pytest.approx(names["zones"].productions.sum())
