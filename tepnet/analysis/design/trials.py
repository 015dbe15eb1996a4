"""The record of an outer search, each of whose trials solves an equilibrium."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pandas as pd

from tepnet.arguments import whole_number
from tepnet.errors import ConvergenceWarning, InputError, InputWarning, warn
from tepnet.model.arrays import Floats
from tepnet.model.result import Result
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.run import MAX_ITERATIONS, Run

GAP = 1e-10
ACCURACY = 1e-6  # of the adjoint: a search needs no more
Callback = Callable[[dict[str, Any]], object]


class StoppedError(Exception):
    """A limit or the user ended the search. The message says which."""


class _LevelledError(Exception):
    """A descent gains too little to go on."""


class Best(NamedTuple):
    cost: float
    point: Floats
    result: Result


class Trials:
    """Solves variations of a problem, each from the one before, until a limit is reached.

    `limits` are the options of `Run`. Its `time_limit` and `callback` are for the whole search.
    """

    def __init__(
        self, prepared: Prepared, limits: dict[str, Any], solving: dict[str, Any], max_solves: int
    ) -> None:
        self._gap = limits.get("gap", GAP)
        self._iterations = limits.get("max_iterations", MAX_ITERATIONS)
        self._clock, self._callback = Run(**limits), limits.get("callback")
        self._solving, self._most = solving, whole_number(max_solves, "max_solves")
        self.prepared, self.rows, self.stop_reason = prepared, list[dict[str, Any]](), ""

    def limited(self, gap: float) -> Run:
        return self._clock.within(gap, self._iterations)

    def solve(self, varied: Prepared) -> Result:
        """The first solve is never cut short, so that there is always an answer."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            if self.rows:  # the first solve has told all that there is to tell of the inputs
                warnings.simplefilter("ignore", InputWarning)
            run = self.limited(self._gap) if self.rows else Run(self._gap, self._iterations)
            result = varied.solve(run, **self._solving)
        if not (result.converged or self.rows):
            raise InputError(
                f"the equilibrium at the start has not converged: its gap is {result.gap:.3g}, not "
                f"{run.gap:g}, as {run.stop_reason}"
            )
        self.prepared = varied
        return result

    def note(self, **row: Any) -> None:
        """Record a trial, and raise `StoppedError` if it is to be the last."""
        self.rows.append({"solve": len(self.rows) + 1, **row, "seconds": self._clock.seconds})
        try:
            cancelled = self._callback is not None and self._callback(dict(self.rows[-1])) is True
        except StopIteration:
            cancelled = True
        if cancelled:
            raise StoppedError("the callback stopped it")
        if self._clock.stops_for_time():
            raise StoppedError(self._clock.stop_reason)
        if len(self.rows) >= self._most:
            raise StoppedError(f"it reached max_solves ({self._most}); raise that")

    @contextmanager
    def until_stopped(self, answer: str) -> Iterator[None]:
        """End quietly at a limit or at Ctrl-C, and warn that the `answer` is the best so far."""
        try:
            yield
        except (StoppedError, KeyboardInterrupt) as stop:
            if not self.rows:
                raise
            self.stop_reason = str(stop) if isinstance(stop, StoppedError) else "it was interrupted"
            warn(f"{answer} the best so far, as {self.stop_reason}", ConvergenceWarning)

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)


def descend(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    bounds: tuple[Floats, Floats] | None,
    levelled: Callable[[float, float], bool],
    window: int,
) -> None:
    """Follow a cost's gradient by L-BFGS-B; the cost itself keeps the best point.

    Where a route enters or leaves use the cost has a kink, at which the gradient never vanishes. So
    the descent ends once `levelled(before, now)` holds for the least costs `window` trials apart.
    """
    from scipy.optimize import Bounds, minimize

    least: list[float] = []

    def watched(point: Floats) -> tuple[float, Floats]:
        value, gradient = cost(point)
        least.append(min([value, *least[-1:]]))
        if len(least) > window and levelled(least[-1 - window], least[-1]):
            raise _LevelledError
        return value, gradient

    box, options = bounds and Bounds(*bounds), {"ftol": 1e-13, "gtol": 1e-12, "maxcor": 20}
    with suppress(_LevelledError):
        minimize(watched, start, jac=True, method="L-BFGS-B", bounds=box, options=options)
