"""Making Ctrl-C end the process promptly and quietly, whatever it is doing.

A KeyboardInterrupt alone does not: Python holds it back while the compiler runs, drops it in the
compiler's callbacks, and waits for busy threads before it exits.
"""

import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130

_SECONDS_TO_TIDY_UP, _SECONDS_TO_FINISH = 1.0, 60.0
_SHOW_CURSOR = "\x1b[?25h"
_finishing = threading.Event()


class _Interrupt(KeyboardInterrupt):
    """Python ignores our exit code once the base class itself has passed through an `exec`."""


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """Swallow Ctrl-C and any error that follows from it. A moment later, end the process."""
    pressed = threading.Event()

    def on_signal(*_: object) -> None:
        pressed.set()
        sys.unraisablehook = lambda _: None
        raise _Interrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_signal)
        receiver, sender = socket.socketpair()
        sender.setblocking(False)
        signal.set_wakeup_fd(sender.fileno())
        threading.Thread(target=_watch, args=(receiver, sender), daemon=True).start()
    try:
        yield
    except BaseException:
        if not pressed.is_set():
            raise
    finally:
        if pressed.is_set():
            print("Interrupted.", file=sys.stderr)


@contextmanager
def time_to_finish() -> Iterator[None]:
    """From here on the command answers Ctrl-C by writing what it has, so give it time for that."""
    _finishing.set()
    try:
        yield
    except BaseException:
        _finishing.clear()
        raise


def _watch(receiver: socket.socket, sender: socket.socket) -> None:
    with receiver, sender:
        while receiver.recv(1)[0] != signal.SIGINT:
            pass
        time.sleep(_SECONDS_TO_TIDY_UP)
        if _finishing.is_set():
            select.select([receiver], [], [], _SECONDS_TO_FINISH)  # or until a second Ctrl-C
        if multiprocessing := sys.modules.get("multiprocessing"):
            for child in multiprocessing.active_children():
                child.terminate()
        if os.isatty(2):
            os.write(2, f"{_SHOW_CURSOR}\n".encode())
        os._exit(INTERRUPTED)
