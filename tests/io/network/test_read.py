import gc
import json
import re
import runpy

import geopandas as gpd
import networkx as nx
import pandas as pd
import pytest
from shapely import LineString, MultiLineString, Point, box

import tepnet as tn
from tepnet.io.schema.road_classes import BUILT_IN
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")

UTM = "EPSG:32631"


def saved(folder, text, name="links.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def values(graph, name):
    return {(u, v): value for u, v, value in graph.edges(data=name)}


def only_arc(graph):
    [(_, _, data)] = graph.edges(data=True)
    return data


def line(*points):
    return LineString([(500_000 + x, y) for x, y in points])


@pytest.mark.parametrize(
    "header",
    [
        "from_node,to_node,free_flow_time,capacity,alpha,beta",
        "A,B,FFT,CAP,Alpha,Beta",
        "Init node,Term node,Free Flow Time (min),Capacity (veh/h),B,Power",
        "source,target,time_min,capacity_vph,bpr_alpha,bpr_beta",
    ],
)
def test_common_names_are_recognized(tmp_path, header):
    graph = tn.read_network(saved(tmp_path, f"{header},Name,Code\n1.0,007,3,900,0.5,2,Main,01\n"))
    numbers = {
        "free_flow_time": 3,
        "capacity": 900,
        "alpha": 0.5,
        "beta": 2,
        "length": 0,
        "toll": 0,
    }
    assert list(graph.edges(data=True)) == [
        (1, "007", {"arc_id": 1, **numbers, "Name": "Main", "Code": "01"})
    ]


def test_a_mapping_wins_and_the_displaced_column_is_kept(tmp_path):
    file = saved(tmp_path, "von,nach,Zeit,capacity,CAP_AM\n1,2,90,24000,1800\n")
    with pytest.raises(
        tn.InputError, match=r'no from_node column among "von".*--column from_node='
    ):
        tn.read_network(file)
    columns = {
        "from_node": "von",
        "to_node": "nach",
        "free_flow_time": "zeit",
        "capacity": "CAP_AM",
    }
    arc = only_arc(tn.read_network(file, columns=columns, units={"time": "seconds"}))
    assert (arc["free_flow_time"], arc["capacity"], arc["source_capacity"]) == (1.5, 1800, 24000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"capcity": "x"}}, 'did you mean "capacity"'),
        ({"columns": {"CAP": "capacity"}}, "write it as capacity=CAP"),
        ({"columns": {"capacity": "capa"}}, 'no column "capa"'),
        ({"columns": {"node_id": "n"}, "units": {"length": "furlong"}}, "furlong"),
        ({"defaults": {"speed": -5}}, "positive"),
        ({"road_classes": {"primary": {"sped": 5}}}, 'did you mean "speed"'),
        ({"crs": "nowhere"}, "EPSG:4326"),
        ({"layer": "roads"}, "no sheets or layers"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.read_network(saved(tmp_path, "a,b,time,cap\n1,2,3,4\n"), **options)


@pytest.mark.parametrize(
    ("header", "row", "units"),
    [
        ("length,speed", "2,60", None),
        ("length,speed", "2000,60", {"length": "m"}),
        ("Length (ft),Speed (mph)", "10560,60", None),
        ("length,speed\n,,veh/h,[m],km/h", "2000,60", None),
        ("length_km,speed", "1.2,10", {"speed": "m/s"}),
    ],
)
def test_time_comes_from_length_and_speed(tmp_path, header, row, units):
    graph = tn.read_network(saved(tmp_path, f"a,b,cap,{header}\n1,2,9,{row}\n"), units=units)
    assert only_arc(graph)["free_flow_time"] == pytest.approx(2)


def test_metres_taken_for_kilometres_are_caught(tmp_path):
    with pytest.raises(tn.InputError, match=r"2,000 minutes.*--unit length=m"):
        tn.read_network(saved(tmp_path, "a,b,cap,length,speed\n1,2,9,2000,60\n"))


def test_capacity_comes_from_lanes_and_each_default_is_counted(tmp_path):
    file = saved(tmp_path, "a,b,time,lanes,toll\n1,2,1,2,\n2,3,1,3,5\n3,4,1,,\n")
    with pytest.warns(tn.InputWarning) as told:
        assert list(values(tn.read_network(file), "capacity").values()) == [3600, 5400, 1800]
    counts = ("alpha 0.15 on 3", "toll 0 on 2 arcs", "lane_capacity 1800 on 3", "lanes 1 on 1 arc")
    assert all(count in str(told[0].message) for count in counts)
    assert told[0].filename == __file__
    file = saved(tmp_path, "a,b,time,lanes,capacity\n1,2,1,2,700\n")
    assert only_arc(tn.read_network(file))["capacity"] == 700
    assert only_arc(tn.read_network(file, units={"capacity": "lane"}))["capacity"] == 1400


def test_every_bad_row_is_listed_at_once(tmp_path):
    text = "arc_id,a,b,time,capacity,lanes\n1,1,2,-1,n/a,1\n2,,3,1,,1\n2,3,4,,0,1\n"
    with pytest.raises(tn.InputError) as caught:
        tn.read_network(saved(tmp_path, text))
    assert {
        fault.split("links.csv, ")[1].split(";")[0] for fault in str(caught.value).split("\n")
    } == {
        "row 3: a is blank",
        'rows 3–4: arc_id is "2"',
        'row 2: capacity is "n/a"',
        "row 3: capacity is blank",
        'row 4: capacity is "0"',
        'row 2: time is "-1"',
        "row 4: time is blank",
    }


def test_a_node_needs_both_coordinates_or_neither(tmp_path):
    nodes = saved(tmp_path, "id,x,y\n1,,\n2,,3\n", "nodes.csv")
    with pytest.raises(tn.InputError, match="row 3: x is blank"):
        tn.read_network(saved(tmp_path, "a,b,time,cap\n1,2,3,4\n"), nodes=nodes)


def test_the_users_columns_reach_the_flows(tmp_path):
    file = saved(tmp_path, "a,b,time,cap,Street,count\n1,2,1,9,Main,12\n")
    arcs = tn.solve(tn.read_network(file), {(1, 2): 5}).arcs
    assert arcs[["Street", "count", "flow"]].iloc[0].tolist() == ["Main", 12, 5]


def test_a_compass_direction_is_only_a_column(tmp_path):
    graph = tn.read_network(saved(tmp_path, "a,b,time,cap,dir\n1,2,1,9,N\n2,3,1,9,S\n"))
    assert values(graph, "dir") == {(1, 2): "N", (2, 3): "S"}


@pytest.fixture
def roads():
    return gpd.GeoDataFrame(
        {
            "A_NODE": [1, 2, 3],
            "B_NODE": [2, 3, 4],
            "dir": [0, 1, -1],
            "capacity_ab": [900, 800, None],
            "capacity_ba": [700, 0, 600],
            "speed": 60,
        },
        geometry=[
            MultiLineString([line((0, 0), (500, 0), (1000, 0))]),
            MultiLineString([line((3000, 0), (1000, 0))]),  # drawn from B to A
            MultiLineString([line((3000, 0), (3000, 500))]),
        ],
        crs=UTM,
    )


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("suffix", [None, ".gpkg", ".shp", ".geojson", ".parquet"])
def test_a_layer_with_ab_and_ba_fields(tmp_path, roads, suffix):
    source = roads if suffix is None else tmp_path / f"roads{suffix}"
    if suffix is not None:
        (roads.to_parquet if suffix == ".parquet" else roads.to_file)(source)
    graph = tn.read_network(source)
    assert values(graph, "capacity") == {(1, 2): 900, (2, 1): 700, (2, 3): 800, (4, 3): 600}
    assert values(graph, "free_flow_time") == {(1, 2): 1, (2, 1): 1, (2, 3): 2, (4, 3): 0.5}
    assert values(graph, "arc_id") == {(1, 2): 1, (2, 1): -1, (2, 3): 2, (4, 3): -3}
    assert values(graph, "geometry")[2, 1] == line((1000, 0), (500, 0), (0, 0))
    assert [graph.nodes[node]["x"] - 500_000 for node in (1, 2, 3, 4)] == [0, 1000, 3000, 3000]
    assert graph.graph["crs"] == UTM


def test_without_a_direction_a_side_with_no_capacity_is_closed(roads):
    assert set(tn.read_network(roads.drop(columns="dir")).edges()) == {
        (1, 2),
        (2, 1),
        (2, 3),
        (4, 3),
    }


def test_an_unknown_direction_is_refused(roads):
    with pytest.raises(tn.InputError, match='feature 2: dir is "2"; give 0 for both ways'):
        tn.read_network(roads.assign(dir=[0, 2, 1]))


def test_nodes_are_built_where_lines_meet():
    shapes = [line((0, 0), (100, 0)), line((100.001, 0), (200, 0)), line((200, 5), (300, 0))]
    layer = gpd.GeoDataFrame({"time": 1, "cap": 9}, index=range(3), geometry=shapes, crs=UTM)
    with pytest.warns(tn.InputWarning, match="one-way traffic on 3 roads.*direction=0"):
        assert list(tn.read_network(layer).edges()) == [(1, 2), (2, 3), (4, 5)]
    named = gpd.GeoDataFrame({"id": [70]}, geometry=[Point(500_100, 0)], crs=UTM).to_crs(4326)
    graph = tn.read_network(layer, nodes=named, defaults={"direction": 0})
    assert set(graph[70]) == set(graph.pred[70]) == {71, 72}


def test_several_line_layers_need_a_choice(tmp_path, roads):
    roads.to_file(tmp_path / "city.gpkg", layer="roads")
    roads[:1].to_file(tmp_path / "city.gpkg", layer="rail")
    with pytest.raises(tn.InputError, match=r'"roads", "rail".*--layer'):
        tn.read_network(tmp_path / "city.gpkg")
    assert tn.read_network(tmp_path / "city.gpkg", layer="rail").number_of_edges() == 2


def test_a_crs_is_never_invented(tmp_path, roads):
    bare = json.loads(roads.assign(time=1).to_json())
    del bare["crs"]
    assert "crs" not in tn.read_network(saved(tmp_path, json.dumps(bare), "roads.geojson")).graph
    assert tn.read_network(tmp_path / "roads.geojson", crs=32631).graph["crs"] == UTM


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.geojson"])
def test_a_layer_cannot_lead_the_reader_to_another_file(tmp_path, roads, name):
    roads.to_file(tmp_path / "other.gpkg", layer="roads")
    pointer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="roads"><SrcDataSource>{tmp_path}/other.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(tn.InputError, match="is not"):
        tn.read_network(saved(tmp_path, pointer, name))


LINKS = "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity"


def test_gmns_by_the_specification(tmp_path):
    links = 'a,1,2,false,500,30,2,900,AUTO\nb,2,3,true,1000,60,1,900,"bus, heavy"\nc,1,3,,9,,,,walk'
    saved(tmp_path, f"{LINKS},allowed_uses\n{links}\n", "Link.csv")
    saved(tmp_path, "long_length,speed,crs\nmeter,kph,32631\n", "config.csv")
    saved(tmp_path, 'use_group,uses\nheavy,"truck,coach"\n', "use_group.csv")
    saved(tmp_path, "mvmt_id,node_id,penalty\n1,2,30\n2,2,\n", "movement.csv")
    nodes = "node_id,x_coord,y_coord,node_type,zone_id\n1,0,0,centroid,9\n2,500,0,,\n3,1500,0,,\n"
    saved(tmp_path, nodes, "node.csv")
    with pytest.warns(tn.InputWarning, match="turn penalties.*1 movement"):
        graph = tn.read_network(tmp_path)
    assert values(graph, "capacity") == {(1, 2): 1800, (2, 1): 1800, (2, 3): 900}
    assert set(values(graph, "free_flow_time").values()) == {1}
    assert values(graph, "modes")[1, 2] == "AUTO;car"
    assert values(graph, "modes")[2, 3] == "bus;heavy;truck;coach"
    assert graph.graph["zones"] == {9: 1}
    assert not graph.nodes[1]["through"]


@pytest.mark.parametrize("period", ["", "1"])
def test_gmns_of_path4gmns_with_a_zone_on_two_nodes(tmp_path, period):
    own = ",".join(f"VDF_{name}{period}" for name in ("fftt", "cap", "alpha", "beta"))
    links = "1,1,3,1,1,60,2,900,4,50,0,1\n2,2,3,1,1,60,2,900,,,0,1\n"
    saved(tmp_path, f"{LINKS},{own}\n{links}", "link.csv")
    saved(tmp_path, "node_id,zone_id\n1,1\n2,1\n3,2\n", "node.csv")
    arcs = tn.solve(tn.read_network(tmp_path), {(1, 2): 10}).arcs[:2]
    assert arcs[["free_flow_time", "capacity", "flow"]].to_numpy().tolist() == [
        [4, 50, 0],
        [1, 1800, 10],
    ]


def test_gmns_of_osm2gmns_is_metric_and_has_blanks(tmp_path):
    links = "1,1,2,1,1000,60,2,,7,primary\n2,2,3,1,500,,,,8,residential\n"
    graph = tn.read_network(
        saved(tmp_path, f"{LINKS},osm_way_id,link_type_name\n{links}", "link.csv")
    )
    assert values(graph, "free_flow_time") == {(1, 2): 1, (2, 3): 1}
    assert values(graph, "capacity") == {(1, 2): 2400, (2, 3): 600}


def osm_graph(**tags):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_edge(
        1, 2, **{"osmid": 5, "highway": "primary", "oneway": True, "length": 1000} | tags
    )
    return graph


@pytest.mark.parametrize(
    ("tags", "speed", "capacity"),
    [
        ({}, 60, 2400),
        ({"maxspeed": "25 mph", "lanes": "3"}, 40.2336, 3600),
        ({"maxspeed": "70|100", "lanes": "4", "oneway": False}, 85, 2400),
        ({"maxspeed": ["30", "50"], "lanes": ["3", "2"], "oneway": "False"}, 40, 1200),
        ({"maxspeed": "RO:urban", "highway": "['residential', 'tertiary']"}, 40, 800),
        ({"highway": "busway", "toll": "yes", "travel_time": 72.0, "speed_kph": 50.0}, 50, 600),
        ({"maxspeed": "__import__('os').abort()"}, 60, 2400),
    ],
)
def test_osm_tags_give_time_and_capacity(tags, speed, capacity):
    graph = osm_graph(**tags)
    arc = only_arc(tn.read_network(graph))
    assert (arc["free_flow_time"], arc["capacity"]) == pytest.approx((60 / speed, capacity))
    assert arc["toll"] == 0
    assert nx.utils.graphs_equal(graph, osm_graph(**tags))


def test_a_highway_column_alone_does_not_make_a_table_osm(tmp_path):
    graph = tn.read_network(saved(tmp_path, "a,b,time,lanes,highway\n1,2,7,2,I-5\n"))
    assert (only_arc(graph)["free_flow_time"], only_arc(graph)["capacity"]) == (7, 3600)


def test_the_user_overrides_the_road_classes(tmp_path):
    table = saved(tmp_path, "highway;speed;lanes\nprimary;30;\n")
    for classes in ({"primary": {"speed": 30}}, table):
        with pytest.warns(tn.InputWarning, match=r"speed by road class on 1 arc \(primary 30 km/h"):
            arc = only_arc(tn.read_network(osm_graph(), road_classes=classes))
        assert (arc["free_flow_time"], arc["capacity"]) == (2, 2400)


def test_graphml_with_entities_is_refused(tmp_path):
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    text = f'<!DOCTYPE graphml [<!ENTITY e0 "ha">{levels}]><graphml>&e9;</graphml>'
    with pytest.raises(tn.InputError, match="XML entities"):
        tn.read_network(saved(tmp_path, text, "bomb.graphml"))


def test_an_undirected_graphml_edge_is_two_arcs(tmp_path):
    graph = nx.Graph([("A", "B", {"free_flow_time": 2.0, "capacity": 5})])
    nx.write_graphml(graph, tmp_path / "net.graphml")
    assert values(tn.read_network(tmp_path / "net.graphml"), "capacity") == {
        ("A", "B"): 5,
        ("B", "A"): 5,
    }


@pytest.fixture
def street():
    """Nodes 1, 2 and 3 a kilometre apart, and 4, which can be entered but not left."""
    arcs = pd.DataFrame({"a": [1, 2, 3], "b": [2, 3, 4], "dir": [0, 0, 1], "time": 1, "cap": 900})
    nodes = pd.DataFrame({"id": [1, 2, 3, 4], "x": [5e5, 501e3, 502e3, 503e3], "y": 0})
    return tn.read_network(arcs.assign(length=1), nodes=nodes, crs=UTM)


def test_zones_join_the_connected_part_under_their_own_ids(street):
    points = [Point(503_000, 0), Point(500_000, 500)]
    zones = gpd.GeoDataFrame({"TAZ": [1, 2]}, geometry=points, crs=UTM).to_crs(4326)
    graph = tn.attach_zones(street, zones)
    assert values(graph, "length")["zone-1", 3] == pytest.approx(1)
    result = tn.solve(graph, {(1, 2): 0.001})
    assert result.od["generalized_time"][0] == pytest.approx(2 + 1 + 1 + 1)
    assert street.number_of_nodes() == 4
    assert not graph.nodes["zone-1"]["through"]


def test_a_polygon_takes_the_nodes_inside_it_first(street):
    shape = box(500_900, 50, 501_100, 900).union(box(500_000, 400, 501_000, 401))
    shape = shape.union(box(499_999, -1, 500_001, 401))
    zones = gpd.GeoDataFrame({"name": ["old town"]}, geometry=[shape], crs=UTM)
    assert list(tn.attach_zones(street, zones)["zone-old town"]) == [1]
    assert list(tn.attach_zones(street, zones, connectors=2)["zone-old town"]) == [1, 2]


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"zone": [1, 2], "x": [3.0, 3.01], "y": 0}, "far outside"),
        ({"zone": [1, 1], "x": 5e5, "y": 0}, "id of its own"),
        ({"zone": [1, 2], "x": [5e5, None], "y": 0}, "2: a zone has no place"),
        ({"code": [1], "x": 5e5, "y": 0}, "no zone ids"),
    ],
)
def test_bad_zones_are_refused(street, zones, message):
    with pytest.raises(tn.InputError, match=message):
        tn.attach_zones(street, pd.DataFrame(zones))


