"""How much each round of gradient projection attempts, judged from the rounds before.

The constants were tuned on the published networks. They affect speed, and never the gap reported.
"""

import math
from copy import copy
from typing import Self

import numpy as np

from tepnet.model.assignment import gap_ratio
from tepnet.model.problem import Problem
from tepnet.solvers.projection.choice_kernels import GapTerms

# A round aims to leave this share of its excess cost. Less is wasted, as new routes soon undo it.
_REDUCTION = 0.01
# Where a search costs much more than the rest, fewer rounds are worth more work.
_SPARSE_REDUCTION = 0.001
_BENT_REDUCTION = 0.02  # as the master problem is then solved again between searches
_MARGIN = 0.2  # of the wanted gap: the last round aims this low, so that it is the last
_REACH = 3e-4  # a round tries to be the last, if that means leaving no less than this share
_FIRST_RATE = 0.05  # the share of its excess that the first round is taken to leave
_FIRST_NEGLIGIBLE = 0.1  # of the mean pair's delay; the first round's routes are soon out of date
_SLOW = 0.5  # a round is slow if it leaves more than this share
# Times still move by about the gap in a round, so a route within a multiple of it may win again.
_IDLE_GAPS, _MOST_IDLE = 30, 0.01
_NEAR = 0.2  # of the square root of the gap
_HIDDEN = 0.2  # of the doubt: about what the routes that only an exact search finds are worth
_TRIFLE = 0.3  # of what is negligible, since an exact search is costly
_INSENSITIVE_SHARE = 0.2  # of the total demand slope, at first
# Routes beside the main one that make a pair a crowd: among all pairs, and among a few.
_CROWD, _CROWD_OF_FEW, _NO_CROWD = 12, 2, 1 << 40
_WARY = 3  # rounds with no better gap, after which every better route is added
_PATIENCE = 100  # such rounds, after which rounding errors are taken to be all that is left


