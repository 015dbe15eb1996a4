import _thread
import random
import threading
from itertools import combinations, islice, pairwise

import networkx as nx
import pytest

import tepnet as tn
from tests.routes.graphs import (
    brute_force,
    by_pair,
    every_pair,
    grid,
    network,
    random_multigraph,
    road,
)

UP_TO_K = ["k-shortest", "penalty", "elimination", "simulation"]


def listed(graph, **options):
    return by_pair(tn.enumerate_routes(graph, every_pair(graph), unreachable="skip", **options))


def all_by_brute_force(graph):
    found = {pair: brute_force(graph, *pair) for pair in every_pair(graph)}
    return {pair: routes for pair, routes in found.items() if routes}


def random_digraph(seed, nodes, density):
    graph, draw = nx.gnp_random_graph(nodes, density, seed, directed=True), random.Random(seed)
    for tail, head, data in graph.edges(data=True):
        data.update(road(draw.uniform(1, 9), arc_id=f"{tail}-{head}"))
    return graph


def as_arcs(nodes):
    return tuple(f"{tail}-{head}" for tail, head in pairwise(nodes))


@pytest.mark.parametrize("seed", range(5))
def test_all_agrees_with_networkx(seed):
    graph = random_digraph(seed, 9, 0.35)
    found = listed(graph, method="all")
    for pair in every_pair(graph):
        assert sorted(found.get(pair, [])) == sorted(
            map(as_arcs, nx.all_simple_paths(graph, *pair))
        )


@pytest.mark.parametrize("seed", range(3))
def test_k_shortest_agrees_with_networkx(seed):
    graph = random_digraph(seed, 16, 0.2)
    found = listed(graph, k=12)
    assert len(found) > 100
    for pair, routes in found.items():
        paths = islice(nx.shortest_simple_paths(graph, *pair, weight="free_flow_time"), 12)
        assert routes == [as_arcs(path) for path in paths]


@pytest.mark.parametrize("seed", range(40))
def test_all_and_k_shortest_agree_with_brute_force_on_multigraphs(seed):
    graph = random_multigraph(seed)
    expected = all_by_brute_force(graph)
    for options, k in [({"method": "all"}, None), ({"k": 3}, 3), ({"k": 10**9}, None)]:
        found = listed(graph, **options)
        assert found.keys() == expected.keys()
        for pair, routes in found.items():
            assert len(set(routes)) == len(routes)
            times = [expected[pair][route] for route in routes]
            assert times == pytest.approx(sorted(expected[pair].values())[:k])


@pytest.mark.parametrize("method", UP_TO_K)
@pytest.mark.parametrize("seed", range(12))
def test_sets_are_nested_and_hold_distinct_simple_routes_from_the_shortest_on(method, seed):
    graph = random_multigraph(seed)
    few, many = (listed(graph, method=method, k=k) for k in (2, 6))
    for pair, times in all_by_brute_force(graph).items():
        assert few[pair] == many[pair][:2]
        assert len(set(many[pair])) == len(many[pair]) <= 6
        assert set(many[pair]) <= set(times)
        assert times[many[pair][0]] == pytest.approx(min(times.values()))


@pytest.mark.parametrize("seed", range(3))
def test_penalty_follows_its_definition(seed):
    graph = random_digraph(seed, 12, 0.3)
    for pair, routes in listed(graph, method="penalty", k=4, penalty=1.3).items():
        weights, expected = nx.get_edge_attributes(graph, "free_flow_time"), {}
        for _ in range(60):
            path = nx.shortest_path(graph, *pair, weight=lambda a, b, _, w=weights: w[a, b])
            expected[as_arcs(path)] = None
            for arc in pairwise(path):
                weights[arc] *= 1.3
        assert routes[: len(expected)] == list(expected)[:4]


def test_elimination_takes_a_whole_level_before_the_next():
    graph = random_digraph(1, 10, 0.4)
    for pair, routes in listed(graph, method="elimination", k=50).items():
        path = nx.shortest_path(graph, *pair, weight="free_flow_time")
        views = (nx.restricted_view(graph, [], [arc]) for arc in pairwise(path))
        level = {
            as_arcs(nx.shortest_path(view, *pair, weight="free_flow_time"))
            for view in views
            if nx.has_path(view, *pair)
        }
        assert set(routes[1 : 1 + len(level)]) == level


