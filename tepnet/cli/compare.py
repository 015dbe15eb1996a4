"""`tepnet compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tepnet import scenario
from tepnet.cli.console import status
from tepnet.cli.solving import (
    NOT_CONVERGED,
    ChoiceOptions,
    Method,
    MostLikely,
    SolveOptions,
    made_unique,
)
from tepnet.errors import InputError, warn
from tepnet.io.files.atomic_write import as_path, check_folder

if TYPE_CHECKING:
    from tepnet.model.result import Result

_CASE = "A folder that a solve wrote, or a scenario file or a built-in name to solve."


def command(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help=_CASE)],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="The same, with the scheme.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and tables.")],
    options: SolveOptions,
    choosing: ChoiceOptions,
    method: Method = "auto",
    most_likely: MostLikely = False,
    title: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The heading.  [default: the description of AFTER]"),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The unit of money, such as EUR.")
    ] = None,
    driving_side: Annotated[str, typer.Option(help="right or left.")] = "right",
) -> None:
    """Appraise a scheme: who gains and who loses, as tables and a report."""
    from tepnet.analysis.appraisal.tables import appraise
    from tepnet.arguments import one_of
    from tepnet.plotting.report import effects, page
    from tepnet.plotting.report.wording import Units

    one_of(driving_side, "--driving-side", ("right", "left"))
    check_folder(out, page.KIND, page.FILES)
    cases = [_read(name) for name in (before, after)]  # a fault in either shows before any solve
    flags = options.keywords() or choosing != ChoiceOptions()
    if flags and not any(isinstance(case, scenario.Scenario) for case in cases):
        warn("both cases are solved already, so the solver's flags have no effect")
    results = []
    for name, case in zip((before, after), cases, strict=True):
        if isinstance(case, scenario.Scenario):
            with status(f"Solving {name}"):
                try:
                    choice = choosing.over(case.choice)
                    case = case.solve(method=method, choice=choice, **options.keywords())
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
        results.append(made_unique(case, options) if most_likely else case)
    with status(f"Writing {out}"):
        appraisal = appraise(*results)
        names = _short(before), _short(after)
        shown = names if names[0] != names[1] else (before, after)
        page.write_appraisal(
            appraisal, out, title=title, names=shown, currency=currency, driving_side=driving_side
        )
    for line in effects.headlines(appraisal, Units.of(appraisal.after, currency)):
        print(f"{line.title:23}{line.figure} {line.unit}{f' ({line.detail})' * bool(line.detail)}")
    print(f"Wrote {out / 'report.html'}, with its tables beside it")
    if not all(result.converged for result in results):
        raise typer.Exit(NOT_CONVERGED)


def _read(name: str) -> "Result | scenario.Scenario":
    """A folder that holds both a result and a scenario.toml counts as the result."""
    from tepnet.io.results.folder import read_result

    with status(f"Reading {name}"):
        found = scenario.find(name)
        if any((as_path(name) / file).is_file() for file in ("summary.json", "model.json")):
            return read_result(name)
        if found is None:
            raise InputError(
                f"{name} is neither a result nor a scenario; give a folder that tepnet solve "
                "wrote, or a .toml file"
            )
        return scenario.load(name)


def _short(name: str) -> str:
    """Name a case without the folders above it, which mean nothing to the report's reader."""
    path = as_path(name).absolute()
    path = path.parent if path.name == scenario.FILE_NAME else path
    return path.name.removesuffix(".toml")
