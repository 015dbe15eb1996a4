"""The options of every command that solves."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.console import status

if TYPE_CHECKING:
    from tepnet.model.choice import Logit
    from tepnet.model.result import Result

NOT_CONVERGED = 3

Method = Annotated[str, typer.Option(metavar="M", help="auto, gradient-projection or newton.")]
MostLikely = Annotated[
    bool, typer.Option("--most-likely", help="Take the most likely route flows, which are unique.")
]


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


@dataclass(frozen=True)
class SearchOptions(SolveOptions):
    """Keyword arguments of `optimize_tolls` and `estimate_demand`."""

    gap: Annotated[
        float | None,
        typer.Option(metavar="G", help="The relative gap of each solve.  [default: 1e-10]"),
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop the search after this long.")
    ] = None
    max_solves: Annotated[
        int | None, typer.Option(metavar="N", help="The most equilibria to solve.  [default: 1000]")
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="For the search's random choices.  [default: 0]")
    ] = None


def made_unique(result: "Result", options: SolveOptions) -> "Result":
    from tepnet.solvers.most_likely import most_likely_if_converged

    with status("Finding the most likely flows"):
        return most_likely_if_converged(result, options.threads, options.time_limit)


@dataclass(frozen=True)
class ChoiceOptions:
    """How trips spread over routes. A flag takes the place of what a scenario file says."""

    theta: Annotated[
        float | None,
        typer.Option(metavar="X", help="Choose among listed routes by logit, with this theta."),
    ] = None
    path_size: Annotated[
        float | None,
        typer.Option(metavar="X", help="The power of the path size in logit.  [default: 0]"),
    ] = None

    def over(self, own: "Logit | None") -> "Logit | None":
        from tepnet.model.choice import with_settings

        given = {name: value for name, value in asdict(self).items() if value is not None}
        return with_settings(own, given, "--path-size goes with logit; give --theta too")
