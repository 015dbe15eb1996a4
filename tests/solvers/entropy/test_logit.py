"""Logit equilibrium. Every share is recomputed from the result's route flows alone."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import tepnet as tn
from tests import random_problems as problems
from tests.small import quiet
from tests.solvers.roads import TRIPS, published, two_roads
from tests.validator import arc_time, arcs_of, generalized_time

pytestmark = quiet


def path_sizes(routes, arcs):
    users = Counter(arc for route in routes for arc in set(route))
    for name in ("length", "free_flow_time", None):
        size = {arc: arcs[arc].get(name, 0) if name else 1 for arc in users}
        if all(sum(map(size.get, route)) for route in routes):
            return [sum(size[a] / users[a] for a in r) / sum(map(size.get, r)) for r in routes]
    raise AssertionError


def logit_gap(graph, plain, result, thetas, power):
    """Σ |F − D · share| / Σ D, with a check of each pair's logsum."""
    arcs, modes, flows = arcs_of(graph), {m["name"]: m for m in plain}, defaultdict(float)
    for row in result.routes.itertuples():
        for arc in row.arcs:
            flows[arc] += modes[row.mode]["pce"] * row.flow
    times = {name: arc_time(graph, arc, flows[name]) for name, arc in arcs.items()}
    logsums = result.od.set_index(["mode", "origin", "destination"]).generalized_time.to_dict()
    error = total = 0.0
    for (name, *pair), rows in result.routes.groupby(["mode", "origin", "destination"]):
        mode, pair, theta = modes[name], tuple(pair), thetas[name]
        listed = zip(rows.arcs, rows.surcharge, strict=True)
        own = np.array([generalized_time(r, pair, mode, arcs, times, s)[0] for r, s in listed])
        weights = np.array(path_sizes(list(rows.arcs), arcs)) ** power
        weights = weights * np.exp(-theta * (own - own.min()))
        logsum = own.min() - math.log(weights.sum()) / theta
        assert logsums[name, *pair] == pytest.approx(logsum, rel=1e-9, abs=1e-9)
        demand = mode["trips"][pair] * mode["share"](pair, mode["disutility"](pair, max(logsum, 0)))
        error += np.abs(rows.flow - demand * weights / weights.sum()).sum()
        total += demand
    return error / total if total else error


def test_two_roads_have_the_known_answer():
    graph = nx.MultiDiGraph()
    for time, capacity in ((1.25, 800), (2.5, 1200)):
        graph.add_edge(1, 2, free_flow_time=time, capacity=capacity, alpha=1, beta=4)
    routes = tn.enumerate_routes(graph, {(1, 2): 4000}, method="all")
    result = tn.solve(graph, {(1, 2): 4000}, routes=routes, choice=tn.Logit(1))
    assert result.arcs.flow[0] == pytest.approx(1780.9687, abs=1e-4)
    flows, capacities = result.arcs.flow.to_numpy(), np.array([800, 1200])
    integral = np.array([1.25, 2.5]) * flows * (1 + (flows / capacities) ** 4 / 5)
    assert result.objective == pytest.approx((integral + flows * np.log(flows / 4000)).sum())


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize(
    "kind",
    [problems.random_problem, problems.random_charged_problem, problems.random_coded_problem],
)
def test_every_share_is_as_the_definition_says(kind, seed):
    graph, modes, plain = kind(seed)
    if kind is problems.random_problem:
        routes = problems.route_set(problems.random_listing(seed, graph, plain), graph)
    else:
        routes = tn.enumerate_routes(graph, modes, k=6)
    rng = np.random.default_rng(seed)
    thetas, power = {mode.name: 10 ** rng.uniform(-3, 2) for mode in modes}, seed % 3 / 2
    result = tn.solve(graph, modes, routes=routes, choice=tn.Logit(thetas, power), gap=1e-9)
    assert logit_gap(graph, plain, result, thetas, power) == pytest.approx(result.gap, abs=1e-10)


@pytest.fixture(scope="module")
def sioux_falls(shared):
    graph, trips = published(shared, "SiouxFalls")
    return graph, trips, tn.enumerate_routes(graph, trips, k=5)


def test_a_theta_near_zero_spreads_trips_evenly(sioux_falls):
    graph, trips, routes = sioux_falls
    mode = tn.Mode("car", trips, response=tn.ExponentialDemand(0.1))
    result = tn.solve(graph, mode, routes=routes, choice=tn.Logit(1e-12))
    assert result.routes.flow.tolist() == pytest.approx(np.repeat(result.od.demand / 5, 5).tolist())
    assert (result.od.generalized_time < 0).all()
    assert result.trips["suppressed"] == pytest.approx(0, abs=1e-6)


