"""What derivatives and toll design cost against one solve, and how well counts restore trips.

    python examples/benchmarks/design.py --data DIR [NETWORK ...] [--fresno FOLDER]

The tolls that are designed are those of the 50 arcs with the highest v/c. For the counts, the
first network's trips are perturbed, and a fifth of its arcs are counted at their true flows.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from problems import THREADS, best_time, fresno, parser, perturbed, published, timed

import tepnet as tn


def speeds(name, graph, mode, repeats):
    plain, result = timed(graph, mode, repeats)
    seconds, _ = best_time(lambda: tn.sensitivities(result, threads=THREADS), repeats)
    print(f"{name}: all derivatives take {seconds / plain:.2f} solves of {plain:.2f} s")
    arcs = result.arcs.query("free_flow_time > 0 and alpha > 0").nlargest(50, "vc_ratio").arc_id
    seconds, design = best_time(lambda: tn.optimize_tolls(graph, mode, arcs, threads=THREADS), 1)
    print(
        f"{name}: 50 tolls take {seconds / plain:.0f} solves, gap {design.result.gap:.1e}: {design}"
    )


def restoring(name, graph, mode):
    true = tn.solve(graph, mode).arcs.set_index("arc_id").flow
    counts = true.sample(frac=0.2, random_state=0)

    def error(result):
        misses = result.arcs.set_index("arc_id").flow - true
        return np.sqrt((misses.drop(counts.index) ** 2).mean())

    for kind, wrong in perturbed(mode).items():
        estimate = tn.estimate_demand(graph, wrong, counts, hold_out=0)
        before, after = error(tn.solve(graph, wrong)), error(estimate.result)
        print(f"{name}, {kind}: RMSE on the other arcs {before:.0f} to {after:.0f}")


def main():
    options = parser(__doc__)
    options.add_argument("networks", nargs="*", default=["Chicago-Sketch", "Berlin-Center"])
    options.add_argument("--fresno", type=Path, help="the folder of isuelogit's Fresno files")
    given = options.parse_args()
    for name in given.networks:
        graph, mode = published(given.data, name)
        speeds(name, graph, replace(mode, money_to_time=1), given.repeats)
    restoring(given.networks[0], *published(given.data, given.networks[0]))
    if given.fresno:
        graph, trips, counts = fresno(given.fresno)
        print(
            f"Fresno, on the rest: {tn.compare_counts(tn.solve(graph, trips), counts.iloc[1::2])}"
        )
        for weight in (10, 1, 0.1):
            estimate = tn.estimate_demand(graph, trips, counts.iloc[::2], weight=weight, hold_out=0)
            print(f"Weight {weight}, on every second count: {estimate}")
            print(f"  On the rest: {tn.compare_counts(estimate.result, counts.iloc[1::2])}")


if __name__ == "__main__":
    main()
