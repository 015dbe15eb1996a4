import json

import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest

import tepnet as tn
from tepnet.cli import main
from tepnet.io.formats.dialects import DIALECTS
from tests.conftest import ROOT
from tests.io.readings import by_ends, folder_of, told

pytestmark = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")

OSM2GMNS = ROOT / "tests/fixtures/town/osm2gmns"
HEAD = "link_id,from_node_id,to_node_id,lanes,capacity,vdf_fftt,vdf_alpha,vdf_beta"
LINK = "1,1,2,2,900,1,0.15,4"


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("form", ["folder", "frame", "layer", "graph", ".csv", ".gpkg", ".shp"])
def test_osm2gmns_reads_the_same_in_every_form(tmp_path, form):
    frame = pd.read_csv(OSM2GMNS / "link.csv")
    layer = gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries.from_wkt(frame["geometry"]), crs=4326)
    graph = nx.from_pandas_edgelist(frame, "from_node_id", "to_node_id", True, nx.MultiDiGraph)
    source = {"folder": OSM2GMNS, "frame": frame, "layer": layer, "graph": graph}.get(form)
    if source is None:
        (frame.to_csv if form == ".csv" else layer.to_file)(source := tmp_path / f"roads{form}")
    graph = tn.read_network(source)
    assert graph.graph["reading"]["dialect"] == "osm2gmns"
    assert [by_ends(graph, "capacity")[ends] for ends in ((1, 2), (2, 1))] == [3 * 1800, 1800]
    assert by_ends(graph, "free_flow_time")[2, 3] == pytest.approx(1.00075 / 50 * 60)


@pytest.mark.parametrize(
    ("own", "capacity", "doubt"),
    [
        ({"capacity": 1800}, 3600, False),
        ({"capacity": 3600}, 3600, False),
        ({"capacity": 1500}, 1500, True),
        ({"capacity": 1500, "from_biway": 1}, 3000, True),
    ],
)
def test_the_version_of_osm2gmns_is_told_from_its_capacities(own, capacity, doubt):
    link = pd.read_csv(OSM2GMNS / "link.csv")[:1].assign(lanes=2, **own)
    graph, warned = told(lambda: tn.read_network(link))
    assert (by_ends(graph, "capacity")[1, 2], "--unit capacity=" in warned) == (capacity, doubt)


def test_the_user_names_the_dialect_in_python_a_flag_or_a_scenario(tmp_path, capsys):
    assert by_ends(tn.read_network(OSM2GMNS, dialect="GMNS"), "capacity")[1, 2] == 3 * 5400
    assert main(["check", str(OSM2GMNS), "--dialect", "path4gmns"]) == 0
    assert "dialect: path4gmns\n" in capsys.readouterr().out
    network = f"[network]\npath = '{OSM2GMNS}'\ndialect = 'plain'\n"
    (tmp_path / "s.toml").write_text(f"format = 1\n{network}")
    assert main(["check", str(tmp_path / "s.toml")]) == 0
    assert "dialect: plain\n" in capsys.readouterr().out
    with pytest.raises(tn.InputError, match='did you mean "osm2gmns"'):
        tn.read_network(OSM2GMNS, dialect="osm2gnms")


def test_the_documented_dialects_are_those_in_use():
    page = (ROOT / "docs/reference/inputs.md").read_text(encoding="utf-8")
    rows = page.split("| `dialect` | Known by")[1].split("\n\n")[0].splitlines()[2:]
    assert [row.split("`")[1] for row in rows] == list(DIALECTS)


def test_check_opens_with_the_account_and_a_result_keeps_it(tmp_path, capsys):
    assert main(["check", str(OSM2GMNS)]) == 0
    account = " ".join(capsys.readouterr().out.split("\n\n")[0].split())
    for words in ("dialect: osm2gmns", "speed free_speed (km/h)", "beta 4 on 14", "osm_way_id"):
        assert words in account
    graph = tn.read_network(OSM2GMNS)
    reading = json.loads(json.dumps(graph.graph["reading"]))
    tn.write_result(tn.solve(graph, {(1, 2): 5}), tmp_path / "out")
    assert tn.to_graph(tn.read_result(tmp_path / "out")).graph["reading"] == reading


def test_a_clean_folder_gives_no_warning_and_keeps_the_users_attributes(tmp_path):
    own = {"toll_truck": 3, "in_zone": 1, "ring_km": 2.5, "on_turnpike": 1}
    link = f"{HEAD},VDF_preload,{','.join(own)} {LINK},0,3,1,2.5,1"
    folder_of(
        tmp_path, link=link, node="node_id,zone_id,gate 1,1,North 2,2,", lane="lane_id,link_id"
    )
    graph, warned = told(lambda: tn.read_network(tmp_path))
    assert warned == ""
    assert own.items() <= graph[1][2][0].items()
    assert graph.nodes[1]["gate"] == "North"


@pytest.mark.parametrize(
    "column", ["VDF_penalty1", "VDF_pcetruck", "VDF_tolltruck1", "toll_auto", "cycle_length"]
)
def test_a_column_that_its_own_tool_applies_is_told(tmp_path, column):
    with pytest.warns(tn.InputWarning, match=f'not applied: "{column}"'):
        tn.read_network(folder_of(tmp_path, link=f"{HEAD},{column} {LINK},2"))


