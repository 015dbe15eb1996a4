"""What `solve` takes, what it refuses, and how it stops."""

import copy
import dataclasses
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pandas as pd
import pytest

import tepnet as tn


def two_roads(kind=nx.MultiDiGraph, **changes):
    """Times 10 + x/10 and 20 + x/10, so 300 trips split 200 to 100, and take 30."""
    graph = kind()
    graph.add_edge(
        "A", "B", **{"free_flow_time": 10, "capacity": 100, "alpha": 1, "beta": 1} | changes
    )
    graph.add_edge("A", "B", free_flow_time=20, capacity=200, alpha=1, beta=1)
    return graph


def grid():
    graph = nx.grid_2d_graph(6, 6)
    for position, (_, _, arc) in enumerate(graph.edges(data=True)):
        arc.update(free_flow_time=1 + position % 3, capacity=20)
    return graph, {((0, 0), (5, 5)): 100, ((5, 0), (0, 5)): 80, ((2, 0), (3, 5)): 60}


TRIPS = {("A", "B"): 300}


def test_parallel_arcs_stay_apart():
    result = tn.solve(two_roads(), TRIPS)
    assert result.arcs.flow.tolist() == pytest.approx([200, 100])
    assert result.od.iloc[0].tolist() == ["car", "A", "B", 300, *[pytest.approx(30)] * 2]
    assert sorted(result.routes.arcs) == [(1,), (2,)]
    assert result.objective == pytest.approx(6500)
    assert result.total_travel_time == pytest.approx(9000)


def test_an_undirected_edge_is_two_arcs():
    arcs = tn.solve(two_roads(nx.MultiGraph, arc_id=7), {**TRIPS, ("B", "A"): 50}).arcs
    flows = arcs.set_index("arc_id").flow
    assert (len(arcs), flows[7], flows[-7]) == (4, pytest.approx(200), pytest.approx(50))


def test_the_graph_and_the_result_do_not_change_each_other():
    graph = two_roads(name="High Street", modes=["car"])
    before = copy.deepcopy(graph)
    result = tn.solve(graph, TRIPS)
    assert nx.utils.graphs_equal(graph, before)
    graph["A"]["B"][0].update(capacity=1, name="changed")
    graph["A"]["B"][0]["modes"].append("bus")
    table = result.arcs
    table.loc[0, "flow"] = -1
    first = result.arcs.iloc[0]
    assert (first.capacity, first["name"], first.modes) == (100, "High Street", ["car"])
    assert first.flow == pytest.approx(200)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.gap = 0


def test_a_column_of_the_users_named_like_an_output_is_kept():
    arcs = tn.solve(two_roads(flow=5), TRIPS).arcs
    assert (arcs.input_flow[0], arcs.flow[0]) == (5, pytest.approx(200))


def test_labels_match_across_types_but_leading_zeros_count():
    graph = nx.DiGraph()
    graph.add_edges_from([(1, "2"), (1, "007"), (1, 7)], free_flow_time=1, capacity=1)
    arcs = tn.solve(graph, {("1", 2.0): 1, (1.0, "007"): 2, (" 1 ", "7.0"): 3}).arcs
    assert arcs.flow.tolist() == [1, 2, 3]


def test_every_trip_is_accounted_for():
    trips = {**TRIPS, ("A", "A"): 7, ("B", "A"): 11}
    mode = tn.Mode("car", trips, response=tn.LinearDemand(0.02))
    result = tn.solve(two_roads(), mode, unreachable="skip", gap=1e-12)
    made = 2100 / 13  # where D = 300 (1 − v/50) meets v = 15 + D/20
    expected = {"assigned": made, "intrazonal": 7, "unreachable": 11, "suppressed": 300 - made}
    assert result.trips == pytest.approx(expected)


@pytest.mark.parametrize("trips", [{}, {("A", "B"): 0}, {("A", "A"): 5}])
def test_no_trips_to_assign_is_an_empty_equilibrium(trips):
    result = tn.solve(two_roads(), trips)
    assert result.converged
    assert (len(result.od), len(result.routes), result.arcs.flow.sum()) == (0, 0, 0)


def test_repeated_pairs_add_up_with_a_warning():
    table = pd.DataFrame({"origin": "A", "destination": "B", "demand": [100, 200]})
    with pytest.warns(tn.InputWarning, match="A → B"):
        assert tn.solve(two_roads(), table).od.demand.tolist() == [300]


def test_a_files_weights_serve_unless_the_mode_gives_its_own():
    graph = two_roads(toll=2, length=3)
    graph.graph.update(money_to_time=2, distance_to_time=2)
    assert tn.solve(graph, TRIPS).arcs.flow[0] == pytest.approx(150)
    own = tn.Mode("car", TRIPS, money_to_time=0, distance_to_time=0)
    assert tn.solve(graph, own).arcs.flow[0] == pytest.approx(200)


def test_a_centroid_starts_and_ends_routes_but_is_never_crossed():
    graph = nx.DiGraph()
    graph.add_edges_from(["AZ", "ZB"], free_flow_time=0, capacity=1)
    graph.add_edge("A", "B", free_flow_time=9, capacity=1)
    graph.nodes["Z"]["through"] = False
    arcs = tn.solve(graph, {("A", "B"): 1, ("A", "Z"): 2, ("Z", "B"): 4}).arcs
    assert dict(zip(arcs.from_node + arcs.to_node, arcs.flow, strict=True)) == {
        "AB": 1,
        "AZ": 2,
        "ZB": 4,
    }


