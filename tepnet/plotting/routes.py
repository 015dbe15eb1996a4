"""The routes between two zones, with their shares."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes

from tepnet.errors import InputError
from tepnet.model.arrays import Ints
from tepnet.model.result import Result
from tepnet.plotting import measures
from tepnet.plotting.flows import label_arcs
from tepnet.plotting.layout import lay_out
from tepnet.plotting.marks import draw_node
from tepnet.plotting.roads import Roads
from tepnet.plotting.sheet import Sheet
from tepnet.plotting.style import CATEGORIES, MUTED, UNUSED, figure_text, shortened

_NAMED_ROUTES = 6


def plot_routes(
    result: Result,
    origin: Hashable,
    destination: Hashable,
    *,
    ax: Axes | None = None,
    mode: str | None = None,
    labels: str | bool = True,
    driving_side: str = "right",
    diagram: bool | None = None,
) -> Axes:
    """Map the routes that carry one pair's trips, side by side, each as wide as its share.

    The six busiest get a colour each. Shares are of the vehicles of `mode`, or of all modes; they
    are one equilibrium among many, as route flows are rarely unique. The other arguments are those
    of `plot_flows`.
    """
    layout = lay_out(Roads.of(result), diagram, driving_side)
    ends = result._problem.network.zone_nodes([origin, destination])
    rows = _used_routes(result, ends, (origin, destination), mode)
    flows = result._route_flows.flow[rows]
    shares = flows / flows.sum()
    offsets, arcs = result._route_flows.routes.take(rows).tree.sequences()

    # The lesser routes are one band together.
    rank = np.repeat(np.arange(len(rows)), np.diff(offsets))
    (band, band_arcs), merged = np.unique(
        [np.minimum(rank, _NAMED_ROUTES), arcs], axis=1, return_inverse=True
    )
    colors = np.array([*CATEGORIES[:_NAMED_ROUTES], MUTED])
    sheet = Sheet(ax, layout, focus=arcs)
    sheet.backdrop(~layout.roads.connector, UNUSED, "empty")
    widths = 10 * np.bincount(merged.ravel(), shares[rank])
    sheet.bands(band_arcs, np.maximum(widths, 0.8), colors[band].tolist(), "bands")

    sheet.key.heading(f"From {shortened(str(origin), 15)} to {shortened(str(destination), 15)}")
    for text, color in zip(_descriptions(result, rows, mode), colors, strict=False):
        sheet.key.line(text, color, 6)
    sheet.mark_tolls()
    on_arcs = np.bincount(arcs, shares[rank], len(layout.placed))
    figures = [_percent(share) if share else "" for share in on_arcs] if layout.diagram else []
    label_arcs(sheet, result.arcs, labels, figures, on_arcs)
    if not sheet.names_nodes:
        for label, node in zip((origin, destination), ends, strict=True):
            draw_node(sheet.ax, str(label), layout.roads.coordinates[node], 9)
    note = f"{figure_text(flows.sum())} trips. Other splits among routes can give the same flows."
    return sheet.finish([*measures.convergence_notes(result), note])


def _used_routes(
    result: Result, ends: Ints, names: tuple[Hashable, Hashable], mode: str | None
) -> Ints:
    """Find the routes that carry the pair's trips, busiest first."""
    for argument, name, node in zip(("origin", "destination"), names, ends, strict=True):
        if node < 0:
            raise InputError(f"{argument} is {name!r}, which is no zone; give one of result.od")
    pairs, state = result._problem.pairs, result._route_flows
    wanted = (pairs.origin == ends[0]) & (pairs.destination == ends[1])
    rows = np.flatnonzero((wanted & measures.mode_pairs(result, mode))[state.routes.pair])
    rows = rows[state.flow[rows] > 1e-6 * state.flow[rows].sum()]
    if not len(rows):
        raise InputError(
            f"no {mode + ' ' if mode else ''}trips go from {names[0]} to {names[1]}; "
            "give a pair that has demand in result.od"
        )
    return rows[np.argsort(-state.flow[rows], kind="stable")]


def _descriptions(result: Result, rows: Ints, mode: str | None) -> list[str]:
    table = next(result._route_tables(rows))
    shares = table["flow"] / table["flow"].sum()
    several_modes = mode is None and len(result._problem.modes) > 1
    texts = []
    for share, route in zip(shares[:_NAMED_ROUTES], table.itertuples(), strict=False):
        who = f" {shortened(route.mode, 15)}" if several_modes else ""
        toll = f", toll {figure_text(route.toll)}" if route.toll else ""
        texts.append(f"{_percent(share)}{who}: time {figure_text(route.travel_time)}{toll}")
    rest = shares[_NAMED_ROUTES:]
    return [*texts, f"{_percent(rest.sum())}: {len(rest):,} more"] if len(rest) else texts


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "<1%"
