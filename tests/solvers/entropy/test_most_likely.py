"""Most likely flows, against closed forms, published figures and a general convex solver."""

import math
import random
from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import tepnet as tn
from tepnet.routes.search.tied import loops
from tepnet.solvers import most_likely as module
from tests import random_problems as problems
from tests.small import quiet
from tests.solvers.roads import published
from tests.validator import all_routes, arc_time, arcs_of, check_result, generalized_time

pytestmark = quiet
KINDS = [problems.random_problem, problems.random_charged_problem, problems.random_coded_problem]


def entropy(result):
    routes = result.routes.query("flow > 0")
    demand = routes.groupby(["mode", "origin", "destination"])["flow"].transform("sum")
    return -(routes.flow * np.log(routes.flow / demand)).sum()


def route_flows(result):
    return {(row.mode, row.arcs): row.flow for row in result.routes.itertuples()}


def assert_same(first, second, tolerance=1e-6):
    assert dict.fromkeys(second, 0) | first == pytest.approx(
        dict.fromkeys(first, 0) | second, abs=tolerance
    )


def ladder(legs, **second):
    """A chain in which each leg has two arcs, which are alike but for what `second` says."""
    graph, arc = nx.MultiDiGraph(), {"free_flow_time": 1, "capacity": 50, "alpha": 1, "beta": 1}
    for leg in range(legs):
        graph.add_edge(leg, leg + 1, arc_id=f"a{leg}", **arc)
        graph.add_edge(leg, leg + 1, arc_id=f"b{leg}", **(arc | second))
    return graph


@pytest.mark.parametrize(
    ("name", "weights", "routes", "value"),
    [
        ("SiouxFalls", {}, 770, pytest.approx(59235.0988, abs=1e-4)),
        ("Chicago-Sketch", {"distance_to_time": 0.04}, 126_870, pytest.approx(97721.96, abs=5e-3)),
    ],
)
def test_published_networks_have_the_known_routes_and_entropy(shared, name, weights, routes, value):
    graph, trips = published(shared, name)
    likely = tn.most_likely(tn.solve(graph, tn.Mode("car", trips, **weights), gap=1e-4))
    assert (len(likely.routes), entropy(likely)) == (routes, value)
    assert likely.converged
    assert likely.gap < 1e-12


@pytest.mark.parametrize("name", ["SiouxFalls", "Chicago-Sketch"])  # the second has instant cycles
def test_two_identical_modes_share_every_arc_in_proportion(shared, name):
    graph, trips = published(shared, name)
    modes = [tn.Mode(n, trips.assign(demand=trips.demand * s)) for n, s in (("a", 0.3), ("b", 0.7))]
    arcs = tn.most_likely(tn.solve(graph, modes)).arcs
    assert arcs.flow_a.to_numpy() == pytest.approx(0.3 * arcs.flow.to_numpy(), abs=1e-7)


def test_choices_on_different_legs_are_independent():
    likely = tn.most_likely(tn.solve(ladder(3, capacity=150), {(0, 3): 640}))
    expected = {
        ("car", tuple(f"{side}{leg}" for leg, side in enumerate(sides))): 10 * 3 ** sides.count("b")
        for sides in product("ab", repeat=3)
    }
    assert route_flows(likely) == pytest.approx(expected)


