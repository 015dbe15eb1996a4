"""Small networks whose equilibria are known in closed form, for the tests of outputs."""

import networkx as nx
import pytest
from shapely import LineString

import tepnet as tn

TOLLED = 1700 / 26  # on each tolled arc of `toll_cap`; the rest of the 100 trips pay nothing
TOLLED_TIME = 5 * (1 + TOLLED / 100)
FREE_TIME = 8 * (1 + (100 - TOLLED) / 100)
HOSTILE = ["</script><img onerror=x>", "$x^$", "=1+1", '@a,"b"', "-x", "'=1", "Straße 北"]

quiet = pytest.mark.filterwarnings("ignore::tepnet.InputWarning")


def toll_cap(crs="EPSG:32631"):
    """A to B to C, each by a tolled or a free arc. The shape of free-2 is stored backwards."""
    graph = nx.MultiDiGraph() if crs is None else nx.MultiDiGraph(crs=crs)
    for step, node in enumerate("ABC"):
        graph.add_node(node, x=500_000.0 + 1000 * step, y=5_000_000.0)
    bend = LineString([(502_000, 5_000_000), (501_500, 5_000_400), (501_000, 5_000_000)])
    common = {"capacity": 100, "alpha": 1, "beta": 1}
    for leg, ends in (("1", "AB"), ("2", "BC")):
        graph.add_edge(*ends, arc_id=f"toll-{leg}", free_flow_time=5, length=1, toll=4, **common)
        graph.add_edge(*ends, arc_id=f"free-{leg}", free_flow_time=8, length=2, **common)
    graph.edges["B", "C", 1]["geometry"] = bend
    return graph


def solve_toll_cap(graph=None, **options):
    cars = tn.Mode("car", {("A", "C"): 100}, tariff=tn.Cap(5), money_to_time=1)
    return tn.solve(toll_cap() if graph is None else graph, cars, gap=1e-12, **options)


def solve_city():
    """The demo's network and trips, with settings that the tests can rely on."""
    city = tn.load("demo-city")
    cars = tn.Mode("car", city.modes[0].demand, tariff=tn.Cap(0.9), money_to_time=4)
    trucks = tn.Mode("truck", city.modes[1].demand, pce=2.5, money_to_time=1, distance_to_time=0.3)
    return tn.solve(city.graph, [cars, trucks])


def two_modes():
    """Constant times on 1 → 2 → 3, with a slow free arc from 1 to 3 that trucks may not use."""
    graph = nx.DiGraph()
    graph.add_edge(1, 2, arc_id=1, free_flow_time=2, alpha=0, length=3, toll=1)
    graph.add_edge(2, 3, arc_id=2, free_flow_time=4, alpha=0, length=5, toll=2)
    graph.add_edge(1, 3, arc_id=3, free_flow_time=10, alpha=0, length=7, modes="car")
    trips = {(1, 3): 100, (1, 2): 50, (2, 2): 7, (3, 1): 5}
    cars = tn.Mode("car", trips, money_to_time=2, response=tn.LinearDemand(0.02))
    trucks = tn.Mode("truck", {(1, 3): 10}, pce=2.5, tariff=2, money_to_time=1)
    return graph, [cars, trucks]


def solve_two_modes():
    """80 cars take arc 3 at cost 10, 46 take arc 1 at cost 4, and 10 trucks take arcs 1 and 2."""
    return tn.solve(*two_modes(), gap=1e-12, unreachable="skip")
