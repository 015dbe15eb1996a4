"""The command line: it parses, calls the library, and prints."""

import gc
from collections.abc import Sequence

from tepnet.cli.interrupt import INTERRUPTED, prompt_interrupt


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. Without `arguments`, run as the whole process."""
    if arguments is not None:
        return _run(arguments)
    # Collecting garbage among the libraries' objects, as they load and again at exit, would be a
    # third of a small solve's time.
    gc.set_threshold(200_000)
    code = INTERRUPTED
    with prompt_interrupt():
        code = _run(None)
    gc.freeze()
    return code


def _run(arguments: Sequence[str] | None) -> int:
    from tepnet.cli.app import build_app

    try:
        build_app()(args=arguments, prog_name="tepnet")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
