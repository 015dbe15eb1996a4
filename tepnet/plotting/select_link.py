"""The select link map: where the trips that take some arcs come from and go."""

from collections.abc import Hashable, Iterable

import numpy as np
from matplotlib.axes import Axes

from tepnet.analysis.select_link import arc_positions, select_link
from tepnet.model.result import Result, inside
from tepnet.plotting.drawing.canvas import Sheet, measured_arcs
from tepnet.plotting.drawing.labels import arc_texts
from tepnet.plotting.layout.extent import Extent, framed
from tepnet.plotting.layout.placement import lay_out
from tepnet.plotting.layout.roads import Roads
from tepnet.plotting.symbology import measures
from tepnet.plotting.symbology.scales import Classes, Widths
from tepnet.plotting.symbology.style import BLUE, ORANGE, figure_text

_NOTABLE = 0.08  # of the largest flow


def plot_select_link(
    result: Result,
    arc_ids: Hashable | Iterable[Hashable],
    *,
    ax: Axes | None = None,
    match: str = "any",
    mode: str | None = None,
    labels: str | bool = True,
    connectors: str = "faint",
    driving_side: str = "right",
    diagram: bool | None = None,
    extent: Extent = None,
) -> Axes:
    """Map the flows of the trips that take some arcs, and zoom to them if they are local.

    `arc_ids` and `match` are those of `select_link`, and the rest those of `plot_flows`.

    Examples:
        >>> import tepnet as tn
        >>> ax = tn.plot_select_link(tn.load("demo-city").solve(), [177, 178])
    """
    chosen = arc_positions(inside(result).network.arc_index, arc_ids)
    measures.check_mode(mode, result)
    trips = select_link(result, inside(result).network.arc_ids[chosen], match=match)
    flows = trips.arcs["flow" if mode is None else f"flow_{mode}"].to_numpy()
    selected = np.isin(np.arange(len(flows)), chosen)
    subject = np.flatnonzero(selected | (flows > _NOTABLE * flows.max()))
    layout = framed(lay_out(Roads.of(result), diagram, driving_side), extent, subject=subject)
    measured = measured_arcs(layout, connectors) | (selected & layout.visible)
    full = selected | (flows > 1e-9 * flows.max())
    widths = Widths(f"Selected flow ({measures.flow_unit(mode)})", flows, full, "none")
    classes = Classes("", 1 * ~selected, ["selected arc", "other arcs"], [ORANGE, BLUE], 1)
    texts = arc_texts(layout, result.arcs, labels, map(figure_text, flows * full))

    sheet = Sheet(ax, layout)
    sheet.theme(widths, classes, measured, connectors)
    sheet.label(texts, flows * measured)
    od = trips.od if mode is None else trips.od[trips.od["mode"] == mode]
    return sheet.finish(
        [*measures.caveats(result), measures.routes_note(result, od["demand"].sum())]
    )
