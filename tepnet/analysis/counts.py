"""Comparing flows with traffic counts."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from tepnet.errors import InputError, suggestion, warn
from tepnet.io.files.atomic_write import PathLike
from tepnet.io.tables.table import Table, read_table
from tepnet.model.arrays import Bools, Floats, Ints, objects
from tepnet.model.mode_names import modes_named
from tepnet.model.network import Network
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside

Counts: TypeAlias = "PathLike | pd.DataFrame | pd.Series | Mapping[Hashable, Any]"

_ID = ("arc_id", "link_id")
_FROM = ("from_node", "from_node_id", "a_node", "from")
_TO = ("to_node", "to_node_id", "b_node", "to")
_COUNT = ("count", "counts", "observed", "obs_volume", "volume")


@dataclass(frozen=True, eq=False, repr=False)
class CountComparison:
    """How well flows fit counts.

    Attributes:
        arcs: One row a count: `arc_id`, `from_node`, `to_node`, `count`, `flow` (vehicles),
            `difference` (flow − count) and `geh`.
        rmse: The root mean square of the differences.
        percent_rmse: That as a percentage of the mean count.
        geh_under_5: The share of counts, from 0 to 1, whose GEH is below 5.
    """

    arcs: pd.DataFrame
    rmse: float
    percent_rmse: float
    geh_under_5: float

    def __repr__(self) -> str:
        return (
            f"<CountComparison: {len(self.arcs):,} counts, RMSE {self.rmse:,.4g} "
            f"({self.percent_rmse:.1f}%), GEH under 5 on {self.geh_under_5:.0%}>"
        )


def compare_counts(
    result: Result,
    counts: Counts,
    *,
    mode: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> CountComparison:
    """Compare the vehicles on arcs with counts. GEH is meant for the flows of one hour.

    Args:
        counts: A dict or a Series from arc id to count; or a DataFrame or a table file with
            `count`, and `arc_id` or else `from_node` and `to_node`. A column `mode`, or a dict
            from mode to its counts, gives counts by mode.
        mode: The mode that was counted. By default, the vehicles of all modes.
        sheet: The sheet of an Excel file.
        encoding: The code page of a text file.
        decimal: Its decimal mark, where that is in doubt.
    """
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    counted = read_counts(inside(result).problem, counts, mode, strict=False, **reading)
    return counted.compared(result)


class Counted(NamedTuple):
    """Counts on a network. A `mode` is a position among the modes, or -1 for all vehicles."""

    arcs: Ints
    mode: Ints
    count: Floats  # type: ignore[assignment]
    by_row: bool  # whether the counts themselves name their modes

    def take(self, rows: Bools) -> "Counted":
        return Counted(self.arcs[rows], self.mode[rows], self.count[rows], self.by_row)

    def flows(self, result: Result) -> Floats:
        flows = inside(result).assignment.mode_flows
        return np.asarray(np.vstack([flows, flows.sum(axis=0)])[self.mode, self.arcs])

    def on_arcs(self, problem: Problem, values: Floats) -> Floats:
        """Modes × arcs: the sum of the values of the counts that take in those vehicles."""
        totals = np.zeros((len(problem.modes) + 1, problem.network.arc_count))
        np.add.at(totals, (self.mode, self.arcs), values)
        return np.asarray(totals[:-1] + totals[-1])

    def compared(self, result: Result) -> CountComparison:
        solved, flow, count = inside(result), self.flows(result), self.count
        rows = (
            solved.arcs[["arc_id", "from_node", "to_node"]].iloc[self.arcs].reset_index(drop=True)
        )
        rows = rows.assign(count=count, flow=flow, difference=flow - count, geh=geh(flow, count))
        if self.by_row:
            rows["mode"] = objects([*solved.problem.mode_names, None])[self.mode]
        rmse = float(np.sqrt(np.mean((flow - count) ** 2)))
        percent = 100 * rmse / float(count.mean()) if count.any() else np.nan
        return CountComparison(rows, rmse, percent, float((rows["geh"] < 5).mean()))


def read_counts(
    problem: Problem, counts: Counts, mode: str | None, *, strict: bool, **reading: Any
) -> Counted:
    """A column `mode` with other names than the modes' is ignored, or if `strict`, refused."""
    table = read_table(_source(counts), expect=(*_ID, *_FROM, *_TO, *_COUNT), **reading)
    column = table.require(*_COUNT)
    counted = ~table.blank(column)
    if not counted.any():
        raise InputError(f"{table.name} has no counts; give at least one")
    if not counted.all():
        warn(table.fault(column, ~counted, "those rows are left out"))
    count = table.amounts(column, default=0.0)
    arcs, names = _counted_arcs(problem.network, table, counted), problem.mode_names
    if mode is not None and mode not in names:
        raise InputError(f'the result has no mode "{mode}"; {suggestion(mode, names)}')
    modes = np.full(len(arcs), -1 if mode is None else names.index(mode))
    if (header := table.find("mode")) is None or (mode is not None and not strict):
        return Counted(arcs, modes, count, False).take(counted)
    named = ~table.blank(header)
    texts = table.texts(header).tolist()
    places = np.array([(*modes_named(text, names), -1)[0] for text in texts])
    if not (unknown := named & counted & (places < 0)).any():
        return Counted(arcs, np.where(named, places, modes), count, True).take(counted)
    if strict:
        remedy = (
            f"{suggestion(texts[int(unknown.argmax())], names)} (leave it blank for all vehicles)"
        )
        raise InputError(table.fault(header, unknown, remedy))
    return Counted(arcs, modes, count, False).take(counted)


def geh(first: Floats, second: Floats) -> Floats:
    """√(2 (a − b)² / (a + b)) for each two flows, and zero where both are."""
    total = first + second
    return np.sqrt(2 * (first - second) ** 2 / np.where(total > 0, total, 1))


def _source(counts: Counts) -> "PathLike | pd.DataFrame":
    if (
        isinstance(counts, Mapping)
        and counts
        and all(isinstance(own, Mapping | pd.Series) for own in counts.values())
    ):
        tables = (pd.DataFrame(_source(own)).assign(mode=mode) for mode, own in counts.items())
        return pd.concat(tables, ignore_index=True)
    if isinstance(counts, Mapping | pd.Series):
        items = list(counts.items())
        ids, values = (objects([item[part] for item in items]) for part in (0, 1))
        return pd.DataFrame({"arc_id": ids, "count": values})
    if isinstance(counts, pd.DataFrame) and any(counts.index.names):
        return counts.reset_index(allow_duplicates=True)
    return counts


def _counted_arcs(network: Network, table: Table, counted: Bools) -> Ints:
    def refuse(header: str, bad: Bools, remedy: str) -> None:
        if (bad & counted).any():
            raise InputError(table.fault(header, bad & counted, remedy))

    if table.find(*_ID) or not table.find(*_FROM):
        header = table.require(*_ID)
        arcs = network.arc_index.positions(table.labels(header))
        refuse(header, arcs < 0, "no arc has that id, so correct it or remove the row")
        return arcs

    between = defaultdict(list)
    for arc, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        between[ends].append(arc)
    headers = table.require(*_FROM), table.require(*_TO)
    tails, heads = (network.node_index.positions(table.labels(h)).tolist() for h in headers)
    found = [between[ends] for ends in zip(tails, heads, strict=True)]
    matches = np.array([len(arcs) for arcs in found])
    refuse(headers[0], matches == 0, f"no arc leads from there to the row's {headers[1]}")
    refuse(headers[0], matches > 1, "parallel arcs join the row's nodes, so give an arc_id column")
    return np.array([arcs[0] if arcs else -1 for arcs in found])
