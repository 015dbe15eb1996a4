"""Label setting that keeps ties; see `ties`."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints, Records
from tepnet.model.terms_kernels import TollCurves, toll_time
from tepnet.routes.graph.heap_kernels import pop, push
from tepnet.routes.graph.search_graph import NO_ARC
from tepnet.routes.search.pricing_kernels import Lanes
from tepnet.routes.search.tied.loops import States

DOUBT = 8.0  # a difference within this factor of the tolerance is neither clearly a tie nor none
ROUNDING = 2e-14  # of a way's time, which adds to the tolerance
_SAME_SUM = 1e-12
_OPEN = 2**32 - 1

# A way from the origin. `step` is the settled label with which it took its last arc, and `parent`
# that for the arc before. The labels that met at a step are a list: `met`, then each one's `met`.
LABEL = np.dtype(
    [("weight", "f8")]
    + [
        (name, "u4")
        for name in ("state", "arc", "parent", "step", "older", "met", "number", "next")
    ]
)


class Rules(NamedTuple):
    """What all origins of a mode share."""

    states: States
    arc: Ints  # per link
    weight: Floats  # per link, with its turn and without tolls
    amounts: Floats  # links × sums
    trees: Floats  # trees × sums: the slopes of the margins
    straight_from: Floats  # per sum: where its curves have their last slope
    last_slope: Floats
    tolerance: float


class Limits(NamedTuple):
    """What the bounds say of a block; see `label_kernels`."""

    tolls: TollCurves
    lanes: Lanes
    margins: Floats  # trees × nodes × lanes
    low: Floats  # lanes × sums
    high: Floats


class Space(NamedTuple):
    """Working space for one origin. Label 0 stands for none, and label 1 is the origin's."""

    labels: Records
    sums: Floats
    keys: Floats
    queue: Ints
    latest: Ints  # per state
    pair_at: Ints  # per node
    links: Ints  # the output, as tail, head and arc; the root is 0
    ends: Ints  # and as step and pair
    sizes: Ints  # of those two
    doubtful: Bools  # per arc: whether a way that ends with it is too near the tolerance to tell


def new_space(size: int, rules: Rules, node_count: int, arc_count: int) -> Space:
    return Space(
        np.empty(size, LABEL),
        np.empty((size, rules.amounts.shape[1])),
        np.empty(size),
        np.empty(size, np.uint32),
        np.empty(len(rules.states.place), np.uint32),
        np.empty(node_count, np.int64),
        np.empty((size, 3), np.uint32),
        np.empty((size, 2), np.uint32),
        np.zeros(2, np.int64),
        np.zeros(arc_count, bool),
    )


@kernel
def find_ties(rules: Rules, limits: Limits, lane: int, space: Space) -> bool:
    """Put the graph of one origin's tied routes into the space. False if there is too little."""
    states, labels, lanes = rules.states, space.labels, limits.lanes
    count, waiting = 2, _begin(lanes, lane, space)
    while waiting > 0:
        label = int(np.int64(space.queue[0]))
        waiting = pop(space.keys, space.queue, waiting)
        own = labels[label]
        if own["step"] == 0 and not _settles(rules, limits, lane, space, label):
            continue
        _note_end(rules, limits, space, label)
        for slot in range(states.start[own["state"]], states.start[own["state"] + 1]):
            if count == len(labels):
                return False
            link, new = states.link[slot], labels[count]
            key = new["weight"] = own["weight"] + rules.weight[link]
            for k in range(space.sums.shape[1]):
                space.sums[count, k] = space.sums[label, k] + rules.amounts[link, k]
                key += limits.low[lane, k] * space.sums[count, k]
            if _within_margins(rules, limits, lane, space, count, states.place[states.head[slot]]):
                new["state"], new["arc"] = states.head[slot], rules.arc[link]
                new["parent"], new["met"], new["number"] = own["step"], 0, 0
                new["step"] = own["step"] if rules.arc[link] == NO_ARC else 0
                waiting, count = push(space.keys, space.queue, waiting, key, count), count + 1
    _number_steps(space)
    return True


@inner
def _begin(lanes: Lanes, lane: int, space: Space) -> int:
    for state in range(len(space.latest)):
        space.latest[state] = 0
    for node in range(len(space.pair_at)):
        space.pair_at[node] = -1
    for pair in range(lanes.start[lane], lanes.start[lane + 1]):
        space.pair_at[lanes.destination[pair]] = pair
    root = space.labels[1]
    root["weight"], root["state"], root["step"], root["number"] = 0.0, lanes.origin[lane], 1, 0
    for k in range(space.sums.shape[1]):
        space.sums[1, k] = 0.0
    space.sizes[0] = space.sizes[1] = 0
    return push(space.keys, space.queue, 0, 0.0, 1)


