"""`tepnet sweep`."""

import math
import tomllib
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from tepnet.cli.console import status
from tepnet.cli.solving import NOT_CONVERGED, ChoiceOptions, Method, MostLikely, SolveOptions
from tepnet.cli.source import Source
from tepnet.errors import InputError

_MOST_SHOWN = 30


def command(
    source: Source,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUE,...",
            help="What to vary: demand_scale, toll_scale, routes, theta, a mode setting such as "
            "car.money_to_time, or a change's value such as change1.toll. Repeat it for a grid.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for sweep.csv.")],
    options: SolveOptions,
    choosing: ChoiceOptions,
    method: Method = "auto",
    most_likely: MostLikely = False,
    processes: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes.  [default: one per core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
) -> None:
    """Solve a grid of variations of a scenario, into one table.

    Run the same command again to resume it. For example:

    tepnet sweep demo-city --vary demand_scale=0.9,1,1.1 --vary toll_scale=0,1,2 --out sweep
    """
    with status(f"Reading {source.name}"):
        from tepnet.analysis.sweep.grid import TABLE, sweep
        from tepnet.errors import counted
        from tepnet.io.schemes.edits import variables

        scenario = source.load()
        grid = _grid(vary, variables(scenario.graph.graph))
    total, solved = math.prod(map(len, grid.values())), []
    with status(f"Sweeping {counted(total, 'case')}") as show:

        def report(row: dict[str, Any]) -> None:
            solved.append(row)
            show(f"Solved {len(solved):,}: {', '.join(f'{name}={row[name]}' for name in grid)}")

        table = sweep(
            scenario.graph,
            scenario.modes,
            grid,
            routes=scenario.routes,
            choice=choosing.over(scenario.choice),
            most_likely=most_likely,
            out=out,
            processes=processes,
            scheduler=scheduler,
            callback=report,
            method=method,
            **options.keywords(),
        )
    shown = table[[*grid, "converged", "total_travel_time", "revenue", "trips"]]
    print(shown.to_string(index=False, max_rows=_MOST_SHOWN, na_rep=""))
    resumed = f", {total - len(solved):,} of them from an earlier run" * (len(solved) < total)
    print(f"Wrote {out / TABLE}: {counted(total, 'case')}{resumed}")
    if not table["converged"].all():
        raise typer.Exit(NOT_CONVERGED)


def _grid(given: list[str], changes: Container[str]) -> dict[str, dict[Any, Any]]:
    """Read each `--vary`. A value is labelled by its number, or else by its text."""
    grid: dict[str, dict[Any, Any]] = {}
    for text in given:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (items := list(_items(values))):
            raise InputError(f"--vary {text}: give a name and values, as in demand_scale=0.9,1,1.1")
        axis = grid.setdefault(name, {})
        for item in items:
            value = _change_value(item) if name in changes else _value(name, item)
            axis[value if isinstance(value, int | float) else item] = value
    return grid


def _items(text: str) -> Iterator[str]:
    """Split at the commas outside brackets."""
    depth, start = 0, 0
    for position, character in enumerate(text):
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth == 0:
            yield from filter(None, [text[start:position].strip()])
            start = position + 1
    yield from filter(None, [text[start:].strip()])


def _change_value(text: str) -> Any:
    """Read a value as a scenario file would, but for text, which needs no quotes."""
    with suppress(ValueError):
        return tomllib.loads(f"v = {text}")["v"]
    with suppress(ValueError):
        return float(text)
    return text


def _value(name: str, text: str) -> Any:
    """Read a value as a scenario file would."""
    from pydantic import ValidationError

    from tepnet.io.demand import read_demand
    from tepnet.io.scenario_file import ModeTable

    setting = name.rpartition(".")[2]
    if setting in ("routes", "demand"):
        return read_demand(text) if setting == "demand" else text
    if (setting, text) == ("response", "none"):
        return None
    try:
        if not text.startswith("{"):
            return int(text) if text.isdecimal() else float(text)
        given = {"name": name, "demand": "unread", setting: tomllib.loads(f"v = {text}")["v"]}
        return getattr(ModeTable.model_validate(given, context={"folder": Path()}), setting)
    except ValidationError as error:
        fault = error.errors()[0]["msg"].removeprefix("Value error, ")
    except ValueError:
        fault = "give a number, or a curve as in a scenario file, such as {cap=2}"
    raise InputError(f'--vary {name}: "{text}" cannot be used: {fault}')
