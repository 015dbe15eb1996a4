"""Sensitivities, against central differences of whole solves and against closed forms."""

import random
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import fixed_quad

import tepnet as tn
from tepnet.analysis.design import derivatives
from tests import random_problems as problems
from tests.small import quiet, solve_toll_cap
from tests.solvers.roads import TRIPS, published, two_roads

pytestmark = quiet
KINDS = [problems.random_problem, problems.random_charged_problem, problems.random_coded_problem]


def welfare(result, plain, other):
    """Consumer surplus since another result, plus what the tolls are worth to their payers."""
    modes, total = {mode["name"]: mode for mode in plain}, 0.0
    for row, start in zip(result.od.itertuples(), other.od.generalized_time, strict=True):
        mode, pair = modes[row.mode], (row.origin, row.destination)

        def share(v, mode=mode, pair=pair):
            return mode["share"](pair, mode["disutility"](pair, max(v, 0)))

        area = fixed_quad(np.vectorize(share, otypes=[float]), row.generalized_time, start)[0]
        total += mode["pce"] * mode["trips"][pair] * area
    for row in result.routes.itertuples():
        mode = modes[row.mode]
        total += (
            mode["pce"] * row.flow * mode["money_to_time"]((row.origin, row.destination), row.toll)
        )
    return total


