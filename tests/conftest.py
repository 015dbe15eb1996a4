import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party networks and reference cases."""
    folder = Path(os.environ.get("TEPNET_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        reason = "the public data sets are absent; set TEPNET_SHARED to their folder"
        if os.environ.get("TEPNET_NO_SKIPS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
