"""Time Newton beside gradient projection on k routes a pair, with tolls and elastic demand.

    python examples/benchmarks/newton.py SiouxFalls_net.tntp SiouxFalls_trips.tntp

Every fifth arc is tolled. Each time is the best of the repeats, so it holds no compiling.
"""

import argparse

import tepnet as tn


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("demand")
    parser.add_argument("--k", type=int, default=5)
    parser.add_argument("--gap", type=float, default=1e-10)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()

    graph = tn.read_network(options.network)
    for position, (_, _, arc) in enumerate(graph.edges(data=True)):
        arc["toll"] = 1 + position % 3 if position % 5 == 0 else 0
    cars = tn.Mode(
        "car",
        tn.read_demand(options.demand),
        tariff=tn.Cap(3),
        money_to_time=tn.Polynomial([1.5, 0.2]),
        disutility=tn.Polynomial([1, 0.01]),
        response=tn.ExponentialDemand(0.01),
    )
    routes = tn.enumerate_routes(graph, cars, method="k-shortest", k=options.k)
    print(f"{len(routes):,} routes")

    def fastest(method):
        results = (
            tn.solve(graph, cars, routes=routes, method=method, gap=options.gap)
            for _ in range(options.repeats)
        )
        best = min(results, key=lambda result: result.seconds)
        print(
            f"{method:20}{best.seconds:8.3f} s  {best.iterations:4} iterations  gap {best.gap:.1e}"
        )
        return best

    newton, projection = fastest("newton"), fastest("gradient-projection")
    print(f"Newton takes {newton.seconds / projection.seconds:.1f} times as long")
    print(
        f"arc flows differ by {(newton.arcs.flow - projection.arcs.flow).abs().max():.1e} at most"
    )


if __name__ == "__main__":
    main()
