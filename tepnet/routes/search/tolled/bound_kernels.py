"""Bounding each pair's least time from the trees' distances; see `search`."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.terms_kernels import Terms, TollCurves, evaluate, toll_paid, toll_time
from tepnet.routes.search.pool_kernels import ROUTES, Pool
from tepnet.routes.search.pricing_kernels import MOST_NEGLIGIBLE, Lanes, worth_adding
from tepnet.routes.search.tolled.cell_kernels import Cells, Plan, slope_below, update_cells

# A bound within this share of a route's time meets it: each is a long sum, in its own order.
MEETS = 1 - 1e-14


class Bounds(NamedTuple):
    """What the trees say of one block, and what is left to do."""

    distance: Floats  # pairs × trees
    lowest: Floats  # per pair: no route that is still unknown costs less
    wanted: Bools  # trees × pairs: whether to trace the route
    limit: Floats  # trees × pairs: a better route may have a weight below this, or 0
    low: Floats  # trees × lanes × sums: the toll term's least slopes where such routes lie
    high: Floats  # and its greatest
    # Working space for one pair: by curve, by tree, and by cell.
    region: Ints
    place: Ints
    fraction: Floats
    share: Floats
    chosen: Ints


def new_bounds(plan: Plan, lanes: Lanes, distance: Floats, exact: bool) -> Bounds:
    trees, curves, pairs = *plan.trees.shape, len(lanes.least)
    by_lane = trees, len(lanes.origin), curves
    return Bounds(
        distance,
        np.empty(pairs),
        np.zeros((trees, pairs * (not exact)), dtype=bool),
        np.zeros((trees, pairs * exact)),
        np.full(by_lane, np.inf),
        np.zeros(by_lane),
        np.empty(curves, dtype=np.int64),
        np.empty(curves, dtype=np.int64),
        np.empty(curves),
        np.empty(trees),
        np.empty(plan.most_pieces.prod(), dtype=np.int64),
    )


@kernel
def widen_extents(pool: Pool, tolls: TollCurves, extents: Floats, totals: Floats) -> None:
    """Take in the argument that each pair's latest route gives each curve: the most, and all."""
    for pair in range(len(pool.first) * (pool.size[ROUTES] > 1)):
        route = pool.first[pair]
        for k in range(len(extents) * (route != 0)):
            x = pool.sums[route, k] if k else toll_paid(tolls, pair, pool.sums, route)
            extents[k], totals[k] = max(extents[k], x), totals[k] + x


@kernel
def gather(distances: Floats, lanes: Lanes, by_pair: Floats, tree: int) -> None:
    for lane in range(len(lanes.origin)):
        for pair in range(lanes.start[lane], lanes.start[lane + 1]):
            by_pair[pair, tree] = distances[lanes.destination[pair], lane]


@kernel
def bound_pairs(
    plan: Plan,
    tolls: TollCurves,
    terms: Terms,
    lanes: Lanes,
    pool: Pool,
    cells: Cells,
    bounds: Bounds,
    negligible: float,
    exact: bool,
) -> float:
    """Set each pair's `lowest`, and the trees that it wants traced, or with `exact`, its limits.

    Returns what is negligible, held to a multiple of the mean doubt; see `pricing_kernels`.
    """
    mean = 0.0
    for lane in range(len(lanes.origin)):
        for pair in range(lanes.start[lane], lanes.start[lane + 1]):
            update_cells(plan, tolls, pair, cells)
            _open_cells(plan, tolls, lanes, pool, cells, bounds, pair, exact)
            doubt = lanes.least[pair] - bounds.lowest[pair]
            if exact and doubt > 0:
                _widen_bands(plan, cells, bounds, lane, pair)
            mean += doubt * terms.pairs[pair]["trips"] / len(lanes.least)
    if MOST_NEGLIGIBLE * mean < negligible:
        negligible = MOST_NEGLIGIBLE * mean
    for pair in range(len(lanes.least) * (not exact)):
        doubt = lanes.least[pair] - bounds.lowest[pair]
        if 0 < doubt * terms.pairs[pair]["trips"] < negligible:
            for tree in range(len(plan.trees)):
                bounds.wanted[tree, pair] = False
        elif doubt > 0:
            _skip_known(plan, tolls, pool, bounds, pair)
    return negligible


