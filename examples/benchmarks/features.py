"""Time what each feature of the model costs, as a ratio to the plain solve in the same run.

    python examples/benchmarks/features.py [--data DIR] [--network NAME]

Every solve goes to gap 1e-10 on two threads unless its row says otherwise, and every gap is
recomputed here. `--network` puts one network in the place of all, for a quick trial.
"""

from dataclasses import replace

import numpy as np
from gaps import additive_gap, arc_table, route_gap
from problems import THREADS, best_time, main_road_toll, parser, published, scaled, timed, tolled

import tepnet as tn
from tepnet.model.graph import network_of
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.run import Run


def report(label, run, base, gap):
    seconds, result = run
    print(
        f"{label:58}{seconds:8.3f} s{seconds / base[0]:7.2f}{result.iterations:7}{gap:10.1e}",
        flush=True,
    )


def flow_gap(graph, mode, run):
    return additive_gap(arc_table(graph), mode, run[1].arcs["flow"].to_numpy())


def tolls_and_demand(name, graph, mode, repeats):
    plain = timed(graph, mode, repeats)
    report(name, plain, plain, flow_gap(graph, mode, plain))
    tiered = tolled(graph, lambda arc: 1 + (arc["arc_id"] // 10) % 5)
    capped = replace(mode, tariff=tn.Cap(6), money_to_time=1)
    by_length = tolled(graph, lambda arc: arc["length"])
    convex = replace(mode, money_to_time=tn.Polynomial([1, 0.05]))
    elastic = replace(mode, response=tn.ExponentialDemand(0.01))
    variants = {
        "capped tolls": (tiered, capped, {"toll_time": lambda toll: min(toll, 6)}),
        "convex money_to_time": (by_length, convex, {"toll_time": lambda m: m + 0.05 * m * m}),
        "elastic demand": (graph, elastic, {"share": lambda cost: np.exp(-0.01 * cost)}),
    }
    runs = {}
    for label, (network, travellers, terms) in variants.items():
        run = runs[label] = timed(network, travellers, repeats)
        gap = route_gap(arc_table(network), travellers, run[1].routes, **terms)
        report(f"  with {label}", run, plain, gap)

    dearer = tolled(tiered, lambda arc: 1.05 * arc["toll"])
    cold = timed(dearer, capped, repeats)
    warm = timed(dearer, capped, repeats, start=runs["capped tolls"][1])
    gap = route_gap(arc_table(dearer), capped, warm[1].routes, **variants["capped tolls"][2])
    report("  capped tolls 5% higher, warm against cold", warm, cold, gap)


def toll_change(name, graph, mode, repeats):
    graph, mode = main_road_toll(graph, mode)[0], replace(mode, money_to_time=1)
    prepared, dearer = Prepared(network_of(graph), mode), graph.copy()
    start, tolls = prepared.solve(Run(1e-10), threads=THREADS), 1.01 * prepared.network.toll
    for _, _, arc in dearer.edges(data=True):
        arc["toll"] *= 1.01

    def again():
        return prepared.varied(toll=tolls).solve(Run(1e-10), threads=THREADS)

    cold = timed(dearer, mode, repeats)
    for label, run in {
        f"{name} with 1% more toll, warm against cold": timed(dearer, mode, repeats, start=start),
        "  on the prepared problem": best_time(again, repeats),
    }.items():
        report(label, run, cold, flow_gap(dearer, mode, run))


def congestion(name, graph, mode, factor, repeats):
    plain, heavy = timed(graph, mode, repeats), timed(graph, scaled(mode, factor), repeats)
    gap = flow_gap(graph, scaled(mode, factor), heavy)
    report(f"{name} at {factor} times its demand", heavy, plain, gap)


def starts_threads_and_precision(name, graph, mode, repeats):
    plain, more = timed(graph, mode, repeats), scaled(mode, 1.05)
    cold, warm = timed(graph, more, repeats), timed(graph, more, repeats, start=plain[1])
    report(f"{name} with 5% more trips, warm against cold", warm, cold, flow_gap(graph, more, warm))
    for label, options in {"on one thread": {"threads": 1}, "to gap 1e-13": {"gap": 1e-13}}.items():
        run = timed(graph, mode, repeats, **options)
        report(f"  {label}", run, plain, flow_gap(graph, mode, run))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--network", metavar="NAME")
    options = arguments.parse_args()

    def problem(name):
        return options.network or name, *published(options.data, options.network or name)

    print(f"{'':58}{'time':>10}{'ratio':>7}{'rounds':>7}{'gap':>10}")
    tolls_and_demand(*problem("Chicago-Sketch"), options.repeats)
    toll_change(*problem("Chicago-Sketch"), options.repeats)
    congestion(*problem("Winnipeg"), 3, options.repeats)
    congestion(*problem("Barcelona"), 4, options.repeats)
    for name in ["Barcelona", "Winnipeg", "Chicago-Sketch", "Berlin-Center", "Austin-sdb"]:
        starts_threads_and_precision(*problem(name), options.repeats)


if __name__ == "__main__":
    main()
