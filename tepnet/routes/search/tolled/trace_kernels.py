"""Trying the routes of one tree at their true cost."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.terms_kernels import Terms, TollCurves, toll_time
from tepnet.routes.graph.search_graph import SearchGraph
from tepnet.routes.search.pool_kernels import Pool, add_route, find_route
from tepnet.routes.search.pricing_kernels import (
    ROUNDING,
    Lanes,
    Trace,
    add_trail,
    begin_tracing,
    walk_back,
    worth_adding,
)


class Job(NamedTuple):
    """One block, to be searched in one tree."""

    graph: SearchGraph
    link_keys: Ints
    weight: Floats  # per link, with its turn and without tolls
    tree_weight: Floats  # per link, with the tree's weights on the sums
    amounts: Floats  # links × sums
    tolls: TollCurves
    terms: Terms
    lanes: Lanes
    pool: Pool
    negligible: float


@kernel
def add_bounding_routes(
    job: Job, distances: Floats, wanted: Bools, trace: Trace, via: Ints, sums: Floats
) -> bool:
    """Add the wanted pairs' routes where they are better. Returns False if the pool is full.

    For each node that is passed, `via` gets one more than the link that leads there, and `sums`
    the route's sums, its weight and its turn penalties.
    """
    graph, lanes, weight = job.graph, job.lanes, job.amounts.shape[1]
    totals = sums[:, :weight]
    begin_tracing(trace)
    for lane in range(len(lanes.origin)):
        origin, cleared = lanes.origin[lane], False
        for pair in range(lanes.start[lane], lanes.start[lane + 1]):
            if not wanted[pair]:
                continue
            if not cleared:
                for node in range(len(via)):
                    via[node] = trace.step[node] = 0
                for k in range(weight + 2):
                    sums[origin, k] = 0.0
                cleared = True
            depth, node = walk_back(
                graph, job.tree_weight, distances, lanes, lane, pair, via, trace
            )
            for position in range(depth - 1, -1, -1):
                link = trace.trail[position]
                tail, node = graph.tail[link], graph.head[link]
                via[node], sums[node, weight] = link + 1, sums[tail, weight] + job.weight[link]
                sums[node, weight + 1] = sums[tail, weight + 1] + graph.penalty[link]
                for k in range(weight):
                    sums[node, k] = sums[tail, k] + job.amounts[link, k]
            end, depth = node, 0
            time = sums[end, weight] + toll_time(job.tolls, pair, totals, end)
            if time >= lanes.least[pair] * ROUNDING:
                continue
            if not worth_adding(job.terms, lanes, pair, time, job.negligible):
                continue
            while node != origin and trace.step[node] == 0:
                trace.trail[depth], depth = via[node] - 1, depth + 1
                node = graph.tail[via[node] - 1]
            last = add_trail(graph, job.link_keys, job.pool, trace, depth, node)
            if last == 0:
                return False
            keep_route(job, pair, last, trace.key[end], totals, end, sums[end, weight + 1], time)
    return True


@inner
def keep_route(
    job: Job,
    pair: int,
    last: int,
    key: np.uint64,
    sums: Floats,
    row: int,
    penalties: float,
    time: float,
) -> None:
    """Give a pair the route that ends with a step, and has the sums `sums[row]`."""
    if find_route(job.pool, pair, last) == 0:
        extra = toll_time(job.tolls, pair, sums, row) + penalties
        route = add_route(job.pool, pair, last, extra, time)
        job.pool.routes[route]["key"] = key
        for k in range(sums.shape[1]):
            job.pool.sums[route, k] = sums[row, k]
        job.lanes.least[pair] = min(job.lanes.least[pair], time)
