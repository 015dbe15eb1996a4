"""Consumer surplus: the area under each pair's demand curve, between two generalized times."""

import warnings

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.model.functions import VectorFunction, is_separable
from tepnet.model.problem import Problem
from tepnet.model.terms import pack_terms
from tepnet.solvers.demand_kernels import demand_areas, quadrature

# Lobatto's rule of five points on [0, 1]. It has the ends, so no corner hides beside one.
_NODES = (1 + np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
_TOLERANCE = 1e-12  # of a step's area, as a share of all that the pair's could be
_MOST_STEPS = 5000


def surplus(problem: Problem, start: Floats, end: Floats) -> Floats:
    """The integral of each pair's demand D(U(v)), from v = `start` to `end`.

    It is NaN where that needs a Python function which a stored result has lost, or which is too
    rough to integrate.
    """
    if (start < 0).any() or (end < 0).any():  # a logsum, below which demand stays as at zero
        most = problem.demand_at(problem.disutility(np.zeros(len(start))))
        below = most * (np.minimum(end, 0) - np.minimum(start, 0))
        return np.asarray(below + surplus(problem, np.maximum(start, 0), np.maximum(end, 0)))
    areas = problem.pairs.trips * (end - start)
    elastic = np.array([mode.response is not None for mode in problem.modes])[problem.pairs.mode]
    if not problem.functions:
        if len(rows := np.flatnonzero(problem.pairs.sensitivity > 0)):
            low, high = np.sort([start[rows], end[rows]], axis=0)
            found = np.zeros(len(rows))
            demand_areas(pack_terms(problem, rows), low, high, *quadrature(), found)
            areas[rows] = found * np.sign(end - start)[rows]
    elif elastic.any():

        def demand(share: Floats) -> Floats:
            times = start + share * (end - start)
            return np.where(elastic, problem.demand_at(problem.disutility(times)), 0)

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a stored result does not hold")
            areas[elastic] = (_means(demand, len(areas)) * (end - start))[elastic]
    return areas


def _means(function: VectorFunction, size: int) -> Floats:
    """The mean of each entry as its argument goes from 0 to 1, by adaptive quadrature.

    Each entry takes steps of its own, which keeps the calls few where each has its own corners.
    Entries that depend on each other move together, which gives the integral along a straight line.
    """
    done, step, total = np.zeros(size), np.ones(size), np.zeros(size)
    allowed = _TOLERANCE * np.maximum(function(done), function(step))
    together = not is_separable(function, step / 2)

    def area(start: Floats, width: Floats) -> Floats:
        return np.asarray(width * (_WEIGHTS @ [function(start + x * width) for x in _NODES]))

    for _ in range(_MOST_STEPS):
        halves = area(done, step / 2) + area(done + step / 2, step / 2)
        good = ~(np.abs(halves - area(done, step)) > allowed) | (step < _TOLERANCE)
        good &= good.all() or not together
        total += np.where(good, halves, 0)
        done = np.where(good, done + step, done)
        step = np.minimum(np.where(good, 2 * step, step / 4), 1 - done)
        if not step.any():
            break
    return np.where(step > 0, np.nan, total)
