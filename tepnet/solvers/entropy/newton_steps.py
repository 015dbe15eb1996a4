"""The parts of a Newton step on the dual of an entropy problem, which is convex in arc costs."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.solvers.entropy.loading import Loading
from tepnet.solvers.run import Run

Point = TypeVar("Point")

_MOST_PRODUCTS = 2000  # in one step
_HALVINGS = 50
_NEAR_LEVEL = 0.01  # of the dual's first slope: a step that ends less steep than this is taken


def solve_linear(
    loading: Loading, root: Floats, right: Floats, accuracy: float, run: Run
) -> Floats:
    """Solve (I + R H R) y = `right`, for the loading's response H and the diagonal R of `root`.

    These are conjugate gradients. SciPy's would judge the residual without the preconditioner, and
    so by the steepest arcs alone.
    """
    inverse = 1 / (1 + root**2 * loading.own_response)
    solution, residual = np.zeros(len(right)), right.copy()
    direction = inverse * residual
    size = first = (residual * direction).sum()
    for _ in range(_MOST_PRODUCTS):
        if not size > accuracy**2 * first or run.out_of_time:
            break
        product = direction + root * loading.response(root * direction)
        if not (curvature := (direction * product).sum()) > 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * product
        before, size = size, (residual * inverse * residual).sum()
        direction = inverse * residual + size / before * direction
    return solution


class Trial(NamedTuple, Generic[Point]):
    """Where a share of a step leads, and the dual's slope towards there: first, and at the end."""

    point: Point
    first: float
    last: float


def search_line(attempt: Callable[[float], Trial[Point]]) -> tuple[float, Point | None]:
    """Halve a step until the dual falls, judging by its slopes, which keep more digits than it."""
    share = 1.0
    with np.errstate(all="ignore"):
        reached = attempt(share)
        for _ in range(_HALVINGS):
            if reached.last <= -_NEAR_LEVEL * reached.first:
                return share, reached.point
            halfway = attempt(share / 2)
            if halfway.last + reached.last <= 0:  # the dual is convex, so it has then fallen
                return share, reached.point
            reached, share = halfway, share / 2
    return 0.0, None
