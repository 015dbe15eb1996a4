"""Charges, fees and gates as users state them, and what is refused."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import tepnet as tn
from tests.conftest import ROOT

PRICES = {("West", "East"): 10, ("West", "Middle"): 3, ("Middle", "East"): 4}
LONG = pd.DataFrame(
    [(*run, toll) for run, toll in PRICES.items()], columns=["entry", "exit", "toll"]
)


def turnpike():
    """Leaving at the middle saves 3 in tolls, on a slip road that takes 1 + x / 20, not 0.5."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(
        [("West", {}), *((n, {"gate": "Middle"}) for n in ("off", "on")), ("East", {})]
    )
    for arc_id, (ends, time) in enumerate(
        {("West", "off"): 5, ("off", "on"): 0.5, ("on", "East"): 5}.items(), 1
    ):
        graph.add_edge(*ends, arc_id=arc_id, free_flow_time=time, alpha=0, pike=True, km=0.1)
    graph.add_edge("off", "on", arc_id=4, free_flow_time=1, capacity=20, alpha=1, beta=1, zone=1)
    return graph


def cars(*charges, **settings):
    return tn.Mode(
        "car", {("West", "East"): 100}, charges=charges, **{"money_to_time": 1} | settings
    )


def slip_flow(*charges, **settings):
    return tn.solve(turnpike(), cars(*charges, **settings), gap=1e-12).arcs.flow[3]


def test_each_charge_has_its_payers_and_revenue():
    result = tn.solve(turnpike(), cars(tn.GateCharge("pike", PRICES), tn.Charge("zone", tn.Fee(1))))
    assert result.charges[["mode", "charge"]].values.tolist() == [["car", "pike"], ["car", "zone"]]
    assert result.charges.payers.tolist() == pytest.approx([100, 30])
    assert result.charges.revenue.tolist() == pytest.approx([70 * 10 + 30 * 7, 30])
    assert tn.skims(result).set_index("origin").toll["West"] in (8, 10)


@pytest.mark.parametrize(
    "text",
    [
        "entry,exit,toll\nWest,East,10\nWest,Middle,3\nMiddle,East,4\n",
        "From;To;Price\nWest;East;10,00\nWest;Middle;3,00\nMiddle;East;4,00\n",
        ",Middle,East\nWest,3,10\nMiddle,-,4\n",
        "gate,West,Middle,East\nWest,,3,10\nMiddle,,,4\nEast,,,\n",
    ],
)
def test_prices_are_a_table_or_a_matrix_in_a_file(tmp_path, text):
    (tmp_path / "prices.csv").write_text(text)
    assert slip_flow(tn.GateCharge("pike", tmp_path / "prices.csv")) == pytest.approx(50)


@pytest.mark.parametrize("prices", [LONG, LONG.pivot(index="entry", columns="exit", values="toll")])
def test_prices_are_a_frame(prices):
    assert slip_flow(tn.GateCharge("pike", prices)) == pytest.approx(50)


def test_a_mode_names_its_own_price_column():
    table = LONG.assign(toll_truck=[8, 3, 4])
    assert slip_flow(tn.GateCharge("pike", table, columns={"toll": "toll_truck"})) == pytest.approx(
        10
    )
    with pytest.warns(tn.InputWarning, match='from "toll", not from "toll_truck"'):
        tn.GateCharge("pike", table)


def test_a_real_price_table_reads_with_its_columns_named(shared):
    file = shared / "data" / "tolls" / "AREA_data_price_close.csv"
    with pytest.raises(tn.InputError, match=r"no entry or exit or toll column.*columns="):
        tn.GateCharge("pike", file)
    columns = {"entry": "name_from", "exit": "name_to", "toll": "price3"}
    prices = tn.GateCharge("pike", file, columns=columns).prices
    assert (
        prices.values.tolist() == pd.read_csv(file, sep=";")[list(columns.values())].values.tolist()
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("West,East,-1", "row 2.*toll.*-1.*zero or more"),
        ("West,East,10\nWest,East,9", "row 3: West → East has a price already"),
        (
            "West,East,10\nWest,Midle,9",
            'prices.csv, row 3: the gate "Midle".*did you mean "Middle"',
        ),
        (
            "West,Middle,3",
            'every route for West → East has a run on "pike" with no price; add a row',
        ),
        ("West,,3", "row 2.*give the name of a gate"),
    ],
)
def test_a_bad_price_is_named_with_its_row(tmp_path, rows, message):
    (tmp_path / "prices.csv").write_text(f"entry,exit,toll\n{rows}\n")
    with pytest.raises(tn.InputError, match=message):
        slip_flow(tn.GateCharge("pike", tmp_path / "prices.csv"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: slip_flow(tn.Charge("zones")),
            'no arc has the attribute "zones"; did you mean "zone"',
        ),
        (lambda: slip_flow(toll="toll_truck"), 'no arc has the attribute "toll_truck"'),
        (
            lambda: slip_flow(tn.GateCharge("km", PRICES)),
            r"arc 1 .*: km is 0.1.*give true or false",
        ),
        (lambda: slip_flow(tn.Charge("zone"), money_to_time=None), "has no money_to_time"),
        (lambda: cars(*[tn.Charge("zone")] * 7), "7 charges, over the limit of 6"),
        (lambda: cars("zone"), "give a list of Charge and GateCharge"),
        (lambda: cars(disutility=tn.Piecewise([(0, 0), (1, 1), (1, 2), (2, 3)])), "no jump"),
        (lambda: tn.Fee(-1), "the amount of a Fee is -1"),
    ],
)
def test_a_bad_charge_is_refused(make, message):
    with pytest.raises(tn.InputError, match=message):
        make()


