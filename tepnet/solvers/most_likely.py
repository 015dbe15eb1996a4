"""The most likely route flows: those of greatest entropy among all the equilibria.

All equilibria have the same travel times, and so the same demand and the same tied routes. Any
flows on those routes are an equilibrium if they leave each arc's time as it is. So there are three
steps: solve until ties stand out from rounding, find the tied routes, and balance a logit loading
of them to the arcs' flows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepnet.errors import ConvergenceWarning, InputError, some, warn
from tepnet.model.arrays import Bools, Floats, sums
from tepnet.model.assignment import (
    RouteFlows,
    Routes,
    TiedFlows,
    gap_ratio,
    relative_gap,
    revenue_by_mode,
)
from tepnet.model.functions import difference_jacobian
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.model.route_graph import RouteGraph, joined_routes
from tepnet.model.tied_flows import tied_takings, tied_times, tied_turn_flows
from tepnet.routes.search.least_cost import least_cost_routes
from tepnet.routes.search.tied.tie_kernels import DOUBT, ROUNDING
from tepnet.routes.search.tied.ties import tied_routes
from tepnet.solvers.entropy.balancing import balanced
from tepnet.solvers.entropy.loading import Choices, Loading, listed_choices
from tepnet.solvers.entropy.tied_choices import TiedChoices
from tepnet.solvers.prepared import solved_on
from tepnet.solvers.results import FinalFlows, build_result
from tepnet.solvers.run import MAX_ITERATIONS, Run
from tepnet.workers import Workers

MOST_ROUTES = 2_000_000  # beyond one a pair, to list
_STEPS_A_ROUTE = 20  # that a listing may take, on average
# As shares of the mean trip's time: the difference that is a tie, at first and at the most; and the
# change in an arc's time that no solve can detect.
_TIE, _WIDEST_TIE, _UNSEEN = 1e-11, 1e-7, 1e-13
_GAPS = ((1e-14, MAX_ITERATIONS), (1e-15, 10), (2e-16, 4))  # each with its most iterations
_NARROW = 1e-8  # of all trips: an arc's flow is held fixed if it has less room than this
_NO_SHARE = 1e-10  # what balancing leaves on a tied route that no equilibrium uses
_ROUGH, _SETTLED = 1e-9, 1e-9  # the gap and the share of flow out of bounds that are too much


class _Tight(NamedTuple):
    """An equilibrium, its mean trip's time, and the difference in time that counts as a tie."""

    result: Result
    typical: float
    tolerance: float


def most_likely(
    result: Result, *, threads: int | None = None, time_limit: float | None = None
) -> Result:
    """Find the equilibrium whose route flows have the greatest entropy, −Σ F ln(F / D).

    Its route flows, flows by mode, revenue, turns and select link are unique. It is taken over the
    same routes as `result`: all of them, or a set. The solve is tightened as far as it needs to be.
    A logit result is unique already, and is returned as it is.

    Args:
        result: What `solve`, `system_optimum` or `read_result` returned.
        threads: How many threads to use; by default, one per core. The result is the same.
        time_limit: The seconds after which to stop tightening and balancing.

    Warns:
        ConvergenceWarning: If some ties cannot be told from small differences, or if the flows
            that are returned are not the most likely ones. Then `converged` is false.

    Examples:
        >>> import tepnet as tn
        >>> import networkx as nx
        >>> roads = nx.MultiDiGraph()
        >>> for _ in range(2):
        ...     _ = roads.add_edge("A", "B", free_flow_time=10, alpha=0)
        >>> tn.most_likely(tn.solve(roads, {("A", "B"): 400})).arcs["flow"].tolist()
        [200.0, 200.0]

    References:
        Rossi, McNeil and Hendrickson (1989), Entropy model for consistent impact-fee assessment.
        Bar-Gera (2006), Primal method for determining the most likely route flows in large road
        networks.
    """
    given, run = inside(result), Run(time_limit=time_limit)
    problem = given.problem
    if problem.choice is not None or given.assignment.most_likely or not len(problem.pairs):
        return result
    if own := [mode.name for mode in problem.modes if mode.route_cost is not None]:
        raise InputError(
            f'the route_cost of mode "{own[0]}" may change as trips move between tied routes, so '
            "there are no most likely flows; use the result as it is"
        )
    tight = _tightened(result, run, threads)
    with Workers(threads) as workers:
        found, doubtful, miss = (_on_set if result._on_set else _over_all)(tight, run, workers)
    converged = miss <= _SETTLED and found.gap <= _ROUGH
    if not converged:
        warn(
            f"these are not the most likely flows: the gap is {found.gap:.3g} and {miss:.3g} of "
            f"the flow is out of balance, as {run.stop_reason}",
            ConvergenceWarning,
        )
    elif doubtful.any() or tight.tolerance > _TIE * tight.typical:
        arcs = np.flatnonzero(doubtful).tolist()
        near = some(map(problem.network.describe_arc, arcs), len(arcs), most=3)
        warn(
            f"some ties cannot be told from small differences: routes within {tight.tolerance:.1e} "
            "of the least time count as tied"
            + f", and some by {near} differ by about that"
            * bool(arcs),
            ConvergenceWarning,
        )
    return replace(
        found,
        converged=converged,
        method=result.method,
        seconds=result.seconds + run.seconds,
        _progress=result._progress,
        _assignment=replace(found._assignment, most_likely=True),
    )


