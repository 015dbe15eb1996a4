"""Equilibrating the routes at hand: choosing the amount of every shift."""

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.model.network import Network
from tepnet.model.terms_kernels import Terms
from tepnet.solvers.balance_kernels import ARC, Market, balance
from tepnet.solvers.run import Run


def arc_states(network: Network) -> Floats:
    """Make the arcs' records, on which constant times are held as such."""
    arcs, varying = np.zeros(network.arc_count, dtype=ARC), network.congestible
    arcs["free_flow_time"] = network.travel_times(np.zeros(network.arc_count))
    arcs["delay"] = np.where(varying, network.free_flow_time * network.alpha, 0)
    arcs["per_capacity"] = 1 / np.where(varying, network.capacity, np.inf)
    arcs["beta"] = np.where(varying, network.beta, 4)
    return arcs


def equilibrate(market: Market, terms: Terms, target: float, run: Run) -> None:
    count = len(market.shifts)
    order = np.random.default_rng(0).permutation(count).astype(np.uint32)
    excesses = np.zeros(count)
    for _ in range(10):
        excess = balance(market, terms, order, 0.1 * target / max(count, 1), excesses)
        if excess <= target or run.out_of_time:
            return
        active = order[excesses[order] > 0.1 * target / count]
        for _ in range(10):
            balance(market, terms, active, 0.1 * target / count, excesses)
