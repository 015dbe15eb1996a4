"""The last stage of the exact search: label setting, within the limits of one tree.

A node may hold several labels, each a route to it with its weight and its sums. Where a better
route of any pair may lie, the slopes of the toll term are within a *band*, from `low` to `high`.
The band is narrow, since the bounds have closed all other cells. Then:

- A label is dropped if its weight in the tree, plus the least still to go, is over the limit of
  every pair. The margins hold that for each node.
- A label is dominated by one that is no worse at every slope in the band. For, going straight from
  the completion of the first to that of the second, the cost does not rise within the open cells,
  and so cannot reach the cost that it has outside them.
- Labels leave the queue by their cost at the `low` slopes, so only an earlier one can dominate.
  With one sum, the latest label of a node does so if any does.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints, Records
from tepnet.model.terms_kernels import toll_time
from tepnet.routes.graph.heap_kernels import pop, push
from tepnet.routes.graph.search_graph import NO_ARC
from tepnet.routes.search.hierarchy_kernels import Sweep, clear, reach, relax
from tepnet.routes.search.pool_kernels import step_after
from tepnet.routes.search.pricing_kernels import ROUNDING, Lanes, worth_adding
from tepnet.routes.search.tolled.trace_kernels import Job, keep_route

DONE, PAUSED, POOL_FULL, LABELS_FULL = range(4)
_LANE, _COUNT, _WAITING = range(3)  # the places in a search's state; no label means not begun
_WORK = 2_000_000  # links and comparisons between two pauses, which is well under a second

LABEL = np.dtype(
    [(name, "f8") for name in ("weight", "tree_weight", "key", "penalties")]
    + [(name, "u4") for name in ("link", "parent", "older", "step")]
)
# What a node holds counts only if `search` is the number of the present one.
NODE = np.dtype(
    [("time", "f8"), ("search", "i8"), ("latest", "u4"), ("best", "u4"), ("pair", "i8")]
)


class Band(NamedTuple):
    """The slopes of one tree, its lanes' bands, and its pairs' limits; see `Bounds`."""

    slopes: Floats
    low: Floats
    high: Floats
    limit: Floats


class Labels(NamedTuple):
    """Working space, in which a paused search is kept. Label 0 stands for none."""

    labels: Records
    sums: Floats  # labels × sums
    keys: Floats
    queue: Ints
    nodes: Records
    search: Ints  # its number; and of all searches, the labels settled and their distinct nodes
    state: Ints


def new_labels(size: int, node_count: int, sum_count: int) -> Labels:
    size += 2
    by_label = np.empty(size, LABEL), np.empty((size, sum_count)), np.empty(size)
    counters = np.zeros(3, np.int64), np.zeros(3, np.int64)
    return Labels(*by_label, np.empty(size, np.uint32), np.zeros(node_count, NODE), *counters)


def grown(space: Labels, size: int) -> Labels:
    larger = new_labels(size, 0, space.sums.shape[1])
    for old, new in zip(space[:4], larger[:4], strict=True):
        new[: len(old)] = old
    return Labels(*larger[:4], *space[4:])


@kernel
def find_margins(
    backward: Sweep, lanes: Lanes, limit: Floats, margins: Floats, reached: Bools
) -> None:
    """Give each node minus the greatest weight at which a label there is within some limit."""
    clear(reached)
    for lane in range(len(lanes.origin)):
        for pair in range(lanes.start[lane], lanes.start[lane + 1]):
            if limit[pair] > 0:
                reach(margins, reached, lanes.destination[pair])
                margins[lanes.destination[pair], lane] = -limit[pair]
    relax(backward, margins, reached)


@kernel
def add_label_routes(job: Job, band: Band, margins: Floats, space: Labels) -> int:
    """Add each pair's least-cost route, if it is better. Call again to go on after any stop."""
    lanes, state, work = job.lanes, space.state, 0
    while state[_LANE] < len(lanes.origin):
        lane = state[_LANE]
        if margins[lanes.origin[lane], lane] < 0:
            if state[_COUNT] == 0:
                _begin(lanes, band, lane, space)
            work = _set_labels(job, band, lane, margins, space, work)
            if state[_WAITING] > 0:
                return PAUSED if work > _WORK else LABELS_FULL
            for pair in range(lanes.start[lane], lanes.start[lane + 1]):
                if band.limit[pair] > 0 and not _keep_best(job, pair, space):
                    return POOL_FULL
        state[_LANE], state[_COUNT] = lane + 1, 0
    return DONE


