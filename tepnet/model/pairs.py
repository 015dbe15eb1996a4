"""Matching a mode's demand to the network's nodes."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from tepnet.errors import InputError, some, warn
from tepnet.model.arrays import Bools, Floats, Ints, sums
from tepnet.model.demand import demand_column
from tepnet.model.mode import Mode
from tepnet.model.network import Network
from tepnet.model.response import Response


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """The OD pairs that have trips to assign: by mode, and then in the order of the demand.

    `origin` and `destination` are node positions. `sensitivity` is the b of the mode's
    response, and zero where demand is fixed.
    """

    mode: Ints
    origin: Ints
    destination: Ints
    trips: Floats
    sensitivity: Floats

    def __len__(self) -> int:
        return len(self.trips)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        names = [column.name for column in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def find(self, mode: Ints | int, origin: Ints, destination: Ints) -> Ints:
        """Find pairs by mode and nodes; -1 marks those that are not here."""
        asked, held = (mode, origin, destination), (self.mode, self.origin, self.destination)
        if all(map(np.array_equal, asked, held)):
            return np.arange(len(self))
        size = 2 + max(
            int(nodes.max(initial=0))
            for nodes in (origin, destination, self.origin, self.destination)
        )

        def key(mode: Ints | int, origin: Ints, destination: Ints) -> Ints:
            return np.asarray((np.asarray(mode, np.int64) * size + origin) * size + destination)

        own = pd.Index(key(self.mode, self.origin, self.destination))
        return np.asarray(own.get_indexer(key(mode, origin, destination)))


def pairs_of(network: Network, mode: Mode, position: int) -> tuple[Pairs, float]:
    """Find the pairs of the mode at `position`, and count its intrazonal trips."""
    table: pd.DataFrame = mode.demand
    owner = f'mode "{mode.name}"'
    trips = demand_column(table, "demand", owner)  # the table may have been edited since
    origin, destination = (network.zone_nodes(table[end]) for end in ("origin", "destination"))
    if (lost := (trips > 0) & ((origin < 0) | (destination < 0))).any():
        ends = table["origin"][lost & (origin < 0)], table["destination"][lost & (destination < 0)]
        unknown = dict.fromkeys([*ends[0], *ends[1]])
        raise InputError(
            f"{owner}: {trips[lost].sum():,.6g} trips start or end in zones that the network "
            f"lacks: {some(unknown, len(unknown), most=10)}; add those nodes, or correct the demand"
        )
    b = mode.response.b if isinstance(mode.response, Response) else 0.0
    sensitivity = demand_column(table, b, owner) if isinstance(b, str) else np.full(len(trips), b)
    pairs = Pairs(np.full(len(trips), position, np.int32), origin, destination, trips, sensitivity)
    intrazonal = origin == destination
    pairs = _merge_repeats(network, pairs.take((trips > 0) & ~intrazonal), owner)
    return pairs, float(trips[intrazonal].sum())


def describe_pairs(network: Network, pairs: Pairs, rows: Ints) -> str:
    """Name the first few of some pairs in a message."""
    labels = network.zone_labels
    names = (f"{labels[pairs.origin[row]]} → {labels[pairs.destination[row]]}" for row in rows)
    return some(names, len(rows))


def _merge_repeats(network: Network, pairs: Pairs, owner: str) -> Pairs:
    keys = pairs.origin.astype(np.int64) * network.node_count + pairs.destination
    if (keys[1:] > keys[:-1]).all() or np.diff(np.sort(keys)).all():
        return pairs
    codes, _ = pd.factorize(keys)
    _, first, uses = np.unique(codes, return_index=True, return_counts=True)
    if (differing := pairs.sensitivity != pairs.sensitivity[first][codes]).any():
        raise InputError(
            f"{owner}: {describe_pairs(network, pairs, np.flatnonzero(differing))} is listed "
            "twice with different values of b; keep one row, or make two modes"
        )
    warn(
        f"{owner}: the trips of pairs that are listed more than once were added up: "
        f"{describe_pairs(network, pairs, first[uses > 1])}"
    )
    merged = pairs.take(first)
    merged.trips[:] = sums(codes, pairs.trips, len(first))
    return merged
