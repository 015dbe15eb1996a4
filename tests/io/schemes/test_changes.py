import copy
import json
import re
from pathlib import Path

import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest
import shapely

import tepnet as tn
from tests.small import quiet, toll_cap, two_modes

AROUND_B_AND_C = shapely.box(500_500, 4_999_000, 502_000, 5_000_100)  # C is on the border

strict = pytest.mark.filterwarnings("error::tepnet.InputWarning")


def values(graph, name):
    return {data["arc_id"]: data.get(name) for *_, data in graph.edges(data=True)}


def chosen(graph, **conditions):
    marked = values(tn.change_arcs(graph, set={"marked": True}, **conditions), "marked")
    return {arc for arc, mark in marked.items() if mark}


@strict
def test_a_change_leaves_the_original_and_keeps_its_attributes():
    graph = toll_cap()
    graph.graph.update(zones={"z": "A"}, mine=[1])
    original = copy.deepcopy(graph)
    new = tn.change_arcs(
        graph, arcs=["free-2"], set={"toll": {"per_length": 0.25}}, scale={"capacity": 0.5}
    )
    assert nx.utils.graphs_equal(graph, original)
    assert new.edges["B", "C", 1] == graph.edges["B", "C", 1] | {"toll": 0.5, "capacity": 50}
    assert new.edges["A", "B", 1] == graph.edges["A", "B", 1]
    assert new.graph.items() >= graph.graph.items()
    assert new.graph["zones"] is not graph.graph["zones"]


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ({}, "toll-1 toll-2 free-1 free-2"),
        ({"arcs": "toll-1"}, "toll-1"),
        ({"arcs": iter(["toll-1", "free-2"])}, "toll-1 free-2"),
        ({"where": {"toll": 0}}, "free-1 free-2"),
        ({"where": {"length": {"min": 2}, "from_node": ["a"]}}, "free-1"),
        ({"where": {"kind": "Bridge"}}, "toll-1 toll-2"),
        ({"where": {"paved": True}}, "free-1"),
        ({"within": AROUND_B_AND_C}, "toll-2 free-2"),
        ({"entering": AROUND_B_AND_C}, "toll-1 free-1"),
        ({"entering": AROUND_B_AND_C, "where": {"toll": 4}}, "toll-1"),
    ],
)
@strict
def test_arcs_must_meet_every_condition(conditions, expected):
    graph = toll_cap()
    graph.edges["A", "B", 0]["kind"], graph.edges["B", "C", 0]["kind"] = "bridge", ["x", "bridge"]
    graph.edges["A", "B", 1]["paved"] = "Yes"
    assert chosen(graph, **conditions) == set(expected.split())


@pytest.mark.parametrize("form", ["frame", "a.geojson", "a.gpkg", "a.shp", "a.wkt", "bare", "own"])
@strict
def test_a_polygon_comes_in_any_form_and_crs(tmp_path, form):
    shape = AROUND_B_AND_C.buffer(10)
    area = layer = gpd.GeoDataFrame(geometry=[shape], crs=32631).to_crs(4326)
    feature = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
    texts = {
        "a.wkt": shape.wkt,
        "bare": shapely.to_geojson(layer.geometry[0]),
        "own": json.dumps({"type": "FeatureCollection", "features": [feature]}),
    }
    if form != "frame":
        area = tmp_path / (form if "." in form else "a.geojson")
        area.write_text(texts[form]) if form in texts else layer.to_file(area)
    assert chosen(toll_cap(), entering=area) == {"toll-1", "free-1"}


def test_a_polygon_that_cannot_be_read_is_not_passed_over(tmp_path):
    gpd.GeoDataFrame(geometry=[AROUND_B_AND_C, None], crs=32631).to_file(tmp_path / "a.geojson")
    with pytest.raises(tn.InputError, match="feature 2: there is no shape"):
        chosen(toll_cap(), within=tmp_path / "a.geojson")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_arcs_without_ids_go_by_those_of_a_result(kind):
    graph = kind()
    graph.add_edges_from([(3, 1), (1, 2), (2, 3)], free_flow_time=1, alpha=0)
    graph.add_edge(2, 4, arc_id=7, free_flow_time=1, alpha=0)
    before = tn.solve(graph, {(1, 2): 1}).arcs
    after = tn.solve(tn.change_arcs(graph, arcs=9, scale={"free_flow_time": 3}), {(1, 2): 1}).arcs
    assert after.iloc[:, :3].equals(before.iloc[:, :3])
    assert after.query("free_flow_time == 3")["arc_id"].tolist() == [9]


