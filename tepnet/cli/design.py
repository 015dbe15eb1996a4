"""`tepnet design`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.console import note, status
from tepnet.cli.derived import check_out, document_for, scenario_folder
from tepnet.cli.interrupt import time_to_finish
from tepnet.cli.solving import NOT_CONVERGED, ChoiceOptions, SearchOptions
from tepnet.cli.source import Source
from tepnet.errors import InputError, suggestion

if TYPE_CHECKING:
    import networkx as nx

    from tepnet.analysis.design.second_best import TollDesign

_KIND = "design"
_MOST_SHOWN = 20
_RATE = (
    "One rate for many arcs. NAME is a [[change]] that sets their toll, or an arc attribute by "
    "which to weigh them, such as length. Repeat it for more."
)


def command(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the scenario.")],
    options: SearchOptions,
    choosing: ChoiceOptions,
    arcs: Annotated[
        list[str] | None,
        typer.Option(metavar="IDS", help="Arcs that each get their own toll, as in 12,13; or all."),
    ] = None,
    rate: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_RATE)] = None,
    objective: Annotated[
        str, typer.Option(metavar="NAME", help="total_travel_time, revenue or welfare.")
    ] = "total_travel_time",
    bounds: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]LOW,HIGH",
            help="The range of every toll, or of one rate or arc. Repeatable.  [default: 0,inf]",
        ),
    ] = None,
    toll: Annotated[
        str, typer.Option(metavar="NAME", help="The arc attribute to design.")
    ] = "toll",
    starts: Annotated[int, typer.Option(metavar="N", help="How many descents to make.")] = 3,
) -> None:
    """Search for the best tolls, and write a scenario that has them.

    The answer is a local optimum. At Ctrl-C or at a limit, the best so far is written. For example:

    tepnet design demo-city --rate toll --objective welfare --out designed
    """
    if bool(arcs) == bool(rate):
        raise InputError("give --arcs, for a toll on each arc, or else --rate; one of the two")
    with status(f"Reading {source.name}"):
        from tepnet.analysis.design.second_best import optimize_tolls

        loaded = source.load()
        loaded = replace(loaded, choice=choosing.over(loaded.choice))
    check_out(source, out, _KIND, ["tolls.csv", "history.csv"])
    unknowns = (
        _arcs(loaded.graph, arcs) if arcs else {n: _rate(loaded.graph, n, toll) for n in rate or ()}
    )
    with status("Solving") as show, time_to_finish():
        design = optimize_tolls(
            loaded.graph,
            loaded.modes,
            unknowns,
            objective=objective,
            bounds=_bounds(bounds or [], list(unknowns)),
            toll=toll,
            starts=starts,
            routes=loaded.routes,
            choice=loaded.choice,
            callback=lambda row: show(
                f"Solve {row['solve']}, {row['stage']}: best {row['best']:,.8g}"
            ),
            **options.keywords(),
        )
    with status(f"Writing {out}"):
        _write(design, document_for(source, loaded, out), out)
    print(_summary(design))
    print(f"Wrote {out}: scenario.toml, tolls.csv, history.csv")
    note(f"Next: tepnet solve {out} --out results")
    if not design.converged:
        raise typer.Exit(NOT_CONVERGED)


def _arcs(graph: "nx.Graph", given: list[str]) -> list[Any]:
    from tepnet.analysis.select_link import arc_positions
    from tepnet.model.graph import network_of

    network, ids = network_of(graph), [each.strip() for text in given for each in text.split(",")]
    if ids == ["all"] and network.arc_index.position("all") < 0:
        return list(network.arc_ids)
    return list(
        network.arc_ids[arc_positions(network.arc_index, list(filter(None, ids)), "--arcs")]
    )


def _rate(graph: "nx.Graph", name: str, toll: str) -> dict[Any, float]:
    """The arcs of a rate, and their weights."""
    from tepnet.io.schemes.edits import by_arc, records_of, variables
    from tepnet.model.arc_values import arc_amounts
    from tepnet.model.graph import network_of

    network, records = network_of(graph), records_of(graph.graph)
    changes = {
        key.removesuffix(f".{toll}"): records[at]
        for key, (at, what) in variables(graph.graph).items()
        if what == toll and toll in records[at]["set"]
    }
    if name in changes:
        ids, value = changes[name]["arcs"], changes[name]["set"][toll]
        if (own := by_arc(value)) is not None:
            return own
        lengths = network.length[network.arc_index.positions(ids)]
        return {
            arc: length if isinstance(value, dict) else 1.0
            for arc, length in zip(ids, lengths, strict=True)
        }
    known = dict.fromkeys([*changes, *(str(key) for row in network.arc_attributes for key in row)])
    if name not in known:
        raise InputError(
            f'--rate is "{name}", which is no arc attribute, and no change that sets {toll}; '
            f"{suggestion(name, known)}"
        )
    weights = arc_amounts(network, name, "--rate")
    if not weights.any():
        raise InputError(f'--rate is "{name}", which is zero on every arc; give the arcs a weight')
    return dict(zip(network.arc_ids[weights > 0], weights[weights > 0], strict=True))


def _bounds(given: list[str], names: list[Any]) -> dict[Any, tuple[float | None, float | None]]:
    ranges: dict[str, tuple[float | None, float | None]] = {}
    for text in given:
        name, _, limits = text.rpartition("=")
        try:
            low, high = (float(part) if part.strip() else None for part in limits.split(","))
        except ValueError:
            raise InputError(
                f'--bounds is "{text}"; give two numbers, as in 0,5 or cordon=0,5'
            ) from None
        ranges[name.strip()] = low, high
    usual = ranges.pop("", (0, None))
    return {name: ranges.pop(str(name), usual) for name in names} | ranges


def _write(design: "TollDesign", document: dict[str, Any], out: Path) -> None:
    from tepnet.io.tables.csv_text import write_csv

    tolls = {str(arc): float(toll) for arc, toll in design.arc_tolls.items()}
    about = f"Tolls designed for {design.objective.replace('_', ' ')}"
    about += "" if design.converged else ", by a search that was stopped"
    changes = [{"set": {design.tolls.name: {"by_arc": tolls}}}]
    with scenario_folder(
        {"description": about} | document | {"change": changes}, out, _KIND
    ) as folder:
        write_csv(design.tolls.reset_index(), folder / "tolls.csv")
        write_csv(design.history, folder / "history.csv")


def _summary(design: "TollDesign") -> str:
    state = "A local optimum" if design.converged else "STOPPED: the best so far"
    name = design.objective.replace("_", " ").capitalize()
    tolls = design.tolls.reset_index().to_string(
        index=False, max_rows=_MOST_SHOWN, float_format="{:.4g}".format
    )
    return (
        f"{state}, after {len(design.history):,} solves\n"
        f"  {name}: {design.value:,.8g}, from {design.start_value:,.8g} at the start\n{tolls}"
    )
