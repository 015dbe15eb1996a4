"""Route sets in and out: our CSV, the GMNS dialects, DataFrames and Python lists."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from os import PathLike as OsPath
from pathlib import Path
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.errors import InputError, counted, suggestion, warn
from tepnet.io.files.atomic_write import PathLike, whole_file
from tepnet.io.routes.sequence_columns import Positions, arc_sequences, node_sequences
from tepnet.io.routes.sequence_text import id_texts
from tepnet.io.tables import cells
from tepnet.io.tables.csv_text import Lists, Part, Vocabulary, write_csv
from tepnet.io.tables.table import Table, quoted, read_table
from tepnet.model.arc_values import may_have_gates
from tepnet.model.arrays import Bools, Ints, Objects, objects, offsets_of
from tepnet.model.graph import unchecked_network
from tepnet.model.network import Network
from tepnet.routes.route_set import RouteSet, checked
from tepnet.routes.sequence_kernels import BROKEN, REPEATED_ARC, REPEATED_NODE
from tepnet.routes.sequences import Sequences

RouteSource: TypeAlias = "PathLike | pd.DataFrame | Iterable[Any]"

_COLUMNS = {
    "arcs": ("arcs", "link_sequence", "link_ids", "arc_ids", "links"),
    "nodes": ("nodes", "node_sequence", "node_ids"),
    "origin": ("origin", "o_zone_id"),
    "destination": ("destination", "d_zone_id"),
    "mode": ("mode",),
    "surcharge": ("surcharge",),
}
_ROUTES_AT_A_TIME = 100_000


def read_routes(
    source: RouteSource,
    graph: nx.Graph,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> RouteSet:
    """Read routes, and check them against a network.

    Args:
        source: A table, as a file or a DataFrame, with a column `arcs` or `nodes` (ids joined by
            `;`) and optionally `mode`, `surcharge`, `origin` and `destination`. GMNS route files
            and a solve's `routes.csv` are such tables. Or a list of routes, each a list of arc
            ids, or a dict with those column names as keys.
        graph: The network that the routes are on.
        sheet: The sheet of an Excel file, if several hold such a table.
        encoding: The code page of a text file that is neither UTF-8 nor UTF-16.
        decimal: "." or ",", where the surcharges themselves do not show it.

    Raises:
        InputError: Naming the row of a route that is broken, ambiguous, or at odds with its
            `origin` or `destination`.

    Warns:
        InputWarning: If a route is listed more than once. It is kept once.
    """
    network = unchecked_network(graph)
    if isinstance(source, str | OsPath | pd.DataFrame):
        names = [name for aliases in _COLUMNS.values() for name in aliases]
        table = read_table(source, expect=names, sheet=sheet, encoding=encoding, decimal=decimal)
    else:
        table = _table_of_list(source)
    _warn_of_misspelling(table)
    table = _without_intrazonal(table)
    modes = np.full(len(table), None, dtype=object)
    if header := table.find("mode"):
        modes = np.where(table.blank(header), modes, table.texts(header))
    sequences = _sequences(table, network, modes)
    for end in ("origin", "destination"):
        sequences = _joined_to_zones(table, network, sequences, end)
    _check_paths(table, network, sequences)
    header = table.find("surcharge")
    surcharges = None if header is None else table.amounts(header, default=0)
    return _without_repeats(table, RouteSet._on(network, sequences, modes, surcharges))


def write_routes(routes: RouteSet, path: PathLike) -> None:
    """Write a route set as a CSV file that `read_routes` reads.

    It has `origin`, `destination` and `arcs`, and `mode` and `surcharge` where any route has one.
    """
    parts = _parts(checked(routes))
    check_name(path)
    with whole_file(path) as file:
        write_csv(parts, file)


def check_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in ("", ".csv", ".txt"):
        raise InputError(f"{path}: routes are written as CSV; give a name that ends in .csv")


def _parts(routes: RouteSet) -> Iterator[Part]:
    ids = Vocabulary(id_texts(routes._arc_ids))
    optional = {"mode": routes._modes, "surcharge": routes._surcharges}
    optional = {name: column for name, column in optional.items() if column.any()}
    for start in range(0, max(len(routes), 1), _ROUTES_AT_A_TIME):
        rows = np.arange(start, min(start + _ROUTES_AT_A_TIME, len(routes)))
        part = routes._sequences.take(rows)
        yield {
            **routes._ends(rows),
            "arcs": Lists(ids, part.offsets, part.arcs),
            **{name: pd.Series(column[rows]) for name, column in optional.items()},
        }


def _table_of_list(source: object) -> Table:
    if not isinstance(source, Iterable) or isinstance(source, Mapping | bytes):
        raise InputError(
            f"the routes are a {type(source).__name__}; give a file, a DataFrame, or a list of "
            "routes, each a list of arc ids"
        )
    routes = [route if isinstance(route, Mapping) else {"arcs": route} for route in source]
    for number, route in enumerate(routes, start=1):
        for name in route:
            if name not in _COLUMNS:
                remedy = suggestion(name, _COLUMNS)
                raise InputError(f"the list, route {number}: {name!r} is no known key; {remedy}")
    names = dict.fromkeys(["arcs", *(name for route in routes for name in route)])
    columns = {name: objects([route.get(name) for route in routes]) for name in names}
    return Table("the list", columns, np.arange(1, len(routes) + 1), noun="route")


def _warn_of_misspelling(table: Table) -> None:
    """Other columns are ignored, so a slip in these names would silently change the model."""
    headers = {header.casefold(): header for header in table.columns}
    for name in ("mode", "surcharge"):
        close = get_close_matches(name, headers, n=1, cutoff=0.8)
        if close and not table.find(name):
            header = headers[close[0]]
            warn(f'{table.name}: the column "{header}" was ignored; to use it, name it "{name}"')


def _without_intrazonal(table: Table) -> Table:
    """Drop the empty rows that assignment programs write for trips within a zone."""
    origin, destination = (table.find(*_COLUMNS[end]) for end in ("origin", "destination"))
    if origin is None or destination is None:
        return table
    inside = (table.labels(origin) == table.labels(destination)) & ~table.blank(origin)
    if inside.any():
        warn(f"{table.places(inside)}: left out, as trips within a zone take no route")
    return table.take(~inside) if inside.any() else table


def _sequences(table: Table, network: Network, modes: Objects) -> Sequences:
    """Read each row's arcs, or where it has none, its nodes."""
    arcs, nodes = (table.find(*_COLUMNS[name]) for name in ("arcs", "nodes"))
    if not (arcs or nodes):
        raise InputError(
            f'{table.name} has no column "arcs" or "nodes", only {quoted(table.columns)}; add '
            "one, or rename the right one"
        )
    if not len(table):
        raise InputError(f"{table.name} has no routes; give at least one")
    by_nodes = np.full(len(table), nodes is not None)
    if arcs and nodes:
        by_nodes = table.blank(arcs)
    parts = []
    if arcs:
        parts.append(arc_sequences(table.take(~by_nodes), arcs, network))
        if arcs == table.find("link_ids"):
            parts[0] = _forwards(table, network, parts[0])
    if nodes:
        parts.append(node_sequences(table.take(by_nodes), nodes, network, modes[by_nodes]))
    return Sequences.join(parts).take(np.argsort(np.argsort(by_nodes, kind="stable")))


