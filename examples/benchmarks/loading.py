"""Time the readers on published files, and on invented ones of two sizes.

    python examples/benchmarks/loading.py [--rows N] [--repeats N] [FILE ...]

A FILE is read as demand if its name holds "trips", and else as a network. Each time is the best of
the repeats, in seconds of processor time.
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import networkx as nx
import numpy as np
import pandas as pd

import tepnet as tn


def seconds(file, repeats):
    read = tn.read_demand if "trips" in file.name else tn.read_network
    times = []
    for _ in range(repeats):
        started = process_time()
        content = read(file)
        times.append(process_time() - started)
        del content
    return min(times)


def invent(folder, rows):
    """Write a network and a trip table with about `rows` rows each, as TNTP and as CSV."""
    chance = np.random.default_rng(0)
    graph = nx.DiGraph()
    for arc, (time, length) in enumerate(chance.uniform(0.1, 5, (rows, 2)).round(3).tolist()):
        tail = arc // 3 + 1
        graph.add_edge(tail, tail + 1 + arc % 3, free_flow_time=time, capacity=900, length=length)
    zones = np.arange(round(rows**0.5)) + 1
    pairs = pd.MultiIndex.from_product([zones, zones], names=["origin", "destination"])
    trips = pairs.to_frame(index=False).assign(demand=chance.uniform(1, 99, len(pairs)).round(2))
    files = []
    for suffix in (".tntp", ".csv"):
        files += [folder / str(rows) / f"{name}{suffix}" for name in ("network", "trips")]
        tn.write_network(graph, files[-2])
        tn.write_demand(trips, files[-1])
    return files


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--rows", type=int, default=40_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for file in options.files:
        print(f"{file.name:32}{seconds(file, options.repeats):7.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        sizes = [invent(Path(folder), rows) for rows in (options.rows, 10 * options.rows)]
        print(f"{'rows':14}{options.rows:10,}{10 * options.rows:10,}   ratio")
        for files in zip(*sizes, strict=True):
            small, large = (seconds(file, options.repeats) for file in files)
            print(f"{files[0].name:14}{small:8.2f} s{large:8.2f} s{large / max(small, 1e-9):8.1f}")


if __name__ == "__main__":
    main()