def test_elimination_finds_every_route_of_a_small_network():
    graph = random_digraph(2, 6, 0.5)
    found, expected = listed(graph, method="elimination", k=1000), listed(graph, method="all")
    assert {p: set(r) for p, r in found.items()} == {p: set(r) for p, r in expected.items()}


@pytest.mark.parametrize("options", [{"method": "all"}, {"k": 10**6}])
@pytest.mark.parametrize("seed", range(15))
def test_a_detour_limit_keeps_exactly_the_routes_within_it(options, seed):
    graph = random_multigraph(seed, arcs=24)
    found = listed(graph, max_detour=1.5, **options)
    for pair, times in all_by_brute_force(graph).items():
        limit = 1.5 * min(times.values()) + 1e-9
        assert set(found[pair]) == {route for route, time in times.items() if time <= limit}


@pytest.mark.parametrize("method", ["all", *UP_TO_K])
def test_every_generator_obeys_both_filters(method):
    graph = grid(4)
    time = {data["arc_id"]: data["free_flow_time"] for *_, data in graph.edges(data=True)}
    found = listed(graph, method=method, max_detour=1.4, max_overlap=0.5)
    assert len(found[0, 15]) >= 3
    for routes in found.values():
        total = {route: sum(map(time.get, route)) for route in routes}
        assert max(total.values()) <= 1.4 * total[routes[0]]
        for earlier, later in combinations(routes, 2):
            assert sum(time[arc] for arc in later if arc in earlier) <= 0.5 * total[later]


def test_k_counts_the_routes_that_pass_the_filter():
    graph = network(("a", 1, 2, 8), ("b", 2, 3, 1), ("c", 2, 3, 2), ("d", 1, 3, 20))
    assert listed(graph, k=2)[1, 3] == [("a", "b"), ("a", "c")]
    assert listed(graph, k=2, max_overlap=0.5)[1, 3] == [("a", "b"), ("d",)]


@pytest.mark.parametrize(
    "weight", ["length", "scenery", {"quick": 2, "short": 1}, {"quick": "2", "short": 1, "x": 0}]
)
def test_routes_are_ranked_by_any_weight(weight):
    graph = network(
        ("quick", 1, 2, 1, {"length": 9, "scenery": 5}),
        ("short", 1, 2, 2, {"length": 1, "scenery": 0}),
    )
    assert listed(graph, k=1)[1, 2] == [("quick",)]
    assert listed(graph, k=1, weight=weight)[1, 2] == [("short",)]


def test_modes_share_routes_unless_their_arcs_differ():
    graph = network(("lane", 1, 2, 1), ("road", 1, 2, 2))
    modes = [tn.Mode("car", {(1, 2): 5}), tn.Mode("truck", {(1, 2): 1})]
    shared = tn.enumerate_routes(graph, modes, k=1).to_frame()
    assert shared["arcs"].tolist() == [("lane",)]
    assert shared["mode"].isna().all()
    graph.edges[1, 2, 0]["modes"] = ["car"]
    own = tn.enumerate_routes(graph, modes, k=1).to_frame()
    assert own[["mode", "arcs"]].to_numpy().tolist() == [["car", ("lane",)], ["truck", ("road",)]]


@pytest.mark.parametrize("method", ["all", *UP_TO_K])
def test_the_set_does_not_depend_on_the_threads(method):
    graph = grid(4)
    nx.set_edge_attributes(graph, 1, "free_flow_time")
    assert listed(graph, method=method, threads=1) == listed(graph, method=method, threads=3)


@pytest.mark.parametrize(
    ("method", "k"),
    [("k-shortest", 3000), ("penalty", 400), ("elimination", 400), ("simulation", 400)],
)
def test_long_lists_do_not_depend_on_the_other_pairs(method, k):
    graph, trips = grid(14), {(origin, 195): 1 for origin in range(8)}
    routes = by_pair(tn.enumerate_routes(graph, trips, method=method, k=k))
    assert len(set(routes[0, 195])) == k
    for pair in trips:
        assert (
            routes[pair] == by_pair(tn.enumerate_routes(graph, {pair: 1}, method=method, k=k))[pair]
        )


