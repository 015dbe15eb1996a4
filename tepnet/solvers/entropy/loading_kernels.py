"""Passes over a graph of choices; see `loading`."""

import math
from typing import NamedTuple

from tepnet.compiled import kernel
from tepnet.model.arrays import Floats, Ints


class Options(NamedTuple):
    """Node n is reached by one of the options `start[n]` to `start[n + 1]`, from a lower node.

    Node 0 is where all routes begin, and has none.
    """

    start: Ints
    tail: Ints
    theta: Floats  # per node


@kernel
def choose(options: Options, utility: Floats, share: Floats, logsum: Floats) -> None:
    """Turn the options' utilities into the logarithms of their shares, in place."""
    logsum[0] = 0.0
    for node in range(1, len(logsum)):
        first, end, best, total = options.start[node], options.start[node + 1], -math.inf, 0.0
        for option in range(first, end):
            utility[option] += logsum[options.tail[option]]
            best = max(best, utility[option])
        for option in range(first, end):
            utility[option] -= best
            share[option] = math.exp(utility[option])
            total += share[option]
        rest = math.log(total)
        logsum[node] = best + rest
        for option in range(first, end):
            utility[option] -= rest
            share[option] /= total


@kernel
def deviate(options: Options, share: Floats, values: Floats, mean: Floats) -> None:
    """Give each node the mean sum of values on the way there, and each option its own less that."""
    mean[0] = 0.0
    for node in range(1, len(mean)):
        total = 0.0
        for option in range(options.start[node], options.start[node + 1]):
            values[option] += mean[options.tail[option]]
            total += share[option] * values[option]
        mean[node] = total
        for option in range(options.start[node], options.start[node + 1]):
            values[option] -= total


@kernel
def share_back(options: Options, share: Floats, node_flows: Floats, flows: Floats) -> None:
    """Add each node's flow to its options' by their shares, and pass theirs on to their tails."""
    for node in range(len(node_flows) - 1, 0, -1):
        for option in range(options.start[node], options.start[node + 1]):
            flows[option] += share[option] * node_flows[node]
            node_flows[options.tail[option]] += flows[option]