@kernel
def choose_lines(
    plan: Plan,
    tolls: TollCurves,
    terms: Terms,
    lanes: Lanes,
    cells: Cells,
    bounds: Bounds,
    negligible: float,
) -> None:
    """Where the toll term is the least of some lines, the lowest bound is the least time."""
    for pair in range(len(lanes.least)):
        update_cells(plan, tolls, pair, cells)
        least, best = np.inf, 0
        for cell in range(cells.size[0]):
            tree = cells.home[cell]
            bound = bounds.distance[pair, tree] + cells.intercept[cell, tree]
            if bound < least:
                least, best = bound, tree
        bounds.lowest[pair] = np.inf
        if least < lanes.least[pair] * MEETS and worth_adding(
            terms, lanes, pair, least, negligible
        ):
            bounds.wanted[best, pair], bounds.lowest[pair] = True, least


@inner
def _skip_known(plan: Plan, tolls: TollCurves, pool: Pool, bounds: Bounds, pair: int) -> None:
    """Trace no tree in which one of the pair's routes is least already."""
    route = pool.first[pair]
    while route != 0:
        record = pool.routes[route]
        untolled = record["time"] - toll_time(tolls, pair, pool.sums, signed(route))
        for tree in range(len(plan.trees)):
            weight = untolled
            for k in range(len(plan.sizes)):
                weight += plan.trees[tree, k] * pool.sums[route, k]
            bounds.wanted[tree, pair] &= weight * MEETS > bounds.distance[pair, tree]
        route = record["next"]


@inner
def _open_cells(
    plan: Plan,
    tolls: TollCurves,
    lanes: Lanes,
    pool: Pool,
    cells: Cells,
    bounds: Bounds,
    pair: int,
    exact: bool,
) -> None:
    """Bound a pair on each cell."""
    known = lanes.least[pair]
    to_beat, least = known * MEETS, known
    convex_bound, nearest = _tangent_bound(plan, tolls, pool, cells, bounds, pair)
    whole = nearest >= 0  # whether the convex region is all there is
    for k in range(len(plan.sizes)):
        first, last = cells.pieces[k, 0], cells.pieces[k, cells.piece_count[k] - 1]
        whole &= first["region"] == bounds.region[k] == last["region"]
    for cell in range(0 if whole and convex_bound >= to_beat else cells.size[0]):
        bounds.chosen[cell], convex = -1, nearest >= 0
        for k in range(0 if whole else len(plan.sizes)):
            convex &= cells.pieces[k, cells.piece[cell, k]]["region"] == bounds.region[k]
        if convex and convex_bound >= to_beat:
            continue
        bound, tree = _highest_bound(cells, bounds, pair, cell, to_beat)
        if bound >= to_beat:
            continue
        least = min(least, max(bound, convex_bound if convex else 0.0, 0.0))
        limit = to_beat - cells.intercept[cell, tree]
        if not exact:
            for corner in range(len(plan.trees) * convex):
                bounds.wanted[corner, pair] |= bounds.share[corner] > 0
            bounds.wanted[tree, pair] = bounds.wanted[cells.home[cell], pair] = True
            continue
        # The shares' mean of a better route's excess weights is below the doubt, so each one is.
        room = (to_beat - convex_bound) / bounds.share[nearest] if convex else np.inf
        if room < to_beat - bound:
            tree, limit = nearest, bounds.distance[pair, nearest] + room
        bounds.chosen[cell] = tree
        bounds.limit[tree, pair] = max(bounds.limit[tree, pair], limit)
    bounds.lowest[pair] = least


