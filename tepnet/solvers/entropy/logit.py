"""Logit equilibrium on a route set.

It minimizes the deterministic objective plus Σ (PCE / theta) F ln(F / (D · PS^path_size)), after
Fisk (1980). Nonadditive tolls are constants of the routes, so the unknowns are just the arc flows x
that the loading gives back: L(t(x)) = x. With the times' slopes S and the loading's response H,
Newton's step d solves

    (I + H S) d = L − x

which is symmetric and positive definite in √S d. A great theta makes the shares nearly jump, and
such steps short. So theta is raised in stages, each starting from a line through the two before.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepnet.errors import InputError
from tepnet.model.arrays import Floats, sums
from tepnet.model.assignment import Routes, gap_ratio
from tepnet.model.choice import thetas
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.functions import difference_jacobian
from tepnet.model.problem import Problem
from tepnet.solvers.entropy.loading import Loading, listed_choices
from tepnet.solvers.entropy.newton_steps import Trial, search_line, solve_linear
from tepnet.solvers.entropy.path_size import PathSizes
from tepnet.solvers.hidden_errors import refuse_overflow
from tepnet.solvers.results import FinalFlows
from tepnet.solvers.run import Run
from tepnet.workers import Workers

# Theta times the mean trip's time: in the first stage, and where rounding leaves no digit of use.
_MILD, _SHARPEST = 20.0, 1e12
_GROWTH = 5.0  # of theta, from one stage to the next
_SETTLED = 3e-3  # the mismatch at which a stage ends, and below which a warm start needs none
_PATIENCE = 6  # steps near the rounding error with no better gap


class LogitModel:
    """A problem's logit choices among listed routes. Its own arrays are in the order of pairs."""

    def __init__(self, problem: Problem, listed: Routes) -> None:
        assert problem.choice is not None
        self.problem, self.listed, pairs = problem, listed, problem.pairs
        self.order = np.argsort(listed.pair, kind="stable")
        self.routes = routes = listed.take(self.order)
        self.theta = thetas(problem.choice, problem.mode_names)[pairs.mode]
        self.constants = routes.constant_times(problem)
        self.power = problem.choice.path_size
        self.paths = PathSizes(problem, routes) if self.power else None
        self.bonus = self.power * np.log(self.paths.sizes if self.paths else np.ones(len(routes)))
        elastic = any(mode.response is not None for mode in problem.modes)
        self.choices = listed_choices(
            routes.tree,
            routes.pair,
            np.ones(problem.network.arc_count, dtype=bool),
            self.theta,
            problem.pce[pairs.mode],
            (lambda v: problem.demand_at(problem.disutility(v))) if elastic else pairs.trips,
        )

    def times(self, arc_times: Floats) -> Floats:
        return self.routes.tree.total(arc_times) + self.constants

    def loading(self, times: Floats, most_theta: float = np.inf) -> Loading:
        """The loading at the routes' given times, with no theta above `most_theta`."""
        choices, least = self.choices, self.routes.least(self.problem, times)
        if most_theta < self.theta.max(initial=0):
            theta = np.minimum(choices.options.theta, most_theta)
            choices = replace(choices, options=choices.options._replace(theta=theta))
        with np.errstate(over="ignore"):
            utility = self.bonus - choices.theta * (times - least[self.routes.pair])
        return Loading.at(choices, utility, least)

    def gap(self, flows: Floats, loading: Loading) -> float:
        """Σ |F − D · share| / Σ D."""
        wanted = loading.share * loading.demand[self.routes.pair]
        return gap_ratio(float(np.abs(flows - wanted).sum()), float(loading.demand.sum()))

    def final_flows(self, loading: Loading) -> FinalFlows:
        """Take the route flows of a loading, and all else afresh from them."""
        problem, routes = self.problem, self.routes
        flows = loading.share * loading.demand[routes.pair]
        mode_flows = routes.load(problem, flows)
        times = self.times(problem.travel_times(problem.pce_flows(mode_flows)))
        fresh, back = self.loading(times), np.argsort(self.order)
        spread = sums(
            routes.pair, flows * (loading.log_share.clip(-1e3) - self.bonus), len(self.theta)
        )
        return FinalFlows(
            self.listed,
            flows[back],
            times[back],
            fresh.logsum,
            mode_flows,
            self.gap(flows, fresh),
            entropy_term=float((self.choices.pce * spread / self.theta).sum()),
        )


