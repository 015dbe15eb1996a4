"""Tolls that bend: the rounds for a few pairs, and the pairs that have many routes."""

import math
from itertools import product

import networkx as nx
import numpy as np
import pytest

import tepnet as tn
from tepnet.solvers.projection import equilibrate, focus, tolerances
from tests.random_problems import random_charged_problem
from tests.validator import check_conservation, check_result

FORKS, TRIPS, CURVE = 12, 1000, [1, 0.2]


def forked_road(beta=4):
    """A row of forks, each between a tolled arc and a slower free one, beside 702 idle pairs."""
    rng, graph = np.random.default_rng(0), nx.MultiDiGraph()
    for fork in range(FORKS):
        toll, capacity = rng.uniform(0.2, 1), rng.uniform(200, 500, 2)
        graph.add_edge(fork, fork + 1, free_flow_time=2, capacity=capacity[0], toll=toll)
        graph.add_edge(fork, fork + 1, free_flow_time=2 + 2 * toll, capacity=capacity[1], toll=0)
    nx.set_edge_attributes(graph, beta, "beta")
    ring = range(100, 127)
    nx.add_cycle(graph, ring, free_flow_time=1, alpha=0, toll=0)
    trips = {(0, FORKS): TRIPS} | {(a, b): 1e-3 for a, b in product(ring, ring) if a != b}
    return graph, tn.Mode("car", trips, money_to_time=tn.Polynomial(CURVE))


def excess_over_every_route(result):
    """The long pair's mean time over the least of its 2¹² routes, from the routes' flows alone."""
    arcs = (
        result.arcs.query("from_node < 100").sort_values(["from_node", "toll"]).set_index("arc_id")
    )
    routes = result.routes.query("origin == 0")
    assert routes.flow.sum() == pytest.approx(TRIPS, rel=1e-12)
    flow = routes.explode("arcs").groupby("arcs").flow.sum().reindex(arcs.index, fill_value=0)
    time = arcs.free_flow_time * (1 + arcs.alpha * (flow / arcs.capacity) ** arcs.beta)
    picks = np.array(list(product((0, 1), repeat=FORKS))) + 2 * np.arange(FORKS)
    worth = np.polynomial.Polynomial([0, *CURVE])
    least = (time.to_numpy()[picks].sum(1) + worth(arcs.toll.to_numpy()[picks].sum(1))).min()
    own = [time[list(way)].sum() + worth(arcs.toll[list(way)].sum()) for way in routes.arcs]
    return np.average(own, weights=routes.flow) / least - 1


@pytest.fixture
def crowds(monkeypatch):
    """The size of the largest crowd in each master problem that has any."""
    sizes, find = [], equilibrate.crowds_of

    def counted(shifts):
        if (found := find(shifts)) is not None:
            sizes.append(np.diff(found.start).max())
        return found

    monkeypatch.setattr(equilibrate, "crowds_of", counted)
    return sizes


def test_a_pair_that_needs_many_routes_does_not_set_the_number_of_rounds(monkeypatch, crowds):
    result = tn.solve(*forked_road(), gap=1e-11)
    assert abs(excess_over_every_route(result)) < 1.1e-11
    assert max(crowds) > FORKS
    monkeypatch.setattr(focus, "_FEW", 10**6)
    plain = tn.solve(*forked_road(), gap=1e-11)
    assert abs(excess_over_every_route(plain)) < 1.1e-11
    assert 3 * result.iterations < plain.iterations


def test_where_a_slope_is_infinite_no_pair_is_a_crowd(crowds):
    assert abs(excess_over_every_route(tn.solve(*forked_road(0.5), gap=1e-10))) < 1.1e-10
    assert not crowds


def test_the_thread_count_changes_no_bit():
    one, three = (tn.solve(*forked_road(), gap=1e-10, threads=count) for count in (1, 3))
    assert one.routes.equals(three.routes)


@pytest.mark.parametrize("rounds", range(1, 6))
def test_the_gap_is_true_wherever_the_solve_is_stopped(rounds):
    with pytest.warns(tn.ConvergenceWarning):
        result = tn.solve(*forked_road(), gap=0, max_iterations=rounds)
    excess = excess_over_every_route(result)
    assert result.gap == pytest.approx(excess / (1 + excess), rel=1e-3, abs=1e-14)


@pytest.mark.parametrize("seeds", [range(first, first + 20) for first in range(0, 80, 20)])
def test_any_pair_may_be_singled_out_or_be_a_crowd(monkeypatch, crowds, seeds):
    for name, value in {"_PAIRS": 4, "_FEW": 0, "_ROUTES": 0, "_LEAST_SHARE": 0}.items():
        monkeypatch.setattr(focus, name, value)
    monkeypatch.setattr(tolerances, "_CROWD", 1)
    for seed in seeds:
        graph, modes, plain = random_charged_problem(seed)
        for _, _, arc in graph.edges(data=True):
            arc["beta"] = math.ceil(arc["beta"])  # for finite slopes
        result = tn.solve(graph, modes, gap=1e-12, max_iterations=100)
        assert check_result(graph, plain, result) == pytest.approx(result.gap, abs=1e-13)
        check_conservation(result)
    assert crowds