@pytest.mark.parametrize("listed", [None, "car;truck", ["auto", "HGV"], "all"])
@strict
def test_closing_to_one_mode_leaves_the_others(listed, tmp_path):
    graph = toll_cap()
    graph.edges["A", "B", 0]["modes"] = listed
    modes = [tn.Mode(name, {("A", "B"): 10}, money_to_time=0) for name in ("car", "truck")]
    closed = tn.change_arcs(graph, arcs="toll-1", close=["truck"])
    tn.write_network(closed, tmp_path / "net.graphml")
    for each in (closed, tn.read_network(tmp_path / "net.graphml")):
        flows = tn.solve(each, modes).arcs.set_index("arc_id").loc["toll-1"]
        assert (flows["flow_car"], flows["flow_truck"]) == (10, 0)
    both = tn.change_arcs(closed, arcs="toll-1", close="car")
    assert tn.solve(both, modes).arcs.set_index("arc_id")["flow"]["toll-1"] == 0


def test_closing_to_a_mode_never_opens_an_arc_to_others():
    graph, _ = two_modes()
    closed = tn.change_arcs(graph, arcs=3, close="car")
    buses = tn.Mode("bus", {(1, 3): 1}, money_to_time=100)
    assert tn.solve(closed, buses).arcs["flow"].tolist() == [1, 1, 0]


def test_a_change_can_make_the_attribute_of_a_charge():
    graph = tn.change_arcs(toll_cap(), within=AROUND_B_AND_C, set={"in_zone": True})
    fee = tn.Charge("in_zone", tariff=tn.Fee(3))
    cars = tn.Mode("car", {("A", "C"): 10, ("A", "B"): 5}, tariff=0, money_to_time=1, charges=fee)
    assert tn.solve(graph, cars).revenue == pytest.approx(30)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arcs": [], "close": True}, "selects no arc"),
        ({"arcs": ["toll-1", 9], "close": True}, "no arc has the id 9"),
        (
            {"arcs": "toll-1", "where": {"toll": 0}, "close": True},
            "arcs gives 1 arc, where gives 2",
        ),
        ({"where": {"tol": 4}, "close": True}, 'did you mean "toll"'),
        ({"where": {"toll": 5}, "close": True}, "no arc has toll 5"),
        ({"where": {"toll": {"over": 1}}, "close": True}, "min and max"),
        ({"where": "toll > 0", "close": True}, "give attributes and values"),
        ({"within": shapely.box(0, 0, 1, 1), "close": True}, "check the CRS"),
        ({"within": shapely.Point(0, 0), "close": True}, "holds no polygon"),
        ({"within": "absent.geojson", "close": True}, "does not exist"),
        ({"arcs": "toll-1"}, "does nothing"),
        ({"set": {"toll": -1}}, "toll is -1"),
        ({"set": {"toll": "2 * length"}}, "give a number"),
        ({"set": {"toll": {"per_km": 1}}}, "per_length"),
        ({"set": {"arc_id": 1}}, "cannot set 'arc_id'"),
        ({"set": {"toll": 1}, "scale": {"toll": 2}}, "both set and scaled"),
        ({"scale": {"capacity": 0}}, "use close"),
        ({"scale": {"width": 2}}, 'has a "width" to scale'),
        ({"close": 1}, "give true, or modes"),
        ({"arcs": "toll-1", "add": "roads.csv"}, "add takes no arcs"),
    ],
)
def test_a_bad_change_is_refused(change, message):
    with pytest.raises(tn.InputError, match=re.escape(message)):
        tn.change_arcs(toll_cap(), **change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"set": {"lanes": 1}}, "change capacity as well"),
        ({"set": {"delay_function": "inrets"}}, "keep their alpha and beta"),
        ({"set": {"capacty": 1}}, 'did you mean "capacity"'),
        ({"where": {"toll": [4, 5]}, "set": {"toll": 1}}, "no arc has toll 5"),
        ({"arcs": "toll-1", "close": "truk"}, 'closed to "truk", which no mode is called'),
    ],
)
def test_what_would_have_no_effect_is_told(change, message):
    with pytest.warns(tn.InputWarning, match=message):
        graph = tn.change_arcs(toll_cap(), **change)
        tn.solve(graph, tn.Mode("car", {("A", "C"): 1}, money_to_time=1))


