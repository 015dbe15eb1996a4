"""Recomputing a gap from any solver's flows, with searches that owe nothing to tepnet's."""

import heapq
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra


def arc_table(graph):
    """The arcs in the order of their ids. The nodes are whole numbers from 1."""
    rows = [{"tail": tail, "head": head, **arc} for tail, head, arc in graph.edges(data=True)]
    arcs = pd.DataFrame(rows).sort_values("arc_id", ignore_index=True)
    arcs["from_centroid"] = [not graph.nodes[tail].get("through", True) for tail in arcs["tail"]]
    return arcs


def real_trips(mode):
    trips = mode.demand
    return trips[(trips["origin"] != trips["destination"]) & (trips["demand"] > 0)]


def _weights(arcs, mode, flows):
    times = arcs.free_flow_time * (1 + arcs.alpha * (flows / arcs.capacity) ** arcs.beta)
    return (times + mode.distance_to_time * arcs.length).to_numpy()


def _least_sums(arcs, weights, trips):
    """Dijkstra's distances, with each centroid's outgoing arcs moved to a copy of it."""
    size = max(arcs["tail"].max(), arcs["head"].max()) + 1
    ends = [arcs["tail"] + size * arcs.from_centroid, arcs["head"]]
    least = pd.Series(weights).groupby(ends).min()
    places = tuple(least.index.get_level_values(end).to_numpy(np.int32) for end in (0, 1))
    matrix = sparse.csr_array((least.to_numpy(), places), shape=(2 * size, 2 * size))
    centroids = set(arcs["tail"][arcs.from_centroid])
    distances, destinations = np.empty(len(trips)), trips["destination"].to_numpy()
    for origin, rows in trips.groupby("origin").indices.items():
        tree = dijkstra(matrix, indices=origin + size * (origin in centroids))
        distances[rows] = tree[destinations[rows]]
    return distances


def additive_gap(arcs, mode, flows):
    """The gap of arc flows under fixed demand and additive costs."""
    weights = _weights(arcs, mode, flows) + (mode.money_to_time or 0) * arcs.toll.to_numpy()
    trips = real_trips(mode)
    least = (_least_sums(arcs, weights, trips) * trips["demand"]).sum()
    return abs(1 - least / (weights * flows).sum())


def _least_with_tolls(arcs, weights, trips, toll_time):
    """Keep every route that no other beats on both time and toll, and take the best of them."""
    leaving = defaultdict(list)
    for tail, *arc in zip(arcs["tail"], arcs["head"], weights.tolist(), arcs.toll, strict=True):
        leaving[tail].append(arc)
    centroids = set(arcs["tail"][arcs.from_centroid])
    least, destinations = np.empty(len(trips)), trips["destination"].to_numpy()
    for origin, rows in trips.groupby("origin").indices.items():
        queue, lowest, best = [(0.0, 0.0, origin)], {}, {}
        while queue:
            time, toll, node = heapq.heappop(queue)
            if toll < lowest.get(node, np.inf):
                lowest[node] = toll
                best[node] = min(best.get(node, np.inf), time + toll_time(toll))
                for head, weight, more in () if node in centroids - {origin} else leaving[node]:
                    if toll + more < lowest.get(head, np.inf):
                        heapq.heappush(queue, (time + weight, toll + more, head))
        least[rows] = [best[destination] for destination in destinations[rows]]
    return least


def route_gap(arcs, mode, routes, *, toll_time=None, share=lambda _: 1):
    """The gap of route flows. `toll_time` weighs a route's tolls, and `share` is the response."""
    steps = routes["arcs"].explode()
    positions = np.searchsorted(arcs.arc_id, steps.to_numpy(int))
    flows = np.bincount(positions, routes["flow"][steps.index], len(arcs))
    weights, trips = _weights(arcs, mode, flows), real_trips(mode)
    times, tolls = (np.bincount(steps.index, v[positions]) for v in (weights, arcs.toll.to_numpy()))
    if toll_time is None:
        rate = mode.money_to_time or 0
        times += rate * tolls
        least = _least_sums(arcs, weights + rate * arcs.toll.to_numpy(), trips)
    else:
        times += [toll_time(toll) for toll in tolls]
        least = _least_with_tolls(arcs, weights, trips, toll_time)
    ends = ["origin", "destination"]
    made = routes.groupby(ends)["flow"].sum().reindex(pd.MultiIndex.from_frame(trips[ends]))
    made, total = made.fillna(0).to_numpy(), (routes["flow"] * times).sum()
    unmet = np.abs(made - trips["demand"].to_numpy() * share(least))
    return abs(total - (made * least).sum() + (unmet * least).sum()) / total