@inner
def _begin(lanes: Lanes, band: Band, lane: int, space: Labels) -> None:
    space.search[0] += 1
    for pair in range(lanes.start[lane], lanes.start[lane + 1]):
        if band.limit[pair] > 0:
            end = space.nodes[lanes.destination[pair]]
            end["search"], end["latest"], end["best"] = space.search[0], 0, 0
            end["pair"], end["time"] = pair, lanes.least[pair] * ROUNDING
    root = space.labels[1]
    root["weight"] = root["tree_weight"] = root["key"] = root["penalties"] = 0.0
    root["step"] = 0
    for k in range(space.sums.shape[1]):
        space.sums[1, k] = 0.0
    space.state[_COUNT], space.state[_WAITING] = 2, push(space.keys, space.queue, 0, 0.0, 1)


@inner
def _set_labels(job: Job, band: Band, lane: int, margins: Floats, space: Labels, work: int) -> int:
    """Settle labels until none waits, or work or room runs out. Returns the work done so far."""
    graph, labels, sums = job.graph, space.labels, space.sums
    count, waiting, varying = space.state[_COUNT], space.state[_WAITING], 0
    for k in range(sums.shape[1]):
        varying += band.high[lane, k] > band.low[lane, k]
    while waiting > 0 and work <= _WORK:
        label = space.queue[0]
        node = graph.head[labels[label]["link"]] if label > 1 else job.lanes.origin[lane]
        first, end = graph.out_start[node], graph.out_start[node + 1]
        if count + np.int64(end - first) > len(labels):
            break
        waiting = pop(space.keys, space.queue, waiting)
        dominated, compared = _dominated(band, lane, space, label, node, varying)
        work += compared + 1
        if dominated:
            continue
        own, here = labels[label], space.nodes[node]
        if here["search"] != space.search[0]:
            here["search"], here["latest"], here["pair"] = space.search[0], 0, -1
        space.search[1] += 1
        space.search[2] += here["latest"] == 0
        own["older"], here["latest"] = here["latest"], label
        if here["pair"] >= 0:
            time = own["weight"] + toll_time(job.tolls, here["pair"], sums, label)
            if time < here["time"]:
                here["best"], here["time"] = label, time
        for slot in range(first, end):
            link = graph.out_links[slot]
            further = own["tree_weight"] + job.tree_weight[link]
            work += 1
            if not further + margins[graph.head[link], lane] < 0:
                continue
            new = labels[count]
            key = new["weight"] = own["weight"] + job.weight[link]
            for k in range(sums.shape[1]):
                sums[count, k] = sums[label, k] + job.amounts[link, k]
                key += band.low[lane, k] * sums[count, k]
            new["tree_weight"], new["key"] = further, key
            new["link"], new["parent"], new["step"] = link, label, 0
            dominated, compared = _dominated(band, lane, space, count, graph.head[link], varying)
            work += compared
            if not dominated:
                waiting, count = push(space.keys, space.queue, waiting, key, count), count + 1
    space.state[_COUNT], space.state[_WAITING] = count, waiting
    return work


@inner
def _dominated(
    band: Band, lane: int, space: Labels, label: int, node: int, varying: int
) -> tuple[bool, int]:
    """Whether a settled label of the node dominates this one, and how many were compared."""
    here, compared = space.nodes[node], 0
    other = here["latest"] if here["search"] == space.search[0] else 0
    while other != 0:
        worst, compared = space.labels[other]["key"], compared + 1
        for k in range(space.sums.shape[1]):
            more = space.sums[other, k] - space.sums[label, k]
            if more > 0:
                worst += more * (band.high[lane, k] - band.low[lane, k])
        if worst <= space.labels[label]["key"]:
            return True, compared
        other = space.labels[other]["older"] if varying > 1 else 0
    return False, compared


@inner
def _keep_best(job: Job, pair: int, space: Labels) -> bool:
    """Put the best label of a pair into the pool, if it gains enough. False if that is full."""
    end, labels, trail = space.nodes[job.lanes.destination[pair]], space.labels, space.queue
    if end["best"] == 0 or not worth_adding(
        job.terms, job.lanes, pair, end["time"], job.negligible
    ):
        return True
    label, depth = end["best"], 0
    while label > 1 and labels[label]["step"] == 0:
        trail[depth], depth = label, depth + 1
        label = labels[label]["parent"]
    step, penalties = labels[label]["step"], labels[label]["penalties"]
    for position in range(depth - 1, -1, -1):
        record = labels[trail[position]]
        if job.graph.arc[record["link"]] != NO_ARC:
            step = step_after(job.pool, step, job.graph.arc[record["link"]])
            if step == 0:
                return False
        penalties += job.graph.penalty[record["link"]]
        record["step"], record["penalties"] = step, penalties
    keep_route(job, pair, step, np.uint64(0), space.sums, end["best"], penalties, end["time"])
    return True
