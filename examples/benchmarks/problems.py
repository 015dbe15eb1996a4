"""The problems that the solver benchmarks share, read from a folder of TNTP networks."""

import argparse
import ast
import math
import os
import warnings
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations
from pathlib import Path
from time import perf_counter

import networkx as nx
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


def main_road_toll(graph, mode, share=0.25):
    """A copy of a graph with its main roads tolled by length, and the mean trip's toll u.

    Those are the share of the congestible arcs with the most flow when there are no tolls. At those
    flows, u is 0.3 times the mean trip's travel time.
    """
    free = tn.solve(graph, replace(mode, money_to_time=0), gap=1e-4)
    arcs, trips = free.arcs.set_index("arc_id"), free.trips["assigned"]
    roads = arcs[(arcs.alpha > 0) & (arcs.free_flow_time > 0)]
    roads = roads.nlargest(round(share * len(roads)), "flow")
    u = 0.3 * free.total_travel_time / trips
    tolls = (roads.length * u * trips / (roads.length * roads.flow).sum()).to_dict()
    graph = graph.copy()
    for _, _, arc in graph.edges(data=True):
        arc["toll"] = tolls.get(arc["arc_id"], 0.0)
    return graph, u


def toll_shapes(mode, u):
    """The modes for each shape of the main-road toll."""
    mode, floor = replace(mode, money_to_time=1), [(u / 2, u / 2), (u, u)]
    classes = {"high": (0.4, 1.6, 1), "low": (0.4, 0.7, 1), "truck": (0.1, 0.4, 2)}
    return {
        "linear": mode,
        "cap": replace(mode, tariff=tn.Cap(u)),
        "discount": replace(mode, tariff=tn.Piecewise([(0, 0), (u, u), (2 * u, 1.4 * u)])),
        "minimum": replace(mode, tariff=tn.Piecewise([(0, 0), (1e-6, u / 2), *floor])),
        "minimum as a jump": replace(mode, tariff=tn.Piecewise([(0, 0), (0, u / 2), *floor])),
        "convex": replace(mode, money_to_time=tn.Polynomial([1, 0.3 / u])),
        "three modes": [
            replace(
                scaled(mode, share),
                name=name,
                pce=pce,
                tariff=tn.Cap(u),
                money_to_time=tn.Polynomial([value, 0.1 * value / u]),
            )
            for name, (share, value, pce) in classes.items()
        ],
    }


def turnpike_region(graph, mode, u, gates=30):
    """The capped main-road toll, with an area fee and a two-way turnpike, and the mode for them.

    The turnpike is a chain of main roads, with a gate at each node and prices that taper. The area
    is the 5% of nodes that are nearest to its middle.
    """
    graph, main = graph.copy(), nx.Graph()
    for tail, head, arc in graph.edges(data=True):
        if arc["toll"] > 0:
            main.add_edge(tail, head, time=arc["free_flow_time"])
    main = main.subgraph(max(nx.connected_components(main), key=len))
    chain = [min(main)]
    for _ in range(2):  # to one far end, and from there to the other
        chain = max(nx.shortest_path(main, chain[-1], weight="time").values(), key=len)
    chain = chain[max(len(chain) - gates, 0) // 2 :][:gates]
    roads = {*pairwise(chain), *pairwise(chain[::-1])}
    times = nx.shortest_path_length(graph, chain[len(chain) // 2], weight="free_flow_time")
    area = set(sorted(times, key=times.get)[: len(graph) // 20])
    for tail, head, arc in graph.edges(data=True):
        arc["on_turnpike"], arc["in_zone"] = (tail, head) in roads, head in area
        arc["toll"] *= not arc["on_turnpike"]
    stops = permutations(enumerate(chain), 2)
    prices = {(a, b): u * (0.2 + 0.25 * abs(i - j) ** 0.8) for (i, a), (j, b) in stops}
    charges = [tn.Charge("in_zone", tariff=tn.Fee(u / 2)), tn.GateCharge("on_turnpike", prices)]
    return graph, replace(mode, money_to_time=1, tariff=tn.Cap(u), charges=charges)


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


def perturbed(mode):
    """The mode with seeded errors in its trips: of the total, of each zone, and of each pair."""
    trips, rng = mode.demand, np.random.default_rng(0)
    zones = rng.lognormal(0, 0.2, (2, 1 + trips[["origin", "destination"]].max(axis=None)))
    errors = {
        "20% too few": 0.8,
        "each origin and destination off by 20%": zones[0][trips.origin]
        * zones[1][trips.destination],
        "each pair off by 30%": rng.lognormal(0, 0.3, len(trips)),
    }
    errors["those three at once"] = math.prod(errors.values())
    errors["each origin off by 20%"] = zones[0][trips.origin]
    errors["each pair off by 50%"] = errors["each pair off by 30%"] ** (5 / 3)
    return {kind: scaled(mode, factors) for kind, factors in errors.items()}


def fresno(folder):
    """Fresno's network, its trips, and its counts by arc id."""
    from scipy.sparse import load_npz

    links, graph = pd.read_csv(next(folder.glob("*link-data.csv"))), nx.MultiDiGraph()
    for arc_id, link in enumerate(links.itertuples()):
        numbers = {"capacity": link.k * link.lane, "alpha": link.alpha, "beta": link.beta}
        ends = ast.literal_eval(link.link_key)[:2]
        graph.add_edge(*ends, arc_id=arc_id, free_flow_time=link.tf, **numbers)
    matrix = load_npz(next(folder.glob("*.npz"))).tocoo()
    trips = pd.DataFrame({"origin": matrix.row, "destination": matrix.col, "demand": matrix.data})
    counts = pd.read_csv(next(folder.glob("*link-counts.csv"))).set_index("link_key").counts
    return graph, trips, links.link_key.map(counts).dropna()


def best_time(work, repeats):
    """The least time of some runs, and what the last one returned."""
    seconds = []
    for _ in range(repeats):
        started = perf_counter()
        made = work()
        seconds.append(perf_counter() - started)
    return min(seconds), made


def timed(graph, mode, repeats, *, gap=1e-10, threads=THREADS, **options):
    """The least time of some warm solves from the graph, and the last result."""
    tn.solve(graph, mode, gap=1e-2, threads=threads, **options)
    return best_time(lambda: tn.solve(graph, mode, gap=gap, threads=threads, **options), repeats)


_read_once = cache(published)


def solve_published(data, name, threads):
    """The time, rounds and gap of one solve. Another process can be asked to run this."""
    graph, mode = _read_once(data, name)
    with warnings.catch_warnings(action="ignore", category=tn.InputWarning):
        seconds, result = best_time(lambda: tn.solve(graph, mode, gap=1e-10, threads=threads), 1)
    return seconds, result.iterations, result.gap
