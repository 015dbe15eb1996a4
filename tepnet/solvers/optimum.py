"""The system optimum: the equilibrium of travellers who each bear the delay that they cause.

They choose by marginal cost, t + flow × slope. Where a delay function has a corner, that jumps, and
the optimum often lies exactly there, at a cost within the jump. So the jump is spread over a short
ramp, which is then moved until the arc's flow is at the corner: the method of multipliers.

At a corner where the slope falls, total cost is not convex. Then the solve starts from several
sides of the corner, and the best answer is kept.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from tepnet.errors import ConvergenceWarning, InputError, some, warn
from tepnet.model.arrays import Floats
from tepnet.model.charges import GatePrices
from tepnet.model.delay import Corners
from tepnet.model.graph import network_of
from tepnet.model.mode import Mode, Modes, as_modes
from tepnet.model.result import Result, inside
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.run import Run
from tepnet.solvers.solve import check_options, parts_of

_RAMP = 2e-3  # of the capacity
_AT_CORNER = 1e-10  # of the capacity: the distance at which a flow counts as being there
_ROUNDS, _ITERATIONS = 60, 30  # of moving the ramps, and in each such round
_SIDES = (0.0, 0.5, 1.0)  # the shares of a falling slope's step that the starts take at every flow


def system_optimum(graph: nx.Graph, demand: Modes, **options: Any) -> Result:
    """Find the flows with the least total cost; with elastic demand, the most welfare.

    The cost is travel time plus `distance_to_time` × length, with each mode weighted by its PCE.
    Tolls are transfers, and are left out. In the result, `travel_time` is the true time, and
    `arcs.marginal_toll` is flow × slope, in time a PCE. The generalized times include it.

    Args:
        graph: The network, as for `solve`.
        demand: A demand table or dict, a `Mode`, or a list of modes.
        options: Passed on to `solve`, such as `gap` or `routes`.

    Warns:
        InputWarning: If a delay function is not convex, so that the optimum may be a local one.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> best = tn.system_optimum(braess.graph, braess.modes)
        >>> best.total_travel_time < braess.solve().total_travel_time
        True

    References:
        Beckmann, McGuire and Winsten (1956), Studies in the economics of transportation.
    """
    check_options(options, system_optimum)
    limits, preparing, solving = parts_of(options)
    run = Run(**limits)
    return optimum_of(Prepared(network_of(graph), demand, **preparing), run, solving)


def optimum_of(prepared: Prepared, run: Run, solving: dict[str, Any]) -> Result:
    """The system optimum of a prepared problem. `solving` has the options of its `solve`."""
    modes = as_modes(prepared.demand)
    own = [name for name in ("arc_time", "choice") if getattr(prepared, name) is not None]
    if own := [*own, *("route_cost" for mode in modes if mode.route_cost is not None)]:
        raise InputError(
            "a system optimum sets every route's flow by the network's delay functions, so "
            f"{own[0]} has no part in it; leave that out"
        )
    prepared = prepared.varied(list(map(_untolled, modes)))
    delays = prepared.network.delays
    nearest = delays.corners_near(np.zeros(prepared.network.arc_count))
    falling = np.flatnonzero(delays.bend_down).tolist()
    if not (falling or nearest.step.any()):
        return prepared.with_marginal_costs(nearest).solve(run, **solving)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = [_settled(prepared, side, run, solving) for side in (_SIDES if falling else [None])]
    settled, _, best = max(found, key=lambda each: each[:2])
    result = best.solve(run, **solving)
    if result.converged and not settled:
        warn("not converged: some flows have not settled at their corners", ConvergenceWarning)
        return replace(result, converged=False)
    if falling:
        named = some(map(prepared.network.describe_arc, falling), len(falling), most=2)
        warn(
            f"the slope of the delay function falls at a corner on {named}, so total cost is not "
            f"convex, and this is a local optimum: the best of {len(_SIDES)} starts"
        )
    return result


def _untolled(mode: Mode) -> Mode:
    """A run between gates that has no price is still not permitted."""
    gates = [charge._scaled(0) for charge in mode.charges if isinstance(charge, GatePrices)]
    return replace(mode, tariff=0, money_to_time=0, toll="toll", charges=gates)


def _settled(
    prepared: Prepared, side: float | None, whole: Run, solving: dict[str, Any]
) -> tuple[bool, float, Prepared]:
    """Solve and move the ramps in turn.

    Returns whether the flows then lie at or clear of the corners, and their welfare.
    """
    delays, gap = prepared.network.delays, 1e-4
    corners = delays.corners_near(np.zeros(prepared.network.arc_count), falling=side is not None)
    width = np.where(corners.step < 0, math.inf, _RAMP)
    corners = corners._replace(width=width, share=np.where(corners.step < 0, side or 0, 0.5))
    for _ in range(_ROUNDS):
        run = whole.within(gap, min(_ITERATIONS, whole.max_iterations))
        prepared = prepared.with_marginal_costs(corners)
        flows = inside(result := prepared.solve(run, **solving)).flows
        corners, distance = _moved(corners, delays.corners_near(flows), delays.loads(flows))
        if distance <= _AT_CORNER and gap <= 1e-13 and run.converged:
            return True, -result.objective, prepared
        if whole.out_of_time:
            break
        gap = max(min(gap / 3, distance * 1e-3), 1e-13)
    return False, -result.objective, prepared


def _moved(corners: Corners, nearest: Corners, loads: Floats) -> tuple[Corners, float]:
    """Ramps that have the present slope at the corner, and the furthest that any of them moved."""
    same = (nearest.load == corners.load) & (nearest.step == corners.step)
    share = np.clip(corners.share + (loads - corners.load) / corners.width, 0, 1)
    moved = np.abs(share - corners.share) * _RAMP * (corners.step > 0)
    # A ramp that was not in effect, far from the flow, may be given up for a nearer one freely.
    idle = (share == (loads >= corners.load)) | (corners.step == 0)
    distance = float(np.where(same, moved, _RAMP * ~idle).max())
    share = np.where(same, share, loads >= nearest.load)
    return nearest._replace(share=share, width=np.full(len(loads), _RAMP)), distance
