"""Demand from counts, against trips that are known, and on real counts."""

import runpy

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import tepnet as tn
from tests.conftest import ROOT
from tests.small import quiet, two_modes
from tests.solvers.roads import TRIPS, two_roads

pytestmark = quiet
PROBLEMS = runpy.run_path(str(ROOT / "examples" / "benchmarks" / "problems.py"))


@pytest.mark.parametrize("kind", ["20% too few", "each origin off by 20%"])
def test_counts_on_a_fifth_of_the_arcs_halve_the_error_on_the_others(shared, kind):
    graph, mode = PROBLEMS["published"](shared / "data" / "tntp", "Chicago-Sketch")
    wrong = PROBLEMS["perturbed"](mode)[kind]
    true = tn.solve(graph, mode).arcs.set_index("arc_id").flow
    counts = true.sample(frac=0.2, random_state=0)
    estimate = tn.estimate_demand(graph, wrong, counts, hold_out=0, gap=1e-8)
    before, after = (
        tn.compare_counts(tn.solve(graph, each), true.drop(counts.index)).rmse
        for each in (wrong, estimate.demand)
    )
    assert after < 0.5 * before


def test_real_counts_fit_better_even_where_they_were_held_out(shared):
    graph, trips, counts = PROBLEMS["fresno"](shared / "data" / "fresno")
    estimate = tn.estimate_demand(graph, trips, counts, hold_out=0.5)
    assert (len(estimate.after.arcs), len(estimate.held_out_after.arcs)) == (141, 70)
    assert estimate.after.rmse < estimate.held_out_after.rmse < estimate.held_out_before.rmse
    moved = (estimate.demand.demand - trips.demand).abs().sum() / trips.demand.sum()
    assert estimate.moved == pytest.approx(moved, rel=0.02)  # but for intrazonal trips


def test_with_little_weight_real_counts_fit_as_under_a_plain_gradient_method(shared):
    graph, trips, counts = PROBLEMS["fresno"](shared / "data" / "fresno")
    estimate = tn.estimate_demand(graph, trips, counts.iloc[::2], weight=0.1, hold_out=0)
    assert estimate.before.percent_rmse == pytest.approx(69, abs=0.5)
    assert estimate.after.percent_rmse == pytest.approx(23, abs=3)


@pytest.mark.parametrize("weight", [0, 1, 50])
def test_the_estimate_minimizes_the_stated_cost(weight):
    # The fast road takes 50 + trips / 2. Four parts add up to one with their variances added.
    def cost(x):
        miss = 50 + 100 * np.exp(x) - 200
        return (miss / (0.03 * 200)) ** 2 + weight * x**2 / (0.2**2 + 2 * 0.1**2 + 0.35**2)

    trips = TRIPS | {("B", "A"): 0, ("A", "A"): 7}
    estimate = tn.estimate_demand(two_roads()[0], trips, {"fast": 200}, weight=weight)
    expected = [200 * np.exp(minimize_scalar(cost).x), 0, 7]
    assert estimate.demand.demand.tolist() == pytest.approx(expected, rel=1e-4)
    assert (estimate.before.rmse, estimate.held_out_after) == (pytest.approx(50), None)


def test_counts_by_mode_restore_each_mode_where_they_share_the_roads():
    graph, _ = two_roads()
    given = [tn.Mode("car", TRIPS), tn.Mode("truck", {("A", "B"): 20}, pce=2)]
    # 300 cars and 52 trucks make 404 PCE, of which the fast road takes 252. In the most likely
    # flows, a truck's odds for that road are a car's to the power of its PCE: 36:16 and 180:120.
    by_dict = {"car": {"fast": 180}, "truck": {"slow": 16}}
    rows = [("fast", 216, None), ("slow", 136, ""), ("slow", 16, "Truck")]
    table = pd.DataFrame(rows, columns=["arc_id", "count", "mode"])
    for counts in (by_dict, table):
        estimate = tn.estimate_demand(graph, given, counts, weight=1e-6)
        assert [mode.demand.demand[0] for mode in estimate.demand] == pytest.approx(
            [300, 52], rel=1e-3
        )
        assert tn.compare_counts(estimate.result, counts).rmse < 0.05
    assert estimate.demand[1].pce == 2


def test_elastic_trips_are_adjusted_before_they_are_suppressed():
    graph = nx.MultiDiGraph()
    graph.add_edge("A", "B", arc_id=1, free_flow_time=10, alpha=0)
    mode = tn.Mode("car", TRIPS, response=tn.LinearDemand(0.05))
    estimate = tn.estimate_demand(graph, mode, {1: 150}, weight=0)
    assert estimate.demand.demand.demand[0] == pytest.approx(300, rel=1e-4)


def test_a_count_that_no_trip_can_meet_is_told():
    with pytest.warns(tn.InputWarning, match=r"no trip takes arc slow"):
        tn.estimate_demand(two_roads()[0], {("A", "B"): 50}, {"slow": 20})


def test_a_search_that_is_stopped_returns_its_best_so_far():
    with pytest.warns(tn.ConvergenceWarning, match="best so far.*max_solves"):
        estimate = tn.estimate_demand(two_roads()[0], TRIPS, {"fast": 200}, max_solves=3)
    assert not estimate.converged
    assert estimate.after.rmse < estimate.before.rmse


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ({9: 5}, {}, "no arc has that id"),
        ({3: 5}, {"mode": "truck"}, r'arc 3 \(1 → 3\) is closed to mode "truck", yet has a count'),
        ({"van": {1: 5}}, {}, 'van.*use one of "car", "truck"'),
        ({1: -5}, {}, "-5"),
        ({1: 5}, {"weight": -1}, "weight is -1"),
        ({1: 5}, {"hold_out": 1}, "give a share below 1"),
    ],
)
def test_bad_input_names_the_cause_and_the_remedy(counts, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.estimate_demand(*two_modes(), counts, unreachable="skip", **options)
