"""Ranking by each mode's generalized time."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import networkx as nx
import pytest

import tepnet as tn
from tests import validator
from tests.random_problems import random_charged_problem, random_coded_problem, random_problem
from tests.routes.graphs import doubling_chain, grid, network

PROBLEMS = [random_problem, random_charged_problem, random_coded_problem]
SEARCHES = ["k-shortest", "penalty", "elimination", "simulation"]

# The random problems name absent modes, and have absurd delays.
pytestmark = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")


def ranked(graph, modes, **options):
    """Map each mode's name and pair to its routes, in the order of the set."""
    routes = tn.enumerate_routes(graph, modes, weight="generalized_time", **options)
    listed = {}
    for row in routes.to_frame().itertuples():
        for name in [row.mode] if isinstance(row.mode, str) else [mode.name for mode in modes]:
            listed.setdefault((name, (row.origin, row.destination)), []).append(row.arcs)
    return listed


def judged(graph, plain, times=None):
    """Yield each pair's key, what prices its routes, and their costs by brute force.

    Those are the costs of all simple routes, and of the walks that may be best.
    """
    arcs = validator.arcs_of(graph)
    times = times or {name: arc["free_flow_time"] for name, arc in arcs.items()}

    def price(route, pair, mode):
        assert validator.is_route(graph, arcs, route, pair, mode)
        return validator.generalized_time(route, pair, mode, arcs, times)[0]

    for mode in plain:
        for pair in mode["trips"]:
            walks = validator.pareto_routes(graph, pair[0], mode, times)[pair[1]]
            simple = validator.all_routes(graph, *pair, mode["name"])
            simple, walks = (
                {
                    r: price(r, pair, mode)
                    for r in own
                    if validator.is_route(graph, arcs, r, pair, mode)
                }
                for own in (simple, walks)
            )
            yield (mode["name"], pair), partial(price, pair=pair, mode=mode), simple, walks


@pytest.mark.parametrize("make", PROBLEMS)
@pytest.mark.parametrize("seed", range(40))
def test_k_shortest_gives_the_least_generalized_times(make, seed):
    graph, modes, plain = make(seed)
    found = ranked(graph, modes, k=6)
    for key, price, simple, walks in judged(graph, plain):
        routes = found[key]
        assert len(set(routes)) == len(routes)
        costs = list(map(price, routes))
        assert costs[0] == pytest.approx(min(walks.values()))
        known = simple | dict(zip(routes, costs, strict=True))
        assert costs == pytest.approx(sorted(known.values())[:6])


@pytest.mark.parametrize("make", PROBLEMS)
@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("seed", range(12))
def test_every_method_starts_with_the_best_and_keeps_to_the_detour(make, method, seed):
    graph, modes, plain = make(seed)
    few, many = (
        ranked(graph, modes, method=method, k=k, max_detour=1.5, threads=k) for k in (2, 5)
    )
    for key, price, _, walks in judged(graph, plain):
        assert few[key] == many[key][:2]
        assert len(set(many[key])) == len(many[key])
        costs = list(map(price, many[key]))
        assert costs[0] == pytest.approx(min(walks.values()))
        assert max(costs) <= 1.5 * costs[0] + 1e-9


@pytest.mark.parametrize("make", PROBLEMS)
@pytest.mark.parametrize("seed", range(20))
def test_all_lists_the_routes_within_a_detour_best_first(make, seed):
    graph, modes, plain = make(seed)
    found = ranked(graph, modes, method="all", max_detour=1.37)
    for key, price, simple, walks in judged(graph, plain):
        costs, least = list(map(price, found[key])), min(walks.values())
        assert costs == pytest.approx(sorted(costs))
        assert costs[0] == pytest.approx(least)
        assert costs[-1] <= 1.37 * least + 1e-9
        assert {route for route, cost in simple.items() if cost <= 1.37 * least} <= set(found[key])


