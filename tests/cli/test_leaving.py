import os
import subprocess
import sys

import pytest

SCRIPT = """
import atexit, sys, threading, tepnet.cli
{before}
code = tepnet.cli.main()
atexit.register(print, "late")
threading.Timer(0.1, print, ["thread"]).start()
sys.exit(code)
"""


@pytest.mark.parametrize("before", ["", "atexit.register(print, 'early')"])
@pytest.mark.parametrize(("word", "code"), [("--version", 0), ("no-such-command", 2)])
def test_the_exit_keeps_the_code_the_output_and_all_work_left(before, word, code):
    command = [sys.executable, "-c", SCRIPT.format(before=before), word]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    run = subprocess.run(command, capture_output=True, text=True, env=buffered)
    expected = ["thread", "late", "early"] if before else ["thread", "late"]
    assert (run.returncode, run.stdout.split()[-len(expected) :]) == (code, expected)
