"""How an equilibrium responds, to first order, when its routes' costs rise.

The equilibrium minimizes a convex function, so the response is symmetric: the flow that route r
loses when route s costs more is the flow that s loses when r does. Let an outcome gain ψ for each
PCE on a route. By that symmetry, the response to costs that rise by ψ holds the outcome's
derivative in every route's cost, and the pairs' least times hold it in their trips. That is the
adjoint.

Without logit, the routes in use stay tied. Flow x moves along their distinct differences A, and
elastic pairs lose q from their busiest routes B. With the arcs' slopes S, and y = Aᵀx + Bᵀq,

    A S y = the rise along each difference,      B S y + q / (demand's slope) = the rise on B

which is symmetric and semidefinite. It is singular where route flows are not unique.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, lsqr

from tepnet.model.arrays import Floats, sums
from tepnet.model.differences import differences
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.functions import difference_slopes
from tepnet.solvers.entropy.logit import LogitModel
from tepnet.solvers.entropy.newton_steps import solve_linear
from tepnet.solvers.run import Run

_UNUSED = 1e-9  # of its pair's trips: a route with less flow is not in use
_TIED = 1e-6  # a route that takes more than this share longer is on its way out of use
_LEVEL = 1e-14  # of the mean arc's time: the delay that an arc must have for its slope to count


class Response(NamedTuple):
    lost: Floats  # per route, in PCE
    least: Floats  # per pair: the rise of its generalized time
    exact: bool  # whether the linear system was solved to the accuracy that was asked for


def linearized(solved: Equilibrium, accuracy: float) -> "Ties | Spread":
    return (Ties if solved.problem.choice is None else Spread)(solved, accuracy)


class Ties:
    """A deterministic equilibrium. `routes` are those in use, with their `flows` and `times`."""

    def __init__(self, solved: Equilibrium, accuracy: float) -> None:
        problem, state, assignment = solved.problem, solved.some_route_flows, solved.assignment
        used = state.flow > _UNUSED * assignment.demand[state.routes.pair]
        least = state.routes.least(problem, np.where(used, state.generalized_time, np.inf))
        used &= state.generalized_time <= (1 + _TIED) * least[state.routes.pair]
        self.routes, self.flows = state.routes.take(used), state.flow[used]
        self._accuracy, pair = accuracy, self.routes.pair
        self._demand = sums(pair, self.flows, len(problem.pairs))
        # The routes tie exactly, so that no error of the solve passes for a cause.
        self.times = assignment.generalized_times[pair]
        slopes = problem.arc_costs.slopes(solved.flows)
        self._slopes = slopes * (slopes * solved.flows > _LEVEL * assignment.travel_times.mean())

        busiest = np.zeros(len(problem.pairs), dtype=np.int64)
        top = np.flatnonzero(-self.flows == self.routes.least(problem, -self.flows)[pair])
        busiest[pair[top]] = top
        self._others = np.flatnonzero(busiest[pair] != np.arange(len(pair)))
        self._mains, tree = busiest[pair[self._others]], self.routes.tree
        self._matrix, self._row = differences(
            tree, tree.last[self._others], tree.last[self._mains], self._slopes > 0
        )
        own, main = self.flows[self._others], self.flows[self._mains]
        weights = problem.pce[problem.pairs.mode[pair[self._others]]] * own * main / (own + main)
        self._shares = weights / self._pooled(weights)[self._row]

        fall = np.zeros(len(problem.pairs))
        if any(mode.response is not None for mode in problem.modes):
            least = assignment.generalized_times
            fall = -difference_slopes(lambda v: problem.demand_at(problem.disutility(v)), least)
        elastic = np.flatnonzero((fall > 1e-100) & (assignment.demand > 0))
        self._elastic = busiest[elastic]
        self._fall = (problem.pce[problem.pairs.mode] * fall)[elastic]
        self._base = tree.take(self._elastic)

    def response(self, rises: Floats) -> Response:
        """Where route flows are not unique, the part of `rises` that breaks ties is left out."""
        matrix, count, slopes = self._matrix, self._matrix.shape[0], self._slopes
        along = self._pooled(self._shares * (rises[self._others] - rises[self._mains]))
        right = np.append(self._consistent(along), rises[self._elastic])
        base_slopes = self._base.total(slopes) if len(self._base) else np.empty(0)
        diagonal = np.append(matrix.power(2) @ slopes, base_slopes + 1 / self._fall)
        inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)

        def product(moves: Floats) -> Floats:
            relief = self._relief(moves)
            on_base = self._base.total(relief) if len(self._base) else 0
            return np.append(matrix @ relief, on_base + moves[count:] / self._fall)

        moves, failure = np.zeros(len(right)), 0
        if right.any():
            system, scaling = (
                LinearOperator((len(right),) * 2, apply, dtype=float)
                for apply in (product, inverse.__mul__)
            )
            moves, failure = cg(system, right, rtol=self._accuracy, maxiter=20_000, M=scaling)
        lost = self._on_routes(moves[:count][self._row] * self._shares)
        lost[self._elastic] += moves[count:]
        net, pair = rises - self.routes.tree.total(self._relief(moves)), self.routes.pair
        least = sums(pair, self.flows * net, len(self._demand)) / np.maximum(self._demand, 1e-300)
        return Response(lost, least, not failure)

    @cached_property
    def slack(self) -> Floats:
        """A random change of the route flows, of about 1, that alters no time and no demand."""
        draws = np.random.default_rng(0).normal(size=len(self._others))
        counts = self._pooled(np.ones(len(draws)))
        return self._on_routes(draws - (self._consistent(self._pooled(draws)) / counts)[self._row])

    def through_path_sizes(self, by_cost: Floats) -> float:
        return 0.0

    def _consistent(self, along: Floats) -> Floats:
        """The nearest values, by difference, that some values on the arcs add up to."""
        if not (along.any() and self._matrix.nnz):
            return np.zeros(len(along))
        found = lsqr(self._matrix, along, atol=1e-13, btol=1e-13, conlim=0, iter_lim=20_000)[0]
        return np.asarray(self._matrix @ found)

    def _relief(self, moves: Floats) -> Floats:
        """The time that each arc is spared."""
        count, lost = self._matrix.shape[0], 0.0 * self._slopes
        if len(self._base):
            lost = self._base.load(moves[count:], len(lost))
        return np.asarray(self._slopes * (lost + self._transpose @ moves[:count]))

    @cached_property
    def _transpose(self) -> LinearOperator:
        return self._matrix.T.tocsr()

    def _pooled(self, values: Floats) -> Floats:
        return sums(self._row, values, self._matrix.shape[0])

    def _on_routes(self, moves: Floats) -> Floats:
        changes = -sums(self._mains, moves, len(self.flows))
        changes[self._others] = moves
        return changes


class Spread:
    """A logit equilibrium, whose response is unique. It has the attributes of `Ties`."""

    def __init__(self, solved: Equilibrium, accuracy: float) -> None:
        state, self._accuracy = solved.route_flows, accuracy
        self._model = model = LogitModel(solved.problem, state.routes)
        self.routes, self.flows = model.routes, state.flow[model.order]
        self.times, self.slack = state.generalized_time[model.order], np.zeros(len(self.flows))
        self._loading = model.loading(self.times)
        self._root = np.sqrt(solved.problem.arc_costs.slopes(solved.flows))

    def response(self, rises: Floats) -> Response:
        loading, root, tree = self._loading, self._root, self.routes.tree

        def losses(rises: Floats) -> Floats:
            return loading.losses(rises.copy(), np.zeros(len(loading.logsum)))[0]

        right = root * tree.load(losses(rises), len(root))
        scaled = solve_linear(loading, root, right, self._accuracy, Run())
        left = right - scaled - root * loading.response(root * scaled)
        net = rises - tree.total(root * scaled)
        least = sums(self.routes.pair, loading.share * net, len(loading.logsum))
        exact = np.abs(left).sum() <= 1e3 * self._accuracy * np.abs(right).sum()
        return Response(losses(net), least, bool(exact))

    def through_path_sizes(self, by_cost: Floats) -> Floats | float:
        """An outcome's derivative in free-flow times by way of path sizes, from that in costs."""
        model = self._model
        weights = -by_cost * model.power / model.theta[self.routes.pair]
        return 0.0 if model.paths is None else model.paths.time_slopes(weights)
