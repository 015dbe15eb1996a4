"""Select link: who uses some arcs, and where else they drive."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tepnet.arguments import one_of
from tepnet.errors import InputError, some
from tepnet.model.arrays import Bools, Floats, Ints, sums
from tepnet.model.equilibrium import Equilibrium, pair_table
from tepnet.model.labels import LabelIndex
from tepnet.model.result import Result, inside

_MATCHES = ("any", "all")


@dataclass(frozen=True, eq=False, repr=False)
class SelectedTrips:
    """The trips that take the selected arcs.

    Attributes:
        od: `mode`, `origin`, `destination` and `demand` (vehicles), for the pairs with such trips.
        arcs: Their flows on every arc: `arc_id`, `from_node`, `to_node`, `flow` (PCE) and
            `flow_<mode>` (vehicles).
    """

    od: pd.DataFrame
    arcs: pd.DataFrame

    def __repr__(self) -> str:
        return f"<SelectedTrips: {self.od['demand'].sum():,.6g} trips of {len(self.od):,} pairs>"


def select_link(
    result: Result, arc_ids: Hashable | Iterable[Hashable], *, match: str = "any"
) -> SelectedTrips:
    """Find the trips whose routes take one arc or several.

    This rests on the route flows, which `most_likely` makes unique.

    Args:
        result: A result with its routes.
        arc_ids: One arc id, or a collection of them.
        match: `"any"` takes the routes that use at least one of the arcs, each once. `"all"`
            takes those that use every one.

    Examples:
        >>> import tepnet as tn
        >>> result = tn.load("braess").solve()
        >>> tn.select_link(result, "shortcut").od["demand"].round(1).tolist()
        [4000.0]
    """
    one_of(match, "match", _MATCHES)
    solved = inside(result)
    problem = solved.problem
    selected = arc_positions(problem.network.arc_index, arc_ids)
    groups = [selected] if match == "any" else selected
    marks = [np.isin(np.arange(problem.network.arc_count), arcs) for arcs in groups]
    demand, loads = (_on_routes if solved.assignment.tied is None else _on_graphs)(solved, marks)
    rows = np.flatnonzero(demand)
    arc_table = result.arcs[["arc_id", "from_node", "to_node"]].assign(
        flow=problem.pce_flows(loads),
        **{f"flow_{mode.name}": load for mode, load in zip(problem.modes, loads, strict=True)},
    )
    return SelectedTrips(pair_table(problem, rows).assign(demand=demand[rows]), arc_table)


def _on_routes(solved: Equilibrium, marks: list[Bools]) -> tuple[Floats, Floats]:
    """The trips by pair, and their flows by mode and arc, that take an arc of each marked group."""
    routes, flows = solved.route_flows.routes, solved.route_flows.flow
    for marked in marks:
        flows = flows * (routes.tree.total(marked.astype(float)) > 0)
    return sums(routes.pair, flows, len(solved.problem.pairs)), routes.load(solved.problem, flows)


def _on_graphs(solved: Equilibrium, marks: list[Bools]) -> tuple[Floats, Floats]:
    """The same where the routes are too many to list."""
    assert solved.assignment.tied is not None
    demand, loads = np.zeros(len(solved.problem.pairs)), []
    for graph in solved.assignment.tied.graphs:
        for marked in marks:
            graph = graph.through(marked[graph.arc])
        demand += sums(graph.pair, graph.flow, len(demand))
        loads.append(sums(graph.arc, graph.link_flows, solved.network.arc_count))
    return demand, np.array(loads)


def arc_positions(
    index: LabelIndex, arc_ids: Hashable | Iterable[Hashable], argument: str = "arc_ids"
) -> Ints:
    """Find the one arc or the several that an argument names."""
    if isinstance(arc_ids, str) or not isinstance(arc_ids, Iterable):
        labels = [arc_ids]
    else:
        is_one = isinstance(arc_ids, tuple) and index.position(arc_ids) >= 0
        labels = [arc_ids] if is_one else list(arc_ids)
    if not labels:
        raise InputError(f"{argument} is empty; give one arc id or more")
    unknown = [
        label for label in labels if not isinstance(label, Hashable) or index.position(label) < 0
    ]
    if unknown:
        raise InputError(
            f"{argument}: no arc has the id {some(unknown, len(unknown))}; take ids from "
            "result.arcs.arc_id"
        )
    return index.positions(labels)
