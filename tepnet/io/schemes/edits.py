"""What a change does to its arcs, as a record that can be undone, and done again with other values.

A graph's attribute `changes` lists the records, which are plain data. Each has the change's `name`,
a `summary` in words, the ids of its `arcs`, its `set`, `scale` and `close`, and for each attribute
that it alters, the arcs' values `before`.
"""

import math
from collections.abc import Hashable, Mapping
from copy import copy
from numbers import Real
from typing import Any, TypeAlias

import networkx as nx
import pandas as pd

from tepnet.arguments import number
from tepnet.errors import InputError
from tepnet.io.schemes.selection import as_list
from tepnet.model.labels import mode_key
from tepnet.model.mode_names import BARRED, CLOSED, admits, listed_modes, split_modes
from tepnet.model.network import ARC_DEFAULTS, ARC_NUMBERS

Record: TypeAlias = dict[str, Any]
Row: TypeAlias = dict[Any, Any]

_FIXED = ("arc_id", "from_node", "to_node")


def records_of(attributes: Mapping[Any, Any]) -> list[Record]:
    """The changes that a graph has had, from its attributes."""
    records = attributes.get("changes")
    listed = records if isinstance(records, list) else []
    return [record for record in listed if isinstance(record, dict) and "summary" in record]


def copy_of(graph: nx.Graph) -> tuple[nx.Graph, dict[Hashable, Row]]:
    """Copy a graph whose arcs all have ids, and give the copy's arcs by id."""
    new = graph.copy()
    new.graph.update({k: copy(v) for k, v in new.graph.items() if isinstance(v, list | dict)})
    return new, {data.get("arc_id"): data for *_, data in new.edges(data=True)}


