"""A closed toll system, in which each unbroken run of arcs pays by its entry and exit gates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tepnet.compiled import kernel
from tepnet.errors import InputError, some, suggestion
from tepnet.model.arc_values import arc_marks
from tepnet.model.arrays import Bools, Floats, Ints, objects
from tepnet.model.charges import GatePrices
from tepnet.model.labels import canonical
from tepnet.model.network import Network
from tepnet.model.route_tree import RouteTree


class GateSystem(NamedTuple):
    """Gates are numbered from 1. Gate 0 stands for every node that the prices do not name."""

    inside: Bools  # per arc
    first_gate: Ints  # per arc: the gate of its tail
    last_gate: Ints  # per arc: the gate of its head
    price: Floats  # entry × exit; infinite where no such run is permitted


def gate_names(network: Network) -> list[object]:
    """Each node's gate: its attribute `gate`, or else its label."""
    given = objects([data.get("gate") for data in network.node_attributes])
    blank = pd.isna(given) | np.array([str(name).strip() == "" for name in given])
    return [canonical(name) for name in np.where(blank, network.nodes, given)]


def gate_system(network: Network, charge: GatePrices, owner: str) -> GateSystem:
    """Match a table of prices to a network."""
    inside, table, names = (
        arc_marks(network, charge.gates, owner),
        charge.prices,
        gate_names(network),
    )
    codes, gates = pd.factorize(objects([*table["entry"], *table["exit"]]))
    number = {canonical(gate): position + 1 for position, gate in enumerate(gates)}
    gate = np.array([number.get(name, 0) for name in names], dtype=np.int32)
    ends = codes.reshape(2, -1) + 1
    if unknown := np.setdiff1d(ends, gate).tolist():
        places = (
            f'{table.index[(ends == code).any(axis=0).argmax()]}: the gate "{gates[code - 1]}"'
            for code in unknown
        )
        on_system = np.union1d(network.tail[inside], network.head[inside])
        hint = suggestion(gates[unknown[0] - 1], dict.fromkeys(str(names[n]) for n in on_system))
        raise InputError(
            f"{owner}: no node is {some(places, len(unknown), most=3, separator=', nor ')}; give "
            f"its node the attribute gate, remove its rows, or {hint}"
        )
    price = np.full((len(gates) + 1,) * 2, np.inf)
    price[ends[0], ends[1]] = table["toll"]
    return GateSystem(inside, gate[network.tail], gate[network.head], price)


def fares(system: GateSystem, routes: RouteTree) -> Floats:
    """What each route pays for its runs: infinity if one of them has no price."""
    entry, paid = _runs(system, routes)
    entry, gate = entry[routes.last], system.last_gate[routes.arc[routes.last]]
    return np.asarray(paid[routes.last] + np.where(entry < 0, 0, system.price[entry, gate]))


def open_runs(system: GateSystem, routes: RouteTree) -> Ints:
    """Per step: the entry gate of the run that it is in, or -1."""
    return _runs(system, routes)[0]


def _runs(system: GateSystem, routes: RouteTree) -> tuple[Ints, Floats]:
    entry, paid = np.empty(len(routes.parent), np.int32), np.empty(len(routes.parent))
    _pay_outwards(system, routes.parent, routes.arc, entry, paid)
    return entry, paid


@kernel
def _pay_outwards(system: GateSystem, parent: Ints, arc: Ints, entry: Ints, paid: Floats) -> None:
    """Give each step the entry of the run that it is in, or -1, and the fares of ended runs."""
    entry[0], paid[0] = -1, 0.0
    for step in range(1, len(parent)):
        open_run, gate = entry[parent[step]], system.first_gate[arc[step]]
        entry[step], paid[step] = -1, paid[parent[step]]
        if system.inside[arc[step]]:
            entry[step] = gate if open_run < 0 else open_run
        elif open_run >= 0:
            paid[step] += system.price[open_run, gate]
