"""What a solve returns."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tepnet.errors import InputError, counted
from tepnet.model.arrays import Floats, Ints
from tepnet.model.assignment import Assignment, RouteFlows
from tepnet.model.labels import label_column
from tepnet.model.problem import Problem

# From pandas 3 on, a shallow copy is copied on write, so it protects the original for free.
_DEEP_COPIES = int(pd.__version__.split(".")[0]) < 3
_ROUTES_AT_A_TIME = 100_000


class Progress(NamedTuple):
    """One iteration of a solve: what a callback receives, and a row of `Result.history`."""

    iteration: int
    gap: float
    routes: int
    seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An equilibrium, or with `converged` false, the state at which the solver stopped.

    A result never changes: each table is handed out as a copy. The fields with a leading
    underscore are shared within tepnet, and are no part of the public interface.

    Attributes:
        converged: Whether `gap` reached the gap that was asked for.
        gap: The relative gap over the routes that the solver could use.
        network_gap: The relative gap over all routes of the graph.
        objective: The value of the convex program that the equilibrium minimizes.
        method: The method that was used.
        seconds: The time that the solve took.
    """

    converged: bool
    gap: float
    network_gap: float
    objective: float
    method: str
    seconds: float
    _progress: tuple[Progress, ...]
    _problem: Problem
    _assignment: Assignment

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        arcs, pairs = self._problem.network.arc_count, len(self._problem.pairs)
        return (
            f"<Result: {state}, gap {self.gap:.2e} after {counted(self.iterations, 'iteration')}, "
            f"{counted(arcs, 'arc')}, {counted(pairs, 'pair')}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def iterations(self) -> int:
        return self._progress[-1].iteration if self._progress else 0

    @property
    def history(self) -> pd.DataFrame:
        """One row an iteration: `iteration`, `gap`, `routes` and `seconds`."""
        return pd.DataFrame(list(self._progress), columns=list(Progress._fields))

    @property
    def total_travel_time(self) -> float:
        """The time that all vehicles spend on the road."""
        return float((self._assignment.mode_flows * self._assignment.travel_times).sum())

    @property
    def revenue(self) -> float:
        """The tolls and surcharges that all vehicles pay."""
        return float(self._assignment.revenue.sum())

    @property
    def trips(self) -> dict[str, float]:
        """The trips `assigned`, `intrazonal`, `unreachable` and `suppressed`: all of them."""
        problem, demand = self._problem, self._assignment.demand
        return {
            "assigned": float(demand.sum()),
            "intrazonal": float(problem.intrazonal.sum()),
            "unreachable": float(problem.unreachable.sum()),
            "suppressed": float((problem.pairs.trips - demand).sum()),
        }

    @property
    def arcs(self) -> pd.DataFrame:
        """One row an arc: its inputs, `flow` (PCE), `flow_<mode>`, `travel_time` and `vc_ratio`."""
        return self._arcs.copy(deep=_DEEP_COPIES)

    @property
    def od(self) -> pd.DataFrame:
        """One row a mode and pair with trips: `demand`, `generalized_time` (v) and `cost` (u)."""
        return self._od.copy(deep=_DEEP_COPIES)

    @property
    def routes(self) -> pd.DataFrame:
        """One row a route, with its `arcs` as a tuple of arc ids. Built on first use.

        A solve on a given route set lists all its routes; otherwise those that carry flow.
        Route flows are rarely unique.
        """
        return self._routes.copy(deep=_DEEP_COPIES)

    @cached_property
    def _flows(self) -> Floats:
        """Each arc's flow in PCE."""
        return np.asarray((self._problem.pce[:, None] * self._assignment.mode_flows).sum(axis=0))

    @property
    def _route_flows(self) -> RouteFlows:
        if self._assignment.route_flows is None:
            raise InputError(
                "this result was saved without its routes; solve again and save it with "
                "--save-routes, or write_result(..., routes=True)"
            )
        return self._assignment.route_flows

    @cached_property
    def _arcs(self) -> pd.DataFrame:
        network, assignment = self._problem.network, self._assignment
        outputs = {"flow": self._flows}
        for mode, flows in zip(self._problem.modes, assignment.mode_flows, strict=True):
            outputs[f"flow_{mode.name}"] = flows
        outputs["travel_time"] = assignment.travel_times
        outputs["vc_ratio"] = self._flows / np.where(network.capacity > 0, network.capacity, np.nan)
        table = network.arc_table()
        for name in outputs:
            kept = name
            while kept in table.columns:  # the user's column of the same name is kept beside ours
                kept = f"input_{kept}"
            table = table.rename(columns={name: kept})
        return pd.concat([table, pd.DataFrame(outputs)], axis=1)

    @cached_property
    def _od(self) -> pd.DataFrame:
        return pair_table(self._problem).assign(
            demand=self._assignment.demand,
            generalized_time=self._assignment.generalized_times,
            cost=self._assignment.costs,
        )

    @cached_property
    def _routes(self) -> pd.DataFrame:
        return pd.concat(self._route_tables(), ignore_index=True)

    def _route_tables(self, rows: Ints | None = None) -> Iterator[pd.DataFrame]:
        """Yield the routes table, or some rows of it, in parts small enough for any memory."""
        problem, state = self._problem, self._route_flows
        rows = np.arange(len(state.routes)) if rows is None else rows
        routes = state.routes.take(rows)
        measures = {
            "flow": state.flow[rows],
            "travel_time": routes.tree.total(self._assignment.travel_times),
            "toll": routes.tolls_paid(problem),
            "generalized_time": state.generalized_time[rows],
            "cost": state.cost[rows],
            "surcharge": routes.surcharge,
        }
        for start in range(0, max(len(rows), 1), _ROUTES_AT_A_TIME):
            part = slice(start, start + _ROUTES_AT_A_TIME)
            yield pair_table(problem, routes.pair[part]).assign(
                arcs=routes.take(part).arc_ids(problem),
                **{name: values[part] for name, values in measures.items()},
            )


def pair_table(problem: Problem, rows: Ints | None = None) -> pd.DataFrame:
    """The `mode`, `origin` and `destination` of all pairs, or of the given ones."""
    pairs = problem.pairs if rows is None else problem.pairs.take(rows)
    labels = label_column(problem.network.zone_labels)
    return pd.DataFrame(
        {
            "mode": pd.Index([mode.name for mode in problem.modes]).take(pairs.mode),
            "origin": labels[pairs.origin],
            "destination": labels[pairs.destination],
        }
    )