def _forwards(table: Table, network: Network, given: Sequences) -> Sequences:
    """Turn round the routes of a GMNS file that lists them from destination to origin."""
    flipped = Sequences(offsets_of(given.lengths[::-1]), given.arcs[::-1].copy())
    breaks = [(routes.faults(network) == BROKEN).sum() for routes in (given, flipped)]
    if 2 * breaks[1] >= breaks[0]:
        return given
    warn(f"{table.name}: link_ids run from destination to origin, and were read backwards")
    return flipped.take(np.arange(len(given))[::-1])


def _joined_to_zones(table: Table, network: Network, routes: Sequences, end: str) -> Sequences:
    """Check a stated origin or destination, and add the connector to a zone of several nodes."""
    header = table.find(*_COLUMNS[end])
    if header is None:
        return routes
    labels, at_start = table.labels(header), end == "origin"
    stated, actual = network.zone_nodes(labels), routes.ends(network)[0 if at_start else 1]
    if (unknown := stated < 0).any():
        stated[unknown] = cells.each(labels[unknown], Positions(network.zone_labels).__getitem__)
    rows = np.flatnonzero((stated != actual) & ~table.blank(header))
    if not len(rows):
        return routes
    connectors = _connectors(network, at_start)
    added = np.array(
        [connectors.get(ends, -1) for ends in zip(stated[rows], actual[rows], strict=True)]
    )
    if (added < 0).any():
        _check_paths(table, network, routes)  # a broken route is the likelier cause
        row = rows[added.argmin()]
        raise InputError(
            f"{table.place(row)}: {header} is {labels[row]}, but the route "
            f"{'starts' if at_start else 'ends'} at {network.zone_labels[actual[row]]}"
            f"{_others((added < 0).sum())}; correct the route or its {header}"
        )
    lengths = routes.lengths + np.bincount(rows, minlength=len(routes))
    slots = routes.offsets[rows if at_start else rows + 1]
    return Sequences(offsets_of(lengths), np.insert(routes.arcs, slots, added))


