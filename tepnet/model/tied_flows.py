"""What the flows on graphs of tied routes pay, where they turn, and how long they take."""

from collections.abc import Iterator

import numpy as np

from tepnet.model.arrays import Bools, Floats, sums
from tepnet.model.assignment import Takings
from tepnet.model.gates import GateSystem, open_runs
from tepnet.model.problem import Problem
from tepnet.model.route_graph import RouteGraph
from tepnet.model.turns import all_turns


def tied_turn_flows(problem: Problem, graph: RouteGraph) -> Floats:
    """The vehicles on each of `all_turns`."""
    from scipy.sparse import csr_array

    turns, shape = all_turns(problem.network), (graph.step_count, problem.network.arc_count)
    arriving = csr_array((graph.share, (graph.head, graph.arc)), shape)
    leaving = csr_array((graph.link_flows, (graph.tail, graph.arc)), shape)
    flows = (arriving.T @ leaving).tocoo()
    return sums(turns.first[flows.row] + turns.rank[flows.col], flows.data, len(turns.to_arc))


def tied_times(problem: Problem, mode: int, graph: RouteGraph, arc_times: Floats) -> Floats:
    """Each bundle's mean generalized time."""
    weights = arc_times + problem.distance_to_time[mode] * problem.network.length
    links, turns = weights[graph.arc], all_turns(problem.network)
    if problem.has_penalties(mode):
        penalties, later = problem.turns[mode], np.flatnonzero(graph.tail)
        assert penalties is not None
        before = graph.tree.arc[graph.tail[later]]
        links[later] += penalties[turns.first[before] + turns.rank[graph.arc[later]]]
    paid = sum(
        (paid for _, paid, _, _ in _charges(problem, mode, graph)), np.zeros(len(graph.pair))
    )
    return graph.mean(links) + problem.tolls.money_to_time(paid, graph.pair)


def tied_takings(problem: Problem, mode: int, graph: RouteGraph) -> Iterator[Takings]:
    """Add up a mode's charges. Those on one attribute are given as one."""
    by_name: dict[str, tuple[Floats, Bools, Bools]] = {}
    for name, paid, sure, links in _charges(problem, mode, graph):
        if name in by_name:
            more = by_name[name]
            paid, sure, links = paid + more[0], sure | more[1], links | more[2]
        by_name[name] = paid, sure, links
    for name, (paid, sure, links) in by_name.items():
        paying = np.where(sure, 1.0, graph.chance(links)[graph.last])
        yield Takings(
            mode, name, float((graph.flow * paying).sum()), float((graph.flow * paid).sum())
        )


def _charges(
    problem: Problem, mode: int, graph: RouteGraph
) -> Iterator[tuple[str, Floats, Bools, Bools]]:
    """Each charge's name and mean by bundle; the bundles that all pay, and the links that cost."""
    for name, charge in problem.tolls.of_mode[mode].charges:
        if isinstance(charge, GateSystem):
            entry = open_runs(charge, graph.tree)
            due = np.where(entry < 0, 0, charge.price[entry, charge.last_gate[graph.tree.arc]])
            fares = np.where(charge.inside[graph.arc], 0, due[graph.tail])
            yield name, graph.mean(fares) + due[graph.last], due[graph.last] > 0, fares > 0
            continue
        amounts = charge.amounts[graph.arc]
        paid = charge.tariff(graph.mean(amounts), graph.pair)
        # Only under a plain rate do ways that pay meet ways that do not.
        plain = (charge.tariff(0 * paid, graph.pair) == 0) & bool(charge.tariff.rate)
        yield name, paid, (paid > 0) & ~plain, (amounts > 0) & bool(charge.tariff.rate)
