import pickle

import pytest

import tepnet as tn
from tests.routes.graphs import by_pair, grid, network

TRIPS = {(1, 3): 10}


@pytest.fixture
def graph():
    return network(("a", 1, 2, 1), ("b", 2, 3, 1), ("c", 1, 3, 3), ("d", 1, 3, 9))


def rows(routes):
    frame = routes.to_frame()
    return list(zip(frame["arcs"], frame["mode"].fillna("any"), frame["surcharge"], strict=True))


def test_incidence_matrices_follow_the_labels(graph):
    routes = tn.read_routes([["a", "b"], ["a"], ["c"]], graph)
    assert routes.arc_ids.tolist() == ["a", "c", "d", "b"]
    assert routes.arc_incidence.toarray().tolist() == [[1, 1, 0], [0, 0, 1], [0, 0, 0], [1, 0, 0]]
    assert routes.pairs.to_numpy().tolist() == [[1, 3], [1, 2]]
    assert routes.pair_incidence.toarray().tolist() == [[1, 0], [0, 1], [1, 0]]


def test_what_a_set_hands_out_cannot_change_it(graph):
    routes = tn.read_routes([["a", "b"], ["c"]], graph)
    before = rows(routes)
    routes.arc_incidence.indices[:] = 0
    frame = routes.to_frame()
    frame.loc[:, "surcharge"] = 5.0
    assert rows(routes) == rows(pickle.loads(pickle.dumps(routes))) == before


def test_eleven_arc_has_two_more_routes_than_the_paper_lists():
    scenario = tn.load("eleven-arc")
    every = tn.enumerate_routes(scenario.graph, scenario.modes, method="all")
    assert (len(scenario.routes), len(every)) == (10, 12)
    added = (scenario.routes | every).to_frame()["arcs"][10:]
    assert set(added) == {("k",), ("h", "f", "d")}


def test_a_union_holds_each_route_once():
    graph, trips = grid(5), {(0, 24): 1, (4, 20): 1}
    sets = [tn.enumerate_routes(graph, trips, method=m) for m in ("k-shortest", "penalty")]
    for pair, routes in by_pair(sets[0].union(sets[1], sets[0])).items():
        assert routes == list(dict.fromkeys(by_pair(sets[0])[pair] + by_pair(sets[1])[pair]))


def test_a_union_spans_networks(graph):
    first = tn.read_routes([["c"]], graph)
    other = network(("e", 1, 3, 1), ("c", 1, 3, 3))
    joined = first | tn.read_routes([["e"], ["c"]], other)
    assert joined.to_frame()["arcs"].tolist() == [("c",), ("e",)]


def test_a_union_keeps_the_first_surcharge_and_says_so(graph):
    charged = tn.read_routes([{"arcs": ["c"], "surcharge": 2}], graph)
    free = tn.read_routes([{"arcs": ["c"], "mode": "car"}, ["d"]], graph)
    with pytest.warns(tn.InputWarning, match="different surcharges"):
        assert rows(charged | free) == [(("c",), "any", 2), (("d",), "any", 0)]


def test_a_modes_own_row_takes_the_place_of_the_shared_one(graph):
    listed = [{"arcs": ["c"], "surcharge": 2}, {"arcs": ["c"], "mode": "Bus"}]
    modes = [tn.Mode(name, TRIPS, money_to_time=1) for name in ("car", "bus")]
    solved = tn.solve(graph, modes, routes=tn.read_routes(listed, graph)).routes
    assert solved[["mode", "toll"]].to_numpy().tolist() == [["car", 2], ["bus", 0]]


def test_a_shared_route_is_not_offered_where_it_is_closed(graph):
    graph.edges[1, 2, 0]["modes"] = ["bus"]
    routes = tn.read_routes([["a", "b"], ["c"]], graph)
    assert tn.solve(graph, TRIPS, routes=routes).routes["arcs"].tolist() == [("c",)]
    own = tn.read_routes([["c"], {"arcs": ["a", "b"], "mode": "car"}], graph)
    with pytest.raises(tn.InputError, match=r"route 2 of the set \(1 → 3\).*closed"):
        tn.solve(graph, TRIPS, routes=own)


def test_routes_of_an_unknown_mode_do_not_vanish_silently(graph):
    listed = [{"arcs": ["d"], "mode": "cra"}]
    with pytest.raises(tn.InputError, match=r'"cra".*did you mean "car"'):
        tn.solve(graph, TRIPS, routes=tn.read_routes(listed, graph))
    with pytest.warns(tn.InputWarning, match='mode "cra" were left out'):
        tn.solve(graph, TRIPS, routes=tn.read_routes([*listed, ["c"]], graph))


def test_a_pair_without_a_route_is_named(graph):
    with pytest.raises(tn.InputError, match="no route for 2 → 3, with 4 trips"):
        tn.solve(graph, TRIPS | {(2, 3): 4}, routes=tn.read_routes([["c"]], graph))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda graph: graph.remove_edge(2, 3), "takes arc b, which the network lacks"),
        (lambda graph: graph.add_node(2, through=False), "passes through the centroid 2"),
    ],
)
def test_a_set_is_checked_against_a_changed_network(graph, change, message):
    routes = tn.read_routes([["c"], ["a", "b"]], graph)
    change(graph)
    with pytest.raises(tn.InputError, match=f"route 2 .*{message}"):
        tn.solve(graph, TRIPS, routes=routes)
