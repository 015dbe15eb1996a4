"""The limits of one solve, and the record of its progress."""

import math
from collections.abc import Callable
from time import perf_counter

from tepnet.arguments import number, whole_number
from tepnet.errors import InputError
from tepnet.model.result import Progress

Callback = Callable[[Progress], object]
GAP, MAX_ITERATIONS = 1e-8, 1000
_GROWTH = 100  # about the most by which one iteration is slower than the one before


class Run:
    """Tells a solver when to stop. The clock starts when this is made."""

    def __init__(
        self,
        gap: float = GAP,
        max_iterations: int = MAX_ITERATIONS,
        time_limit: float | None = None,
        callback: Callback | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}; give a function of one argument")
        unlimited = time_limit is None or time_limit == math.inf
        self.gap = number(gap, "gap")
        self.max_iterations = whole_number(max_iterations, "max_iterations", least=0, or_bool=True)
        self.time_limit = math.inf if unlimited else number(time_limit, "time_limit")
        self.progress: list[Progress] = []
        self.converged = False
        self.stop_reason = "the solver could make no more progress"
        self._callback = callback
        self._started = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def deadline(self) -> float:
        return self._started + self.time_limit

    @property
    def out_of_time(self) -> bool:
        return self.seconds >= self.time_limit

    @property
    def nearly_out_of_time(self) -> bool:
        """Whether time may be up in the next iteration, which can be far longer than the last."""
        before = self.progress[-2].seconds if len(self.progress) > 1 else 0.0
        return self.seconds + _GROWTH * (self.seconds - before) >= self.time_limit

    def within(self, gap: float, max_iterations: int) -> "Run":
        """The run of an inner solve, which has the time that is left of this one."""
        return Run(gap, max_iterations, max(self.time_limit - self.seconds, 0))

    def stops_for_time(self) -> bool:
        if late := self.out_of_time:
            self.stop_reason = f"it reached time_limit ({self.time_limit:g} s); raise that"
        return late

    def ends_at(self, gap: float) -> bool:
        """Whether the next iteration is the last, should it have this gap."""
        return gap <= self.gap or len(self.progress) >= self.max_iterations

    def record(self, gap: float, routes: int, hidden_gap: float = 0.0) -> bool:
        """Note the state after an iteration (the first is number 0), and say whether to stop."""
        self.converged = gap <= self.gap and hidden_gap <= self.gap
        state = Progress(len(self.progress), gap, routes, self.seconds)
        self.progress.append(state)
        try:
            cancelled = self._callback is not None and self._callback(state) is True
        except StopIteration:
            cancelled = True
        if cancelled:
            self.stop_reason = "the callback stopped it"
        elif state.iteration >= self.max_iterations:
            self.stop_reason = f"it reached max_iterations ({self.max_iterations}); raise that"
        elif not self.stops_for_time():
            return self.converged
        return True
