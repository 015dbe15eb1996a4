"""Demand from counts: the trips, near a given table, whose equilibrium fits the counts.

Counts say little about any one pair, and errors in a table are often those of whole zones. So each
pair's trips are multiplied by exp(x), where x is a sum of the parts of `trip_errors.py`. The search
makes this least:

    Σ counts (flow − count)² / σ²  +  weight · Σ parts (part / its spread)²

That is the most probable table if counts err by σ and the parts by their spreads, at a weight of 1.
"""

from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.analysis.counts import CountComparison, Counted, Counts, read_counts
from tepnet.analysis.design.adjoint import Adjoint
from tepnet.analysis.design.outcomes import Outcome, likeliest, outcome_of
from tepnet.analysis.design.trials import ACCURACY, Best, Trials, descend
from tepnet.analysis.design.trip_errors import error_parts
from tepnet.arguments import number, whole_number
from tepnet.errors import InputError, some, warn
from tepnet.model.arrays import Floats, Ints
from tepnet.model.equilibrium import pair_table
from tepnet.model.graph import network_of
from tepnet.model.mode import Mode, Modes, as_modes
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.solve import check_options, parts_of

COUNT_ERROR = 0.03  # σ, as a share of the mean count
_MOST_CHANGE = 7.0  # of x, which keeps a trial's trips within a thousand times the given ones
_WINDOW, _LEVELLED = 8, 0.01  # the search ends when so many trials lower the cost by this share
_LEAST_TO_SPLIT = 10  # counts


@dataclass(frozen=True, eq=False, repr=False)
class DemandEstimate:
    """Trips that are fitted to counts. Each fit is what `compare_counts` returns.

    Attributes:
        demand: The trips, in the form that was given: a table, a mode, or a list of modes.
        result: Their equilibrium.
        before: The fit of the given trips to all the counts.
        after: That of the estimate, which was fitted to all of them.
        held_out_before: The fit of the given trips to the counts that were held out; or `None`.
        held_out_after: The fit to those of an estimate from the other counts alone. This, and not
            `after`, says how well the estimate does on arcs that have no count.
        moved: Σ |change in a pair's trips| / Σ given trips.
        od: One row a pair: `mode`, `origin`, `destination`, `trips_before` and `trips_after`.
        history: One row a `solve`: its `stage`, the `cost` that is made least, `rmse`, `seconds`.
        converged: Whether the search ended by itself. If not, the estimate is the best so far.
    """

    demand: Any
    result: Result
    before: CountComparison
    after: CountComparison
    held_out_before: CountComparison | None
    held_out_after: CountComparison | None
    moved: float
    od: pd.DataFrame
    history: pd.DataFrame
    converged: bool

    def __repr__(self) -> str:
        fits = f"RMSE {self.before.percent_rmse:.1f}% → {self.after.percent_rmse:.1f}%"
        if (first := self.held_out_before) and (second := self.held_out_after):
            fits += f", held out {first.percent_rmse:.1f}% → {second.percent_rmse:.1f}%"
        state = "" if self.converged else "STOPPED, "
        return f"<DemandEstimate: {state}{fits}, trips moved by {self.moved:.1%}>"


