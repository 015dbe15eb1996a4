"""Checking a NetworkX graph and turning it into a `Network`."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from itertools import chain, count, repeat
from operator import itemgetter, methodcaller
from types import NoneType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.errors import InputError, some, suggestion
from tepnet.model.arrays import Bools, Floats, Ints, Objects, objects
from tepnet.model.curves import Piecewise
from tepnet.model.delay_names import FUNCTIONS, needs_capacity, parameter_faults
from tepnet.model.labels import TRUTH, canonical, label_column, mode_key, reverse_arc_id
from tepnet.model.mode_names import listed_modes
from tepnet.model.network import ARC_DEFAULTS, ARC_NUMBERS, Network
from tepnet.model.turn_table import turn_table

_CONTAINERS = (list, set, dict)


def network_of(graph: nx.Graph) -> Network:
    """Check a graph and take a snapshot of it, which later edits to the graph do not reach."""
    network = unchecked_network(graph)
    faults = [
        f"{some((_describe(network, name, arc) for arc in arcs), len(arcs))}; {remedy}"
        for name, bad, remedy in number_faults(network)
        if len(arcs := np.flatnonzero(bad).tolist())
    ]
    if np.isnan(network.free_flow_time).all():
        faults.append(
            "To derive times and capacities from lengths, speeds or OSM tags, pass the graph "
            "through read_network first"
        )
    if faults:
        raise InputError("\n".join(faults))
    for name, curve in network.delay_curves.items():
        if not isinstance(curve, Piecewise) or curve.jumps:
            raise InputError(
                f'the delay function "{name}" is {curve!r:.80}; give a Piecewise with no jump, of '
                "the time over free-flow time against the flow over capacity"
            )
    turns = turn_table(network)
    return network if turns is None else replace(network, turns=turns)


def unchecked_network(graph: nx.Graph) -> Network:
    """Take the snapshot, with NaN for any arc number that is missing or unreadable.

    Arcs come in the order of their ids where all are integers, and else in the graph's order.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"the network is a {type(graph).__name__}; give a NetworkX graph, such as "
            "read_network returns"
        )
    position = dict(zip(graph, count()))
    tail, head, attributes = _directed_arcs(graph, position)
    ids = _arc_ids(attributes)
    if pd.api.types.infer_dtype(ids) == "integer":
        order = np.argsort(label_column(ids), kind="stable")
        tail, head, ids, attributes = tail[order], head[order], ids[order], attributes[order]
    arc_attributes = tuple(attributes.tolist())
    given = set().union(*arc_attributes)
    node_attributes = tuple(map(dict, map(itemgetter(1), graph.nodes(data=True))))
    through = _column(node_attributes, "through", True)
    if not set(map(type, through)) <= {bool}:
        through = list(map(_is_through, position, through))
    numbers = _all_numbers(arc_attributes)
    functions = None
    if "delay_function" in given:
        functions = _delay_functions(arc_attributes, graph.graph.get("delay_functions"))
    if functions is not None:
        for name in ("alpha", "beta"):  # BPR's defaults are no other function's
            absent = pd.isna(objects(_column(arc_attributes, name, None)))
            numbers[name][absent & (functions != "bpr")] = np.nan
    return Network(
        nodes=objects(position),
        through=np.array(through, dtype=bool),
        arc_ids=ids,
        tail=tail,
        head=head,
        **numbers,
        turns=None,
        delay_function=functions,
        preload=_preloads(arc_attributes) if "preload" in given else None,
        allowed_modes=(
            tuple(map(_allowed_modes, arc_attributes)) if "modes" in given else (None,) * len(ids)
        ),
        node_attributes=node_attributes,
        arc_attributes=arc_attributes,
        attributes={
            key: copy(value) if isinstance(value, _CONTAINERS) else value
            for key, value in graph.graph.items()
        },
    )


def number_faults(network: Network) -> list[tuple[str, Bools, str]]:
    """For each arc number: its name, the arcs on which it is bad, and the remedy."""
    names = network.delay_function
    names = np.full(network.arc_count, "bpr") if names is None else names
    absent = np.isnan(network.capacity) | (network.capacity == 0)
    lacking = (network.capacity < 0) | (absent & needs_capacity(names, network.alpha))

    def amount(name: str) -> tuple[str, Bools, str]:
        values = getattr(network, name)
        return name, ~(np.isfinite(values) & (values >= 0)), "give a finite number, zero or more"

    faults = [
        amount("free_flow_time"),
        ("capacity", lacking, "give a positive number, or alpha 0 for a constant time"),
        *parameter_faults(names, network.alpha, network.beta),
        amount("length"),
        amount("toll"),
    ]
    if network.preload is not None:
        faults.append(amount("preload"))
    if network.delay_function is not None:
        known = [*FUNCTIONS, *_curve_names(network.attributes.get("delay_functions"))]
        unknown = ~np.isin(names, known)
        remedy = suggestion(names[unknown.argmax()], known)
        faults.append(
            ("delay_function", unknown, f"add it to the graph's delay_functions, or {remedy}")
        )
    return faults


def _curve_names(curves: object) -> list[str]:
    if curves is not None and not (
        isinstance(curves, Mapping)
        and all(isinstance(n, str) and n.lower() not in FUNCTIONS for n in curves)
    ):
        raise InputError(
            f"the graph's delay_functions is {curves!r:.60}; give a dict from a name of your own "
            "to a Piecewise"
        )
    return list(curves or ())


