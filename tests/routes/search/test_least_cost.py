"""The least-cost search on graphs large enough for the hierarchy, against NetworkX."""

import random

import networkx as nx
import numpy as np
import pytest

import tepnet as tn
from tepnet.model.graph import network_of
from tepnet.routes.graph.search_graph import plain_graph
from tepnet.routes.search.hierarchy import Hierarchy
from tepnet.routes.search.tolled import search
from tests.routes.graphs import doubling_chain

SHAPES = {
    "grid": lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15)),
    "expander": lambda: nx.random_regular_graph(6, 1500, seed=0),
}


def uncongested(shape):
    """A graph with zero-time cycles, one-way arcs and centroids, and trips from 40 origins."""
    rng, graph = random.Random(0), SHAPES[shape]().to_directed()
    graph.remove_edges_from(rng.sample(list(graph.edges), 30))
    for _, _, arc in graph.edges(data=True):
        time, toll = rng.choice([0, 1, rng.uniform(0, 5)]), rng.choice([0, 0, 1, 2])
        arc.update(free_flow_time=time, alpha=0, toll=toll)
    nx.set_node_attributes(graph, dict.fromkeys(range(0, len(graph), 17), False), "through")
    return graph, {(o, d): 1 for o in range(40) for d in rng.sample(list(graph), 10) if o != d}


def by_tolls_paid(graph, limit):
    """A copy of the graph for each sum of tolls up to a limit."""
    layers = nx.DiGraph()
    for tail, head, arc in graph.edges(data=True):
        for paid in range(limit + 1):
            start = (tail, paid) if graph.nodes[tail].get("through", True) else (tail, paid, "out")
            layers.add_edge(
                start, (head, min(paid + arc["toll"], limit)), weight=arc["free_flow_time"]
            )
    return layers


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("values", [[0], [0, 3, 4, 4.5], [1, 1.1, 2, 9, 9.5]])
def test_least_times_agree_with_networkx(shape, values):
    graph, trips = uncongested(shape)
    assert (Hierarchy(plain_graph(network_of(graph)))._edges is None) == (shape == "expander")
    curve = tn.Piecewise([*enumerate(values), (99, values[-1])])
    od = tn.solve(graph, tn.Mode("car", trips, money_to_time=curve), unreachable="skip").od
    layers = by_tolls_paid(graph, len(values) - 1)
    for origin, rows in od[od.origin % 17 < 2].groupby("origin"):
        start = (origin, 0) if origin % 17 else (origin, 0, "out")
        times = nx.single_source_dijkstra_path_length(layers, start)
        expected = [
            min(times.get((end, paid), 1e9) + value for paid, value in enumerate(values))
            for end in rows.destination
        ]
        assert rows.generalized_time.tolist() == pytest.approx(expected, abs=1e-12)


def test_the_search_stays_exact_among_thousands_of_labels():
    routes = tn.solve(*doubling_chain(12)).routes
    assert routes.toll.tolist() == [500]  # 4095 − m + m²/1000 is least at m = 500


def test_a_straight_part_of_a_jagged_curve_proves_nothing_about_the_rest():
    """The curve is y = x from 8 to 12, and dips to 2 at 5. No tree holds the arc with that toll."""
    xs = np.arange(645) / 32
    ys = np.interp(xs, [0, 5, 8, 21], [0, 2, 8, 21])
    ys[1:250:2] += 0.002
    ys[385::2] += np.linspace(0.001, 0.02, 130)
    graph = nx.MultiDiGraph()
    for toll, time in [(0, 32), (5, 27.5), (11, 19)]:
        graph.add_edge(1, 2, free_flow_time=time, alpha=0, toll=toll)
    mode = tn.Mode("car", {(1, 2): 1}, money_to_time=tn.Piecewise(list(zip(xs, ys, strict=True))))
    assert tn.solve(graph, mode).od.generalized_time.item() == pytest.approx(27.5 + 2)


def test_a_search_that_would_exhaust_memory_is_refused(monkeypatch):
    monkeypatch.setattr(search, "MOST_LABELS", 200)
    with pytest.raises(tn.InputError, match="round the tolls"):
        tn.solve(*doubling_chain(12))
