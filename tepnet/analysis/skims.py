"""Skims: the time, length and toll of the least-cost route between every two zones."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tepnet.errors import InputError, some, suggestion, warn
from tepnet.io.files.atomic_write import PathLike, as_path, whole_file
from tepnet.io.formats.tntp_writer import zone_nodes
from tepnet.io.tables.csv_text import write_csv
from tepnet.model.arrays import Bools, Floats, Ints, objects
from tepnet.model.assignment import Routes
from tepnet.model.charges import Charge
from tepnet.model.equilibrium import pair_table
from tepnet.model.labels import LabelIndex
from tepnet.model.pairs import Pairs, describe_pairs
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.routes.graph.reach import unreachable_pairs
from tepnet.routes.search.least_cost import least_cost_routes
from tepnet.workers import Workers

_KEYS = ["mode", "origin", "destination"]
_ALONG_ROUTE = ["travel_time", "length", "toll"]
_MEASURES = ["generalized_time", "cost", *_ALONG_ROUTE]


def skims(
    result: Result, *, zones: Iterable[Hashable] | None = None, threads: int | None = None
) -> pd.DataFrame:
    """Measure each mode's least-cost route between all zones, at the result's travel times.

    The table is like `result.od`, with a row for every two different zones, and with the route's
    `travel_time`, `length` and `toll` paid. A pair that no route connects has `inf`. After a
    solve on a route set, pairs with trips keep to their listed routes.

    Args:
        zones: The zones or nodes to connect. By default, the network's zones and centroids, and
            all that any mode's demand names.
        threads: How many threads to use; by default, one per core.

    Examples:
        >>> import tepnet as tn
        >>> table = tn.skims(tn.load("braess").solve())
        >>> round(float(table["travel_time"].min()))
        83
    """
    problem = inside(result).problem
    if problem.unsearchable:
        raise InputError(
            f"skims search the network, which a function as {' and '.join(problem.unsearchable)} "
            "rules out; take the times and costs from result.od and result.routes"
        )
    pairs = _all_pairs(problem, _skimmed_nodes(problem, zones))
    everywhere = replace(problem, pairs=pairs)
    table = pair_table(everywhere).assign(demand=0.0, **dict.fromkeys(_MEASURES, np.inf))

    connected, defined = ~unreachable_pairs(everywhere), _have_curves(everywhere)
    table.loc[connected & ~defined, _MEASURES] = np.nan
    if (rows := connected & defined).any():
        searched = replace(problem, pairs=pairs.take(rows))
        travel_times = inside(result).assignment.travel_times
        with Workers(threads) as workers:
            routes, times, _ = least_cost_routes(searched, inside(result).arc_costs, workers)
        costs = searched.disutility(times)
        table.loc[rows, _MEASURES] = np.column_stack(
            [times, costs, _along(routes, searched, travel_times)]
        )
    _agree_with(result, pairs, table)
    return table


def write_skims(skims: pd.DataFrame, path: PathLike) -> None:
    """Write what `skims` returned: to `.csv` as it is, or to `.omx` as `<mode>_<column>` matrices.

    In a matrix the diagonal is zero, and a pair that the table lacks is NaN.
    """
    if not isinstance(skims, pd.DataFrame) or not set(_KEYS) <= set(skims.columns):
        raise InputError("give write_skims the table that skims(result) returns")
    suffix = as_path(path).suffix.lower()
    if suffix not in (".csv", ".omx"):
        raise InputError(f"{path} has no known suffix; {suggestion(suffix, ['.csv', '.omx'])}")
    with whole_file(path) as file:
        (write_csv if suffix == ".csv" else _write_omx)(skims, file)


def _skimmed_nodes(problem: Problem, zones: Iterable[Hashable] | None) -> Ints:
    network = problem.network
    if zones is not None:
        labels = objects([zones] if isinstance(zones, str) else list(zones))
        nodes = network.zone_nodes(labels)
        if len(unknown := labels[nodes < 0]):
            raise InputError(
                f"the network has no zone {some(unknown, len(unknown))}; correct zones"
            )
        return np.asarray(pd.unique(nodes))
    tables: list[pd.DataFrame] = [mode.demand for mode in problem.modes]
    named = [table[end] for table in tables for end in ("origin", "destination")]
    nodes = np.concatenate([np.flatnonzero(zone_nodes(network)), *map(network.zone_nodes, named)])
    nodes = np.unique(nodes[nodes >= 0])
    try:
        return nodes[np.argsort(network.zone_labels[nodes], kind="stable")]
    except TypeError:  # labels of several types stay in the network's order
        return nodes


def _all_pairs(problem: Problem, nodes: Ints) -> Pairs:
    axes = np.meshgrid(np.arange(len(problem.modes)), nodes, nodes, indexing="ij")
    mode, origin, destination = (axis[axes[1] != axes[2]].astype(np.int32) for axis in axes)
    return Pairs(mode, origin, destination, np.ones(len(mode)), np.zeros(len(mode)))


def _have_curves(problem: Problem) -> Bools:
    """Curves that are given per pair need not cover the pairs without trips."""
    pairs = problem.pairs
    defined = np.ones(len(pairs), dtype=bool)
    for position, mode in enumerate(problem.modes):
        tariffs = [charge.tariff for charge in mode.charges if isinstance(charge, Charge)]
        for setting in (mode.tariff, mode.money_to_time, mode.disutility, *tariffs):
            if isinstance(setting, Mapping):
                ends = (objects([key[end] for key in setting]) for end in (0, 1))
                listed = pairs.find(position, *map(problem.network.zone_nodes, ends))
                defined &= (pairs.mode != position) | np.isin(np.arange(len(pairs)), listed)
    if not defined.all():
        _warn_of_nan(problem, np.flatnonzero(~defined), "have no curve of their own; give them one")
    return defined


def _along(routes: Routes, problem: Problem, travel_times: Floats) -> Floats:
    totals = routes.travel_times(problem, travel_times), routes.tree.total(problem.network.length)
    return np.column_stack([*totals, routes.tolls_paid(problem)])


def _agree_with(result: Result, pairs: Pairs, table: pd.DataFrame) -> None:
    """Copy in the result's own figures. Where the search differs, a route set is the cause."""
    problem, state = inside(result).problem, inside(result).assignment
    rows = pairs.find(problem.pairs.mode, problem.pairs.origin, problem.pairs.destination)
    own = np.flatnonzero(rows >= 0)
    found = table["generalized_time"].to_numpy()[rows[own]]
    listed = own[~np.isclose(found, state.generalized_times[own], rtol=1e-12, atol=0)]
    figures = np.column_stack([state.demand, state.generalized_times, state.costs])
    table.loc[rows[own], ["demand", "generalized_time", "cost"]] = figures[own]
    if not len(listed):
        return
    if not inside(result).has_routes:
        table.loc[rows[listed], _ALONG_ROUTE] = np.nan
        _warn_of_nan(problem, listed, "kept to a route set that was not saved; save the routes")
        return
    routes = (flows := inside(result).some_route_flows).routes
    order = np.lexsort((flows.generalized_time, routes.pair))
    best = order[np.searchsorted(routes.pair[order], listed)]
    table.loc[rows[listed], _ALONG_ROUTE] = _along(routes.take(best), problem, state.travel_times)


def _warn_of_nan(problem: Problem, rows: Ints, reason: str) -> None:
    named = describe_pairs(problem.network, problem.pairs, rows)
    warn(f"the skims hold NaN for {named}, which {reason}")


def _write_omx(table: pd.DataFrame, file: Path) -> None:
    from tepnet.io.formats.omx import write_matrices

    if table.empty:
        raise InputError("the skims have no pair, and an OMX matrix cannot be empty; write CSV")
    zones = pd.concat([table["origin"], table["destination"]]).unique().tolist()
    index, matrices = LabelIndex(zones), {}
    for mode, rows in table.groupby("mode", sort=False):
        places = index.positions(rows["origin"]), index.positions(rows["destination"])
        for name, column in rows.drop(columns=_KEYS).select_dtypes("number").items():
            matrix = np.where(np.eye(len(zones), dtype=bool), 0, np.nan)
            matrix[places] = column.to_numpy()
            matrices[f"{mode}_{name}".replace("/", "_")] = matrix
    write_matrices(file, matrices, zones)