def tied_grid(seed):
    """Whole-number tolls under a bent tariff on a one-way grid, so that many routes tie."""
    rng, graph = random.Random(seed), nx.MultiDiGraph()
    for arc_id, ends in enumerate(nx.grid_2d_graph(3, 4).edges):
        numbers = {"free_flow_time": rng.randint(1, 2), "capacity": rng.uniform(20, 60), "beta": 1}
        tolls = {"alpha": rng.choice([0, 1, 1, 1]), "toll": rng.choice([0, 0, 1, 1, 2])}
        graph.add_edge(*(4 * x + y for x, y in sorted(ends)), arc_id=arc_id, **numbers, **tolls)
    shapes = [
        (tn.Cap(2), lambda _, x: min(x, 2)),
        (tn.Fee(1), lambda _, x: 1 * (x > 0)),
        (tn.Polynomial([0.5, 0.25]), lambda _, x: 0.5 * x + 0.25 * x * x),
        (tn.Piecewise([(0, 0), (1, 0), (2, 1)]), lambda _, x: max(x - 1, 0)),
        (tn.Piecewise([(0, 0), (1, 1), (2, 1.5)]), lambda _, x: min(x, 0.5 + x / 2)),
        (1, lambda _, x: x),
    ]
    modes, plain = [], []
    for name, pce in (("car", 1), ("truck", rng.choice([1, 2.5]))):
        (tariff, function), value = rng.choice(shapes), rng.choice([0, 0.5, 1, 1])
        trips = {pair: rng.uniform(20, 90) for pair in [(0, 11), (0, 7), (1, 11), (4, 10)]}
        b = rng.choice([0, 0.02])
        settings = {"tariff": tariff, "money_to_time": value, "response": tn.ExponentialDemand(b)}
        modes.append(tn.Mode(name, trips, pce=pce, **settings))
        plain.append(
            {"name": name, "trips": trips, "pce": pce, "distance_to_time": 0, "tariff": function}
            | {"money_to_time": lambda _, x, value=value: value * x, "disutility": lambda _, x: x}
            | {"share": lambda _, u, b=b: math.exp(-b * u)}
        )
    return graph, modes, plain


def by_convex_solver(graph, plain, equilibrium):
    """List every route, keep the tied ones, and let SciPy maximize their entropy."""
    arcs, table = arcs_of(graph), equilibrium.arcs.set_index("arc_id")
    times, keys, columns = table.travel_time.to_dict(), [], []
    held = [
        name for name, arc in arcs.items() if arc_time(graph, arc, 1e3) > arc_time(graph, arc, 0)
    ]
    od = equilibrium.od.query("demand > 0").reset_index()
    for row in od.itertuples():
        mode, pair = next(m for m in plain if m["name"] == row.mode), (row.origin, row.destination)
        for route in all_routes(graph, *pair, row.mode):
            if generalized_time(route, pair, mode, arcs, times)[0] < row.generalized_time + 1e-9:
                keys.append((row.mode, route))
                columns.append(
                    [*(od.index == row.Index), *(mode["pce"] * (a in route) for a in held)]
                )
    matrix, totals = np.array(columns, float).T, np.append(od.demand, table.flow[held])
    most = [-linprog(-unit, A_eq=matrix, b_eq=totals).fun for unit in np.eye(len(keys))]
    usable = np.flatnonzero(np.array(most) > 1e-6)
    left, values, right = np.linalg.svd(matrix[:, usable], full_matrices=False)
    rank = (values > 1e-9).sum()
    basis, wanted = right[:rank], left[:, :rank].T @ totals / values[:rank]
    found = minimize(
        lambda y: np.exp(y @ basis).sum() - y @ wanted,
        np.zeros(rank),
        jac=lambda y: basis @ np.exp(y @ basis) - wanted,
        hess=lambda y: basis * np.exp(y @ basis) @ basis.T,
        method="trust-exact",
        options={"gtol": 1e-10},
    )
    return dict(zip([keys[row] for row in usable], np.exp(found.x @ basis), strict=True))


@pytest.mark.parametrize("seed", range(40))
def test_tolled_grids_agree_with_a_general_convex_solver(seed):
    graph, modes, plain = tied_grid(seed)
    expected = by_convex_solver(graph, plain, tn.solve(graph, modes, gap=1e-14))
    likely = tn.most_likely(tn.solve(graph, modes, gap=1e-3))
    assert check_result(graph, plain, likely) < 1e-11
    assert_same(route_flows(likely), expected, 1e-5)
    everything = tn.enumerate_routes(graph, modes, method="all")
    on_set = tn.most_likely(tn.solve(graph, modes, routes=everything))
    assert_same(route_flows(on_set), expected, 1e-5)


