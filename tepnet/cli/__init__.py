"""The command line: it parses, calls the library, and prints."""

from collections.abc import Sequence

from tepnet.cli.interrupt import INTERRUPTED, prompt_interrupt


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. Without `arguments`, run as the whole process."""
    if arguments is not None:
        return _run(arguments)
    with prompt_interrupt():
        return _run(None)
    return INTERRUPTED


def _run(arguments: Sequence[str] | None) -> int:
    from tepnet.cli.app import build_app

    try:
        build_app()(args=arguments, prog_name="tepnet")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
