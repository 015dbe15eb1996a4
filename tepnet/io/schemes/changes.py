"""One change of a scheme: choose arcs or add them, and toll, narrow or close them."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.errors import InputError, counted, some, warn
from tepnet.io.schemes import selection
from tepnet.io.schemes.edits import (
    Record,
    altered,
    by_arc,
    checked_edits,
    copy_of,
    edit,
    records_of,
)
from tepnet.io.tables.aliases import field_of
from tepnet.model.arrays import Bools
from tepnet.model.delay_names import FUNCTIONS
from tepnet.model.graph import unchecked_network
from tepnet.model.network import ARC_NUMBERS, Network

# Fields that count only while a network is read, and the numbers that they then give.
_SPENT = {"lanes": "capacity", "lane_capacity": "capacity", "speed": "free_flow_time"}
_SOLVED = (*ARC_NUMBERS, "modes", "preload", "delay_function")
_ALPHA_OF = {name: name for name in FUNCTIONS} | {"bpr2": "bpr"}


def change_arcs(
    graph: nx.Graph,
    *,
    arcs: Any = None,
    where: Mapping[str, Any] | None = None,
    within: Any = None,
    entering: Any = None,
    set: Mapping[str, Any] | None = None,
    scale: Mapping[str, float] | None = None,
    close: bool | str | Iterable[str] | None = None,
    add: Any = None,
    name: str | None = None,
) -> nx.Graph:
    """Copy a graph, and change the arcs that meet all the conditions given: with none, every arc.

    Arcs keep their ids, and the graph its attributes. Its list `changes` gains a record, from
    which a report says what was done, and a sweep varies it.

    Args:
        graph: The network.
        arcs: Arc ids. Each direction of a road has its own.
        where: For each attribute, a value, a list of values, or `{"min": a, "max": b}`.
        within: Polygons that hold both ends of the arc: a GIS file, a .wkt file, a GeoDataFrame,
            or a Shapely shape in the network's coordinates.
        entering: Polygons that hold the arc's end, but not its start: a cordon.
        set: New values of any attributes. `{"per_length": r}` gives r times the arc's length,
            and `{"by_arc": {arc id: value}}` changes just those arcs, each to its own value.
        scale: Factors on attributes.
        close: True to close the arcs to all modes, or the modes to close them to.
        add: New roads, in the place of conditions: anything that `read_network` takes, or a dict
            of that `path` and its options.
        name: What reports and sweeps call the change.

    Raises:
        InputError: If the change selects no arc, does nothing, or has a bad value.

    Examples:
        >>> import tepnet as tn
        >>> city = tn.load("demo-city").graph
        >>> tolled = tn.change_arcs(city, where={"road_class": "bridge"}, set={"toll": 2.5})
        >>> len(tolled.graph["changes"][0]["arcs"])
        6
    """
    given = {"arcs": arcs, "where": where, "within": within, "entering": entering}
    conditions = {kind: value for kind, value in given.items() if value is not None}
    if isinstance(arcs, Iterator):
        conditions["arcs"] = list(arcs)
    edits, network = checked_edits(set, scale, close), unchecked_network(graph)
    if listed := _listed_arcs(network, edits):
        if "arcs" in conditions:
            raise InputError("by_arc names its own arcs; leave out arcs")
        conditions["arcs"] = listed
    earlier = records_of(graph.graph)
    if name is not None and (not isinstance(name, str) or name in (r["name"] for r in earlier)):
        raise InputError(f"name is {name!r}; give each change a text of its own")
    new = _with_ids(graph, network)
    if add is None:
        if not altered(edits):
            raise InputError("the change does nothing; give set, scale, close or add")
        ids = network.arc_ids[_chosen(network, conditions)].tolist()
    elif conditions:
        raise InputError(f"add takes no {next(iter(conditions))}; make two changes")
    else:
        from tepnet.io.schemes.additions import add_roads

        new = new if new.is_multigraph() else nx.MultiDiGraph(new)
        ids = add_roads(new, network, add)
    rows = {data["arc_id"]: data for *_, data in new.edges(data=True)}
    before = edit([rows[arc] for arc in ids], edits)
    _tell_idle(network, altered(edits))
    if "delay_function" in edits["set"] and "alpha" not in edits["set"]:
        _tell_kept_alpha(edits["set"]["delay_function"], before["delay_function"])
    record = {"name": name, "summary": _summary(conditions, edits, add), "arcs": ids}
    new.graph["changes"] = [*earlier, record | edits | {"before": before}]
    return new


def change_lines(attributes: Mapping[Any, Any]) -> Iterator[str]:
    """Word the changes that a graph has had, from its attributes."""
    for number, record in enumerate(records_of(attributes), start=1):
        name = f" ({record['name']})" if record["name"] else ""
        yield f"change {number}{name}: {counted(len(record['arcs']), 'arc')}, {record['summary']}"


def _with_ids(graph: nx.Graph, network: Network) -> nx.Graph:
    """A directed copy, in which every arc has the id that a solve of the original gives it."""
    if not graph.is_directed():
        from tepnet.io.network.zones import graph_of

        return graph_of(network)
    new, known = copy_of(graph)
    fresh = iter(sorted(arc for arc in network.arc_ids.tolist() if arc not in known))
    for *_, data in new.edges(data=True):
        if pd.isna(data.get("arc_id")) is True:
            data["arc_id"] = next(fresh)
    return new


def _listed_arcs(network: Network, edits: Record) -> list[Hashable]:
    """The arcs that `by_arc` names. Its keys become their own ids, where a file has only text."""
    lists = []
    for name, value in edits["set"].items():
        if (own := by_arc(value)) is not None:
            selection.with_ids(network, list(own))
            ids = network.arc_ids[network.arc_index.positions(own)].tolist()
            value["by_arc"] = dict(zip(ids, own.values(), strict=True))
            lists.append(ids)
            if not ids or {*ids} != {*lists[0]}:
                raise InputError(f"the by_arc of {name} must list arcs, the same as any other's")
    return lists[0] if lists else []


def _chosen(network: Network, conditions: Mapping[str, Any]) -> Bools:
    chosen, counts = np.ones(network.arc_count, bool), []
    for kind, given in conditions.items():
        if kind in ("within", "entering"):
            starts, ends = selection.ends_inside(network, given)
            marks = ends & (starts if kind == "within" else ~starts)
        else:
            marks = (selection.with_ids if kind == "arcs" else selection.matching)(network, given)
        chosen &= marks
        counts.append(f"{kind} gives {counted(marks.sum(), 'arc')}")
    if not chosen.any():
        raise InputError(
            f"the change selects no arc ({', '.join(counts)}); an arc must meet every condition"
        )
    return chosen


def _tell_idle(network: Network, names: list[str]) -> None:
    """Warn of an attribute that looks as if a solve used it, though none does."""
    read = {field["column"]: name for name, field in selection.columns_read(network).items()}
    for name in names:
        field = read.get(name) or field_of(name)
        if name in _SOLVED:
            continue
        if field in _SPENT:
            if _SPENT[field] not in names:
                warn(f"{name} counts only as a network is read; change {_SPENT[field]} as well")
        elif not any(name in row for row in network.arc_attributes):
            likely = [field] if field in _SOLVED else get_close_matches(name, _SOLVED, 1, 0.85)
            if likely:
                warn(
                    f'"{name}" is a new attribute, which counts only if a mode names it; did you '
                    f'mean "{likely[0]}"?'
                )


def _tell_kept_alpha(function: object, earlier: list[Any]) -> None:
    def meaning(name: object) -> str | None:
        return _ALPHA_OF.get(str(name or "bpr").lower())

    if meaning(function) and {*map(meaning, earlier)} - {meaning(function), None}:
        warn(f"the arcs keep their alpha and beta, which mean other things to {function}; set them")


def _summary(conditions: Mapping[str, Any], edits: Record, add: Any) -> str:
    done = [f"added from {_shown(add)}"] if add is not None else []
    for name, value in edits["set"].items():
        if (own := by_arc(value)) is not None:
            shown = f"each arc's own: {_shown(list(own.values()), 'and')}"
        elif isinstance(value, dict):
            shown = f"{value['per_length']:g} × length"
        else:
            shown = _shown(value, "and")
        done.append(f"{name} set to {shown}")
    done += [f"{name} scaled by {factor:g}" for name, factor in edits["scale"].items()]
    if close := edits["close"]:
        done.append("closed" if close is True else f"closed to {_shown(close, 'and')}")
    chosen = []
    for kind, given in conditions.items():
        if kind == "where":
            chosen.append("where " + " and ".join(f"{n} is {_shown(v)}" for n, v in given.items()))
        elif kind == "arcs":
            ids: list[Hashable] = selection.as_list(given)
            chosen.append(f"arc{'s' * (len(ids) > 1)} {some(ids, len(ids), most=8)}")
        else:
            is_file = isinstance(given, str | os.PathLike)
            chosen.append(f"{kind} {Path(given).name if is_file else 'a polygon'}")
    return ", ".join(done) + (f" ({'; '.join(chosen)})" if chosen else "")


def _shown(value: Any, joint: str = "or") -> str:
    if isinstance(value, Mapping):
        if "path" in value:
            return _shown(value["path"])
        words = {"min": "at least", "max": "at most"}
        return " and ".join(f"{words[key]} {limit:g}" for key, limit in value.items())
    if isinstance(value, pd.DataFrame | nx.Graph):
        return "a table"
    if isinstance(value, os.PathLike):
        return Path(value).name
    texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in selection.as_list(value)]
    return some(texts, len(texts), most=8, separator=f" {joint} ")
