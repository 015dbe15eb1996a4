"""Small networks and helpers that the tests of Newton's method and the theory share."""

from dataclasses import replace

import networkx as nx
import numpy as np

import tepnet as tn

PAPER_NETWORKS = ("seven-arc-a", "seven-arc-b", "eleven-arc", "seven-arc-a-two-modes")
DISUTILITIES = {
    "T": 1,
    "T^2": tn.Polynomial([0, 1]),
    "T+0.01T^2": tn.Polynomial([1, 0.01]),
    "T+0.001T^2": tn.Polynomial([1, 0.001]),
}
TRIPS = {("A", "B"): 200}


def paper_case(network, disutility):
    """The graph, modes and routes of a paper network whose last mode has the named disutility."""
    scenario = tn.load(network)
    last = replace(scenario.modes[-1], disutility=DISUTILITIES[disutility])
    return scenario.graph, [*scenario.modes[:-1], last], scenario.routes


def published(shared, name):
    """A TNTP network and its trips."""
    folder = shared / "data" / "tntp" / name
    trips = tn.read_demand(next(folder.glob("*_trips.tntp")))
    return tn.read_network(next(folder.glob("*_net.tntp"))), trips


def two_roads(toll=0):
    """Times 10 + 0.1 f on the fast road, which has the toll, and 20 + 0.1 f on the slow one."""
    graph, linear = nx.MultiDiGraph(), {"alpha": 1, "beta": 1}
    graph.add_edge("A", "B", arc_id="fast", free_flow_time=10, capacity=100, toll=toll, **linear)
    graph.add_edge("A", "B", arc_id="slow", free_flow_time=20, capacity=200, **linear)
    return graph, tn.read_routes([["fast"], ["slow"]], graph)


def central_differences(function, x):
    steps = 1e-5 * np.maximum(np.abs(x), 1) * np.eye(len(x))
    return np.column_stack([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps])
