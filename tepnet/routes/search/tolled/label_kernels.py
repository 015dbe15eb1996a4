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
- The limits leave most nodes only one way in. Labels that come by it were compared before, so they
  *pass* straight on, without the queue.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Bools, Floats, Ints, Record, Records
from tepnet.model.terms_kernels import toll_time
from tepnet.routes.graph.heap_kernels import pop, push
from tepnet.routes.graph.search_graph import NO_ARC
from tepnet.routes.search.hierarchy_kernels import Sweep, clear, reach, relax
from tepnet.routes.search.pool_kernels import step_after
from tepnet.routes.search.pricing_kernels import ROUNDING, Lanes, worth_adding
from tepnet.routes.search.tolled.trace_kernels import Job, keep_route

DONE, PAUSED, POOL_FULL, LABELS_FULL = range(4)
# The places in a search's state. With no label, it has not begun. Passing labels are a stack.
_LANE, _COUNT, _WAITING, _PASSING = range(4)
_UNKNOWN, _SEVERAL = 0, 2  # ways into a node
_SURELY = 1 - 1e-12  # no label weighs less than this share of the tree's distance
# Once times move a little, the next best routes are often the best. Keeping them saves rounds.
RUNNERS_UP = 2
_APART = 1 + 1e-13  # times nearer than this ratio are taken to be one route's
_WORK = 2_000_000  # links and comparisons between two pauses, which is well under a second

LABEL = np.dtype(
    [(name, "f8") for name in ("weight", "tree_weight", "key", "penalties", "time")]
    + [(name, "u4") for name in ("link", "parent", "older", "step")]
)
# What a node holds counts only if `search` is the number of the present one.
NODE = np.dtype([("search", "i8"), ("pair", "i8"), ("latest", "u4"), ("ways", "u4")])


class Band(NamedTuple):
    """One tree's distances and margins, its lanes' bands, and its pairs' limits; see `Bounds`."""

    distances: Floats
    margins: Floats
    low: Floats
    high: Floats
    limit: Floats
    near: float  # the share of a pair's least time within which runners-up are kept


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
    counters = np.zeros(3, np.int64), np.zeros(4, np.int64)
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
def add_label_routes(job: Job, band: Band, space: Labels) -> int:
    """Add each pair's best routes; see `_keep_best`. Call again to go on after any stop."""
    lanes, state, work = job.lanes, space.state, 0
    while state[_LANE] < len(lanes.origin):
        lane = state[_LANE]
        if band.margins[lanes.origin[lane], lane] < 0:
            if state[_COUNT] == 0:
                _begin(lanes, band, lane, space)
            work = _set_labels(job, band, lane, space, work)
            if state[_WAITING] > 0 or state[_PASSING] > 0:
                return PAUSED if work > _WORK else LABELS_FULL
            for pair in range(lanes.start[lane], lanes.start[lane + 1]):
                if band.limit[pair] > 0 and not _keep_best(job, band, pair, space):
                    return POOL_FULL
        state[_LANE], state[_COUNT] = lane + 1, 0
    return DONE


@inner
def _begin(lanes: Lanes, band: Band, lane: int, space: Labels) -> None:
    space.search[0] += 1
    for pair in range(lanes.start[lane], lanes.start[lane + 1]):
        if band.limit[pair] > 0:
            _node(space, signed(lanes.destination[pair]))["pair"] = pair
    _node(space, signed(lanes.origin[lane]))["ways"] = _SEVERAL
    root = space.labels[1]
    root["weight"] = root["tree_weight"] = root["key"] = root["penalties"] = 0.0
    root["step"] = 0
    for k in range(space.sums.shape[1]):
        space.sums[1, k] = 0.0
    space.state[_COUNT], space.state[_WAITING] = 2, push(space.keys, space.queue, 0, 0.0, 1)


@inner
def _node(space: Labels, node: int) -> Record:
    record = space.nodes[node]
    if record["search"] != space.search[0]:
        record["search"], record["latest"] = space.search[0], 0
        record["pair"], record["ways"] = -1, _UNKNOWN
    return record


