import math

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock

import tepnet as tn
from tests.routes.graphs import grid, network
from tests.solvers import roads

METHODS = ["k-shortest", "penalty", "elimination"]


@pytest.fixture(scope="module")
def two_roads():
    """Times are 1 + x/10 and, with its toll, 3 + x/5. All routes share 50 trips as 40 and 10."""
    linear = {"alpha": 1, "beta": 1}
    graph = network(("free", 1, 2, 1, linear), ("tolled", 1, 2, 2, {"toll": 2, **linear}))
    car = tn.Mode("car", {(1, 2): 50}, money_to_time=0.5)
    return tn.study_routes(graph, car, k=[2, 1], gap=1e-12)


@pytest.fixture(scope="module")
def town():
    graph, trips = grid(4), {(0, 15): 40, (3, 12): 30, (13, 2): 20}
    for _, _, data in list(graph.edges(data=True))[::3]:
        data["toll"] = 1
    response = tn.ExponentialDemand(0.02)
    car = tn.Mode("car", trips, tariff=tn.Cap(1.5), money_to_time=2, response=response)
    return graph, [car, tn.Mode("truck", {(0, 15): 5}, pce=2, money_to_time=0.5)]


def test_the_measures_match_a_closed_form(two_roads):
    expected = {
        "routes": [1, 2],
        "routes_used": [1, 2],
        "network_gap": [(6 - 3) / 6, 0],
        "flow_rmse": [10, 0],
        "flow_max_error": [10, 0],
        "geh_max": [math.sqrt(20), 0],
        "od_time_rmse": [1, 0],
        "od_time_max_error": [1, 0],
        "total_travel_time": [300, 240],
        "total_travel_time_error": [60, 0],
        "revenue_error": [-20, 0],
        "flow_covered": [0.8, 1],
        "rank": [1, 2],
    }
    for name, values in expected.items():
        assert two_roads.table[name].tolist() == pytest.approx(values, abs=1e-8), name


def test_the_missing_route_is_listed_with_what_it_would_save(two_roads):
    [row] = two_roads.missing.to_dict("records")
    assert (row["k"], row["origin"], row["destination"], row["arcs"]) == (1, 1, 2, ("tolled",))
    assert (row["saving"], row["total_saving"]) == pytest.approx((3, 150))


def test_on_nested_sets_the_objective_never_rises(town):
    study = tn.study_routes(*town, method=METHODS, k=[1, 2, 3, 5, 9, 30], gap=1e-12)
    for _, rows in study.table.groupby("method"):
        objectives = np.append(rows["objective"], study.reference.objective)
        assert (np.diff(objectives) <= 1e-8).all()
        assert objectives[0] > objectives[-1] + 1


def test_on_a_complete_set_the_network_gap_is_the_gap(town):
    study = tn.study_routes(*town, method="all", gap=1e-10)
    [row] = study.table.to_dict("records")
    assert row["network_gap"] == pytest.approx(row["gap"], abs=1e-14)
    assert row["flow_max_error"] < 1e-4
    assert row["flow_covered"] == pytest.approx(1)
    assert (
        row["routes_used"] == study.results["all", None].routes.query("flow > 0")["arcs"].nunique()
    )
    assert study.missing.empty


def test_the_rank_is_that_of_the_incidence_matrix(town):
    sets = {str(k): tn.enumerate_routes(*town, k=k) for k in (3, 40)}
    table = tn.study_routes(*town, method=[], routes=sets).table
    ranks = [np.linalg.matrix_rank(routes.arc_incidence.toarray()) for routes in sets.values()]
    assert table["rank"].tolist() == ranks
    assert ranks[1] < len(sets["40"])


def test_adding_the_missing_routes_closes_the_gap(town):
    routes = tn.enumerate_routes(*town, k=1)
    for _ in range(30):
        study = tn.study_routes(*town, method=[], routes=routes, gap=1e-12)
        if study.missing.empty:
            break
        routes |= tn.read_routes(study.missing, town[0])
    assert study.table["network_gap"].item() < 1e-9


def test_the_reference_can_rank_and_supply_routes(town):
    study = tn.study_routes(*town, method=["k-shortest", "equilibrium"], k=50, weight="congested")
    ranked = tn.enumerate_routes(*town, k=50, weight=study.reference).to_frame()
    assert set(study.results["k-shortest", 50].routes["arcs"]) == set(ranked["arcs"])
    assert study.table["flow_covered"].iloc[1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": ["penalty", "yen"]}, "method is 'yen'"),
        ({"k": "1,2"}, "k is '1,2'"),
        ({"k": []}, "no route set to study"),
        ({"routes": [[1]]}, "routes is a list"),
    ],
)
def test_bad_options_are_named(town, options, message):
    with pytest.raises(tn.InputError, match=message):
        tn.study_routes(*town, **options)


