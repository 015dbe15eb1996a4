"""Making the `Result` of any solver, from the route flows at which it stopped."""

from typing import NamedTuple

import numpy as np

from tepnet.model.arrays import Floats, sums
from tepnet.model.assignment import (
    Assignment,
    RouteFlows,
    Routes,
    relative_gap,
    revenue_by_mode,
    takings,
)
from tepnet.model.problem import Problem
from tepnet.model.result import Result
from tepnet.model.terms import pack_terms
from tepnet.routes.search.least_cost import least_cost_routes
from tepnet.routes.search.unlisted import least_times_with_surcharges
from tepnet.solvers.demand_kernels import demand_benefit, quadrature
from tepnet.solvers.hidden_errors import hidden_gap, tell_absurd_delays
from tepnet.solvers.run import Run
from tepnet.workers import Workers


class FinalFlows(NamedTuple):
    """What a solver returns."""

    routes: Routes
    flows: Floats  # per route, in vehicles
    times: Floats  # per route: T
    least: Floats  # per pair: v
    mode_flows: Floats  # modes × arcs, in vehicles
    gap: float
    charges: Floats | float = 0.0  # per route: what a vehicle pays beside its toll
    entropy_term: float = 0.0  # what logit adds to the objective

    def hidden_gap(self, problem: Problem) -> float:
        arc_times = problem.equilibrated_costs(problem.pce_flows(self.mode_flows))
        return hidden_gap(problem, self.routes, self.flows, self.times, self.least, arc_times)


def build_result(
    problem: Problem, final: FinalFlows, method: str, on_set: bool, run: Run, workers: Workers
) -> Result:
    """Derive everything that is reported. `on_set` says that the solver kept to listed routes."""
    routes, flows, pairs = final.routes, final.flows, problem.pairs
    state = RouteFlows(routes, flows, final.times, problem.disutility(final.times, routes.pair))
    arc_flows = problem.pce_flows(final.mode_flows)
    travel_times = problem.travel_times(arc_flows)
    if run.converged:
        tell_absurd_delays(problem.network, arc_flows, travel_times)
    whole_gap = final.gap
    if on_set:
        searchable = not problem.unsearchable and problem.choice is None
        costs = problem.equilibrated_costs(arc_flows)
        whole_gap = _network_gap(problem, state, costs, workers) if searchable else np.nan
    demand = sums(routes.pair, flows, len(pairs))
    # Fixed demand that is met is reported free of rounding noise.
    met = (pairs.sensitivity == 0) & (np.abs(demand - pairs.trips) <= 1e-12 * pairs.trips)
    taken = takings(problem, routes, flows, final.charges)
    return Result(
        converged=run.converged,
        gap=final.gap,
        network_gap=whole_gap,
        objective=np.nan
        if problem.functions
        else _objective(problem, state, final.mode_flows) + final.entropy_term,
        method=method,
        seconds=run.seconds,
        _progress=tuple(run.progress),
        _problem=problem,
        _assignment=Assignment(
            final.mode_flows,
            travel_times,
            np.where(met, pairs.trips, demand),
            final.least,
            problem.disutility(np.maximum(final.least, 0)),  # a logsum may be below zero
            revenue_by_mode(taken, len(problem.modes)),
            state,
            taken,
            sums(pairs.mode[routes.pair], flows * routes.penalties(problem), len(problem.modes)),
            on_set=on_set,
        ),
    )


def _objective(problem: Problem, route_flows: RouteFlows, mode_flows: Floats) -> float:
    """Beckmann's integral, plus the constant route terms, less the integral of inverse demand.

    Each mode counts by its PCE.
    """
    routes, pairs = route_flows.routes, problem.pairs
    pce = problem.pce[pairs.mode]
    value = problem.arc_costs.integral(problem.pce_flows(mode_flows))
    if problem.distance_to_time.any():
        distances = (mode_flows * problem.network.length).sum(axis=1)
        value += (problem.pce * problem.distance_to_time * distances).sum()
    if len(routes):
        value += (pce[routes.pair] * route_flows.flow * routes.extras(problem)).sum()
    if pairs.sensitivity.any():
        value -= (pce * benefits(problem, sums(routes.pair, route_flows.flow, len(pairs)))).sum()
    return float(value)


def benefits(problem: Problem, demand: Floats) -> Floats:
    """The integral of each pair's inverse demand up to the trips made, or zero if fixed."""
    benefit = np.zeros(len(demand))
    if problem.pairs.sensitivity.any():
        demand_benefit(pack_terms(problem, np.arange(len(demand))), demand, *quadrature(), benefit)
    return benefit


def _network_gap(
    problem: Problem, route_flows: RouteFlows, travel_times: Floats, workers: Workers
) -> float:
    """The gap of flows on a route set, with v taken over all routes of the graph."""
    routes = route_flows.routes
    listed = routes.least(problem, route_flows.generalized_time)
    _, least, doubt = least_cost_routes(problem, travel_times, workers)
    lowest = least - doubt
    # The two are summed in different orders, and rounding must not pass for a missing route.
    least = np.where(least < listed * (1 - 1e-14), least, listed)
    if routes.surcharge.any():
        least = least_times_with_surcharges(problem, routes, travel_times, least, listed)
    return relative_gap(problem, route_flows, least, np.maximum(least - lowest, 0) * (doubt > 0))
