"""The volume-delay functions: an arc's time at a flow, with its slope and its integral.

With the load s = (flow + preload) / capacity, each is free_flow_time + delay · h(s):

    bpr      delay = t0 α   h = s^β
    bpr2     delay = t0 α   h = s^β up to s = 1, and s^(2β) above
    conical  delay = t0     h = 1 + √(α² (1 − s)² + b²) − α (1 − s) − b,  b = (2α − 1) / (2α − 2)
    akcelik  delay = α      h = s − 1 + √((s − 1)² + β s / capacity)
    inrets   delay = t0     h = (1 − α) s / (1.1 − s) up to s = 1, and (11 − 10 α) s² − 1 above
    a curve  delay = t0     h = curve(s) − 1

A system optimum has the marginal cost, t + flow × slope, in their place.

No other module knows the formulas. Kernels take the `tables` of the curves, which are None for
plain BPR with no preload. Numba then leaves all the rest out of their code.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Bools, Floats, Record, Records, copy_records
from tepnet.model.delay_names import FUNCTIONS
from tepnet.model.terms_kernels import Curves, evaluate, packed_curves

if TYPE_CHECKING:
    from tepnet.model.network import Network

_BPR, _BPR2, _CONICAL, _AKCELIK, _INRETS, _CURVES = range(len(FUNCTIONS) + 1)

# An arc's state, beside its parameters so that one step of a solver reads one line of memory.
# `cost` is the function's value at `flow`. Under akcelik, `beta` holds β / capacity.
_PLAIN = [
    (name, "f8")
    for name in ("flow", "cost", "slope", "free_flow_time", "delay", "per_capacity", "beta")
]
# These begin differently, or numba would take the one for a subtype of the other.
_GENERAL = [("kind", "i8"), ("alpha", "f8"), ("preload", "f8"), *_PLAIN]
_MARGINAL = [("marginal", "?"), *((name, "f8") for name in ("corner", "step", "width", "share"))]


class Corners(NamedTuple):
    """One corner of each arc's function: its load, and the step in the slope there, if any.

    A marginal cost takes the step gradually: `share` of it at the corner, and all over `width`.
    """

    load: Floats
    step: Floats
    width: Floats
    share: Floats


@inner
def set_flow(arc: Record, flow: float, tables: Curves | None) -> None:
    """Bring an arc's cost and its slope up to date."""
    arc["flow"] = flow
    if tables is None:
        _set_power(arc, flow * arc["per_capacity"], arc["beta"])
    else:
        load = (flow + arc["preload"]) * arc["per_capacity"]
        # A marginal cost's own slope, which only guides steps, needs the slope a little further on.
        further = load * (1 + 1e-6) + 1e-12
        for at in (further, load):
            if at == load or arc["marginal"]:
                ahead = arc["slope"]
                _set_time(arc, at, tables)
        if arc["marginal"]:
            _add_delay_caused(arc, load, further, ahead)


@inner
def _set_time(arc: Record, load: float, tables: Curves) -> None:
    if arc["kind"] <= _BPR2:
        _set_power(arc, load, arc["beta"] * (2 if arc["kind"] == _BPR2 and load > 1 else 1))
    else:
        height, slope = _shape(arc, load, tables)
        arc["cost"] = max(arc["free_flow_time"] + arc["delay"] * height, 0.0)
        arc["slope"] = max(arc["delay"] * slope * arc["per_capacity"], 0.0)


@inner
def _add_delay_caused(arc: Record, load: float, further: float, slope_further: float) -> None:
    past, ramp = load >= arc["corner"], arc["share"] + (load - arc["corner"]) / arc["width"]
    slope = max(arc["slope"] + arc["step"] * (min(max(ramp, 0.0), 1.0) - past), 0.0)
    bend = slope_further - arc["slope"] - arc["step"] * (not past and further >= arc["corner"])
    bend = bend / (further - load) + arc["step"] / arc["width"] * (0 <= ramp <= 1)
    arc["cost"] += arc["flow"] * slope
    arc["slope"] = max(arc["slope"] + slope + arc["flow"] * bend * arc["per_capacity"], slope)


@inner
def _set_power(arc: Record, load: float, beta: float) -> None:
    if beta == 4:
        power = load * load * load
    elif load > 1e-300:
        power = load ** (beta - 1)
    else:  # with beta below 1 the slope at zero is infinite, and the solvers guard their steps
        power = 1.0 if beta == 1 else 0.0
    arc["cost"] = arc["free_flow_time"] + arc["delay"] * power * load
    arc["slope"] = max(arc["delay"] * power * beta * arc["per_capacity"], 0.0)


