import csv
import datetime as dt
import hashlib
import json
import os
import shutil
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pyproj import CRS
from shapely import LineString

import tepnet as tn
from tepnet.model.result import inside
from tests.small import HOSTILE, TOLLED, solve_toll_cap, solve_two_modes, toll_cap

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format-1"


def round_trip(result, folder, **options):
    tn.write_result(result, folder, **options)
    return tn.read_result(folder)


def assert_same(stored, result):
    for table in ("arcs", "od", "routes", "history"):
        assert_frame_equal(getattr(stored, table), getattr(result, table), check_exact=True)
    figures = ["converged", "gap", "network_gap", "objective", "method", "seconds", "iterations"]
    for name in [*figures, "trips", "revenue", "total_travel_time"]:
        assert getattr(stored, name) == getattr(result, name)
    graphs = tn.to_graph(stored), tn.to_graph(result)
    assert (graphs[0].graph, graphs[0].nodes) == (graphs[1].graph, graphs[1].nodes)
    assert_frame_equal(*map(nx.to_pandas_edgelist, graphs), check_exact=True, check_like=True)


@pytest.mark.parametrize("solve", [solve_toll_cap, solve_two_modes])
def test_a_result_comes_back_exactly(tmp_path, solve):
    result = solve()
    stored = round_trip(result, tmp_path)
    assert_same(stored, result)
    assert_frame_equal(tn.skims(stored), tn.skims(result), check_exact=True)
    assert_same(round_trip(stored, tmp_path), result)


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", 7],
        [(0, 0), (0, ("a", 1.5)), ()],
        [2**70, -1, 2.5],
        [np.int64(1), np.int64(2), np.int64(3)],
        ["NA", "", " x "],
        HOSTILE[:3],
        [frozenset({1, 2}), b"raw", UUID(int=5)],
    ],
    ids=repr,
)
def test_labels_keep_their_types(tmp_path, labels):
    graph = nx.DiGraph()
    for position, label in enumerate(labels):
        graph.add_edge(labels[position - 1], label, arc_id=label, free_flow_time=1, capacity=9)
    result = tn.solve(graph, {(labels[0], labels[2]): 5, (labels[1], labels[0]): 3})
    stored = round_trip(result, tmp_path)
    assert_same(stored, result)
    assert set(stored.arcs["arc_id"]) == set(labels)
    assert_frame_equal(tn.skims(stored), tn.skims(result))


def test_the_users_columns_geometry_and_crs_come_back(tmp_path):
    own = {
        "names": ["a", {"b": (1, None)}],
        "opened": dt.date(2020, 1, 2),
        "seen": pd.Timestamp("2020-01-02 03:04:05.000000006+01:00"),
        "wait": dt.timedelta(seconds=90),
        "price": Decimal("1.10"),
        "limit": np.inf,
        "flow": 12,
        "modes": {"car", "bus"},
        "geometry": LineString([(0.1, 1 / 3, 5), (2, 2, 6)]),
        3: True,
    }
    graph = toll_cap(crs=CRS("EPSG:32631"))
    graph.edges["A", "B", 0].update(own)
    result = solve_toll_cap(graph)
    stored = round_trip(result, tmp_path)
    assert_same(stored, result)
    again = tn.to_graph(stored)
    assert again.graph["crs"] == CRS("EPSG:32631")
    own["input_flow"] = own.pop("flow")
    assert {name: again.edges["A", "B", 0][name] for name in own} == own


def test_modes_and_their_curves_come_back(tmp_path):
    trips = pd.DataFrame({"origin": ["A", "B"], "destination": "C", "demand": 50, "b": [0.01, 0]})
    mode = tn.Mode(
        "=car",
        trips.assign(note=[["a list"], None]),
        response=tn.ExponentialDemand("b"),
        tariff=tn.Cap(5),
        disutility=tn.Polynomial([1, 0.01]),
        money_to_time={("A", "C"): tn.Piecewise([(0, 0), (4, 1)]), ("B", "C"): 2},
        distance_to_time=0.1,
        pce=1.5,
    )
    result = tn.solve(toll_cap(), mode)
    stored = round_trip(result, tmp_path)
    assert_same(stored, result)
    [again] = inside(stored).problem.modes
    assert_frame_equal(again.demand, mode.demand)
    assert repr(again) == repr(mode)


def test_what_no_file_can_hold_is_reported(tmp_path):
    graph = toll_cap()
    graph.edges["A", "B", 0]["thing"] = range(3)
    cars = tn.Mode("car", {("A", "C"): 100}, money_to_time=1, disutility=lambda time: 2 * time)
    result = tn.solve(graph, cars)
    with pytest.warns(tn.InputWarning, match="the function <lambda>, values of type range"):
        stored = round_trip(result, tmp_path)
    assert_frame_equal(stored.od, result.od)
    assert_frame_equal(stored.routes, result.routes)
    with pytest.warns(tn.InputWarning, match="does not hold the Python function <lambda>"):
        skims = tn.skims(stored, zones=["A", "B", "C"])
    assert skims["cost"][:2].isna().tolist() == [True, False]


