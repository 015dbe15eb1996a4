"""The routes between two zones, with their shares."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from tepnet.errors import InputError
from tepnet.model.arrays import Floats, Ints, sums
from tepnet.model.result import Result, inside
from tepnet.plotting.drawing.canvas import Sheet
from tepnet.plotting.drawing.labels import arc_texts
from tepnet.plotting.layout.extent import Extent, framed
from tepnet.plotting.layout.placement import lay_out
from tepnet.plotting.layout.roads import Roads
from tepnet.plotting.symbology import measures
from tepnet.plotting.symbology.style import CATEGORIES, MUTED, UNUSED, figure_text, shortened

_NAMED_ROUTES = 6
_COLORS = [*CATEGORIES[:_NAMED_ROUTES], MUTED]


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
    extent: Extent = None,
) -> Axes:
    """Map the routes that carry one pair's trips, side by side, each as wide as its share.

    The six busiest get a colour each. Shares are of the vehicles of `mode`, or of all modes; they
    are one equilibrium among many, as route flows are rarely unique. The other arguments are those
    of `plot_flows`.
    """
    solved = inside(result)
    ends = solved.network.zone_nodes([origin, destination])
    rows = _used_routes(result, ends, (origin, destination), mode)
    flows = solved.route_flows.flow[rows]
    shares = flows / flows.sum()
    offsets, arcs = solved.route_flows.routes.take(rows).tree.sequences()
    layout = framed(lay_out(Roads.of(result), diagram, driving_side), extent, subject=arcs)

    route = np.repeat(np.arange(len(rows)), np.diff(offsets))
    on_arcs = sums(arcs, shares[route], len(layout.placed))
    texts = arc_texts(layout, result.arcs, labels, (_percent(s) if s else "" for s in on_arcs))

    sheet = Sheet(ax, layout)
    sheet.backdrop(~layout.roads.connector, UNUSED, "empty")
    placed = layout.placed[arcs]
    _draw_routes(sheet, route[placed], arcs[placed], shares)
    zones = [shortened(str(label), 15) for label in solved.network.zone_labels[ends]]
    sheet.key.heading(f"From {zones[0]} to {zones[1]}")
    for text, color in zip(_descriptions(result, rows, mode), _COLORS, strict=False):
        sheet.key.line(text, color, 6)
    sheet.name_nodes(ends, zones)
    sheet.mark_tolls(on_arcs > 0)
    sheet.label(texts, on_arcs)
    return sheet.finish([*measures.caveats(result), measures.routes_note(result, flows.sum())])


def _draw_routes(sheet: Sheet, route: Ints, arcs: Ints, shares: Floats) -> None:
    """Give each of the busiest routes an unbroken band, and the rest one band on each arc."""
    named = route < _NAMED_ROUTES
    rest = np.bincount(arcs[~named], shares[route[~named]])
    rank = np.append(route[named], np.full(np.count_nonzero(rest), _NAMED_ROUTES))
    band_arcs = np.append(arcs[named], np.flatnonzero(rest))
    widths = np.maximum(9 * np.append(shares[route[named]], rest[rest > 0]), 0.9)
    apart = sheet.roads.head[band_arcs[:-1]] != sheet.roads.tail[band_arcs[1:]]
    starts = apart | (np.diff(rank) != 0) | (rank[1:] == _NAMED_ROUTES)
    sheet.bands(band_arcs, widths, to_rgba_array(_COLORS)[rank], np.cumsum(np.append(0, starts)))


def _used_routes(
    result: Result, ends: Ints, names: tuple[Hashable, Hashable], mode: str | None
) -> Ints:
    """Find the routes that carry the pair's trips, busiest first."""
    for argument, name, node in zip(("origin", "destination"), names, ends, strict=True):
        if node < 0:
            raise InputError(f"{argument} is {name!r}, which is no zone; give one of result.od")
    pairs, state = inside(result).problem.pairs, inside(result).route_flows
    wanted = (pairs.origin == ends[0]) & (pairs.destination == ends[1])
    rows = np.flatnonzero((wanted & measures.mode_pairs(result, mode))[state.routes.pair])
    rows = rows[state.flow[rows] > 1e-6 * state.flow[rows].sum()]
    if not len(rows):
        raise InputError(
            f"no {mode + ' ' if mode else ''}trips go from {names[0]} to {names[1]}; "
            "give a pair that has demand in result.od"
        )
    return np.asarray(rows[np.argsort(-state.flow[rows], kind="stable")])


def _descriptions(result: Result, rows: Ints, mode: str | None) -> list[str]:
    table = next(inside(result).route_tables(rows))
    shares = table["flow"] / table["flow"].sum()
    several_modes = mode is None and len(inside(result).problem.modes) > 1
    texts = []
    for share, route in zip(shares[:_NAMED_ROUTES], table.itertuples(), strict=False):
        who = f" {shortened(route.mode, 15)}" if several_modes else ""
        toll = f", toll {figure_text(route.toll)}" if route.toll else ""
        texts.append(f"{_percent(share)}{who}: time {figure_text(route.travel_time)}{toll}")
    rest = shares[_NAMED_ROUTES:]
    return [*texts, f"{_percent(rest.sum())}: {len(rest):,} more"] if len(rest) else texts


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "<1%"