class Tolerances:
    """Thresholds that tighten as the gap falls.

    Attributes:
        bent: Whether the tolls are so far from a sum over arcs that each pair needs routes of its
            own. They are under a smooth curve, and where the search has had to take more trees.
        target: The excess cost at which to stop solving the restricted master problem.
        exact: Whether the search must leave no doubt. Until then, its bounds count in the gap.
        negligible: A better route is not added if it would save its pair less than this in all.
            Where routes are `sparse`, they are cheap beside a further round, and all are added.
        trifle: The same for an exact search, which needs every better route for its bounds. Such
            a route is dropped afterwards, unless the tolls are `bent`.
        idle: A route with no flow is kept while within this share of its pair's least time.
        near: Under `bent` tolls, an exact search also adds runners-up that are within this share.
        insensitive: An elastic pair whose demand slope, trips × b, is below this gets no shift of
            demand. Such pairs together hardly move the arcs' times, so their demand is simply
            set from the times, which is far cheaper. The threshold drops after every slow round,
            in case they are the cause.
    """

    def __init__(self, problem: Problem, wanted_gap: float, *, bent: bool, sparse: bool) -> None:
        pairs, self.bent = problem.pairs, bent
        self._crowd = _CROWD if problem.arc_costs.lipschitz else _NO_CROWD
        # Elastic demand sets its own pace, and so do modes that trade places. There, more work on
        # routes saves no round.
        self._one_mode = not pairs.mode.any()
        self._sparse = sparse and self._one_mode and not pairs.sensitivity.any()
        self.negligible = self.trifle = self.idle = self.near = self.target = 0.0
        self.gap = self._known_gap = self._best_gap = self._excess = math.inf
        self.exact, self._thorough, self._doubt = False, False, 0.0
        self._wanted_gap, self._pair_count = wanted_gap, max(len(pairs), 1)
        self._stale_rounds, self._rate = 0, 0.0
        # A histogram of the demand slopes by powers of two spares sorting millions of them.
        slopes = (pairs.trips * pairs.sensitivity)[pairs.sensitivity > 0]
        powers = np.frexp(slopes)[1]
        self._least_power = int(powers.min(initial=0))
        self._slopes_up_to = np.cumsum(np.bincount(powers - self._least_power, slopes, minlength=1))
        self._set_insensitive(_INSENSITIVE_SHARE)

    @property
    def stalled(self) -> bool:
        return self._stale_rounds >= _PATIENCE

    @property
    def expected_gap(self) -> float:
        """The next round's, if the last rate holds. It is zero once progress is in question."""
        wary = self._stale_rounds >= _WARY or self._thorough
        return 0.0 if wary else min(self._rate, 1.0) * self._known_gap

    @property
    def crowd(self) -> int:
        """The routes beside its main one that make a pair a crowd; see `crowd_kernels`.

        Crowds need finite slopes, and give way to the guarded steps if progress is in question.
        """
        return self._crowd if self.bent and self._stale_rounds < _WARY else _NO_CROWD

    @property
    def in_doubt(self) -> bool:
        """Whether the routes that the search can miss are now worth more than those it finds."""
        return not self.exact and self._excess < _HIDDEN * self._doubt

    def note_loading(self, delay: float) -> None:
        """Take in the delay under the first loading, which stands in for its excess cost.

        It does not under smooth curves, where the first routes are only rough guesses.
        """
        if not (self._sparse or self.bent):
            self.negligible = _FIRST_NEGLIGIBLE * delay / self._pair_count

    def note(self, terms: GapTerms) -> None:
        """Take in the gap that a round began with, and set that round's `target`."""
        self.gap = gap_ratio(terms.excess + terms.doubt, terms.total)
        self._known_gap, self._doubt = gap_ratio(terms.excess, terms.total), terms.doubt
        self._rate = terms.excess / self._excess if 0 < self._excess < math.inf else _FIRST_RATE
        final = _MARGIN * self._wanted_gap * terms.total
        reduction = _BENT_REDUCTION if self.bent else _REDUCTION
        aim = (_SPARSE_REDUCTION if self._sparse else reduction) * terms.excess
        self.target = final if _REACH * terms.excess < final else max(aim, final)
        self._excess = terms.excess

    def note_progress(self, hidden_gap: float) -> None:
        """Take in any error that the gap hides. From then on, no gain is too small to take."""
        if hidden_gap > self._wanted_gap:
            self._known_gap = hidden_gap
            if not self._thorough:
                self._thorough, self._best_gap = True, math.inf
        if self._thorough:
            self.target = _REDUCTION * self._excess
        self._stale_rounds = 0 if self._known_gap < self._best_gap else self._stale_rounds + 1
        self._best_gap = min(self._best_gap, self._known_gap)

    def note_closer_search(self, *, exact: bool) -> None:
        """Take in that the search is now exact, or else takes more trees. The gap may then rise."""
        self.exact, self.bent, self._best_gap = exact, self.bent or not exact, math.inf

    def advance(self) -> None:
        """Set the thresholds for the next round."""
        # Twice the mean pair's excess that the next round should find, if the last rate holds.
        self.negligible = min(2 * self._rate, 1.0) * self._excess / self._pair_count
        if self._stale_rounds >= _WARY or self._thorough or self._sparse:
            self.negligible = 0.0
        self.idle = min(_IDLE_GAPS * self._known_gap, _MOST_IDLE)
        if self.exact:
            self.trifle = 0.0 if self.bent else _TRIFLE * self.negligible
            # Pairs then differ in their constants, and times move by the gap's square root.
            drift, least = self._known_gap**0.5, self.idle
            self.negligible, self.idle = 0.0, min(max(least, drift), _MOST_IDLE)
            self.near = min(max(least, _NEAR * drift), _MOST_IDLE) if self.bent else 0.0
            if self.bent and self._one_mode:  # idle routes then clutter more than they come back
                self.idle = self.near
        if self._rate > _SLOW:
            self._set_insensitive(0.5 * self._share)

    def for_a_few(self) -> Self:
        """A copy for some rounds on a few pairs, in which nothing is too small to count."""
        few = copy(self)
        few.negligible = few.insensitive = 0.0
        few._crowd = _NO_CROWD if self._crowd == _NO_CROWD else _CROWD_OF_FEW
        return few

    def _set_insensitive(self, share: float) -> None:
        """Take the highest power of two whose lower slopes add up to at most a share of all."""
        summed, self._share = self._slopes_up_to, share
        count = int(np.searchsorted(summed, share * summed[-1]))
        any_below = count and summed[count - 1]
        self.insensitive = 2.0 ** (self._least_power + count - 1) if any_below else 0.0