def most_likely_if_converged(
    result: Result, threads: int | None, time_limit: float | None = None
) -> Result:
    """For work that goes on after a solve was cut short: such a result is left as it is."""
    if not result.converged:
        return result
    return most_likely(result, threads=threads, time_limit=time_limit)


def _tightened(result: Result, run: Run, threads: int | None) -> _Tight:
    """Solve on until every route in use is far nearer to the least time than a tie must be."""
    for gap, iterations in _GAPS:
        result = solved_on(result, run.within(gap, iterations), threads)
        solved = inside(result)
        state, least = solved.route_flows, solved.assignment.generalized_times
        pair, demand = state.routes.pair, solved.assignment.demand
        typical = float((demand * least).sum() / max(demand.sum(), 1e-300) or least.max() or 1)
        used = state.flow > 1e-13 * solved.problem.pairs.trips[pair]
        noise = (state.generalized_time * (1 - ROUNDING) - least[pair])[used].max(initial=0)
        if 2 * DOUBT * noise <= _TIE * typical or run.stops_for_time():
            break
    return _Tight(result, typical, float(np.clip(2 * noise, _TIE * typical, _WIDEST_TIE * typical)))


def _flow_bounds(tight: _Tight) -> tuple[Floats, Floats]:
    """The least and the most flow at which each arc has its equilibrium time.

    They differ where the time is constant or level, or rises too little for any solve to notice.
    """
    problem, flows = inside(tight.result).problem, inside(tight.result).flows
    if problem.own_arc_time is not None:
        felt = abs(difference_jacobian(problem.own_arc_time, flows)).sum(axis=0) > 0
        return np.where(felt, flows, -np.inf), np.where(felt, flows, np.inf)
    costs, total = problem.arc_costs, (problem.pce[problem.pairs.mode] * problem.pairs.trips).sum()
    level, bounds = costs(flows), []
    for far in (np.zeros(len(flows)), flows + 4 * total):
        near = flows
        for _ in range(50):
            middle = (near + far) / 2
            with np.errstate(over="ignore", invalid="ignore"):
                same = np.abs(costs(middle) - level) <= _UNSEEN * tight.typical
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        bounds.append(near)
    low, high = bounds
    low = np.where(low < 1e-12 * flows + 1e-300, -np.inf, low)
    fixed = (high - np.maximum(low, 0) < _NARROW * total) | (costs.strict & (low > 0))
    high = np.where(high > 3 * total, np.inf, high)
    return np.where(fixed, flows, low), np.where(fixed, flows, high)


def _settled(choices: Choices, bounds: tuple[Floats, Floats], run: Run) -> tuple[Loading, float]:
    loading, miss = balanced(choices, *bounds, run)
    utility = np.where(loading.share < _NO_SHARE, -np.inf, loading.log_share)
    return Loading.at(choices, utility, loading.logsum), miss


def _on_set(tight: _Tight, run: Run, workers: Workers) -> tuple[Result, Bools, float]:
    problem, state = inside(tight.result).problem, inside(tight.result).assignment
    listed = inside(tight.result).route_flows
    routes, times = listed.routes, listed.generalized_time
    excess = times - state.generalized_times[routes.pair]
    tolerance = tight.tolerance + ROUNDING * times
    rows = np.flatnonzero(excess <= tolerance)
    rows = rows[np.argsort(routes.pair[rows], kind="stable")]
    tied, bounds, pce = routes.take(rows), _flow_bounds(tight), problem.pce[problem.pairs.mode]
    choices = listed_choices(tied.tree, tied.pair, _held(bounds), pce, pce, state.demand)
    loading, miss = _settled(choices, bounds, run)
    flows, doubtful = np.zeros(len(routes)), np.zeros(problem.network.arc_count, dtype=bool)
    flows[rows] = loading.share * state.demand[tied.pair]
    unsure = (excess > tolerance / DOUBT) & (excess < tolerance * DOUBT)
    doubtful[routes.tree.arc[routes.tree.last[unsure]]] = True
    return _result_on(problem, routes, flows, True, workers), doubtful, miss


