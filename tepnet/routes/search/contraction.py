"""The order in which to contract a graph's nodes, and the shortcuts that this needs.

To contract a node is to take it out and join all its neighbours to each other. Nodes are taken
in passes, first those that can add the fewest shortcuts: one for every two neighbours, except
between those that the last contraction beside the node has joined already.
"""

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Ints, Records, offsets_of
from tepnet.routes.search.hierarchy_kernels import Edges

_NODE = np.dtype(
    [
        ("start", "u8"),  # of its neighbours in the store
        ("degree", "u8"),
        ("room", "u8"),
        ("fill", "i8"),  # twice the most shortcuts that contracting it can add
        ("mark", "i8"),
        ("changed", "i8"),  # the last pass that changed its neighbours
        ("turn", "i8"),  # how many nodes were contracted before it
        ("parent", "i8"),  # the next of its neighbours to be contracted
        ("size", "i8"),  # of its subtree
        ("rank", "i8"),
    ]
)
_ROOM_AN_EDGE = 8  # in the store: it has two ends, and lists that grow leave their old room behind
_FEW = 16  # a pass that takes under one node in so many lets the next take nodes with more fill


def contract(count: int, tails: Ints, heads: Ints, most_edges: int) -> tuple[Ints, Edges | None]:
    """Rank the nodes, and list the edges between ranks. Gives none if there would be too many."""
    ends = np.append(tails, heads).astype(np.int64), np.append(heads, tails)
    keys = np.sort((ends[0] * count + ends[1])[ends[0] != ends[1]])
    node, neighbour = np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(count, 1))
    degree, nodes = np.bincount(node, minlength=count), np.zeros(count + 1, _NODE)
    nodes["start"], nodes["degree"][:-1], nodes["room"][:-1] = offsets_of(degree), degree, degree
    nodes["fill"][:-1] = degree * (degree - 1)
    store, order = np.empty(_ROOM_AN_EDGE * most_edges + len(node), np.uint32), np.arange(count)
    store[: len(node)] = neighbour
    if not _contract(nodes, store, order, 2 * most_edges - len(node)):
        return np.arange(count), None
    ranks, degree, start = (nodes[name][:-1].astype(int) for name in ("rank", "degree", "start"))
    places = np.repeat(start - offsets_of(degree)[:-1], degree) + np.arange(degree.sum())
    keys = np.sort(np.repeat(ranks * count, degree) + ranks.take(store.take(places)))
    lower, higher = np.divmod(keys, max(count, 1))
    return ranks, Edges(offsets_of(np.bincount(lower, minlength=count)), higher.astype(np.uint32))


@kernel
def _contract(nodes: Records, store: Ints, order: Ints, spare: int) -> bool:
    """Leave each node with its rank and its higher neighbours, if `spare` new ones are enough.

    The last record stands above all others, and its `start` is where the store is free.
    """
    done, slack, passes = 0, 2, 0
    while done < len(order):
        before, passes = done, passes + 1
        least = nodes[order[done]]["fill"]
        for place in range(done, len(order)):
            least = min(least, nodes[order[place]]["fill"])
        for place in range(done, len(order)):
            node = order[place]
            # A pass takes no two neighbours, which keeps the hierarchy shallow.
            if nodes[node]["fill"] <= least + slack and nodes[node]["changed"] < passes:
                order[place], order[done], nodes[node]["turn"] = order[done], node, done
                done += 1
                spare = _join_neighbours(nodes, store, node, passes, spare)
                if spare < 0:
                    return False
        left = len(order) - before
        if (done - before) * _FEW >= left:
            slack //= 2
        else:  # among thousands of nodes, it goes on growing until the passes take enough
            slack = min(2 * slack + 1, least + 2 + left // 1024)
    _rank(nodes, store, order)
    return True


@inner
def _join_neighbours(nodes: Records, store: Ints, node: int, passes: int, spare: int) -> int:
    """Put a node's neighbours in its place in each other's lists. Returns what is left `spare`."""
    own, top, one = nodes[node], nodes[len(nodes) - 1], np.uint64(1)
    for place in range(own["start"], own["start"] + own["degree"]):
        other, start = nodes[store[place]], nodes[store[place]]["start"]
        if other["degree"] + own["degree"] > other["room"]:
            other["start"], other["room"] = (
                top["start"],
                other["room"] + other["degree"] + own["degree"],
            )
            top["start"] += other["room"]
            if signed(top["start"]) > len(store):
                return -1
        top["mark"] += 1
        other["mark"], other["changed"], end = top["mark"], passes, other["start"]
        for old in range(start, start + other["degree"]):
            store[end], nodes[store[old]]["mark"] = store[old], top["mark"]
            end += np.uint64(store[old] != node)
        for new in range(own["start"], own["start"] + own["degree"]):
            store[end] = store[new]
            end += np.uint64(nodes[store[new]]["mark"] != top["mark"])
        spare -= signed(end + one - other["start"] - other["degree"])
        other["degree"] = end - other["start"]
        degree, joined = signed(other["degree"]), signed(own["degree"]) - 1
        other["fill"] = degree * (degree - 1) - joined * (joined - 1)
    return spare


@inner
def _rank(nodes: Records, store: Ints, order: Ints) -> None:
    """Number the nodes so that each subtree is in one piece, which suits the cache.

    A node still comes before its higher neighbours, so the shortcuts are the same.
    """
    top = len(order)
    nodes[top]["turn"] = nodes[top]["mark"] = top
    for turn in range(top):
        own, parent = nodes[order[turn]], top
        for place in range(own["start"], own["start"] + own["degree"]):
            if nodes[store[place]]["turn"] < nodes[parent]["turn"]:
                parent = signed(store[place])
        own["parent"], own["size"] = parent, own["size"] + 1
        nodes[parent]["size"] += own["size"]
    for turn in range(top):  # from here, a node's mark is where the free ranks under it end
        own = nodes[order[top - 1 - turn]]
        own["rank"] = own["mark"] = nodes[own["parent"]]["mark"] - 1
        nodes[own["parent"]]["mark"] -= own["size"]
