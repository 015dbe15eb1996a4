"""Desire lines: the trips between zones, as the crow flies."""

from numbers import Integral

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from tepnet.errors import InputError
from tepnet.model.result import Result
from tepnet.plotting import measures
from tepnet.plotting.bands import Bands
from tepnet.plotting.layout import lay_out
from tepnet.plotting.roads import Roads
from tepnet.plotting.sheet import Sheet
from tepnet.plotting.style import FAINT, INK, RAMP, UNUSED

_COLOR = RAMP[3]


def plot_desire_lines(
    result: Result, *, ax: Axes | None = None, mode: str | None = None, top: int | None = 100
) -> Axes:
    """Join zones by straight lines, each as wide as the trips assigned in both directions.

    Args:
        result: What `solve` or `read_result` returned.
        ax: The axes to draw on; by default, those of a new figure.
        mode: Show this mode's trips; by default, the trips of all modes.
        top: How many lines to draw, the heaviest first, or None for all.
    """
    if top is not None and (not isinstance(top, Integral) or top < 1):
        raise InputError(f"top is {top!r}; give a whole number, 1 or more, or None for all")
    layout = lay_out(Roads.of(result), None, "right")
    places = layout.roads.coordinates
    trips = _two_way_trips(result, mode)
    placed = np.isfinite(places[trips[["a", "b"]].to_numpy()]).all(axis=(1, 2))
    drawn = trips[placed].iloc[:top].iloc[::-1]
    ends, values = places[drawn[["a", "b"]].to_numpy()], drawn["trips"].to_numpy()

    sheet = Sheet(ax, layout)
    sheet.backdrop(~layout.roads.connector, UNUSED if layout.diagram else FAINT, "empty")
    sheet.widest = 9 if len(drawn) <= 30 else 6
    largest = values.max(initial=0)
    sheet.width_key(f"Trips, both ways ({mode})" if mode else "Trips, both ways", largest, _COLOR)
    notes = measures.convergence_notes(result)
    if len(drawn):
        lines = Bands(
            shapely.linestrings(ends),
            np.zeros(len(drawn)),
            linewidths=np.maximum(sheet.widest * values / largest, 0.3),
            colors=to_rgba_array(_COLOR, 0.3 + 0.5 * values / largest),
            zorder=3.5,
            gid="bands",
        )
        sheet.ax.add_collection(lines, autolim=False)
        x, y = np.unique(ends.reshape(-1, 2), axis=0).T
        sheet.ax.plot(x, y, "o", ms=3.5, mfc="white", mec=INK, mew=0.7, zorder=4)
    if len(drawn) < len(trips):
        share = values.sum() / trips["trips"].sum()
        notes.append(f"The heaviest {len(drawn):,} of {len(trips):,} lines: {share:.0%} of trips.")
    return sheet.finish(notes)


def _two_way_trips(result: Result, mode: str | None) -> pd.DataFrame:
    """The `trips` between nodes `a` and `b`, heaviest first."""
    pairs, demand = result._problem.pairs, result._assignment.demand
    a, b = np.sort([pairs.origin, pairs.destination], axis=0)
    table = pd.DataFrame({"a": a, "b": b, "trips": demand})
    table = table[measures.mode_pairs(result, mode) & (demand > 0)]
    totals = table.groupby(["a", "b"], as_index=False).sum()
    return totals.sort_values("trips", ascending=False, kind="stable")
