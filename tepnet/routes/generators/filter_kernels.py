"""The routes that a generator has found, and the filters that decide which of them are kept."""

from typing import NamedTuple

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.routes.generators.tolling_kernels import SPARE, Tolling, clear_sums, worth

_ROUNDING = 1 + 1e-12  # a route exactly at a limit passes, in whatever order it was summed


class Rules(NamedTuple):
    """What is wanted of each pair. A limit that is not set is infinite."""

    k: int
    max_detour: float
    max_overlap: float
    penalty: float
    walks: bool  # whether the search graph can lead to one place twice
    cancelled: Bools  # one flag, which another thread may set


class Found(NamedTuple):
    """Routes in the order found. Route r has the links `links[offsets[r]:offsets[r + 1]]`."""

    offsets: Ints
    links: Ints
    cost: Floats
    kept: Bools
    earlier: Ints  # the route before it, of its own pair if there is one
    arc: Ints  # per link: its place in `marks`, which the links of one arc share
    marks: Bools  # scratch


@inner
def detour_limit(rules: Rules, least: float) -> float:
    """The most that a route may cost, where the pair's best costs `least`."""
    return rules.max_detour if rules.max_detour > 1e300 else rules.max_detour * least * _ROUNDING


@inner
def passes(
    found: Found,
    weight: Floats,
    tolling: Tolling | None,
    rules: Rules,
    least: float,
    first: int,
    route: int,
) -> bool:
    """Test a route against its pair's least cost, and the pair's routes kept from `first` on."""
    if found.cost[route] > detour_limit(rules, least):
        return False
    if rules.max_overlap >= 1:
        return True
    distinct, most = True, rules.max_overlap * found.cost[route] * _ROUNDING
    _mark(found, route, True)
    other = found.earlier[route]
    while distinct and other >= first:
        if found.kept[other]:
            shared = _marked_weight(found, weight, other) + _marked_tolls(found, tolling, other)
            distinct = shared <= most
        other = found.earlier[other]
    _mark(found, route, False)
    return distinct


@inner
def _mark(found: Found, route: int, value: bool) -> None:
    for slot in range(found.offsets[route], found.offsets[route + 1]):
        found.marks[found.arc[found.links[slot]]] = value


@inner
def _marked_weight(found: Found, weight: Floats, route: int) -> float:
    total = 0.0
    for slot in range(found.offsets[route], found.offsets[route + 1]):
        if found.marks[found.arc[found.links[slot]]]:
            total += weight[found.links[slot]]
    return total


@inner
def _marked_tolls(found: Found, tolling: Tolling | None, route: int) -> float:
    """What the tolls of a route's marked arcs would add to a route that had no others."""
    if tolling is None:
        return 0.0
    sums = tolling.sums
    clear_sums(sums, SPARE)
    untolled = worth(tolling, sums, SPARE)
    for slot in range(found.offsets[route], found.offsets[route + 1]):
        if found.marks[found.arc[found.links[slot]]]:
            for k in range(sums.shape[1]):
                sums[SPARE, k] += tolling.amounts[found.links[slot], k]
    return worth(tolling, sums, SPARE) - untolled


@inner
def is_repeat(found: Found, first: int, route: int) -> bool:
    """Whether a route is the same as an earlier one, from `first` on."""
    start, length = found.offsets[route], found.offsets[route + 1] - found.offsets[route]
    other = found.earlier[route]
    while other >= first:
        begin = found.offsets[other]
        if found.cost[other] == found.cost[route] and found.offsets[other + 1] - begin == length:
            same = 0
            while same < length and found.links[begin + same] == found.links[start + same]:
                same += 1
            if same == length:
                return True
        other = found.earlier[other]
    return False


@kernel
def apply_filters(
    found: Found, weight: Floats, tolling: Tolling | None, rules: Rules, bounds: Ints
) -> None:
    """Filter ranked routes. Those of pair w are `bounds[w]` to `bounds[w + 1]`."""
    for pair in range(len(bounds) - 1):
        if tolling is not None:
            tolling.pair[0] = pair
        least = found.cost[bounds[pair]]
        for route in range(bounds[pair], bounds[pair + 1]):
            least = min(least, found.cost[route])
        for route in range(bounds[pair], bounds[pair + 1]):
            if rules.cancelled[0]:
                return
            found.kept[route] = passes(found, weight, tolling, rules, least, bounds[pair], route)
