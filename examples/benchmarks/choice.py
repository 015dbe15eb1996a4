"""What the most likely flows and logit equilibrium cost, against a plain solve to 1e-10.

    python examples/benchmarks/choice.py --data DIR [NETWORK ...]

The most likely flows are timed from that solve's result. Logit is on 5 shortest routes a pair.
"""

import resource
from functools import partial

from problems import THREADS, best_time, parser, published, timed

import tepnet as tn

LOGIT = [tn.Logit(0.1), tn.Logit(1), tn.Logit(1, path_size=1), tn.Logit(10)]


def main():
    options = parser(__doc__)
    options.add_argument(
        "networks", nargs="*", default=["Chicago-Sketch", "Berlin-Center", "Austin-sdb"]
    )
    given = options.parse_args()
    for name in given.networks:
        graph, mode = published(given.data, name)
        plain, result = timed(graph, mode, given.repeats)
        work = {"most likely flows": partial(tn.most_likely, result, threads=THREADS)}
        if name == given.networks[0]:
            routes = tn.enumerate_routes(graph, mode, k=5)
            work |= {
                str(each): partial(tn.solve, graph, mode, routes=routes, choice=each)
                for each in LOGIT
            }
        for title, run in work.items():
            seconds, found = best_time(run, given.repeats)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(
                f"{name:15} {title:34} {seconds:7.2f} s, {seconds / plain:5.1f} times the solve, "
                f"gap {abs(found.gap):.1e}, peak so far {peak:.2f} GB"
            )


if __name__ == "__main__":
    main()
