"""The package as a whole: its names, its layers, and what importing it costs."""

import ast
import doctest
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import tepnet as tn

PACKAGE = Path(tn.__file__).parent
# Each part may import only those after it, and likewise within each part that has a list.
LAYERS = {
    "": "cli plotting analysis scenario io solvers routes model compiled workers arguments errors",
    "plotting": (
        "report web flows zones select_link sensitivities turns difference routes desire_lines "
        "charts study drawing layout symbology"
    ),
    "analysis": (
        "appraisal design study sweep checks synthetic theory skims select_link zone_figures "
        "comparison counts totals"
    ),
    "io": "scenario_file schemes results routes prices demand network formats schema tables files",
    "solvers": "optimum solve most_likely prepared newton entropy projection mcp results "
    "hidden_errors demand_kernels warm_start run",
    "routes": "generators search binding route_set graph sequences sequence_kernels",
}


def test_every_public_name_loads_and_is_known_to_type_checkers():
    declared = re.findall(r"import (\w+) as \1", (PACKAGE / "__init__.pyi").read_text())
    assert sorted(declared) == sorted(tn.__all__)
    assert all(getattr(tn, name).__doc__ for name in tn.__all__)
    with pytest.raises(AttributeError):
        _ = tn.no_such_name


@pytest.mark.parametrize(
    "name",
    [
        "solve",
        "Mode",
        "enumerate_routes",
        "read_network",
        "skims",
        "select_link",
        "sweep",
        "solve_mcp",
        "load",
        "Charge",
        "GateCharge",
        "change_arcs",
        "appraise",
        "make_zones",
        "gravity_demand",
        "plot_zones",
        "plot_turns",
        "plot_select_link",
        "plot_sensitivities",
        "Logit",
        "most_likely",
        "system_optimum",
        "price_of_anarchy",
        "sensitivities",
        "optimize_tolls",
        "estimate_demand",
    ],
)
def test_the_example_in_a_docstring_runs(name):
    [example] = doctest.DocTestFinder(recurse=False).find(getattr(tn, name), globs={})
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_classes_that_released_pickles_name_stay_where_they_are():
    homes = {
        "model.result": "Result Progress",
        "model.problem": "Problem",
        "model.network": "Network Topology",
        "model.pairs": "Pairs",
        "model.pair_curves": "PairCurves",
        "model.labels": "LabelIndex",
        "model.assignment": "Assignment RouteFlows Routes",
        "model.route_tree": "RouteTree",
        "model.mode": "Mode Unset SurchargedMode",
        "model.curves": "Cap Piecewise Polynomial",
        "model.response": "ExponentialDemand LinearDemand",
        "routes.route_set": "RouteSet",
        "routes.sequences": "Sequences",
    }
    for module, names in homes.items():
        assert set(names.split()) <= set(vars(import_module(f"tepnet.{module}")))


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tepnet."):
            yield from ([*node.module.split(".")[1:], alias.name] for alias in node.names)


def test_every_part_states_its_job():
    files = PACKAGE.rglob("__init__.py")
    assert all(ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))) for file in files)


def test_imports_point_down_the_layers():
    upward = []
    for file in PACKAGE.rglob("[!_]*.py"):
        own = file.relative_to(PACKAGE).with_suffix("").parts
        for target in imports_of(file):
            level = int(target[0] == own[0])
            order = LAYERS.get(own[0] if level else "", "").split()
            if order and order.index(target[level]) < order.index(own[level]):
                upward.append((own, target))
    assert upward == []


def test_warnings_are_given_in_one_way():
    callers = [f.name for f in PACKAGE.rglob("*.py") if "warnings.warn(" in f.read_text("utf-8")]
    assert callers == ["errors.py"]


def test_a_plain_solve_imports_nothing_for_maps_or_gis():
    script = (
        "import sys, tepnet; tepnet.load('braess').solve();"
        "print(*{'matplotlib', 'geopandas', 'h5py', 'dask'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == ""


def test_the_all_extra_holds_every_extra_for_users():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    held = set(re.fullmatch(r"tepnet\[(.*)\]", extras["all"][0])[1].split(","))
    assert held == set(extras) - {"all", "test", "docs", "dev", "benchmark"}
    assert project["version"] == tn.__version__
