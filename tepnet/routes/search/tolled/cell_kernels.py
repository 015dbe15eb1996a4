"""Cutting a pair's curves into pieces, and bounding its toll term on each cell; see `search`.

A cell is a piece of each tariff, with a piece of money_to_time that their amounts can reach.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner
from tepnet.model.arrays import Floats, Ints, Record, Records
from tepnet.model.terms_kernels import Curves, TollCurves, evaluate, next_corner

# A curve from `left` to `right`, on which its slope lies between `low` and `high`. Neighbours on
# which it is convex throughout have the same `region`, and a piece that is not convex has -1.
PIECE = np.dtype(
    [(name, "f8") for name in ("left", "right", "y_left", "y_right", "low", "high")]
    + [("region", "i4"), ("concave", "?"), ("jump", "?")],
    align=True,
)
_SAME = 1 + 4e-15  # numbers within this ratio differ only by rounding


class Plan(NamedTuple):
    """The slopes and cuts of one mode. Curve 0 is money_to_time."""

    slopes: Floats  # curves × slopes, ascending
    sizes: Ints  # per curve: how many of those are in use
    grid: Floats  # every combination of the curves' slopes, the last curve's varying fastest
    tree_of: Ints  # per combination
    trees: Floats  # trees × sums: the weight of each sum
    cuts: Floats  # curves × places at which a smooth curve is cut, ascending
    smallest: Floats  # per curve: no route's argument lies between zero and this
    most_pieces: Ints  # per curve
    plain_money: bool  # whether a route can pay more than the tariffs
    concave: bool  # whether the toll term is just the least of the trees' lines


class Cells(NamedTuple):
    """The cells of the pair that was last seen. Pairs with the same curves share them."""

    curves: Ints  # those that the rest was made for
    pieces: Records  # curves × pieces
    piece_count: Ints
    size: Ints  # one number: how many cells there are
    piece: Ints  # cells × curves
    home: Ints  # per cell: the tree of its own least slopes
    intercept: Floats  # cells × trees: the toll term is at least this plus the tree's weighted sums


def new_cells(plan: Plan) -> Cells:
    curves, room = len(plan.sizes), int(plan.most_pieces.prod()) + 1
    return Cells(
        np.full(curves, -1, dtype=np.int32),
        np.empty((curves, plan.most_pieces.max() + 1), dtype=PIECE),
        np.zeros(curves, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        np.empty((room, curves), dtype=np.int64),
        np.empty(room, dtype=np.int64),
        np.empty((room, len(plan.trees))),
    )


@inner
def update_cells(plan: Plan, tolls: TollCurves, pair: int, cells: Cells) -> None:
    changed, combinations = False, 1
    for k in range(len(plan.sizes)):
        if cells.curves[k] != tolls.curve[pair, k]:
            cells.curves[k], changed = tolls.curve[pair, k], True
            cells.piece_count[k] = _cut(plan, tolls.curves, cells, k)
        combinations *= cells.piece_count[k]
    if not changed:
        return
    cells.size[0] = 0
    for combination in range(combinations):
        for k in range(len(plan.sizes)):
            cells.piece[cells.size[0], k] = combination % cells.piece_count[k]
            combination //= cells.piece_count[k]
        cells.size[0] += _bound_cell(plan, tolls.curves, cells, cells.size[0])


@inner
def _cut(plan: Plan, curves: Curves, cells: Cells, k: int) -> int:
    """Cut curve k at its corners, or at its inflections and the plan's cuts. Count the pieces."""
    curve, most = cells.curves[k], plan.most_pieces[k]
    entries = curves.start[curve + 1] - curves.start[curve]
    smooth = curves.polynomial[curve] and entries > 1
    joined = -(-(entries + smooth * plan.cuts.shape[1]) // most)  # so many go into one piece
    new, left, made, count = cells.pieces[k, most], 0.0, 0, 0
    while left < np.inf:
        right = next_corner(curves, curve, left)
        for cut in range(plan.cuts.shape[1] * smooth):
            if left < plan.cuts[k, cut] < right:
                right = plan.cuts[k, cut]
        _describe(curves, curve, smooth, left, right, plan.smallest[k], new)
        last = cells.pieces[k, max(count - 1, 0)]
        convex_join = count > 0 and last["region"] >= 0 and not last["jump"]
        convex_join = convex_join and last["high"] <= new["low"] * _SAME
        region = -1 if new["concave"] else last["region"] if convex_join else made
        if made % joined == 0:
            last, count = cells.pieces[k, count], count + 1
            last["left"], last["y_left"], last["concave"] = left, new["y_left"], new["concave"]
            last["low"], last["high"], last["region"] = new["low"], new["high"], region
        else:
            last["low"] = min(last["low"], new["low"])
            last["high"] = np.inf if last["jump"] else max(last["high"], new["high"])
            last["region"], last["concave"] = region if region == last["region"] else -1, False
        last["right"], last["y_right"], last["jump"] = new["right"], new["y_right"], new["jump"]
        left, made = new["right"], made + 1
    return count


@inner
def _describe(
    curves: Curves,
    curve: int,
    smooth: bool,
    left: float,
    right: float,
    smallest: float,
    new: Record,
) -> None:
    """Fill in a piece on which a curve has no corner or inflection."""
    y_left, first = evaluate(curves, curve, left)
    y_right, last, jump = y_left + (first * (right - left) if first > 0 else 0.0), first, False
    if right == np.inf:
        y_right, last = (np.inf, np.inf) if smooth else (y_right, last)
    elif smooth:
        y_right, last = evaluate(curves, curve, right)
    elif left == 0 and right <= smallest:
        # No route lies in between, so the chord stands for the curve. That makes a fee concave.
        right, y_right = smallest, evaluate(curves, curve, smallest)[0]
        first = last = (y_right - y_left) / right
    else:
        jump = evaluate(curves, curve, right)[0] > y_right * _SAME
    new["right"], new["y_left"], new["y_right"], new["jump"] = right, y_left, y_right, jump
    new["low"], new["high"], new["concave"] = min(first, last), max(first, last), last < first


@inner
def _bound_cell(plan: Plan, curves: Curves, cells: Cells, cell: int) -> bool:
    """Give a cell its intercepts and its home. Returns False if no route can lie in it."""
    least, most, home = 0.0, np.inf if plan.plain_money else 0.0, 0
    for k in range(len(plan.sizes)):
        piece = cells.pieces[k, cells.piece[cell, k]]
        home = home * plan.sizes[k] + slope_below(plan, k, piece["low"])
        if k > 0:
            least, most = least + piece["y_left"], most + piece["y_right"]
    money, part = cells.pieces[0, cells.piece[cell, 0]], cells.pieces[0, plan.most_pieces[0]]
    if least > money["right"] * _SAME or most * _SAME < money["left"]:
        return False
    part["left"], part["y_left"] = money["left"], money["y_left"]
    part["right"], part["y_right"] = money["right"], money["y_right"]
    part["low"], part["high"], part["concave"] = money["low"], money["high"], money["concave"]
    if money["left"] < least < money["right"]:
        part["left"], part["y_left"] = least, evaluate(curves, cells.curves[0], least)[0]
    if money["left"] <= most < money["right"]:
        part["right"], part["y_right"] = most, evaluate(curves, cells.curves[0], most)[0]
    cells.home[cell] = plan.tree_of[home]
    for tree in range(len(plan.trees)):
        cells.intercept[cell, tree] = -np.inf
    for row in range(len(plan.grid)):
        value, tree = plan.grid[row, 0], plan.tree_of[row]
        intercept = _intercept(part, value)
        for k in range(1, len(plan.sizes) * (value > 0)):
            intercept += value * _intercept(
                cells.pieces[k, cells.piece[cell, k]], plan.grid[row, k]
            )
        cells.intercept[cell, tree] = max(cells.intercept[cell, tree], intercept)
    return True


@inner
def _intercept(piece: Record, slope: float) -> float:
    """The height at zero of a line with the given slope that stays below the piece."""
    at_left: float = piece["y_left"] - slope * piece["left"]
    if slope <= piece["low"] * _SAME:
        return at_left
    if piece["right"] == np.inf:
        return -np.inf
    at_right: float = piece["y_right"] - slope * piece["right"]
    if slope >= piece["high"] or piece["concave"]:
        return min(at_left, at_right)
    # The curve lies above its flattest way from the left end, and its steepest to the right one.
    width = piece["right"] - piece["left"]
    excess = piece["y_right"] - piece["y_left"] - piece["low"] * width
    flat = width - excess / (piece["high"] - piece["low"])
    return at_left - float((slope - piece["low"]) * flat)


@inner
def slope_below(plan: Plan, k: int, slope: float) -> int:
    """The place of the highest of curve k's slopes in the plan that is not above the given one."""
    place = 0
    while place + 1 < plan.sizes[k] and plan.slopes[k, place + 1] <= slope * _SAME:
        place += 1
    return place
