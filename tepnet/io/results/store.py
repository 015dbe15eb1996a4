"""A result as one JSON document and a set of named arrays.

docs/reference/stored-results.md specifies both.

Stored names are spelled out here rather than taken from the classes, which may change.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tepnet.io.prices import GateCharge
from tepnet.io.results.array_reader import Arrays, Reader
from tepnet.io.results.json_values import Encoder, decode, decode_record
from tepnet.io.results.stored_routes import pack_route_flows, unpack_routes, unpack_tied
from tepnet.model.arrays import objects
from tepnet.model.assignment import Assignment, Takings
from tepnet.model.charges import Charge, GatePrices
from tepnet.model.choice import Logit
from tepnet.model.curves import Fee
from tepnet.model.delay import Corners
from tepnet.model.mode import Mode
from tepnet.model.network import Network
from tepnet.model.pairs import Pairs
from tepnet.model.problem import Problem
from tepnet.model.result import Progress, Result, inside
from tepnet.model.turn_table import turn_table
from tepnet.model.turns import all_turns

_OUTCOME = ("converged", "gap", "network_gap", "objective", "method", "seconds")
_ARC_NUMBERS = ("free_flow_time", "capacity", "alpha", "beta", "length", "toll")
_CHOICE = ("theta", "path_size")
_CURVES = ("disutility", "tariff", "money_to_time")
_MODE_SETTINGS = ("response", *_CURVES, "distance_to_time", "pce", "route_cost")


def pack(result: Result, encode: Encoder, *, routes: bool) -> tuple[dict[str, Any], Arrays]:
    """Take a result apart into a document and arrays."""
    problem, state = inside(result).problem, inside(result).assignment
    network, pairs, functions = problem.network, problem.pairs, problem.network.delay_function
    arrays = {
        "node_through": network.through,
        "arc_tail": network.tail,
        "arc_head": network.head,
        **{f"arc_{name}": getattr(network, name) for name in _ARC_NUMBERS},
        "arc_travel_time": state.travel_times,
        "mode_arc_flow": state.mode_flows,
        "mode_intrazonal": problem.intrazonal,
        "mode_unreachable": problem.unreachable,
        "mode_revenue": state.revenue,
        "pair_mode": pairs.mode,
        "pair_origin": pairs.origin,
        "pair_destination": pairs.destination,
        "pair_trips": pairs.trips,
        "pair_sensitivity": pairs.sensitivity,
        "pair_demand": state.demand,
        "pair_generalized_time": state.generalized_times,
        "pair_cost": state.costs,
        "mode_turn_time": state.turn_times + np.zeros(len(problem.modes)),
        **({} if network.preload is None else {"arc_preload": network.preload}),
        **({"mode_turn_flow": inside(result).turn_flows} if inside(result).has_turn_flows else {}),
        **({} if problem.marginal is None else {"arc_corner": np.array(problem.marginal, float)}),
        **(pack_route_flows(inside(result)) if routes else {}),
    }
    document = {
        **{name: encode(getattr(result, name)) for name in _OUTCOME},
        "history": encode(result.history.astype(object).to_numpy().tolist()),
        "modes": [
            {
                "name": mode.name,
                **{name: encode(getattr(mode, name)) for name in _MODE_SETTINGS},
                "toll": mode.toll,
                "charges": [_pack_charge(charge, encode) for charge in mode.charges],
                "demand": _pack_table(mode.demand, f"demand_{position}", arrays, encode),
            }
            for position, mode in enumerate(problem.modes)
        ],
        "takings": encode(None if state.takings is None else list(map(list, state.takings))),
        "arc_time": encode(problem.arc_time),
        "choice": problem.choice and {key: encode(getattr(problem.choice, key)) for key in _CHOICE},
        "on_set": result._on_set,
        "most_likely": state.most_likely,
        "graph": encode.record(network.attributes),
        "has_turns": network.turns is not None,
        "arc_delay_functions": None if functions is None else functions.tolist(),
        "nodes": encode(network.nodes.tolist()),
        "node_attributes": list(map(encode.record, network.node_attributes)),
        "arc_ids": encode(network.arc_ids.tolist()),
        "arc_modes": [None if names is None else sorted(names) for names in network.allowed_modes],
        "arc_attributes": list(map(encode.record, network.arc_attributes)),
    }
    return document, arrays


def oldest_format(result: Result) -> int:
    """The lowest format number whose readers take a result for what it is."""
    network, problem = inside(result).network, inside(result).problem
    if problem.choice is not None or problem.marginal is not None:
        return 3
    if network.turns or network.preload is not None or network.delay_function is not None:
        return 2
    if any(isinstance(value, pd.DataFrame) for value in network.attributes.values()):
        return 2
    for mode in inside(result).problem.modes:
        settings = (getattr(mode, name) for name in _CURVES)
        curves = (c for s in settings for c in (s.values() if isinstance(s, Mapping) else [s]))
        jumps = any(isinstance(curve, Fee) or getattr(curve, "jumps", None) for curve in curves)
        if mode.toll != "toll" or mode.charges or jumps:
            return 2
    return 1


def _pack_charge(charge: Charge | GatePrices, encode: Encoder) -> dict[str, Any]:
    if isinstance(charge, Charge):
        return {"toll": charge.toll, "tariff": encode(charge.tariff)}
    return {"gates": charge.gates, "prices": encode(charge.prices.to_numpy(object).tolist())}


def _unpack_charge(stored: Mapping[str, Any]) -> Charge | GatePrices:
    if "gates" not in stored:
        return Charge(stored["toll"], decode(stored["tariff"]))
    return GateCharge(stored["gates"], {(a, b): toll for a, b, toll in decode(stored["prices"])})


def _pack_table(table: pd.DataFrame, prefix: str, arrays: Arrays, encode: Encoder) -> list[Any]:
    """Add a table's columns to the arrays: numbers as they are, and the rest as positions."""
    columns = []
    for position, (name, column) in enumerate(table.items()):
        key, values = f"{prefix}_{position}", None
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
            arrays[key] = column.to_numpy()
        else:
            try:
                arrays[key], distinct = pd.factorize(column, use_na_sentinel=False)
            except TypeError:  # lists, which cannot be hashed
                arrays[key], distinct = np.arange(len(column)), column
            values = encode(distinct.tolist())
        columns.append({"name": encode(name), "array": key, "values": values})
    return columns


