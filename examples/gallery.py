"""Draw the figures of the documentation from the built-in networks.

python examples/gallery.py docs/images
"""

import sys
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

import tepnet as tn

CLOSED = (177, 178)


def save(ax, path, dpi=100):
    """Save a figure with a palette of colours, which makes the file a third of the size."""
    content = BytesIO()
    ax.figure.savefig(content, dpi=dpi, bbox_inches="tight", pad_inches=0.15)
    plt.close(ax.figure)
    Image.open(content).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path)


def invented_counts(result):
    """Counts on sixty busy roads, which stray from the model's vehicles by about a tenth."""
    roads = result.arcs.query("flow > 200 and road_class != 'connector'").set_index("arc_id")
    rng = np.random.default_rng(0)
    vehicles = (roads["flow_car"] + roads["flow_truck"]).sample(60, random_state=rng)
    return (vehicles * rng.normal(1, 0.12, len(vehicles))).round()


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    city = tn.load("demo-city")
    cars, trucks = city.modes
    capped = city.solve()
    uncapped = tn.solve(city.graph, [replace(cars, tariff=1), trucks])
    counts = tn.compare_counts(capped, invented_counts(capped))
    before, after = (r.od.groupby("origin")["generalized_time"].mean() for r in (uncapped, capped))
    saving = before - after
    closed, banned = city.graph.copy(), city.graph.copy()
    closed.remove_edges_from(
        [arc[:3] for arc in closed.edges(keys=True, data="arc_id") if arc[3] in CLOSED]
    )
    banned.graph["turns"] = pd.DataFrame({"from_arc": [1], "to_arc": [754], "penalty": [np.inf]})
    with_closure, with_ban = (tn.solve(graph, city.modes) for graph in (closed, banned))

    save(tn.plot_flows(capped), folder / "demo-city.png", dpi=160)
    save(tn.plot_flows(capped, mode="truck", color="time_ratio"), folder / "trucks.png")
    save(tn.plot_difference(uncapped, capped), folder / "difference.png", dpi=120)
    save(tn.plot_routes(capped, 64, 26, mode="car"), folder / "routes.png")
    save(tn.plot_desire_lines(capped, mode="truck", top=40), folder / "desire-lines.png")
    save(tn.plot_difference(capped, with_closure, extent=CLOSED), folder / "closure.png", dpi=80)
    save(tn.plot_select_link(capped, [177, 178]), folder / "select-link.png", dpi=80)
    save(tn.plot_zones(capped, saving, label="Minutes saved a trip"), folder / "zones.png", dpi=80)
    slopes = tn.sensitivities(capped, "welfare")
    save(tn.plot_sensitivities(slopes, "toll"), folder / "sensitivities.png", dpi=90)
    save(tn.plot_turns(with_ban, 102), folder / "turns.png", dpi=85)
    save(tn.plot_flows(tn.load("eleven-arc").solve()), folder / "diagram.png")
    save(tn.plot_convergence({"capped": capped, "uncapped": uncapped}), folder / "convergence.png")
    save(tn.plot_counts(counts), folder / "counts.png")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    plt.switch_backend("agg")
    main(Path(sys.argv[1]))
