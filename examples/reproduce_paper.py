"""Print Tables 6 to 9 of Agdeppa, Yamashita and Fukushima (2005) beside the published values.

python examples/reproduce_paper.py
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import tepnet as tn

METHODS = ("gradient-projection", "newton")
DISUTILITIES = {"T^2": tn.Polynomial([0, 1]), "T+0.01T^2": tn.Polynomial([1, 0.01])}
STARTS = (0, 1, 10)

# Flows on routes 1 to 6 of mode A, then of mode B.
TABLE_6 = {
    "traditional": [0, 75.8216, 101.9756, 144.9559, 104.7306, 0] * 2,
    "proposed": [
        *(0, 76.8721, 103.2007, 146.1842, 105.5160, 0),
        *(0, 72.8016, 99.4810, 143.2517, 101.8342, 0),
    ],
}

# For each table, network and disutility: the residuals of NCP(H), then of NCP(H̃), by start.
RESIDUALS = {
    (7, "seven-arc-a", "T^2"): (
        (7.047e-3, 6.645e-3, 3.499e-3),
        (1.1479e-5, 1.7912e-5, 2.5162e-5),
    ),
    (7, "seven-arc-b", "T^2"): (
        (2.1822e-9, 1.9485e-9, 1.7703e-9),
        (8.0737e-6, 2.9617e-8, 2.9615e-8),
    ),
    (7, "eleven-arc", "T^2"): (
        (6.5077e-9, 9.8253e-7, 7.5163e-7),
        (1.4218e-6, 2.9473e-9, 6.5297e-7),
    ),
    (8, "seven-arc-a", "T+0.01T^2"): (
        (3.9814e4, 3.8881e4, 1.2173e-8),
        (6.1748e-13, 4.3999e-14, 1.7146e-11),
    ),
    (8, "seven-arc-b", "T+0.01T^2"): (
        (8.7901e-6, 9.8626e-7, 9.1695e-7),
        (5.0343e-9, 4.2881e-10, 1.1765e-12),
    ),
    (8, "eleven-arc", "T+0.01T^2"): (
        (3.6525e-6, 3.6775e-6, 2.0176e-6),
        (1.5524e-6, 1.0126e-8, 1.6949e-8),
    ),
    (9, "seven-arc-a-two-modes", "T^2"): (
        (2.3817e-2, 8.8063e-4, 4.2729e-2),
        (2.2658e-6, 3.2301e-5, 3.3028e-5),
    ),
    (9, "seven-arc-a-two-modes", "T+0.01T^2"): (
        (1.9057e4, 1.8794e4, 9.1208e-10),
        (7.9972e-9, 7.9962e-9, 7.9978e-9),
    ),
}


def with_disutility(scenario, disutility):
    """The scenario's modes, with the disutility of the last one changed."""
    return [*scenario.modes[:-1], replace(scenario.modes[-1], disutility=disutility)]


def without_arc_e(graph, modes, routes):
    """Drop arc e from route 4, as the printed Table 6 does. Pair 4-2 becomes 5-2."""

    def moved(demand):
        pair = (demand.origin == 4) & (demand.destination == 2)
        return demand.assign(origin=demand.origin.mask(pair, 5))

    arcs = [["c", "d"] if r == ("e", "c", "d") else list(r) for r in routes.to_frame().arcs]
    return [replace(m, demand=moved(m.demand)) for m in modes], tn.read_routes(arcs, graph)


def table_6(model):
    """The route flows of one model: published, then as printed and as defined, by each method."""
    scenario = tn.load("seven-arc-a-two-modes")
    modes = scenario.modes if model == "proposed" else with_disutility(scenario, 1)
    readings = {
        "as printed": without_arc_e(scenario.graph, modes, scenario.routes),
        "as defined": (modes, scenario.routes),
    }
    columns = {("published", ""): TABLE_6[model]}
    for reading, (modes, routes) in readings.items():
        for method in METHODS:
            result = tn.solve(scenario.graph, modes, routes=routes, method=method, gap=1e-12)
            columns[reading, method] = result.routes.flow.to_numpy()
    return pd.DataFrame(columns, index=[f"F{r} {mode}" for mode in "AB" for r in range(1, 7)])


def residual_tables():
    """One row for each of the 24 cells of Tables 7 to 9."""
    rows = {}
    for (table, network, disutility), published in RESIDUALS.items():
        scenario = tn.load(network)
        modes = with_disutility(scenario, DISUTILITIES[disutility])
        forms = {"NCP(H)": "original", "NCP(H~)": "monotone"}
        for (name, form), by_start in zip(forms.items(), published, strict=True):
            f = tn.formulate(scenario.graph, modes, scenario.routes, form)
            for start, theirs in zip(STARTS, by_start, strict=True):
                with warnings.catch_warnings(action="ignore", category=tn.ConvergenceWarning):
                    solution = tn.solve_mcp(f.function, np.full(f.size, start), jacobian=f.jacobian)
                rows.setdefault((table, network, disutility, start), {}).update(
                    {
                        (name, "published"): theirs,
                        (name, "tepnet"): f.residual(solution.x),
                        (name, "steps"): solution.iterations,
                        (name, "solved"): solution.converged,
                    }
                )
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return frame.rename_axis(["table", "network", "U", "start"])


def main():
    for model in TABLE_6:
        print(f"Table 6: route flows, {model} model")
        print(table_6(model).to_string(float_format="{:.4f}".format), end="\n\n")
    print("The published flows leave arc e out of route 4; 'as defined' keeps it, as in Table 1.\n")
    for table, cells in residual_tables().groupby("table"):
        print(f"Table {table}: residuals")
        print(cells.droplevel("table").to_string(float_format="{:.1e}".format), end="\n\n")


if __name__ == "__main__":
    main()
