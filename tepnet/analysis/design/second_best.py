"""Second-best tolls: a search over the tolls of chosen arcs, with an equilibrium at each trial."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.analysis.design.adjoint import Adjoint, toll_attributes
from tepnet.analysis.design.outcomes import Outcome, OutcomeSetting, likeliest, outcome_of
from tepnet.analysis.design.rates import ArcsSetting, BoundsSetting, Rates, rates_of
from tepnet.analysis.design.trials import ACCURACY, Best, StoppedError, Trials, descend
from tepnet.arguments import whole_number
from tepnet.errors import InputError, some, suggestion, warn
from tepnet.model.arc_values import arc_amounts
from tepnet.model.arrays import Floats
from tepnet.model.graph import network_of
from tepnet.model.mode import Modes
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.model.tolls import missing_money_to_time
from tepnet.solvers.optimum import optimum_of
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.solve import check_options, parts_of

# A rate's unit is worth this share of the mean trip's time to a typical payer. Random starts lie
# within so many units of the lowest rate, and no rate goes beyond so many.
_UNIT, _SPAN, _ENDLESS = 0.1, 10.0, 10_000.0
_FEW, _SAMPLES = 3, 16  # rates that are first sampled all over, and the samples for each
# A descent ends when some trials add less than a share to the gain so far: from a start, and at
# last.
_ROUGH, _FINE = (8, 0.005), (20, 0.0002)


@dataclass(frozen=True, eq=False, repr=False)
class TollDesign:
    """The best tolls that a search found. They are a local optimum: others may be better.

    Attributes:
        tolls: Each arc's toll by `arc_id`, or each rate by its name.
        arc_tolls: The toll that this gives each of the arcs, by `arc_id`.
        result: The equilibrium under those tolls.
        objective: The objective's name, or `"flows"` for a weighted sum of them.
        value: Its value.
        start_value: Its value at the start: the graph's own tolls, or the nearest that are allowed.
        history: One row a `solve`: its `stage`, `value`, the `best` so far, and `seconds`.
        converged: Whether the search ended by itself. If not, the tolls are the best so far.
    """

    tolls: pd.Series
    arc_tolls: pd.Series
    result: Result
    objective: str
    value: float
    start_value: float
    history: pd.DataFrame
    converged: bool

    def __repr__(self) -> str:
        state = "a local optimum" if self.converged else "STOPPED, the best so far"
        return (
            f"<TollDesign: {state}, {self.objective} {self.value:,.8g} from "
            f"{self.start_value:,.8g}, in {len(self.history):,} solves>"
        )


def optimize_tolls(
    graph: nx.Graph,
    demand: Modes,
    arcs: ArcsSetting,
    *,
    objective: OutcomeSetting = "total_travel_time",
    bounds: BoundsSetting = (0, None),
    toll: str = "toll",
    starts: int = 3,
    seed: int = 0,
    max_solves: int = 1000,
    **options: Any,
) -> TollDesign:
    """Search for the best tolls on some arcs. They replace those arcs' own, and the others stay.

    The answer is a local optimum, and never worse than the start. At Ctrl-C or at a limit, the best
    so far is returned with a warning. Where the objective differs between equilibria, it is taken
    at the most likely flows.

    Args:
        graph: The network, as for `solve`.
        demand: A `Mode` or a list of modes, with their `money_to_time`. Their tariffs apply.
        arcs: Arc ids, each with its own toll; or a dict from a rate's name to `{arc id: weight}`.
            An arc's toll is then the sum of its weights times their rates.
        objective: `"total_travel_time"` or a dict of weights on arc flows, to make least; or
            `"revenue"` or `"welfare"`, to make greatest.
        bounds: The lowest and the highest toll or rate; or a dict of those, by arc id or name.
        toll: The arc attribute that is designed.
        starts: How many descents to make: from the start, from marginal tolls, and from random
            ones, the last of which are low.
        seed: For the random starts. The same seed gives the same design.
        max_solves: The most equilibria to solve.
        options: Passed on to `solve`, with a `gap` of 1e-10 by default. But `time_limit` is for the
            whole search, and `callback` gets each row of the history, and may return True to stop.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> cars = tn.Mode("car", braess.modes[0].demand, money_to_time=1)
        >>> design = tn.optimize_tolls(braess.graph, cars, ["shortcut"])
        >>> design.value < design.start_value
        True
    """
    check_options(options, optimize_tolls)
    limits, preparing, solving = parts_of(options)
    prepared = Prepared(network_of(graph), demand, **preparing)
    trials = Trials(prepared, limits, solving, max_solves)
    rates, count = rates_of(prepared.network, arcs, bounds), whole_number(starts, "starts")
    random = np.random.default_rng(whole_number(seed, "seed", least=0))
    outcome = outcome_of(objective, prepared.problem, "objective")
    search = _Search(trials, outcome, rates, toll, solving)
    with trials.until_stopped("these tolls are no optimum, but"):
        search.run(count, random)
    search.tell_doubts()
    best, ids = search.best, prepared.network.arc_ids[rates.arcs].tolist()
    return TollDesign(
        pd.Series(best.point, rates.names, name=toll),
        pd.Series(
            rates.weights @ best.point, pd.Index(ids, name="arc_id", tupleize_cols=False), name=toll
        ),
        best.result,
        outcome.name,
        search.sign * best.cost,
        trials.rows[0]["value"],
        trials.history,
        not trials.stop_reason,
    )


class _Search:
    """Its points are rates. The cost is the objective, with the sign that makes less better."""

    best: Best

    def __init__(
        self,
        trials: Trials,
        outcome: Outcome,
        rates: Rates,
        attribute: str,
        solving: dict[str, Any],
    ) -> None:
        self._trials, self._outcome, self._rates = trials, outcome, rates
        self._attribute, self._solving, problem = attribute, solving, trials.prepared.problem
        self._payers, network = _payers(problem, attribute), problem.network
        self._tolls = (
            network.toll if attribute == "toll" else arc_amounts(network, attribute, "toll")
        )
        self.sign, self._stage = -1 if outcome.name in ("revenue", "welfare") else 1, "start"
        # Ties are also where the rates' own arcs have constant times, at just the right toll.
        level = not network.delays.strict[rates.arcs].all()
        self._could_differ, self._differs = level or outcome.could_differ(problem), False

    def run(self, count: int, random: np.random.Generator) -> None:
        rates, start = self._rates, self._rates.nearest(self._tolls)
        self._first = self._cost(start)[0]
        self._set_scales(self.best.result)
        if not (free := int((rates.low < rates.high).sum())):
            return
        span = np.minimum(rates.high - rates.low, _SPAN * self._unit)
        points = [start, *(self._marginal() if count > 1 else [])]
        if few := free <= _FEW:
            sampled = self._sampled(span, _SAMPLES * free, random)
            points += sampled[: max(count - len(points), count > 1)]
        while len(points) < count:  # small changes break ties, where great ones would empty roads
            # The last is by the lowest rates, since a toll that nobody pays has no gradient.
            near = rates.low if len(points) == count - 1 else start
            points.append(np.minimum(near + 0.03 * span * random.random(len(span)), self._high))
        for number, point in enumerate(points, start=1):
            self._descend(f"descent {number}", point, *_ROUGH)
        while True:  # a kink can end a descent early, and a fresh one may then go on
            before = self.best.cost
            self._descend("last descent", self.best.point, *_FINE)
            if before - self.best.cost <= 10 * _FINE[1] * (self._first - self.best.cost):
                break
        if few:
            self._polish(span)
        endless = (self.best.point >= 0.99 * self._high) & (self._high < rates.high)
        halved = np.where(endless, self.best.point / 2, self.best.point)
        if endless.any() and self._cost(halved)[0] > self.best.cost + 1e-6 * self._size:
            named = some(rates.names[endless], int(endless.sum()))
            raise StoppedError(
                f"higher is always better for {named}; give a highest toll in bounds"
            )

    def _cost(self, point: Floats) -> tuple[float, Result]:
        tolls, trials = self._tolls.copy(), self._trials
        tolls[self._rates.arcs] = self._rates.weights @ point
        result = trials.solve(trials.prepared.varied(**{self._attribute: tolls}))
        cost = self.sign * self._outcome.value(result)
        # Or the trial with the luckiest split between tied routes would win.
        if self._differs or (self._could_differ and self._is_best(cost, result)):
            own, result = cost, likeliest(result, self._solving.get("threads"))
            cost = self.sign * self._outcome.value(result)
            self._differs |= abs(cost - own) > 1e-5 * abs(own)
        if self._is_best(cost, result):
            self.best = Best(cost, point.copy(), result)
        trials.note(stage=self._stage, value=self.sign * cost, best=self.sign * self.best.cost)
        return cost, result

    def _is_best(self, cost: float, result: Result) -> bool:
        """A gain must be more than the solves' own error, or a toll that does nothing could win."""
        first = not self._trials.rows
        return first or (result.converged and cost < self.best.cost - 1e-10 * abs(cost))

    def tell_doubts(self) -> None:
        name, values = self._outcome.name, self._trials.history["value"]
        if self._differs:
            warn(
                f"{name} differs between equilibria, so the design is for the most likely flows; "
                "to get its value again, take most_likely of a solve (--most-likely)"
            )
        if len(values) > 2 and np.ptp(values) <= 1e-9 * values.abs().max():
            warn(
                f"no toll that was tried changes {name}; check that trips can use those arcs, and "
                "that the bounds and the tariffs let the toll count"
            )

    def _set_scales(self, result: Result) -> None:
        solved, rates = inside(result), self._rates
        problem, state = solved.problem, solved.assignment
        listed = solved.some_route_flows
        routes, flows = listed.routes, listed.flow
        time = (flows * listed.generalized_time).sum() / max(flows.sum(), 1e-300) or 1.0
        self._worth = _worth_of_money(problem, self._payers, state.demand, _UNIT * time)
        sums = rates.weights.max(axis=0).toarray().ravel()
        for rate in np.flatnonzero(np.diff(rates.weights.indptr) > 1):
            weights = np.zeros(problem.network.arc_count)
            weights[rates.arcs] = rates.weights[:, [rate]].toarray().ravel()
            paid = routes.tree.total(weights)
            if (flows * paid).any():
                sums[rate] = (flows * paid).sum() / flows[paid > 0].sum()
        self._unit = np.minimum(
            _UNIT * time / self._worth / sums, np.maximum(rates.high - rates.low, 1e-300)
        )
        self._high = np.minimum(
            rates.high, np.maximum(self.best.point, rates.low) + _ENDLESS * self._unit
        )
        self._size = max(
            abs(self._first),
            result.total_travel_time * (self._outcome.name == "revenue") / self._worth,
            1e-9,
        )

    def _marginal(self) -> list[Floats]:
        """The rates nearest to the system optimum's tolls, where those serve the objective."""
        prepared = self._trials.prepared
        if self._outcome.name not in ("total_travel_time", "welfare"):
            return []
        run = self._trials.limited(1e-8)
        with warnings.catch_warnings(action="ignore"):
            optimum = inside(optimum_of(replace(prepared, choice=None), run, self._solving))
        tolls = (optimum.arc_costs - optimum.assignment.travel_times) / self._worth
        return [np.minimum(self._rates.nearest(tolls), self._high)]

    def _sampled(self, span: Floats, count: int, random: np.random.Generator) -> list[Floats]:
        """Points all over the box, the best first. Low rates, which matter most, lie closest."""
        from scipy.stats import qmc

        self._stage = "sample"
        shares = qmc.LatinHypercube(len(span), seed=random).random(count)
        reach = np.where(np.isfinite(self._rates.high), self._high - self._rates.low, span)
        shares = np.expm1(shares * np.log1p(reach / self._unit)) * self._unit
        points = self._rates.low + shares[np.argsort(shares[:, 0])]
        return list(points[np.argsort([self._cost(point)[0] for point in points], kind="stable")])

    def _descend(self, stage: str, start: Floats, window: int, share: float) -> None:
        rates, unit, scale, self._stage = self._rates, self._unit, 1e-3 * self._size, stage

        def cost(scaled: Floats) -> tuple[float, Floats]:
            value, result = self._cost(np.clip(scaled * unit, rates.low, rates.high))
            slopes = Adjoint(inside(result), self._outcome, ACCURACY).toll(self._attribute)
            gradient = self.sign * (rates.weights.T @ slopes[rates.arcs])
            return (value - self._first) / scale, gradient * unit / scale

        def levelled(before: float, now: float) -> bool:
            """A descent that is behind must also be able to catch up."""
            best = (self.best.cost - self._first) / scale
            return before - now <= max(share * -best, 0.2 * (now - best), 1e-7)

        descend(cost, start / unit, (rates.low / unit, self._high / unit), levelled, window)

    def _polish(self, span: Floats) -> None:
        """Few rates can do without gradients, which jump at a kink, where the optimum often is."""
        from scipy.optimize import minimize

        self._stage, start, low = "polish", self.best.point, self._rates.low
        free = np.flatnonzero(low < self._high)
        steps = 0.05 * np.minimum(span, np.maximum(start, self._unit))[free]
        steps *= np.where(start[free] + steps > self._high[free], -1, 1)

        def cost(moves: Floats) -> float:
            point = start.copy()
            point[free] += steps * moves
            return self._cost(np.clip(point, low, self._high))[0] / self._size

        simplex = np.vstack([np.zeros(len(free)), np.eye(len(free))])
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-3,
            "fatol": 1e-8,
            "maxfev": 40 * len(free),
        }
        minimize(cost, simplex[0], method="Nelder-Mead", options=options)