def _connectors(network: Network, outwards: bool) -> dict[tuple[int, int], int]:
    """The arcs between each zone that has a centroid of its own and the zone's nodes."""
    zones = network.node_index.positions((network.attributes.get("zones") or {}).values())
    centroid, node = (network.tail, network.head) if outwards else (network.head, network.tail)
    arcs = np.flatnonzero(np.isin(centroid, zones) & ~network.through[centroid])
    return {(centroid[arc], node[arc]): arc for arc in arcs.tolist()}


def _check_paths(table: Table, network: Network, routes: Sequences) -> None:
    faults = routes.faults(network)

    def first_of(marks: Bools) -> str:
        slots: Ints = np.flatnonzero(marks)
        rows = np.unique(routes.route_at(slots))
        fault = routes.describe_fault(network, slots[0], faults[slots[0]])
        return f"{table.place(rows[0])}: the route {fault}{_others(len(rows))}"

    # Taking an arc twice can pay only under rules that look beyond one arc.
    loops = (
        REPEATED_ARC
        if (faults == REPEATED_ARC).any() and (network.turns or may_have_gates(network))
        else REPEATED_NODE
    )
    if (bad := (faults > 0) & (faults < loops)).any():
        raise InputError(f"{first_of(bad)}; list its arcs in the order of travel, or remove it")
    if len(circuits := np.flatnonzero(np.equal(*routes.ends(network)))):
        raise InputError(f"{table.place(circuits[0])}: the route ends where it starts; remove it")
    if faults.any() and not network.turns:  # a loop is the usual way round a banned turn
        warn(f"{first_of(faults > 0)}; it was kept, with its loop")


def _without_repeats(table: Table, routes: RouteSet) -> RouteSet:
    original = routes._originals()
    repeated = original != np.arange(len(routes))
    if len(rows := np.flatnonzero(routes._surcharges != routes._surcharges[original])):
        raise InputError(
            f"{table.place(rows[0])}: the route is that of {table.noun} "
            f"{table.rows[original[rows[0]]]}, with another surcharge; keep one of them"
        )
    if not repeated.any():
        return routes
    place = table.place(int(repeated.argmax()))
    warn(f"{place}: left out, as the route is listed twice{_others(repeated.sum())}")
    return routes._take(np.flatnonzero(~repeated))


def _others(count: int) -> str:
    return f" (likewise {counted(count - 1, 'other route')})" if count > 1 else ""
