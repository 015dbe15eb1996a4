"""What "converged" promises, and stopping within a long search."""

import _thread
import threading

import networkx as nx
import pytest

import tepnet as tn
from tepnet import workers
from tepnet.routes.search.tolled import label_kernels, search
from tepnet.solvers.projection.tolerances import Tolerances
from tests.routes.graphs import doubling_chain

METHODS = ["gradient-projection", "newton"]


def two_roads_beside(**other):
    graph = nx.MultiDiGraph()
    for time in (5, 6):
        graph.add_edge(1, 2, free_flow_time=time, capacity=1000)
    graph.add_edge(3, 4, **other)
    return graph


@pytest.mark.parametrize("method", METHODS)
def test_an_overloaded_arc_hides_nothing_and_is_named(method):
    graph = two_roads_beside(free_flow_time=1, capacity=1)
    with pytest.warns(tn.InputWarning, match=r"absurd: arc 3 \(3 → 4\) takes 2.4e\+12"):
        result = tn.solve(graph, {(1, 2): 3000, (3, 4): 2000}, method=method)
    assert result.arcs.flow.tolist() == pytest.approx([1579.3, 1420.7, 2000], abs=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("time", "trips"), [(1e15, 1), (1, 1e15)])
def test_neither_does_a_huge_constant_time_nor_a_huge_demand(method, time, trips):
    graph = two_roads_beside(free_flow_time=time, alpha=0)
    result = tn.solve(graph, {(1, 2): 3000, (3, 4): trips}, method=method)
    assert result.arcs.flow.tolist()[:2] == pytest.approx([1579.3, 1420.7], abs=0.2)


def test_a_solve_that_stops_while_errors_are_hidden_says_so():
    graph = two_roads_beside(free_flow_time=1e15, alpha=0)
    with pytest.warns(tn.ConvergenceWarning, match="hides errors in part of the network"):
        result = tn.solve(graph, {(1, 2): 3000, (3, 4): 1}, max_iterations=0)
    assert result.gap < 1e-8
    assert not result.converged


def test_an_arc_that_its_trips_cannot_avoid_changes_no_flow(shared):
    folder = shared / "data" / "tntp" / "Anaheim"
    graph, trips = (
        tn.read_network(folder / "Anaheim_net.tntp"),
        tn.read_demand(folder / "Anaheim_trips.tntp"),
    )
    before = tn.solve(graph, trips, gap=1e-14).arcs.flow
    next(arc for *_, arc in graph.edges(data=True) if arc["arc_id"] == 103)["capacity"] = 100
    with pytest.warns(tn.InputWarning, match="absurd: arc 103"):
        assert (tn.solve(graph, trips).arcs.flow - before).abs().max() < 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("response", [tn.LinearDemand(0.1), tn.ExponentialDemand(0.3)])
def test_a_pair_that_costs_nothing_makes_all_its_trips(method, response):
    graph, mode = nx.MultiDiGraph(), tn.Mode("car", {(1, 2): 100}, response=response)
    graph.add_edge(1, 2, free_flow_time=8, capacity=10)
    graph.add_edge(1, 2, free_flow_time=10, capacity=100)
    start = tn.solve(graph, mode)
    graph.edges[1, 2, 0]["free_flow_time"] = 0
    assert tn.solve(graph, mode, start=start, method=method).trips["assigned"] == pytest.approx(100)


@pytest.mark.parametrize("trips", [{}, {(1, 2): 0}, {(1, 1): 5}])
def test_an_empty_demand_is_told(trips):
    with pytest.warns(tn.InputWarning, match='no trips to assign for mode "car"'):
        tn.solve(two_roads_beside(free_flow_time=1, alpha=0), trips)


@pytest.fixture
def pauses(monkeypatch):
    """What a label search returns each time, on a chain that takes it several turns."""
    outcomes, kernel = [], label_kernels.add_label_routes
    monkeypatch.setattr(search, "_GRACE", 0)
    monkeypatch.setattr(
        label_kernels, "add_label_routes", lambda *a: outcomes.append(kernel(*a)) or outcomes[-1]
    )
    return outcomes


def chain():
    """The best of its 2²² routes costs 2²² − 1 − 2¹⁹, with a toll of 2²⁰."""
    graph, mode = doubling_chain(22)
    return graph, tn.Mode("car", mode.demand, money_to_time=tn.Polynomial([0, 2.0**-21]))


def test_the_time_limit_holds_within_a_search_and_the_gap_stays_an_upper_bound(pauses, monkeypatch):
    late = property(lambda _: 1 if label_kernels.PAUSED in pauses else -1)
    monkeypatch.setattr(workers.Workers, "overdue", late)
    monkeypatch.setattr("tepnet.solvers.run.Run.out_of_time", property(lambda _: late.fget(_) > 0))
    with pytest.warns(tn.ConvergenceWarning, match="time_limit"):
        result = tn.solve(*chain(), time_limit=1000)
    assert pauses.count(label_kernels.PAUSED) == 1
    assert result.gap >= 1 - (2**22 - 1 - 2**19) / result.routes.generalized_time.item() > 0


def test_a_round_that_the_time_limit_cuts_short_gives_way_to_the_one_before(monkeypatch):
    city, rounds = tn.load("demo-city"), []
    cars = tn.Mode("car", city.modes[0].demand, money_to_time=tn.Polynomial([1, 3]))
    late = property(lambda _: len(rounds) > 6 and rounds[-1] is None)
    monkeypatch.setattr(workers.Workers, "overdue", property(lambda _: 9 if late.fget(_) else -9))
    monkeypatch.setattr("tepnet.solvers.run.Run.out_of_time", late)
    monkeypatch.setattr("tepnet.solvers.run.Run.nearly_out_of_time", True)
    monkeypatch.setattr(Tolerances, "advance", passing_time(Tolerances.advance, rounds))
    with pytest.warns(tn.ConvergenceWarning, match="time_limit"):
        result = tn.solve(city.graph, cars, gap=0, callback=lambda state: rounds.append(state.gap))
    assert result.gap == rounds[-2] == result.history.gap.iloc[-1]
    used = result.routes.explode("arcs").groupby("arcs").flow.sum()
    assert result.arcs.set_index("arc_id").flow[used.index].tolist() == pytest.approx(used.tolist())


def passing_time(step, rounds):
    return lambda self: step(self) or rounds.append(None)


def test_a_long_search_reports_its_progress_and_takes_ctrl_c(pauses, monkeypatch):
    monkeypatch.setattr(workers, "_PULSE", 0)

    def interrupt(_):
        if label_kernels.PAUSED in pauses:
            assert threading.current_thread() is threading.main_thread()
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt), workers.on_long_step(interrupt):
        tn.solve(*chain())
    assert pauses[-1] == label_kernels.PAUSED
