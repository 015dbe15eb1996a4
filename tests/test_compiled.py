"""The cache of compiled kernels. These tests also fail if numba's private hooks change."""

import os
import subprocess
import sys

import numba
import pytest

from tepnet import compiled

OUTER = """
from tepnet.compiled import kernel, on_compile
from called import {box}, value

@kernel
def run(box):
    return value(box)

compiles = []
with on_compile(lambda: compiles.append(1)):
    print(run({box}(1)), bool(compiles))
"""
CALLED = """
from typing import NamedTuple
from tepnet.compiled import inner

class {box}(NamedTuple):
    size: int

@inner
def value(box):
    return box.size * {factor}
"""


@pytest.fixture
def run(tmp_path):
    """Write a kernel and the file that it calls; give its value, and whether it was compiled."""

    def write_and_run(box="Box", factor=1, before="", after=""):
        for name, text in {"outer.py": OUTER, "called.py": CALLED}.items():
            (tmp_path / name).write_text(text.format(box=box, factor=factor))
            os.utime(tmp_path / name, (1e9, 1e9))
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", f"{before}\nimport outer\n{after}"]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    return write_and_run


def test_a_kernel_is_compiled_again_only_when_a_source_changes_whatever_its_date(run):
    assert [run(), run(), run(factor=7)] == ["1 True", "1 False", "7 True"]


@pytest.mark.skipif(not compiled._LOADS_WITHOUT_COMPILER, reason="an untried version of numba")
def test_loading_needs_no_compiler_and_leaves_it_working(run):
    run()
    after = "import sys; print('numba.np.linalg' in sys.modules, outer.run(outer.Box(0.5)))"
    assert run(after=after).split() == ["1", "False", "False", "0.5"]


def test_loading_falls_back_on_numbas_own_way(run):
    run()
    before = "import tepnet.compiled as c; c._SourceCache._load_without_compiler = None"
    assert run(before=before) == "1 False"


def test_a_cache_that_names_a_renamed_class_is_a_miss(run):
    assert [run(), run(box="Bin"), run(box="Bin")] == ["1 True", "1 True", "1 False"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_a_miss_and_is_mended(run, tmp_path, suffix):
    run()
    [file] = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == ["1 True", "1 False"]


def test_a_kernel_works_with_nowhere_to_cache_it():
    names = {"__name__": "nowhere"}
    exec("def double(x):\n    return 2 * x", names)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(names["double"])
    assert compiled.kernel(names["double"])(21) == 42


def test_an_inner_function_counts_no_references():
    @compiled.inner
    def allocate():
        return len([1, 2])

    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda: allocate())()
