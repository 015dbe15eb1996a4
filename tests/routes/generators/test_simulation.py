import _thread
import math
import threading
from statistics import NormalDist

import networkx as nx
import pytest

import tepnet as tn
from tests.routes.graphs import by_pair, every_pair, grid, network, road


def simulated(graph, demand, **options):
    return by_pair(tn.enumerate_routes(graph, demand, method="simulation", **options))


def test_the_seed_decides_the_set():
    graph = grid(5)
    first, again, other = (simulated(graph, every_pair(graph), seed=s) for s in (7, 7, 2**70))
    assert first == again != other


def test_the_order_of_arcs_with_text_ids_does_not_count():
    arcs = [
        (tail, head, {"arc_id": f"r{n}", "free_flow_time": 1 + math.sin(n) ** 2, "capacity": 1})
        for n, (tail, head) in enumerate(grid(4).edges())
    ]
    first, second = (nx.MultiDiGraph(arcs[::order]) for order in (1, -1))
    assert simulated(first, every_pair(first)) == simulated(second, every_pair(first))


def test_ties_for_the_first_route_fall_as_in_the_other_methods():
    graph = grid(4)
    nx.set_edge_attributes(graph, 1, "free_flow_time")
    trips = every_pair(graph)
    assert simulated(graph, trips, k=1) == by_pair(tn.enumerate_routes(graph, trips, k=1))


@pytest.mark.parametrize("spread", [0.3, 1])
def test_the_weights_are_independent_and_lognormal(spread):
    """The second route is the first other one to win a draw, so it shows the odds of winning."""
    copies, times, graph = 4000, {"best": 1, "near": 1.0001, "far": 1.4}, nx.MultiDiGraph()
    for copy in range(copies):
        for name, time in times.items():
            graph.add_edge(copy, "end", **road(time, arc_id=f"{name} {copy}"))
    found = simulated(graph, {(copy, "end"): 1 for copy in range(copies)}, k=2, spread=spread)
    far = sum(routes[1][0].startswith("far") for routes in found.values()) / copies

    logs = {n: NormalDist(math.log(t), math.log1p(spread**2) ** 0.5) for n, t in times.items()}
    wins = {
        name: sum(
            math.prod(1 - logs[other].cdf(own.inv_cdf(q / 2000)) for other in logs if other != name)
            for q in range(1, 2000, 2)
        )
        for name, own in logs.items()
    }
    odds = wins["far"] / (wins["far"] + wins["near"])
    assert far == pytest.approx(odds, abs=4 * math.sqrt(odds * (1 - odds) / copies))


def test_a_wider_spread_reaches_worse_routes():
    graph, trips = network(("a", 1, 2, 1), ("b", 1, 2, 3)), {(1, 2): 1}
    assert simulated(graph, trips, spread=0.05) == {(1, 2): [("a",)]}
    assert simulated(graph, trips, spread=2) == {(1, 2): [("a",), ("b",)]}


def test_a_flat_fee_is_paid_in_full_in_every_draw():
    graph = network(("free", 1, 2, 10), ("a", 1, 2, 1, {"toll": 1}), ("b", 1, 2, 1.1, {"toll": 99}))
    mode = tn.Mode("car", {(1, 2): 1}, money_to_time=1, tariff=tn.Fee(1))
    assert simulated(graph, mode, weight="generalized_time") == {(1, 2): [("a",), ("b",)]}


def test_very_long_lists_are_those_of_each_pair_alone():
    graph = nx.MultiDiGraph()
    for stage in range(600):
        graph.add_edges_from([(stage, stage + 1, road(1)), (stage, stage + 1, road(1))])
    trips = {(origin, 600): 1 for origin in range(32)}
    routes = tn.enumerate_routes(graph, trips, method="simulation", k=240)
    assert len(routes) == 32 * 240
    found = by_pair(routes)
    for pair in [(0, 600), (31, 600)]:
        assert found[pair] == simulated(graph, {pair: 1}, k=240)[pair]


def test_more_routes_than_the_limit_are_refused():
    with pytest.raises(tn.InputError, match=r"limit of 30 routes.*lower k"):
        simulated(grid(12), {(0, 143): 1}, k=10**9, max_routes=30)


@pytest.mark.parametrize(
    "options", [{"method": "simulation", "spread": 3}, {"weight": "generalized_time"}]
)
def test_ctrl_c_stops_an_endless_pair(options):
    graph, before = grid(30), set(threading.enumerate())
    nx.set_edge_attributes(graph, 1, "toll")
    mode = tn.Mode("car", {(0, 899): 1}, money_to_time=1, tariff=tn.Cap(3))
    tn.enumerate_routes(graph, mode, k=2, **options)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        tn.enumerate_routes(graph, mode, k=10**9, max_routes=10**9, **options)
    for thread in set(threading.enumerate()) - before:
        thread.join(timeout=60)
        assert not thread.is_alive()