def unpack(document: Mapping[str, Any], arrays: Mapping[str, Any]) -> Result:
    """Put a result together again. Parts that do not fit raise one of Python's own errors."""
    read = Reader(arrays)
    network = _unpack_network(document, read)
    modes = tuple(_unpack_mode(mode, read) for mode in document["modes"])
    mode = read.positions("pair_mode", len(modes))
    pairs = Pairs(
        mode=mode,
        origin=read.positions("pair_origin", network.node_count, len(mode)),
        destination=read.positions("pair_destination", network.node_count, len(mode)),
        trips=read.numbers("pair_trips", len(mode)),
        sensitivity=read.numbers("pair_sensitivity", len(mode)),
    )
    choice, corners = document.get("choice"), read.optional("arc_corner", 4, network.arc_count)
    problem = Problem(
        network=network,
        modes=modes,
        pairs=pairs,
        intrazonal=read.numbers("mode_intrazonal", len(modes)),
        unreachable=read.numbers("mode_unreachable", len(modes)),
        arc_time=decode(document["arc_time"]),
        choice=choice and Logit(**{key: decode(choice[key]) for key in _CHOICE}),
        marginal=None if corners is None else Corners(*corners),
    )
    taken = decode(document.get("takings"))
    assignment = Assignment(
        mode_flows=read.numbers("mode_arc_flow", len(modes), network.arc_count),
        travel_times=read.numbers("arc_travel_time", network.arc_count),
        demand=read.numbers("pair_demand", len(pairs)),
        generalized_times=read.numbers("pair_generalized_time", len(pairs)),
        costs=read.numbers("pair_cost", len(pairs)),
        revenue=read.numbers("mode_revenue", len(modes)),
        route_flows=unpack_routes(problem, read) if "route_pair" in arrays else None,
        takings=None if taken is None else tuple(Takings(*row) for row in taken),
        turn_times=read.optional("mode_turn_time", len(modes), otherwise=0.0),
        turn_flows=read.optional("mode_turn_flow", len(modes), len(all_turns(network).to_arc)),
        on_set=document.get("on_set"),
        most_likely=bool(document.get("most_likely")),
        tied=unpack_tied(problem, read) if "basic_route_pair" in arrays else None,
    )
    return Result(
        **{name: decode(document[name]) for name in _OUTCOME},
        _progress=tuple(Progress(*row) for row in decode(document["history"])),
        _problem=problem,
        _assignment=assignment,
    )


def _unpack_network(document: Mapping[str, Any], read: Reader) -> Network:
    nodes, arc_ids = objects(decode(document["nodes"])), objects(decode(document["arc_ids"]))
    lists = {"node_attributes": nodes, "arc_attributes": arc_ids, "arc_modes": arc_ids}
    for name, labels in lists.items():
        if len(document[name]) != len(labels):
            raise ValueError(f"{name} does not fit the rest")
    functions = document.get("arc_delay_functions")
    network = Network(
        nodes=nodes,
        through=read.numbers("node_through", len(nodes), kind=bool),
        arc_ids=arc_ids,
        tail=read.positions("arc_tail", len(nodes), len(arc_ids)),
        head=read.positions("arc_head", len(nodes), len(arc_ids)),
        **{name: read.numbers(f"arc_{name}", len(arc_ids)) for name in _ARC_NUMBERS},
        allowed_modes=tuple(
            None if names is None else frozenset(names) for names in document["arc_modes"]
        ),
        node_attributes=tuple(map(decode_record, document["node_attributes"])),
        arc_attributes=tuple(map(decode_record, document["arc_attributes"])),
        attributes=decode_record(document["graph"]),
        delay_function=None if functions is None else objects(functions).reshape(len(arc_ids)),
        preload=read.optional("arc_preload", len(arc_ids)),
    )
    return replace(network, turns=turn_table(network)) if document.get("has_turns") else network


def _unpack_mode(stored: Mapping[str, Any], read: Reader) -> Mode:
    columns = []
    for column in stored["demand"]:
        if column["values"] is None:
            values = read.arrays[column["array"]]
        else:
            distinct = objects(decode(column["values"]))
            values = distinct[read.positions(column["array"], len(distinct))]
        columns.append(pd.Series(values, name=decode(column["name"])))
    settings = {name: decode(stored[name]) for name in _MODE_SETTINGS}
    settings["toll"] = stored.get("toll", "toll")
    settings["charges"] = list(map(_unpack_charge, stored.get("charges", ())))
    return Mode(stored["name"], pd.concat(columns, axis=1), **settings)
