"""System optima, against published totals and a general solver over all routes."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import tepnet as tn
from tests import random_problems as problems
from tests.small import quiet
from tests.solvers.roads import TRIPS, published, two_roads
from tests.validator import arc_time, arcs_of, check_result

pytestmark = quiet
FUNCTIONS = {
    "bpr": {"alpha": 0.5, "beta": 3},
    "bpr2": {"alpha": 1, "beta": 4},
    "conical": {"alpha": 4},
    "akcelik": {"alpha": 20, "beta": 8},
    "inrets": {"alpha": 0.9},
    "convex": {},
    "wavy": {},
}
CURVES = {
    "convex": tn.Piecewise([(0, 1), (0.5, 1), (1, 2), (1.5, 9)]),
    "wavy": tn.Piecewise([(0, 1), (0.6, 1.2), (0.9, 4), (1.5, 5), (2, 12)]),
}


def charged(graph, optimum):
    graph, tolls = graph.copy(), optimum.arcs.set_index("arc_id").marginal_toll
    for *_, arc in graph.edges(data=True):
        arc["marginal"] = tolls[arc["arc_id"]]
    return graph


@pytest.mark.parametrize(
    ("name", "selfish", "least"),
    [("Nine-Node", 2455.8699, 2253.9179), ("SiouxFalls", 7480225.34, 7194256.05)],
)
@pytest.mark.parametrize("method", ["gradient-projection", "newton"])
def test_published_optima_and_their_marginal_tolls(shared, name, selfish, least, method):
    graph, trips = published(shared, name)
    optimum = tn.system_optimum(graph, trips, gap=1e-12, method=method)
    assert (optimum.total_travel_time, optimum.objective) == pytest.approx((least,) * 2, rel=3e-8)
    equilibrium = tn.solve(graph, trips, gap=1e-12)
    assert tn.price_of_anarchy(equilibrium, optimum) == pytest.approx(selfish / least, rel=1e-7)
    payers = tn.Mode("car", trips, toll="marginal", money_to_time=1)
    tolled = tn.solve(charged(graph, optimum), payers, gap=1e-12)
    assert tolled.arcs.flow.tolist() == pytest.approx(optimum.arcs.flow.tolist(), abs=1e-3)
    assert tn.price_of_anarchy(tolled, optimum) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("preload", [0, 25])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_two_roads_reach_the_least_total_time_under_every_delay_function(name, preload):
    graph = nx.MultiDiGraph(delay_functions=CURVES)
    first = {"free_flow_time": 5, "capacity": 100, "delay_function": name, "preload": preload}
    graph.add_edge(1, 2, arc_id=1, **first, **FUNCTIONS[name])
    graph.add_edge(1, 2, arc_id=2, free_flow_time=8, capacity=40, alpha=1, beta=1)
    arcs = arcs_of(graph)
    for trips in range(40, 400, 30):

        def total(x, trips=trips):
            return sum(f * arc_time(graph, arcs[a], f) for a, f in ((1, x), (2, trips - x)))

        near = min(np.linspace(0, trips, 2001), key=total)
        bounds = max(near - trips / 2000, 0), min(near + trips / 2000, trips)
        best = minimize_scalar(total, bounds=bounds, options={"xatol": 1e-10})
        optimum = tn.system_optimum(graph, {(1, 2): trips}, gap=1e-12)
        assert optimum.arcs.flow[0] == pytest.approx(best.x, abs=1e-4)
        assert optimum.total_travel_time == pytest.approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", [problems.random_problem, problems.random_coded_problem])
def test_marginal_tolls_lie_between_the_slopes_and_make_the_optimum_an_equilibrium(kind, seed):
    graph, modes, plain = kind(seed)
    optimum = tn.system_optimum(graph, modes, gap=1e-12)
    assert optimum.revenue == 0
    arcs = arcs_of(graph)
    for row in optimum.arcs.query("flow > 1e-2").itertuples():
        below, at, above = (
            arc_time(graph, arcs[row.arc_id], row.flow + h) for h in (-1e-6, 0, 1e-6)
        )
        least, most = sorted([row.flow * (at - below) / 1e-6, row.flow * (above - at) / 1e-6])
        assert least * (1 - 1e-4) - 1e-5 <= row.marginal_toll <= most * (1 + 1e-4) + 1e-5
    graph, payers = charged(graph, optimum), []
    for mode, own in zip(modes, plain, strict=True):
        own |= {"toll": "marginal", "charges": []} | dict.fromkeys(
            ("tariff", "money_to_time"), lambda _, x: x
        )
        own["gates"] = [(name, dict.fromkeys(prices, 0)) for name, prices in own.get("gates", ())]
        gates = [tn.GateCharge(*system) for system in own["gates"]]
        payers.append(replace(mode, toll="marginal", tariff=1, money_to_time=1, charges=gates))
    tolled = tn.solve(graph, payers, start=optimum, gap=1e-10)
    assert tolled.history.gap[0] < 1e-10
    assert check_result(graph, plain, tolled) < 1e-10


def test_arcs_rest_exactly_at_their_corners_on_a_whole_network(shared):
    graph, trips = published(shared, "SiouxFalls")
    trips = trips.assign(demand=0.6 * trips.demand)
    nx.set_edge_attributes(graph, "bpr2", "delay_function")
    optimum = tn.system_optimum(graph, trips)
    assert (abs(optimum.arcs.vc_ratio - 1) < 1e-9).any()
    payers = tn.Mode("car", trips, toll="marginal", money_to_time=1)
    tolled = tn.solve(charged(graph, optimum), payers, gap=1e-12)
    assert tolled.arcs.flow.tolist() == pytest.approx(optimum.arcs.flow.tolist(), abs=1e-3)


def test_elastic_trips_are_made_until_they_are_worth_their_marginal_cost():
    graph, _ = two_roads(toll=7)
    mode = tn.Mode("car", TRIPS, response=tn.LinearDemand(0.025))  # tolls need no value here
    optimum = tn.system_optimum(graph, mode, gap=1e-12)
    # 10 + 0.2 a = 20 + 0.2 b = v, and a + b = 200 (1 − v / 40).
    assert optimum.od.generalized_time[0] == pytest.approx(70 / 3)
    assert optimum.arcs.flow.tolist() == pytest.approx([200 / 3, 50 / 3])
    assert optimum.arcs.marginal_toll.tolist() == pytest.approx([20 / 3, 5 / 3])
    assert tn.skims(optimum).travel_time[0] in (pytest.approx(50 / 3), pytest.approx(65 / 3))


def test_an_optimum_is_saved_whole_and_has_most_likely_flows(tmp_path):
    graph, modes, _ = problems.random_coded_problem(4)
    optimum = tn.system_optimum(graph, modes)
    tn.write_result(optimum, tmp_path)
    likely = tn.most_likely(tn.read_result(tmp_path))
    assert likely.objective == pytest.approx(optimum.objective, rel=1e-7)
    assert tn.read_result(tmp_path).arcs.marginal_toll.equals(optimum.arcs.marginal_toll)


def test_a_local_optimum_is_called_one():
    graph = nx.MultiDiGraph()
    graph.add_edge(1, 2, free_flow_time=5, capacity=100, delay_function="inrets", alpha=0.5)
    with pytest.warns(tn.InputWarning, match=r"arc 1 \(1 → 2\).*local optimum"):
        tn.system_optimum(graph, {(1, 2): 50})


def test_what_has_no_optimum_is_refused():
    graph, routes = two_roads()
    with pytest.raises(tn.InputError, match="choice has no part"):
        tn.system_optimum(graph, TRIPS, routes=routes, choice=tn.Logit(1))
    with pytest.raises(tn.InputError, match="arc_time has no part"):
        tn.system_optimum(graph, TRIPS, arc_time=np.sqrt)
    with pytest.raises(tn.InputError, match='did you mean "gap"'):
        tn.system_optimum(graph, TRIPS, gaps=1)
    equilibrium = tn.solve(graph, TRIPS)
    with pytest.raises(tn.InputError, match="what system_optimum returns"):
        tn.price_of_anarchy(equilibrium, equilibrium)
    with pytest.raises(tn.InputError, match="different trips"):
        tn.price_of_anarchy(equilibrium, tn.system_optimum(graph, {("A", "B"): 1}))


@pytest.mark.parametrize(
    ("capacities", "trips", "what"), [((9, 5), (3, 8), "networks"), ((5, 9), (8, 3), "trips")]
)
def test_the_price_of_anarchy_sees_two_values_that_have_changed_places(capacities, trips, what):
    def problem(capacities, trips):
        graph, ends = nx.DiGraph(), [("A", "B"), ("B", "A")]
        for arc, capacity in zip(ends, capacities, strict=True):
            graph.add_edge(*arc, free_flow_time=1, capacity=capacity)
        return graph, dict(zip(ends, trips, strict=True))

    best = tn.system_optimum(*problem((5, 9), (3, 8)))
    with pytest.raises(tn.InputError, match=f"different {what}"):
        tn.price_of_anarchy(tn.solve(*problem(capacities, trips)), best)


def test_the_price_of_anarchy_refuses_results_that_do_not_belong_together():
    graph, routes = two_roads()
    best, on_fast = tn.system_optimum(graph, TRIPS), tn.read_routes([["fast"]], graph)
    with pytest.warns(tn.ConvergenceWarning):
        short = tn.solve(graph, TRIPS, max_iterations=0)
    for equilibrium, optimum, message in [
        (short, best, "equilibrium has not converged"),
        (tn.solve(tn.change_arcs(graph, scale={"capacity": 2}), TRIPS), best, "different networks"),
        (tn.solve(graph, tn.Mode("car", TRIPS, distance_to_time=1)), best, "distance_to_time"),
        (
            tn.solve(graph, TRIPS, routes=routes),
            tn.system_optimum(graph, TRIPS, routes=on_fast),
            "better than",
        ),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.price_of_anarchy(equilibrium, optimum)
