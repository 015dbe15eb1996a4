"""The demand, the gap and the choices of each pair in a block; see `gradient_projection`."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats, Ints, Record, Records
from tepnet.model.terms_kernels import Terms, demand_at
from tepnet.routes.search.pool_kernels import Pool

# A pair's part in a shift. A positive amount moves flow from `source` to `target`, by up to
# `forward` vehicles, and a negative one by up to `backward`. Route 0 is not travelling.
CHOICE = np.dtype(
    [
        ("key", "u8"),
        ("forward", "f8"),
        ("backward", "f8"),
        ("source", "u4"),
        ("target", "u4"),
        ("pair", "u4"),
        ("shift", "u4"),
    ]
)

# The flow of a pair's main (busiest) route is divided among its choices, as their bounds. This is
# the weight of the choice of the quickest route, which most likely wants it, against 1 for others.
_FAVOUR = 8.0
# Under `bent` tolls no other pair can move in its place. So the quickest route gets more, and the
# others less the further they are behind it, down to 1 / (1 + _FADING) where they would be dropped.
_BENT_FAVOUR, _FADING = 30.0, 50.0
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which scatters similar bits


class GapTerms(NamedTuple):
    """The gap's numerator (excess cost) and denominator, the routes in use, and the choices.

    `doubt` is the most that routes which the search did not find can add to the excess.
    """

    excess: float
    doubt: float
    total: float
    routes: int
    choices: int


@kernel
def load_empty_pairs(pool: Pool, terms: Terms, least: Floats) -> None:
    """Load all or nothing: put the demand of each pair that has no flow on its best route."""
    for pair in range(len(least)):
        _, best, flow = main_and_best(pool, pair)
        if flow == 0:
            pool.routes[best]["flow"] = demand_at(terms, pair, least[pair])[0]


@kernel
def follow_times(pool: Pool, terms: Terms, least: Floats, insensitive: float) -> None:
    """Scale each insensitive pair (see `Tolerances`) to the demand at its least time."""
    for pair in range(len(least)):
        if _is_insensitive(terms, pair, insensitive):
            _, best, flow = main_and_best(pool, pair)
            demand, route = demand_at(terms, pair, least[pair])[0], pool.first[pair]
            while route != 0:
                record = pool.routes[route]
                record["flow"] = demand * (record["flow"] / flow if flow > 0 else route == best)
                route = record["next"]


@inner
def _is_insensitive(terms: Terms, pair: int, insensitive: float) -> bool:
    record = terms.pairs[pair]
    return bool(0 < record["sensitivity"] * record["trips"] < insensitive)


@inner
def main_and_best(pool: Pool, pair: int) -> tuple[int, int, float]:
    """A pair's route with the most flow, its route with the least time, and its flow."""
    routes, flow = pool.routes, 0.0
    main = best = route = pool.first[pair]
    while route != 0:
        flow += routes[route]["flow"]
        if routes[route]["flow"] > routes[main]["flow"]:
            main = route
        if routes[route]["time"] < routes[best]["time"]:
            best = route
        route = routes[route]["next"]
    return main if flow > 0 else best, best, flow


@kernel
def pair_excesses(pool: Pool, least: Floats, excesses: Floats, used: Ints) -> None:
    """What each pair would save if all its flow took the least time, and its routes in use."""
    for pair in range(len(least)):
        excesses[pair], used[pair], route = 0.0, 0, pool.first[pair]
        while route != 0:
            record = pool.routes[route]
            excesses[pair] += record["flow"] * (record["time"] - least[pair])
            used[pair] += record["flow"] > 0
            route = record["next"]


