"""Spreading work over threads, and stopping it on time.

Kernels release the GIL and run on ordinary threads, a short task at a time. Unlike numba's own
parallel loops, that leaves no global thread state, survives a fork, compiles quickly, and lets
Ctrl-C through between tasks.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Self, TypeVar

from tepnet.arguments import whole_number

Item = TypeVar("Item")
Output = TypeVar("Output")

_WORTH_SHARING = 0.004  # seconds; waking threads for less work can cost more than it saves
_PULSE = 0.5  # seconds between two reports on a long step
_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


@contextmanager
def on_long_step(report: Callable[[float], None]) -> Iterator[None]:
    """While a step of a solve takes long, call `report` with the share of it that is done."""
    token = _listener.set(report)
    try:
        yield
    finally:
        _listener.reset(token)


class Workers:
    """A team of threads, the calling one included. `None` asks for one per core.

    A long task looks at `overdue` and calls `pulse` now and then. `deadline` is a `perf_counter`.
    """

    def __init__(self, threads: int | None = None, deadline: float = math.inf) -> None:
        if threads is None:
            usable = getattr(os, "sched_getaffinity", None)
            threads = len(usable(0)) if usable else os.cpu_count() or 1
        self.threads = whole_number(threads, "threads", or_bool=True)
        self._pool = ThreadPoolExecutor(max(self.threads - 1, 1), "tepnet")
        self._seconds_an_item: dict[object, float] = {}
        self._deadline, self._report, self._caller = (
            deadline,
            _listener.get(),
            threading.get_ident(),
        )
        self._done, self._due = 0.0, math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._deadline = -math.inf  # after an error or Ctrl-C, tasks under way stop too
        self._pool.shutdown(wait=False, cancel_futures=True)

    @property
    def overdue(self) -> float:
        """The seconds since the deadline: negative before it."""
        return perf_counter() - self._deadline

    def pulse(self) -> None:
        """Report on the present step, if that is due. Only the calling thread does."""
        if self._report and threading.get_ident() == self._caller and perf_counter() > self._due:
            self._due = perf_counter() + _PULSE
            self._report(self._done)

    def map(self, task: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Run `task` on every item, and return the outputs in the order of the items.

        A task that was brief the last time runs on the calling thread alone, until it proves long.
        """
        outputs: dict[int, Output] = {}
        waiting = list(enumerate(items))[::-1]

        helpers: list[Future[None]] = []

        def call_helpers() -> None:
            wanted = min(self.threads, len(waiting)) - 1
            helpers.extend([self._pool.submit(work, None) for _ in range(wanted)])

        # This is given `call_helpers`, as to name it would make a cycle that keeps all in memory.
        def work(call: Callable[[], None] | None) -> None:
            try:
                while True:
                    try:
                        position, item = waiting.pop()
                    except IndexError:
                        return
                    outputs[position] = task(item)
                    self._done = len(outputs) / len(items)
                    self.pulse()
                    if call and not helpers and perf_counter() > started + _WORTH_SHARING:
                        call()
            finally:
                waiting.clear()  # after an error or Ctrl-C, the other threads stop too

        kind = getattr(task, "__code__", None)
        started = perf_counter()
        self._done, self._due = 0.0, started + _PULSE
        if self._seconds_an_item.get(kind, math.inf) * len(items) >= _WORTH_SHARING:
            call_helpers()
        work(call_helpers)
        for helper in helpers:
            if not helper.cancel():
                while not wait([helper], _PULSE).done:
                    self.pulse()
                helper.result()
        if kind is not None and items:
            seconds = (perf_counter() - started) * (len(helpers) + 1)
            self._seconds_an_item[kind] = seconds / len(items)
        return [outputs.pop(position) for position in range(len(items))]
