"""`tepnet calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tepnet.cli.console import note, status
from tepnet.cli.derived import check_out, document_for, scenario_folder
from tepnet.cli.interrupt import time_to_finish
from tepnet.cli.solving import NOT_CONVERGED, ChoiceOptions, SearchOptions
from tepnet.cli.source import Source

if TYPE_CHECKING:
    from tepnet.analysis.design.calibration import DemandEstimate

_KIND = "calibration"
_COUNTS = "A table with count, and arc_id or else from_node and to_node; perhaps with mode."


def command(
    source: Source,
    counts: Annotated[Path, typer.Option(metavar="FILE", help=_COUNTS)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the scenario.")],
    options: SearchOptions,
    choosing: ChoiceOptions,
    weight: Annotated[
        float, typer.Option(metavar="X", help="How much staying near the given trips matters.")
    ] = 1.0,
    hold_out: Annotated[
        float, typer.Option(metavar="SHARE", help="The counts on which to test the method.")
    ] = 0.2,
    mode: Annotated[
        str | None, typer.Option(metavar="NAME", help="The mode that was counted.  [default: all]")
    ] = None,
) -> None:
    """Adjust the trips to fit traffic counts, and write a scenario that has them."""
    with status(f"Reading {source.name}"):
        from tepnet.analysis.design.calibration import estimate_demand

        loaded = source.load()
        loaded = replace(loaded, choice=choosing.over(loaded.choice))
    tables = [f"trips-{number}.csv" for number in range(1, len(loaded.modes) + 1)]
    names = [*tables, "fit.csv", "history.csv"]
    check_out(source, out, _KIND, names)
    reading = {key: getattr(source.network_options, key) for key in ("encoding", "decimal")}
    with status("Solving") as show, time_to_finish():
        estimate = estimate_demand(
            loaded.graph,
            loaded.modes,
            counts,
            weight=weight,
            hold_out=hold_out,
            mode=mode,
            routes=loaded.routes,
            choice=loaded.choice,
            callback=lambda row: show(
                f"Solve {row['solve']}, {row['stage']}: RMSE {row['rmse']:,.4g}"
            ),
            **reading | options.keywords(),
        )
    with status(f"Writing {out}"):
        _write(estimate, document_for(source, loaded, out), tables, out)
    print(_summary(estimate))
    print(f"Wrote {out}: scenario.toml, {', '.join(names)}")
    note(f"Next: tepnet solve {out} --out results")
    if not estimate.converged:
        raise typer.Exit(NOT_CONVERGED)


def _write(
    estimate: "DemandEstimate", document: dict[str, Any], tables: list[str], out: Path
) -> None:
    from tepnet.io.tables.csv_text import write_csv

    for mode, name in zip(document["mode"], tables, strict=True):
        mode["demand"] = name
    about = "Trips fitted to counts" + (
        "" if estimate.converged else ", by a search that was stopped"
    )
    fit = estimate.after.arcs.assign(flow_before=estimate.before.arcs["flow"])
    with scenario_folder({"description": about} | document, out, _KIND) as folder:
        for own, name in zip(estimate.demand, tables, strict=True):
            write_csv(own.demand, folder / name)
        write_csv(fit, folder / "fit.csv")
        write_csv(estimate.history, folder / "history.csv")


def _summary(estimate: "DemandEstimate") -> str:
    state = "Fitted" if estimate.converged else "STOPPED: the best so far"
    lines = [f"{state}, after {len(estimate.history):,} solves"]
    fits = {
        "All counts": (estimate.before, estimate.after),
        "Held out": (estimate.held_out_before, estimate.held_out_after),
    }
    for name, (before, after) in fits.items():
        if before is not None and after is not None:
            lines.append(
                f"  {f'{name} ({len(after.arcs):,})':20}RMSE {before.percent_rmse:.1f}% to "
                f"{after.percent_rmse:.1f}%; GEH under 5 on {before.geh_under_5:.0%} to "
                f"{after.geh_under_5:.0%}"
            )
    old, new = (estimate.od[f"trips_{side}"].sum() for side in ("before", "after"))
    lines.append(
        f"  {'Trips':20}{old:,.0f} to {new:,.0f}; pair by pair they moved by {estimate.moved:.1%}"
    )
    return "\n".join(lines)
