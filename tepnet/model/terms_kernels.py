"""Each pair's curves and demand, in the form that kernels evaluate."""

import math
from typing import NamedTuple

from tepnet.compiled import inner
from tepnet.model.arrays import Bools, Floats, Ints, Records


class Curves(NamedTuple):
    """Curve c has the entries from `start[c]` to `start[c + 1]`.

    They are corners, or for a polynomial, its coefficients in `y` from the highest power down.
    """

    start: Ints
    polynomial: Bools
    x: Floats
    y: Floats
    slope: Floats


class Terms(NamedTuple):
    """One record a pair (see `PAIR_TERMS`), and the curves that the records point to."""

    pairs: Records
    curves: Curves


@inner
def evaluate(curves: Curves, curve: int, x: float) -> tuple[float, float]:
    """A curve's value and slope."""
    first, end = curves.start[curve], curves.start[curve + 1]
    if curves.polynomial[curve]:
        value = slope = 0.0
        for entry in range(first, end):
            value += curves.y[entry]
            value, slope = value * x, slope * x + value
        return value, slope
    while first + 1 < end and curves.x[first + 1] <= x:
        first += 1
    return curves.y[first] + curves.slope[first] * (x - curves.x[first]), curves.slope[first]


@inner
def toll_time(terms: Terms, pair: int, tolls: float, surcharge: float) -> float:
    """g(Λ) of (3.1): the time that a route's tolls and surcharge are worth."""
    paid = evaluate(terms.curves, terms.pairs[pair]["tariff"], tolls)[0] + surcharge
    return evaluate(terms.curves, terms.pairs[pair]["money_to_time"], paid)[0]


@inner
def demand_at(terms: Terms, pair: int, time: float) -> tuple[float, float]:
    """D(U(v)) of (3.3), and the rate at which it falls as the generalized time v rises."""
    record = terms.pairs[pair]
    trips, sensitivity = record["trips"], record["sensitivity"]
    if sensitivity == 0:
        return trips, 0.0
    cost, cost_slope = evaluate(terms.curves, record["disutility"], time)
    if record["exponential"]:
        demand = trips * math.exp(-sensitivity * cost)
        return demand, demand * sensitivity * cost_slope
    if sensitivity * cost >= 1:
        return 0.0, 0.0
    return trips * (1 - sensitivity * cost), trips * sensitivity * cost_slope


@inner
def time_for_demand(terms: Terms, pair: int, demand: float) -> tuple[float, float]:
    """The inverse of an elastic pair's `demand_at`, and the rate at which demand falls there."""
    record = terms.pairs[pair]
    trips, sensitivity = record["trips"], record["sensitivity"]
    share = min(max(demand / trips, 1e-300), 1.0)
    cost = -math.log(share) if record["exponential"] else 1 - share
    time, cost_slope = invert(terms.curves, record["disutility"], cost / sensitivity)
    return time, (demand if record["exponential"] else trips) * sensitivity * cost_slope


@inner
def invert(curves: Curves, curve: int, y: float) -> tuple[float, float]:
    """Where a disutility reaches y, and its slope there: Newton's method within a bracket."""
    low, high, x, slope = 0.0, math.inf, y, 0.0
    for _ in range(200):
        value, slope = evaluate(curves, curve, x)
        if abs(value - y) <= 4e-16 * y:
            break
        low, high = (x, high) if value < y else (low, x)
        guess = x - (value - y) / slope
        if guess == x:
            break
        x = guess if low < guess < high else min(0.5 * (low + high), 2 * low + 1)
    return x, slope
