"""`tepnet study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.console import status
from tepnet.cli.routes import METHODS, GeneratorOptions
from tepnet.cli.solving import NOT_CONVERGED, ChoiceOptions, MostLikely, SolveOptions
from tepnet.cli.source import Source
from tepnet.errors import InputError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from tepnet.analysis.study.ladder import Study

_KIND = "study"
_SHOWN = {
    "method": "{}",
    "k": "{}",
    "routes": "{:,}",
    "routes_used": "{:,}",
    "network_gap": "{:.1e}",
    "flow_rmse": "{:,.2f}",
    "geh_max": "{:.1f}",
    "flow_covered": "{:.1%}",
    "seconds": "{:.2f}",
}


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the study.")],
    generating: GeneratorOptions,
    solving: SolveOptions,
    choosing: ChoiceOptions,
    most_likely: MostLikely = False,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M,...", help=f"One or more of {METHODS}.  [default: k-shortest]"),
    ] = None,
    k: Annotated[
        list[str] | None,
        typer.Option("--k", metavar="K,...", help="The routes a pair.  [default: 1,2,4,8]"),
    ] = None,
    no_map: Annotated[bool, typer.Option("--no-map", help="Leave out flow_errors.png.")] = False,
) -> None:
    """Solve on a ladder of route sets, and compare each with the equilibrium over all routes.

    With --routes, the set in that file is compared as well. Under logit, the reference is the
    equilibrium on the union of all the sets.
    """
    with status(f"Reading {source.name}"):
        from tepnet.analysis.study.ladder import study_routes
        from tepnet.errors import counted
        from tepnet.io.files.atomic_write import check_folder, whole_folder

        scenario = source.load()
    names = ["study.csv", "missing_routes.csv", "study.png", *["flow_errors.png"] * (not no_map)]
    check_folder(out, _KIND, names)
    options = generating.keywords() | solving.keywords()
    options |= {"choice": choosing.over(scenario.choice), "most_likely": most_likely}
    if method:
        options["method"] = _split(method)
    if k:
        options["k"] = [int(size) if size.isdecimal() else size for size in _split(k)]

    with status(f"Solving {_scope(options['choice'])}") as show:

        def report(row: dict[str, Any]) -> None:
            show(f"Solved on {_title(row['method'], row['k'])}: {counted(row['routes'], 'route')}")

        own = None if source.routes is None else scenario.routes
        study = study_routes(scenario.graph, scenario.modes, routes=own, callback=report, **options)
    with status(f"Writing {out}"), whole_folder(out, _KIND) as folder:
        _write(study, folder)
        if not no_map:
            _write_map(study, folder / "flow_errors.png")
        written = sorted(file.name for file in folder.iterdir())
    print(_summary(study))
    print(f"Wrote {out}: {', '.join(written)}")
    if not study.table["converged"].all():
        raise typer.Exit(NOT_CONVERGED)


def _split(values: list[str]) -> list[str]:
    return [item for value in values for item in value.replace(",", " ").split()]


def _scope(choice: object) -> str:
    return "over all routes" if choice is None else "on the union of the sets"


def _title(method: str, k: int | None) -> str:
    return method if k is None else f"{method}, k = {k}"


def _write(study: "Study", folder: Path) -> None:
    from tepnet.io.routes.sequence_text import id_texts
    from tepnet.io.tables.csv_text import write_csv
    from tepnet.plotting.drawing.saving import figure_bytes
    from tepnet.plotting.study import plot_study

    write_csv(study.table, folder / "study.csv")
    arcs = [";".join(id_texts(route)) for route in study.missing["arcs"]]
    write_csv(study.missing.assign(arcs=arcs), folder / "missing_routes.csv")
    figure = figure_bytes(lambda ax: plot_study(study, ax=ax), "png", size=(6, 4))
    (folder / "study.png").write_bytes(figure)


def _write_map(study: "Study", path: Path) -> None:
    """Map the largest set whose flows are clearly wrong somewhere, or else the worst set."""
    from tepnet.model.result import inside
    from tepnet.plotting.difference import plot_difference
    from tepnet.plotting.drawing.saving import figure_bytes

    table, scope = study.table, _scope(inside(study.reference).problem.choice)
    wrong = table[table["geh_max"] >= 5]
    rung = list(study.results)[
        wrong["routes"].idxmax() if len(wrong) else table["geh_max"].idxmax()
    ]

    def draw(ax: "Axes") -> None:
        plot_difference(study.reference, study.results[rung], ax=ax)
        ax.set_title(f"Flows on the set ({_title(*rung)}), less those {scope}", loc="left")

    try:
        path.write_bytes(figure_bytes(draw, "png"))
    except InputError as error:  # a fault in the geometry costs the map, but not the study
        warn(f"{path.name} is left out: {error}")


def _summary(study: "Study") -> str:
    import pandas as pd

    from tepnet.model.result import inside

    cells = {
        name: ["" if pd.isna(value) else form.format(value) for value in study.table[name].tolist()]
        for name, form in _SHOWN.items()
    }
    if not study.table["converged"].all():
        cells[""] = ["" if done else "NOT CONVERGED" for done in study.table["converged"]]
    reference, solved = study.reference, inside(study.reference)
    lines = [
        pd.DataFrame(cells).to_string(index=False),
        f"{_scope(solved.problem.choice).capitalize()}: total travel time "
        f"{reference.total_travel_time:,.1f}, revenue {reference.revenue:,.1f}",
    ]
    if solved.problem.choice is None and not solved.assignment.most_likely:
        lines.append("routes_used and flow_covered depend on route flows, which are not unique.")
    return "\n".join(lines)
