"""Fitting a route set to a problem."""

import numpy as np
import pandas as pd

from tepnet.errors import InputError, suggestion
from tepnet.model.arrays import Bools, Ints, spans
from tepnet.model.assignment import Routes
from tepnet.model.network import Network
from tepnet.model.pairs import describe_pairs
from tepnet.model.problem import Problem, missing_money_to_time
from tepnet.model.route_tree import RouteTree
from tepnet.routes.route_set import RouteSet


def bind(route_set: RouteSet, problem: Problem) -> Routes:
    """List the routes that the problem's pairs may use: by mode, then in the order of the set.

    A route for every mode is left out for a mode to which one of its arcs is closed.
    """
    if not isinstance(route_set, RouteSet):
        raise InputError(
            f"routes is a {type(route_set).__name__}; give a RouteSet, from enumerate_routes or "
            "read_routes"
        )
    network, offsets = problem.network, route_set._offsets
    arcs = _arcs_in(network, route_set)
    origin, destination = network.tail[arcs[offsets[:-1]]], network.head[arcs[offsets[1:] - 1]]
    owner = _owners(route_set, problem)
    chosen, pairs = [], []
    for position, mode in enumerate(problem.modes):
        closed = _any_per_route(~problem.open_arcs[position][arcs], offsets)
        if len(barred := np.flatnonzero(closed & (owner == position))):
            raise InputError(
                f'route {barred[0] + 1} is for mode "{mode.name}" but takes an arc that is closed '
                "to it; remove the route, or open the arc"
            )
        pair = problem.pairs.find(position, origin, destination)
        rows = np.flatnonzero((pair >= 0) & ~closed & ((owner == position) | (owner < 0)))
        if mode.money_to_time is None and route_set._surcharges[rows].any():
            raise missing_money_to_time(mode, "route surcharges")
        chosen.append(rows)
        pairs.append(pair[rows])
    rows, pair = np.concatenate(chosen), np.concatenate(pairs)
    _check_served(problem, pair)
    bounds, members = spans(offsets, rows)
    return Routes(
        RouteTree.from_sequences(bounds, arcs[members]), pair, route_set._surcharges[rows]
    )


def _any_per_route(marks: Bools, offsets: Ints) -> Bools:
    return np.logical_or.reduceat(marks, offsets[:-1]) if len(marks) else marks


def _arcs_in(network: Network, route_set: RouteSet) -> Ints:
    """Find the set's arcs in a network, which may differ from the one that it was made on."""
    offsets = route_set._offsets
    arcs = network.arc_index.positions(route_set._arc_ids)[route_set._arcs]

    def refuse(faults: Bools, fault: str) -> None:
        if faults.any():
            position = int(faults.argmax())
            raise InputError(
                f"route {np.searchsorted(offsets, position, side='right')} {fault} arc "
                f"{route_set._arc_ids[route_set._arcs[position]]}; make the set on this network"
            )

    refuse(arcs < 0, "takes the unknown")
    continues = np.ones(len(arcs), dtype=bool)
    continues[offsets[:-1]] = False
    refuse(continues & (network.tail[arcs] != np.roll(network.head[arcs], 1)), "is broken before")
    refuse(continues & ~network.through[network.tail[arcs]], "passes through a centroid to")
    return arcs


def _owners(route_set: RouteSet, problem: Problem) -> Ints:
    """The position of each route's mode; -1 is every mode."""
    codes, names = pd.factorize(route_set._modes)
    known = [mode.name.strip().casefold() for mode in problem.modes]
    owners = [
        known.index(key) if (key := str(name).strip().casefold()) in known else len(known)
        for name in names
    ]
    if len(names) and (codes >= 0).all() and min(owners) == len(known):
        remedy = suggestion(names[0], [mode.name for mode in problem.modes])
        raise InputError(f'the routes are for mode "{names[0]}", which is not solved; {remedy}')
    return np.array([*owners, -1])[codes]  # type: ignore[no-any-return]


def _check_served(problem: Problem, pair: Ints) -> None:
    pairs = problem.pairs
    unserved = np.bincount(pair, minlength=len(pairs)) == 0
    if unserved.any():
        mode = pairs.mode[unserved.argmax()]
        rows = np.flatnonzero(unserved & (pairs.mode == mode))
        raise InputError(
            f'mode "{problem.modes[mode].name}": the route set has no route for '
            f"{describe_pairs(problem.network, pairs, rows)}, with {pairs.trips[rows].sum():,.6g} "
            "trips; add routes for those pairs, or remove their trips"
        )
