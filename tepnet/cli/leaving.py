"""Ending the process without Python's last step, which frees the libraries object by object."""

import atexit
import os
import sys
from collections.abc import Callable
from contextlib import suppress


def quick_exit() -> Callable[[int], None]:
    """Prepare for that, and return the function that takes the exit code once it is known.

    Threads are still waited for, and every exit handler runs: ours is the last, as it is the first
    to be registered. Where that cannot be told, or no code is given, Python exits as usual.
    """
    codes: list[int] = []

    def leave() -> None:
        with suppress(Exception):  # Python itself reports output that cannot be written
            sys.stdout.flush()
            sys.stderr.flush()
            if codes:
                os._exit(codes[0])

    if getattr(atexit, "_ncallbacks", lambda: None)() == 0 and not sys.flags.inspect:
        atexit.register(leave)
    return codes.append
