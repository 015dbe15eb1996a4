"""Balancing shifts one at a time, each by a guarded Newton step on the true arc costs."""

from typing import NamedTuple

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Ints, Record, Records
from tepnet.model.delay import set_flow
from tepnet.model.terms_kernels import Curves, Terms, demand_at
from tepnet.solvers.projection.shift_kernels import IN_CROWD
from tepnet.solvers.projection.tier_kernels import (
    tier_at,
    tiered_excess,
    tiered_gradient,
    tiered_root,
)

# How steeply the objective may rise at the end of a step, as a share of its slope at the start.
# A step that ends so near the minimum has surely lowered it, unless the curve is very sharp.
OVERSHOOT = 0.1
_GUARDED_STEPS = 100  # every second one is a bisection, so this exhausts a float's digits


class Master(NamedTuple):
    """The restricted master problem: its shifts, their tiers and `members`, and all arcs."""

    shifts: Records
    tiers: Records
    members: Ints
    arcs: Records
    tables: Curves | None  # see `set_flow`


@inner
def cost_change(master: Master, shift: Record) -> tuple[float, float]:
    """What a unit of the shift adds to generalized time beside any tier, and the slope of that."""
    change, slope = shift["constant"], 0.0
    for member in range(shift["start"], shift["middle"]):
        arc = master.arcs[master.members[member]]
        change, slope = change + arc["cost"], slope + arc["slope"]
    for member in range(shift["middle"], shift["end"]):
        arc = master.arcs[master.members[member]]
        change, slope = change - arc["cost"], slope + arc["slope"]
    return change, slope


@inner
def _move(master: Master, shift: Record, amount: float) -> tuple[float, float]:
    """Set a shift's amount, and return `cost_change` after it."""
    step, change, slope = amount - shift["amount"], shift["constant"], 0.0
    shift["amount"] = amount
    for member in range(shift["start"], shift["middle"]):
        arc = master.arcs[master.members[member]]
        set_flow(arc, arc["flow"] + step, master.tables)
        change, slope = change + arc["cost"], slope + arc["slope"]
    for member in range(shift["middle"], shift["end"]):
        arc = master.arcs[master.members[member]]
        set_flow(arc, arc["flow"] - step, master.tables)
        change, slope = change - arc["cost"], slope + arc["slope"]
    return change, slope


@inner
def _imbalance(
    master: Master, terms: Terms, shift: Record, change: float, slope: float
) -> tuple[float, float]:
    """A value that rises with the amount and is zero at balance, and Newton's amount for that.

    For demand it is the flow above D(U(T)), which needs no inverse of the demand function.
    """
    amount = shift["amount"]
    if shift["tier"] != 0:
        tier = shift["tier"] = tier_at(master.tiers, shift["tier"], amount, True)
        root = tiered_root(master.tiers, tier, amount, change, slope)
        return tiered_gradient(master.tiers, tier, amount, change), root
    if shift["pair"] < 0:
        return change, amount - change / slope
    demand, fall = demand_at(terms, signed(shift["pair"]), change)
    surplus = shift["pce"] * (shift["demand"] - demand) + amount
    return surplus, amount - surplus / (1 + shift["pce"] * fall * slope)


@inner
def _balance(master: Master, terms: Terms, shift: Record, negligible: float) -> float:
    """Move one shift towards balance, and return its part of the gap's numerator beforehand."""
    change, slope = cost_change(master, shift)
    first, amount = _imbalance(master, terms, shift, change, slope)
    here: float = shift["amount"]
    bound: float = shift["lower"] if first > 0 else shift["upper"]
    room = abs(bound - here)
    excess: float = abs(first) * room if shift["pair"] < 0 else change * min(abs(first), room)
    if shift["tier"] != 0:
        lower, upper = shift["lower"], shift["upper"]
        excess = tiered_excess(master.tiers, shift["tier"], here, change, lower, upper)
    excess /= float(shift["pce"])
    # Unmet demand has no excess cost where the time is zero, and must be met all the same.
    if first == 0 or room == 0 or (negligible > 0 and excess <= negligible):
        return excess
    if not (amount - bound) * first > 0:
        amount = bound
    # If the step overshoots badly, the balance lies between `near` and `far`: close in on it.
    near, far = here, amount
    for attempt in range(_GUARDED_STEPS):
        change, slope = _move(master, shift, amount)
        value, newton = _imbalance(master, terms, shift, change, slope)
        overshot = (value > 0) != (first > 0)
        if attempt == 0 and (not overshot or abs(value) <= OVERSHOOT * abs(first)):
            break
        # Here the curve is too sharp to trust: only stopping short surely lowers the objective.
        if value == 0 or (not overshot and abs(value) <= 0.5 * abs(first)):
            break
        near, far = (near, amount) if overshot else (amount, far)
        inside = (newton - near) * (far - newton) > 0 and attempt % 2 == 0
        amount = newton if inside else 0.5 * (near + far)
        if not (amount - near) * (far - amount) > 0 or abs(first) < 1e-14 * abs(change):
            break
    return excess


@kernel
def balance(master: Master, terms: Terms, negligible: float) -> float:
    """Balance the shifts in turn, and add up the excess that each had when its turn came."""
    excess = 0.0
    for shift in range(len(master.shifts)):
        if master.shifts[shift]["pair"] > IN_CROWD:
            excess += _balance(master, terms, master.shifts[shift], negligible)
    return excess