@inner
def _set_labels(job: Job, band: Band, lane: int, space: Labels, work: int) -> int:
    """Settle labels until none waits, or work or room runs out. Returns the work done so far."""
    graph, labels, sums, state = job.graph, space.labels, space.sums, space.state
    count, waiting, passing, varying = state[_COUNT], state[_WAITING], state[_PASSING], 0
    for k in range(sums.shape[1]):
        varying += band.high[lane, k] > band.low[lane, k]
    while (waiting > 0 or passing > 0) and work <= _WORK:
        label = passing if passing > 0 else signed(space.queue[0])
        own = labels[np.uint64(label)]
        node = graph.head[own["link"]] if label > 1 else job.lanes.origin[lane]
        first, end, here = graph.out_start[node], graph.out_start[node + 1], space.nodes[node]
        if count + np.int64(end - first) > len(labels):
            break
        if passing > 0:
            passing = signed(own["older"])
        else:
            waiting = pop(space.keys, space.queue, waiting)
            dominated, compared = _dominated(band, lane, space, label, here, varying)
            work += compared + 1
            if dominated:
                continue
        space.search[1] += 1
        space.search[2] += here["latest"] == 0
        own["older"], here["latest"] = here["latest"], label
        if here["pair"] >= 0:
            own["time"] = own["weight"] + toll_time(job.tolls, here["pair"], sums, label)
        for slot in range(first, end):
            link = graph.out_links[slot]
            head, further = graph.head[link], own["tree_weight"] + job.tree_weight[link]
            work += 1
            if not further + band.margins[head, np.uint64(lane)] < 0:
                continue
            new, there = labels[np.uint64(count)], _node(space, signed(head))
            key = new["weight"] = own["weight"] + job.weight[link]
            for k in range(np.uint64(sums.shape[1])):
                total = sums[np.uint64(label), k] + job.amounts[link, k]
                sums[np.uint64(count), k], key = total, key + band.low[np.uint64(lane), k] * total
            new["tree_weight"], new["key"] = further, key
            new["link"], new["parent"], new["step"] = link, label, 0
            if there["ways"] == _UNKNOWN:
                there["ways"] = _ways_into(job, band, lane, head)
            if there["ways"] < _SEVERAL:
                new["older"], passing, count = passing, count, count + 1
                continue
            dominated, compared = _dominated(band, lane, space, count, there, varying)
            work += compared
            if not dominated:
                waiting, count = push(space.keys, space.queue, waiting, key, count), count + 1
    state[_COUNT], state[_WAITING], state[_PASSING] = count, waiting, passing
    return work


@inner
def _ways_into(job: Job, band: Band, lane: int, node: int) -> int:
    """Count the links by which a label can reach a node within the limits."""
    ways = 0
    for link in range(job.graph.in_start[node], job.graph.in_start[node + 1]):
        least = band.distances[job.graph.tail[link], np.uint64(lane)] + job.tree_weight[link]
        ways += least * _SURELY + band.margins[node, np.uint64(lane)] < 0
    return ways


@inner
def _dominated(
    band: Band, lane: int, space: Labels, label: int, node: Record, varying: int
) -> tuple[bool, int]:
    """Whether a settled label of the node dominates this one, and how many were compared."""
    other, compared = signed(node["latest"]), 0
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
def _keep_best(job: Job, band: Band, pair: int, space: Labels) -> bool:
    """Pool a pair's best label if it gains enough, and runners-up. False if the pool is full."""
    end, least = space.nodes[job.lanes.destination[pair]], job.lanes.least
    best = _quickest(space, end, -np.inf, least[pair] * ROUNDING)
    time = space.labels[best]["time"]
    gains = best != 0 and worth_adding(job.terms, job.lanes, pair, time, job.negligible)
    if gains and not _keep(job, pair, best, space):
        return False
    time = least[pair]
    for _ in range(RUNNERS_UP):
        best = _quickest(space, end, time * _APART, least[pair] * (1 + band.near))
        if best == 0:
            break
        if not _keep(job, pair, best, space):
            return False
        time = space.labels[best]["time"]
    return True


@inner
def _quickest(space: Labels, end: Record, above: float, below: float) -> int:
    """A destination's label with the least time between two bounds, or 0."""
    label, best = signed(end["latest"]), 0
    while label != 0:
        if above < space.labels[label]["time"] < below:
            best, below = label, space.labels[label]["time"]
        label = signed(space.labels[label]["older"])
    return best


@inner
def _keep(job: Job, pair: int, last: int, space: Labels) -> bool:
    """Put the route that ends with a label into the pool. False if that is full."""
    labels, trail = space.labels, space.queue
    label, depth = last, 0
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
    keep_route(job, pair, step, np.uint64(0), space.sums, last, penalties, labels[last]["time"])
    return True
