"""Time plain solves beside those of another version, and print how many times as fast they are.

    python examples/benchmarks/release.py --release DIR [NETWORK ...] [--data DIR] [--threads N]

`--release` names a folder that holds another version's `tepnet`. Each version solves in a process
of its own, to gap 1e-10. They take turns, so that a change in the machine's speed affects both.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

from problems import THREADS, parser, solve_published

import tepnet as tn

NETWORKS = ["Barcelona", "Chicago-Sketch", "Berlin-Center", "Austin-sdb"]


def process_for(folder):
    """A process that imports `tepnet` from a folder. It starts with a copy of `sys.path`."""
    process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with patch.object(sys, "path", [str(folder.resolve()), *sys.path]):
        process.submit(int).result()
    return process


def main():
    arguments = parser(__doc__)
    arguments.add_argument("networks", nargs="*", default=NETWORKS, metavar="NETWORK")
    arguments.add_argument("--release", type=Path, required=True, metavar="DIR")
    arguments.add_argument("--threads", type=int, default=THREADS)
    options = arguments.parse_args()
    if not (options.release / "tepnet").is_dir():
        arguments.error(f"{options.release} holds no tepnet")
    heading = f"{'time':>10}{'rounds':>7}{'gap':>10}"
    print(f"{'':20}{'this version':>27}{'the release':>27}\n{'':20}{heading * 2}{'ratio':>7}")
    ratios = []
    with process_for(Path(tn.__file__).parents[1]) as this, process_for(options.release) as other:
        for name in options.networks:
            task = solve_published, options.data, name, options.threads
            # The first turn loads the kernels, and does not count.
            _, *turns = (
                [process.submit(*task).result() for process in (this, other)]
                for _ in range(options.repeats + 1)
            )
            best = list(map(min, zip(*turns, strict=True)))
            ratios.append(best[1][0] / best[0][0])
            figures = "".join(f"{time:8.3f} s{rounds:7}{gap:10.1e}" for time, rounds, gap in best)
            print(f"{name:20}{figures}{ratios[-1]:7.2f}", flush=True)
    print(f"{geometric_mean(ratios):.2f} times as fast in the geometric mean")


if __name__ == "__main__":
    main()
