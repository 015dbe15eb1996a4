import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tepnet as tn
from tests.random_problems import random_problem
from tests.small import (
    FREE_TIME,
    TOLLED_TIME,
    quiet,
    solve_city,
    solve_toll_cap,
    solve_two_modes,
    toll_cap,
)
from tests.validator import all_routes, generalized_time

KEYS = ["mode", "origin", "destination"]
FIGURES = ["demand", "generalized_time", "cost", "travel_time", "length", "toll"]


def test_each_mode_has_its_own_route_between_all_zones():
    table = tn.skims(solve_two_modes()).set_index(KEYS)
    assert list(table.columns) == FIGURES
    assert len(table) == 2 * 3 * 2
    assert table.loc["car", 1, 3].tolist() == pytest.approx([80, 10, 10, 10, 7, 0])
    assert table.loc["truck", 1, 3].tolist() == [10, 12, 12, 6, 8, 6]
    assert table.loc["car", 2, 3].tolist() == [0, 8, 8, 4, 5, 2]
    assert table.loc["car", 3, 1].tolist() == [0] + [np.inf] * 5


def test_a_pair_without_trips_gets_a_route_that_no_weighted_sum_finds():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([1, 2], through=False)
    for time, toll in ((10, 4), (16, 2), (20, 0)):
        graph.add_edge(1, 2, free_flow_time=time, alpha=0, toll=toll)
    graph.add_edge(2, 1, free_flow_time=1, alpha=0)
    cars = tn.Mode("car", {(2, 1): 1}, money_to_time=tn.Piecewise([(0, 0), (2, 1), (4, 20)]))
    assert tn.skims(tn.solve(graph, cars))[FIGURES].iloc[0].tolist() == [0, 17, 17, 16, 0, 2]


def test_a_citys_skims_are_the_sum_of_their_parts_and_equal_od():
    result = solve_city()
    table = tn.skims(result)
    assert_frame_equal(result.od[KEYS].merge(table)[result.od.columns], result.od)
    car = table["mode"] == "car"
    parts = np.where(car, 4 * table["toll"], table["toll"] + 0.3 * table["length"])
    np.testing.assert_allclose(table["travel_time"] + parts, table["generalized_time"], 1e-12)
    assert table["toll"][car].max() == 0.9


@quiet
@pytest.mark.parametrize("seed", range(20))
def test_skims_of_a_stored_result_agree_with_brute_force(tmp_path, seed):
    graph, modes, plain = random_problem(seed)
    result = tn.solve(graph, modes, unreachable="skip")
    tn.write_result(result, tmp_path, routes=False)
    table = tn.skims(tn.read_result(tmp_path), zones=graph).dropna()
    arcs = {arc["arc_id"]: arc for _, _, arc in graph.edges(data=True)}
    times = result.arcs.set_index("arc_id")["travel_time"].to_dict()
    assert len(table) >= len(result.od)
    for row in table.itertuples():
        mode, pair = (
            plain[[mode.name for mode in modes].index(row.mode)],
            (row.origin, row.destination),
        )
        routes = all_routes(graph, *pair, row.mode)
        found = [generalized_time(route, pair, mode, arcs, times) for route in routes]
        least = min(found, default=(np.inf,))[0]
        assert row.generalized_time == pytest.approx(least, rel=1e-11)
        if routes:
            assert pytest.approx((least, row.toll), rel=1e-11) in found


def test_times_agree_with_networkx(shared):
    folder = shared / "data" / "tntp" / "SiouxFalls"
    graph = tn.read_network(folder / "SiouxFalls_net.tntp")
    result = tn.solve(graph, tn.read_demand(folder / "SiouxFalls_trips.tntp"))
    times = dict(nx.all_pairs_dijkstra_path_length(tn.to_graph(result), weight="travel_time"))
    table = tn.skims(result)
    assert len(table) == 24 * 23
    expected = [times[row.origin][row.destination] for row in table.itertuples()]
    np.testing.assert_allclose(table["travel_time"], expected, 1e-12)


def test_a_zone_without_trips_has_its_rows():
    graph = toll_cap()
    graph.nodes["B"]["is_zone"] = True
    assert tn.skims(solve_toll_cap(graph))["origin"].tolist() == list("AABBCC")


def test_any_nodes_can_be_the_zones():
    table = tn.skims(solve_toll_cap(), zones=["B", "C"])
    assert FREE_TIME < TOLLED_TIME + 4
    assert table["generalized_time"].tolist() == pytest.approx([FREE_TIME, np.inf])
    assert tn.skims(solve_toll_cap(), zones=["B"]).empty
    with pytest.raises(tn.InputError, match="no zone Z"):
        tn.skims(solve_toll_cap(), zones=["B", "Z"])


def test_on_a_route_set_pairs_keep_to_their_routes(tmp_path):
    routes = tn.read_routes([{"arcs": ["toll-1", "free-2"], "surcharge": 1}], toll_cap())
    result = solve_toll_cap(routes=routes)
    assert tn.skims(result)[FIGURES].iloc[0].tolist() == [100, 31, 31, 26, 3, 5]
    tn.write_result(result, tmp_path, routes=False)
    with pytest.warns(tn.InputWarning, match="A → C, which kept to a route set"):
        row = tn.skims(tn.read_result(tmp_path)).iloc[0]
    assert row["generalized_time"] == 31
    assert np.isnan(row["toll"])


def test_a_pair_with_no_curve_of_its_own_is_unknown():
    cars = tn.Mode("car", {("A", "C"): 100}, money_to_time={("A", "C"): 1, ("A", "B"): 100})
    with pytest.warns(tn.InputWarning, match="B → C.*no curve"):
        table = tn.skims(tn.solve(toll_cap(), cars), zones=["A", "B", "C"]).set_index(KEYS)
    assert table.loc[("car", "A", "B"), "toll"] == 0
    assert np.isnan(table.loc[("car", "B", "C"), "cost"])


def test_skims_go_to_csv_and_omx(tmp_path):
    table = tn.skims(solve_two_modes())
    tn.write_skims(table, tmp_path / "skims.csv")
    assert_frame_equal(pd.read_csv(tmp_path / "skims.csv"), table)
    tn.write_skims(table, tmp_path / "skims.omx")
    with openmatrix.open_file(tmp_path / "skims.omx") as file:
        assert len(file.list_matrices()) == 2 * len(FIGURES)
        assert file.mapping("zone") == {1: 0, 2: 1, 3: 2}
        assert file["truck_toll"][:].tolist() == [[0, 2, 6], [np.inf, 0, 4], [np.inf, np.inf, 0]]
    with pytest.raises(tn.InputError, match="no known suffix"):
        tn.write_skims(table, tmp_path / "skims.txt")
