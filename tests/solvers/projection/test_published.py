"""The published optima, and the nonadditive cases with known answers."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tepnet as tn
from tests.validator import check_conservation

OPTIMA = {
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.171096,
    "Barcelona": 1265654.92203176,
    "Winnipeg": 827911.494629963,
    "Chicago-Sketch": 17313018.7387477,
    "Berlin-Center": 20817213.1986,
}


def published(shared, name):
    folder = shared / "data" / "tntp" / name
    weights = {"money_to_time": 0.02, "distance_to_time": 0.04} if "Chicago" in name else {}
    trips = tn.read_demand(next(folder.glob("*_trips.tntp")))
    return tn.read_network(next(folder.glob("*_net.tntp"))), tn.Mode("car", trips, **weights)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_and_the_unique_flows_are_as_published(shared, name):
    graph, mode = published(shared, name)
    result = tn.solve(graph, mode, gap=1e-13)
    assert result.objective == pytest.approx(OPTIMA[name], rel=1e-9)
    assert sum(result.trips.values()) == pytest.approx(mode.demand["demand"].sum(), rel=1e-12)
    check_conservation(result)
    for file in (shared / "data" / "tntp" / name).glob("*_flow.tntp"):
        arcs, expected = result.arcs, np.loadtxt(file, skiprows=1)
        assert arcs[["from_node", "to_node"]].to_numpy().tolist() == expected[:, :2].tolist()
        unique = (arcs.alpha > 0) & (arcs.free_flow_time > 0)
        assert arcs.flow[unique].to_numpy() == pytest.approx(expected[unique, 2], abs=0.01)


def check_expected(result, folder):
    files = list((folder / "expected").glob("*.csv"))
    assert "arcs.csv" in [file.name for file in files]
    for file in files:
        name, keys = (
            file.stem,
            {"arcs": ["arc_id"], "od": ["mode", "origin", "destination"]}[file.stem],
        )
        expected = pd.read_csv(file).set_index(keys)
        found = getattr(result, name).set_index(keys)
        assert len(found) == len(expected) or folder.name.startswith("grid")  # unique flows only
        for column in expected:
            tolerance = 0.01 if column in ("flow", "demand") else 1e-4
            values = found.loc[expected.index, column].to_numpy()
            assert values == pytest.approx(expected[column].to_numpy(), abs=tolerance)


@pytest.mark.parametrize(
    "name", ["toll-cap", "hidden-route", "sioux-falls-two-modes", "gate-split", "grid-charges"]
)
def test_a_nonadditive_case_has_its_known_answer(shared, name):
    folder = shared / "cases" / name
    check_expected(tn.load(folder / "scenario.toml").solve(gap=1e-10), folder)


def test_one_curve_a_pair_has_its_known_answer(shared):
    folder = shared / "cases" / "sioux-falls-pair-curves"
    points = pd.read_csv(folder / "curves.csv").groupby(["origin", "destination"])
    curves = {pair: tn.Piecewise(rows[["toll", "time"]].to_numpy()) for pair, rows in points}
    mode = tn.Mode("car", tn.read_demand(folder / "demand.csv"), money_to_time=curves)
    check_expected(tn.solve(tn.read_network(folder / "arcs.csv"), mode, gap=1e-10), folder)


def test_the_thread_count_changes_no_bit_of_a_large_result(shared):
    graph, mode = published(shared, "Winnipeg")
    for _, _, arc in graph.edges(data=True):
        arc["toll"] = arc["length"] * (arc["arc_id"] % 7 == 0)
    modes = [
        tn.Mode("car", mode.demand, tariff=tn.Cap(2), money_to_time=1),
        tn.Mode("van", mode.demand, money_to_time=2, response=tn.ExponentialDemand(0.1)),
    ]
    one, three = (tn.solve(graph, modes, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.routes, three.routes, check_exact=True)
    assert (one.gap, one.objective) == (three.gap, three.objective)


@pytest.mark.parametrize(("name", "factor"), [("Winnipeg", 3), ("Barcelona", 4)])
def test_heavy_congestion_converges(shared, name, factor):
    graph, mode = published(shared, name)
    result = tn.solve(graph, mode.demand.assign(demand=mode.demand.demand * factor), gap=1e-10)
    flows = result.arcs.set_index("arc_id").flow.to_dict()
    for _, _, arc in graph.edges(data=True):
        load = flows[arc["arc_id"]] / arc["capacity"]
        arc["time"] = arc["free_flow_time"] * (1 + arc["alpha"] * load ** arc["beta"])
    least = 0.0
    for origin, trips in mode.demand.groupby("origin"):

        def time(tail, _, parallel, origin=origin):
            if tail == origin or graph.nodes[tail].get("through", True):
                return min(arc["time"] for arc in parallel.values())
            return None

        times = nx.single_source_dijkstra_path_length(graph, origin, weight=time)
        least += factor * sum(
            row.demand * times[row.destination] for row in trips.itertuples() if row.demand
        )
    spent = sum(flows[arc["arc_id"]] * arc["time"] for _, _, arc in graph.edges(data=True))
    assert spent == pytest.approx(least, rel=1e-10)
    check_conservation(result)


@pytest.mark.parametrize("rounds", [1, 3, 5])
def test_a_solve_that_is_stopped_midway_is_as_one_that_was_to_end_there(shared, rounds):
    graph, mode = published(shared, "Winnipeg")
    with pytest.warns(tn.ConvergenceWarning):
        stopped = tn.solve(graph, mode, callback=lambda state: state.iteration == rounds)
    with pytest.warns(tn.ConvergenceWarning):
        ended = tn.solve(graph, mode, max_iterations=rounds)
    assert stopped.gap == pytest.approx(ended.gap, abs=1e-13)
    pd.testing.assert_frame_equal(stopped.arcs, ended.arcs, check_exact=True)
