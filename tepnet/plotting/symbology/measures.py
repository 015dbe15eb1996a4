"""What a flow map shows of a result: a flow by width, and any measure by colour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap

from tepnet.arguments import one_of
from tepnet.errors import InputError, suggestion
from tepnet.model.arrays import Bools, Floats
from tepnet.model.demand import INVENTED
from tepnet.model.result import Result, inside
from tepnet.plotting.symbology.scales import Classes, Palette, Widths, classify, round_down
from tepnet.plotting.symbology.style import CALM, RAMP, figure_text

ROUTE_SPLITS = "Other splits among routes can give the same flows."
_TIMES = ("delay", "travel_time", "free_flow_time")
_TITLES = {
    "vc_ratio": "Volume / capacity",
    "time_ratio": "Time / free-flow time",
    "delay": "Delay",
    "travel_time": "Travel time",
    "flow": "Flow (PCE)",
    "free_flow_time": "Free-flow time",
    "capacity": "Capacity",
    "toll": "Toll",
}
_MANY_ARCS = 20
# The first limits whose top class holds no more than a fifth of the arcs are used.
_BREAKS: dict[str, list[Sequence[float]]] = {
    "vc_ratio": [(0.4, 0.6, 0.8, 1, 1.2), (0.5, 1, 1.5, 2, 2.5)],
    "time_ratio": [(1.05, 1.1, 1.25, 1.5, 2), (1.25, 1.5, 2, 3, 5)],
}


def arc_measures(result: Result) -> pd.DataFrame:
    """The result's arcs with `delay` and `time_ratio`, unless the user has such columns."""
    table = result.arcs
    time, free = table["travel_time"], table["free_flow_time"]
    derived = {"delay": time - free, "time_ratio": (time / free).where(free > 0, 1.0)}
    return table.assign(**{name: derived[name] for name in derived if name not in table})


def column(table: pd.DataFrame, name: str, argument: str) -> pd.Series:
    """The column that an argument names."""
    if not isinstance(name, str) or name not in table:
        remedy = suggestion(name, map(str, table.columns))
        raise InputError(f"{argument} is {name!r}, which is no column of the arcs; {remedy}")
    return table[name]


def title(result: Result, name: str) -> str:
    """What a legend calls a column, with its unit where the network's reader knew it."""
    unit = inside(result).network.attributes.get("time_unit") if name in _TIMES else None
    return _TITLES.get(name, name) + (f" ({unit})" if unit else "")


def mode_names(*results: Result) -> list[str]:
    return list(dict.fromkeys(name for each in results for name in inside(each).problem.mode_names))


def check_mode(mode: str | None, *results: Result) -> None:
    if mode is not None:
        one_of(mode, "mode", mode_names(*results))


def mode_flows(result: Result, mode: str | None) -> Floats:
    """All flow in PCE, or one mode's in vehicles. A mode that the result lacks has none."""
    if mode is None:
        return inside(result).flows
    flows = dict(zip(mode_names(result), inside(result).assignment.mode_flows, strict=True))
    return np.asarray(flows.get(mode, np.zeros_like(inside(result).flows)))


def mode_pairs(result: Result, mode: str | None) -> Bools:
    """Mark the pairs of one mode, or all pairs."""
    check_mode(mode, result)
    wanted = np.array([mode in (None, name) for name in mode_names(result)])
    return wanted[inside(result).problem.pairs.mode]


def closed_arcs(result: Result, mode: str | None) -> Bools:
    """Mark the arcs that a mode may not use, or that none may."""
    wanted = [mode in (None, name) for name in mode_names(result)]
    return np.asarray(~inside(result).problem.open_arcs[wanted].any(axis=0))


def flow_unit(mode: str | None) -> str:
    return "PCE" if mode is None else f"{mode}, vehicles"


def flow_widths(result: Result, mode: str | None) -> Widths:
    check_mode(mode, result)
    flows = mode_flows(result, mode)
    full = flows > 1e-9 * flows.max()
    return Widths(f"Flow ({flow_unit(mode)})", flows, full, "none", closed_arcs(result, mode))


def default_color(result: Result) -> str:
    """v/c, unless capacities are mere coefficients: 1 throughout, or far below typical flows."""
    network, flows = inside(result).network, inside(result).flows
    real = np.isfinite(network.capacity) & ~np.isin(network.capacity, (0, 1))
    used = network.delays.rising & (flows > 0)
    swamped = (flows > 10 * network.capacity)[used].sum() > used.sum() / 2
    return "vc_ratio" if real.any() and not swamped else "time_ratio"


def color_classes(
    result: Result,
    color: str,
    shown: Bools,
    breaks: Sequence[float] | None = None,
    cmap: Palette = None,
) -> Classes:
    """Class the arcs by a column. The ratios have customary limits, so that maps compare."""
    values = column(arc_measures(result), color, "color")
    if breaks is None and pd.api.types.is_float_dtype(values):
        fitting = (
            b for b in _BREAKS.get(color, []) if (values[shown] >= b[-1]).sum() <= shown.sum() / 5
        )
        breaks = next(fitting, None)
        if breaks is not None and (finer := _finer_breaks(values[shown], color, breaks[0])):
            palette = cmap or ListedColormap([*CALM, *RAMP])
            classes = classify(title(result, color), values, shown, [*finer, *breaks], palette)
            return replace(classes, listed=np.digitize(values[shown].max(), [*finer, *breaks]) + 1)
    return classify(title(result, color), values, shown, breaks, cmap)


def _finer_breaks(values: pd.Series, color: str, first: float) -> list[float]:
    """Split the lowest class where it holds nearly all of many arcs."""
    base = 1 if color == "time_ratio" else 0
    if len(values) < _MANY_ARCS or (values < first).mean() < 0.85:
        return []
    high = min(values.quantile(0.95) - base, (first - base) / 2)
    if not high > 1e-6:
        return []
    top = round_down(high)
    middle = round_down(top / 2)
    return [base + limit for limit in (round_down(middle / 2), middle, top)]


def routes_note(result: Result, trips: float) -> str:
    """The caption of a map that rests on route flows."""
    amount = figure_text(trips)
    solved = inside(result)
    basis = "These are the most likely flows." if solved.assignment.most_likely else ROUTE_SPLITS
    return f"{amount} trip{'s' * (amount != '1')}." + f" {basis}" * (solved.problem.choice is None)


def caveats(*results: Result) -> list[str]:
    """What a reader must know before trusting any figure of these results."""
    notes = [f"NOT CONVERGED: the gap is {r.gap:.2g}." for r in results if not r.converged]
    if any(inside(result).problem.synthetic for result in results):
        notes.append(f"SYNTHETIC DEMAND: {INVENTED}.")
    return notes