def estimate_demand(
    graph: nx.Graph,
    demand: Modes,
    counts: Counts,
    *,
    weight: float = 1.0,
    hold_out: float = 0.2,
    mode: str | None = None,
    seed: int = 0,
    max_solves: int = 1000,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> DemandEstimate:
    """Adjust the trips so that their equilibrium fits counts. Pairs with no trips keep none.

    Args:
        graph: The network, as for `solve`.
        demand: A demand table or dict, a `Mode`, or a list of modes: the trips to stay near.
        counts: Vehicles on arcs, as for `compare_counts`. A column `mode`, or a dict from mode to
            its counts, gives counts by mode; where it is blank, a count is of all vehicles.
        weight: How much staying near the given trips matters against the fit. At 1, missing a count
            by 3% of the mean count weighs about as much as changing one pair's trips by 30%.
        hold_out: The share of counts on which the method is tested, by a first estimate that goes
            without them. The final estimate uses all. With under 10 counts, none are held out.
        mode: The mode that was counted, if `counts` does not say. By default, all vehicles.
        seed: For choosing the counts to hold out.
        max_solves: The most equilibria to solve.
        sheet: The sheet of an Excel file.
        encoding: The code page of a text file.
        decimal: Its decimal mark, where that is in doubt.
        options: Passed on to `solve`, with a `gap` of 1e-10 by default. But `time_limit` is for the
            whole search, and `callback` gets each row of the history, and may return True to stop.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> estimate = tn.estimate_demand(braess.graph, braess.modes, {"shortcut": 3000})
        >>> estimate.after.rmse < estimate.before.rmse
        True
    """
    check_options(options, estimate_demand)
    limits, preparing, solving = parts_of(options)
    prepared = Prepared(network_of(graph), demand, **preparing)
    trials, problem = Trials(prepared, limits, solving, max_solves), prepared.problem
    outcome_of("total_travel_time", problem, "")
    reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    counted = read_counts(problem, counts, mode, strict=True, **reading)
    _refuse_unfittable(problem, counted)
    if not number(hold_out, "hold_out") < 1:
        raise InputError(f"hold_out is {hold_out!r}; give a share below 1, such as 0.2")
    random = np.random.default_rng(whole_number(seed, "seed", least=0))
    arcs = random.permutation(np.unique(counted.arcs))
    held = np.isin(counted.arcs, arcs[: int(hold_out * len(arcs) * (len(arcs) >= _LEAST_TO_SPLIT))])
    fit = _Fit(trials, counted, number(weight, "weight"), solving.get("threads"))
    tested = None
    with trials.until_stopped("these trips are not the estimate, but"):
        fit.begin(counted.take(~held))
        if held.any():
            tested = fit.search("holding out", counted.take(~held))
        fit.search("all counts", counted)
    result, trips = fit.best.result, problem.pairs.trips
    after = inside(result).problem.pairs.trips
    _tell_unused(problem, counted, result)
    return DemandEstimate(
        _in_form_of(demand, inside(result).problem),
        result,
        counted.compared(fit.first),
        counted.compared(result),
        counted.take(held).compared(fit.first) if tested else None,
        counted.take(held).compared(tested) if tested else None,
        float(np.abs(after - trips).sum() / trips.sum()),
        pair_table(problem).assign(trips_before=trips, trips_after=after),
        trials.history,
        not trials.stop_reason,
    )


def _in_form_of(demand: Modes, fitted: Problem) -> Any:
    """The fitted trips as a list of modes, a mode or a table: whichever was given."""
    pairs = zip(as_modes(demand), fitted.modes, strict=True)
    modes = [replace(own, demand=new.demand) for own, new in pairs]
    if isinstance(demand, list | tuple):
        return modes
    return modes[0] if isinstance(demand, Mode) else modes[0].demand


def _tell_unused(problem: Problem, counted: Counted, result: Result) -> None:
    """The search has no gradient on an arc that no trip takes."""
    if len(arcs := np.unique(counted.arcs[counted.flows(result) < 1e-9 * counted.count])):
        named = some(map(problem.network.describe_arc, arcs.tolist()), len(arcs))
        warn(
            f"no trip takes {named}, so the estimate cannot meet the count there; check the times "
            "and connectors nearby, or give trips to a pair that would take that way"
        )


def _refuse_unfittable(problem: Problem, counted: Counted) -> None:
    if not len(problem.pairs):
        raise InputError("the demand has no trips between different zones; give some to adjust")
    open_to = np.vstack([problem.open_arcs, problem.open_arcs.any(axis=0)])
    if len(rows := np.flatnonzero(~open_to[counted.mode, counted.arcs])):
        names = [*(f'mode "{name}"' for name in problem.mode_names), "every mode"]
        places = (
            f"{problem.network.describe_arc(arc)} is closed to {names[mode]}"
            for arc, mode in zip(counted.arcs[rows], counted.mode[rows], strict=True)
        )
        raise InputError(
            f"{some(places, len(rows))}, yet has a count; remove the count, or open the arc"
        )


class _Fit:
    """Its points are the parts, each over its spread. `best` is by all the counts."""

    best: Best
    first: Result

    def __init__(
        self, trials: Trials, counted: Counted, weight: float, threads: int | None
    ) -> None:
        self._trials, self._counted, self._weight, self._threads = trials, counted, weight, threads
        self._problem = problem = trials.prepared.problem
        self._rows = [_pairs_of_rows(problem, position) for position in range(len(problem.modes))]
        # Modes that tie can trade places, so only the most likely flows say who is on an arc.
        self._by_mode = len(problem.modes) > 1 and (
            (counted.mode >= 0).any() or np.ptp(problem.pce) > 0
        )

    def begin(self, counted: Counted) -> None:
        """Solve the given trips, and learn from some counts how they are likely to be wrong."""
        self._trial("start", np.zeros(0), self._counted)
        self._parts = error_parts(self.first, counted)
        self.best = self.best._replace(point=np.zeros(self._parts.shape[1]))

    def search(self, stage: str, counted: Counted) -> Result:
        """Descend from the best point so far, and return the equilibrium with the least cost."""
        found: list[tuple[float, Result]] = []

        def cost(point: Floats) -> tuple[float, Floats]:
            value, result = self._trial(stage, point, counted)
            if not found or (result.converged and value < found[0][0]):
                found[:] = [(value, result)]
            solved = inside(result)
            weights = counted.on_arcs(
                solved.problem, 2 * self._misses(result, counted) / self._error(counted)
            )
            slopes = Adjoint(solved, Outcome("flows", weights), ACCURACY).trips()
            slopes *= solved.problem.pairs.trips * (np.abs(self._parts @ point) < _MOST_CHANGE)
            return value, self._parts.T @ slopes + 2 * self._weight * point

        descend(cost, self.best.point, None, lambda was, now: was - now <= _LEVELLED * now, _WINDOW)
        return found[0][1]

    def _modes_at(self, point: Floats) -> list[Mode]:
        factors, modes = np.exp(np.clip(self._parts @ point, -_MOST_CHANGE, _MOST_CHANGE)), []
        for mode, rows in zip(self._problem.modes, self._rows, strict=True):
            table: pd.DataFrame = mode.demand
            scaled = table["demand"] * np.append(factors, 1)[rows]
            modes.append(replace(mode, demand=table.assign(demand=scaled)))
        return modes

    def _trial(self, stage: str, point: Floats, counted: Counted) -> tuple[float, Result]:
        trials, given = self._trials, self._trials.prepared
        result = trials.solve(given.varied(self._modes_at(point)) if trials.rows else given)
        if self._by_mode:
            result = likeliest(result, self._threads)
        distance = self._weight * float((point**2).sum())
        own, whole = (
            float((self._misses(result, c) ** 2).sum()) + distance for c in (counted, self._counted)
        )
        if not trials.rows:
            self.first = result
        if not trials.rows or (result.converged and whole < self.best.cost):
            self.best = Best(whole, point.copy(), result)
        rmse = self._error(counted) * float(np.sqrt(np.mean(self._misses(result, counted) ** 2)))
        trials.note(stage=stage, cost=own, rmse=rmse)
        return own, result

    def _misses(self, result: Result, counted: Counted) -> Floats:
        return (counted.flows(result) - counted.count) / self._error(counted)

    def _error(self, counted: Counted) -> float:
        return COUNT_ERROR * float(counted.count.mean() or 1)


def _pairs_of_rows(problem: Problem, mode: int) -> Ints:
    """The pair of each row of a mode's demand table, or -1 if its trips are not assigned."""
    table: pd.DataFrame = problem.modes[mode].demand
    origin, destination = (
        problem.network.zone_nodes(table[end]) for end in ("origin", "destination")
    )
    return np.where(
        (origin < 0) | (destination < 0), -1, problem.pairs.find(mode, origin, destination)
    )
