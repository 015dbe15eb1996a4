"""Solving a grid of variations of one scenario."""

import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import cloudpickle
import networkx as nx
import pandas as pd

from tepnet.analysis.sweep.cases import Axis, Case, Inputs, Outcome, axes_of, bare_graph, run_case
from tepnet.analysis.sweep.journal import Journal
from tepnet.arguments import whole_number
from tepnet.errors import ConvergenceWarning, InputError, counted, suggestion, warn
from tepnet.io.files.atomic_write import PathLike, check_folder, whole_folder
from tepnet.io.files.limits import require
from tepnet.io.routes.read_write import read_routes
from tepnet.io.tables.csv_text import write_csv
from tepnet.model.graph import network_of
from tepnet.model.mode import Modes, as_modes
from tepnet.routes.generators.enumeration import KERNELS, enumerate_routes
from tepnet.routes.route_set import RouteSet, checked
from tepnet.solvers.solve import check_options
from tepnet.workers import Workers

TABLE = "sweep.csv"

_KIND = "sweep"
_ROUGH = {"gap": 1e-4, "max_iterations": 10, "time_limit": None, "most_likely": False}
_CASES_WORTH_A_START = 4  # fewer would not win back the time of the rough solve


def sweep(
    graph: nx.Graph,
    demand: Modes,
    vary: Mapping[str, Any],
    *,
    routes: RouteSet | None = None,
    most_likely: bool = False,
    out: PathLike | None = None,
    processes: int | None = None,
    scheduler: Any = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve every combination of some values, into a table with one row a case.

    Apart from `seconds`, the table is the same wherever and in whatever order the cases ran.

    Args:
        graph: The network, as for `solve`.
        demand: A demand table or dict, a `Mode`, or a list of modes.
        vary: For each thing to vary, a list of values, or a dict from label to value. The things
            are `demand_scale`, `toll_scale` (of the arcs' tolls), `charge_scale` (of what the
            charges cost), `routes`, `choice` or its `theta` and `path_size`, and any setting of
            `Mode`. `"truck.pce"` varies only the mode so named, and `"in_zone.charge_scale"` only
            that charge. `"change1.toll"` varies the value in the graph's first change, which may
            also go by its own name. A value of `routes` is a set, `None` or `"all"`, a file, or a
            text such as `"k-shortest:4"`.
        routes: The route set of every case, unless `vary` has its own.
        most_likely: Whether to take the most likely flows of each case, whose revenue is unique.
        out: A folder for `sweep.csv`, and for the record from which the same call resumes.
        processes: How many local processes to use; by default, one per core. With 1, the cases
            are solved in this process.
        scheduler: The address of a Dask scheduler, or a `Client`, to use instead.
        callback: Called with the row of each case as it ends, but for those that were resumed.
        options: Passed on to `solve`, such as `gap`.

    Raises:
        InputError: For bad input that all cases share. A case that fails by itself gets its
            message in the column `error`.

    Warns:
        ConvergenceWarning: If any case failed or did not converge.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> table = tn.sweep(braess.graph, braess.modes, {"demand_scale": [1, 2]}, processes=1)
        >>> table["trips"].tolist()
        [4000.0, 8000.0]
    """
    _check(options, processes, scheduler)
    # What is not asked for stays out of the options, from which a sweep's record is named.
    options |= {"most_likely": True} if most_likely else {}
    if options.get("choice") is None:
        options.pop("choice", None)
    inputs = _inputs(graph, demand, vary, routes, options)
    cases, journal = inputs.cases, None
    if out is not None:
        check_folder(out, _KIND, [TABLE])
        journal = Journal(Path(out).expanduser(), inputs)
    outcomes = {} if journal is None else journal.finished(cases)
    if left := [case for case in cases if case not in outcomes]:
        with closing(_solved(_with_start(inputs), left, processes, scheduler)) as solved:
            for case, outcome in solved:
                outcomes[case] = outcome
                if journal is not None and not outcome["error"]:
                    journal.add(case, outcome)
                if callback is not None:
                    callback(inputs.row(case, outcome))
    table = pd.DataFrame([inputs.row(case, outcomes[case]) for case in cases])
    table = table.astype({"iterations": "Int64"})
    _report(table, [outcomes[case] for case in cases])
    if out is not None:
        with whole_folder(out, _KIND) as folder:
            write_csv(table, folder / TABLE)
    return table


def _check(options: dict[str, Any], processes: int | None, scheduler: object) -> None:
    check_options(options, sweep)
    if processes is not None:
        whole_number(processes, "processes")
    if scheduler is not None:
        if processes is not None:
            raise InputError("a Dask cluster has its own workers; give processes or scheduler")
        require("distributed", "dask", "a sweep on a cluster")


def _inputs(
    graph: nx.Graph,
    demand: Modes,
    vary: Mapping[str, Any],
    routes: RouteSet | None,
    options: dict[str, Any],
) -> Inputs:
    modes, graph = as_modes(demand), bare_graph(network_of(graph))
    shared = {name: options[name] for name in ("unreachable", "threads") if name in options}

    def route_set(value: Any) -> RouteSet | None:
        if not isinstance(value, str | OsPath):
            return None if value is None else checked(value)
        method, _, k = str(value).partition(":")
        if method in KERNELS:
            size = int(k) if k.isdecimal() else k or None
            return enumerate_routes(graph, modes, method=method, k=size, **shared)  # type: ignore[arg-type]
        if k.isdecimal() and not Path(value).exists():
            raise InputError(f'routes: "{value}" names no generator; {suggestion(method, KERNELS)}')
        return None if value == "all" else read_routes(value, graph)

    def resolved(axis: Axis) -> Axis:
        sets = axis.name == "routes"
        return axis._replace(values=list(map(route_set, axis.values))) if sets else axis

    axes = [resolved(axis) for axis in axes_of(vary, modes, graph)]
    return Inputs(graph, modes, None if routes is None else checked(routes), axes, options)


def _with_start(inputs: Inputs) -> Inputs:
    """Solve the middle of the grid roughly, for the cases over all routes to start from.

    To start each case from its neighbour would make the table depend on the order of the work.
    On a route set, a start saves nothing.
    """
    unrestricted = [case for case in inputs.cases if inputs.routes_of(case) is None]
    if len(unrestricted) < _CASES_WORTH_A_START or "start" in inputs.options:
        return inputs
    central = min(
        unrestricted,
        key=lambda case: sum(
            abs(2 * at + 1 - len(axis.values)) for axis, at in zip(inputs.axes, case, strict=True)
        ),
    )
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the case itself will tell
        inputs.start = inputs.solve(central, **_ROUGH)
    return inputs


def _solved(
    inputs: Inputs, cases: list[Case], processes: int | None, scheduler: object
) -> Generator[tuple[Case, Outcome], None, None]:
    cores: int = Workers().threads
    processes = min(int(processes or cores), len(cases))
    if scheduler is None and processes == 1:
        return ((case, run_case(inputs, case)) for case in cases)
    try:
        payload = cloudpickle.dumps(replace(inputs, options={"threads": 1} | inputs.options))
    except Exception as error:
        raise InputError(
            f"the inputs cannot be sent to another process: {error}; leave out what cannot be "
            "pickled, or use processes=1"
        ) from error
    if scheduler is None:
        from tepnet.analysis.sweep.processes import on_processes

        return on_processes(payload, cases, processes)
    from tepnet.analysis.sweep.cluster import on_cluster

    return on_cluster(payload, cases, scheduler)


def _report(table: pd.DataFrame, outcomes: list[Outcome]) -> None:
    errors = table["error"][table["error"] != ""]
    if len(errors) == len(table) and errors.nunique() == 1:
        raise InputError(f"every case failed: {errors.iloc[0]}")
    for message in dict.fromkeys(told for each in outcomes for told in each.get("warnings", ())):
        warn(message)
    faults = []
    if len(errors):
        faults.append(f"{counted(len(errors), 'case')} failed, the first with: {errors.iloc[0]}")
    if short := int((~table["converged"]).sum()) - len(errors):
        faults.append(f"{counted(short, 'case')} did not converge; see the column converged")
    for fault in faults:
        warn(f"of {len(table):,}, {fault}", ConvergenceWarning)