def test_dead_ends_do_not_stall_the_walk():
    graph = nx.complete_graph(30).to_directed()
    graph.add_edges_from([("start", 0), (0, "end")])
    nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, road(1)))
    assert len(tn.enumerate_routes(graph, {("start", "end"): 1}, method="all")) == 1


@pytest.mark.parametrize("options", [{"method": "all"}, {"k": 10**9}])
def test_the_limit_is_exact_and_stated(options):
    graph, trips = grid(4), {(0, 15): 1, (3, 12): 1}  # 184 routes join a 4 × 4 grid's corners
    assert len(tn.enumerate_routes(graph, trips, max_routes=368, **options)) == 368
    with pytest.raises(tn.InputError, match=r"limit of 367 routes.*max_routes"):
        tn.enumerate_routes(graph, trips, max_routes=367, **options)


@pytest.mark.parametrize("seed", range(20))
def test_a_set_that_just_fits_is_never_refused(seed):
    graph = random_multigraph(seed)
    count = sum(map(len, all_by_brute_force(graph).values()))
    assert sum(map(len, listed(graph, method="all", max_routes=count).values())) == count


def test_ctrl_c_stops_even_a_single_endless_pair():
    graph, before = grid(12), set(threading.enumerate())
    tn.enumerate_routes(graph, {(0, 1): 1}, method="all", max_detour=1)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        tn.enumerate_routes(graph, {(0, 143): 1}, method="all", max_routes=10**15)
    for thread in set(threading.enumerate()) - before:
        thread.join(timeout=60)
        assert not thread.is_alive()


def test_unreachable_pairs_are_refused_unless_skipped():
    graph, trips = network(("a", 1, 2, 1)), {(2, 1): 3}
    with pytest.raises(tn.InputError, match="2 → 1"):
        tn.enumerate_routes(graph, trips)
    assert tn.enumerate_routes(graph, trips, unreachable="skip").to_frame().empty


def test_all_warns_that_it_ignores_k():
    with pytest.warns(tn.InputWarning, match="k was ignored"):
        assert len(tn.enumerate_routes(grid(3), {(0, 8): 1}, method="all", k=2)) == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kshortest"}, 'did you mean "k-shortest"'),
        ({"k": 0}, "k is 0"),
        ({"k": 2.5}, "k is 2.5"),
        ({"k": True}, "k is True"),
        ({"max_detour": 0.3}, "ratio of 1 or more"),
        ({"max_overlap": 80}, "from 0 to 1"),
        ({"penalty": 1}, "above 1"),
        ({"spread": 0}, "spread is 0; give a positive number"),
        ({"spread": 30}, "spread is 30; give a share"),
        ({"seed": -1}, "seed is -1; give a whole number, 0 or more"),
        ({"seed": None}, "seed is None"),
        ({"result": "solved"}, "result is a str"),
        ({"weight": "generalised_time"}, 'did you mean "generalized_time"'),
        ({"weight": "congested_generalized_time"}, '"generalized_time" and result'),
        ({"max_routes": -1}, "max_routes is -1"),
        ({"method": "equilibrium"}, "result"),
        ({"weight": "free_flow"}, 'did you mean "free_flow_time"'),
        ({"weight": "length"}, "zero on every arc"),
        ({"weight": {}}, r"arc a \(1 → 2\): weight is missing"),
        ({"weight": {"a": -1}}, "weight is -1"),
        ({"weight": 3}, "weight is a int"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.enumerate_routes(network(("a", 1, 2, 1)), {(1, 2): 1}, **options)


def test_congested_times_given_in_the_wrong_way_are_refused_with_the_right_one():
    graph, trips = network((1, "a", "b", 1), (2, "a", "b", 2)), {("a", "b"): 1}
    arcs = tn.solve(graph, trips).arcs
    with pytest.raises(tn.InputError, match="indexed by row number; index it by arc id"):
        tn.enumerate_routes(graph, trips, k=1, weight=arcs["travel_time"])
    with pytest.raises(tn.InputError, match="for congested times, give a result"):
        tn.enumerate_routes(graph, trips, k=1, weight="congested")
    best = tn.enumerate_routes(graph, trips, k=1, weight=arcs.set_index("arc_id")["travel_time"])
    assert best.to_frame()["arcs"].tolist() == [(1,)]
