"""Merging choices that have the same segments, but different constants.

Under a nonadditive toll, what a segment's tolls are worth depends on the rest of the route, so
nearly every pair has its own constant k. Such choices can still be one shift. For any total amount,
the best division fills them in the order of k, starting from all at their lower bounds. So the
shift's constant becomes a rising step function of its amount, and its cost stays convex. A *tier*
is one step: the choices with the same k.

This matters beyond the saving in size. As separate shifts, two such choices could only trade places
by many tiny moves, since the objective is almost level along the trade.
"""

import numpy as np

from tepnet.compiled import inner, kernel, signed
from tepnet.model.arrays import Ints, Records
from tepnet.routes.graph.heap_kernels import Heap, dequeue, enqueue

# A tier holds from the amount `low` to `high`, which are infinite at a shift's two ends. Its own
# choices do not move if the amount is `zero`, and can move from `lower` to `upper`.
TIER = np.dtype([(name, "f8") for name in ("low", "high", "constant", "zero", "lower", "upper")])
# A choice, in PCE. Constants that differ by less than the `noise` are the same.
ENTRY = np.dtype([(name, "f8") for name in ("constant", "noise", "forward", "backward")])


def no_tiers(room: int = 0) -> Records:
    """Tier 0 adds nothing at any amount. It serves every shift that has one constant."""
    tiers = np.empty(room + 1, dtype=TIER)
    tiers[0] = -np.inf, np.inf, 0, 0, 0, 0
    return tiers


@kernel
def group_by_shift(shift: Ints, starts: Ints, grouped: Ints) -> None:
    """Sort the entries by shift. `starts` has each shift's first place, and is used up."""
    for entry in range(len(shift)):
        grouped[starts[shift[entry]]] = entry
        starts[shift[entry]] += 1


@kernel
def sort_groups(entries: Records, grouped: Ints, bounds: Ints, heap: Heap) -> None:
    """Sort each shift's entries by constant. NumPy's sort is slow where so many are equal."""
    for shift in range(len(bounds) - 1):
        for entry in grouped[bounds[shift] : bounds[shift + 1]]:
            enqueue(heap, entries[entry]["constant"], signed(entry))
        for place in range(bounds[shift], bounds[shift + 1]):
            grouped[place] = dequeue(heap)[1]


@kernel
def build_tiers(
    entries: Records, grouped: Ints, bounds: Ints, shifts: Records, tiers: Records, tier_of: Ints
) -> int:
    """Make the tiers of each shift from its entries, in order of constant. Returns their number."""
    count = 1
    for shift in range(len(bounds) - 1):
        first = count
        for place in range(bounds[shift], bounds[shift + 1]):
            entry = entries[grouped[place]]
            if count == first or entry["constant"] > tiers[count - 1]["constant"] + entry["noise"]:
                tiers[count]["constant"] = entry["constant"]
                tiers[count]["lower"] = tiers[count]["upper"] = 0.0
                count += 1
            tiers[count - 1]["lower"] -= entry["backward"]
            tiers[count - 1]["upper"] += entry["forward"]
            tier_of[grouped[place]] = count - 1
        # Summing from both ends keeps these exact near zero, where the amount will settle.
        ahead = behind = 0.0
        for tier in range(count - 1, first - 1, -1):
            tiers[tier]["zero"] = behind
            behind += tiers[tier]["lower"]
        low = -np.inf
        for tier in range(first, count):
            own = tiers[tier]
            behind, own["zero"] = own["zero"], own["zero"] + ahead
            ahead += own["upper"]
            own["low"], own["high"] = low, ahead + behind if tier < count - 1 else np.inf
            if low < 0:
                shifts[shift]["tier"] = tier
            low = own["high"]
    return count


@inner
def tier_at(tiers: Records, tier: int, amount: float, upward: bool) -> int:
    """Walk from a tier to the one that lies just above an amount, or just below it."""
    while amount > tiers[tier]["high"] or (upward and amount == tiers[tier]["high"]):
        tier += 1
    while amount < tiers[tier]["low"] or (not upward and amount == tiers[tier]["low"]):
        tier -= 1
    return tier


@inner
def tiered_gradient(tiers: Records, tier: int, amount: float, rest: float) -> float:
    """`rest` plus the constant at an amount. Between two tiers, the value nearest to zero."""
    rising: float = rest + tiers[tier_at(tiers, tier, amount, True)]["constant"]
    if rising < 0:
        return rising
    return max(rest + float(tiers[tier_at(tiers, tier, amount, False)]["constant"]), 0.0)


@inner
def tiered_root(tiers: Records, tier: int, amount: float, rest: float, slope: float) -> float:
    """Where `rest` plus the constant reaches zero, if `rest` has the given slope from an amount."""
    while tiers[tier]["high"] < np.inf:
        if rest + tiers[tier]["constant"] + slope * (tiers[tier]["high"] - amount) >= 0:
            break
        tier += 1
    while tiers[tier]["low"] > -np.inf:
        if rest + tiers[tier - 1]["constant"] + slope * (tiers[tier]["low"] - amount) <= 0:
            break
        tier -= 1
    gradient = rest + tiers[tier]["constant"]
    root = amount - gradient / slope if gradient != 0 else amount
    return float(min(max(root, tiers[tier]["low"]), tiers[tier]["high"]))


@inner
def tiered_excess(
    tiers: Records, tier: int, amount: float, rest: float, lower: float, upper: float
) -> float:
    """The excess cost: what moving every tier that would gain would save, at the present costs."""
    excess, tier = 0.0, tier_at(tiers, tier, amount, True)
    above = below = tier
    while rest + tiers[above]["constant"] < 0:
        width = min(tiers[above]["high"], upper) - max(tiers[above]["low"], amount)
        excess -= (rest + tiers[above]["constant"]) * max(width, 0.0)
        if tiers[above]["high"] >= upper:
            break
        above += 1
    while rest + tiers[below]["constant"] > 0:
        width = min(tiers[below]["high"], amount) - max(tiers[below]["low"], lower)
        excess += (rest + tiers[below]["constant"]) * max(width, 0.0)
        if tiers[below]["low"] <= lower:
            break
        below -= 1
    return excess
