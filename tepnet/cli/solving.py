"""The options of every command that solves."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

NOT_CONVERGED = 3

Method = Annotated[str, typer.Option(metavar="M", help="auto, gradient-projection or newton.")]


@dataclass(frozen=True)
class SolveOptions:
    """Keyword arguments of `solve`."""

    gap: Annotated[
        float | None,
        typer.Option(metavar="G", help="The relative gap at which to stop.  [default: 1e-8]"),
    ] = None
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="The most iterations.  [default: 1000]")
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop a solve after this long.")
    ] = None
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Threads to use.  [default: one per core]")
    ] = None
    unreachable: Annotated[
        str | None,
        typer.Option(
            metavar="raise|skip",
            help="Refuse trips that no route serves, or leave them out.  [default: raise]",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given."""
        return {name: value for name, value in asdict(self).items() if value is not None}