@inner
def _shape(arc: Record, load: float, tables: Curves) -> tuple[float, float]:
    """h and its slope, for the functions that are no power."""
    alpha, over = arc["alpha"], load - 1
    if arc["kind"] == _CONICAL:
        b = (2 * alpha - 1) / (2 * alpha - 2)
        root = math.sqrt(alpha * alpha * over * over + b * b)
        return 1 + alpha * over * (1 + alpha * over / (root + b)), alpha * (1 + alpha * over / root)
    if arc["kind"] == _AKCELIK:
        spread = arc["beta"] * max(load, 0.0)
        root = math.sqrt(over * over + spread)
        height = over + root if over >= 0 else spread / (root - over)  # so that nothing cancels
        return height, (height + arc["beta"] / 2) / root if root > 0 else 2.0
    if arc["kind"] == _INRETS:
        if over > 0:
            return (11 - 10 * alpha) * load * load - 1, 2 * (11 - 10 * alpha) * load
        return (1 - alpha) * load / (1.1 - load), (1 - alpha) * 1.1 / (1.1 - load) ** 2
    value, slope = evaluate(tables, arc["kind"] - _CURVES, load)
    return value - 1, slope


@kernel
def _set_flows(arcs: Records, flows: Floats, tables: Curves | None) -> None:
    for arc in range(len(arcs)):
        set_flow(arcs[arc], flows[arc], tables)


