"""The hidden list of checksums that tells the files that tepnet wrote from a user's own."""

import hashlib
import json
from pathlib import Path
from typing import TypeAlias

from tepnet.io.files.staging import is_plain
from tepnet.workers import Workers

Ledger: TypeAlias = dict[str, dict[str, str]]  # kind of output -> file name -> SHA-256

LEDGER = ".tepnet-files.json"

_SQLITE = b"SQLite format 3\0"
_SQLITE_HEADER_BYTES = 100


def read_ledger(folder: Path) -> Ledger:
    return parse_ledger((folder / LEDGER).read_bytes()) if (folder / LEDGER).exists() else {}


def parse_ledger(content: bytes) -> Ledger:
    """Tell which files are tepnet's. Without a sound ledger, none is."""
    try:
        return {
            kind: {name: digest for name, digest in files.items() if is_plain(name)}
            for kind, files in json.loads(content).items()
        }
    except (ValueError, AttributeError):
        return {}


def checksum(file: Path) -> str:
    """Sum a file up, but for a GeoPackage's header, which QGIS rewrites on merely opening it."""
    with file.open("rb") as stream:
        stream.seek(_SQLITE_HEADER_BYTES if stream.read(len(_SQLITE)) == _SQLITE else 0)
        return hashlib.file_digest(stream, "sha256").hexdigest()


def checksums(folder: Path, names: list[str]) -> dict[str, str]:
    """Sum up files side by side, starting with the largest."""
    files = sorted((folder / name for name in names), key=lambda file: -file.stat().st_size)
    with Workers(2) as workers:
        sums = dict(zip(files, workers.map(checksum, files), strict=True))
    return {name: sums[folder / name] for name in names}