@pytest.mark.parametrize("method", ["k-shortest", "simulation"])
@pytest.mark.parametrize("seed", range(8))
def test_a_result_gives_the_travel_times(method, seed):
    graph, modes, plain = random_coded_problem(seed)
    result = tn.solve(graph, modes, gap=1e-3)
    times = result.arcs.set_index("arc_id")["travel_time"].to_dict()
    found = ranked(graph, modes, method=method, k=2, result=result)
    for key, price, _, walks in judged(graph, plain, times):
        assert price(found[key][0]) == pytest.approx(min(walks.values()))


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("seed", range(4))
def test_the_first_route_is_the_best_on_a_grid_too(method, seed):
    graph, modes, plain = random_coded_problem(seed, side=5)
    found, arcs = ranked(graph, modes, method=method, k=3), validator.arcs_of(graph)
    times = {name: arc["free_flow_time"] for name, arc in arcs.items()}
    for mode in plain:
        for pair in list(mode["trips"])[:10]:
            first, *others = (
                validator.generalized_time(route, pair, mode, arcs, times)[0]
                for route in [
                    found[mode["name"], pair][0],
                    *validator.pareto_routes(graph, pair[0], mode, times)[pair[1]],
                ]
            )
            assert first == pytest.approx(min(others))


def test_elimination_takes_the_best_without_each_arc():
    for seed in range(20):
        graph, modes, plain = random_problem(seed)
        found = ranked(graph, modes, method="elimination", k=50)
        for key, price, simple, _ in judged(graph, plain):
            for arc in found[key][0]:
                others = [cost for route, cost in simple.items() if arc not in route]
                listed = [price(route) for route in found[key] if arc not in route]
                assert min(listed, default=0) == pytest.approx(min(others, default=0))


@pytest.mark.parametrize("seed", range(20))
def test_caps_and_fees_are_exact_under_a_curved_value_of_money(seed):
    graph, modes, plain = random_problem(seed)
    for arc_id, (*_, arc) in enumerate(graph.edges(data=True)):
        arc["zone"] = arc_id % 3 == 0
    curves = {"tariff": tn.Cap(3), "money_to_time": tn.Polynomial([0.2, 0.5, -0.05, 0.002])}
    modes = [replace(m, charges=[tn.Charge("zone", tariff=tn.Fee(4))], **curves) for m in modes]
    for mode in plain:
        mode["tariff"], mode["charges"] = (
            lambda _, x: min(x, 3),
            [("zone", lambda _, x: 4 * (x > 0))],
        )
        mode["money_to_time"] = lambda _, x: 0.2 * x + 0.5 * x**2 - 0.05 * x**3 + 0.002 * x**4
    found = ranked(graph, modes, k=4)
    for key, price, simple, _ in judged(graph, plain):
        assert list(map(price, found[key])) == pytest.approx(sorted(simple.values())[:4])


def test_a_route_that_is_best_for_no_toll_rate_is_found():
    """With x² for a toll of x, the middle route costs 10, and the others 11."""
    graph = network(
        ("free", 1, 2, 11), ("middle", 1, 2, 9, {"toll": 1}), ("quick", 1, 2, 2, {"toll": 3})
    )
    mode = tn.Mode("car", {(1, 2): 1}, money_to_time=tn.Polynomial([0, 1]))
    for method in SEARCHES:
        assert ranked(graph, [mode], method=method, k=1) == {("car", (1, 2)): [("middle",)]}


def test_many_trade_offs_get_the_room_that_they_need():
    graph, mode = doubling_chain(10)
    tolls = [toll for *_, toll in graph.edges(data="toll", default=0)]
    for arc, (*_, data) in enumerate(graph.edges(data=True)):
        data["arc_id"] = arc

    def cost(toll):
        return 1023 - toll + 0.001 * toll**2

    for method in SEARCHES:
        [routes] = ranked(graph, [mode], method=method, k=30).values()
        costs = [cost(sum(tolls[arc] for arc in route)) for route in routes]
        exact = 30 if method == "k-shortest" else 1
        assert len(set(routes)) == len(routes) > 1
        assert costs[:exact] == pytest.approx(sorted(map(cost, range(1024)))[:exact])


def test_too_many_trade_offs_are_refused():
    graph, mode = doubling_chain(18)
    with pytest.raises(tn.InputError, match=r'mode "car": too many routes.*round the tolls'):
        ranked(graph, [mode])