def test_the_documented_road_classes_are_those_in_use():
    page = (ROOT / "docs/reference/inputs.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| (\w+) \| (\d+) \| (\d) \| (\d+) \|$", page)
    assert {name: list(map(int, row)) for name, *row in rows} == {
        name: list(row.values()) for name, row in BUILT_IN.items()
    }


def test_the_loading_benchmark_runs(tmp_path, monkeypatch, capsys):
    file = saved(tmp_path, "o,d,trips\n1,2,3\n", "trips.csv")
    monkeypatch.setattr("sys.argv", ["loading.py", str(file), "--rows", "30", "--repeats", "1"])
    runpy.run_path(str(ROOT / "examples/benchmarks/loading.py"), run_name="__main__")
    assert capsys.readouterr().out.count("trips.csv") == 2


@pytest.mark.parametrize(
    ("header", "field"), [("TOLL_AM", "toll"), ("AMCAP", "capacity"), ("alpha_1", "alpha")]
)
def test_a_column_that_looks_like_a_defaulted_field_is_mentioned(tmp_path, header, field):
    file = saved(tmp_path, f"from,to,time,lanes,{header}\n1,2,3,1,2.5\n")
    with pytest.warns(tn.InputWarning, match=f"--column {field}={header}"):
        tn.read_network(file)
    assert only_arc(tn.read_network(file, columns={field: header}))[field] == 2.5


