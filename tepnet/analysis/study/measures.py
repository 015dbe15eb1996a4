"""Comparing the equilibrium on a route set with the equilibrium over all routes."""

from typing import Any

import numpy as np
import pandas as pd

from tepnet.analysis.counts import geh
from tepnet.model.arrays import Floats, Ints
from tepnet.model.assignment import Routes
from tepnet.model.choice import thetas
from tepnet.model.equilibrium import Equilibrium, pair_table
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.routes.route_set import RouteSet
from tepnet.routes.search.least_cost import least_cost_routes
from tepnet.solvers.entropy.logit import LogitModel
from tepnet.workers import Workers

_MOST_MISSING = 20
_MOST_FOR_RANK = 100_000  # routes
_LARGEST_GRAM = 1_500  # the side of the dense matrix from which the rank is taken


def measures(listed: RouteSet, result: Result, reference: Result) -> dict[str, Any]:
    """One row of a study. Errors are the set's value less the reference's."""
    own, whole = inside(result), inside(reference)
    flow_error, fit = own.flows - whole.flows, geh(own.flows, whole.flows)
    time_error = own.assignment.generalized_times - whole.assignment.generalized_times
    return {
        "routes": len(listed),
        "routes_used": _routes_used(listed, own),
        "converged": result.converged and reference.converged,
        "gap": result.gap,
        "network_gap": result.network_gap if own.problem.choice is None else _union_gap(own, whole),
        "objective": result.objective,
        "flow_rmse": _root_mean_square(flow_error),
        "flow_max_error": float(np.abs(flow_error).max()),
        "geh_max": float(fit.max()),
        "geh_under_5": float((fit < 5).mean()),
        "od_time_rmse": _root_mean_square(time_error),
        "od_time_max_error": float(np.abs(time_error).max(initial=0)),
        "total_travel_time": result.total_travel_time,
        "total_travel_time_error": result.total_travel_time - reference.total_travel_time,
        "revenue": result.revenue,
        "revenue_error": result.revenue - reference.revenue,
        "flow_covered": _flow_covered(own, whole),
        "rank": _rank(listed),
    }


def missing_routes(result: Result, reference: Result, threads: int | None) -> pd.DataFrame:
    """Each pair's best route at the set's own equilibrium, where the set lacks it.

    They are ranked by the time that the pair's trips would save at those travel times, which
    is the pair's part of the network gap. Unlike reference route flows, that is unique.
    """
    problem, state = inside(result).problem, inside(result).assignment
    if problem.choice is not None:
        return _busiest_missing(inside(result), inside(reference))
    with Workers(threads) as workers:
        best, times, _ = least_cost_routes(problem, state.travel_times, workers)
    saving = state.generalized_times - times
    demand = np.maximum(state.demand, inside(reference).assignment.demand)
    lacking = ~np.isin(_keys(problem, best), _keys(problem, inside(result).route_flows.routes))
    rows = np.flatnonzero(lacking & (saving > 1e-9 * times) & (demand > 0))
    return _ranked(problem, best.take(rows), demand[rows], saving[rows])


def _union_gap(result: Equilibrium, reference: Equilibrium) -> float:
    """The gap of a set's logit flows among the reference's routes, which include its own."""
    problem, state = result.problem, result.route_flows
    model = LogitModel(problem, reference.route_flows.routes)
    rows = pd.Index(_keys(problem, state.routes)).get_indexer(_keys(problem, model.routes))
    loading = model.loading(model.times(result.assignment.travel_times))
    return model.gap(np.append(state.flow, 0)[rows], loading)


def _busiest_missing(result: Equilibrium, reference: Equilibrium) -> pd.DataFrame:
    """The reference's routes that a set lacks, by the logsum that each would add to its pair."""
    problem, state = result.problem, reference.route_flows
    assert problem.choice is not None
    pair, theta = state.routes.pair, thetas(problem.choice, problem.mode_names)
    lacking = ~np.isin(_keys(problem, state.routes), _keys(problem, result.route_flows.routes))
    rows = np.flatnonzero(lacking & (state.flow > 0))
    demand = reference.assignment.demand[pair[rows]]
    share = np.minimum(state.flow[rows] / demand, 1 - 1e-16)
    saving = -np.log1p(-share) / theta[problem.pairs.mode[pair[rows]]]
    return _ranked(problem, state.routes.take(rows), demand, saving)


def _ranked(problem: Problem, routes: Routes, demand: Floats, saving: Floats) -> pd.DataFrame:
    rows = np.argsort(-saving * demand, kind="stable")[:_MOST_MISSING]
    return pair_table(problem, routes.pair[rows]).assign(
        arcs=routes.take(rows).arc_ids(problem),
        demand=demand[rows],
        saving=saving[rows],
        total_saving=(saving * demand)[rows],
    )


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _keys(problem: Problem, routes: Routes) -> Ints:
    """A number for each route and mode."""
    return np.asarray(
        routes.tree.fingerprints() + problem.pairs.mode[routes.pair].astype(np.uint64)
    )


def _routes_used(listed: RouteSet, result: Equilibrium) -> int:
    """Count the set's rows that carry flow: a route for every mode counts once."""
    state, problem = result.route_flows, result.problem
    used = state.routes.take(state.flow > 0)
    prints = used.tree.fingerprints()
    if not listed._modes.any():
        return len(np.unique(prints))
    own = listed._sequences.renumbered(problem.network.arc_index.positions(listed._arc_ids))
    shared = np.isin(prints, own.fingerprints()[pd.isna(listed._modes)])
    return len(np.unique(prints[shared])) + int((~shared).sum())


def _flow_covered(result: Equilibrium, reference: Equilibrium) -> float:
    if (tied := reference.assignment.tied) is not None:
        routes = result.route_flows.routes
        covered = sum(graph.flows_of(routes.tree, routes.pair).sum() for graph in tied.graphs)
        return float(covered / reference.assignment.demand.sum())
    problem, state = reference.problem, reference.route_flows
    listed = np.isin(_keys(problem, state.routes), _keys(problem, result.route_flows.routes))
    return float(state.flow[listed].sum() / state.flow.sum()) if state.flow.any() else 1.0


def _rank(listed: RouteSet) -> int | None:
    """The rank of Δ, from the smaller of ΔΔᵀ and ΔᵀΔ, where that is small."""
    if not 0 < len(listed) <= _MOST_FOR_RANK:
        return None
    incidence = listed.arc_incidence.tocsr()[np.unique(listed._sequences.arcs)]
    if min(incidence.shape) > _LARGEST_GRAM:
        return None
    wide = incidence if incidence.shape[0] <= incidence.shape[1] else incidence.T
    return int(np.linalg.matrix_rank((wide @ wide.T).toarray(), hermitian=True))
