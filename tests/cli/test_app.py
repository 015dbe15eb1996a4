import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest
import typer

import tepnet as tn
from tepnet.cli import main
from tepnet.cli.app import build_app

COMMANDS = typer.main.get_command(build_app()).commands


def modules_after(*arguments):
    script = "import sys, tepnet.cli; tepnet.cli.main(sys.argv[1:]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.splitlines()[-1].split())


def test_help_needs_no_heavy_library():
    assert not modules_after("--help") & {"numpy", "pandas", "numba", "networkx", "pydantic"}


def test_a_solve_without_a_map_needs_no_plotting_library(tmp_path):
    modules = modules_after("solve", "braess", "--no-map", "--out", tmp_path)
    assert (tmp_path / "flows.gpkg").exists()
    assert not modules & {"matplotlib", "h5py", "dask"}


def test_the_benchmark_runs():
    script = Path(__file__).parents[2] / "examples" / "benchmarks" / "command_line.py"
    arguments = [sys.executable, script, "--repeats", "1", "--release", script.parents[2], "braess"]
    printed = subprocess.check_output(arguments, text=True)
    assert "times the imports" in printed
    assert "as fast as the release" in printed


def test_the_package_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "tepnet", "--version"], capture_output=True)
    assert (run.returncode, run.stdout.split()) == (0, [b"tepnet", tn.__version__.encode()])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_help_and_is_in_the_manual(name, capsys):
    assert main([name, "--help"]) == 0
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
    pages = Path(__file__).parents[2] / "docs" / "reference"
    manual = "".join((pages / name).read_text("utf-8") for name in ("cli.md", "inputs.md"))
    assert f"## tepnet {name}" in manual
    assert flags <= set(re.findall("--[a-z-]+", manual))


def test_compiling_is_announced_once(monkeypatch, capsys):
    def compile_twice():
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        return {}

    monkeypatch.setattr("tepnet.cli.networks.built_in", compile_twice)
    main(["networks", "any"])
    assert capsys.readouterr().err.count("Compiling") == 1


def test_networks_are_listed_with_their_descriptions(capsys):
    assert main(["networks"]) == 0
    assert re.search("^braess +Braess's paradox", capsys.readouterr().out, re.MULTILINE)


def test_a_network_can_be_copied_again_without_losing_edits(tmp_path):
    assert main(["networks", "braess", "--out", str(tmp_path)]) == 0
    (tmp_path / "car.csv").write_text("origin,destination,demand\nstart,end,10\n")
    assert main(["networks", "braess", "--out", str(tmp_path)]) == 0
    assert tn.read_demand(tmp_path / "car-edited.csv")["demand"].tolist() == [10]
    assert tn.load(tmp_path).solve().trips["assigned"] == 4000
