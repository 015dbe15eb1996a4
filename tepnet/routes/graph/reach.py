"""Finding the pairs that no route connects."""

from itertools import groupby, pairwise

import networkx as nx
import numpy as np

from tepnet.arguments import one_of
from tepnet.errors import InputError
from tepnet.model.arrays import Bools, Ints
from tepnet.model.gates import gate_names
from tepnet.model.problem import Problem
from tepnet.model.turns import all_turns
from tepnet.routes.graph.mode_graph import search_graph
from tepnet.routes.graph.reach_kernels import mark_reached
from tepnet.routes.graph.search_graph import NO_ARC, SearchGraph, on_links, plain_graph

POLICIES = ("raise", "skip")


def reachable_part(problem: Problem, unreachable: str) -> Problem:
    """Refuse the trips that no route serves (`"raise"`), or leave them out (`"skip"`)."""
    one_of(unreachable, "unreachable", POLICIES)
    lost = unreachable_pairs(problem)
    if not lost.any():
        return problem
    if unreachable == "skip":
        return problem.without(lost)
    if cause := cut_off_by_rules(problem, lost):
        raise InputError(cause)
    mode, pairs, trips = problem.first_fault(lost)
    raise InputError(
        f"{mode}: {trips} are unreachable, with no route for {pairs}; check the arcs' directions "
        'and modes and the centroids, or leave those trips out with unreachable="skip" '
        "(--unreachable skip)"
    )


def unreachable_pairs(problem: Problem) -> Bools:
    """Mark the pairs that no route connects, given centroids and closed arcs."""
    pairs = problem.pairs
    lost = np.zeros(len(pairs), dtype=bool)
    for mode, open_arcs in enumerate(problem.open_arcs):
        own = slice(*np.searchsorted(pairs.mode, np.array([mode, mode + 1], pairs.mode.dtype)))
        lost[own] = ~connected(
            search_graph(problem, mode), open_arcs, pairs.origin[own], pairs.destination[own]
        )
    return lost


def cut_off_by_rules(problem: Problem, lost: Bools) -> str | None:
    """Word the fault, if some unconnected pairs have a route but for a missing price or a ban."""
    network, pairs = problem.network, problem.pairs
    for mode, open_arcs in enumerate(problem.open_arcs):
        own = np.flatnonzero(lost & (pairs.mode == mode))
        if not len(own) or not (problem.gates[mode] or network.turns):
            continue
        stages = (search_graph(problem, mode, gates=False), _no_price), (plain_graph(network), _ban)
        for graph, word in stages:
            rows = own[connected(graph, open_arcs, pairs.origin[own], pairs.destination[own])]
            if len(rows):
                route = _any_route(
                    graph, open_arcs, pairs.origin[rows[0]], pairs.destination[rows[0]]
                )
                owner, named, trips = problem.first_fault(np.isin(np.arange(len(pairs)), rows))
                return (
                    f"{owner}: {trips} are unreachable, as every route for {named} "
                    f"{word(problem, mode, route)}, or leave those trips out with "
                    'unreachable="skip" (--unreachable skip)'
                )
    return None


def _any_route(graph: SearchGraph, open_arcs: Bools, origin: int, destination: int) -> list[int]:
    links = np.flatnonzero(on_links(graph, open_arcs, True))
    ends = zip(*(column[links].tolist() for column in graph[:3]), strict=True)
    roads = nx.DiGraph([(tail, head, {"arc": arc}) for tail, head, arc in ends])
    nodes = nx.shortest_path(roads, int(graph.starts[origin]), int(graph.ends[destination]))
    return [arc for step in pairwise(nodes) if (arc := roads.edges[step]["arc"]) != NO_ARC]


def _no_price(problem: Problem, mode: int, route: list[int]) -> str:
    network, gates = problem.network, gate_names(problem.network)
    return next(
        f'has a run on "{problem.modes[mode].charges[place]._name}" with no price; add a row to '
        f'the prices, such as entry "{gates[network.tail[run[0]]]}" and exit '
        f'"{gates[network.head[run[-1]]]}"'
        for place, system in problem.gates[mode].items()
        for run in (list(arcs) for on, arcs in groupby(route, system.inside.__getitem__) if on)
        if np.isinf(system.price[system.first_gate[run[0]], system.last_gate[run[-1]]])
    )


def _ban(problem: Problem, mode: int, route: list[int]) -> str:
    network, penalties, table = problem.network, problem.turns[mode], problem.network.turns
    assert penalties is not None and table is not None
    turns = all_turns(network)
    a, b = next(
        t for t in pairwise(route) if np.isinf(penalties[turns.first[t[0]] + turns.rank[t[1]]])
    )
    rows = np.flatnonzero((table.from_arc == a) & (table.to_arc == b) & np.isinf(table.penalty))
    return (
        f"takes a banned turn; lift a ban, such as that from {network.describe_arc(a)} to "
        f"{network.describe_arc(b)} (row {rows[0] + 1} of the turns), allow U-turns (u_turns)"
    )


def connected(graph: SearchGraph, open_arcs: Bools, origin: Ints, destination: Ints) -> Bools:
    """Whether a route of open arcs leads from each origin to its destination."""
    usable = on_links(graph, open_arcs, True)
    # On a road network, nearly every pair is connected by way of any busy junction.
    hub = np.array([np.argmax(np.diff(graph.out_start) * np.diff(graph.in_start))])
    reverse = graph._replace(head=graph.tail, out_start=graph.in_start, out_links=graph.in_links)
    to_hub, from_hub = (_reached(way, usable, hub)[0] > 0 for way in (reverse, graph))
    joined = to_hub[graph.starts].take(origin) & from_hub[graph.ends].take(destination)
    rest = np.flatnonzero(~joined)
    sources, place = np.unique(graph.starts[origin[rest]], return_inverse=True)
    words = _reached(graph, usable, sources)[place >> 6, graph.ends[destination[rest]]]
    joined[rest] = (words >> (place & 63).astype(np.uint64)) & np.uint64(1)
    return joined  # type: ignore[no-any-return]


def _reached(graph: SearchGraph, usable: Bools, sources: Ints) -> Ints:
    """Bit i % 64 of entry [i // 64, n] says whether a route leads from source i to node n."""
    lanes = np.arange(len(sources), dtype=np.uint64)
    reached = np.zeros((-(-len(sources) // 64), graph.node_count), dtype=np.uint64)
    reached[lanes // 64, sources] = 1 << lanes % 64
    queue, queued = np.empty(graph.node_count + 1, np.int32), np.zeros(graph.node_count, bool)
    for bits in reached:
        mark_reached(graph, usable, bits, queue, queued)
    return reached
