"""Time the whole process of `tepnet solve --no-map`, beside one that only imports its libraries.

    python examples/benchmarks/command_line.py [--repeats N] SOURCE [FLAGS OF TEPNET SOLVE]

Each time is the best of the repeats, so with two or more it holds no compiling.
"""

import argparse
import subprocess
import sys
import tempfile
from time import perf_counter


def seconds(*arguments):
    started = perf_counter()
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    if run.returncode:
        sys.exit(run.stderr)
    return perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--repeats", type=int, default=6)
    options, source = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as out:
        solve = ["-m", "tepnet", "solve", *source, "--no-map", "--out", out]
        imports = ["-c", "import networkx, numba, pandas"]
        times = [(seconds(*solve), seconds(*imports)) for _ in range(options.repeats)]
    whole, floor = map(min, zip(*times, strict=True))
    print(f"importing networkx, numba and pandas  {floor:.2f} s")
    print(f"tepnet solve --no-map                 {whole:.2f} s")
    print(f"{whole / floor:.1f} times the imports")


if __name__ == "__main__":
    main()
