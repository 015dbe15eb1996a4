"""A search graph in which no way can go round a cycle that takes no time.

Such a loop would tie with leaving it out, any number of times. So within each group of nodes that
those cycles join, a way's state is its node together with the nodes of the group that it has
passed.
"""

from typing import NamedTuple

import numpy as np

from tepnet.errors import InputError, some
from tepnet.model.arrays import Bools, Ints, spans
from tepnet.model.network import Network
from tepnet.routes.graph.search_graph import NO_ARC, SearchGraph

MOST_STATES = 300_000


class States(NamedTuple):
    """State s lies at node `place[s]`, and has the slots `start[s]` to `start[s + 1]`.

    Slot i takes the search graph's `link[i]` to the state `head[i]`. A node's own number is the
    state in which it is entered from outside its group.
    """

    place: Ints
    start: Ints
    link: Ints
    head: Ints


def loop_free(network: Network, graph: SearchGraph, instant: Bools) -> States:
    """`instant` marks the links that take no time."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    count = graph.node_count
    free = csr_array(
        (np.ones(instant.sum()), (graph.tail[instant], graph.head[instant])), (count,) * 2
    )
    group = connected_components(free, connection="strong")[1]
    within = instant & (group[graph.tail] == group[graph.head])
    onward: dict[int, list[tuple[int, int]]] = {}
    for link in np.flatnonzero(within).tolist():
        onward.setdefault(int(graph.tail[link]), []).append((link, int(graph.head[link])))

    waiting = [(node, frozenset([node])) for node in onward]
    numbers, place, inner = {state: state[0] for state in waiting}, list(range(count)), []
    for node, passed in waiting:
        for link, head in onward[node]:
            if head not in passed:
                if (state := (head, passed | {head})) not in numbers:
                    numbers[state] = len(place)
                    place.append(head)
                    waiting.append(state)
                inner.append((numbers[node, passed], link, numbers[state]))
        if len(place) > count + MOST_STATES:
            arcs = np.unique(graph.arc[within & (group[graph.tail] == group[node])])
            arcs = arcs[arcs != NO_ARC]
            raise InputError(
                "there are too many ways through the arcs that take no time and form cycles: "
                f"{some(map(network.describe_arc, arcs.tolist()), len(arcs))}; give them a small "
                "free_flow_time, or merge their nodes"
            )
    bounds, slots = spans(graph.out_start.astype(np.int64), np.array(place))
    links = graph.out_links[slots]
    rows = np.column_stack(
        [np.repeat(np.arange(len(place)), np.diff(bounds)), links, graph.head[links]]
    )
    rows = np.concatenate([rows[~within[links]], np.array(inner, dtype=int).reshape(-1, 3)])
    tail, link_of, head_of = rows[np.argsort(rows[:, 0], kind="stable")].T
    start = np.searchsorted(tail, np.arange(len(place) + 1))
    return States(*(np.array(column, np.uint32) for column in (place, start, link_of, head_of)))
