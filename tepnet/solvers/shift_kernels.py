"""From routes to shifts, and back.

A shift moves flow from some arcs to others. It is the difference between two routes of a pair, or
with elastic demand, between a route and not travelling. Very many pairs choose between the same
two stretches of road, so their choices are pooled into one shift, whose amount is then shared out.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.terms_kernels import Terms, demand_at
from tepnet.routes.pool_kernels import Pool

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

# Amounts are in PCE. The shift's arcs gain flow from `start` to `middle`, and lose it up to `end`.
SHIFT = np.dtype(
    [
        ("amount", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("constant", "f8"),  # the change of generalized time that does not depend on flow
        ("demand", "f8"),  # for a shift of demand: the pair's flow at amount zero
        ("pce", "f8"),
        ("start", "u4"),
        ("middle", "u4"),
        ("end", "u4"),
        ("pair", "i4"),  # for a shift of demand; otherwise -1
    ]
)

# The flow of a pair's main route is divided among its choices. This is the weight of the choice
# most likely to want it, against 1 for each other.
_FAVOUR = 8.0
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Survey(NamedTuple):
    """The parts of the gap in one block, its routes in use, and the choices that it listed."""

    excess: float
    total: float
    routes: int
    choices: int


class Roads(NamedTuple):
    """What turns two routes into a shift, per arc."""

    congestible: Bools
    constant: Floats  # a mode's weight, less any travel time that depends on flow
    marks: Ints  # zeros


@kernel
def load_empty_pairs(pool: Pool, terms: Terms, least: Floats) -> None:
    """Put the demand of each pair that has no flow on its best route."""
    for pair in range(len(least)):
        _, best, flow = _main_and_best(pool, pair)
        if flow == 0:
            pool.routes[best]["flow"] = demand_at(terms, pair, least[pair])[0]


@kernel
def follow_times(pool: Pool, terms: Terms, least: Floats, light: float) -> None:
    """Scale the flows of each light pair (see `Pace`) to the demand at its least time."""
    for pair in range(len(least)):
        if _is_light(terms, pair, light):
            _, best, flow = _main_and_best(pool, pair)
            demand, route = demand_at(terms, pair, least[pair])[0], pool.first[pair]
            while route != 0:
                record = pool.routes[route]
                record["flow"] = demand * (record["flow"] / flow if flow > 0 else route == best)
                route = record["next"]


@inner
def _is_light(terms: Terms, pair: int, light: float) -> bool:
    record = terms.pairs[pair]
    return bool(0 < record["sensitivity"] * record["trips"] < light)


@inner
def _main_and_best(pool: Pool, pair: int) -> tuple[int, int, float]:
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
def survey(
    pool: Pool,
    terms: Terms,
    least: Floats,
    arc_keys: Ints,
    tolerance: float,
    dropping: bool,
    light: float,
    choices: Floats,
) -> Survey:
    """Measure a block's gap, and list its choices: each pair's main route against its others.

    A route with no flow takes part while its time is within `tolerance` (relative) of the least.
    """
    routes = pool.routes
    excess, total, used, count = 0.0, 0.0, 0, 0
    for pair in range(len(least)):
        main, best, flow = _main_and_best(pool, pair)
        surplus = flow - demand_at(terms, pair, least[pair])[0]
        excess += least[pair] * abs(surplus)
        first_choice, shares, previous, route = count, 0.0, 0, pool.first[pair]
        while route != 0:
            record = routes[route]
            excess += record["flow"] * (record["time"] - least[pair])
            total += record["flow"] * record["time"]
            used += record["flow"] > 0
            idle = record["flow"] == 0 and record["time"] > least[pair] * (1 + tolerance)
            if route != main and not idle:
                share = _FAVOUR if route == best else 1.0
                _note_choice(pool, arc_keys, choices[count], pair, main, route, share)
                count, shares = count + 1, shares + share
            if route == main or not (idle and dropping):
                previous = route
            elif previous == 0:
                pool.first[pair] = record["next"]
            else:
                routes[previous]["next"] = record["next"]
            route = record["next"]
        if terms.pairs[pair]["sensitivity"] > 0 and not _is_light(terms, pair, light):
            share = _FAVOUR if main == best else 1.0
            if surplus > 0:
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
    return Survey(excess, total, used, count)


@inner
def _note_choice(
    pool: Pool, arc_keys: Ints, choice: Floats, pair: int, main: int, other: int, share: float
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
    bits = np.float64(extra).view(np.uint64)
    choice["key"] = (difference + (bits ^ (bits >> np.uint64(32))) * _MIXER) | np.uint64(1)
    choice["pair"] = pair


@inner
def _key(pool: Pool, arc_keys: Ints, route: int) -> np.uint64:
    """The sum of a route's arcs' random keys, so that shared arcs cancel from a difference."""
    record = pool.routes[route]
    step = record["last"] if record["key"] == 0 else 0
    while step != 0:
        record["key"] += arc_keys[pool.arc[step]]
        step = pool.parent[step]
    return record["key"]  # type: ignore[no-any-return]


@kernel
def pool_choices(
    choices: Floats, pce: float, keys: Ints, slots: Ints, shifts: Floats, count: int
) -> int:
    """Join each choice to the shift with its key, or to a new one. Returns the shifts now in use.

    `keys` and `slots` are a hash table. Should two different choices ever share a key, one round
    would be a little less effective: flows and the gap are always taken afresh from the routes.
    """
    mask = np.uint64(len(keys) - 1)
    for position in range(len(choices)):
        choice = choices[position]
        key, shift = choice["key"], count
        if key != 0:
            slot = (key >> np.uint64(1)) & mask
            while keys[slot] != 0 and keys[slot] != key:
                slot = (slot + np.uint64(1)) & mask
            if keys[slot] == 0:
                keys[slot], slots[slot] = key, count
            shift = slots[slot]
        record = shifts[shift]
        if shift == count:
            record["amount"] = record["lower"] = record["upper"] = 0.0
            record["pce"] = pce
            count += 1
        record["lower"] -= pce * choice["backward"]
        record["upper"] += pce * choice["forward"]
        choice["shift"] = shift
    return count


@kernel
def spell_shifts(
    pool: Pool, roads: Roads, choices: Floats, shifts: Floats, shift: int, arcs: Ints
) -> int:
    """List the arcs of the shifts that a block's choices founded, from number `shift` on.

    Returns the entries of `arcs` that were used, or -1 if it is too small.
    """
    end = 0
    for position in range(len(choices)):
        choice = choices[position]
        if choice["shift"] != shift:
            continue
        record = shifts[shift]
        shift += 1
        source, target = pool.routes[choice["source"]], pool.routes[choice["target"]]
        # Parents are lower than their steps, so stepping the higher one back finds the fork.
        gaining, losing, steps = target["last"], source["last"], 0
        while gaining != losing:
            if gaining > losing:
                roads.marks[pool.arc[gaining]] += 1
                gaining = pool.parent[gaining]
            else:
                roads.marks[pool.arc[losing]] -= 1
                losing = pool.parent[losing]
            steps += 1
        if end + steps > len(arcs):
            return -1
        record["start"] = end
        end, gained = _list_marked(pool, roads, target["last"], gaining, 1, arcs, end)
        record["middle"] = end
        end, lost = _list_marked(pool, roads, source["last"], gaining, -1, arcs, end)
        record["end"] = end
        record["constant"] = gained - lost + (target["extra"] - source["extra"])
        record["pair"] = -1
        if choice["source"] == 0:
            record["pair"], record["demand"] = (
                choice["pair"],
                _main_and_best(pool, choice["pair"])[2],
            )
    return end


@inner
def _list_marked(
    pool: Pool, roads: Roads, step: int, fork: int, sign: int, arcs: Ints, end: int
) -> tuple[int, float]:
    """List the arcs back to the fork that only this route takes, and add up their constants."""
    constant = 0.0
    while step != fork:
        arc = pool.arc[step]
        if roads.marks[arc] * sign > 0:
            roads.marks[arc] -= sign
            constant += roads.constant[arc]
            arcs[end] = arc
            end += roads.congestible[arc]
        step = pool.parent[step]
    return end, constant


@kernel
def share_out(pool: Pool, choices: Floats, shifts: Floats) -> None:
    """Move each choice's flow by the same share of its room that its shift moved by."""
    for position in range(len(choices)):
        choice = choices[position]
        record = shifts[choice["shift"]]
        giver, taker = choice["source"], choice["target"]
        if record["amount"] > 0:
            moved = choice["forward"] * (record["amount"] / record["upper"])
        elif record["amount"] < 0:
            moved = choice["backward"] * (record["amount"] / record["lower"])
            giver, taker = taker, giver
        else:
            continue
        if giver != 0:
            pool.routes[giver]["flow"] = max(pool.routes[giver]["flow"] - moved, 0.0)
        if taker != 0:
            pool.routes[taker]["flow"] += moved