def _payers(problem: Problem, attribute: str) -> list[int]:
    """The modes that pay by an attribute. All must weigh money, and one at least must mind it."""
    known = {name: modes for name, modes in toll_attributes(problem).items() if modes}
    if attribute not in known:
        raise InputError(
            f'no mode pays by the attribute "{attribute}"; as toll, {suggestion(attribute, known)}'
        )
    modes = [problem.modes[mode] for mode in known[attribute]]
    for mode in modes:
        if mode.money_to_time is None:
            raise missing_money_to_time(mode, "the tolls that are designed")
    if not any(mode.money_to_time for mode in modes):
        raise InputError(
            "no toll changes any trip, since money_to_time is 0; give a value above zero"
        )
    return known[attribute]


def _worth_of_money(problem: Problem, payers: list[int], demand: Floats, time: float) -> float:
    """What a unit of money is worth to the mean payer, over an amount worth about `time`."""
    pairs = np.flatnonzero(np.isin(problem.pairs.mode, payers))
    weights, curves, worth = demand[pairs] + 1e-300, problem.tolls.money_to_time, 1.0
    for _ in range(8 if len(pairs) else 0):
        amount = np.full(len(pairs), time / worth)
        gain = np.average(curves(amount, pairs) - curves(0 * amount, pairs), weights=weights)
        worth = (
            np.sqrt(worth * (gain / amount[0] or worth / 100))
            if curves.rate is None
            else curves.rate
        )
    return float(worth)