def test_taplites_settings_speeds_and_uses_are_applied(tmp_path):
    own = "length,free_speed,vdf_length_mi,vdf_free_speed_mph,vdf_plf,allowed_use"
    links = f"{HEAD},{own} 1,1,2,2,900,NaN,0.15,4,1609,80,1,30,0.5,a"
    links += " 2,2,1,1,900,,0.15,4,1609,80,1,30,,bus"
    settings = (
        "demand_period_starting_hours,demand_period_ending_hours,first_through_node_id 7,10,2"
    )
    graph = tn.read_network(folder_of(tmp_path, link=links, settings=settings))
    assert by_ends(graph, "capacity") == {(1, 2): 2700, (2, 1): 2700}
    assert by_ends(graph, "free_flow_time")[1, 2] == pytest.approx(2)
    assert by_ends(graph, "modes") == {(1, 2): "a;car", (2, 1): "bus"}
    assert dict(graph.nodes(data="through")) == {1: False, 2: True}
    tn.write_network(graph, tmp_path / "again")
    assert by_ends(tn.read_network(tmp_path / "again"), "capacity")[1, 2] == 2700


def test_the_first_periods_uses_win(tmp_path):
    links = f"{HEAD},allowed_uses,VDF_allowed_uses1 {LINK},auto,bus 2,2,1,2,900,1,0.15,4,auto,"
    graph = tn.read_network(folder_of(tmp_path, link=links))
    assert by_ends(graph, "modes") == {(1, 2): "bus", (2, 1): "auto;car"}


@pytest.mark.parametrize(
    ("rows", "options", "arcs"),
    [
        (f"{LINK},-1", {}, [(2, 1)]),
        (f"{LINK},-1", {"dialect": "gmns"}, [(1, 2)]),
        (f"{LINK},0", {"columns": {"direction": "dir_flag"}}, [(1, 2), (2, 1)]),
        (f"{LINK},0", {"columns": {"direction": ""}}, [(1, 2)]),
        (f"{LINK},0 2,2,1,2,900,1,0.15,4,0", {}, [(1, 2), (2, 1)]),
    ],
)
def test_dir_flag_stands_in_for_directed(tmp_path, rows, options, arcs):
    graph = tn.read_network(folder_of(tmp_path, link=f"{HEAD},dir_flag {rows}"), **options)
    assert sorted(graph.edges()) == arcs


def test_grid2demands_zones_go_to_the_nodes_that_they_list(tmp_path):
    folder_of(
        tmp_path,
        link=f"{HEAD},osm_way_id {LINK},11",
        node="node_id,production,attraction,zone_id 1,5,0, 2,0,5,",
        zone="zone_id,node_id_list 2,['1'] 1,['2']",
    )
    graph = tn.read_network(tmp_path)
    assert (graph.graph["reading"]["dialect"], graph.graph["zones"]) == (
        "grid2demand",
        {2: 1, 1: 2},
    )


def test_a_zone_table_with_no_places_is_told(tmp_path):
    folder_of(tmp_path, link=f"{HEAD} {LINK}", node="node_id 1 2", zone="zone_id,name 1,Docks")
    with pytest.warns(tn.InputWarning, match="not applied: 1 zone of the zone table"):
        assert tn.read_network(tmp_path).number_of_edges() == 1


def test_a_stated_unit_is_held_against_winding_roads(tmp_path):
    folder_of(
        tmp_path,
        link="link_id,from_node_id,to_node_id,length,free_speed,capacity 1,1,2,70,40,900",
        node="node_id,x_coord,y_coord 1,5,52 2,5,52.0004",
        config="long_length km",
    )
    with pytest.raises(tn.InputError, match=r"seem to be in metres.*--unit length=m"):
        tn.read_network(tmp_path)


def test_a_mode_that_needs_an_arc_with_blanks_is_refused(tmp_path):
    folder_of(tmp_path, arcs="a,b,time,cap,modes 1,2,4,900, 1,2,,,truck")
    graph = tn.read_network(tmp_path)
    assert tn.solve(graph, {(1, 2): 9}).arcs["flow"].tolist() == [9]
    with pytest.raises(tn.InputError, match='mode "truck" may use 1 arc with no usable time'):
        tn.solve(graph, tn.Mode("truck", {(1, 2): 9}))


def test_a_gmns_export_makes_a_zone_of_each_node_with_trips(tmp_path):
    trips = ["--out-demand", str(tmp_path / "trips.csv")]
    assert main(["convert", "braess", "--out", str(tmp_path / "out"), *trips]) == 0
    [pair] = pd.read_csv(tmp_path / "trips.csv")[["o_zone_id", "d_zone_id"]].to_numpy().tolist()
    assert set(pd.read_csv(tmp_path / "out/node.csv")["zone_id"].dropna()) == set(pair)


def test_no_break_spaces_and_wide_letters_change_nothing():
    link = pd.read_csv(OSM2GMNS / "link.csv")[:1]
    link = link.assign(
        allowed_uses="ａｕｔｏ", geometry=link["geometry"].str.replace(" ", "\u00a0")
    )
    assert tn.solve(tn.read_network(link), {(1, 2): 5}).arcs["flow"].tolist() == [5]


def test_aequilibraes_cut_times_are_read_and_its_connectors_do_not_congest():
    links = {"a_node": [1, 2], "b_node": [2, 3], "link_type": ["centroid_connector", "primary"]}
    links |= {"direction": 0, "modes": "cT", "travel_tim": 2, "travel_t_1": 3}
    graph = tn.read_network(pd.DataFrame(links))
    assert by_ends(graph, "free_flow_time") == {(1, 2): 2, (2, 1): 3, (2, 3): 2, (3, 2): 3}
    assert (graph[1][2][0]["capacity"], graph[2][3][0]["capacity"]) == (999_999, 2400)