def test_the_figure_shows_every_set_even_those_without_error(town):
    study = tn.study_routes(*town, method=[*METHODS, "all"])
    for measure in study.table.columns.drop(["method", "k", "routes", "converged"]):
        ax = tn.plot_study(study, measure=measure)
        drawn = np.concatenate([line.get_xydata() for line in ax.lines])
        assert drawn.tolist() == study.table[["routes", measure]].astype(float).to_numpy().tolist()
        bottom, top = ax.get_ylim()
        assert bottom - 1e-12 <= drawn[:, 1].min() <= drawn[:, 1].max() <= top
        plt.close(ax.figure)
    with pytest.raises(tn.InputError, match='did you mean "flow_rmse"'):
        tn.plot_study(study, measure="rmse_flow_rmse")


def test_a_solve_that_stops_short_is_marked(town):
    with pytest.warns(tn.ConvergenceWarning):
        table = tn.study_routes(*town, k=8, max_iterations=0).table
    pd.testing.assert_series_equal(table["converged"], pd.Series([False], name="converged"))


@pytest.mark.parametrize(("typo", "meant"), [("methods", "method"), ("detour", "max_detour")])
def test_a_misspelt_option_is_named(typo, meant):
    with pytest.raises(tn.InputError, match=f'"{typo}" is no option .* did you mean "{meant}"'):
        tn.study_routes(grid(2), {(0, 3): 1}, **{typo: 2})


def test_the_figure_counts_routes_in_whole_numbers(two_roads):
    ax = tn.plot_study(two_roads)
    assert all(tick.is_integer() for tick in ax.get_xticks())
    plt.close(ax.figure)


def test_a_model_of_listed_routes_is_sent_to_a_sweep():
    mode = tn.gabriel_bernstein_mode("car", {(0, 3): 1}, time_to_money=2)
    with pytest.raises(tn.InputError, match="only on listed routes; compare sets with sweep"):
        tn.study_routes(grid(2), mode)


def two_legs():
    """Each leg has two arcs that are alike, so all four routes tie."""
    graph, arc = nx.MultiDiGraph(), {"free_flow_time": 1, "capacity": 50, "alpha": 1, "beta": 1}
    for leg, side in np.ndindex(2, 2):
        graph.add_edge(leg, leg + 1, arc_id=f"{leg}{side}", **arc)
    return graph, {(0, 2): 100}, tn.read_routes([["00", "10"], ["01", "11"]], graph)


@pytest.mark.parametrize("most_listed", [1000, -1000])
def test_the_flow_covered_can_be_that_of_the_most_likely_flows(most_listed, monkeypatch):
    monkeypatch.setattr("tepnet.solvers.most_likely.MOST_ROUTES", most_listed)
    graph, trips, half = two_legs()
    table = tn.study_routes(graph, trips, k=[1, 4], routes=half, most_likely=True).table
    assert table.flow_covered.tolist() == pytest.approx([0.25, 1, 0.5])
    assert table.routes_used.tolist() == [1, 4, 2]


def test_under_logit_the_reference_is_on_the_union_of_the_sets():
    graph, trips, half = two_legs()
    sets = {"half": half, "rest": tn.read_routes([["00", "11"], ["01", "10"]], graph)}
    study = tn.study_routes(graph, trips, method=[], routes=sets, choice=tn.Logit(0.5))
    assert study.reference.routes.flow.tolist() == pytest.approx([25] * 4)
    row = study.table.iloc[0]
    assert (row.flow_covered, row.network_gap, row.flow_rmse) == pytest.approx((0.5, 1, 0))
    assert row.od_time_max_error == pytest.approx(np.log(2) / 0.5)
    lacking = study.missing.query("method == 'half'")
    assert lacking.arcs.tolist() == [("00", "11"), ("01", "10")]
    assert lacking.saving.tolist() == pytest.approx([np.log(4 / 3) / 0.5] * 2)


@pytest.mark.parametrize("weight", ["generalized_time", "congested_generalized_time"])
def test_sets_that_are_ranked_with_tolls_have_the_route_that_avoids_them(weight):
    graph, _ = roads.two_roads(toll=100)
    options = {"method": ["k-shortest", "simulation"], "k": 1, "weight": weight, "seed": 3}
    study = tn.study_routes(graph, tn.Mode("car", roads.TRIPS, money_to_time=1), **options)
    assert study.table.flow_max_error.tolist() == [0, 0]


def test_timings_leave_out_compiling(monkeypatch):
    clock = [0.0]

    def compiling_solve(*arguments, **options):
        with global_compiler_lock:
            clock[0] += 100
        clock[0] += 1
        return tn.solve(*arguments, **options)

    for name in ("tepnet.analysis.study.ladder.perf_counter", "numba.core.event.timer"):
        monkeypatch.setattr(name, lambda: clock[0])
    monkeypatch.setattr("tepnet.analysis.study.ladder.solve", compiling_solve)
    assert tn.study_routes(*two_legs()[:2], k=1).table.seconds.tolist() == [1]
