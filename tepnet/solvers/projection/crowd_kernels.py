"""Pairs that have many routes.

Where a toll curve bends, a pair with many trips can need dozens of routes, and must trade flow
among them all. Shares of its main route's flow are then too small a box. So such a *crowd* has one
shift for each route, the main one last. They are not pooled, and their only bounds are the pair's
own: no flow is negative, and the amounts add up to zero.

Crowds move only in joint steps. There each is balanced as a block, on its own part of the Hessian,
by moving flow between two of its routes at a time (Platt's sequential minimal optimization).
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats, Ints, Record, Records, offsets_of
from tepnet.solvers.projection.balance_kernels import Master, cost_change
from tepnet.solvers.projection.quadratic_kernels import Quadratic, gradient_of, raise_costs
from tepnet.solvers.projection.shift_kernels import ENDS_CROWD, IN_CROWD

_SETTLED = 0.01  # of the greatest gain; after that, a sweep of the other variables gains more


class Crowds(NamedTuple):
    """Crowd c has the shifts `shifts[start[c]:start[c + 1]]`."""

    shifts: Ints
    start: Ints
    corner: Ints  # where its square matrix begins in `hessian`
    hessian: Floats
    gradient: Floats  # working space, per route of one crowd
    flow: Floats


def crowds_of(shifts: Records) -> Crowds | None:
    members = np.flatnonzero(shifts["pair"] <= IN_CROWD)
    if not len(members):
        return None
    start = np.append(0, 1 + np.flatnonzero(shifts["pair"][members] == ENDS_CROWD))
    corner = offsets_of(np.diff(start) ** 2)
    return Crowds(members, start, corner, np.empty(corner[-1]), *np.empty((2, len(members))))


@kernel
def crowd_excess(master: Master, crowds: Crowds) -> float:
    """The crowds' part of the gap's numerator."""
    excess = 0.0
    for crowd in range(len(crowds.start) - 1):
        shifts = crowds.shifts[crowds.start[crowd] : crowds.start[crowd + 1]]
        for route in range(len(shifts)):
            shift = master.shifts[shifts[route]]
            crowds.gradient[route] = cost_change(master, shift)[0]
            crowds.flow[route] = (shift["amount"] - shift["lower"]) / shift["pce"]
        excess += _excess(crowds, len(shifts))
    return excess


@kernel
def fill_hessians(master: Master, crowds: Crowds, rises: Floats) -> None:
    """`rises` has a zero for each arc."""
    for crowd in range(len(crowds.start) - 1):
        first, corner = crowds.start[crowd], crowds.corner[crowd]
        size = crowds.start[crowd + 1] - first
        for row in range(size):
            shift = master.shifts[crowds.shifts[first + row]]
            for member in range(shift["start"], shift["end"]):
                arc = master.members[member]
                rises[arc] += master.arcs[arc]["slope"] * (1 if member < shift["middle"] else -1)
            for column in range(row + 1):
                other, entry = master.shifts[crowds.shifts[first + column]], 0.0
                for member in range(other["start"], other["middle"]):
                    entry += rises[master.members[member]]
                for member in range(other["middle"], other["end"]):
                    entry -= rises[master.members[member]]
                crowds.hessian[corner + row * size + column] = entry
                crowds.hessian[corner + column * size + row] = entry
            for member in range(shift["start"], shift["end"]):
                rises[master.members[member]] = 0.0


@inner
def sweep_crowds(model: Quadratic, crowds: Crowds | None) -> tuple[float, float]:
    """Balance each crowd in turn. Returns their excess beforehand, and their part of the value."""
    excess = value = 0.0
    if crowds is None:
        return excess, value
    crowded = model.variables[model.singles :]
    for crowd in range(len(crowds.start) - 1):
        variables = crowded[crowds.start[crowd] : crowds.start[crowd + 1]]
        for route in range(len(variables)):
            crowds.gradient[route] = gradient_of(model, variables[route])
            crowds.flow[route] = variables[route]["amount"] - variables[route]["lower"]
        excess += _excess(crowds, len(variables))
        _balance(crowds, crowds.hessian[crowds.corner[crowd] :], len(variables))
        for route in range(len(variables)):
            _set_flow(model, variables[route], crowds.flow[route])
            value += variables[route]["amount"] * variables[route]["gradient"]
    return excess, value


@inner
def extrapolate_crowds(model: Quadratic, crowds: Crowds | None, momentum: float) -> None:
    """Repeat a share of the last move. A route stops at no flow, at the others' expense."""
    if crowds is None:
        return
    crowded = model.variables[model.singles :]
    for crowd in range(len(crowds.start) - 1):
        variables = crowded[crowds.start[crowd] : crowds.start[crowd + 1]]
        surplus = total = 0.0
        for variable in variables:
            here = variable["amount"]
            variable["amount"] += momentum * (here - variable["previous"])
            variable["previous"] = here
            surplus += max(variable["amount"], variable["lower"])
            total += max(variable["amount"] - variable["lower"], 0.0)
        for variable in variables:
            flow = variable["amount"] - variable["lower"]
            _set_flow(model, variable, flow * max(1 - surplus / total, 0.0) if flow > 0 else 0.0)


@inner
def _set_flow(model: Quadratic, variable: Record, flow: float) -> None:
    if flow != variable["amount"] - variable["lower"]:
        raise_costs(model, variable, flow + variable["lower"] - variable["amount"])
        variable["amount"] = flow + variable["lower"]


@inner
def _quickest(crowds: Crowds, size: int) -> int:
    best = 0
    for route in range(size):
        best = route if crowds.gradient[route] < crowds.gradient[best] else best
    return best


@inner
def _excess(crowds: Crowds, size: int) -> float:
    excess, least = 0.0, crowds.gradient[_quickest(crowds, size)]
    for route in range(size):
        excess += crowds.flow[route] * (crowds.gradient[route] - least)
    return excess


@inner
def _balance(crowds: Crowds, hessian: Floats, size: int) -> None:
    """Keep moving flow to the quickest route, from the one where that lowers the model most."""
    gradient, flow, greatest = crowds.gradient, crowds.flow, 0.0
    for _ in range(2 * size):
        best, giver, step, gain = _quickest(crowds, size), 0, 0.0, 0.0
        for route in range(size):
            saving = gradient[route] - gradient[best]
            if flow[route] > 0 and saving > 0:
                apart = hessian[route * (size + 1)] + hessian[best * (size + 1)]
                curvature = max(apart - 2 * hessian[best * size + route], 0.0)
                moved = min(saving / curvature, flow[route])
                fall = moved * (saving - 0.5 * curvature * moved)
                if fall > gain:
                    giver, step, gain = route, moved, fall
        greatest = max(greatest, gain)
        if gain <= _SETTLED * greatest:
            break
        flow[giver], flow[best] = flow[giver] - step, flow[best] + step
        for route in range(size):
            gradient[route] += step * (hessian[best * size + route] - hessian[giver * size + route])
