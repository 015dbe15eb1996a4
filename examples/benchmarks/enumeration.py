"""Time the k shortest routes, beside `networkx.shortest_simple_paths`.

    python examples/benchmarks/enumeration.py NET_FILE TRIPS_FILE [--pairs N]

The files are ChicagoSketch_net.tntp and ChicagoSketch_trips.tntp. First, both find 10 routes for
the same random pairs, on one thread, and must agree on their times. Then tepnet finds 5 routes for
every pair. Its times are the best of three, and include the conversion of the graph.
"""

import argparse
import tracemalloc
from itertools import islice
from time import perf_counter

import networkx as nx
import numpy as np

import tepnet as tn

WEIGHT = "free_flow_time"


def timed(function, repeats=1):
    seconds = []
    for _ in range(repeats):
        started = perf_counter()
        output = function()
        seconds.append(perf_counter() - started)
    return output, min(seconds)


def by_networkx(graph, pairs, k):
    return [
        path
        for pair in zip(pairs["origin"], pairs["destination"], strict=True)
        for path in islice(nx.shortest_simple_paths(graph, *pair, weight=WEIGHT), k)
    ]


def compare(graph, pairs):
    simple = nx.DiGraph(graph)  # NetworkX knows neither parallel arcs nor centroids
    nx.set_node_attributes(simple, True, "through")
    routes, ours = timed(lambda: tn.enumerate_routes(simple, pairs, k=10, threads=1), 3)
    paths, theirs = timed(lambda: by_networkx(simple, pairs, 10))
    weights = {data["arc_id"]: data[WEIGHT] for *_, data in simple.edges(data=True)}
    times = routes.arc_incidence.T @ np.array([weights[arc] for arc in routes.arc_ids])
    np.testing.assert_allclose(times, [nx.path_weight(simple, path, WEIGHT) for path in paths])
    print(f"k = 10 for {len(pairs):,} pairs, on one thread")
    print(f"  networkx  {theirs:8.3f} s")
    print(f"  tepnet    {ours:8.3f} s, {theirs / ours:,.0f} times as fast")


def every_pair(graph, trips):
    routes, seconds = timed(lambda: tn.enumerate_routes(graph, trips, k=5), 3)
    tracemalloc.start()  # it sees all the memory, as the kernels allocate none
    kept = tn.enumerate_routes(graph, trips, k=5)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"k = 5 for all {len(routes.pairs):,} pairs, on all cores: {len(kept):,} routes")
    print(f"  {seconds:.2f} s; {peak / 1e6:,.0f} MB at the peak, and {held / 1e6:,.0f} MB kept")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("trips")
    parser.add_argument("--pairs", type=int, default=300)
    options = parser.parse_args()
    graph, trips = tn.read_network(options.network), tn.read_demand(options.trips)
    between = trips[trips["origin"] != trips["destination"]]
    compare(graph, between.sample(min(options.pairs, len(between)), random_state=0))
    every_pair(graph, trips)


if __name__ == "__main__":
    main()
