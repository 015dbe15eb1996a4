"""What a solve returns."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from tepnet.errors import InputError, counted
from tepnet.model.assignment import Assignment
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem

# From pandas 3 on, a shallow copy is copied on write, so it protects the original for free.
_DEEP_COPIES = int(pd.__version__.split(".")[0]) < 3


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
    underscore are no part of the public interface.

    Attributes:
        converged: Whether `gap` reached the gap that was asked for, with no pair's error hidden.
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

    def _repr_html_(self) -> str:
        """The headline figures, as a notebook shows them."""
        figures = {"total travel time": self.total_travel_time, "revenue": self.revenue}
        figures |= {f"trips {kind}": trips for kind, trips in self.trips.items() if trips}
        table = pd.DataFrame([figures]).to_html(index=False, float_format="{:,.1f}".format)
        return f"<p>{repr(self).strip('<>')}</p>{table}"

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
        """The time that all vehicles spend on the road, turn penalties included."""
        return float(self._assignment.vehicle_times.sum())

    @property
    def revenue(self) -> float:
        """The tolls, charges and surcharges that all vehicles pay."""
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
        return self._inside.arcs.copy(deep=_DEEP_COPIES)

    @property
    def od(self) -> pd.DataFrame:
        """One row a mode and pair with trips: `demand`, `generalized_time` (v) and `cost` (u)."""
        return self._inside.od.copy(deep=_DEEP_COPIES)

    @property
    def turns(self) -> pd.DataFrame:
        """One row a turn with flow: `node`, `from_arc`, `to_arc`, `flow` and `flow_<mode>`.

        `flow` is in PCE. Like route flows, turning volumes are rarely unique; see `most_likely`.
        """
        return self._inside.turns.copy(deep=_DEEP_COPIES)

    @property
    def charges(self) -> pd.DataFrame:
        """One row a `mode` and `charge`: the vehicles that are its `payers`, and its `revenue`.

        A charge goes by the name of its arc attribute, and so does the mode's own toll. Those
        on one attribute share a row.
        """
        return self._inside.charges.copy(deep=_DEEP_COPIES)

    @property
    def routes(self) -> pd.DataFrame:
        """One row a route, with its `arcs` as a tuple of arc ids. Built on first use.

        A solve on a given route set lists all its routes; otherwise those that carry flow.
        Route flows are rarely unique; see `most_likely`.
        """
        return self._inside.routes.copy(deep=_DEEP_COPIES)

    @property
    def _on_set(self) -> bool:
        """Whether the solve kept to listed routes. Results of earlier versions show it only so."""
        state = self._assignment
        if state.on_set is not None:
            return state.on_set
        listed = state.route_flows
        idle = listed is not None and bool(
            (listed.flow == 0).any() or listed.routes.surcharge.any()
        )
        return idle or self.network_gap != self.gap

    @cached_property
    def _inside(self) -> Equilibrium:
        return Equilibrium(self._problem, self._assignment)


def inside(result: object, name: str = "result") -> Equilibrium:
    """Open a result, and refuse anything else that was given as the argument `name`."""
    if not isinstance(result, Result):
        raise InputError(
            f"{name} is a {type(result).__name__}; give what solve or read_result returns, from an "
            "earlier solve"
        )
    return result._inside
