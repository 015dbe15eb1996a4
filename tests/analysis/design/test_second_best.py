"""Toll design, against system optima, closed forms and sweeps."""

from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit

import tepnet as tn
from tests.small import quiet
from tests.solvers.roads import TRIPS, published, two_roads

pytestmark = quiet
CARS = tn.Mode("car", TRIPS, money_to_time=2)


@pytest.mark.parametrize(("name", "least"), [("Nine-Node", 2253.9179), ("SiouxFalls", 7194256.05)])
def test_with_every_arc_tollable_it_reaches_the_system_optimum(shared, name, least):
    graph, trips = published(shared, name)
    arcs, cars = (
        [arc for *_, arc in graph.edges(data="arc_id")],
        tn.Mode("car", trips, money_to_time=1),
    )
    design = tn.optimize_tolls(graph, cars, arcs)
    assert design.value == pytest.approx(least, rel=5e-4)
    tolled = tn.change_arcs(graph, set={"toll": {"by_arc": design.tolls}})
    assert tn.solve(tolled, cars).total_travel_time == pytest.approx(least, rel=5e-4)
    assert "a local optimum" in repr(design)


@pytest.mark.parametrize(
    ("objective", "bounds", "toll"),
    [
        ("total_travel_time", (0, None), 2.5),  # the fast road takes 150 − 10 toll, and should 125
        ("welfare", (0, None), 2.5),
        ("revenue", (0, None), 7.5),
        ("revenue", (1, 4), 4),
        ("total_travel_time", {"fast": (3, 3)}, 3),
        ({"slow": 1}, (0.5, 9), 0.5),
    ],
)
def test_one_toll_has_its_closed_form(objective, bounds, toll):
    design = tn.optimize_tolls(two_roads()[0], CARS, ["fast"], objective=objective, bounds=bounds)
    assert design.tolls.to_dict() == pytest.approx({"fast": toll}, abs=2e-3)
    assert design.result.arcs.toll.tolist() == [design.tolls["fast"], 0]
    assert design.converged


def test_another_attribute_can_be_designed_under_logit():
    graph, routes = two_roads()
    nx.set_edge_attributes(graph, 0, "fee")
    options = {"routes": routes, "choice": tn.Logit(0.5)}
    design = tn.optimize_tolls(graph, replace(CARS, toll="fee"), ["fast"], toll="fee", **options)
    # 125 of 200 take the fast road, at 22.5 against 27.5, if the toll makes up the rest.
    assert design.tolls["fast"] == pytest.approx((5 - np.log(125 / 75) / 0.5) / 2, abs=2e-3)


@pytest.mark.parametrize("objective", ["total_travel_time", "revenue"])
def test_two_rates_on_the_demo_city_match_a_sweep(objective):
    city = tn.load("demo-city")
    arcs = city.solve().arcs.set_index("arc_id")
    rates = {
        "bridge": dict.fromkeys(arcs.query("road_class == 'bridge' and toll == 0").index, 1),
        "ring": arcs.query("toll > 0").length.to_dict(),
    }
    bounds = {"bridge": (0, 2), "ring": (0, 0.5)}
    design = tn.optimize_tolls(city.graph, city.modes, rates, objective=objective, bounds=bounds)
    sign, swept, last = 1 if objective == "total_travel_time" else -1, [], None
    for point in product(np.linspace(0, 2, 9), np.linspace(0, 0.5, 9)):
        tolls = {
            a: w * x for x, own in zip(point, rates.values(), strict=True) for a, w in own.items()
        }
        last = tn.solve(
            tn.change_arcs(city.graph, set={"toll": {"by_arc": tolls}}), city.modes, start=last
        )
        swept.append(sign * getattr(last, objective))
    assert sign * design.value <= min(swept)
    assert design.start_value == pytest.approx(getattr(city.solve(), objective), rel=1e-3)


def test_it_is_seeded_and_never_worse_than_the_start(shared):
    graph, trips = published(shared, "SiouxFalls")
    cars = tn.Mode("car", trips, money_to_time=1, tariff=tn.Cap(3))
    first, second = (tn.optimize_tolls(graph, cars, [16, 19, 29, 48, 49], seed=7) for _ in range(2))
    assert first.history.value.equals(second.history.value)
    assert first.value == first.history.best.iloc[-1] == first.result.total_travel_time
    assert first.value < first.start_value == pytest.approx(7480225.34)
    assert tn.optimize_tolls(two_roads()[0], CARS, ["slow"]).tolls["slow"] == 0


