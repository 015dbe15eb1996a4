"""The quadratic model of the restricted master problem, on which a joint step is worked out.

A sweep spends its time on short lists of arcs, whose ends the processor cannot foresee. So the
model holds them in *rows*, each of a few arcs that gain flow and as many that lose it. Blanks are
filled with spare arcs that have no slope.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Floats, Ints, Record, Records
from tepnet.model.terms_kernels import Terms, time_for_demand
from tepnet.solvers.projection.balance_kernels import Master, cost_change
from tepnet.solvers.projection.shift_kernels import IN_CROWD
from tepnet.solvers.projection.tier_kernels import tier_at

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

HALF = 4
ROW = 2 * HALF


class Quadratic(NamedTuple):
    """The variables, their tiers and their rows; then the arcs, with `ROW` spare ones."""

    variables: Records
    singles: int  # the variables after these are the crowds'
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
            inverse_demand, fall = inverse_demand_after(terms, shift, 0.0)
            if not fall > 1e-30:
                continue
            demand_curvature = 1 / (shift["pce"] * fall)
            gradient, useful_room = gradient - inverse_demand, gradient / demand_curvature
            variable["inverse_demand"] = inverse_demand
            if terms.pairs[shift["pair"]]["exponential"]:  # its inverse is infinite at zero
                lower = max(lower, -0.9 * (shift["pce"] * shift["demand"] + shift["amount"]))
        held = (lower if gradient > 0 else upper) == 0 or not curvature + demand_curvature > 1e-200
        if held and shift["pair"] > IN_CROWD:
            continue
        variable["amount"] = variable["previous"] = 0.0
        variable["lower"], variable["upper"], variable["gradient"] = lower, upper, gradient
        variable["demand_curvature"], variable["inverse_diagonal"] = (
            demand_curvature,
            1 / (curvature + demand_curvature),
        )
        variable["useful_room"], variable["shift"] = useful_room, position
        longer = signed(max(shift["middle"] - shift["start"], shift["end"] - shift["middle"]))
        row_counts[count] = (longer + HALF - 1) // HALF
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
                row, place = variable["start"] + count // HALF, side * HALF + count % HALF
                rows[row, place] = master.members[first + count]


@inner
def inverse_demand_after(terms: Terms, shift: Record, step: float) -> tuple[float, float]:
    """`time_for_demand` for a shift of demand, were it to move by a step."""
    demand = shift["demand"] + (shift["amount"] + step) / shift["pce"]
    return time_for_demand(terms, signed(shift["pair"]), demand)


@inner
def gradient_of(model: Quadratic, variable: Record) -> float:
    gradient: float = variable["gradient"] + variable["demand_curvature"] * variable["amount"]
    for row in range(variable["start"], variable["end"]):
        change = 0.0
        for place in range(HALF):
            gaining, losing = model.rows[row, place], model.rows[row, HALF + place]
            change += model.arcs[gaining]["rise"] - model.arcs[losing]["rise"]
        gradient += change
    return gradient


@inner
def raise_costs(model: Quadratic, variable: Record, step: float) -> None:
    """Let the arcs' costs follow a change in a variable's amount."""
    for row in range(variable["start"], variable["end"]):
        for place in range(ROW):
            arc = model.arcs[model.rows[row, place]]
            arc["rise"] += (step if place < HALF else -step) * arc["slope"]