def test_a_great_theta_meets_the_deterministic_answer(sioux_falls):
    graph, trips, routes = sioux_falls
    exact = tn.solve(graph, trips, routes=routes, gap=1e-13).arcs.flow.tolist()
    sharp = tn.solve(graph, trips, routes=routes, choice=tn.Logit(1e6))
    assert sharp.arcs.flow.tolist() == pytest.approx(exact, abs=0.01)
    with pytest.warns(tn.ConvergenceWarning, match="theta magnifies the rounding"):
        beyond = tn.solve(graph, trips, routes=routes, choice=tn.Logit(1e300))
    assert beyond.arcs.flow.tolist() == pytest.approx(exact, abs=1e-4)


def test_a_warm_start_saves_steps_and_a_limit_is_told(sioux_falls):
    graph, trips, routes = sioux_falls
    options = {"routes": routes, "choice": tn.Logit(10)}
    cold = tn.solve(graph, trips, **options)
    assert tn.solve(graph, trips, start=cold, **options).iterations < cold.iterations / 3
    with pytest.warns(tn.ConvergenceWarning, match="max_iterations"):
        assert not tn.solve(graph, trips, max_iterations=2, **options).converged


def test_python_functions_work_as_times_tolls_and_demand():
    graph, routes = two_roads(toll=4)
    mode = tn.Mode("car", TRIPS, money_to_time=np.sqrt, response=lambda u: 1 / (1 + u / 50))

    def times(flows):
        return np.array([10, 20]) + 0.1 * flows + 0.02 * flows[::-1]

    result = tn.solve(graph, mode, routes=routes, choice=tn.Logit(0.3), arc_time=times, gap=1e-11)
    weights = np.exp(-0.3 * (times(result.arcs.flow.to_numpy()) + np.array([2, 0])))
    demand = 200 / (1 - math.log(weights.sum()) / 0.3 / 50)
    assert result.arcs.flow.tolist() == pytest.approx(demand * weights / weights.sum(), rel=1e-9)


@pytest.mark.parametrize("response", [None, tn.ExponentialDemand(0.02)])
def test_appraisal_uses_the_logsum(response):
    def solved(toll):
        graph, routes = two_roads(toll)
        mode = tn.Mode("car", TRIPS, money_to_time=1, response=response)
        return tn.solve(graph, mode, routes=routes, choice=tn.Logit(0.2), gap=1e-12)

    def logsum(result, toll):
        fast, slow = result.arcs.travel_time
        return -math.log(math.exp(-0.2 * (fast + toll)) + math.exp(-0.2 * slow)) / 0.2

    before, after = solved(0), solved(5)
    first, second = logsum(before, 0), logsum(after, 5)
    elastic = 200 / 0.02 * (math.exp(-0.02 * second) - math.exp(-0.02 * first))
    expected = elastic if response else 200 * (first - second)
    assert tn.appraise(before, after).od.benefit[0] == pytest.approx(expected)


def test_a_logsum_below_zero_is_appraised_at_all_the_trips():
    mode = tn.Mode("car", TRIPS, money_to_time=1, response=tn.LinearDemand(0.01))
    before, after = (
        tn.solve(graph, mode, routes=routes, choice=tn.Logit(0.01))
        for graph, routes in map(two_roads, (0, 5))
    )
    first, second = before.od.generalized_time[0], after.od.generalized_time[0]
    assert second < 0
    assert tn.appraise(before, after).od.benefit[0] == pytest.approx(200 * (first - second))


def test_a_saved_result_keeps_its_choice_and_a_sweep_can_vary_it(tmp_path):
    graph, routes = two_roads()
    table = tn.sweep(graph, TRIPS, {"theta": [0.1, 1]}, routes=routes, processes=1)
    for theta, total in zip(table.theta, table.total_travel_time, strict=True):
        fast = brentq(lambda x, t=theta: x - 200 / (1 + math.exp(t * (0.2 * x - 30))), 0, 200)
        slow = 200 - fast
        assert total == pytest.approx(fast * (10 + fast / 10) + slow * (20 + slow / 10))
    tn.write_result(tn.solve(graph, TRIPS, routes=routes, choice=tn.Logit({"car": 1})), tmp_path)
    saved = tn.read_result(tmp_path)
    assert tn.most_likely(saved) is saved
    assert saved.total_travel_time == pytest.approx(total)


def test_bad_choices_name_the_remedy():
    graph, routes = two_roads()
    mode, logit = tn.Mode("car", TRIPS), tn.Logit(1)
    own = replace(mode, route_cost=lambda time, flow: time)
    for given, options, message in [
        (mode, {"routes": None}, "needs an explicit route set.*logit.*enumerate_routes"),
        (mode, {"choice": 0.5}, r"give Logit\(theta\)"),
        (mode, {"choice": tn.Logit({"cra": 1})}, 'did you mean "car"'),
        (mode, {"choice": tn.Logit({})}, 'no value for mode "car"'),
        (mode, {"method": "gradient-projection"}, "cannot solve logit"),
        (own, {}, "route_cost"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.solve(graph, given, **({"routes": routes, "choice": logit} | options))
    for arguments in [(0,), (math.inf,), ("1",), (1, -1), ({"car": -1},)]:
        with pytest.raises(tn.InputError, match="give a"):
            tn.Logit(*arguments)
