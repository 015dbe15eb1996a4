"""Solving the restricted master problem: choosing the amount of every shift."""

import numpy as np

from tepnet.model.terms_kernels import Terms
from tepnet.routes.search.spares import Spares
from tepnet.solvers.projection import joint_kernels as joint
from tepnet.solvers.projection import quadratic_kernels as quadratic
from tepnet.solvers.projection.balance_kernels import Master, balance
from tepnet.solvers.projection.crowd_kernels import Crowds, crowd_excess, crowds_of, fill_hessians
from tepnet.solvers.run import Run

_CYCLES = 6  # after which new routes and fresh bounds help more than further steps
_SWEEPS, _MOST_SWEEPS = 100, 6400  # in one joint step: at first, and in a nearly level valley
_VISITS = 300_000_000  # to arcs, in one joint step: Ctrl-C and the time limit wait for it
_MODEL_REDUCTION = 0.03  # of the excess cost; the quadratic model is not good for much more
_STRIDE = 2_654_435_761  # a prime, so its multiples reach every place in a list


def equilibrate(master: Master, terms: Terms, target: float, run: Run, spares: Spares) -> None:
    """Alternate single and joint steps, until the shifts' excess cost is below `target`."""
    count, crowds = len(master.shifts), crowds_of(master.shifts)
    before, sweeps, strictness = np.inf, _SWEEPS, 1.0
    for cycle in range(_CYCLES):
        # After the first pass, shifts are skipped that together hold under half of the target.
        excess = balance(master, terms, 0.5 * target / max(count, 1) if cycle else 0.0)
        excess += 0.0 if crowds is None else crowd_excess(master, crowds)
        if cycle == 0:
            # A sweep sees less excess than the gap holds, since it mends some as it goes.
            target = min(target, 0.1 * excess)
        if excess <= target or run.out_of_time:
            return
        if excess > 0.5 * before:
            # The objective is nearly level along some joint move, so the flow has far to go. With
            # momentum, four times the sweeps carry it sixteen times as far. The model's excess
            # stays small all the way, so its goal is tightened too, or it would stop early.
            sweeps, strictness = min(4 * sweeps, _MOST_SWEEPS), 8 * strictness
        before = excess
        model = _model(master, crowds, terms, spares)
        visits = model.rows.size + len(master.arcs) + (3 * len(crowds.hessian) if crowds else 0)
        goal = max(0.5 * target, _MODEL_REDUCTION * excess) / strictness
        joint.minimize(model, crowds, min(sweeps, max(_VISITS // visits, 5)), goal)
        flows, costs = master.arcs["flow"].copy(), master.arcs["cost"].copy()
        joint.take_step(master, terms, model, np.zeros(len(model.arcs)), flows, costs)


def _model(
    master: Master, crowds: Crowds | None, terms: Terms, spares: Spares
) -> quadratic.Quadratic:
    listed = spares.array("listed", len(master.shifts) + 1, quadratic.VARIABLE)
    row_counts, ends = np.empty((2, len(listed)), dtype=np.int64)
    count = quadratic.list_variables(master, terms, listed, row_counts)
    # Neighbours in the list are much alike. Scattered, they need a third fewer sweeps.
    listed, singles = listed[:count], count - (0 if crowds is None else len(crowds.shifts))
    order = np.arange(singles) * _STRIDE % max(singles, 1)
    if crowds is not None:
        fill_hessians(master, crowds, np.zeros(len(master.arcs)))
        crowded = np.searchsorted(listed["shift"], crowds.shifts)
        order = np.append(np.delete(np.arange(count), crowded).take(order), crowded)
    ends[order] = row_counts.take(order).cumsum()
    listed["start"], listed["end"] = (ends - row_counts)[:count], ends[:count]
    size = quadratic.ROW * int(row_counts[:count].sum())
    rows = spares.array("rows", size, np.uint32).reshape(-1, quadratic.ROW)
    quadratic.fill_rows(master, listed, rows)
    variables = listed.take(order, out=spares.array("free", count, quadratic.VARIABLE), mode="clip")
    arcs = np.zeros(len(master.arcs) + quadratic.ROW, quadratic.ARC)
    arcs["slope"][: -quadratic.ROW] = master.arcs["slope"]
    return quadratic.Quadratic(variables, singles, master.tiers, rows, arcs, np.zeros(len(arcs)))
