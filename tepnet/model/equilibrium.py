"""What the rest of the package may know of a result. Users see only `Result`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tepnet.errors import InputError, counted
from tepnet.model.arrays import Floats, Ints
from tepnet.model.assignment import Assignment, RouteFlows, Takings, takings
from tepnet.model.labels import label_column
from tepnet.model.network import Network
from tepnet.model.problem import Problem
from tepnet.model.turns import all_turns

_ROUTES_AT_A_TIME = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A problem and its flows, from `inside(result)`. Nothing here is a copy, so change nothing."""

    problem: Problem
    assignment: Assignment

    @property
    def network(self) -> Network:
        return self.problem.network

    @cached_property
    def flows(self) -> Floats:
        """Each arc's flow in PCE."""
        return self.problem.pce_flows(self.assignment.mode_flows)

    @cached_property
    def arc_costs(self) -> Floats:
        """The arc costs by which routes were chosen: the times, but at a system optimum."""
        if self.problem.marginal is None:
            return self.assignment.travel_times
        return self.problem.arc_costs(self.flows)

    @property
    def route_flows(self) -> RouteFlows:
        if self.assignment.tied is not None:
            raise InputError(
                f"the most likely flows take {self.routes_in_use}, which are too many to list; use "
                "select_link, result.turns and the flows by mode, or solve on a route set"
            )
        if self.assignment.route_flows is None:
            raise InputError(
                "this result was saved without its routes; solve again and save it with "
                "--save-routes, or write_result(..., routes=True)"
            )
        return self.assignment.route_flows

    @property
    def routes_in_use(self) -> str:
        """Word the number of routes that carry flow."""
        tied = self.assignment.tied
        count = (self.route_flows.flow > 0).sum() if tied is None else tied.route_count
        return counted(int(count), "route") if count < 1e15 else f"{count:.3g} routes"

    @property
    def has_routes(self) -> bool:
        return self.assignment.route_flows is not None or self.assignment.tied is not None

    @property
    def some_route_flows(self) -> RouteFlows:
        """Listed route flows that give these travel times, if not the result's own."""
        return self.route_flows if self.assignment.tied is None else self.assignment.tied.basic

    @cached_property
    def arcs(self) -> pd.DataFrame:
        network, assignment = self.network, self.assignment
        outputs = {"flow": self.flows}
        for mode, flows in zip(self.problem.modes, assignment.mode_flows, strict=True):
            outputs[f"flow_{mode.name}"] = flows
        outputs["travel_time"] = assignment.travel_times
        loads = self.flows if network.preload is None else self.flows + network.preload
        outputs["vc_ratio"] = loads / np.where(network.capacity > 0, network.capacity, np.nan)
        if self.problem.marginal is not None:
            outputs["marginal_toll"] = np.maximum(self.arc_costs - assignment.travel_times, 0)
        table = network.arc_table()
        for name in outputs:
            kept = name
            while kept in table.columns:  # the user's column of the same name is kept beside ours
                kept = f"input_{kept}"
            table = table.rename(columns={name: kept})
        return pd.concat([table, pd.DataFrame(outputs)], axis=1)

    @cached_property
    def od(self) -> pd.DataFrame:
        return pair_table(self.problem).assign(
            demand=self.assignment.demand,
            generalized_time=self.assignment.generalized_times,
            cost=self.assignment.costs,
        )

    @property
    def has_turn_flows(self) -> bool:
        """Only a folder of version 0.1.0 without its routes has none."""
        return self.assignment.turn_flows is not None or self.assignment.route_flows is not None

    @cached_property
    def turn_flows(self) -> Floats:
        """Modes × `all_turns`, in vehicles."""
        if self.assignment.turn_flows is not None:
            return self.assignment.turn_flows
        return self.route_flows.routes.turn_flows(self.problem, self.route_flows.flow)

    @cached_property
    def turns(self) -> pd.DataFrame:
        network, used = self.network, np.flatnonzero(self.turn_flows.any(axis=0))
        first, second = (arcs[used] for arcs in all_turns(network)[:2])
        order = np.argsort(network.head[first], kind="stable")
        first, second, flows = first[order], second[order], self.turn_flows[:, used[order]]
        ids, by_mode = (
            label_column(network.arc_ids),
            zip(self.problem.mode_names, flows, strict=True),
        )
        return pd.DataFrame(
            {
                "node": label_column(network.nodes)[network.head[first]],
                "from_arc": ids[first],
                "to_arc": ids[second],
                "flow": self.problem.pce_flows(flows),
                **{f"flow_{name}": vehicles for name, vehicles in by_mode},
            }
        )

    @cached_property
    def charges(self) -> pd.DataFrame:
        state, taken = self.assignment.route_flows, self.assignment.takings
        if taken is None and state is not None and not self.problem.functions:
            taken = takings(self.problem, state.routes, state.flow)
        if taken is None:
            paid = enumerate(self.assignment.revenue.tolist())
            taken = tuple(Takings(mode, "toll", np.nan, total) for mode, total in paid if total)
        table = pd.DataFrame(list(taken), columns=list(Takings._fields))
        names = pd.Index(self.problem.mode_names).take(table["mode"].to_numpy(int))
        return table.assign(mode=names).astype({"payers": float, "revenue": float})

    @cached_property
    def routes(self) -> pd.DataFrame:
        return pd.concat(self.route_tables(), ignore_index=True)

    def route_tables(
        self, rows: Ints | None = None, *, by_step: bool = False
    ) -> Iterator[pd.DataFrame]:
        """Yield the routes table, or some rows of it, in parts small enough for any memory.

        With `by_step`, `arcs` has each route's last step in the place of its arc ids.
        """
        problem, state = self.problem, self.route_flows
        rows = np.arange(len(state.routes)) if rows is None else rows
        routes = state.routes.take(rows)
        measures = {
            "flow": state.flow[rows],
            "travel_time": routes.travel_times(problem, self.assignment.travel_times),
            "toll": routes.tolls_paid(problem),
            "generalized_time": state.generalized_time[rows],
            "cost": state.cost[rows],
            "surcharge": routes.surcharge,
        }
        for start in range(0, max(len(rows), 1), _ROUTES_AT_A_TIME):
            part = slice(start, start + _ROUTES_AT_A_TIME)
            yield pair_table(problem, routes.pair[part]).assign(
                arcs=routes.tree.last[part] if by_step else routes.take(part).arc_ids(problem),
                **{name: values[part] for name, values in measures.items()},
            )


def pair_table(problem: Problem, rows: Ints | None = None) -> pd.DataFrame:
    """The `mode`, `origin` and `destination` of all pairs, or of the given ones."""
    pairs = problem.pairs if rows is None else problem.pairs.take(rows)
    labels = label_column(problem.network.zone_labels)
    return pd.DataFrame(
        {
            "mode": pd.Index(problem.mode_names).take(pairs.mode),
            "origin": labels[pairs.origin],
            "destination": labels[pairs.destination],
        }
    )