def checked_edits(set: Any, scale: Any, close: Any) -> Record:
    """Check what a change does."""
    edits: Record = {}
    for kind, given in (("set", set), ("scale", scale)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{kind} is {given!r:.60}; give attributes and values, as in toll = 2")
        edits[kind] = {name: _value(kind, name, v) for name, v in (given or {}).items()}
    if both := edits["set"].keys() & edits["scale"].keys():
        raise InputError(f"{min(both)} is both set and scaled; keep one, or make two changes")
    if isinstance(close, bool | None):
        return edits | {"close": bool(close)}
    modes = as_list(close)
    if not modes or not all(isinstance(mode, str) and mode.strip() for mode in modes):
        raise InputError(f'close is {close!r:.60}; give true, or modes, such as ["truck"]')
    return edits | {"close": True if "all" in map(mode_key, modes) else modes}


def _value(kind: str, name: Any, value: Any) -> Any:
    if not isinstance(name, str) or not name.strip() or name in _FIXED:
        raise InputError(f"cannot {kind} {name!r}; name an attribute, such as toll or capacity")
    if kind == "scale":
        factor = number(value, f"the scale of {name}")
    elif isinstance(value, Mapping):
        if list(value) == ["by_arc"] and isinstance(each := value["by_arc"], Mapping | pd.Series):
            return {"by_arc": {arc: _own_value(name, arc, own) for arc, own in each.items()}}
        if list(value) != ["per_length"]:
            raise InputError(
                f"{name} is {value!r:.60}; give a value, or per_length and a rate, or by_arc and "
                "each arc's value"
            )
        return {"per_length": number(value["per_length"], f"per_length of {name}")}
    elif name in (*ARC_NUMBERS, "preload"):
        factor = math.inf if (name, value) == ("capacity", math.inf) else number(value, name)
    else:
        return copy(value)
    if name == "capacity" and not factor:
        raise InputError("a capacity of 0 would take forever to pass; use close instead")
    return factor


def _own_value(name: str, arc: Hashable, value: Any) -> Any:
    try:
        return _value("set", name, number(value, name) if isinstance(value, Mapping) else value)
    except InputError as error:
        raise InputError(f"arc {arc}: {error}") from None


def by_arc(value: Any) -> dict[Hashable, Any] | None:
    """Each arc's own value, if what is set is of that kind."""
    return value.get("by_arc") if isinstance(value, dict) else None


def altered(edits: Record) -> list[str]:
    """Name the attributes that a change alters."""
    return list(dict.fromkeys([*edits["scale"], *edits["set"], *["modes"] * bool(edits["close"])]))


def edit(rows: list[Row], edits: Record) -> Record:
    """Change some arcs in place, and give each attribute's values before."""
    before = {name: [row.get(name) for row in rows] for name in altered(edits)}
    for name, factor in edits["scale"].items():
        values = [_amount(row, name) for row in rows]
        if all(value is None for value in values):
            raise InputError(
                f'none of the arcs has a "{name}" to scale; check the name, or use set'
            )
        for row, value in zip(rows, values, strict=True):
            if value is not None:
                row[name] = value * factor
    # A rate goes last, as it applies to any length that the same change gives.
    for name, value in sorted(edits["set"].items(), key=lambda item: isinstance(item[1], dict)):
        values = [copy(value) for _ in rows]
        if (own := by_arc(value)) is not None:
            values = [own[row["arc_id"]] for row in rows]
        elif isinstance(value, dict):
            lengths = [_amount(row, "length") or 0.0 for row in rows]
            if not any(lengths):
                raise InputError(
                    f"{name} is per_length, but the arcs have no length; give them one"
                )
            values = [value["per_length"] * length for length in lengths]
        for row, each in zip(rows, values, strict=True):
            row[name] = each
    for row in rows if edits["close"] else ():
        row["modes"] = CLOSED if edits["close"] is True else _without(row, edits["close"])
    return before


def _amount(row: Row, name: str) -> float | None:
    is_bpr = row.get("delay_function") in (None, "bpr")
    value = row.get(name, ARC_DEFAULTS.get(name) if is_bpr or name in ("toll", "length") else None)
    try:
        return None if value is None or math.isnan(float(value)) else float(value)
    except (TypeError, ValueError):
        raise InputError(f"arc {row['arc_id']}: {name} is {value!r:.60}; give a number") from None


def _without(row: Row, modes: list[str]) -> str:
    """An arc's `modes`, less some. One that cannot just be struck out is listed as "not truck"."""
    given = row.get("modes")
    listed = None if given is None or isinstance(given, Real) else listed_modes(given)
    names = [] if listed is None else split_modes(given)  # type: ignore[arg-type]
    kept = [name for name in names if mode_key(name) not in map(mode_key, modes)]
    gone = all(mode_key(name).startswith(BARRED) or name == CLOSED for name in kept)
    if listed is not None and gone and (kept != names or not kept or CLOSED in kept):
        return CLOSED
    rest = frozenset(map(mode_key, kept))
    barred = [m for m in modes if mode_key(m) not in (listed or ()) or admits(rest, m)]
    return ";".join(dict.fromkeys([*kept, *(BARRED + mode for mode in barred)]))


def variables(attributes: Mapping[Any, Any]) -> dict[str, tuple[int, str]]:
    """What a sweep can vary, by names such as "change1.toll": the change's position, and what."""
    return {
        f"{name}.{what}": (position, what)
        for position, record in enumerate(records_of(attributes))
        for name in filter(None, [f"change{position + 1}", record["name"]])
        for what in [*record["set"], *record["scale"], *["close"] * bool(record["close"])]
    }


def revised(graph: nx.Graph, values: Mapping[tuple[int, str], Any]) -> nx.Graph:
    """Copy a graph as if its changes had had other values, on the same arcs.

    The changes that follow are made again, so that they build on the new values.
    """
    new, arcs = copy_of(graph)
    first = min(position for position, _ in values)
    records = records_of(graph.graph)[first:]
    if gone := [arc for record in records for arc in record["arcs"] if arc not in arcs]:
        raise InputError(f"the arc {gone[0]} of a change has been removed; close it instead")
    rows = {arc: dict(arcs[arc]) for record in records for arc in record["arcs"]}
    for record in reversed(records):
        for name, old in record["before"].items():
            for arc, value in zip(record["arcs"], old, strict=True):
                rows[arc][name] = value
                if value is None:
                    del rows[arc][name]
    for position, record in enumerate(records, first):
        own = {what: value for (at, what), value in values.items() if at == position}
        edit([rows[arc] for arc in record["arcs"]], _with_values(record, own))
    # Whatever else has been edited by hand since then stays as it is.
    names = {"modes" if what == "close" else what for _, what in values}
    if "length" in names:
        names |= {name for r in records for name, v in r["set"].items() if isinstance(v, dict)}
    for arc, row in rows.items():
        for name in names:
            arcs[arc].pop(name, None)
        arcs[arc].update({name: row[name] for name in names if name in row})
    return new


def _with_values(record: Record, values: Mapping[str, Any]) -> Record:
    """A number takes the place of a rate by length, and true keeps the modes of a closure."""

    def chosen(name: str, old: Any) -> Any:
        value = values.get(name, old)
        is_rate = isinstance(old, dict) and "per_length" in old and isinstance(value, Real)
        return {"per_length": value} if is_rate else value

    set_, scale = ({n: chosen(n, v) for n, v in record[k].items()} for k in ("set", "scale"))
    close = values.get("close", True)
    return checked_edits(set_, scale, record["close"] if close is True else close)
