"""How hot loops are compiled, cached and spread over threads.

Kernels release the GIL and run on ordinary threads, a short task at a time. Unlike numba's own
parallel loops, that leaves no global thread state, survives a fork, compiles quickly, and lets
Ctrl-C through between tasks.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from tepnet.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Output = TypeVar("Output")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_WORTH_SHARING = 0.004  # seconds; waking threads for less work can cost more than it saves
_SOURCES: dict[str, set[str]] = {}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    sources = _record_sources(function)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # Numba watches only the kernel's own file, and would keep stale code from the others.
    with suppress(AttributeError, OSError):
        stamps = tuple(Path(source).stat().st_mtime for source in sorted(sources))
        compiled._cache._cache_file._source_stamp = stamps
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates and returns no array.

    It is inlined and counts no references, since passing a named tuple of arrays would otherwise
    cost more than the work of a short function.
    """
    _record_sources(function)
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def _record_sources(function: Callable[..., Any]) -> set[str]:
    """Find the files that a function's machine code may be built from."""
    sources = _SOURCES.setdefault(function.__module__, {function.__code__.co_filename})
    for value in function.__globals__.values():
        if hasattr(value, "py_func"):
            sources |= _SOURCES.get(value.py_func.__module__, set())
    return sources


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel has to be compiled, rather than loaded from the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


class Workers:
    """A team of threads, the calling one included. `None` asks for one per core."""

    def __init__(self, threads: int | None = None) -> None:
        if threads is None:
            usable = getattr(os, "sched_getaffinity", None)
            threads = len(usable(0)) if usable else os.cpu_count() or 1
        if not isinstance(threads, int | np.integer) or threads < 1:
            raise InputError(f"threads is {threads!r}; give a whole number, 1 or more")
        self.threads = int(threads)
        self._pool = ThreadPoolExecutor(max(self.threads - 1, 1), "tepnet")
        self._seconds_an_item: dict[object, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def map(self, task: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Run `task` on every item, and return the outputs in the order of the items.

        A task that was brief the last time runs on the calling thread alone.
        """
        outputs: dict[int, Output] = {}
        waiting = list(enumerate(items))[::-1]

        def work() -> None:
            try:
                while True:
                    try:
                        position, item = waiting.pop()
                    except IndexError:
                        return
                    outputs[position] = task(item)
            finally:
                waiting.clear()  # after an error or Ctrl-C, the other threads stop too

        kind = getattr(task, "__code__", None)
        brief = self._seconds_an_item.get(kind, math.inf) * len(items) < _WORTH_SHARING
        team = 1 if brief else min(self.threads, len(items))
        started = perf_counter()
        helpers = [self._pool.submit(work) for _ in range(team - 1)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        if kind is not None and items:
            self._seconds_an_item[kind] = (perf_counter() - started) * team / len(items)
        return [outputs[position] for position in range(len(items))]