def logit(
    problem: Problem, listed: Routes | None, start: Equilibrium | None, run: Run, workers: Workers
) -> FinalFlows:
    """Solve a problem that has a `choice`."""
    assert listed is not None
    if own := [mode.name for mode in problem.modes if mode.route_cost is not None]:
        raise InputError(
            f'logit weighs generalized times, which the route_cost of mode "{own[0]}" does not '
            "give; state its cost by money_to_time and distance_to_time, or leave out choice"
        )
    model = LogitModel(problem, listed)
    stages = _Stages(model)
    state, best, stale = stages.first(start), np.inf, 0
    while True:
        refuse_overflow(
            problem.network, state.loading.flows, problem.travel_times(state.loading.flows)
        )
        final, gap = None, stages.gap(state)
        if run.ends_at(gap) or state.mismatch < 1e-11:
            gap = (final := model.final_flows(state.loading)).gap
        stale = stale + 1 if stages.done and final and gap > 0.9 * best else 0
        best = min(best, gap)
        if run.record(gap, int(np.count_nonzero(state.loading.option_flows))):
            return final or model.final_flows(state.loading)
        if final is not None and stale >= _PATIENCE:
            run.stop_reason = (
                "theta magnifies the rounding errors of the times to that; raise gap or lower theta"
            )
            return final
        if not stages.done and state.mismatch < _SETTLED:
            state = stages.next(state)
        state = _newton_step(problem, state, run)


class _State(NamedTuple):
    """Arc flows, and the loading at their times."""

    flows: Floats
    loading: Loading

    @property
    def mismatch(self) -> float:
        """The share of all flow by which the two differ."""
        loaded = self.loading.flows
        return float(np.abs(loaded - self.flows).sum() / max(loaded.sum(), 1e-300))


def _newton_step(problem: Problem, state: _State, run: Run) -> _State:
    flows, loading = state
    root, wanted = np.sqrt(_slopes(problem, flows)), loading.flows - flows
    accuracy = min(max(state.mismatch**0.5, 1e-3), 0.1)
    scaled = solve_linear(loading, root, root * wanted, accuracy, run)
    step = wanted - loading.response(root * scaled)
    # The two are equal but for the error that is left, which each form magnifies on other arcs.
    np.divide(scaled, root, out=step, where=root**2 * loading.own_response > 0.01)

    def attempt(share: float) -> Trial[_State]:
        changes = np.maximum(share * step, -flows)
        rises = _rises(problem, flows, changes)
        after = _State(flows + changes, loading.moved(rises))
        last = (rises * (after.flows - after.loading.flows)).sum()
        return Trial(after, -(rises * wanted).sum() / share, last / share)

    return search_line(attempt)[1] or state


def _slopes(problem: Problem, flows: Floats) -> Floats:
    """Of the user's own function, only each arc's slope in its own flow is used."""
    if (own := problem.own_arc_time) is None:
        return problem.network.delays.slopes(flows)
    return np.asarray(np.maximum(difference_jacobian(own, flows).diagonal(), 0))


def _rises(problem: Problem, flows: Floats, changes: Floats) -> Floats:
    """How much the times rise. A small rise is taken from the slopes, which lose no digits."""
    times = problem.travel_times(flows + changes)
    whole = times - problem.travel_times(flows)
    smooth = _slopes(problem, flows + changes / 2) * changes
    return np.where(np.abs(whole - smooth) <= 1e-15 * times, smooth, whole)


class _Stages:
    """The greatest theta for now, and the flows at which the stages before settled."""

    def __init__(self, model: LogitModel) -> None:
        self._model = model
        self._level = self._last_level = self._wanted = float(model.theta.max(initial=0))
        self._before: Floats | None = None

    @property
    def done(self) -> bool:
        return self._level >= self._last_level

    def first(self, start: Equilibrium | None) -> _State:
        model, network = self._model, self._model.problem.network
        if start is not None:
            arcs = start.network.arc_index.positions(network.arc_ids)
            state = self._at(np.where(arcs >= 0, start.flows[arcs], 0.0))
            if state.mismatch < 10 * _SETTLED:
                return state
        times = model.times(model.problem.travel_times(np.zeros(network.arc_count)))
        trips, least = model.problem.pairs.trips, model.routes.least(model.problem, times)
        typical = (trips * least).sum() / max(trips.sum(), 1e-300)
        typical = typical or times.max(initial=0) or 1.0
        self._level = min(self._wanted, _MILD / typical)
        self._last_level = min(self._wanted, _SHARPEST / typical)
        return self._at(model.loading(times, self._level).flows)

    def next(self, state: _State) -> _State:
        """Raise theta. Flows near their limit in proportion to its inverse."""
        level, flows = self._level, state.flows
        self._level = min(_GROWTH * level, self._last_level)
        if self._before is not None:
            further = (1 - level / self._level) / (_GROWTH - 1)
            flows = np.maximum(flows + further * (flows - self._before), 0)
        self._before = state.flows
        return self._at(flows)

    def gap(self, state: _State) -> float:
        """The gap of the loading's route flows, but for rounding."""
        model, (flows, loading) = self._model, state
        if self._level < self._wanted:
            fresh = model.loading(model.times(self._model.problem.travel_times(loading.flows)))
        else:
            fresh = loading.moved(_rises(model.problem, flows, loading.flows - flows))
        return model.gap(loading.share * loading.demand[model.routes.pair], fresh)

    def _at(self, flows: Floats) -> _State:
        times = self._model.problem.travel_times(flows)
        refuse_overflow(self._model.problem.network, flows, times)
        return _State(flows, self._model.loading(self._model.times(times), self._level))
