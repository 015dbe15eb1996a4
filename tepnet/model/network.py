"""A road network as arrays: the form in which every solver sees the user's graph."""

from collections import namedtuple
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from tepnet.model.arrays import Bools, Floats, Ints, Objects, objects
from tepnet.model.curves import Piecewise
from tepnet.model.delay_names import FUNCTIONS
from tepnet.model.labels import LabelIndex, label_column
from tepnet.model.mode_names import admits

ARC_NUMBERS = ("free_flow_time", "capacity", "alpha", "beta", "length", "toll")
ARC_DEFAULTS = {"alpha": 0.15, "beta": 4.0, "length": 0.0, "toll": 0.0}


if TYPE_CHECKING:
    from tepnet.model.delay import DelayFunctions
    from tepnet.model.turn_table import TurnTable

Derived = TypeVar("Derived")

# Pickles of results from version 0.1.0 hold one of these, which nothing reads.
Topology = namedtuple("Topology", "tail head through out_start out_arcs in_start in_arcs")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A checked snapshot of a graph. Nodes and arcs are known by their positions.

    `node_attributes`, `arc_attributes` and `attributes` are copies of the graph's own dicts,
    with the user's columns, `geometry`, `crs` and `zones` (a dict from zone label to node).
    """

    nodes: Objects
    through: Bools
    arc_ids: Objects
    tail: Ints
    head: Ints
    free_flow_time: Floats
    capacity: Floats
    alpha: Floats
    beta: Floats
    length: Floats
    toll: Floats
    allowed_modes: tuple[frozenset[str] | None, ...]
    node_attributes: tuple[dict[Any, Any], ...]
    arc_attributes: tuple[dict[Any, Any], ...]
    attributes: dict[Any, Any]
    # These are None where the graph makes no use of them.
    delay_function: Objects | None = None
    preload: Floats | None = None
    turns: "TurnTable | None" = None

    @property
    def node_count(self) -> int:
        return len(self.nodes)

    @property
    def arc_count(self) -> int:
        return len(self.arc_ids)

    @property
    def crs(self) -> Any:
        return self.attributes.get("crs")

    @cached_property
    def node_index(self) -> LabelIndex:
        return LabelIndex(self.nodes)

    @cached_property
    def arc_index(self) -> LabelIndex:
        return LabelIndex(self.arc_ids)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def derived(self, key: Hashable, build: Callable[[], Derived]) -> Derived:
        """Build once something that depends on how arcs connect, and on none of their numbers."""
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]  # type: ignore[no-any-return]

    def with_numbers(self, **numbers: Floats) -> Self:
        """A copy with other values of some arc attributes. It shares all that is `derived`."""
        rows = self.arc_attributes
        for name, values in numbers.items():
            rows = tuple(row | {name: v} for row, v in zip(rows, values.tolist(), strict=True))
        arrays = {name: values for name, values in numbers.items() if name in ARC_NUMBERS}
        other = replace(self, arc_attributes=rows, **arrays)  # type: ignore[arg-type]
        vars(other)["_derived"] = self._derived
        return other

    @cached_property
    def coordinates(self) -> Floats:
        """Each node's x and y, or NaN where it has none."""
        axes = [objects([data.get(axis) for data in self.node_attributes]) for axis in "xy"]
        return np.column_stack([pd.to_numeric(axis, errors="coerce") for axis in axes]).astype(
            float
        )

    @cached_property
    def _zones(self) -> tuple[LabelIndex, Ints]:
        zones: Mapping[Hashable, Hashable] = self.attributes.get("zones") or {}
        return LabelIndex(zones), np.append(self.node_index.positions(zones.values()), -1)

    @cached_property
    def zone_labels(self) -> Objects:
        """What each node is called as the end of a trip: its zone's label, or else its own."""
        labels = self.nodes.copy()
        for zone, node in zip(self.attributes.get("zones") or {}, self._zones[1], strict=False):
            if node >= 0:
                labels[node] = zone
        return labels

    def zone_nodes(self, labels: Any) -> Ints:
        """Find the nodes that trip ends name, as zones first and else as nodes; -1 if unknown."""
        nodes = self.node_index.positions(labels)
        if not self.attributes.get("zones"):
            return nodes
        index, zone_node = self._zones
        zones = index.positions(labels)
        return np.where(zones >= 0, zone_node[zones], nodes).astype(np.int32)

    def open_to(self, mode: str, among: Sequence[str] = ()) -> Bools:
        """Mark the arcs that a mode may use. Modes that it is `among` keep their own names."""
        opens = {listed: admits(listed, mode, among) for listed in set(self.allowed_modes)}
        if len(opens) == 1:
            return np.full(self.arc_count, any(opens.values()))
        return np.array([opens[listed] for listed in self.allowed_modes], bool)

    @cached_property
    def delays(self) -> "DelayFunctions":
        """The arcs' travel times, as functions of their flows."""
        from tepnet.model.delay import DelayFunctions  # reading a network needs no numba

        return DelayFunctions(self)

    @property
    def reading(self) -> dict[str, Any]:
        """The account of how the network was read. A graph that was made by hand has none."""
        account = self.attributes.get("reading")
        return account if isinstance(account, dict) else {}

    @property
    def delay_curves(self) -> dict[str, Piecewise]:
        """The tabulated volume-delay functions that arcs name."""
        given, used = self.attributes.get("delay_functions"), self.delay_function
        names = () if used is None else sorted(set(used) - set(FUNCTIONS))
        return {name: given[name] for name in names}  # type: ignore[index]

    def describe_arc(self, arc: int) -> str:
        """Name an arc in a message."""
        ends = f"{self.nodes[self.tail[arc]]} → {self.nodes[self.head[arc]]}"
        return f"arc {self.arc_ids[arc]} ({ends})"

    def arc_table(self) -> pd.DataFrame:
        """One row an arc: its id, its ends, its numbers, then the user's columns. No geometry."""
        nodes = label_column(self.nodes)
        table = pd.DataFrame(
            {
                "arc_id": label_column(self.arc_ids),
                "from_node": nodes[self.tail],
                "to_node": nodes[self.head],
                **{name: getattr(self, name) for name in ARC_NUMBERS},
            }
        )
        names = dict.fromkeys(name for data in self.arc_attributes for name in data)
        others = {
            name: _column(objects([data.get(name) for data in self.arc_attributes]))
            for name in names
            if name not in table.columns and name != "geometry"
        }
        return pd.concat([table, pd.DataFrame(others)], axis=1)


def _column(values: Objects) -> pd.Series:
    """Give a column one type, unless whole numbers among gaps would lose digits as floats."""
    column = pd.Series(values).infer_objects()
    lossy = column.dtype.kind == "f" and (column.abs() >= 2**53).any()
    return pd.Series(values, dtype=object) if lossy and int in set(map(type, values)) else column
