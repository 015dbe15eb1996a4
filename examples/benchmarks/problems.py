"""The problems that the solver benchmarks share, read from a folder of TNTP networks."""

import argparse
import os
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import tepnet as tn

THREADS = 2
WEIGHTS = {
    "Chicago-Sketch": {"money_to_time": 0.02, "distance_to_time": 0.04},
    "Chicago-Regional": {"money_to_time": 0.1, "distance_to_time": 0.25},
}


def parser(description):
    shared = Path(os.environ.get("TEPNET_SHARED", "../shared"))
    options = argparse.ArgumentParser(description=description.splitlines()[0])
    options.add_argument(
        "--data", type=Path, default=shared / "data" / "tntp", help="one folder a TNTP network"
    )
    options.add_argument("--repeats", type=int, default=5, help="each time is the best of these")
    return options


def published(data, name):
    """A published network, and its trips as a mode."""
    graph = tn.read_network(next((data / name).glob("*_net.tntp")))
    trips = tn.read_demand(next((data / name).glob("*_trips.tntp")))
    return graph, tn.Mode("car", trips, **WEIGHTS.get(name, {}))


def scaled(mode, factor):
    return replace(mode, demand=mode.demand.assign(demand=mode.demand["demand"] * factor))


def tolled(graph, toll):
    """A copy of a graph in which every tenth arc has the toll `toll(arc)`, and the others none."""
    graph = graph.copy()
    for _, _, arc in graph.edges(data=True):
        arc["toll"] = toll(arc) if arc["arc_id"] % 10 == 0 else 0
    return graph


def synthetic_regional(data, zones=1790, trips=1.4e6):
    """Chicago-Regional's network with seeded gravity demand between its first zones.

    Zone sizes are lognormal, and trips fall by 15% a mile. The smallest 28% of cells are dropped.
    """
    folder = data / "Chicago-Regional"
    graph = tn.read_network(next(folder.glob("*_net.tntp")), nodes=next(folder.glob("*_node.tntp")))
    feet = np.array([[graph.nodes[zone + 1][axis] for axis in "xy"] for zone in range(zones)])
    miles = np.linalg.norm(feet[:, None] - feet, axis=2) / 5280
    sizes = np.random.default_rng(0).lognormal(0, 0.5, zones)
    matrix = np.outer(sizes, sizes) * np.exp(-0.15 * miles) * (1 - np.eye(zones))
    origin, destination = np.nonzero(matrix > np.quantile(matrix, 0.28))
    cells = matrix[origin, destination]
    table = pd.DataFrame({"origin": origin + 1, "destination": destination + 1})
    table["demand"] = cells * trips / cells.sum()
    return graph, tn.Mode("car", table, **WEIGHTS["Chicago-Regional"])


def timed(graph, mode, repeats, *, gap=1e-10, threads=THREADS, **options):
    """The least time of some warm solves from the graph, and the last result."""
    tn.solve(graph, mode, gap=1e-2, threads=threads, **options)
    seconds = []
    for _ in range(repeats):
        started = perf_counter()
        result = tn.solve(graph, mode, gap=gap, threads=threads, **options)
        seconds.append(perf_counter() - started)
    return min(seconds), result
