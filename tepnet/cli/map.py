"""`tepnet map`: draw a stored result."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.reading import flag
from tepnet.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from tepnet.model.result import Result

_SUFFIXES = (".png", ".svg", ".pdf", ".html")
_CHOOSING = {"zones": ("color", "mode"), "counts": ("mode",), "sensitivities": ("color",)}
_FIGURE, _LOOK = "Other figures than the flow map", "How it looks"


@dataclass(frozen=True)
class Figures:
    """Each field asks for the figure that `plot_<field>` draws."""

    routes: Annotated[
        tuple[str, str] | None, flag(_FIGURE, "FROM TO", "The routes between two zones.")
    ] = None
    select_link: Annotated[
        str | None, flag(_FIGURE, "IDS", "The trips that take some arcs, as in 12,13.")
    ] = None
    turns: Annotated[str | None, flag(_FIGURE, "NODE", "A junction's turning volumes.")] = None
    zones: Annotated[
        str | None,
        flag(_FIGURE, "FILE", "A table's figure by zone; or productions, attractions or time."),
    ] = None
    sensitivities: Annotated[
        str | None,
        flag(_FIGURE, "OF", "What more capacity does to total_travel_time, revenue or welfare."),
    ] = None
    desire_lines: Annotated[
        bool, flag(_FIGURE, None, "The trips between zones.", "--desire-lines")
    ] = False
    counts: Annotated[Path | None, flag(_FIGURE, "FILE", "Flows against these counts.")] = None
    convergence: Annotated[bool, flag(_FIGURE, None, "The gap's fall.", "--convergence")] = False

    def chosen(self, usual: str) -> str:
        names = [
            each.name for each in fields(self) if getattr(self, each.name) not in (None, False)
        ]
        if len(names) > 1:
            raise InputError(f"{' and '.join(map(_spelled, names))} are separate figures; give one")
        return names[0] if names else usual


@dataclass(frozen=True)
class Look:
    """The keywords of the plot functions, and of `web_map`."""

    mode: Annotated[
        str | None, flag(_LOOK, "NAME", "Show one mode's vehicles, and not all modes in PCE.")
    ] = None
    extent: Annotated[
        str | None,
        flag(_LOOK, "PART", "WEST,SOUTH,EAST,NORTH; arcs=ID,ID; changes; or all."),
    ] = None
    color: Annotated[
        str | None,
        flag(
            _LOOK,
            "COLUMN",
            "One of arcs.csv, delay or time_ratio; one of the --zones FILE; or for "
            "--sensitivities, capacity, toll or free_flow_time.",
        ),
    ] = None
    breaks: Annotated[str | None, flag(_LOOK, "X,Y,Z", "The limits between colours.")] = None
    cmap: Annotated[str | None, flag(_LOOK, "NAME", "A matplotlib colormap.")] = None
    labels: Annotated[str | None, flag(_LOOK, "COLUMN", "What to write on the arcs, or none.")] = (
        None
    )
    connectors: Annotated[str | None, flag(_LOOK, "HOW", "faint, hidden or shown.")] = None
    driving_side: Annotated[str | None, flag(_LOOK, "SIDE", "right or left.")] = None
    diagram: Annotated[
        bool | None, flag(_LOOK, None, "Labelled nodes and arrows.", "--diagram/--no-diagram")
    ] = None
    match: Annotated[str | None, flag(_LOOK, "HOW", "--select-link: any arc, or all.")] = None
    label: Annotated[str | None, flag(_LOOK, "TEXT", "--zones: the legend's heading.")] = None
    top: Annotated[int | None, flag(_LOOK, "N", "--desire-lines: how many.")] = None
    x: Annotated[str | None, flag(_LOOK, "AXIS", "--convergence: iteration or seconds.")] = None
    basemap: Annotated[
        bool | None, flag(_LOOK, None, "Put OpenStreetMap under a web map.", "--basemap")
    ] = None
    tiles: Annotated[str | None, flag(_LOOK, "URL", "Another basemap: its tile address.")] = None
    attribution: Annotated[str | None, flag(_LOOK, "TEXT", "The credit for its tiles.")] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if self.extent is not None:
            given["extent"] = _extent(self.extent)
        if self.breaks is not None:
            given["breaks"] = _numbers(self.breaks) or self.breaks
        if self.labels == "none":
            given["labels"] = False
        if self.tiles is not None:
            given["basemap"] = given.pop("tiles")
        return given


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that a solve wrote.")],
    figures: Figures,
    look: Look,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Another result. Draws the change from it to DIR."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .png, .svg or .pdf file, or .html for a web map. "
            "By default, flows.png, difference.png and so on, in DIR.",
        ),
    ] = None,
    title: Annotated[str | None, typer.Option(help="A heading for the map.")] = None,
) -> None:
    """Draw a stored result, or the difference between two, without solving."""
    import tepnet
    from tepnet.io.files.atomic_write import whole_folder
    from tepnet.io.results.folder import read_result

    kind, options = figures.chosen("difference" if compare else "flows"), look.keywords()
    target = out or folder / f"{kind.replace('_', '-')}.png"
    web = target.suffix.lower() == ".html"
    if target.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--out is {target}; end it in one of {', '.join(_SUFFIXES)}")
    if web and kind not in ("flows", "difference"):
        raise InputError(f"{_spelled(kind)} has no web map; end --out in .png, .svg or .pdf")
    if not web and options.keys() & {"basemap", "attribution"}:
        raise InputError("--basemap is for web maps; give --out a name that ends in .html")
    if compare and kind not in ("difference", "convergence"):
        raise InputError(f"{_spelled(kind)} draws one result; leave --compare out")
    if kind == "difference" and look.color:
        raise InputError("--compare colours by the sign of the change; leave --color out")
    plot = getattr(tepnet, "web_map" if web else f"plot_{kind}")
    for name in _CHOOSING.get(kind, ()):
        options.pop(name, None)  # they choose the figure's data
    if unused := sorted(options.keys() - inspect.signature(plot).parameters.keys()):
        figure = "a web map" if web else f"a figure of {kind.replace('_', ' ')}"
        raise InputError(f"{_spelled(unused[0])} does not apply to {figure}; leave it out")
    if compare and kind == "difference" and title is None:
        title = f"Change from {compare.resolve().name} to {folder.resolve().name}"

    def write(path: Path) -> None:
        places = [each for each in (compare, folder) if each]
        results: list[Any] = [read_result(place) for place in places]
        if web:
            plot(results[-1], path, before=results[0] if compare else None, title=title, **options)
            return
        if kind == "convergence" and compare:
            results = [dict(zip(map(str, places), results, strict=True))]
        _write_figure(plot, _arguments(results, figures, look), options, title, path)

    if folder.is_dir() and target.resolve().parent == folder.resolve():
        # It becomes part of the result, so that the next solve does not leave it out of date.
        # The result is read within the turn, so that no solve comes between it and its map.
        with whole_folder(folder, "result", add=True) as staging:
            write(staging / target.name)
    else:
        write(target)
    print(f"Wrote {target}")


def _write_figure(
    plot: Callable[..., Any],
    arguments: list[Any],
    options: dict[str, Any],
    title: str | None,
    path: Path,
) -> None:
    from tepnet.plotting.drawing.saving import save_figure
    from tepnet.plotting.symbology.style import CHART, PAGE, inert

    def draw(ax: Any) -> None:
        plot(*arguments, ax=ax, **options)
        inert(ax.set_title(title or "", loc="left"))

    save_figure(draw, path, size=CHART if plot.__module__.endswith("charts") else PAGE)


def _arguments(results: list[Any], figures: Figures, look: Look) -> list[Any]:
    """What the chosen plot function takes before its keywords."""
    from tepnet.analysis.counts import compare_counts

    if figures.counts is not None:
        return [compare_counts(results[0], figures.counts, mode=look.mode)]
    if figures.sensitivities is not None:
        from tepnet.analysis.design.derivatives import sensitivities

        return [sensitivities(results[0], figures.sensitivities), look.color or "capacity"]
    if figures.zones is not None:
        return [*results, _by_zone(results[0], figures.zones, look)]
    if figures.select_link is not None:
        return [*results, figures.select_link.split(",")]
    if figures.turns is not None:
        return [*results, figures.turns]
    return [*results, *(figures.routes or ())]


def _by_zone(result: "Result", name: str, look: Look) -> "pd.Series":
    from tepnet.analysis.zone_figures import OWN_FIGURES, own_figure, read_figure

    if name not in OWN_FIGURES:
        return read_figure(name, look.color, look.mode)
    if look.color:
        raise InputError(f"--zones {name} is the figure to colour by; leave --color out")
    return own_figure(result, name, look.mode)


def _extent(text: str) -> Any:
    if text in ("all", "changes"):
        return text
    box = _numbers(text)
    return tuple(box) if len(box) == 4 else text.removeprefix("arcs=").split(",")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return []


def _spelled(name: str) -> str:
    return f"--{name.replace('_', '-')}"
