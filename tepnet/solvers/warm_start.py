"""Carrying the route flows of an earlier result over to another problem."""

import numpy as np
import pandas as pd

from tepnet.model.arrays import Floats, Ints, Objects, objects, sums
from tepnet.model.assignment import Routes
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.labels import LabelIndex
from tepnet.model.problem import Problem
from tepnet.model.route_tree import RouteTree


def carried_over(
    start: Equilibrium, problem: Problem, listed: Routes | None
) -> tuple[Routes, Floats]:
    """Scale the earlier flows to the new trips, on the listed routes or else on their own.

    Arcs, nodes and modes are matched by label; a lone mode matches a lone mode. A pair whose
    routes are all gone gets no flow.
    """
    routes, shares = _still_valid(start, problem)
    if listed is not None:
        routes, shares = listed, _on_listed(listed, routes, shares)
    pairs = problem.pairs
    # Elastic pairs keep the share of their trips that they made; fixed ones make them all.
    made = sums(routes.pair, shares, len(pairs))
    whole = np.where((pairs.sensitivity > 0) | (made == 0), 1.0, made)
    return routes, shares / whole[routes.pair] * pairs.trips[routes.pair]


def _on_listed(listed: Routes, earlier: Routes, shares: Floats) -> Floats:
    """Give each listed route the share that the same route of the same pair had."""
    keys = np.concatenate(
        [r.tree.fingerprints() + r.pair.astype(np.uint64) for r in (listed, earlier)]
    )
    # Codes count up from zero in order of appearance, so the listed routes have the lowest.
    codes = pd.factorize(keys)[0]
    own, theirs = codes[: len(listed)], codes[len(listed) :]
    return np.asarray(sums(theirs, shares, len(codes))[own] / np.bincount(own)[own])


def _still_valid(start: Equilibrium, problem: Problem) -> tuple[Routes, Floats]:
    """The earlier routes that the problem allows, and the share of its pair's trips on each."""
    old, network, state = start.problem, problem.network, start.some_route_flows
    nodes = _positions(old.network.nodes, network.nodes)
    arcs = _positions(old.network.arc_ids, network.arc_ids)
    same_ends = (network.tail[arcs] == nodes[old.network.tail]) & (
        network.head[arcs] == nodes[old.network.head]
    )
    origin, destination = nodes[old.pairs.origin], nodes[old.pairs.destination]
    mode = _modes_in(problem, old)[old.pairs.mode]
    pair = problem.pairs.find(mode, origin, destination)
    pair[(mode < 0) | (origin < 0) | (destination < 0)] = -1

    tree, old_pair = state.routes.tree, state.routes.pair
    valid = (pair[old_pair] >= 0) & (state.flow > 0)
    valid &= tree.total(1.0 * ((arcs < 0) | ~same_ends)) == 0
    if (new_centroids := old.network.through & ~network.through[nodes]).any():
        departures = tree.total(new_centroids[old.network.tail].astype(float))
        valid &= departures == new_centroids[old.pairs.origin[old_pair]]

    if not np.array_equal(arcs, np.arange(len(arcs))):
        tree = RouteTree(tree.parent, np.maximum(arcs, 0).astype(np.uint32)[tree.arc], tree.last)
    for position in range(len(problem.modes)):
        valid &= (mode[old_pair] != position) | problem.permits(position, tree)
    old_pair = old_pair[valid]
    routes = Routes(tree.take(valid), pair[old_pair], np.zeros(len(old_pair)))
    return routes, state.flow[valid] / old.pairs.trips[old_pair]


def _modes_in(problem: Problem, old: Problem) -> Ints:
    if len(problem.modes) == len(old.modes) == 1:
        return np.zeros(1, dtype=np.int32)
    return _positions(*(objects([mode.name for mode in p.modes]) for p in (old, problem)))


def _positions(labels: Objects, among: Objects) -> Ints:
    if labels.tolist() == among.tolist():
        return np.arange(len(labels))
    return LabelIndex(among).positions(labels)