@quiet
def test_new_roads_are_read_as_the_network_was(tmp_path):
    (tmp_path / "net.csv").write_text("a_node,b_node,LEN,speed,CAP_AM\n1,2,5280,30,900\n")
    (tmp_path / "new.csv").write_text(
        "a_node,b_node,LEN,speed,CAP_AM\n2,3,2640,60,500\n3,1,1,9,9\n"
    )
    (tmp_path / "km.csv").write_text("from,to,length_km,time,capacity\n1,2,0.3048,1,9\n")
    options = {"units": {"length": "ft", "speed": "mph"}, "columns": {"capacity": "CAP_AM"}}
    graph = tn.read_network(tmp_path / "net.csv", **options)
    graph = tn.change_arcs(graph, add=tmp_path / "new.csv", set={"toll": 2})
    graph = tn.change_arcs(graph, add=tmp_path / "km.csv")
    assert values(graph, "toll") == {1: 0, 2: 2, 3: 2, 4: 0}
    assert values(graph, "length") == pytest.approx({1: 5280, 2: 2640, 3: 1, 4: 1000})
    road = graph.edges[2, 3, 0]
    assert (road["free_flow_time"], road["capacity"]) == (pytest.approx(0.5), 500)


@quiet
def test_a_drawn_road_finds_its_nodes_from_another_crs(tmp_path):
    line = shapely.LineString([(500_000.3, 5e6), (501_000, 4_999_000), (502_000, 5e6)])
    layer = gpd.GeoDataFrame({"time": [1], "capacity": [900]}, geometry=[line], crs=32631)
    layer.to_crs(4326).to_file(tmp_path / "bypass.geojson")
    graph = tn.change_arcs(toll_cap(), add=tmp_path / "bypass.geojson")
    assert list(graph) == ["A", "B", "C"]
    assert graph.edges["A", "C", 0]["geometry"].equals_exact(line, 0.01)


@quiet
def test_new_roads_with_a_taken_id_or_a_dead_end_are_told():
    road = pd.DataFrame({"from_node": ["A"], "to_node": "D", "time": 1, "capacity": 9})
    with pytest.raises(tn.InputError, match="already has the arc free-1"):
        tn.change_arcs(toll_cap(), add=road.assign(arc_id="free-1"))
    with pytest.warns(tn.InputWarning, match="no route can pass the new node D"):
        tn.change_arcs(toll_cap(), add=road)


@pytest.fixture
def mixed():
    """Arc 2 is conical, and arc 3 has the curve "steep"."""
    return tn.load(Path(__file__).parents[2] / "fixtures" / "format-2").graph


def test_an_alpha_that_changes_its_meaning_is_told(mixed):
    with pytest.warns(tn.InputWarning, match="mean other things to bpr"):
        tn.change_arcs(mixed, arcs=[2], set={"delay_function": "bpr"})


def test_new_roads_take_the_networks_curves_and_bring_their_own(mixed):
    roads = pd.DataFrame({"from_node": ["A", "D"], "to_node": ["D", "E"], "free_flow_time": 2})
    roads = roads.assign(capacity=10, delay_function=["steep", "flat"])
    add = {"path": roads, "delay_functions": {"flat": [(0, 1), (1, 2)]}}
    with pytest.warns(tn.InputWarning, match="new node"):
        graph = tn.change_arcs(mixed, add=add)
    result = tn.solve(graph, tn.Mode("car", {("A", "E"): 20}, money_to_time=1))
    assert result.arcs.travel_time.tolist()[-2:] == [2 * 6, 2 * 3]
    with pytest.raises(tn.InputError, match='another curve "steep"'):
        tn.change_arcs(mixed, add=add | {"delay_functions": {"steep": [(0, 1), (1, 2)]}})


def test_by_arc_gives_each_listed_arc_its_own_value():
    city = tn.load("demo-city").graph
    changed = tn.change_arcs(city, set={"toll": {"by_arc": {"2": 0.5, 1: 3}}})
    tolls = {arc["arc_id"]: arc["toll"] for *_, arc in changed.edges(data=True)}
    before = {arc["arc_id"]: arc["toll"] for *_, arc in city.edges(data=True)}
    assert tolls == before | {1: 3, 2: 0.5}
    for options, message in [
        ({"set": {"toll": {"by_arc": {1: -1}}}}, "arc 1: toll is -1"),
        ({"set": {"toll": {"by_arc": {"x": 1}}}}, "no arc has the id 'x'"),
        ({"set": {"toll": {"by_arc": {}}}}, "must list arcs"),
        ({"set": {"toll": {"by_arc": {1: 1}}}, "arcs": [2]}, "leave out arcs"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.change_arcs(city, **options)