@kernel
def list_choices(
    pool: Pool,
    terms: Terms,
    least: Floats,
    doubt: Floats,
    arc_keys: Ints,
    family: int,
    first_new: int,
    tolerance: float,
    trifle: float,
    dropping: bool,
    insensitive: float,
    crowd: int,
    bent: bool,
    choices: Records,
) -> GapTerms:
    """Measure a block's gap, and list its choices: each pair's main route against its others.

    A route with no flow takes part while its time is within `tolerance` (relative) of the least.
    A new one takes part only if it would save its pair more than a `trifle`. A pair with `crowd`
    other routes or more is listed as one; see `crowd_kernels`.
    """
    routes = pool.routes
    excess, unsure, total, used, count = 0.0, 0.0, 0.0, 0, 0
    for pair in range(len(least)):
        only = routes[pool.first[pair]]
        if only["next"] == 0 and terms.pairs[pair]["sensitivity"] == 0:  # as most pairs are
            excess += only["flow"] * (only["time"] - least[pair])
            excess += least[pair] * abs(only["flow"] - terms.pairs[pair]["trips"])
            unsure += only["flow"] * doubt[pair]
            total, used = total + only["flow"] * only["time"], used + (only["flow"] > 0)
            continue
        main, best, flow = main_and_best(pool, pair)
        surplus = flow - demand_at(terms, pair, least[pair])[0]
        excess += least[pair] * abs(surplus)
        if doubt[pair] > 0:
            other = flow - demand_at(terms, pair, least[pair] - doubt[pair])[0]
            unsure += flow * doubt[pair] + least[pair] * max(abs(other) - abs(surplus), 0.0)
        first_choice, shares, previous, route = count, 0.0, 0, pool.first[pair]
        while route != 0:
            record = routes[route]
            excess += record["flow"] * (record["time"] - least[pair])
            total += record["flow"] * record["time"]
            used += record["flow"] > 0
            idle = record["flow"] == 0 and record["time"] > least[pair] * (1 + tolerance)
            if trifle > 0 and route >= first_new:
                idle |= (routes[main]["time"] - record["time"]) * flow < trifle
            if route != main and not idle:
                share = _FAVOUR if route == best else 1.0
                if bent:
                    behind = (record["time"] - least[pair]) / (tolerance * least[pair] + 1e-300)
                    share = _BENT_FAVOUR if route == best else 1 / (1 + _FADING * min(behind, 1.0))
                _note_choice(pool, arc_keys, choices[count], pair, main, route, share)
                choices[count]["key"] += np.uint64(2 * family)
                count, shares = count + 1, shares + share
            if route == main or not (idle and dropping):
                previous = route
            elif previous == 0:
                pool.first[pair] = record["next"]
            else:
                routes[previous]["next"] = record["next"]
            route = record["next"]
        others = count - first_choice
        if terms.pairs[pair]["sensitivity"] > 0 and not _is_insensitive(terms, pair, insensitive):
            share = _FAVOUR if main == best else 1.0
            if surplus > 0:  # a demand that must fall far needs nearly all of the room
                share += _FAVOUR**3 * surplus / flow
            choice = choices[count]
            choice["source"], choice["target"], choice["pair"], choice["key"] = 0, main, pair, 0
            choice["forward"] = max(terms.pairs[pair]["trips"] - flow, 0.0)
            choice["backward"] = share
            count, shares = count + 1, shares + share
        for position in range(first_choice, count):
            side = choices[position]
            if side["source"] == main:
                side["forward"] = routes[main]["flow"] * (side["forward"] / shares)
            else:
                side["backward"] = routes[main]["flow"] * (side["backward"] / shares)
        if others >= crowd:
            _note_crowd(choices, first_choice, others, count, main)
            count += 1
    return GapTerms(excess, unsure, total, used, count)


@inner
def _note_choice(
    pool: Pool, arc_keys: Ints, choice: Record, pair: int, main: int, other: int, share: float
) -> None:
    """Describe a choice so that all pairs with the same one give it the same key and direction."""
    difference = _key(pool, arc_keys, other) - _key(pool, arc_keys, main)
    flow = pool.routes[other]["flow"]
    if difference >> np.uint64(63):
        choice["source"], choice["target"] = other, main
        choice["forward"], choice["backward"] = flow, share
        difference = np.uint64(0) - difference
    else:
        choice["source"], choice["target"] = main, other
        choice["forward"], choice["backward"] = share, flow
    extra = pool.routes[choice["target"]]["extra"] - pool.routes[choice["source"]]["extra"]
    # Where tolls are not additive, choices with other extras become tiers of the same shift.
    bits = np.float64(extra if pool.sums.shape[1] == 0 else 0.0).view(np.uint64)
    choice["key"] = (difference + (bits ^ (bits >> np.uint64(32))) * _MIXER) | np.uint64(1)
    choice["pair"] = pair


@inner
def _note_crowd(choices: Records, first: int, others: int, end: int, main: int) -> None:
    """Turn a pair's choices of route into a crowd's, and add the main route's own at `end`."""
    own = choices[end]
    own["source"], own["target"], own["pair"], own["key"] = main, main, choices[first]["pair"], 0
    own["forward"] = own["backward"] = 0.0
    for position in range(first, first + others):
        choice = choices[position]
        if choice["source"] != main:
            choice["source"], choice["target"] = main, choice["source"]
            choice["forward"], choice["backward"] = choice["backward"], choice["forward"]
        own["backward"] += choice["forward"]
        choice["key"] = 0


@inner
def _key(pool: Pool, arc_keys: Ints, route: int) -> np.uint64:
    """The sum of a route's arcs' random keys, so that shared arcs cancel from a difference."""
    record = pool.routes[route]
    step = record["last"] if record["key"] == 0 else 0
    while step != 0:
        record["key"] += arc_keys[pool.arc[step]]
        step = pool.parent[step]
    return record["key"]  # type: ignore[no-any-return]