@pytest.mark.parametrize(
    ("changes", "trips", "options", "message"),
    [
        ({"capacity": -5}, TRIPS, {}, r"arc 1 \(A → B\): capacity is -5; give a positive"),
        ({"capacity": 0}, TRIPS, {}, "capacity is 0"),
        ({"free_flow_time": None}, TRIPS, {}, "free_flow_time is missing"),
        ({"free_flow_time": float("inf")}, TRIPS, {}, "free_flow_time is inf"),
        ({"beta": "steep"}, TRIPS, {}, 'beta is "steep"'),
        ({"toll": float("nan")}, TRIPS, {}, "toll is nan"),
        ({"toll": 1}, TRIPS, {}, "tolls but has no money_to_time"),
        ({}, {("A", "B"): -1}, {}, "demand is -1 for A → B"),
        ({}, {("A", "Q"): 3}, {}, "3 trips .* lacks: Q"),
        ({}, {("B", "A"): 3}, {}, "3 trips are unreachable.*B → A.*skip"),
        ({}, {"A": 3}, {}, r"use \(origin, destination\)"),
        ({}, pd.DataFrame({"o": []}), {}, 'column named "origin"'),
        ({}, "trips.csv", {}, "read_demand"),
        ({}, TRIPS, {"gap": -1}, "gap is -1"),
        ({}, TRIPS, {"threads": 0}, "threads is 0"),
        ({}, TRIPS, {"max_iterations": 1.5}, "max_iterations is 1.5"),
        ({}, TRIPS, {"method": "newtn"}, 'did you mean "newton"'),
        ({}, TRIPS, {"unreachable": "drop"}, '"raise", "skip"'),
        ({}, TRIPS, {"start": "results"}, "earlier solve"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(changes, trips, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.solve(two_roads(**changes), trips, **options)


def test_repeated_arc_ids_are_refused():
    graph = two_roads()
    nx.set_edge_attributes(graph, "x", "arc_id")
    with pytest.raises(tn.InputError, match="several arcs have the arc_id x"):
        tn.solve(graph, TRIPS)


def test_times_too_large_for_a_float_are_refused():
    graph = nx.DiGraph()
    graph.add_edge("A", "B", free_flow_time=1, capacity=1e-30, beta=20)
    with pytest.raises(tn.InputError, match=r"arc 1 \(A → B\).*overflows"):
        tn.solve(graph, TRIPS)


def stop_iteration(_):
    raise StopIteration


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_iterations": 1}, "max_iterations"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda state: state.iteration == 1}, "callback"),
        ({"callback": stop_iteration}, "callback"),
    ],
)
def test_a_solve_that_stops_early_says_so(options, reason):
    with pytest.warns(tn.ConvergenceWarning, match=reason):
        result = tn.solve(*grid(), gap=1e-12, **options)
    assert not result.converged
    assert result.iterations <= 1
    assert "NOT CONVERGED" in repr(result)


def test_the_callback_sees_the_history_and_nothing_is_printed(capfd):
    seen = []
    result = tn.solve(*grid(), callback=seen.append)
    assert seen == list(result.history.itertuples(index=False))
    assert seen[-1].gap == result.gap <= 1e-8 < seen[-2].gap
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_passes_through_and_leaves_no_thread_at_work():
    def interrupt(_):
        raise KeyboardInterrupt

    graph, trips = grid()
    with pytest.raises(KeyboardInterrupt):
        tn.solve(graph, [tn.Mode(name, trips) for name in "ab"], callback=interrupt, threads=2)
    for thread in threading.enumerate():
        if thread.name.startswith("tepnet"):
            thread.join(60)
            assert not thread.is_alive()


def test_a_start_at_the_equilibrium_needs_no_iteration():
    graph, trips = grid()
    result = pickle.loads(pickle.dumps(tn.solve(graph, trips, gap=1e-12)))
    assert tn.solve(graph, trips, start=result).iterations == 0
    routes = tn.read_routes([list(arcs) for arcs in result.routes.arcs], graph)
    assert tn.solve(graph, trips, routes=routes, start=result).iterations == 0


def test_solves_can_run_side_by_side():
    with ThreadPoolExecutor(3) as pool:
        objectives = set(pool.map(lambda _: tn.solve(*grid()).objective, range(6)))
    assert len(objectives) == 1


def test_a_mode_name_that_nearly_matches_an_arcs_is_reported():
    with pytest.warns(tn.InputWarning, match='"car".*"cars"'):
        assert tn.solve(two_roads(modes="cars"), TRIPS).arcs.flow.tolist() == [0, 300]


def test_a_graph_with_no_times_is_pointed_to_the_reader():
    with pytest.raises(tn.InputError, match="read_network"):
        tn.solve(nx.DiGraph([("A", "B", {"length": 90, "highway": "primary"})]), TRIPS)


def test_demand_that_the_first_few_vehicles_choke_off_is_found():
    graph = nx.DiGraph()
    graph.add_edge("A", "B", free_flow_time=9.9, capacity=1, alpha=1, beta=0.1)
    graph.add_edge("A", "C", free_flow_time=5, alpha=0)
    mode = tn.Mode("car", {("A", "B"): 50, ("A", "C"): 50}, response=tn.LinearDemand(0.1))
    flows = tn.solve(graph, mode, gap=1e-12).arcs.flow
    assert flows.tolist() == pytest.approx([(1 / 99) ** 10, 25], rel=1e-6, abs=0)
