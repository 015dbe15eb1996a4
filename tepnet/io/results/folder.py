"""The result folder: tables for people, and an exact copy that `read_result` restores."""

import hashlib
import json
import math
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from tepnet import __version__
from tepnet.errors import InputError, some, warn
from tepnet.io.files.atomic_write import PathLike, as_path, is_users_own, whole_folder
from tepnet.io.files.format_version import check_format
from tepnet.io.files.ledger import LEDGER, checksum, parse_ledger
from tepnet.io.files.staging import open_together
from tepnet.io.results.array_reader import Arrays
from tepnet.io.results.json_values import Encoder
from tepnet.io.results.route_table import route_parts
from tepnet.io.results.store import oldest_format, pack, unpack
from tepnet.io.tables.csv_text import write_csv
from tepnet.model.result import Result, inside

FORMAT = 3
KIND = "result"
_RESTORED = ("summary.json", "model.json", "arrays.npz")
FILES = ("arcs.csv", "od.csv", *_RESTORED)


def write_result(result: Result, path: PathLike, *, routes: bool = True) -> None:
    """Write a result folder, whole or not at all. It takes the place of an earlier one.

    Args:
        result: What `solve` returned.
        path: The folder. It may hold other files, which are left alone.
        routes: Whether to keep the routes, if the result has them. Select link, route maps and
            warm starts need them, and they are most of a large result's size.

    Raises:
        InputError: If the folder cannot be written, or a file in the way is not tepnet's own.
    """
    routes = inside(result).has_routes and routes
    with whole_folder(path, KIND) as folder:
        fill_folder(result, folder, routes=routes)


def read_result(path: PathLike) -> Result:
    """Restore the result in a folder from `write_result` or `tepnet solve`, exactly.

    Reading changes nothing. While another process writes the folder, it gives the earlier result
    or the new one.

    Raises:
        InputError: If the folder is no result, is damaged, mixes runs, or has a newer format.
    """
    folder = as_path(path)
    with _reading(folder), open_together(folder, [*_RESTORED, LEDGER]) as files:
        summary, document, arrays = _read_files(folder, files)
    with _reading(folder):
        result = unpack(document, arrays)
        _check_summary(folder, summary, result)
    return result


