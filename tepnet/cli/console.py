"""Progress and messages, all on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_SECONDS_BETWEEN_LINES = 1.0


def note(text: str) -> None:
    """Print a line as it is: no markup and no wrapping, so that paths can be copied."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def status(text: str) -> Iterator[Callable[[str], None]]:
    """Show what is going on, and yield a function that shows a newer text.

    A terminal gets a spinner. A log gets the first two texts, and then a line a second at most.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True, soft_wrap=True).status(Text(text)) as spinner:
            yield lambda newer: spinner.update(Text(newer))
        return

    due = 0.0

    def log(newer: str) -> None:
        nonlocal due
        if monotonic() >= due:
            note(newer)
            due = monotonic() + _SECONDS_BETWEEN_LINES

    note(text)
    yield log
