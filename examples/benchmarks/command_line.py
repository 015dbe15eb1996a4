"""Time the whole process of `tepnet solve --no-map`, beside one that only imports its libraries.

    python examples/benchmarks/command_line.py [--repeats N] [--release DIR] SOURCE [FLAGS OF SOLVE]

Each time is the best of the repeats, so with two or more it holds no compiling.
`--release` names a folder that holds another version's `tepnet`, which is timed in turn with this.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter


def seconds(arguments, **settings):
    settings = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}  # as when installed
    started = perf_counter()
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=settings)
    if run.returncode:
        sys.exit(run.stderr)
    return perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--release", type=Path, metavar="DIR")
    options, source = parser.parse_known_args()
    if options.release and not (options.release / "tepnet").is_dir():
        parser.error(f"{options.release} holds no tepnet")
    with tempfile.TemporaryDirectory() as out:
        solve = ["-m", "tepnet", "solve", *source, "--no-map", "--out"]
        runs = [
            partial(seconds, [*solve, f"{out}/this"]),
            partial(seconds, ["-c", "import networkx, numba, pandas"]),
        ]
        if options.release:  # -P, or a tepnet in the working folder would come first
            arguments = ["-P", *solve, f"{out}/release"]
            runs.append(partial(seconds, arguments, PYTHONPATH=str(options.release)))
        times = [[run() for run in runs] for _ in range(options.repeats)]
    whole, floor, *others = map(min, zip(*times, strict=True))
    print(f"importing networkx, numba and pandas  {floor:.2f} s")
    print(f"tepnet solve --no-map                 {whole:.2f} s")
    print(f"{whole / floor:.1f} times the imports")
    for release in others:
        print(f"the release                           {release:.2f} s")
        print(f"{release / whole:.2f} times as fast as the release")


if __name__ == "__main__":
    main()