def fill_folder(result: Result, folder: Path, *, routes: bool, read_seconds: float = 0.0) -> None:
    """Write a result's files into an empty folder."""
    encode = Encoder()
    document, arrays = pack(result, encode, routes=routes)
    with ThreadPoolExecutor(1, "tepnet") as aside:
        digest = aside.submit(_write_arrays, arrays, folder / "arrays.npz")
        _write_tables(result, folder, routes=routes)
    document["arrays_sha256"] = digest.result()
    (folder / "model.json").write_text(json.dumps(document, allow_nan=False), encoding="utf-8")
    summary = json.dumps(_summary(result, read_seconds), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
    if encode.lost:
        lost = some(sorted(encode.lost), len(encode.lost))
        warn(f"the stored result keeps only a text in place of {lost}")


def output_columns(result: Result) -> list[str]:
    """Name the columns of `result.arcs` that the solve gave."""
    flows = [f"flow_{mode.name}" for mode in inside(result).problem.modes]
    marginal = [] if inside(result).problem.marginal is None else ["marginal_toll"]
    return ["flow", *flows, "travel_time", "vc_ratio", *marginal]


def _read_files(folder: Path, files: dict[str, BufferedReader]) -> tuple[Any, Any, Arrays]:
    """Give the summary, the document and the arrays."""
    if "summary.json" not in files:
        fault = "has no summary.json" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {fault}; give a folder that tepnet solve or write_result wrote")
    texts = {name: file.read() for name, file in files.items() if name != "arrays.npz"}
    with _reading(folder / "summary.json"):
        summary = json.loads(texts["summary.json"])
        check_format(summary["format"], FORMAT, folder / "summary.json")
    if absent := [name for name in _RESTORED if name not in files]:
        raise InputError(f"{folder} has no {absent[0]}; copy the whole folder, or solve again")
    digest = hashlib.file_digest(files["arrays.npz"], "sha256").hexdigest()
    with _reading(folder / "model.json"):
        document = json.loads(texts["model.json"])
        if _expected_digest(document, texts) not in (None, digest):
            raise _mixed(folder, "arrays.npz", "model.json")
    with _reading(folder / "arrays.npz"):
        arrays = dict(np.lib.npyio.NpzFile(files["arrays.npz"], allow_pickle=False))
    return summary, document, arrays


def _write_tables(result: Result, folder: Path, *, routes: bool) -> None:
    write_csv(inside(result).arcs, folder / "arcs.csv")
    write_csv(inside(result).od, folder / "od.csv")
    tables = {"charges.csv": inside(result).charges} if len(inside(result).charges) else {}
    tables |= {"turns.csv": inside(result).turns} if inside(result).has_turn_flows else {}
    for name, table in tables.items():
        if is_users_own(folder, name, KIND):  # as an input may well be called
            warn(f"the folder has your own {name}, so the result's is result-{name}")
            name = f"result-{name}"
        write_csv(table, folder / name)
    if routes and inside(result).assignment.tied is not None:
        warn(
            f"routes.csv is left out, as {inside(result).routes_in_use} are too many to list; the "
            "folder still serves for select link and warm starts"
        )
    elif routes:
        write_csv(route_parts(result), folder / "routes.csv")


def _write_arrays(arrays: Arrays, path: Path) -> str:
    np.savez(path, **arrays)
    return checksum(path)


def _summary(result: Result, read_seconds: float) -> dict[str, Any]:
    figures = ("gap", "network_gap", "objective", "total_travel_time", "revenue")
    values = {name: float(getattr(result, name)) for name in figures}
    problem = inside(result).problem
    kinds = {
        "synthetic": problem.synthetic,
        "choice": problem.choice and vars(problem.choice),
        "most_likely": inside(result).assignment.most_likely,
        "system_optimum": problem.marginal is not None,
    }
    return {
        "format": oldest_format(result),
        "tepnet": __version__,
        "converged": bool(result.converged),
        "method": result.method,
        "iterations": int(result.iterations),
        **{name: value if math.isfinite(value) else None for name, value in values.items()},
        "trips": result.trips,
        **{name: kind for name, kind in kinds.items() if kind},
        "seconds": {"read": read_seconds, "solve": result.seconds},
    }


def _expected_digest(document: dict[str, Any], files: dict[str, bytes]) -> object:
    """The checksum of arrays.npz in model.json, or else in a ledger of the same run, or None."""
    expected = document.get("arrays_sha256")
    if expected is None:
        listed = parse_ledger(files.get(LEDGER, b"")).get(KIND, {})
        if listed.get("model.json") == hashlib.sha256(files["model.json"]).hexdigest():
            expected = listed.get("arrays.npz")
    return expected


def _check_summary(folder: Path, summary: dict[str, Any], result: Result) -> None:
    """Refuse a summary whose figures are not the result's, however its text is laid out."""
    own = _summary(result, 0)
    del own["seconds"]["read"]
    sources = {
        "model.json": ("seconds", "iterations", "gap"),
        "arrays.npz": ("total_travel_time", "revenue", "trips"),
    }
    for name, keys in sources.items():
        if not _agree(summary, {key: own[key] for key in keys}):
            raise _mixed(folder, name, "summary.json")


def _agree(first: Any, second: Any) -> bool:
    """Compare figures but for rounding, and tables of them in the keys that both have."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_agree(first[key], second[key]) for key in first.keys() & second.keys())
    if first is None or second is None:
        return first is second
    return math.isclose(first, second, rel_tol=1e-12)


def _mixed(folder: Path, name: str, other: str) -> InputError:
    return InputError(
        f"{folder / name} is damaged, or is of another run than {other}; copy the whole folder, or "
        "solve again"
    )


@contextmanager
def _reading(place: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot read {place}: {error.strerror or error}; copy the whole folder, or solve again"
        ) from None
    except (
        ArithmeticError,
        AttributeError,
        EOFError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{place} is damaged ({type(error).__name__}: {error}); restore it, or solve again"
        ) from error