def shuffled(graph, seed):
    arcs, other = list(graph.edges(data=True)), nx.MultiDiGraph(**graph.graph)
    random.Random(seed).shuffle(arcs)
    other.add_nodes_from(reversed(list(graph.nodes(data=True))))
    other.add_edges_from(arcs)
    return other


@pytest.mark.filterwarnings("ignore:some ties cannot")
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("kind", KINDS)
def test_with_any_feature_they_are_an_equilibrium_whatever_the_order_of_arcs(kind, seed):
    graph, modes, plain = kind(seed)
    solved = tn.solve(graph, modes, gap=1e-13)
    likely = tn.most_likely(solved)
    assert check_result(graph, plain, likely) < 1e-10
    assert entropy(likely) >= entropy(solved) - 1e-4
    other = tn.most_likely(tn.solve(shuffled(graph, seed), modes[::-1], gap=1e-2))
    assert_same(route_flows(likely), route_flows(other), 1e-4)


def test_they_do_not_depend_on_the_method_or_the_start():
    graph, modes, _ = tied_grid(3)
    far = tn.solve(graph, [replace(mode, money_to_time=9) for mode in modes])
    cold, *others = (
        tn.most_likely(tn.solve(graph, modes, **options))
        for options in ({}, {"method": "newton"}, {"start": far})
    )
    for other in others:
        assert_same(route_flows(cold), route_flows(other), 1e-8)


def tables(result, arcs):
    picked = [tn.select_link(result, arcs, match=match) for match in ("any", "all")]
    turns = result.turns.sort_values(["from_arc", "to_arc"], ignore_index=True)
    parts = [result.arcs, result.od, result.charges, turns]
    return parts + [table for part in picked for table in (part.arcs, part.od)]


@pytest.mark.filterwarnings("ignore:some ties cannot")
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", [tied_grid, *KINDS[1:]])
def test_unlisted_routes_give_the_same_analyses_as_listed_ones(kind, seed, monkeypatch):
    graph, modes, _ = kind(seed)
    solved = tn.solve(graph, modes)
    listed = tn.most_likely(solved)
    monkeypatch.setattr(module, "MOST_ROUTES", -1000)
    unlisted, arcs = tn.most_likely(solved), listed.arcs.nlargest(2, "flow").arc_id.tolist()
    for own, expected in zip(tables(unlisted, arcs), tables(listed, arcs), strict=True):
        pd.testing.assert_frame_equal(own, expected, rtol=1e-9, atol=1e-9)
    totals = [(r.revenue, r.total_travel_time, r.objective, r.gap) for r in (unlisted, listed)]
    assert totals[0] == pytest.approx(totals[1], rel=1e-10, abs=1e-11)


def test_a_trillion_routes_are_counted_and_analysed_but_not_listed(tmp_path):
    graph = ladder(40, toll=1, free_flow_time=0.5, capacity=25)
    mode = tn.Mode("car", {(0, 40): 100}, money_to_time=0.5)
    tn.write_result(tn.most_likely(tn.solve(graph, mode)), tmp_path)
    likely = tn.read_result(tmp_path)
    with pytest.raises(tn.InputError, match="1,099,511,627,776 routes"):
        _ = likely.routes
    assert likely.turns.flow.tolist() == pytest.approx([25] * 4 * 39)
    assert likely.revenue == pytest.approx(2000)
    assert tn.select_link(likely, ["a0", "b7", "a39"], match="all").od.demand[0] == pytest.approx(
        12.5
    )
    assert tn.select_link(likely, ["a0", "b7", "a39"]).od.demand[0] == pytest.approx(87.5)
    assert tn.solve(graph, mode, start=likely).iterations == 0


