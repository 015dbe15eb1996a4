"""How many routes does the demo city need, under deterministic choice and under logit?

    python examples/study_demo_city.py [--out FOLDER] [--k 1 2 4 8 16 32 64]

It prints each set's errors, and draws study.png and study-errors.png.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import tepnet as tn

METHODS = ["k-shortest", "penalty", "simulation"]
WEIGHT = "congested_generalized_time"
SHOWN = ["method", "k", "routes", "network_gap", "flow_rmse", "geh_max", "revenue_error"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path())
    parser.add_argument("--k", type=int, nargs="+", default=[1, 2, 4, 8, 16, 32, 64])
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    city = tn.load("demo-city")
    kinds = {
        "Deterministic, against all routes": {"most_likely": True},
        "Logit, against the union of the sets": {"choice": tn.Logit(1, path_size=1)},
    }
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.6), sharey=True, layout="constrained")
    for (title, kind), ax in zip(kinds.items(), axes, strict=True):
        study = tn.study_routes(
            city.graph, city.modes, method=METHODS, k=options.k, weight=WEIGHT, **kind
        )
        print(f"\n{title}, whose revenue is {study.reference.revenue:,.0f}")
        print(study.table[SHOWN].to_string(index=False))
        tn.plot_study(study, ax=ax, measure="geh_max").set_title(title, loc="left")
        ax.axhline(5, color="grey", linestyle="--", linewidth=1)
        ax.set(yscale="linear", ylim=(0, 50), yticks=[0, 5, 10, 20, 30, 40])
    figure.savefig(options.out / "study.png", dpi=100)

    naive = tn.study_routes(city.graph, city.modes, k=options.k, most_likely=True)
    print("\nDeterministic, ranked by free-flow time alone")
    print(naive.table[SHOWN].to_string(index=False))
    k = sorted(options.k)[len(options.k) // 3]
    errors = tn.plot_difference(naive.reference, naive.results["k-shortest", k])
    errors.figure.savefig(options.out / "study-errors.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
