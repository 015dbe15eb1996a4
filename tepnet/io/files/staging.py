"""Replacing a folder's files together, and reading them together, with several processes about.

A writer fills `new/` in a hidden stage, records a plan, moves the earlier files to `old/` and its
own into the folder, and deletes the plan. That deletion is the instant of change: while a plan
exists, the earlier files count, wherever they lie. Readers look for them there, so they need no
lock and write nothing. Writers take turns, and so know that any plan they find is abandoned.
"""

import json
import os
import secrets
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import BufferedReader
from pathlib import Path

FOLDER_STAGE = ".tepnet-staging-"
FILE_STAGE = ".tepnet-file-"

_LOCK = ".tepnet-lock"
_PLAN = "plan.json"
_TRIES = 50
_READS = 10_000
_IN_USE = 32  # Windows' code for a file that another process has open


@contextmanager
def turn(folder: Path) -> Iterator[None]:
    """Wait until no other process writes to a folder, and clear up after any that was killed.

    The lock is the operating system's, which ends with its process.
    """
    from filelock import FileLock

    lock = FileLock(folder / _LOCK, mode=0o666)  # for anyone who may write to the folder
    with _made(folder):
        for left in reversed(range(_TRIES)):
            try:
                lock.acquire()
                break
            except (FileNotFoundError, FileExistsError):  # its maker has just removed the folder
                if not left:
                    raise
        try:
            for stage in _unfinished(folder):
                _undo(stage)
            for stage in folder.glob(f"{FOLDER_STAGE}*"):
                shutil.rmtree(stage, ignore_errors=True)
            yield
        finally:
            with suppress(OSError):  # before the release, so that filelock makes waiters start over
                (folder / _LOCK).unlink()
            lock.release()


@contextmanager
def staging(folder: Path, prefix: str) -> Iterator[Path]:
    """Make a stage in `folder`. Unlike one from `mkdtemp`, it inherits the folder's permissions."""
    stage = folder / f"{prefix}{secrets.token_hex(6)}"
    with _made(folder):
        try:
            (stage / "new").mkdir(parents=True)
            yield stage
        finally:
            if not os.path.lexists(stage / _PLAN):
                shutil.rmtree(stage, ignore_errors=True)


def swap(stage: Path, names: list[str], stale: list[str]) -> None:
    """Move the old files out and the new ones in. While the plan exists, this can be undone."""
    folder = stage.parent
    (stage / "old").mkdir()
    (stage / "draft").write_text(json.dumps(names), encoding="utf-8")
    (stage / "draft").replace(stage / _PLAN)
    try:
        for name in [*names, *stale]:
            if (folder / name).is_file():
                _move(folder / name, stage / "old" / name)
        for name in names:
            _move(stage / "new" / name, folder / name)
    except BaseException:
        _undo(stage)
        raise
    (stage / _PLAN).unlink()


@contextmanager
def open_together(folder: Path, names: Collection[str]) -> Iterator[dict[str, BufferedReader]]:
    """Open those of the named files that exist, as they all were at one instant.

    They are opened twice. If both times give the same files, no swap has come between any two.
    """
    for _ in range(_READS):
        with ExitStack() as opened:
            first = _open(folder, names, _unfinished(folder), opened)
            stages = _unfinished(folder)
            second = _open(folder, names, stages, opened)
            if (
                stages == _unfinished(folder)
                and first.keys() == second.keys()
                and all(os.path.sameopenfile(first[n].fileno(), second[n].fileno()) for n in first)
            ):
                yield first
                return
    raise OSError("its files keep changing")


def names_in(folder: Path) -> list[str]:
    return sorted(file.name for file in folder.iterdir())


def is_plain(name: str) -> bool:
    """Whether a name stays within its folder."""
    return name == Path(name).name and name not in ("", "..")


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Remove the folders that the block makes on the way to `folder`, unless they are used."""
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        yield
    finally:
        for place in missing:
            with suppress(OSError):
                place.rmdir()


def _unfinished(folder: Path) -> list[Path]:
    """The stages whose swap is under way, or was cut short."""
    return sorted(plan.parent for plan in folder.glob(f"{FOLDER_STAGE}*/{_PLAN}"))


def _open(
    folder: Path, names: Collection[str], stages: list[Path], opened: ExitStack
) -> dict[str, BufferedReader]:
    """Open the files that the folder would hold if the swaps of `stages` were undone."""
    files: dict[str, BufferedReader] = {}
    for name in names:
        places = [stage / "old" / name for stage in stages]
        if not any(name in _moved_in(stage) for stage in stages):
            places.append(folder / name)
        for place in filter(Path.is_file, places):
            with suppress(FileNotFoundError):
                files[name] = opened.enter_context(place.open("rb"))
                break
    return files


def _moved_in(stage: Path) -> list[str]:
    """Name the new files that a swap has put into the folder so far."""
    try:
        planned = json.loads((stage / _PLAN).read_text(encoding="utf-8"))
    except FileNotFoundError:
        return []
    return [name for name in filter(is_plain, planned) if not (stage / "new" / name).exists()]


def _undo(stage: Path) -> None:
    folder = stage.parent
    for name in _moved_in(stage):
        if (folder / name).exists():
            _move(folder / name, stage / "new" / name)
        else:
            (stage / "new" / name).touch()  # or the earlier file, once back, would pass for new
    for name in names_in(stage / "old"):
        _move(stage / "old" / name, folder / name)
    (stage / _PLAN).unlink()


def _move(source: Path, target: Path) -> None:
    """Rename a file. Windows refuses that while a reader has it open, so wait a little for one."""
    for left in reversed(range(_TRIES)):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if not left or getattr(error, "winerror", None) != _IN_USE:
                raise
        time.sleep(0.1)
