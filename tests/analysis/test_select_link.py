import networkx as nx
import pytest

import tepnet as tn
from tests.small import solve_city, solve_two_modes


def test_trips_are_in_vehicles_and_flows_in_pce():
    selected = tn.select_link(solve_two_modes(), "2")
    assert selected.od.to_numpy().tolist() == [["truck", 1, 3, 10]]
    assert selected.arcs["flow"].tolist() == [25, 25, 0]
    assert selected.arcs["flow_truck"].tolist() == [10, 10, 0]


@pytest.mark.parametrize(("match", "trips"), [("any", 56), ("all", 10)])
def test_a_route_over_several_of_the_arcs_counts_once(match, trips):
    selected = tn.select_link(solve_two_modes(), (1, 2, 2), match=match)
    assert selected.od["demand"].sum() == pytest.approx(trips)


def test_the_trips_add_up_to_the_arcs_flow_in_a_city():
    result = solve_city()
    for arc in result.arcs.sort_values("flow").iloc[::-150].itertuples():
        selected = tn.select_link(result, [arc.arc_id])
        pce = selected.od["mode"].map({"car": 1, "truck": 2.5}).astype(float)
        assert (selected.od["demand"] * pce).sum() == pytest.approx(arc.flow, rel=1e-12)
        assert selected.arcs["flow"][arc.Index] == pytest.approx(arc.flow, rel=1e-12)
        assert (selected.arcs["flow"] <= result.arcs["flow"] + 1e-9).all()


def test_a_tuple_that_is_an_id_selects_that_arc():
    graph = nx.DiGraph()
    graph.add_edge(1, 2, arc_id=(1, 2), free_flow_time=1, alpha=0)
    assert tn.select_link(tn.solve(graph, {(1, 2): 4}), (1, 2)).od["demand"].tolist() == [4]


@pytest.mark.parametrize(
    ("arc_ids", "match", "message"),
    [([1, 99], "any", "no arc has the id 99"), ([], "any", "is empty"), (1, "al", '"all"')],
)
def test_a_bad_selection_is_refused(arc_ids, match, message):
    with pytest.raises(tn.InputError, match=message):
        tn.select_link(solve_two_modes(), arc_ids, match=match)
