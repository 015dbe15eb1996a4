"""Time the map of Chicago-Regional, beside a plain drawing of the same lines.

    python examples/benchmarks/mapping.py NET_FILE NODE_FILE [--repeats N] [--out FILE]

The files are ChicagoRegional_net.tntp and ChicagoRegional_node.tntp. Random trips stand in for its
trip table, and are solved roughly, as only the drawing is timed: from a result to a whole PNG.
"""

import argparse
import warnings
from io import BytesIO
from pathlib import Path
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tepnet as tn

DPI = 160


def random_result(graph):
    zones = [node for node, through in graph.nodes(data="through", default=True) if not through]
    zones = zones or list(graph)
    ends = np.random.default_rng(0).choice(zones, (10 * len(zones), 2))
    trips = pd.DataFrame(ends, columns=["origin", "destination"]).drop_duplicates()
    mode = tn.Mode("car", trips.assign(demand=15), money_to_time=0.1)
    return tn.solve(graph, mode, gap=0.01, unreachable="skip")


def png(ax):
    content = BytesIO()
    ax.figure.savefig(content, format="png", dpi=DPI)
    plt.close(ax.figure)
    return content.getvalue()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("nodes")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, help="keep the map as a PNG")
    arguments = parser.parse_args()
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", tn.InputWarning)
    result = random_result(tn.read_network(arguments.network, nodes=arguments.nodes))

    tasks = {
        "plot_flows to PNG": lambda: png(tn.plot_flows(result)),
        "GeoPandas, plain lines to PNG": lambda: png(
            tn.to_geodataframe(result).plot("vc_ratio", figsize=(8, 8))
        ),
        "web_map": lambda: tn.web_map(result),
    }
    print(f"{len(result.arcs):,} arcs; seconds of the first run, with imports, and of the best")
    for name, task in tasks.items():
        seconds = []
        for _ in range(arguments.repeats):
            started = perf_counter()
            task()
            seconds.append(perf_counter() - started)
        print(f"{name:32}{seconds[0]:6.2f}{min(seconds):6.2f}")
    if arguments.out:
        arguments.out.write_bytes(png(tn.plot_flows(result)))


if __name__ == "__main__":
    main()