def generic(kind, seed):
    """A seeded problem whose arcs all rise, and whose tolls are off the curves' corners."""
    graph, modes, plain = kind(seed)
    rng = random.Random(seed)
    for *_, arc in graph.edges(data=True):
        arc["free_flow_time"] += rng.uniform(0.1, 1)
        arc["toll"] += rng.uniform(0.01, 0.3)
        arc["capacity"] *= 0.4
        if "delay_function" not in arc:
            arc |= {"alpha": arc["alpha"] or 0.3, "beta": min(max(arc["beta"], 1), 4)}
    for position, (mode, own) in enumerate(zip(modes, plain, strict=True)):
        if not mode.money_to_time:
            modes[position], own["money_to_time"] = (
                replace(mode, money_to_time=0.7),
                lambda _, x: 0.7 * x,
            )
    return graph, modes, plain


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("logit", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_central_differences(kind, logit, seed, monkeypatch):
    monkeypatch.setattr(derivatives, "_FEW_PAIRS", 10_000 * (seed % 2))
    graph, modes, plain = generic(kind, seed)
    options = {"gap": 1e-14}
    if logit:
        routes = tn.enumerate_routes(graph, modes, k=4)
        options = {"gap": 1e-12, "routes": routes, "choice": tn.Logit(0.4, path_size=1)}
    base = tn.solve(graph, modes, **options)
    busy = base.arcs.nlargest(4, "flow").arc_id.tolist()
    weights = {busy[1]: 2, busy[3]: -1}
    measures = {
        "total_travel_time": lambda result: result.total_travel_time,
        "revenue": lambda result: result.revenue,
        "welfare": lambda result: welfare(result, plain, base),
        "flows": lambda result: sum(
            result.arcs.set_index("arc_id").flow[a] * w for a, w in weights.items()
        ),
    }
    found = {}
    for name in list(measures):
        with warnings.catch_warnings(record=True, action="always") as told:
            found[name] = tn.sensitivities(base, weights if name == "flows" else name)
        if any("rest on these route flows" in str(warning.message) for warning in told):
            del measures[name]
    checked = 0

    def check(solved, stated, names):
        sides = [solved(step) for step in (-1e-4, 1e-4)]
        for name in names:
            low, high = map(measures[name], sides)
            assert stated(found[name]) == pytest.approx((high - low) / 2e-4, rel=1e-4, abs=1e-4)
        return len(names)

    smooth = found["flows"].arcs.query("not one_sided").arc_id
    for arc in [arc for arc in busy if arc in set(smooth)]:
        for attribute in ("toll", "capacity", "free_flow_time"):

            def solved(step, arc=arc, attribute=attribute):
                changed = graph.copy()
                for *_, data in changed.edges(data=True):
                    data[attribute] += step * (data["arc_id"] == arc)
                return tn.solve(changed, modes, start=base, **options)

            checked += check(
                solved, lambda s, a=arc, n=attribute: s.arcs.set_index("arc_id")[n][a], measures
            )

    def with_trips(step):
        table = modes[0].demand.copy()
        table.loc[table.index[0], "demand"] += step
        return tn.solve(graph, [replace(modes[0], demand=table), *modes[1:]], start=base, **options)

    if len(modes[0].demand):
        names = [name for name in measures if name != "welfare"]
        checked += check(with_trips, lambda s: s.od.trips[0], names)
    assert checked


@pytest.mark.parametrize("b", [0, 0.02])
def test_welfare_and_its_derivative_in_trips_on_one_road(b):
    def closed_form(trips):
        # D = trips (1 − b v) at v = 10 + 0.1 D + 6, of which the toll's 6 come back.
        made = trips * (1 - 16 * b) / (1 + 0.1 * b * trips)
        benefit = made / b - made**2 / (2 * b * trips) if b else 0
        return 2 * (benefit - made * (10 + 0.1 * made))

    graph = nx.MultiDiGraph()
    graph.add_edge("A", "B", free_flow_time=10, capacity=200, alpha=1, beta=1, toll=3)
    mode = tn.Mode("car", TRIPS, pce=2, money_to_time=2, response=tn.LinearDemand(b))
    found = tn.sensitivities(tn.solve(graph, mode), "welfare")
    assert found.value == pytest.approx(closed_form(200))
    assert found.od.trips[0] == pytest.approx((closed_form(200.01) - closed_form(199.99)) / 0.02)


def test_braess_s_shortcut_does_harm_by_being_quicker():
    graph = nx.DiGraph()
    for name, (time, slope) in {
        "AB": (1e-9, 10),
        "AC": (50, 1),
        "BD": (50, 1),
        "CD": (1e-9, 10),
        "BC": (10, 1),
    }.items():
        graph.add_edge(
            *name, arc_id=name, free_flow_time=time, capacity=time / slope, alpha=1, beta=1
        )
    arcs = tn.sensitivities(tn.solve(graph, {("A", "D"): 6}), "total_travel_time").arcs.set_index(
        "arc_id"
    )
    # A unit more on the shortcut's time takes 2/13 off its flow x, and a trip takes 83 + 4.5 x.
    assert arcs.capacity["BC"] == pytest.approx(6 * 4.5 * (2 / 13) * 10 * 2 / 10**2)
    assert arcs.free_flow_time["BC"] == pytest.approx(-6 * 4.5 * (2 / 13) * 1.2)
    assert arcs.toll.isna().all()  # the trips have no value of money


def test_legs_that_are_alike_respond_apart():
    graph, arc = nx.MultiDiGraph(), {"free_flow_time": 1, "capacity": 50, "alpha": 1, "beta": 1}
    for leg, side in np.ndindex(2, 2):
        graph.add_edge(leg, leg + 1, arc_id=f"{leg}{side}", **arc)
    result = tn.solve(graph, tn.Mode("car", {(0, 2): 100}, money_to_time=1))
    assert tn.sensitivities(result, {"00": 1}).arcs.toll.tolist() == pytest.approx(
        [-25, 25, 0, 0], abs=1e-9
    )


def test_a_large_network_s_own_routes_give_what_all_tied_routes_do(shared):
    graph, trips = published(shared, "Chicago-Sketch")
    result = tn.solve(graph, tn.Mode("car", trips, money_to_time=0.02, distance_to_time=0.04))
    own, whole = (tn.sensitivities(r).arcs for r in (result, tn.most_likely(result)))
    for name in ("toll", "capacity", "free_flow_time"):
        assert own[name].to_numpy() == pytest.approx(
            whole[name].to_numpy(), abs=1e-5 * whole[name].abs().max()
        )


def test_a_toll_above_its_cap_earns_nothing_more():
    assert tn.sensitivities(solve_toll_cap(), "revenue").arcs.toll[[0, 2]].tolist() == [0, 0]


def test_modes_that_tie_make_a_toll_one_sided_and_their_time_rest_on_route_flows():
    graph, _ = two_roads()
    modes = [tn.Mode(name, TRIPS, money_to_time=value) for name, value in (("a", 1), ("b", 3))]
    assert tn.sensitivities(tn.solve(graph, modes)).arcs.one_sided.all()
    assert not tn.sensitivities(tn.solve(graph, modes[0])).arcs.one_sided.any()
    graph, _ = two_roads(toll=2)
    modes[1] = replace(modes[0], name="b", pce=2)
    with pytest.warns(tn.InputWarning, match="rest on these route flows"):
        tn.sensitivities(tn.solve(graph, modes), "revenue")


def test_on_a_large_network_revenue_under_a_cap_is_in_doubt_until_all_ties_are_known(monkeypatch):
    monkeypatch.setattr(derivatives, "_FEW_PAIRS", 0)
    with pytest.warns(tn.InputWarning, match=r"could differ.*give most_likely"):
        tn.sensitivities(solve_toll_cap(), "revenue")
    with warnings.catch_warnings(action="error"):
        tn.sensitivities(tn.most_likely(solve_toll_cap()), "revenue")
        tn.sensitivities(solve_toll_cap(), "total_travel_time")


def test_bad_input_names_the_cause_and_the_remedy(tmp_path):
    graph, _ = two_roads()
    result = tn.solve(graph, TRIPS)
    tn.write_result(result, tmp_path, routes=False)
    with pytest.warns(tn.ConvergenceWarning):
        short = tn.solve(graph, TRIPS, max_iterations=0)
    for given, of, message in [
        (result, "welfare", "no value of money; give it a money_to_time"),
        (result, "revenu", 'did you mean "revenue"'),
        (result, {"fats": 1}, "no arc has the id fats"),
        (result, {"fast": "1"}, "the weight of arc fast"),
        (result, {}, "is empty"),
        (short, "revenue", "has not converged.*solve it again"),
        (tn.read_result(tmp_path), "revenue", "without its routes"),
        (tn.system_optimum(graph, TRIPS), "revenue", "charge its marginal_toll"),
        (tn.solve(graph, TRIPS, arc_time=lambda x: 1 + x), "revenue", "arc_time replaces"),
        (graph, "revenue", "give what solve"),
    ]:
        with pytest.raises(tn.InputError, match=message):
            tn.sensitivities(given, of)
