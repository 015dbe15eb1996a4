"""From choices to shifts, and back; `gradient_projection` says why that is valid.

A shift moves flow from one segment to its alternative, or with elastic demand, between a route and
not travelling. Equal choices are found by a key, without comparing their arcs. Only the first
choice with each key is expanded into a list of arcs.
"""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Bools, Floats, Ints, Records
from tepnet.routes.search.pool_kernels import Pool
from tepnet.solvers.projection.choice_kernels import main_and_best

# Amounts are in PCE. The shift's arcs gain flow from `start` to `middle`, and lose it up to `end`.
SHIFT = np.dtype(
    [
        ("key", "u8"),  # of its choices
        ("amount", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
        ("constant", "f8"),  # the change of generalized time that does not depend on flow
        ("demand", "f8"),  # for a shift of demand: the pair's flow at amount zero
        ("pce", "f8"),
        ("start", "u4"),
        ("middle", "u4"),
        ("end", "u4"),
        ("pair", "i4"),  # for a shift of demand; otherwise one of the kinds below
        ("tier", "i8"),  # one near the amount, or 0 if it has none; see `tier_kernels`
    ]
)
# Equal choices merged; a route of a crowd, see `crowd_kernels`; and its main route, which is last.
POOLED, IN_CROWD, ENDS_CROWD = -1, -2, -3
_ONE = np.uint64(1)
_WHOLE = 1 - 1e-13  # a move of more than this share of the room is one of all, but for rounding


class ArcTerms(NamedTuple):
    """What turns two routes into a shift. The arrays are per arc."""

    rising: Bools
    constant: Floats  # a mode's weight, less any travel time that depends on flow
    marks: Ints  # zeros
    ways: Ints  # two rows, each with room for the arcs of a route
    tiered: bool  # whether the routes' extras go into tiers


@kernel
def merge_choices(choices: Records, pce: float, slots: Ints, shifts: Records, count: int) -> int:
    """Join each choice to the shift with its key, or to a new one. Returns the shifts now in use.

    `slots` is a hash table of shifts, counted from 1. Should two different choices ever share a
    key, some rounds would be a little less effective: in the last, flows and the gap are taken
    afresh from the routes.
    """
    mask = np.uint64(len(slots) - 1)
    for position in range(len(choices)):
        choice = choices[position]
        key, shift = choice["key"], count
        if key != 0:
            slot = (key >> _ONE) & mask
            while slots[slot] != 0 and shifts[slots[slot] - 1]["key"] != key:
                slot = (slot + _ONE) & mask
            if slots[slot] == 0:
                slots[slot] = count + 1
            shift = slots[slot] - 1
        record = shifts[shift]
        if shift == count:
            record["amount"] = record["lower"] = record["upper"] = 0.0
            record["key"], record["pce"], record["tier"] = key, pce, 0
            count += 1
        record["lower"] -= pce * choice["backward"]
        record["upper"] += pce * choice["forward"]
        choice["shift"] = shift
    return count


@kernel
def expand_shifts(
    pool: Pool,
    arc_terms: ArcTerms,
    choices: Records,
    shifts: Records,
    shift: int,
    first_pair: int,
    members: Ints,
    end: int,
) -> int:
    """List the arcs of the shifts whose first choice is in this block, from number `shift` on.

    They go into `members` from `end` on. Returns the new end, or -1 if there is too little room.
    """
    for position in range(len(choices)):
        choice = choices[position]
        if choice["shift"] != shift:
            continue
        record = shifts[shift]
        shift += 1
        source, target = pool.routes[choice["source"]], pool.routes[choice["target"]]
        lengths = _mark_ways(pool, arc_terms, target["last"], source["last"])
        if end + lengths[0] + lengths[1] > len(members):
            return -1
        record["start"], record["constant"], record["pair"] = end, 0.0, POOLED
        for side in range(2):
            record["middle"] = end
            end, constant = _list_marked(arc_terms, side, lengths[side], members, end)
            record["constant"] += constant
        record["end"] = end
        if choice["key"] == 0 or not arc_terms.tiered:
            record["constant"] += target["extra"] - source["extra"]
        if choice["source"] == 0:
            record["pair"] = first_pair + choice["pair"]
            record["demand"] = main_and_best(pool, signed(choice["pair"]))[2]
        elif choice["key"] == 0:
            record["pair"] = ENDS_CROWD if choice["source"] == choice["target"] else IN_CROWD
            record["upper"] = np.inf
    return end


@inner
def _mark_ways(pool: Pool, arc_terms: ArcTerms, gaining: int, losing: int) -> tuple[int, int]:
    """Note the `ways` of two routes back from where they last meet to their fork; count them."""
    while gaining != 0 and losing != 0 and pool.arc[gaining] == pool.arc[losing]:
        gaining, losing = pool.parent[gaining], pool.parent[losing]
    gained = lost = np.uint64(0)
    # Parents are lower than their steps, so stepping the higher one back finds the fork.
    while gaining != losing:
        while gaining > losing:
            arc = arc_terms.ways[0, gained] = pool.arc[gaining]
            arc_terms.marks[arc] += 1
            gaining, gained = pool.parent[gaining], gained + _ONE
        while losing > gaining:
            arc = arc_terms.ways[1, lost] = pool.arc[losing]
            arc_terms.marks[arc] -= 1
            losing, lost = pool.parent[losing], lost + _ONE
    return signed(gained), signed(lost)


@inner
def _list_marked(
    arc_terms: ArcTerms, side: int, count: int, arcs: Ints, end: int
) -> tuple[int, float]:
    """List the arcs of one way that the other does not take, and add up their constants."""
    constant, sign = 0.0, 1 - 2 * side
    for position in range(count):
        arc = arc_terms.ways[side, position]
        if arc_terms.marks[arc] * sign > 0:
            arc_terms.marks[arc] -= sign
            constant += arc_terms.constant[arc]
            arcs[np.uint64(end)] = arc
            end += arc_terms.rising[arc]
    return end, sign * constant


@kernel
def list_entries(
    pool: Pool, choices: Records, pce: float, none: int, entries: Records, shift: Ints
) -> None:
    """Describe choices for `build_tiers`. Those that are not pooled get the shift `none`."""
    for position in range(len(choices)):
        choice, entry = choices[position], entries[position]
        gained, lost = (
            pool.routes[choice["target"]]["extra"],
            pool.routes[choice["source"]]["extra"],
        )
        entry["constant"], entry["noise"] = gained - lost, 2e-15 * (gained + lost)
        entry["forward"], entry["backward"] = pce * choice["forward"], pce * choice["backward"]
        shift[position] = choice["shift"] if choice["key"] != 0 else none


@kernel
def share_out(pool: Pool, choices: Records, shifts: Records, tiers: Records, tier_of: Ints) -> None:
    """Move each choice's flow by the same share of its room that its shift or tier moved by."""
    for position in range(len(choices)):
        choice = choices[position]
        record = shifts[choice["shift"]]
        amount, lower, upper = record["amount"], record["lower"], record["upper"]
        if record["pair"] <= IN_CROWD:  # each route's own shift says what it gains
            route = pool.routes[choice["target"]]
            gain = amount / record["pce"] if amount > lower else -choice["backward"]
            route["flow"] = max(route["flow"] + gain, 0.0)
            continue
        if record["tier"] != 0:
            tier = tiers[tier_of[position]]
            own = amount - tier["zero"]
            if amount >= min(tier["high"], upper) or own > tier["upper"] * _WHOLE:
                own = tier["upper"]
            elif amount <= max(tier["low"], lower) or own < tier["lower"] * _WHOLE:
                own = tier["lower"]
            amount, lower, upper = own, tier["lower"], tier["upper"]
        giver, taker = choice["source"], choice["target"]
        if amount > 0:
            moved = choice["forward"] * (amount / upper)
        elif amount < 0:
            moved = choice["backward"] * (amount / lower)
            giver, taker = taker, giver
        else:
            continue
        if giver != 0:
            pool.routes[giver]["flow"] = max(pool.routes[giver]["flow"] - moved, 0.0)
        if taker != 0:
            pool.routes[taker]["flow"] += moved
