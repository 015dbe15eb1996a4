"""`tepnet solve`."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.console import status
from tepnet.cli.solving import (
    NOT_CONVERGED,
    ChoiceOptions,
    Method,
    MostLikely,
    SolveOptions,
    made_unique,
)
from tepnet.cli.source import Source
from tepnet.errors import InputError, warn
from tepnet.workers import on_long_step

if TYPE_CHECKING:
    from tepnet.model.result import Progress, Result
    from tepnet.scenario import Scenario


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    options: SolveOptions,
    choosing: ChoiceOptions,
    method: Method = "auto",
    most_likely: MostLikely = False,
    system_optimum: Annotated[
        bool,
        typer.Option("--system-optimum", help="Find the flows with the least total cost instead."),
    ] = False,
    start: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Start from a result that was saved with its routes."),
    ] = None,
    save_routes: Annotated[
        bool, typer.Option("--save-routes", help="Keep the routes, and write routes.csv.")
    ] = False,
    no_map: Annotated[bool, typer.Option("--no-map", help="Leave out flows.png.")] = False,
) -> None:
    """Find the equilibrium, and write its tables, map and GeoPackage."""
    with status(f"Reading {source.name}"):
        from tepnet.errors import counted
        from tepnet.io.files.atomic_write import check_folder, whole_folder
        from tepnet.io.results import folder as results

        started = perf_counter()
        earlier = None if start is None else _read_start(start)
        scenario = source.load()
        read_seconds = perf_counter() - started
    if source.routes is not None and source.routes.resolve() == (out / "routes.csv").resolve():
        save_routes = True  # or this run would clear away its own input
    extras = {"routes.csv": save_routes, "flows.png": not no_map, "flows.gpkg": _placed(scenario)}
    names = [*results.FILES, *(name for name, wanted in extras.items() if wanted)]
    check_folder(out, results.KIND, names)

    latest = ["Solving"]
    with (
        status(latest[0]) as show,
        on_long_step(lambda done: show(f"{latest[0]}; next step {done:.0%} done")),
    ):

        def report(state: "Progress") -> None:
            routes = counted(state.routes, "route")
            latest[0] = f"Iteration {state.iteration}: gap {state.gap:.1e}, {routes}"
            show(latest[0])

        keywords = options.keywords() | {"method": method, "start": earlier, "callback": report}
        keywords |= {"routes": scenario.routes, "choice": choosing.over(scenario.choice)}
        rows = {}
        if system_optimum:
            result, rows["Price of anarchy"] = _optimum(scenario, keywords)
        else:
            result = scenario.solve(**keywords)
    if most_likely:
        result = made_unique(result, options)

    with status(f"Writing {out}"), whole_folder(out, results.KIND) as folder:
        results.fill_folder(result, folder, routes=save_routes, read_seconds=read_seconds)
        for name, write in {"flows.gpkg": _write_layers, "flows.png": _write_map}.items():
            if extras[name]:
                _optional(write, result, folder / name)
        written = sorted(file.name for file in folder.iterdir())
    print(_summary(result, rows))
    print(f"Wrote {out}: {', '.join(written)}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _optimum(scenario: "Scenario", keywords: dict[str, Any]) -> "tuple[Result, str]":
    """The system optimum, and its price of anarchy against the scenario's own equilibrium."""
    from tepnet.analysis.design.welfare import price_of_anarchy
    from tepnet.solvers.optimum import system_optimum

    optimum = system_optimum(scenario.graph, scenario.modes, **keywords)
    try:
        return optimum, f"{price_of_anarchy(scenario.solve(**keywords), optimum):.6g}"
    except InputError as error:
        return optimum, f"unknown, since {error}"


def _read_start(folder: Path) -> "Result":
    from tepnet.io.results.folder import read_result
    from tepnet.model.result import inside

    earlier = read_result(folder)
    if not inside(earlier).has_routes:
        raise InputError(
            f"{folder} was saved without its routes, which --start needs; solve it again with "
            "--save-routes"
        )
    return earlier


def _placed(scenario: "Scenario") -> bool:
    graph = scenario.graph
    return any(x is not None for _, x in graph.nodes(data="x")) or any(
        shape is not None for _, _, shape in graph.edges(data="geometry")
    )


def _optional(write: Callable[["Result", Path], None], result: "Result", path: Path) -> None:
    """A fault in the geometry costs the picture, but not the solve."""
    try:
        write(result, path)
    except InputError as error:
        if isinstance(error.__cause__, OSError):
            raise
        warn(f"{path.name} is left out: {error}")


def _write_layers(result: "Result", path: Path) -> None:
    from tepnet.io.results.gis_export import write_flows

    write_flows(result, path)


def _write_map(result: "Result", path: Path) -> None:
    from tepnet.plotting.drawing.saving import figure_bytes
    from tepnet.plotting.flows import plot_flows

    path.write_bytes(figure_bytes(lambda ax: plot_flows(result, ax=ax), "png"))


def _summary(result: "Result", more: dict[str, str]) -> str:
    from tepnet.model.demand import INVENTED
    from tepnet.model.result import inside

    state = "Converged" if result.converged else "NOT CONVERGED"
    shown = {kind: trips for kind, trips in result.trips.items() if trips or kind == "assigned"}
    rows = {"Trips": ", ".join(f"{_amount(trips)} {kind}" for kind, trips in shown.items())}
    if inside(result).problem.synthetic:
        rows["Demand"] = f"synthetic: {INVENTED}"
    rows["Total travel time"] = _amount(result.total_travel_time)
    if result.revenue:
        rows["Revenue"] = _amount(result.revenue)
        by_charge = result.charges.groupby("charge", sort=False)["revenue"].sum()
        if len(by_charge) > 1:
            rows["Revenue"] += f" ({', '.join(f'{n} {_amount(r)}' for n, r in by_charge.items())})"
    rows["Objective"] = f"{result.objective:,.12g}"
    if abs(result.network_gap - result.gap) > 1e-12:
        rows["Gap over all routes"] = f"{result.network_gap:.1e}"
    problem, flows = inside(result).problem, inside(result).assignment
    if problem.choice is not None:
        rows["Route choice"] = (
            f"logit, theta {problem.choice.theta}, path size {problem.choice.path_size:g}"
        )
    if flows.most_likely:
        rows["Route flows"] = f"the most likely, on {inside(result).routes_in_use}"
    state += " to the system optimum" * (result.converged and problem.marginal is not None)
    rows |= more
    headline = (
        f"{state}: gap {result.gap:.1e} at iteration {result.iterations}, "
        f"in {result.seconds:.2f} s by {result.method}"
    )
    return "\n".join([headline, *(f"  {name:20}{text}" for name, text in rows.items())])


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"
