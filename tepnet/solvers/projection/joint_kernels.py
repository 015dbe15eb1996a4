"""One Newton step for many shifts together.

Balancing shifts one at a time crawls when several share a steep arc: each can move only a little,
though together they could move far and leave that arc as it is. Momentum finds such joint moves.
The sweeps here run on a quadratic model, which needs no powers, and each sweep is carried on in
the direction of the last (Nesterov's rule, restarted whenever the model rises). Conjugate
gradients do worse: the shifts are highly redundant, and keep meeting their bounds.

A sweep spends its time on short lists of arcs, whose ends the processor cannot foresee. So the
model holds them in *rows*, each of a few arcs that gain flow and as many that lose it. Blanks are
filled with spare arcs that have no slope.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Floats, Ints, Record, Records
from tepnet.model.delay import set_flow
from tepnet.model.terms_kernels import Terms, time_for_demand
from tepnet.solvers.projection.balance_kernels import OVERSHOOT, Master, cost_change
from tepnet.solvers.projection.tier_kernels import tier_at, tiered_excess, tiered_root

# A free variable: a shift that no bound holds in place. Amounts count from where the step begins.
VARIABLE = np.dtype(
    [
        ("amount", "f8"),
        ("previous", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("gradient", "f8"),  # at amount zero
        ("demand_curvature", "f8"),  # the slope of inverse demand, for a shift of demand
        ("inverse_diagonal", "f8"),  # of the Hessian
        ("useful_room", "f8"),  # the most flow that the excess cost can be charged on
        ("inverse_demand", "f8"),  # the time at which the present demand would be made
        ("origin", "f8"),  # the shift's amount where the step begins
        ("base", "f8"),  # the constant of its tier there, which `gradient` holds
        ("area", "f8"),  # the integral of what other tiers add to that
        ("tier", "i8"),
        ("shift", "u4"),
        ("start", "u4"),  # its rows
        ("end", "u4"),
    ]
)
ARC = np.dtype([("rise", "f8"), ("slope", "f8")])  # of its cost

_HALF = 4
ROW = 2 * _HALF
_SHORTENINGS = 30  # of a step, each by at most half


class Quadratic(NamedTuple):
    """The variables, their tiers and their rows; then the arcs, with `ROW` spare ones."""

    variables: Records
    tiers: Records
    rows: Ints
    arcs: Records
    previous_rises: Floats


@kernel
def list_variables(master: Master, terms: Terms, variables: Records, row_counts: Ints) -> int:
    """Describe the shifts that are free to move, and return their number."""
    count = 0
    for position in range(len(master.shifts)):
        shift, variable = master.shifts[position], variables[count]
        gradient, curvature = cost_change(master, shift)
        lower, upper = shift["lower"] - shift["amount"], shift["upper"] - shift["amount"]
        demand_curvature, useful_room = 0.0, np.inf
        tier = tier_at(master.tiers, shift["tier"], shift["amount"], upper > 0)
        variable["origin"], variable["tier"], variable["area"] = shift["amount"], tier, 0.0
        variable["base"] = master.tiers[tier]["constant"]
        gradient += variable["base"]
        if shift["pair"] >= 0:
            inverse_demand, fall = _inverse_demand(terms, shift, 0.0)
            if not fall > 1e-30:
                continue
            demand_curvature = 1 / (shift["pce"] * fall)
            gradient, useful_room = gradient - inverse_demand, gradient / demand_curvature
            variable["inverse_demand"] = inverse_demand
            if terms.pairs[shift["pair"]]["exponential"]:  # its inverse is infinite at zero
                lower = max(lower, -0.9 * (shift["pce"] * shift["demand"] + shift["amount"]))
        if (lower if gradient > 0 else upper) == 0 or not curvature + demand_curvature > 1e-200:
            continue
        variable["amount"] = variable["previous"] = 0.0
        variable["lower"], variable["upper"], variable["gradient"] = lower, upper, gradient
        variable["demand_curvature"], variable["inverse_diagonal"] = (
            demand_curvature,
            1 / (curvature + demand_curvature),
        )
        variable["useful_room"], variable["shift"] = useful_room, position
        longer = signed(max(shift["middle"] - shift["start"], shift["end"] - shift["middle"]))
        row_counts[count] = (longer + _HALF - 1) // _HALF
        count += 1
    return count


@kernel
def fill_rows(master: Master, variables: Records, rows: Ints) -> None:
    for variable in variables:
        shift = master.shifts[variable["shift"]]
        for row in range(variable["start"], variable["end"]):
            for place in range(ROW):
                rows[row, place] = len(master.arcs) + place
        for side in range(2):
            first = shift["middle"] if side else shift["start"]
            for count in range(signed((shift["end"] if side else shift["middle"]) - first)):
                row, place = variable["start"] + count // _HALF, side * _HALF + count % _HALF
                rows[row, place] = master.members[first + count]


@inner
def _inverse_demand(terms: Terms, shift: Record, step: float) -> tuple[float, float]:
    """`time_for_demand` for a shift of demand, were it to move by a step."""
    demand = shift["demand"] + (shift["amount"] + step) / shift["pce"]
    return time_for_demand(terms, signed(shift["pair"]), demand)


@inner
def _raise_costs(model: Quadratic, variable: Record, step: float) -> None:
    """Let the arcs' costs follow a change in a variable's amount."""
    for row in range(variable["start"], variable["end"]):
        for place in range(ROW):
            arc = model.arcs[model.rows[row, place]]
            arc["rise"] += (step if place < _HALF else -step) * arc["slope"]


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
def _sweep(model: Quadratic) -> tuple[float, float]:
    """Balance each variable in turn. Returns their excess beforehand, and the new value."""
    excess = value = 0.0
    for variable in model.variables:
        here = variable["amount"]
        gradient = variable["gradient"] + variable["demand_curvature"] * here
        for row in range(variable["start"], variable["end"]):
            change = 0.0
            for place in range(_HALF):
                gaining, losing = model.rows[row, place], model.rows[row, _HALF + place]
                change += model.arcs[gaining]["rise"] - model.arcs[losing]["rise"]
            gradient += change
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
            _raise_costs(model, variable, amount - here)
        value += amount * (variable["gradient"] + 0.5 * variable["demand_curvature"] * amount)
        value += variable["area"]
    for arc in model.arcs:
        value += 0.5 * arc["rise"] * (arc["rise"] / max(arc["slope"], 1e-300))
    return excess, value


@inner
def _extrapolate(model: Quadratic, momentum: float) -> None:
    """Repeat a share of the last move, stopping variables at their bounds."""
    for arc in range(len(model.arcs)):
        rise = model.arcs[arc]["rise"]
        model.arcs[arc]["rise"] += momentum * (rise - model.previous_rises[arc])
        model.previous_rises[arc] = rise
    for variable in model.variables:
        wanted = variable["amount"] + momentum * (variable["amount"] - variable["previous"])
        variable["previous"] = variable["amount"]
        _set_amount(model, variable, min(max(wanted, variable["lower"]), variable["upper"]))
        if variable["amount"] != wanted:
            _raise_costs(model, variable, variable["amount"] - wanted)


@kernel
def minimize(model: Quadratic, sweeps: int, target: float) -> None:
    """Lower the model until its excess reaches the target, or the sweeps run out."""
    value, streak = -np.inf, 0
    for sweep in range(sweeps + 1):
        if sweep > 0:
            _extrapolate(model, streak / (streak + 3))  # Nesterov's momentum
        excess, lowered = _sweep(model)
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
                changes[model.rows[row, place]] += variable["amount"] * (1 if place < _HALF else -1)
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
            after = _inverse_demand(
                terms, master.shifts[variable["shift"]], share * variable["amount"]
            )
            rate += variable["amount"] * (variable["inverse_demand"] - after[0])
    return rate
