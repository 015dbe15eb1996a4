"""How many routes does the demo city need? Compare three generators with the exact equilibrium.

    python examples/study_demo_city.py [--out FOLDER] [--k 1 2 4 8 16]

It prints the errors and the worst omissions, and draws study.png and study-errors.png.
"""

import argparse
from pathlib import Path

import tepnet as tn

METHODS = ["k-shortest", "penalty", "elimination"]
SHOWN = ["method", "k", "routes", "network_gap", "flow_rmse", "geh_max", "revenue_error"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path())
    parser.add_argument("--k", type=int, nargs="+", default=[1, 2, 4, 8, 16])
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    city = tn.load("demo-city")
    study = tn.study_routes(city.graph, city.modes, method=METHODS, k=options.k)
    print(study.table[SHOWN].to_string(index=False))
    print(f"\nRevenue over all routes: {study.reference.revenue:,.0f}")

    k = sorted(options.k)[len(options.k) // 2]
    missing = study.missing.query(f"method == 'k-shortest' and k == {k}")
    print(f"\nWhat the {k} shortest routes miss most:")
    print(missing.drop(columns=["method", "k", "arcs"]).head().to_string(index=False))

    tn.plot_study(study).figure.savefig(options.out / "study.png", dpi=110)
    errors = tn.plot_difference(study.reference, study.results["k-shortest", k])
    errors.figure.savefig(options.out / "study-errors.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