@pytest.mark.parametrize("order", [1, -1])
def test_where_modes_tie_the_design_is_for_the_most_likely_flows(order):
    graph, _ = two_roads()
    modes = [CARS, replace(CARS, name="truck", demand={("A", "B"): 40}, pce=2.5)][::order]
    with pytest.warns(tn.InputWarning, match="is for the most likely flows"):
        design = tn.optimize_tolls(graph, modes, ["fast"], objective="revenue")

    def loss(odds):
        # A truck's log-odds for the fast road are 2.5 times a car's. It takes 200 − 10 toll PCE.
        cars, trucks = 200 * expit(odds), 40 * expit(2.5 * odds)
        return -(cars + trucks) * (200 - cars - 2.5 * trucks) / 10

    assert design.value == pytest.approx(-minimize_scalar(loss, (-2, 0)).fun, rel=1e-5)


def test_many_tolls_leave_a_start_at_which_nobody_pays():
    graph = nx.disjoint_union_all([two_roads(toll=50)[0]] * 4)
    for number, (*_, arc) in enumerate(graph.edges(data=True)):
        arc["arc_id"] = number
    cars = replace(CARS, demand={(2 * k, 2 * k + 1): 200 for k in range(4)})
    design = tn.optimize_tolls(graph, cars, [0, 2, 4, 6], objective="revenue", bounds=(0, 100))
    assert (design.start_value, design.value) == pytest.approx((0, 4 * 7.5 * 75))


def test_a_toll_that_changes_nothing_is_told():
    graph = tn.change_arcs(two_roads()[0], arcs=["fast"], close=True)
    with pytest.warns(tn.InputWarning, match="no toll that was tried changes"):
        tn.optimize_tolls(graph, CARS, ["fast"])


def interrupt(row):
    if row["solve"] == 5:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "reason", "solves"),
    [
        ({"max_solves": 5}, "max_solves", 5),
        ({"callback": lambda row: row["solve"] == 5}, "callback", 5),
        ({"callback": interrupt}, "interrupted", 5),
        ({"time_limit": 0}, "time_limit", 1),
    ],
)
def test_a_search_that_is_stopped_returns_its_best_so_far(options, reason, solves):
    with pytest.warns(tn.ConvergenceWarning, match=f"best so far.*{reason}"):
        design = tn.optimize_tolls(two_roads()[0], CARS, ["fast"], **options)
    assert (design.converged, len(design.history)) == (False, solves)
    assert design.value == design.history.value.min()


def test_revenue_without_an_end_is_no_optimum():
    with pytest.warns(tn.ConvergenceWarning, match="higher is always better for both"):
        tn.optimize_tolls(two_roads()[0], CARS, {"both": ["fast", "slow"]}, objective="revenue")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arcs": ["fats"]}, "no arc has the id fats"),
        ({"arcs": []}, "arcs is empty"),
        ({"arcs": {"km": {"fast": -1}}}, 'rate "km": the weight of arc fast is -1'),
        ({"arcs": {"km": {"fast": 0}}}, "zero on every arc"),
        ({"arcs": {"km": 3}}, "give a dict from arc id to weight"),
        ({"bounds": (2, 1)}, "crossed: 2 is above 1"),
        ({"bounds": (-1, 1)}, "the lowest toll is -1"),
        ({"bounds": 5}, r"give \(lowest, highest\)"),
        ({"bounds": {"fats": (0, 1)}}, 'did you mean "fast"'),
        ({"objective": "time"}, "total_travel_time"),
        ({"demand": TRIPS}, "has no money_to_time"),
        ({"demand": TRIPS, "objective": "welfare"}, "no value of money"),
        ({"demand": replace(CARS, money_to_time=0)}, "no toll changes any trip"),
        ({"toll": "fee"}, 'no mode pays by the attribute "fee"'),
        ({"max_iterations": 0}, "at the start has not converged"),
        ({"sead": 1}, 'did you mean "seed"'),
    ],
)
def test_bad_input_names_the_cause_and_the_remedy(changes, message):
    with pytest.raises(tn.InputError, match=message):
        tn.optimize_tolls(**{"graph": two_roads()[0], "demand": CARS, "arcs": ["fast"]} | changes)