def _delay_functions(attributes: tuple[dict[Any, Any], ...], curves: object) -> Objects | None:
    """Each arc's function as it is spelled in `FUNCTIONS` or `curves`; None if all are BPR."""
    given = _column(attributes, "delay_function", None)
    if set(map(type, given)) == {NoneType}:
        return None
    known = {mode_key(name): name for name in (*_curve_names(curves), *FUNCTIONS)}
    codes, distinct = pd.factorize(
        objects([str(n) if isinstance(n, _CONTAINERS) else n for n in given])
    )
    texts = [*(str(canonical(name)) for name in distinct), ""]
    names: Objects = objects([known.get(mode_key(text or "bpr"), text) for text in texts])[codes]
    return None if (names == "bpr").all() else names


def _preloads(attributes: tuple[dict[Any, Any], ...]) -> Floats | None:
    given = _column(attributes, "preload", None)
    if set(map(type, given)) == {NoneType}:
        return None
    values = np.array([0.0 if _is_blank(value) else _number_or_nan(value) for value in given])
    return values if values.any() else None


def _describe(network: Network, name: str, arc: int) -> str:
    given = network.arc_attributes[arc].get(name)
    shown = "missing" if given is None else f'"{given}"' if isinstance(given, str) else given
    return f"{network.describe_arc(arc)}: {name} is {shown}"


def _directed_arcs(graph: nx.Graph, position: dict[Hashable, int]) -> tuple[Ints, Ints, Objects]:
    """Each arc's tail, its head, and a copy of its attributes."""
    nodes, neighbours = (list(map(itemgetter(part), graph.adjacency())) for part in (0, 1))
    tails = np.repeat(_positions(nodes, position), list(map(len, neighbours)))
    heads, edges = _positions(chain.from_iterable(neighbours), position), _values(neighbours)
    if graph.is_multigraph():
        parallel = np.fromiter(map(len, edges), dtype=int, count=len(edges))
        tails, heads, edges = tails.repeat(parallel), heads.repeat(parallel), _values(edges)
    if not edges:
        raise InputError("the network has no arcs; add edges with free_flow_time and capacity")
    attributes = np.fromiter(map(dict, edges), dtype=object, count=len(edges))
    if not graph.is_directed():
        for data in attributes[tails > heads]:
            if not _is_blank(data.get("arc_id")):
                data["arc_id"] = reverse_arc_id(data["arc_id"])
    return tails, heads, attributes


def _positions(nodes: Iterable[Hashable], position: dict[Hashable, int]) -> Ints:
    return np.fromiter(map(position.__getitem__, nodes), dtype=np.int32)


def _values(mappings: list[Mapping[Any, Any]]) -> list[Any]:
    """The values of them all. Those of a view of a graph are no dicts, and are slower to read."""
    values = dict.values if set(map(type, mappings)) == {dict} else methodcaller("values")
    return list(chain.from_iterable(map(values, mappings)))  # type: ignore[arg-type]


def _arc_ids(attributes: Objects) -> Objects:
    """Read the arcs' ids. Those without one are numbered on from the highest whole-number id."""
    ids = objects(_column(attributes.tolist(), "arc_id", None))
    blank = np.flatnonzero(pd.isna(ids))
    if len(blank):
        last = max([0, *(key for key in map(canonical, ids) if isinstance(key, int))])
        for arc, fresh in zip(blank, count(last + 1)):
            ids[arc] = attributes[arc]["arc_id"] = fresh
    _check_unique(ids)
    return ids


def _column(attributes: Iterable[dict[Any, Any]], name: str, default: object) -> list[Any]:
    return list(map(dict.get, attributes, repeat(name), repeat(default)))


def _check_unique(ids: Objects) -> None:
    try:
        if len(set(ids.tolist())) == len(ids):
            return
    except TypeError:
        raise InputError("an arc_id is a list or the like; give a number or a text") from None
    repeated = [arc_id for arc_id, uses in Counter(ids).items() if uses > 1]
    raise InputError(
        f"several arcs have the arc_id {some(repeated, len(repeated))}; give each arc its own, "
        "or leave arc_id out"
    )


def _all_numbers(attributes: tuple[dict[Any, Any], ...]) -> dict[str, Floats]:
    """Read `ARC_NUMBERS`, in one pass if every arc has them all."""
    given = chain.from_iterable(map(itemgetter(*ARC_NUMBERS), attributes))
    try:
        rows = np.fromiter(given, dtype=float, count=len(attributes) * len(ARC_NUMBERS))
    except (KeyError, TypeError, ValueError, OverflowError):
        return {name: _numbers(attributes, name) for name in ARC_NUMBERS}
    return {name: rows[place :: len(ARC_NUMBERS)].copy() for place, name in enumerate(ARC_NUMBERS)}


def _numbers(attributes: tuple[dict[Any, Any], ...], name: str) -> Floats:
    default = ARC_DEFAULTS.get(name, np.nan)
    given = _column(attributes, name, default)
    try:
        return np.fromiter(given, dtype=float, count=len(given))
    except (TypeError, ValueError, OverflowError):
        return np.array([_number_or_nan(value) for value in given])


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _is_blank(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value))


def _is_through(node: Hashable, value: object) -> bool:
    if value is True or _is_blank(value):
        return True
    truth = TRUTH.get(str(value).strip().lower().removesuffix(".0"))
    if truth is None:
        raise InputError(f"node {node}: through is {value!r}; give true or false")
    return truth


def _allowed_modes(data: dict[Any, Any]) -> frozenset[str] | None:
    """Read an arc's `modes`. Blank opens it to all, and an empty collection closes it to all."""
    given = data.get("modes")
    if _is_blank(given):
        return None
    if not isinstance(given, Iterable):
        raise InputError(
            f'arc {data["arc_id"]}: modes is {given!r}; give mode names, such as ["car", "truck"]'
        )
    data["modes"] = copy(given)
    return listed_modes(given)
