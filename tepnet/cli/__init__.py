"""The command line: it parses, calls the library, and prints."""

import gc
import sys
from collections.abc import Sequence

from tepnet.cli.interrupt import INTERRUPTED, prompt_interrupt
from tepnet.cli.leaving import quick_exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. Without `arguments`, run as the whole process."""
    if arguments is not None:
        return _run(arguments)
    # Collecting garbage among the libraries' objects, as they load and again at exit, would be a
    # third of a small solve's time. The threshold is well above the number that they make.
    gc.set_threshold(500_000)
    leave_with, code = quick_exit(), INTERRUPTED
    with prompt_interrupt():
        code = _run(None)
    gc.freeze()
    leave_with(code)
    return code


def _run(arguments: Sequence[str] | None) -> int:
    from tepnet.cli.app import build_app

    words = sys.argv[1:] if arguments is None else arguments
    try:
        build_app(words[0] if words else None)(args=arguments, prog_name="tepnet")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
