"""A folder that several real processes read and write, and whose writers are killed."""

import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from tepnet.io.files.atomic_write import check_folder, whole_folder
from tepnet.io.files.staging import open_together

NAMES = ["a", "b", "stale"]
OLD, NEW = {"a": b"1", "stale": b"1"}, {"a": b"2", "b": b"2"}
OPENING = """
import os, sys
from tepnet.io.files.atomic_write import check_folder, whole_folder
folder = sys.argv[1]
def write(text):
    with whole_folder(folder, "result") as stage:
        for name in "ab":
            (stage / name).write_text(text)
"""
KILLED = """
import filelock, itertools
steps = itertools.count()
def die(event, _):
    if event in ("os.rename", "os.remove", "os.mkdir") and next(steps) == int(sys.argv[2]):
        os._exit(9)
sys.addaudithook(die)
write("2")
"""


def read_together(folder, names):
    with open_together(folder, names) as files:
        return {name: file.read() for name, file in files.items()}


def start(script, *arguments):
    command = [sys.executable, "-c", OPENING + script, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def killed_at(step, folder):
    with start(KILLED, folder, step) as writer:
        assert writer.wait(60) in (0, 9)
    return writer.returncode == 9


def write(folder, files):
    with whole_folder(folder, "result") as stage:
        for name, content in files.items():
            (stage / name).write_bytes(content)


def state(folder):
    places = [folder, *folder.rglob("*")]
    return {place: (place.stat().st_ino, place.stat().st_mtime_ns) for place in places}


@pytest.mark.parametrize("old", [OLD, {}], ids=["replacing", "first"])
def test_a_writer_killed_at_any_step_leaves_the_old_files_or_the_new(tmp_path, old):
    seen = []
    for step in count():
        folder = tmp_path / str(step)
        write(folder, old)
        if not killed_at(step, folder):
            break
        before = state(folder)
        seen.append(read_together(folder, NAMES))
        assert state(folder) == before
        check_folder(folder, "result", NAMES)
        assert {file.name: file.read_bytes() for file in folder.glob("[!.]*")} == seen[-1]
        assert [file.name for file in folder.glob(".*")] == [".tepnet-files.json"]
    assert seen == [old] * seen.index(NEW) + [NEW] * seen.count(NEW)
    assert seen[0] == old


def test_a_writer_killed_while_it_clears_up_after_another_costs_nothing(tmp_path):
    write(tmp_path, OLD)
    for step in count():
        assert killed_at(step, tmp_path)
        if (tmp_path / "b").exists():
            break
    for step in range(6):
        assert killed_at(step, tmp_path)
        assert read_together(tmp_path, NAMES) == OLD


def test_a_swap_between_any_two_steps_of_a_reader_is_not_mixed_in(tmp_path, monkeypatch):
    is_file = Path.is_file
    for moment in range(2 * len(NAMES)):
        write(tmp_path, OLD)
        looks = count()

        def interrupted(path, looks=looks, moment=moment):
            if next(looks) == moment:
                write(tmp_path, NEW)
            return is_file(path)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "is_file", interrupted)
            assert read_together(tmp_path, NAMES) in (OLD, NEW)


def test_writers_take_turns_and_a_reader_sees_no_mix(tmp_path):
    script = """
for turn in range(150):
    check_folder(folder, "result", "ab")
    write(f"{os.getpid()} {turn}")
"""
    folder, begun = tmp_path / "x" / "y", False
    with start(script, folder) as one, start(script, folder) as two, start(script, folder) as three:
        while None in (codes := [writer.poll() for writer in (one, two, three)]):
            files = read_together(folder, "ab") if begun or (folder / "a").exists() else {}
            if begun := begun or bool(files):
                assert files["a"] == files["b"]
    assert codes == [0, 0, 0]
    assert (folder / "a").read_text().endswith(" 149")
    assert sorted(file.name for file in folder.iterdir()) == [".tepnet-files.json", "a", "b"]


def test_a_writer_holds_up_writers_but_no_reader_and_only_while_it_lives(tmp_path):
    write(tmp_path, OLD)
    stalled = """
with whole_folder(folder, "result"):
    print(flush=True)
    __import__("time").sleep(120)
"""
    with start(stalled, tmp_path) as first:
        first.stdout.readline()
        with start('print(flush=True); write("2")', tmp_path) as second:
            try:
                second.stdout.readline()
                with pytest.raises(subprocess.TimeoutExpired):
                    second.wait(1)
                assert read_together(tmp_path, NAMES) == OLD
            finally:
                first.kill()
            assert second.wait(60) == 0
    assert read_together(tmp_path, NAMES) == NEW
