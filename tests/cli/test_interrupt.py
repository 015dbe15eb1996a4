import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")

STUCK = """
import sys, threading, time, tepnet.cli, tepnet.cli.networks
def stuck():
    threading.Thread(target=time.sleep, args=[600]).start()
    while True:
        try:
            print("Waiting", file=sys.stderr, flush=True)
            time.sleep(600)
        except KeyboardInterrupt:
            pass
tepnet.cli.networks.built_in = stuck
sys.exit(tepnet.cli.main())
"""
GENERATED = """
import sys, time, tepnet.cli, tepnet.cli.networks
code = "sys.stderr.write('Waiting' + chr(10)); time.sleep(600)"
tepnet.cli.networks.built_in = lambda: exec(code)
sys.exit(tepnet.cli.main())
"""


def interrupted(arguments, after, **environment):
    """Press Ctrl-C at a line of stderr, and return the exit code and the rest of stderr."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(line.startswith(after) for line in process.stderr)
            process.send_signal(signal.SIGINT)
            return process.wait(120), process.stderr.read()
        finally:
            process.kill()


@pytest.mark.parametrize("after", ["Reading", "Compiling"])
def test_ctrl_c_ends_a_first_run_quietly(tmp_path, after):
    arguments = ["-m", "tepnet", "solve", "demo-city", "--out", tmp_path / "out"]
    code, rest = interrupted(arguments, after, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert code == 130
    assert "Traceback" not in rest
    assert not (tmp_path / "out").exists()


def test_ctrl_c_within_generated_code_keeps_its_exit_code(tmp_path):
    (tmp_path / "generated.py").write_text(GENERATED)
    arguments = ["-m", "generated", "networks"]
    assert interrupted(arguments, "Waiting", PYTHONPATH=str(tmp_path)) == (130, "Interrupted.\n")


def test_ctrl_c_ends_a_process_that_swallows_it():
    assert interrupted(["-c", STUCK, "networks"], "Waiting")[0] == 130
