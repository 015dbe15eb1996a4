"""Passes over a graph of choices; see `loading`."""

import math
from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats, Ints


class Options(NamedTuple):
    """Node n is reached by one of the options `start[n]` to `start[n + 1]`, from a lower node.

    Node 0 is where all routes begin, and has none.
    """

    start: Ints
    tail: Ints
    theta: Floats  # per node


@inner
def _options_of(options: Options, node: int) -> range:
    """Unsigned, which spares each use of an option the check for a negative index."""
    return range(np.uint64(options.start[node]), np.uint64(options.start[node + 1]))


@kernel
def choose(options: Options, utility: Floats, share: Floats, logsum: Floats) -> None:
    """Turn the options' utilities into the logarithms of their shares, in place."""
    logsum[0] = 0.0
    for node in range(1, len(logsum)):
        best, total = -math.inf, 0.0
        for option in _options_of(options, node):
            utility[option] += logsum[np.uint64(options.tail[option])]
            best = max(best, utility[option])
        for option in _options_of(options, node):
            utility[option] -= best
            share[option] = math.exp(utility[option])
            total += share[option]
        rest = math.log(total)
        logsum[node] = best + rest
        for option in _options_of(options, node):
            utility[option] -= rest
            share[option] /= total


@kernel
def deviate(options: Options, share: Floats, values: Floats, mean: Floats) -> None:
    """Give each node the mean sum of values on the way there, and each option its own less that."""
    mean[0] = 0.0
    for node in range(1, len(mean)):
        total = 0.0
        for option in _options_of(options, node):
            values[option] += mean[np.uint64(options.tail[option])]
            total += share[option] * values[option]
        mean[node] = total
        for option in _options_of(options, node):
            values[option] -= total


@kernel
def share_back(options: Options, share: Floats, node_flows: Floats, flows: Floats) -> None:
    """Add each node's flow to its options' by their shares, and pass theirs on to their tails."""
    for node in range(len(node_flows) - 1, 0, -1):
        for option in _options_of(options, node):
            flows[option] += share[option] * node_flows[node]
            if options.tail[option]:  # or each sum would wait for the last, at node 0
                node_flows[np.uint64(options.tail[option])] += flows[option]
