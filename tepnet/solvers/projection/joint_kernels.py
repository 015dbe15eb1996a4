"""One Newton step for many shifts together.

Balancing shifts one at a time crawls when several share a steep arc: each can move only a little,
though together they could move far and leave that arc as it is. Momentum finds such joint moves.
The sweeps here run on a quadratic model, which needs no powers, and each sweep is carried on in
the direction of the last (Nesterov's rule, restarted whenever the model rises). Conjugate
gradients do worse: the shifts are highly redundant, and keep meeting their bounds.
"""

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats, Record
from tepnet.model.delay import set_flow
from tepnet.model.terms_kernels import Terms
from tepnet.solvers.projection.balance_kernels import OVERSHOOT, Master
from tepnet.solvers.projection.crowd_kernels import Crowds, extrapolate_crowds, sweep_crowds
from tepnet.solvers.projection.quadratic_kernels import (
    HALF,
    ROW,
    Quadratic,
    gradient_of,
    inverse_demand_after,
    raise_costs,
)
from tepnet.solvers.projection.tier_kernels import tier_at, tiered_excess, tiered_root

_SHORTENINGS = 30  # of a step, each by at most half


@inner
def _set_amount(model: Quadratic, variable: Record, amount: float) -> None:
    """Move a variable, and keep its tier and its area up to date."""
    here, variable["amount"] = variable["amount"], amount
    while variable["tier"] != 0:
        tier = model.tiers[variable["tier"]]
        low, high = tier["low"] - variable["origin"], tier["high"] - variable["origin"]
        stop = min(max(amount, low), high)
        variable["area"] += (tier["constant"] - variable["base"]) * (stop - here)
        if stop == amount:
            break
        here, variable["tier"] = stop, variable["tier"] + (1 if amount > stop else -1)


@inner
def _sweep(model: Quadratic, crowds: Crowds | None) -> tuple[float, float]:
    """Balance each variable in turn. Returns their excess beforehand, and the new value."""
    excess, value = sweep_crowds(model, crowds)
    for variable in model.variables[: model.singles]:
        here, gradient = variable["amount"], gradient_of(model, variable)
        lower, upper = variable["lower"], variable["upper"]
        if variable["tier"] == 0:
            gain = max(gradient * (here - lower), gradient * (here - upper))
            excess += min(gain, abs(gradient) * variable["useful_room"])
            amount = here - gradient * variable["inverse_diagonal"]
        else:
            origin, rest, tier = variable["origin"], gradient - variable["base"], variable["tier"]
            at, slope = origin + here, 1 / variable["inverse_diagonal"]
            excess += tiered_excess(model.tiers, tier, at, rest, origin + lower, origin + upper)
            amount = here + (tiered_root(model.tiers, tier, at, rest, slope) - at)
        amount = min(max(amount, lower), upper)
        if amount != here:
            _set_amount(model, variable, amount)
            raise_costs(model, variable, amount - here)
        value += amount * (variable["gradient"] + 0.5 * variable["demand_curvature"] * amount)
        value += variable["area"]
    for arc in model.arcs:
        value += 0.5 * arc["rise"] * (arc["rise"] / max(arc["slope"], 1e-300))
    return excess, value


@inner
def _extrapolate(model: Quadratic, crowds: Crowds | None, momentum: float) -> None:
    """Repeat a share of the last move, stopping variables at their bounds."""
    for arc in range(len(model.arcs)):
        rise = model.arcs[arc]["rise"]
        model.arcs[arc]["rise"] += momentum * (rise - model.previous_rises[arc])
        model.previous_rises[arc] = rise
    for variable in model.variables[: model.singles]:
        wanted = variable["amount"] + momentum * (variable["amount"] - variable["previous"])
        variable["previous"] = variable["amount"]
        _set_amount(model, variable, min(max(wanted, variable["lower"]), variable["upper"]))
        if variable["amount"] != wanted:
            raise_costs(model, variable, variable["amount"] - wanted)
    extrapolate_crowds(model, crowds, momentum)


@kernel
def minimize(model: Quadratic, crowds: Crowds | None, sweeps: int, target: float) -> None:
    """Lower the model until its excess reaches the target, or the sweeps run out."""
    value, streak = -np.inf, 0
    for sweep in range(sweeps + 1):
        if sweep > 0:
            _extrapolate(model, crowds, streak / (streak + 3))  # Nesterov's momentum
        excess, lowered = _sweep(model, crowds)
        if excess <= target:
            return
        value, streak = lowered, streak + 1 if lowered < value else 0


@kernel
def take_step(
    master: Master, terms: Terms, model: Quadratic, changes: Floats, flows: Floats, costs: Floats
) -> None:
    """Move the shifts towards the model's minimum, as far as the true objective keeps falling.

    `changes` has a zero for each of the model's arcs. The other two are copies from the master's.
    """
    arcs = master.arcs
    plain_rate = 0.0
    for variable in model.variables:
        plain_rate += variable["amount"] * variable["gradient"]
        for row in range(variable["start"], variable["end"]):
            for place in range(ROW):
                changes[model.rows[row, place]] += variable["amount"] * (1 if place < HALF else -1)
    first_rate = plain_rate + _tier_rate(model, 0.0)
    if not first_rate < 0:
        return
    share = 1.0
    for attempt in range(_SHORTENINGS):
        rate = plain_rate + _demand_rate(master, terms, model, share) + _tier_rate(model, share)
        for arc in range(len(arcs)):
            if changes[arc] != 0:
                set_flow(arcs[arc], flows[arc] + share * changes[arc], master.tables)
                rate += changes[arc] * (arcs[arc]["cost"] - costs[arc])
        if rate <= -OVERSHOOT * first_rate or attempt == _SHORTENINGS - 1:
            break
        share *= max(0.5, first_rate / (first_rate - rate))
    for variable in model.variables:
        shift, step = master.shifts[variable["shift"]], share * variable["amount"]
        # A shift that reaches its bound must do so exactly, so that its routes are emptied.
        if step <= shift["lower"] - shift["amount"]:
            shift["amount"] = shift["lower"]
        elif step >= shift["upper"] - shift["amount"]:
            shift["amount"] = shift["upper"]
        else:
            shift["amount"] += step


@inner
def _tier_rate(model: Quadratic, share: float) -> float:
    """What tiers add to the objective's slope at the step's start, or just before a share of it."""
    rate = 0.0
    for variable in model.variables:
        if variable["tier"] != 0 and variable["amount"] != 0:
            at = variable["origin"] + share * variable["amount"] * (1 - 1e-9)
            upward = (variable["amount"] > 0) == (share == 0)
            tier = model.tiers[tier_at(model.tiers, variable["tier"], at, upward)]
            rate += variable["amount"] * (tier["constant"] - variable["base"])
    return rate


@inner
def _demand_rate(master: Master, terms: Terms, model: Quadratic, share: float) -> float:
    """What demand adds to the objective's slope along the step, once a share of it is taken."""
    rate = 0.0
    for variable in model.variables:
        if variable["demand_curvature"] > 0:
            after = inverse_demand_after(
                terms, master.shifts[variable["shift"]], share * variable["amount"]
            )
            rate += variable["amount"] * (variable["inverse_demand"] - after[0])
    return rate
