"""How much each round of gradient projection attempts, judged from the rounds before."""

import math

import numpy as np

from tepnet.model.assignment import gap_ratio
from tepnet.model.pairs import Pairs
from tepnet.solvers.shift_kernels import Survey

REDUCTION = 0.01  # of the gap, that equilibration aims for
ADD = 0.5
KEEP = 1.0
_LIGHT_SHARE = 0.12
_PATIENCE = 100  # rounds with no better gap, after which rounding has the last word


class Pace:
    """Thresholds that tighten as the gap falls. They affect speed, and never the gap reported.

    Attributes:
        negligible: A better route is not added if it would save its pair less than this in all.
        tolerance: A route with no flow is kept while within this share of its pair's least time.
        light: Elastic pairs whose trips × b is below this get no shift of demand. Together they
            sway arc times so little that their demand can simply follow the times, which is far
            cheaper. The threshold drops after every slow round, in case they are the cause.
    """

    def __init__(self, pairs: Pairs, wanted_gap: float) -> None:
        self.negligible = self.tolerance = self.target = 0.0
        self.gap = self._best_gap = self._excess = math.inf
        self._wanted_gap, self._pair_count = wanted_gap, max(len(pairs), 1)
        self._stale_rounds, self._rate = 0, 0.0
        self._sways = np.sort((pairs.trips * pairs.sensitivity)[pairs.sensitivity > 0])
        self._summed_sways = np.cumsum(self._sways)
        self._set_light(_LIGHT_SHARE)

    @property
    def stalled(self) -> bool:
        return self._stale_rounds >= _PATIENCE

    def note(self, survey: Survey) -> None:
        """Take in the gap that a round began with, and set that round's `target` excess."""
        self.gap = gap_ratio(survey.excess, survey.total)
        self._stale_rounds = 0 if self.gap < self._best_gap else self._stale_rounds + 1
        self._best_gap = min(self._best_gap, self.gap)
        self.target = max(REDUCTION * survey.excess, 0.2 * self._wanted_gap * survey.total)
        self._rate = survey.excess / self._excess if 0 < self._excess < math.inf else 0.05
        self._excess = survey.excess

    def advance(self) -> None:
        """Set the thresholds for the next round."""
        expected = self._rate * self._excess / self._pair_count
        self.negligible = (
            ADD * min(expected, self._excess / self._pair_count) if self._stale_rounds < 3 else 0.0
        )
        self.tolerance = min(KEEP * self.gap, 0.01)
        if self._rate > 0.5:
            self._set_light(0.5 * self._light_share)

    def _set_light(self, share: float) -> None:
        self._light_share, self.light = share, 0.0
        if len(self._sways):
            count = np.searchsorted(self._summed_sways, share * self._summed_sways[-1])
            self.light = float(self._sways[count]) if count else 0.0