def instant_square():
    graph = nx.DiGraph()
    for arc_id, ends in enumerate(nx.cycle_graph("ABCD").to_directed().edges):
        graph.add_edge(*ends, arc_id=arc_id, free_flow_time=0, alpha=0)
    return graph


def test_no_route_goes_round_a_cycle_that_takes_no_time():
    routes = tn.most_likely(tn.solve(instant_square(), {("A", "B"): 10})).routes
    assert sorted(zip(routes.arcs.map(len), routes.flow, strict=True)) == [(1, 5), (3, 5)]


def test_too_many_ways_through_instant_arcs_are_refused(monkeypatch):
    monkeypatch.setattr(loops, "MOST_STATES", 3)
    with pytest.raises(tn.InputError, match=r"take no time.*arc 0 \(A → B\).*free_flow_time"):
        tn.most_likely(tn.solve(instant_square(), {("A", "B"): 10}))


@pytest.mark.parametrize(("trips", "on_level"), [(60, 30), (100, 40)])
def test_an_arc_takes_its_share_only_while_its_time_stays_level(trips, on_level):
    graph = nx.MultiDiGraph(delay_functions={"knee": tn.Piecewise([(0, 1), (1, 1), (2, 3)])})
    graph.add_edge(1, 2, free_flow_time=5, capacity=40, delay_function="knee")
    graph.add_edge(1, 2, free_flow_time=5, alpha=0)
    flows = tn.most_likely(tn.solve(graph, {(1, 2): trips})).arcs.flow
    assert flows.tolist() == pytest.approx([on_level, trips - on_level])


def test_a_tied_route_that_no_equilibrium_uses_is_not_listed():
    graph = ladder(1, free_flow_time=2)
    assert route_flows(tn.most_likely(tn.solve(graph, {(0, 1): 50}))) == {("car", ("a0",)): 50}


def test_a_difference_too_small_to_tell_from_a_tie_is_told():
    graph = nx.MultiDiGraph()
    for time in (10, 10 + 2e-10):
        graph.add_edge(1, 2, free_flow_time=time, alpha=0)
    with pytest.warns(tn.ConvergenceWarning, match=r"ties cannot be told.*\(1 → 2\)"):
        tn.most_likely(tn.solve(graph, {(1, 2): 10}))
    graph.edges[1, 2, 1]["free_flow_time"] = 10 + 1e-8
    assert tn.most_likely(tn.solve(graph, {(1, 2): 10})).arcs.flow.tolist() == [10, 0]


def test_flows_that_were_cut_short_are_not_passed_off_as_most_likely(shared):
    rough = tn.solve(*published(shared, "SiouxFalls"), gap=1e-2)
    with pytest.warns(tn.ConvergenceWarning, match="not the most likely.*time_limit"):
        assert not tn.most_likely(rough, time_limit=0).converged


def test_a_route_set_is_kept_to_after_saving(tmp_path):
    graph = ladder(2)
    routes = tn.read_routes([["a0", "a1"], ["b0", "b1"]], graph)
    tn.write_result(tn.solve(graph, {(0, 2): 100}, routes=routes), tmp_path)
    assert tn.most_likely(tn.read_result(tmp_path)).routes.flow.tolist() == pytest.approx([50, 50])


def test_python_functions_work_on_a_set_but_for_a_route_cost():
    graph = ladder(2, toll=1)
    routes = tn.enumerate_routes(graph, {(0, 2): 100}, method="all")
    mode = tn.Mode("car", {(0, 2): 100}, money_to_time=lambda paid: 0 * paid)
    solved = tn.solve(graph, mode, routes=routes, arc_time=lambda flows: 1 + flows / 10)
    assert tn.most_likely(solved).routes.flow.tolist() == pytest.approx([25] * 4)
    own = tn.Mode("car", {(0, 2): 100}, route_cost=lambda time, flow: time + flow)
    with pytest.raises(tn.InputError, match="route_cost"):
        tn.most_likely(tn.solve(graph, own, routes=routes))
