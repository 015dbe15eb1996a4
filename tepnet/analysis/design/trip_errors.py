"""How a table of trips may be wrong, and which of those ways the counts point to.

Each pair's trips are out by a factor exp(x), where x is the sum of a part for its mode, one for its
origin, one for its destination, and one of its own. A zone's error shows on many counts at once,
and a pair's on few. So the counts' misses say how the variance is divided between the last three,
and that division is the most probable one under the present routes (empirical Bayes).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.sparse import csr_array, hstack

from tepnet.analysis.counts import Counted
from tepnet.model.arrays import Floats, Ints
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside

_MODE_VARIANCE = 0.2**2
_VARIANCES = np.array([0.1, 0.1, 0.35]) ** 2  # of an origin, a destination and a pair, at first
_DOUBT = 1.5  # the standard deviation of the logarithm of each one's share
# Trips that change their routes look much like errors of single pairs, and so swell their estimate.
_DISCOUNTS = np.array([1, 1, 0.25])
_MOST_COUNTS = 800  # that are weighed, since the work grows with their cube
_ROUTES_AT_A_TIME = 200_000


def error_parts(result: Result, counted: Counted) -> Any:
    """Sparse, pairs × parts: what one standard deviation of each part adds to a pair's x."""
    members = _members(inside(result).problem)
    rows = np.arange(len(counted.arcs))
    counted = counted.take(rows % -(-len(rows) // _MOST_COUNTS) == 0)
    vehicles = _vehicles(inside(result), counted)
    effects = [vehicles @ each for each in members]
    covariances = [(effect @ effect.T).toarray() for effect in effects]
    flows = counted.flows(result)
    variances = _VARIANCES.sum() * _shares(
        covariances, counted.count - flows, flows + counted.count
    )
    spreads = np.sqrt([_MODE_VARIANCE, *variances])
    return hstack([s * each for s, each in zip(spreads, members, strict=True)], format="csr")


def _members(problem: Problem) -> list[Any]:
    """For each kind of part, pairs × its parts: 1 where the pair has that part."""
    pairs, nodes = problem.pairs, problem.network.node_count
    mode = pairs.mode.astype(np.int64)
    kinds = mode, mode * nodes + pairs.origin, mode * nodes + pairs.destination
    return [_one_a_row(pd.factorize(keys)[0]) for keys in (*kinds, np.arange(len(pairs)))]


def _one_a_row(columns: Ints) -> Any:
    return csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)))


def _vehicles(solved: Equilibrium, counted: Counted) -> Any:
    """Sparse, counts × pairs: the vehicles that each pair gives each count."""
    state, pairs = solved.some_route_flows, solved.problem.pairs
    total = csr_array((len(counted.arcs), len(pairs)))
    used = np.flatnonzero(state.flow > 0)
    for start in range(0, len(used), _ROUTES_AT_A_TIME):
        rows = used[start : start + _ROUTES_AT_A_TIME]
        offsets, arcs = state.routes.tree.take(rows).sequences()
        shape = len(rows), solved.network.arc_count
        uses = csr_array((np.ones(len(arcs)), arcs, offsets), shape)[:, counted.arcs].tocoo()
        route = rows[uses.row]
        pair, mode = state.routes.pair[route], counted.mode[uses.col]
        vehicles = uses.data * state.flow[route] * ((mode < 0) | (mode == pairs.mode[pair]))
        total += csr_array((vehicles, (uses.col, pair)), total.shape)
    return total


def _shares(covariances: list[Floats], misses: Floats, sizes: Floats) -> Floats:
    """The origin's, the destination's and the pair's share of their variance.

    The misses are normal, with a covariance that is a weighted sum of those of the four kinds of
    part and of two kinds of noise: even, and growing with the flow. The fit is in the logarithms
    of those weights.
    """
    scale = float(np.mean(misses**2))
    if not (scale and covariances[-1].any()):
        return np.asarray(_VARIANCES / _VARIANCES.sum())
    parts = [v * each for v, each in zip((_MODE_VARIANCE, *_VARIANCES), covariances, strict=True)]
    total = np.trace(sum(parts)) / len(misses)
    noises = [0.1 * np.diag(noise / noise.mean()) for noise in (np.ones(len(sizes)), sizes)]
    terms, scaled = np.array([*(part / total for part in parts), *noises]), misses / np.sqrt(scale)

    def cost(logs: Floats) -> tuple[float, Floats]:
        factor = cho_factor(np.tensordot(np.exp(logs), terms, 1))
        inverse = cho_solve(factor, np.eye(len(scaled)))
        pull, apart = inverse @ scaled, np.zeros(len(logs))
        apart[1:4] = (logs[1:4] - logs[1:4].mean()) / _DOUBT
        value = scaled @ pull + 2 * np.log(factor[0].diagonal()).sum() + apart @ apart
        slopes = np.exp(logs) * np.tensordot(terms, inverse - np.outer(pull, pull))
        return float(value), slopes + 2 * apart / _DOUBT

    bounds = [(-12, 8)] * len(terms)
    logs = minimize(cost, np.zeros(len(terms)), jac=True, bounds=bounds, tol=1e-6).x
    variances = _VARIANCES * _DISCOUNTS * np.exp(logs[1:4])
    return np.asarray(variances / variances.sum())
