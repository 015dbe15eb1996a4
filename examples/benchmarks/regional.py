"""Solve Chicago-Regional's network with synthetic demand, and report time and peak memory.

    python examples/benchmarks/regional.py [--data DIR] [--share 0.1] [--threads N] [--tolls]

`--share` keeps a random share of the pairs, with the same trips in all, to show how time and
memory grow. Peak memory is the whole process's, so run one size at a time (not on Windows).
`--tolls` solves the three modes of `tolls.py` under the main-road toll, to gap 1e-6.
To time another version, put the folder that holds its `tepnet` on PYTHONPATH.
"""

import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from gaps import additive_gap, arc_table
from problems import THREADS, main_road_toll, parser, scaled, synthetic_regional, toll_shapes

import tepnet as tn


def report(label, started):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{label:48}{perf_counter() - started:7.2f} s, peak {gigabytes:.2f} GB", flush=True)


def load_kernels(graph, mode):
    with tempfile.TemporaryDirectory() as folder:
        tn.write_result(tn.solve(graph, replace(mode, demand=mode.demand[:100])), folder)
        tn.write_demand(mode.demand[:100_000], Path(folder) / "long.csv")


def solve_tolled(graph, mode, threads):
    graph, u = main_road_toll(graph, mode)
    modes, started = toll_shapes(mode, u)["three modes"], perf_counter()
    result = tn.solve(graph, modes, gap=1e-6, threads=threads)
    report(f"three modes at gap {result.gap:.1e} in {result.iterations} rounds", started)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--share", type=float, default=1.0)
    arguments.add_argument("--threads", type=int, default=THREADS)
    arguments.add_argument("--zones", type=int, default=1790)
    arguments.add_argument("--trips", type=float, default=1.4e6)
    arguments.add_argument("--tolls", action="store_true")
    options = arguments.parse_args()
    started = perf_counter()
    graph, mode = synthetic_regional(options.data, options.zones, options.trips)
    mode = replace(mode, demand=mode.demand.sample(frac=options.share, random_state=0).sort_index())
    mode = scaled(mode, options.trips / mode.demand["demand"].sum())
    load_kernels(graph, mode)
    print(f"tepnet {tn.__version__} in {Path(tn.__file__).parent}")
    report(f"{len(mode.demand):,} pairs made, kernels loaded", started)
    if options.tolls:
        solve_tolled(graph, mode, options.threads)
        return

    started = perf_counter()
    result = tn.solve(graph, mode, gap=1e-8, threads=options.threads)
    report(f"solved in {result.iterations} rounds", started)
    with tempfile.TemporaryDirectory() as folder:
        started = perf_counter()
        tn.write_result(result, folder)
        size = (Path(folder) / "routes.csv").stat().st_size / 1e9
        report(f"result written, with a routes.csv of {size:.2f} GB", started)
        started = perf_counter()
        tn.read_result(folder)
        report("result read back", started)
    started = perf_counter()
    report(f"routes table of {len(result.routes):,} rows", started)
    gap = additive_gap(arc_table(graph), mode, result.arcs["flow"].to_numpy())
    print(f"recomputed gap {gap:.1e}")


if __name__ == "__main__":
    main()