class DelayFunctions:
    """A nondecreasing function of its own flow for each arc, on flows of zero or more.

    Attributes:
        rising: Marks the arcs whose value depends on their flow.
        strict: Marks those on which it rises at every flow.
        lipschitz: Whether all slopes are sure to be finite, so that rounding a flow does no harm.
    """

    def __init__(self, network: "Network", marginal: Corners | None = None) -> None:
        time, alpha, beta = network.free_flow_time, network.alpha, network.beta
        self._curves, kind = list(network.delay_curves.values()), np.zeros(len(time), dtype=int)
        if network.delay_function is not None:
            for code, name in enumerate([*FUNCTIONS, *network.delay_curves]):
                kind[network.delay_function == name] = code
        power, akcelik = kind <= _BPR2, kind == _AKCELIK
        delay = np.select([power, akcelik], [time * alpha, alpha], time)
        varies = (delay > 0) & np.isfinite(network.capacity) & ~(power & (beta == 0))
        per_capacity = 1 / np.where(varies, network.capacity, np.inf)
        plain = not kind.any() and network.preload is None
        self.tables = None if plain else packed_curves(self._curves)
        self._arcs = arcs = np.zeros(len(time), dtype=_PLAIN if plain else _GENERAL + _MARGINAL)
        arcs["free_flow_time"] = time * (1 + np.where(power & (beta == 0), alpha, 0))
        arcs["delay"], arcs["per_capacity"] = np.where(varies | ~power, delay, 0), per_capacity
        arcs["beta"] = np.select([akcelik, varies & power], [beta * per_capacity, beta], 4)
        self.rising: Bools = varies
        self.lipschitz = marginal is None and bool((arcs["beta"][power] >= 1).all())
        self.strict: Bools = varies
        if not plain:
            arcs["kind"], arcs["alpha"] = kind, np.nan_to_num(alpha)
            arcs["preload"] = 0 if network.preload is None else network.preload
            level_until = np.where(
                (akcelik & (beta == 0)) | ((kind == _INRETS) & (alpha == 1)), 1.0, 0
            )
            for code, curve in enumerate(self._curves, start=_CURVES):
                starts, _, slopes = curve.corners
                level_until[kind == code] = np.append(starts[1:], np.inf)[slopes == 0].max(
                    initial=0
                )
                self.rising = self.rising & ((kind != code) | slopes.any())
            self.strict = varies & (arcs["preload"] * per_capacity >= level_until)
        self._times = None if marginal is None else network.delays
        if marginal is not None and plain:
            arcs["delay"] *= arcs["beta"] + 1
        elif marginal is not None:
            arcs["marginal"] = varies
            arcs["corner"], arcs["step"], arcs["width"], arcs["share"] = marginal

    def states(self, flows: Floats | float) -> Records:
        """Fresh records of each arc's `flow`, `cost` and `slope`, which kernels may update."""
        arcs = copy_records(self._arcs)
        _set_flows(arcs, np.full(len(arcs), flows, dtype=float), self.tables)
        return arcs

    def __call__(self, flows: Floats | float) -> Floats:
        return np.array(self.states(flows)["cost"])

    def slopes(self, flows: Floats | float) -> Floats:
        return np.array(self.states(flows)["slope"])

    def loads(self, flows: Floats) -> Floats:
        preload = 0 if self.tables is None else self._arcs["preload"]
        return np.asarray((flows + preload) * self._arcs["per_capacity"])

    def capacity_slopes(self, flows: Floats) -> Floats:
        """The derivative of each arc's time in its capacity."""
        arcs, load = self.states(flows), self.loads(flows)
        slopes = -arcs["slope"] * load
        if self.tables is not None:  # akcelik has the capacity beside the load too
            spread = arcs["beta"] * load * (arcs["kind"] == _AKCELIK)
            root = np.maximum(np.sqrt((load - 1) ** 2 + spread), 1e-300)
            slopes -= arcs["delay"] * arcs["per_capacity"] * spread / (2 * root)
        return np.asarray(slopes)

    @cached_property
    def _corners(self) -> list[tuple[float, Floats]]:
        """Each load at which some function has a corner, and every arc's step in slope there."""
        if self.tables is None:
            return []
        arcs, found = self._arcs, []
        kind, alpha, scale = arcs["kind"], arcs["alpha"], arcs["delay"] * arcs["per_capacity"]
        at_capacity = {
            _BPR2: arcs["beta"],
            _AKCELIK: 2.0 * (arcs["beta"] == 0),
            _INRETS: 90 * alpha - 88,
        }
        steps = np.select([kind == code for code in at_capacity], list(at_capacity.values()))
        found.append((math.nextafter(1, 2), steps * scale))
        for code, curve in enumerate(self._curves, start=_CURVES):
            starts, _, slopes = curve.corners
            for load, step in zip(starts[1:], np.diff(slopes), strict=True):
                found.append(
                    (load, step * scale * (kind == code) * (abs(step) > 1e-12 * slopes.max()))
                )
        return [(load, steps * (self.loads(0 * steps) < load)) for load, steps in found]

    @property
    def bend_down(self) -> Bools:
        """Mark the arcs with a corner at which the slope falls."""
        return np.asarray(
            np.any([self.rising & False, *(step < 0 for _, step in self._corners)], axis=0)
        )

    def corners_near(self, flows: Floats, *, falling: bool = False) -> Corners:
        """Each arc's nearest corner at which the slope rises; or first, on request, falls."""
        loads, nearest = self.loads(flows), np.full(len(flows), np.inf)
        corners = Corners(*np.zeros((2, len(flows))), *np.ones((2, len(flows))))
        for load, step in self._corners:
            distance = np.abs(loads - load) - 1e9 * (step < 0)
            nearer = ((step > 0) | (falling & (step < 0))) & (distance < nearest)
            nearest[nearer], corners.load[nearer], corners.step[nearer] = (
                distance[nearer],
                load,
                step[nearer],
            )
        return corners

    def integral(self, flows: Floats) -> float:
        """Beckmann's integral: the sum over arcs of the area under the function up to the flow."""
        if self._times is not None:
            return float((flows * self._times(flows)).sum())
        arcs = self.states(flows)
        if self.tables is None:
            mean_delay = (arcs["cost"] - arcs["free_flow_time"]) / (arcs["beta"] + 1)
            return float((flows * (arcs["free_flow_time"] + mean_delay)).sum())
        total = float((flows * np.where(self.rising, arcs["free_flow_time"], arcs["cost"])).sum())
        for kind in np.unique(arcs["kind"][self.rising]).tolist():
            own = arcs[self.rising & (arcs["kind"] == kind)]
            first, last = (
                self._area(kind, own, (own["preload"] + flow) * own["per_capacity"])
                for flow in (0, own["flow"])
            )
            total += (own["delay"] / own["per_capacity"] * (last - first)).sum()
        return total

    def _area(self, kind: int, arcs: Records, load: Floats) -> Floats:
        """An antiderivative of h."""
        alpha, beta, over = arcs["alpha"], arcs["beta"], load - 1
        below, above = np.minimum(load, 1), np.maximum(load, 1)
        if kind <= _BPR2:
            steeper = beta * (1 + kind) + 1
            area = below ** (beta + 1) / (beta + 1) + above**steeper / steeper
        elif kind == _CONICAL:
            b = (2 * alpha - 1) / (2 * alpha - 2)
            area = (1 - b) * load + alpha * (over**2 / 2 + _root_area(over, (b / alpha) ** 2))
        elif kind == _AKCELIK:
            area = over**2 / 2 + _root_area(over + beta / 2, beta - beta**2 / 4)
        elif kind == _INRETS:
            area = (alpha - 1) * (below + 1.1 * np.log(1.1 - below))
            area += (11 - 10 * alpha) * above**3 / 3 - above
        else:
            starts, heights, slopes = self._curves[kind - _CURVES].corners
            widths = np.clip(load[:, None] - starts, 0, np.append(np.diff(starts), np.inf))
            area = (widths * (heights + slopes * widths / 2)).sum(axis=1) - load
        return np.asarray(area)


def _root_area(x: Floats, constant: Floats) -> Floats:
    """An antiderivative of √(x² + constant). Where the constant is negative, x is positive."""
    root = np.sqrt(np.maximum(x * x + constant, 0))
    with np.errstate(all="ignore"):
        logarithm = np.log(np.where(x >= 0, x + root, constant / (root - x)))
        return np.asarray((x * root + np.where(constant == 0, 0, constant * logarithm)) / 2)
