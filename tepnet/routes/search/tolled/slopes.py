"""Choosing the slopes of the trees. Any choice gives true bounds, and a good one tight bounds.

Each curve has a few slopes of its own. A tree takes one for each: p for money_to_time and t_k for
tariff k, which weigh the sum of money by p, and sum k by p · t_k.
"""

from itertools import pairwise, product

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.model.curves import Curve, Polyline
from tepnet.model.pair_curves import PairCurves
from tepnet.routes.search.tolled.cell_kernels import Plan

# A smooth curve gets a tangent each time that its slope changes by this ratio, up to the greatest
# sum of any route. Each costs a sweep and saves labels, so there is a coarse plan and a fine one.
_RATIO, _MOST_TANGENTS = {False: 1.45, True: 1.08}, 16
# Few routes are near that sum, so the coarse plan ends at a share of it, or some times the mean.
_COARSE_SHARE, _COARSE_MEANS = 0.5, 2.0
_WITHIN_CORNER = {False: 1, True: 3}  # further slopes, between the two at a convex corner
_BEYOND = (1.5, 3.0)  # further cuts with no tree, which keep the last cells' slopes finite
_AROUND_JUMP = (0.125, 0.5, 2.0, 8.0)  # times the height of a jump over its distance from zero
_MOST_SLOPES, _MOST_TREES, _MOST_CELLS = 16, 128, 256
_SAMPLE = 64  # of the curves, where each pair has its own


class Slopes:
    """Makes the plan for one mode's curves. `amounts` is links × sums."""

    def __init__(self, settings: list[PairCurves], amounts: Floats) -> None:
        self._in_use = np.asarray(amounts.any(axis=0))
        # No route has a sum between zero and this.
        self._smallest = np.where(amounts > 0, amounts, np.inf).min(axis=0, initial=np.inf)
        self._smallest[~self._in_use] = 1.0
        if len(settings) > 1:  # the money then holds the tariffs too
            self._smallest[0] = 0.0
        self._samples = [s.curves[:: -(-len(s.curves) // _SAMPLE)] for s in settings]
        self._complete = all(len(setting.curves) == 1 for setting in settings)
        self._least = [min(curve.slope_range[0] for curve in s.curves) for s in settings]
        self._entries = [int(np.diff(setting.packed.start).max()) for setting in settings]
        self.curved = any(_is_smooth(curve) for sample in self._samples for curve in sample)

    def plan(self, extents: Floats, means: Floats, fine: bool) -> Plan:
        """`extents` has the routes' greatest Λ, and then each other sum; `means` is alike."""
        if not fine:
            extents = np.clip(_COARSE_MEANS * means, _COARSE_SHARE * extents, extents)
        cuts = np.full((len(extents), _MOST_TANGENTS + len(_BEYOND)), np.inf)
        grids, concave = [], self._complete
        for k, sample in enumerate(self._samples):
            tangents = _tangent_places(sample[len(sample) // 2], extents[k], fine)
            cuts[k, : len(tangents) + len(_BEYOND)] = *tangents, *(extents[k] * np.array(_BEYOND))
            found = [_slopes_of(curve, tangents, self._smallest[k], fine) for curve in sample]
            grids.append(np.unique(np.concatenate([[self._least[k]], *(s for s, _ in found)])))
            concave &= all(bends_down for _, bends_down in found)
        sizes = _shrunk(
            [len(g) if concave else min(len(g), _MOST_SLOPES) for g in grids], _MOST_TREES
        )
        wanted = [entries + 1 + (cuts.shape[1] if self.curved else 0) for entries in self._entries]
        pieces = _shrunk(wanted, _MOST_CELLS)
        slopes = np.full((len(grids), max(sizes)), np.inf)
        for row, grid, size in zip(slopes, grids, sizes, strict=True):
            row[:size] = grid[np.linspace(0, len(grid) - 1, size).round().astype(int)]
        own = np.array(
            list(product(*(row[:size] for row, size in zip(slopes, sizes, strict=True))))
        )
        total = np.column_stack([own[:, 0], own[:, :1] * own[:, 1:]]) * self._in_use
        trees, tree_of = np.unique(total, axis=0, return_inverse=True)
        concave &= sizes == list(map(len, grids)) and all(np.array(pieces) >= self._entries)
        return Plan(
            slopes,
            np.array(sizes),
            own,
            tree_of.ravel(),
            trees,
            cuts,
            self._smallest,
            np.array(pieces),
            bool(self._in_use[0]),
            bool(concave),
        )


def _is_smooth(curve: Curve) -> bool:
    return not isinstance(curve, Polyline) and curve.slope_range[0] != curve.slope_range[1]


def _tangent_places(curve: Curve, extent: float, fine: bool) -> Floats:
    """Places from zero to the extent, between which the slope changes by like ratios."""
    x = np.linspace(0, extent, 65)
    slopes = curve.slope(x)
    # The floor keeps a slope that starts at zero from taking all the tangents.
    logs = np.log(slopes + 0.02 * slopes.max() + 1e-300)
    change = np.append(0, np.cumsum(np.abs(np.diff(logs)) + 1e-9))
    count = min(int(np.ceil(change[-1] / np.log(_RATIO[fine]))) + 1, _MOST_TANGENTS)
    return np.asarray(np.interp(np.linspace(0, change[-1], count), change, x))


def _slopes_of(curve: Curve, tangents: Floats, smallest: float, fine: bool) -> tuple[Floats, bool]:
    """The slopes that bound a curve well, and whether it is straight pieces that bend down."""
    if not isinstance(curve, Polyline):
        return curve.slope(tangents), not _is_smooth(curve)
    xs, _, slopes = curve.corners
    if len(xs) > 1 and xs[1] <= smallest:  # the chord, as in `cell_kernels`
        chord = (curve(smallest) - curve.at_zero) / smallest
        slopes = np.append(chord, slopes[np.searchsorted(xs, smallest, side="right") - 1 :])
    more = [
        np.linspace(a, b, _WITHIN_CORNER[fine] + 2)[1:-1]
        for a, b in pairwise(slopes)
        if b > a * (1 + 1e-12)
    ]
    for x, height in curve.jumps:
        if x >= smallest or (x > 0 and xs[1] > smallest):
            rate = height / x if x else height
            more.append(slopes.min() + rate * np.array(_AROUND_JUMP))
    return np.concatenate([slopes, *more]), not more


def _shrunk(sizes: list[int], most: int) -> list[int]:
    """Lower the greatest of some sizes, but not below two, until their product is in bounds."""
    sizes = [min(size, most) for size in sizes]
    while np.prod(sizes, dtype=float) > most and max(sizes) > 2:
        sizes[int(np.argmax(sizes))] -= 1
    return sizes
