"""What is in doubt only once a network meets its modes and their trips."""

from collections.abc import Sequence

import numpy as np

from tepnet.errors import InputError, counted, some, warn
from tepnet.model.arrays import Bools, Ints
from tepnet.model.labels import mode_key
from tepnet.model.mode_names import BARRED, admits, is_usual, listed_modes, modes_named, split_modes
from tepnet.model.network import Network
from tepnet.model.problem import Problem

_ZONE_MARKS = frozenset({"zone_id", "is_zone", "centroid", "is_centroid"})


def tell_doubts(problem: Problem) -> None:
    """Warn of idle modes, of names that match no mode, and of zones that routes may pass."""
    check_trips(problem)
    check_mode_names(problem.network, problem.mode_names)
    check_zones(problem.network, problem.pairs.origin, problem.pairs.destination)


def check_trips(problem: Problem) -> None:
    """Warn of the modes that have nothing to assign."""
    idle = np.bincount(problem.pairs.mode, minlength=len(problem.modes)) == 0
    if names := [name for name, lacks in zip(problem.mode_names, idle, strict=True) if lacks]:
        warn(
            f"there are no trips to assign for mode {_quoted(names)}: the demand is empty, zero, "
            "within zones or unreachable; check its file, and the column or matrix that was read"
        )


def check_mode_names(network: Network, modes: Sequence[str]) -> None:
    """Warn where an arc may be closed to a mode only for the way that its name is spelled.

    An arc for buses is no surprise in a solve of cars. One for "cra" is, and so is one for cars
    where a mode called "commuter" is listed nowhere.
    """
    _refuse_incomplete(network, modes)
    lists = {listed for listed in network.allowed_modes if listed}
    for listed in set(filter(None, network.turns.modes if network.turns else ())):
        if odd := sorted(n for n in listed if not is_usual(n) and not modes_named(n, modes)):
            warn(f"the turns list {_quoted(odd)}, which no mode is called; those rows do not apply")
            break
    names = sorted(set().union(*lists))
    barred = [name.removeprefix(BARRED) for name in names if name.startswith(BARRED)]
    if unknown := [name for name in barred if not (is_usual(name) or modes_named(name, modes))]:
        warn(f"some arcs are closed to {_quoted(unknown)}, which no mode is called; check the name")
    names = [name for name in names if not name.startswith(BARRED)]
    if slips := [name for name in names if name[-1] in ".:!?" and name not in map(mode_key, modes)]:
        warn(f"in the arcs' modes, the last mark of {_quoted(slips)} was passed over; remove it")
    parts = {part for mode in modes for part in split_modes(mode_key(mode))}
    strays = {name for name in names if name not in parts and not modes_named(name, modes)}
    for mode in modes:
        closed = {listed for listed in lists if not admits(listed, mode, modes)}
        nowhere = closed == lists and not is_usual(mode)
        doubtful = {name for name in strays if nowhere or not is_usual(name)}
        if closed := {listed for listed in closed if listed & doubtful}:
            count = sum(listed in closed for listed in network.allowed_modes)
            warn(
                f'mode "{mode}" is barred from {counted(count, "arc")} whose modes list '
                f"{_quoted(sorted(doubtful & set().union(*closed)))}, which no mode is called; if "
                "that means this mode, give the two one name"
            )


def check_zones(network: Network, origin: Ints, destination: Ints) -> None:
    """Warn of the trip ends that other pairs' routes may pass through, unless that was asked."""
    if network.reading.get("through_stated"):
        return
    ends = np.bincount(np.append(origin, destination), minlength=network.node_count)
    passed = (ends > 0) & (ends < len(origin)) & network.through
    if not passed.any() or not (passed := passed & _unasked(network, ends > 0)).any():
        return
    if not (passed := passed & _passable(network)).any():
        return
    count = int(passed.sum())
    warn(
        f"routes may pass through {counted(count, 'zone')} not marked as centroids: "
        f"{some(network.zone_labels[passed], count)}; {_remedy(network, ends > 0)}"
    )


def _remedy(network: Network, is_end: Bools) -> str:
    """Name the option that marks zones which are numbered first, or else the nodes' attribute."""
    if not network.reading:
        return "give those nodes through=False to bar that, or through=True to allow it"
    zones, option = (
        network.nodes[is_end].tolist(),
        'defaults={{"centroids": {0}}} (--default centroids={0})',
    )
    if all(isinstance(zone, int) for zone in zones):
        last = max(zones)
        low = sum(isinstance(node, int) and 0 < node <= last for node in network.nodes)
        if 0.8 * low <= len(zones) <= low < network.node_count:
            return f"to bar that, give {option.format(last)}, or 0 to allow it"
    return f"to bar that, give the nodes a column through; to allow it, give {option.format(0)}"


def _unasked(network: Network, is_end: Bools) -> Bools:
    """Mark the nodes that are through nodes only because nothing says otherwise.

    In a graph that was built by hand, trips may run between any nodes. They count as zones if
    they are marked so, or if no arc joins two of them.
    """
    if network.reading:
        return np.ones(network.node_count, dtype=bool)
    apart = bool(network.attributes.get("zones")) or not any(
        is_end[network.tail] & is_end[network.head]
    )
    return np.array(
        [
            "through" not in data and (apart or not _ZONE_MARKS.isdisjoint(data))
            for data in network.node_attributes
        ]
    )


def _passable(network: Network) -> Bools:
    """Mark the nodes that can be entered from one neighbour and left for another."""
    moves, size = network.tail != network.head, network.node_count
    tail, head = network.tail[moves].astype(np.int64), network.head[moves].astype(np.int64)
    sides = np.unique(np.append(tail * size + head, head * size + tail)) // size
    leaving, entering, neighbours = (np.bincount(n, minlength=size) for n in (tail, head, sides))
    return (leaving > 0) & (entering > 0) & (neighbours > 1)


def _refuse_incomplete(network: Network, modes: Sequence[str]) -> None:
    """Refuse a mode that could use an arc which the reader left out for its lack of numbers."""
    for listed, ids in network.reading.get("incomplete", {}).items():
        absent = [arc_id for arc_id in ids if network.arc_index.position(arc_id) < 0]
        for mode in modes:
            if absent and admits(listed_modes(listed), mode, modes):
                raise InputError(
                    f'mode "{mode}" may use {counted(len(absent), "arc")} with no usable time or '
                    f"capacity: {some(absent, len(absent))}; give those numbers in the network's "
                    "file, or the defaults option (--default)"
                )


def _quoted(names: list[str]) -> str:
    return some((f'"{name}"' for name in names), len(names))