@inner
def _within_margins(
    rules: Rules, limits: Limits, lane: int, space: Space, label: int, node: int
) -> bool:
    for tree in range(len(rules.trees)):
        over = space.labels[label]["weight"] + limits.margins[tree, node, lane]
        for k in range(space.sums.shape[1]):
            over += rules.trees[tree, k] * space.sums[label, k]
        if over < 0:
            return True
    return False


@inner
def _settles(rules: Rules, limits: Limits, lane: int, space: Space, label: int) -> bool:
    """Make a label a step, unless it ties with a step of its state, or is surely worse than one."""
    own = space.labels[label]
    tolerance, other = rules.tolerance + ROUNDING * own["weight"], space.latest[own["state"]]
    while other != 0:
        rival = space.labels[other]
        more = _difference(rules, space, label, other)
        space.doubtful[own["arc"]] |= tolerance / DOUBT < abs(more) < tolerance * DOUBT
        if abs(more) <= tolerance:
            own["met"], rival["met"] = rival["met"], label
            return False
        least = own["weight"] - rival["weight"]
        for k in range(space.sums.shape[1]):
            step = space.sums[label, k] - space.sums[other, k]
            if step != 0:
                least += step * (limits.low[lane, k] if step > 0 else limits.high[lane, k])
        if more > tolerance or least > DOUBT * tolerance:
            return False
        other = rival["older"]
    own["step"], own["older"], space.latest[own["state"]] = label, space.latest[own["state"]], label
    return True


@inner
def _difference(rules: Rules, space: Space, label: int, other: int) -> float:
    """How much more one label costs than another, or NaN if that depends on the way ahead."""
    more: float = space.labels[label]["weight"] - space.labels[other]["weight"]
    money = size = 0.0
    for k in range(space.sums.shape[1] - 1, -1, -1):
        own, theirs = space.sums[label, k], space.sums[other, k]
        step, scale = (own - theirs, own) if k else (own - theirs + money, own + size)
        if min(own, theirs) >= rules.straight_from[k]:
            money, size = money + rules.last_slope[k] * step, size + rules.last_slope[k] * own
            if k == 0:
                more += rules.last_slope[0] * step
        elif abs(step) > _SAME_SUM * scale:
            return np.nan
    return more


@inner
def _note_end(rules: Rules, limits: Limits, space: Space, label: int) -> None:
    """Keep a way to a destination, if it ties with the pair's least time."""
    own = space.labels[label]
    pair = space.pair_at[rules.states.place[own["state"]]]
    if pair >= 0:
        time = own["weight"] + toll_time(limits.tolls, pair, space.sums, label)
        more, tolerance = time - limits.lanes.least[pair], rules.tolerance + ROUNDING * time
        space.doubtful[space.labels[own["step"]]["arc"]] |= (
            tolerance / DOUBT < more < tolerance * DOUBT
        )
        if more <= tolerance:
            space.ends[space.sizes[1], 0], space.ends[space.sizes[1], 1] = own["step"], pair
            space.sizes[1] += 1


@inner
def _number_steps(space: Space) -> None:
    """List the steps that lead to an end, each after all before it: a depth-first search back."""
    labels, stack, count = space.labels, space.queue, 0
    for end in range(space.sizes[1]):
        last, depth = space.ends[end, 0], 0
        if labels[last]["number"] == 0:
            stack[0], labels[last]["number"], labels[last]["next"], depth = last, _OPEN, last, 1
        while depth > 0:
            step = labels[stack[depth - 1]]
            if step["next"] == 0:
                count, depth = count + 1, depth - 1
                _list_links(space, stack[depth], count)
                continue
            way = labels[step["next"]]
            step["next"], before = way["met"], way["parent"]
            if before != 1 and labels[before]["number"] == 0:
                stack[depth], depth = before, depth + 1
                labels[before]["number"], labels[before]["next"] = _OPEN, before
        space.ends[end, 0] = labels[last]["number"]


@inner
def _list_links(space: Space, step: int, number: int) -> None:
    """The lowest arc comes first, so that origins with the same choice state it in the same way."""
    labels, links, first, way = space.labels, space.links, space.sizes[0], step
    while way != 0:
        tail, arc, slot = (
            labels[labels[way]["parent"]]["number"],
            labels[way]["arc"],
            space.sizes[0],
        )
        if tail != _OPEN:  # or the ties, each within the tolerance, would close a cycle
            links[slot, 1] = number
            if slot > first and arc < links[first, 2]:
                links[slot, 0], links[slot, 2], slot = links[first, 0], links[first, 2], first
            links[slot, 0], links[slot, 2] = tail, arc
            space.sizes[0] += 1
        way = labels[way]["met"]
    labels[step]["number"] = number
