"""Writing files whole or not at all, and never at the cost of a user's own.

Everything is first written to a hidden staging folder on the same disk, and then moved into place.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

from tepnet.errors import InputError, some, warn
from tepnet.io.files.ledger import LEDGER, checksum, checksums, read_ledger
from tepnet.io.files.staging import FILE_STAGE, FOLDER_STAGE, names_in, staging, swap, turn

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    """Check a path where it enters, and expand a leading `~`."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.60} is no path; give the name of a file or a folder")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~name")


@contextmanager
def whole_file(path: PathLike, *, parts: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only if the block succeeds.

    It has the name of `path`. Files written beside it, like a Shapefile's parts, move with it.
    `parts` lists the suffixes of such files that must not outlive the file they belong to.
    """
    target = as_path(path)
    with _writing(target):
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device or a pipe"
            raise InputError(f"{target} is {kind}; give the name of a file")
        if target.is_symlink():
            target = Path(os.path.realpath(target))
        _refuse_open(target)
        with staging(target.parent, FILE_STAGE) as stage:
            yield stage / "new" / target.name
            names = names_in(stage / "new")
            stale = [target.stem + suffix for suffix in parts]
            if len(names) == 1 and not stale:
                (stage / "new" / names[0]).replace(target.parent / names[0])
            else:
                swap(stage, names, stale)


@contextmanager
def whole_folder(path: PathLike, kind: str, *, add: bool = False) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `path` together if the block succeeds.

    They take the place of all the files that an earlier output of the same `kind` left there, or
    with `add`, they join them. A hidden ledger tells those from the user's own files. An earlier
    file that has been edited since is kept under another name, with a warning. Other writers
    to `path` wait until the block has ended.

    Raises:
        InputError: If a file in the way is not one that tepnet wrote.
    """
    folder = as_path(path)
    with _writing(folder):
        _refuse_file(folder)
        with turn(folder), staging(folder, FOLDER_STAGE) as stage:
            yield stage / "new"
            names, ledger = names_in(stage / "new"), read_ledger(folder)
            earlier = ledger.get(kind, {})
            stale = [] if add else [name for name in earlier if name not in names]
            _refuse_others(folder, [*names, *stale], earlier)
            written = checksums(stage / "new", names)
            ledger[kind] = earlier | written if add else written
            (stage / "new" / LEDGER).write_text(json.dumps(ledger, indent=1), encoding="utf-8")
            kept = _keep_edited(stage, [*names, *stale], earlier)
            swap(stage, [*kept.values(), *names, LEDGER], stale)
    for name, copy in kept.items():
        warn(f"{folder / name} had been changed since tepnet wrote it, and was kept as {copy}")


def is_users_own(staged: Path, name: str, kind: str) -> bool:
    """Whether a file of the user's is in the way of one in the folder that `whole_folder` gave."""
    folder = staged.parents[1]
    return os.path.lexists(folder / name) and name not in read_ledger(folder).get(kind, {})


def check_folder(path: PathLike, kind: str, names: Iterable[str]) -> None:
    """Refuse, before a long computation, what `whole_folder` would refuse after it."""
    folder = as_path(path)
    with _writing(folder):
        _refuse_file(folder)
        with turn(folder), staging(folder, FOLDER_STAGE):
            earlier = read_ledger(folder).get(kind, {})
            _refuse_others(folder, dict.fromkeys([*names, *earlier]), earlier)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror or error}; choose another place, or close "
            "any program that has the file open"
        ) from error


def _refuse_file(folder: Path) -> None:
    for place in (folder, *folder.parents):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place} is a file; give a folder to write to")


def _refuse_others(folder: Path, names: Iterable[str], ours: dict[str, str]) -> None:
    present = [name for name in names if os.path.lexists(folder / name)]
    if others := [name for name in present if not (name in ours and (folder / name).is_file())]:
        raise InputError(
            f"{folder} already holds {some(others, len(others))}, which tepnet did not write; "
            "write to another folder, or move what is in the way"
        )
    for name in present:
        _refuse_open(folder / name)


def _refuse_open(file: Path) -> None:
    """Refuse a GeoPackage with edits in its journal, which SQLite would apply to the new one."""
    journal = file.with_name(f"{file.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        raise InputError(
            f"{file} is being edited, as {journal.name} shows; close it in your GIS, or write "
            "to another place"
        )


def _keep_edited(stage: Path, names: list[str], ours: dict[str, str]) -> dict[str, str]:
    """Stage a copy of each file that differs from what was written, and give the copies' names."""
    kept = {}
    for file in (stage.parent / name for name in names):
        if file.is_file() and checksum(file) != ours[file.name]:
            marks = (f"edited-{number}" if number > 1 else "edited" for number in count(1))
            copies = (file.with_stem(f"{file.stem}-{mark}") for mark in marks)
            kept[file.name] = next(copy.name for copy in copies if not os.path.lexists(copy))
            shutil.copy2(file, stage / "new" / kept[file.name])
    return kept