def _over_all(tight: _Tight, run: Run, workers: Workers) -> tuple[Result, Bools, float]:
    solved, bounds = inside(tight.result), _flow_bounds(tight)
    problem, demand = solved.problem, solved.assignment.demand
    costs = problem.equilibrated_costs(solved.flows)
    ties = tied_routes(
        problem, least_cost_routes(problem, costs, workers).routes, costs, tight.tolerance, workers
    )
    tied = TiedChoices(ties.graphs, problem.pce, _held(bounds), demand)
    loading, miss = _settled(tied.choices, bounds, run)
    graphs = [graph.in_use() for graph in tied.loaded(loading)]
    most = MOST_ROUTES + len(demand)
    routes, steps = np.sum([(g.route_count, g.way_counts.sum()) for g in graphs], axis=0)
    if routes > most or steps > _STEPS_A_ROUTE * most + sum(g.step_count for g in graphs):
        return _unlisted(tight.result, graphs, workers), ties.doubtful, miss
    tree, pair, flows = joined_routes(graphs)
    listed = Routes(tree, pair, np.zeros(len(pair)))
    return _result_on(problem, listed, flows, False, workers), ties.doubtful, miss


def _held(bounds: tuple[Floats, Floats]) -> Bools:
    return np.asarray(np.isfinite(bounds[0]) | np.isfinite(bounds[1]))


def _result_on(
    problem: Problem, routes: Routes, flows: Floats, on_set: bool, workers: Workers
) -> Result:
    mode_flows = routes.load(problem, flows)
    costs = problem.equilibrated_costs(problem.pce_flows(mode_flows))
    times = routes.tree.total(costs) + routes.constant_times(problem)
    least = routes.least(problem, times)
    if not on_set:
        least = np.minimum(least, least_cost_routes(problem, costs, workers).times)
    gap = relative_gap(problem, RouteFlows(routes, flows, times, times), least)
    final = FinalFlows(routes, flows, times, least, mode_flows, gap)
    return build_result(problem, final, "", on_set, Run(), workers)


def _unlisted(tight: Result, graphs: list[RouteGraph], workers: Workers) -> Result:
    """The result for routes that are too many to list. Its objective is every equilibrium's."""
    problem, state = inside(tight).problem, inside(tight).assignment
    mode_flows = np.array([sums(g.arc, g.link_flows, problem.network.arc_count) for g in graphs])
    flows = problem.pce_flows(mode_flows)
    costs = problem.equilibrated_costs(flows)
    least = least_cost_routes(problem, costs, workers).times
    unmet = np.abs(state.demand - problem.demand_at(problem.disutility(least)))
    excess, total, turn_times = (least * unmet).sum(), 0.0, np.zeros(len(graphs))
    takings = [part for m, graph in enumerate(graphs) for part in tied_takings(problem, m, graph)]
    turn_flows = np.array([tied_turn_flows(problem, graph) for graph in graphs])
    for mode, (graph, penalties) in enumerate(zip(graphs, problem.turns, strict=True)):
        times = tied_times(problem, mode, graph, costs)
        excess += (graph.flow * np.maximum(times - least[graph.pair], 0)).sum()
        total += (graph.flow * times).sum()
        if penalties is not None:
            made = turn_flows[mode] > 0  # a ban's penalty is infinite
            turn_times[mode] = (turn_flows[mode][made] * penalties[made]).sum()
    assignment = replace(
        state,
        mode_flows=mode_flows,
        travel_times=problem.travel_times(flows),
        generalized_times=least,
        costs=problem.disutility(least),
        revenue=revenue_by_mode(takings, len(graphs)),
        route_flows=None,
        takings=tuple(takings),
        turn_times=turn_times,
        turn_flows=turn_flows,
        tied=TiedFlows(tuple(graphs), inside(tight).route_flows),
    )
    gap = gap_ratio(float(excess), float(total))
    return replace(tight, gap=gap, network_gap=gap, _assignment=assignment)
