"""Writing a scenario that builds on a command's SOURCE, and on the flags that went with it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tepnet import scenario
from tepnet.cli.source import Source
from tepnet.errors import InputError
from tepnet.io.files.atomic_write import as_path, check_folder, whole_folder
from tepnet.io.network.folders import demand_in


def check_out(source: Source, out: Path, kind: str, names: list[str]) -> None:
    """Refuse a folder before the work, and above all one that holds a base of the new scenario."""
    if found := scenario.find(source.name):
        own = (as_path(out) / scenario.FILE_NAME).resolve()
        if own in (file.resolve() for file in scenario.files_of(found)):
            raise InputError(f"{own} is an input, and would be replaced; give another --out")
    check_folder(out, kind, [scenario.FILE_NAME, *names])


def document_for(source: Source, loaded: scenario.Scenario, out: Path) -> dict[str, Any]:
    """The scenario file that says what SOURCE and its flags did, with paths from `out`."""
    from tepnet.io.scenario_file import merged

    found, demand = scenario.find(source.name), source.demand
    document: dict[str, Any] = {}
    network = source.network_options.keywords()
    if found is None:
        network = {"path": as_path(source.name)} | network
        demand = demand or demand_in(as_path(source.name))
    else:
        built_in = found == scenario.built_in().get(source.name)
        document["base"] = source.name if built_in else found
    weights = {"money_to_time": source.money_to_time, "distance_to_time": source.distance_to_time}
    modes: list[dict[str, Any]] = [
        {"name": mode.name} | {k: v for k, v in weights.items() if v is not None}
        for mode in loaded.modes
    ]
    reading = source.demand_options.keywords()
    if demand is not None:
        modes[0]["demand"] = {"path": demand} | reading
    elif found is not None and reading:
        for mode, own in zip(modes, scenario.demand_options(found), strict=True):
            mode["demand"] = merged(own, reading)
    parts: dict[str, Any] = {
        "routes": source.routes,
        "choice": loaded.choice and vars(loaded.choice),
    }
    parts |= {"network": network, "mode": modes}
    return _plain(document | {key: part for key, part in parts.items() if part}, out)  # type: ignore[no-any-return]


def _plain(value: Any, out: Path) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each, out) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each, out) for each in value]
    if not isinstance(value, Path):
        return value
    path = as_path(value).resolve()
    with suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path, as_path(out).resolve()))
    return path.as_posix() if path.is_absolute() or len(path.parts) > 1 else f"./{path}"


@contextmanager
def scenario_folder(document: dict[str, Any], out: Path, kind: str) -> Iterator[Path]:
    """Write a scenario, and yield the folder for the files that go with it."""
    import tomli_w

    document["mode"] = [mode for mode in document.get("mode", []) if len(mode) > 1]
    text = tomli_w.dumps({key: part for key, part in document.items() if part})
    with whole_folder(out, kind) as folder:
        (folder / scenario.FILE_NAME).write_text(text, "utf-8")
        yield folder
