"""The loading of greatest entropy whose arc flows lie within given bounds.

Each bounded arc has a multiplier, and the flows are a logit loading by those. The multipliers
minimize a convex dual, whose gradient is each arc's bound less its flow. They are far from unique,
and infinite where a tied route can carry no flow, so Newton's steps are damped, and less so as the
flows close in. Where the two bounds differ, a multiplier has the sign of the one that holds, and a
step stops it at zero (Bertsekas, 1982).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from tepnet.model.arrays import Bools, Floats
from tepnet.solvers.entropy.loading import Choices, Loading
from tepnet.solvers.entropy.newton_steps import Trial, search_line, solve_linear
from tepnet.solvers.run import Run

# The Hessian's diagonal over the damping: at first, at the most, and its growth after a whole step.
_FIRST_STIFFNESS, _MOST_STIFFNESS, _GROWTH = 10.0, 1e14, 5.0
_MOST_CHANGE = 4.0  # of an option's utility in a step, or small flows would overshoot unnoticed
_ACCURACY = 0.02  # of each linear solve
_WANTED = 1e-14  # the share of all flow that may lie out of bounds
_PATIENCE = 25  # steps that gain little
_REVISIONS = 10  # of the multipliers that a step takes to zero


class _Point(NamedTuple):
    multipliers: Floats
    loading: Loading


def balanced(choices: Choices, low: Floats, high: Floats, run: Run) -> tuple[Loading, float]:
    """The loading, and the share of all flow that it leaves out of bounds."""
    loading = Loading.at(choices, np.zeros(len(choices.head)), np.zeros(len(choices.last)))
    multipliers, stiffness, best, stale = np.zeros(len(low)), _FIRST_STIFFNESS, np.inf, 0
    movable, sizes = loading.own_response > 0, np.maximum(loading.own_response, 1e-200)
    while True:
        flows = loading.flows
        target = np.select([multipliers > 0, multipliers < 0], [high, low], flows.clip(low, high))
        surplus = (flows - target) * movable
        miss = float(np.abs(surplus).sum() / max(flows.sum(), 1e-300))
        best, stale = min(best, miss), 0 if miss < 0.8 * best else stale + 1
        if miss <= _WANTED or stale >= _PATIENCE or run.stops_for_time():
            return loading, miss
        side = np.sign(np.where(multipliers == 0, surplus, multipliers)) * (low < high)
        active = movable & ((side != 0) | (low == high))
        point, root = _Point(multipliers, loading), np.sqrt(stiffness / sizes)
        step = _direction(point, surplus, side, active, root, run)
        reach = np.abs(choices.theta * choices.option_costs(step)).max()
        trusted = min(_MOST_CHANGE / max(reach, 1e-300), 1.0)
        share, reached = search_line(partial(_attempt, point, target, side, trusted * step))
        share *= trusted
        multipliers, loading = reached or point
        stiffness = min(stiffness * (_GROWTH if share == 1 else max(share, 0.1)), _MOST_STIFFNESS)


def _direction(
    point: _Point, surplus: Floats, side: Floats, active: Bools, root: Floats, run: Run
) -> Floats:
    """Newton's step. A multiplier that it would take past zero goes to zero, and the rest adapt."""
    stopped, chosen = np.zeros(len(side), dtype=bool), None
    for _ in range(_REVISIONS):
        step, free = -point.multipliers * stopped, root * (active & ~stopped)
        left = surplus - point.loading.response(step) if step.any() else surplus
        step += free * solve_linear(point.loading, free, free * left, _ACCURACY, run)
        if chosen is not None and (step * surplus).sum() <= 0:
            break
        chosen, crossing = step, side * (point.multipliers + step) < 0
        if not crossing.any():
            break
        stopped |= crossing
    assert chosen is not None
    return chosen


def _attempt(
    point: _Point, target: Floats, side: Floats, step: Floats, share: float
) -> Trial[_Point]:
    crossing = side * (point.multipliers + share * step) < 0
    rises = np.where(crossing, -point.multipliers, share * step)
    loading = point.loading.moved(rises)
    first, last = ((rises * (target - at.flows)).sum() / share for at in (point.loading, loading))
    return Trial(_Point(point.multipliers + rises, loading), first, last)