@inner
def _highest_bound(
    cells: Cells, bounds: Bounds, pair: int, cell: int, enough: float
) -> tuple[float, int]:
    best = cells.home[cell]
    highest: float = bounds.distance[pair, best] + cells.intercept[cell, best]
    for tree in range(bounds.distance.shape[1]):
        if highest >= enough:
            break
        distance = bounds.distance[pair, tree]
        # A very steep tree loses digits in this sum.
        bound = distance + cells.intercept[cell, tree] - 1e-14 * max(distance - 10 * enough, 0.0)
        if bound > highest:
            highest, best = bound, tree
    return highest, best


@inner
def _tangent_bound(
    plan: Plan, tolls: TollCurves, pool: Pool, cells: Cells, bounds: Bounds, pair: int
) -> tuple[float, int]:
    """Bound the convex region around a pair's best route by the tangent there.

    Sets the `region` of each curve, and each tree's `share` in the tangent. Returns the bound and
    the tree with the greatest share, or -1 if the route lies where a curve is not convex.
    """
    best = route = pool.first[pair]
    while route != 0:
        best = route if pool.routes[route]["time"] < pool.routes[best]["time"] else best
        route = pool.routes[route]["next"]
    if best == 0:
        return 0.0, -1
    value, money, curves, between = 0.0, pool.sums[best, 0], len(plan.sizes), 0
    for k in range(curves):
        x = pool.sums[best, k] if k else toll_paid(tolls, pair, pool.sums, best)
        place = 0
        while cells.pieces[k, place]["right"] <= x:
            place += 1
        piece = cells.pieces[k, place]
        if piece["region"] < 0:
            return 0.0, -1
        slope = piece["low"]
        if piece["high"] > slope:
            slope = max(slope, evaluate(tolls.curves, tolls.curve[pair, k], x)[1])
        value, money = (value, money + slope * x) if k else (slope, money)
        place = slope_below(plan, k, slope)
        bounds.region[k], bounds.place[k], bounds.fraction[k] = piece["region"], place, 0.0
        if place + 1 < plan.sizes[k] and slope > plan.slopes[k, place]:
            step = plan.slopes[k, place + 1] - plan.slopes[k, place]
            bounds.fraction[k], between = (slope - plan.slopes[k, place]) / step, between + 1
    for tree in range(len(plan.trees)):
        bounds.share[tree] = 0.0
    bound, nearest = toll_time(tolls, pair, pool.sums, best) - value * money, 0
    for corner in range(1 << between):
        row, share = 0, 1.0
        for k in range(curves):
            row = row * plan.sizes[k] + bounds.place[k]
            if bounds.fraction[k] > 0:
                upper, corner = corner & 1, corner >> 1
                row += upper
                share *= bounds.fraction[k] if upper else 1 - bounds.fraction[k]
        tree = plan.tree_of[row]
        bounds.share[tree] += share
        bound += share * bounds.distance[pair, tree]
        nearest = tree if bounds.share[tree] > bounds.share[nearest] else nearest
    return bound, nearest


@inner
def _widen_bands(plan: Plan, cells: Cells, bounds: Bounds, lane: int, pair: int) -> None:
    """Let the search of each tree that a pair was assigned to allow for all of its open cells."""
    for tree in range(len(plan.trees)):
        for cell in range(cells.size[0] * (bounds.limit[tree, pair] > 0)):
            if bounds.chosen[cell] < 0:
                continue
            money = cells.pieces[0, cells.piece[cell, 0]]
            for k in range(len(plan.sizes)):
                low, high = money["low"], np.inf if money["jump"] else money["high"]
                if k > 0:
                    piece = cells.pieces[k, cells.piece[cell, k]]
                    steepest = np.inf if piece["jump"] else piece["high"]
                    low, high = (
                        low * piece["low"],
                        high * steepest if min(high, steepest) > 0 else 0.0,
                    )
                    high = np.inf if piece["jump"] else high
                own = plan.trees[tree, k]
                bounds.low[tree, lane, k] = min(bounds.low[tree, lane, k], low, own)
                bounds.high[tree, lane, k] = max(bounds.high[tree, lane, k], high, own)
