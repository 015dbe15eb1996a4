"""The elastic part of the objective."""

import math

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats
from tepnet.model.terms_kernels import Terms, demand_at, evaluate

# exp(−40) is below the precision of a float.
_EXPONENTIAL_TAIL = 40.0


@kernel
def demand_benefit(
    terms: Terms, demand: Floats, nodes: Floats, weights: Floats, out: Floats
) -> None:
    """Integrate each elastic pair's inverse demand, from zero to the trips made.

    With v the time at which that many are made, this is demand · v plus the area under the demand
    curve beyond v. `nodes` and `weights` are a quadrature rule on [0, 1].
    """
    for pair in range(len(demand)):
        record = terms.pairs[pair]
        b, curve = record["sensitivity"], record["disutility"]
        share = min(demand[pair] / record["trips"], 1.0)
        if b == 0 or not share > 0:
            continue
        cost = -math.log(share) / b if record["exponential"] else (1 - share) / b
        time = _time_at(terms, curve, cost)
        if (
            terms.curves.polynomial[curve]
            and terms.curves.start[curve + 1] - terms.curves.start[curve] == 1
        ):
            mean_cost = 1 / b if record["exponential"] else 0.5 * share / b
            out[pair] = demand[pair] * (time + mean_cost / evaluate(terms.curves, curve, time)[1])
            continue
        end = _time_at(
            terms, curve, cost + _EXPONENTIAL_TAIL / b if record["exponential"] else 1 / b
        )
        out[pair] = demand[pair] * time
        while time < end:
            stop = min(end, _next_corner(terms, curve, time))
            for point in range(len(nodes)):
                height = demand_at(terms, pair, time + nodes[point] * (stop - time))[0]
                out[pair] += weights[point] * (stop - time) * height
            time = stop


@inner
def _next_corner(terms: Terms, curve: int, time: float) -> float:
    curves = terms.curves
    if not curves.polynomial[curve]:
        for entry in range(curves.start[curve], curves.start[curve + 1]):
            if curves.x[entry] > time:
                return curves.x[entry]  # type: ignore[no-any-return]
    return math.inf


@inner
def _time_at(terms: Terms, curve: int, cost: float) -> float:
    """Invert a disutility, by Newton's method within a shrinking bracket."""
    low, high, time = 0.0, math.inf, cost
    for _ in range(200):
        value, slope = evaluate(terms.curves, curve, time)
        if abs(value - cost) <= 1e-15 * cost:
            break
        low, high = (time, high) if value < cost else (low, time)
        time -= (value - cost) / slope
        if not low < time < high:
            time = min(0.5 * (low + high), 2 * low + 1)
    return time