@pytest.mark.parametrize("method", ["all", *SEARCHES])
@pytest.mark.parametrize("tariff", [1, tn.Cap(3)])
def test_the_overlap_counts_the_tolls_of_shared_arcs(method, tariff):
    graph = grid(4)
    arcs = {data["arc_id"]: data for *_, data in graph.edges(data=True)}
    for name, arc in arcs.items():
        arc["toll"] = 2.0 * (name % 3 == 0)

    def cost(route):
        toll = sum(arcs[arc]["toll"] for arc in route)
        return sum(arcs[arc]["free_flow_time"] for arc in route) + (
            toll if tariff == 1 else min(toll, 3)
        )

    mode = tn.Mode("car", {(o, 15): 1 for o in range(15)}, money_to_time=1, tariff=tariff)
    found = ranked(graph, [mode], method=method, max_overlap=0.5)
    assert len(found["car", (0, 15)]) > 2
    for routes in found.values():
        for earlier, later in combinations(routes, 2):
            assert cost(set(earlier) & set(later)) <= 0.5 * cost(later) + 1e-9


@pytest.mark.parametrize("tariff", [1, tn.Cap(5)])
def test_modes_share_routes_unless_their_costs_differ(tariff):
    graph = network(("pike", 1, 2, 1, {"toll": 2}), ("road", 1, 2, 4), ("on", 2, 3, 1))
    car = tn.Mode("car", {(1, 2): 1}, money_to_time=1, tariff=tariff)
    van = replace(car, name="van", demand={(1, 3): 1}, pce=2)
    shared = tn.enumerate_routes(graph, [car, van], k=1, weight="generalized_time").to_frame()
    assert shared["arcs"].tolist() == [("pike",), ("pike", "on")]
    assert shared["mode"].isna().all()
    assert ranked(graph, [car, replace(van, money_to_time=2)], k=1) == {
        ("car", (1, 2)): [("pike",)],
        ("van", (1, 3)): [("road", "on")],
    }


def test_a_charge_on_every_route_counts_in_the_detour():
    graph = network(("a", 1, 2, 1), ("b", 1, 2, 2), ("c", 1, 2, 9))
    tariff = tn.Piecewise([(0, 9), (1, 10)])
    mode = tn.Mode("car", {(1, 2): 1}, money_to_time=1, tariff=tariff)
    assert ranked(graph, [mode], max_detour=1.1) == {("car", (1, 2)): [("a",), ("b",)]}


@pytest.mark.parametrize("tariff", [1, tn.Cap(50)])
def test_used_routes_are_filtered_by_generalized_time(tariff):
    """At equilibrium, both routes take the same generalized time, and very different times."""
    graph = network(("pike", 1, 2, 1, {"toll": 9}), ("road", 1, 2, 10))
    modes = [tn.Mode("car", {(1, 2): 40}, money_to_time=1, tariff=tariff)]
    options = {"method": "equilibrium", "result": tn.solve(graph, modes), "max_detour": 1.01}
    assert len(ranked(graph, modes, **options)["car", (1, 2)]) == 2
    assert len(tn.enumerate_routes(graph, modes, weight=options["result"], **options)) == 1


def test_an_arc_attribute_of_the_same_name_comes_first():
    graph, trips = network(("a", 1, 2, 1), ("b", 1, 2, 2)), [tn.Mode("car", {(1, 2): 1})]
    nx.set_edge_attributes(graph, {(1, 2, 0): 5, (1, 2, 1): 4}, "generalized_time")
    assert ranked(graph, trips, k=1) == {("car", (1, 2)): [("b",)]}
    with pytest.raises(tn.InputError, match="rename the attribute"):
        ranked(graph, trips, result=tn.solve(graph, trips))


def test_what_cannot_be_ranked_is_refused_with_the_reason():
    graph, trips = network(("a", 1, 2, 1, {"toll": 1})), {(1, 2): 1}
    with pytest.raises(tn.InputError, match='the tariff of mode "car" is a Python function'):
        ranked(graph, [tn.Mode("car", trips, money_to_time=1, tariff=lambda x: x)])
    with pytest.raises(tn.InputError, match="pays tolls but has no money_to_time"):
        ranked(graph, [tn.Mode("car", trips)])
    mode = tn.Mode("car", trips, money_to_time=1)
    with pytest.raises(tn.InputError, match=r"result goes with.*give it as weight"):
        tn.enumerate_routes(graph, mode, result=tn.solve(graph, mode))