def test_a_figure_that_is_no_number_is_null_in_the_summary(tmp_path):
    stored = round_trip(replace(solve_toll_cap(), objective=np.nan, gap=np.inf), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["objective"] is summary["gap"] is None
    assert np.isnan(stored.objective)
    assert stored.gap == np.inf


def test_a_result_with_no_trips_comes_back(tmp_path):
    result = tn.solve(toll_cap(), tn.Mode("car", {("A", "C"): 0}, money_to_time=1))
    assert_same(round_trip(result, tmp_path), result)


def test_a_stored_result_is_a_warm_start(tmp_path):
    again = solve_toll_cap(start=round_trip(solve_toll_cap(), tmp_path))
    assert again.iterations == 0
    assert again.arcs["flow"][0] == pytest.approx(TOLLED)


def test_routes_can_be_left_out_and_earlier_ones_do_not_linger(tmp_path):
    result = solve_toll_cap()
    tn.write_result(result, tmp_path)
    stored = round_trip(result, tmp_path, routes=False)
    assert not (tmp_path / "routes.csv").exists()
    assert_frame_equal(stored.od, result.od)
    with pytest.raises(tn.InputError, match="saved without its routes"):
        tn.select_link(stored, "toll-1")
    assert_frame_equal(round_trip(stored, tmp_path / "copy").arcs, result.arcs)


def test_the_tables_have_full_precision_and_inert_text(tmp_path):
    graph = toll_cap()
    graph.edges["A", "B", 0].update(name="=1+1", arc_id="-a;b")
    result = solve_toll_cap(graph)
    tn.write_result(result, tmp_path)
    with (tmp_path / "arcs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["flow"]) for row in rows] == result.arcs["flow"].tolist()
    assert (rows[0]["name"], rows[0]["arc_id"]) == ("'=1+1", "'-a;b")
    assert tn.read_network(tmp_path / "arcs.csv").edges["A", "B", 0]["name"] == "=1+1"
    routes = tn.read_routes(tmp_path / "routes.csv", graph).to_frame()
    assert set(routes["arcs"]) >= {("-a;b", "toll-2"), ("free-1", "free-2")}


def test_routes_written_in_parts_make_one_table(tmp_path, monkeypatch):
    monkeypatch.setattr("tepnet.model.equilibrium._ROUTES_AT_A_TIME", 2)
    tn.write_result(solve_two_modes(), tmp_path)
    routes = pd.read_csv(tmp_path / "routes.csv", dtype={"arcs": str})
    assert dict(zip(routes["arcs"], routes["flow"], strict=True)) == pytest.approx(
        {"3": 80, "1": 46, "1;2": 10}
    )


def test_the_summary_accounts_for_every_trip(tmp_path):
    tn.write_result(solve_two_modes(), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["converged"]) == (1, True)
    trips = {"assigned": 136, "intrazonal": 7, "unreachable": 5, "suppressed": 24}
    assert summary["trips"] == pytest.approx(trips)
    assert summary["revenue"] == pytest.approx(46 + 60)
    assert summary["total_travel_time"] == pytest.approx(800 + 92 + 60)


def test_a_format_1_folder_still_reads():
    stored = tn.read_result(FORMAT_1 / "result")
    flows = stored.arcs.set_index("arc_id")["flow_car"]
    assert flows["toll-1"] == flows["toll-2"] == pytest.approx(TOLLED)
    assert stored.arcs["name"][0] == "=1+1"
    assert tn.to_geodataframe(stored).crs == "EPSG:32631"
    assert tn.select_link(stored, "toll-1").arcs["flow_car"][3] == pytest.approx(TOLLED)
    assert len(tn.skims(stored).merge(stored.od)) == len(stored.od) == 2
    assert tn.load(FORMAT_1).solve(start=stored).iterations == 0


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 4}')
    with pytest.raises(tn.InputError, match=r"format 4, which is newer .* upgrade tepnet"):
        tn.read_result(tmp_path)


def test_another_folder_is_no_result(tmp_path):
    with pytest.raises(tn.InputError, match=r"has no summary\.json"):
        tn.read_result(tmp_path)
    with pytest.raises(tn.InputError, match="does not exist"):
        tn.read_result(tmp_path / "absent")


@pytest.mark.parametrize("name", ["summary.json", "model.json", "arrays.npz"])
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, name):
    file = shutil.copytree(FORMAT_1 / "result", tmp_path / "result") / name
    whole, random = file.read_bytes(), np.random.default_rng(0)
    file.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(tn.InputError, match=f"{name} is damaged"):
        tn.read_result(file.parent)
    for place in random.integers(len(whole), size=100):
        file.write_bytes(whole[:place] + bytes([random.integers(128)]) + whole[place + 1 :])
        try:
            assert len(tn.read_result(file.parent).od) == 2
        except tn.InputError as error:
            assert str(file.parent) in str(error)


