"""`tepnet routes`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tepnet.cli.console import status
from tepnet.cli.solving import NOT_CONVERGED, SolveOptions
from tepnet.cli.source import Source

METHODS = "all, k-shortest, penalty, elimination, simulation or equilibrium"


@dataclass(frozen=True)
class GeneratorOptions:
    """Keyword arguments of `enumerate_routes`."""

    weight: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What ranks routes: an arc column, generalized_time (each mode's, with tolls) at "
            "free flow, or at equilibrium congested (travel times) or "
            "congested_generalized_time.  [default: free_flow_time]",
        ),
    ] = None
    max_detour: Annotated[
        float | None,
        typer.Option(metavar="X", help="Keep routes up to X times the pair's best, such as 1.3."),
    ] = None
    max_overlap: Annotated[
        float | None,
        typer.Option(metavar="X", help="Keep routes that share at most X, 0 to 1, with another."),
    ] = None
    penalty: Annotated[
        float | None,
        typer.Option(metavar="X", help="The factor of the penalty method.  [default: 1.2]"),
    ] = None
    spread: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="The simulation's standard deviation, as a share of each weight.  [default: 0.3]",
        ),
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of the simulation.  [default: 0]")
    ] = None
    max_routes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Refuse to list more routes.  [default: 5000000]"),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    generating: GeneratorOptions,
    solving: SolveOptions,
    method: Annotated[str, typer.Option(metavar="M", help=f"{METHODS}.")] = "k-shortest",
    k: Annotated[
        int | None, typer.Option("--k", metavar="K", help="The most routes a pair.  [default: 5]")
    ] = None,
) -> None:
    """List routes for every pair with trips, and write them as a route set.

    With --routes, the new routes are added to those of that file. For --method equilibrium and
    the congested weights, the equilibrium over all routes is found first.
    """
    with status(f"Reading {source.name}"):
        from tepnet.arguments import one_of
        from tepnet.errors import counted
        from tepnet.io.routes.read_write import check_name, write_routes
        from tepnet.routes.generators.enumeration import METHODS, enumerate_routes
        from tepnet.routes.generators.ranking import CONGESTED, at_equilibrium

        one_of(method, "method", METHODS)
        check_name(out)
        scenario = source.load()
    options = generating.keywords()
    options |= {
        key: value for key, value in solving.keywords().items() if key in ("unreachable", "threads")
    }
    result = None
    if method == "equilibrium" or generating.weight in CONGESTED:
        with status("Solving"):
            result = scenario.solve(routes=None, **solving.keywords())
        options |= {"result": result} if method == "equilibrium" else {}
        if generating.weight in CONGESTED:
            options |= at_equilibrium(generating.weight, result)
    with status("Listing routes"):
        routes = enumerate_routes(scenario.graph, scenario.modes, method=method, k=k, **options)
        if source.routes is not None and scenario.routes is not None:
            routes = scenario.routes | routes
        write_routes(routes, out)
    print(f"Wrote {out}: {counted(len(routes), 'route')} for {counted(len(routes.pairs), 'pair')}")
    if result is not None and not result.converged:
        raise typer.Exit(NOT_CONVERGED)