def test_the_input_checks_list_a_missing_price():
    found = tn.check_inputs(turnpike(), cars(tn.GateCharge("pike", {("West", "Middle"): 1})))
    assert "with no price" in found.message[found.severity == "error"].item()


def test_a_jump_has_its_lower_value_also_for_a_sum_that_passes_it_by_rounding():
    step = tn.Piecewise([(0, 0), (0.3, 0), (0.3, 9), (1, 9)])
    assert step([0.3, 0.1 + 0.1 + 0.1, 0.3000001]).tolist() == [0, 0, 9]
    assert tn.solve(turnpike(), cars(tn.Charge("km", step))).revenue == 0


def test_six_fees_at_once_are_exact():
    graph, fees = nx.MultiDiGraph(), [1, 2, 3, 4, 5, 6]
    for stage, _ in enumerate(fees * 2):  # each fee buys a saving of 1.75, twice
        graph.add_edge(stage, stage + 1, free_flow_time=1.75, alpha=0)
        graph.add_edge(stage, stage + 1, free_flow_time=0, alpha=0, **{f"zone{stage % 6}": 1})
    charges = [tn.Charge(f"zone{n}", tn.Fee(fee)) for n, fee in enumerate(fees)]
    result = tn.solve(graph, tn.Mode("car", {(0, 12): 1}, money_to_time=1, charges=charges))
    assert result.charges.revenue.tolist() == [1, 2, 3, 0, 0, 0]


def test_a_function_as_a_tariff_works_on_a_route_set():
    mode = cars(tn.GateCharge("pike", PRICES), tn.Charge("zone", lambda uses: np.minimum(uses, 1)))
    routes = tn.enumerate_routes(turnpike(), mode, method="all")
    assert tn.solve(turnpike(), mode, routes=routes).arcs.flow[3] == pytest.approx(30)


def test_a_sweep_scales_a_charge_and_a_modes_own_toll():
    mode = cars(tn.GateCharge("pike", PRICES), tn.Charge("km", tn.Cap(0.1)), toll="zone")
    vary = {"pike.charge_scale": [1, 2], "toll_scale": [0, 1]}
    table = tn.sweep(turnpike(), mode, vary, processes=1, gap=1e-12)
    # The slip road carries 20 (3 · scale − toll − 0.5), and at most all 100.
    slip = np.array([50, 30, 100, 90])
    assert table.charge_pike.tolist() == pytest.approx((1000 - 3 * slip) * [1, 1, 2, 2])
    assert table.charge_km.tolist() == pytest.approx([10] * 4)


def test_only_a_model_that_needs_it_is_stored_as_format_2(tmp_path):
    plain = cars(tariff=tn.Cap(1))
    for mode, number in ((plain, 1), (replace(plain, tariff=tn.Fee(1)), 2), (cars(toll="km"), 2)):
        tn.write_result(tn.solve(turnpike(), mode), tmp_path)
        assert json.loads((tmp_path / "summary.json").read_text())["format"] == number


def test_a_folder_of_format_2_opens_whole():
    folder = ROOT / "tests" / "fixtures" / "format-2"
    stored, again = tn.read_result(folder / "result"), tn.load(folder).solve(gap=1e-12)
    for name in ("arcs", "od", "charges", "turns"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(again, name), atol=1e-6)
    # Rounding decides which of two tied routes a skim follows, so its parts may be those of either.
    parts, skims = ["travel_time", "length", "toll"], tn.skims(stored)
    pd.testing.assert_frame_equal(
        skims.drop(columns=parts), tn.skims(again).drop(columns=parts), atol=1e-6
    )
    lengths = again.arcs.set_index("arc_id").length
    routes = again.routes.assign(length=lambda r: [lengths[list(arcs)].sum() for arcs in r.arcs])
    for _, row in skims.query("demand > 0").iterrows():
        tied = routes[routes["mode"] == row["mode"]][parts].to_numpy().tolist()
        assert pytest.approx(row[parts].tolist(), abs=1e-6) in tied


def test_charges_on_one_attribute_share_a_row_and_count_each_payer_once():
    result = tn.solve(turnpike(), cars(tn.Charge("km", tn.Fee(2)), tn.Charge("km", tn.Fee(0.5))))
    assert result.charges.to_numpy().tolist() == [["car", "km", 100, 250]]
    assert tn.appraise(result, result).charges.payers_after.tolist() == [100]