@pytest.mark.parametrize(
    "change",
    [
        {"step_arc": lambda arcs: arcs + 99},
        {"step_parent": lambda parents: np.arange(len(parents))},
        {"pair_demand": lambda demand: demand[:1]},
        {"arc_tail": lambda tails: tails.astype(object)},  # would have to be unpickled
    ],
)
def test_arrays_that_do_not_fit_never_reach_a_kernel(tmp_path, change):
    file = shutil.copytree(FORMAT_1 / "result", tmp_path / "result") / "arrays.npz"
    with np.load(file) as stored:
        arrays = {name: change.get(name, np.copy)(stored[name]) for name in stored}
    np.savez(file, **arrays)
    with pytest.raises(tn.InputError, match="is damaged"):
        tn.read_result(file.parent)


def as_released(folder, *, ledger):
    """Give a folder the form that version 0.1.0 wrote: no checksum but those of the ledger."""
    document = json.loads((folder / "model.json").read_text())
    del document["arrays_sha256"]
    (folder / "model.json").write_text(json.dumps(document))
    (folder / ".tepnet-files.json").unlink()
    sums = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.iterdir()}
    if ledger:
        (folder / ".tepnet-files.json").write_text(json.dumps({"result": sums}, indent=1))


FORMS = {
    "as written": lambda folder: None,
    "without hidden files": lambda folder: (folder / ".tepnet-files.json").unlink(),
    "released": lambda folder: as_released(folder, ledger=True),
    "released, without hidden files": lambda folder: as_released(folder, ledger=False),
}


def two_runs(tmp_path, form, **change):
    graph = toll_cap()
    graph.edges["A", "B", 1].update(change)
    results = solve_toll_cap(), solve_toll_cap(graph)
    for name, result in zip(("own", "other"), results, strict=True):
        tn.write_result(result, tmp_path / name)
        FORMS[form](tmp_path / name)
    return results


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["arrays.npz", "model.json", "summary.json"])
def test_a_file_of_another_run_is_refused(tmp_path, form, name):
    two_runs(tmp_path, form, capacity=50)
    shutil.copy(tmp_path / "other" / name, tmp_path / "own")
    with pytest.raises(tn.InputError, match="of another run") as refusal:
        tn.read_result(tmp_path / "own")
    assert name in str(refusal.value)


@pytest.mark.parametrize("form", list(FORMS)[:3])
def test_other_arrays_with_the_same_totals_are_refused(tmp_path, form):
    two_runs(tmp_path, form, length=9)
    shutil.copy(tmp_path / "other" / "arrays.npz", tmp_path / "own")
    with pytest.raises(tn.InputError, match=r"arrays\.npz is damaged, or is of another run"):
        tn.read_result(tmp_path / "own")


@pytest.mark.parametrize("form", FORMS)
def test_a_folder_opens_after_git_a_spreadsheet_or_a_copy_over_it(tmp_path, form):
    own, other = two_runs(tmp_path, form, capacity=50)
    for file in (tmp_path / "own").iterdir():
        if file.suffix != ".npz":
            file.write_bytes(file.read_bytes().rstrip().replace(b"\n", b"\r\n") + b"\r\n")
    (tmp_path / "own" / "arcs.csv").write_text("my notes")
    assert_same(tn.read_result(tmp_path / "own"), own)
    for file in (tmp_path / "other").glob("[!.]*"):
        shutil.copy(file, tmp_path / "own")
    assert_same(tn.read_result(tmp_path / "own"), other)


def test_a_missing_file_is_named(tmp_path):
    tn.write_result(solve_toll_cap(), tmp_path)
    (tmp_path / "arrays.npz").unlink()
    with pytest.raises(tn.InputError, match=r"has no arrays\.npz; copy the whole folder"):
        tn.read_result(tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="permissions are those of POSIX")
def test_a_folder_that_cannot_be_written_is_read(tmp_path, monkeypatch):
    result = solve_toll_cap()
    round_trip(result, tmp_path / "result")
    monkeypatch.chdir(tmp_path)
    tmp_path.chmod(0o755)
    Path("result").chmod(0o555)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may write anywhere
    try:
        with pytest.raises(tn.InputError, match="cannot write result: Permission denied"):
            tn.write_result(result, "result")
        stored = tn.read_result("result")
    finally:
        os.seteuid(user)
    assert_same(stored, result)