@pytest.mark.parametrize("modes", ["car|truck", "car truck"])
def test_a_toll_may_name_its_currency_and_modes_be_parted_otherwise(tmp_path, modes):
    text = f"from,to,time,capacity,Toll_USD,modes\n1,2,3,9,2.5,{modes}\n"
    arc = only_arc(tn.read_network(saved(tmp_path, text)))
    assert (arc["toll"], arc["modes"]) == (2.5, "car;truck")


def test_a_folder_with_one_network_gives_it_with_its_nodes(tmp_path):
    roads = gpd.GeoDataFrame(
        {"time": [1], "capacity": [9]}, geometry=[line((0, 0), (9, 0))], crs=UTM
    )
    ends = [Point(xy) for xy in roads.geometry[0].coords]
    roads.to_file(tmp_path / "roads.shp")
    gpd.GeoDataFrame({"id": [7, 8]}, geometry=ends, crs=UTM).to_file(tmp_path / "nodes.shp")
    assert list(tn.read_network(tmp_path).edges()) == [(7, 8)]
    assert list(tn.read_network((gpd.read_file(tmp_path / "nodes.shp"), roads)).edges()) == [(7, 8)]
    roads.to_file(tmp_path / "planned.shp")
    with pytest.raises(tn.InputError, match=r"has planned\.shp, roads\.shp; give"):
        tn.read_network(tmp_path)


def test_one_workbook_may_hold_the_links_the_nodes_and_the_trips(tmp_path):
    sheets = {
        "Links": {"from": [1], "to": [2], "time": [3], "capacity": [9]},
        "Nodes": {"id": [1, 2], "x": [0, 4], "y": [0, 0]},
        "Zones": {"id": [1], "x": [7], "y": [7]},
        "AM peak": {"from": [1], "to": [2], "trips": [5]},
    }
    file = tmp_path / "model.xlsx"
    with pd.ExcelWriter(file) as book:
        for title, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=title, index=False)
    assert dict(tn.read_network(file, layer="Links", nodes=file).nodes(data="x")) == {1: 0, 2: 4}
    assert tn.read_demand(file).to_numpy().tolist() == [[1, 2, 5]]


def test_the_garbage_collector_runs_again_after_a_failed_read(tmp_path):
    with pytest.raises(tn.InputError):
        tn.read_network(tmp_path / "absent.csv")
    assert gc.isenabled()
