"""The map of derivatives: where more capacity or a toll would help most."""

import numpy as np
from matplotlib.axes import Axes

from tepnet.analysis.design.derivatives import Sensitivities
from tepnet.arguments import one_of
from tepnet.errors import InputError, counted
from tepnet.plotting.difference import signed_text
from tepnet.plotting.drawing.canvas import Sheet, measured_arcs
from tepnet.plotting.drawing.labels import arc_texts
from tepnet.plotting.layout.extent import Extent, framed
from tepnet.plotting.layout.placement import lay_out
from tepnet.plotting.layout.roads import Roads
from tepnet.plotting.symbology import measures
from tepnet.plotting.symbology.scales import Classes, Widths, round_down
from tepnet.plotting.symbology.style import BLUE, ORANGE, figure_text


def plot_sensitivities(
    sensitivities: Sensitivities,
    change: str = "capacity",
    *,
    ax: Axes | None = None,
    labels: str | bool = True,
    connectors: str = "faint",
    driving_side: str = "right",
    diagram: bool | None = None,
    extent: Extent = None,
) -> Axes:
    """Map what one more unit of each arc's `"capacity"`, `"toll"` or `"free_flow_time"` would do.

    Width shows the size of the derivative, and blue that the outcome would improve. The other
    arguments are those of `plot_flows`.

    Examples:
        >>> import tepnet as tn
        >>> ax = tn.plot_sensitivities(tn.sensitivities(tn.load("demo-city").solve()), "toll")
    """
    if not isinstance(sensitivities, Sensitivities):
        raise InputError(
            f"sensitivities is a {type(sensitivities).__name__}; give what tn.sensitivities returns"
        )
    table, result = sensitivities.arcs, sensitivities.result
    one_of(
        change, "change (--color)", [name for name in table if name not in ("arc_id", "one_sided")]
    )
    slopes = table[change].to_numpy()
    if np.isnan(slopes).any():
        raise InputError(f"the derivative in {change} needs a value of money; give money_to_time")
    layout = framed(lay_out(Roads.of(result), diagram, driving_side), extent)
    measured, sizes = measured_arcs(layout, connectors), np.abs(slopes)
    largest = sizes[measured].max(initial=0)
    least = round_down(largest / 100) if largest else np.inf
    outcome = sensitivities.of.replace("_", " ").replace("flows", "weighted flow")
    title = f"Change per unit of {change.replace('_', ' ')}"
    widths = Widths(
        title, sizes, sizes >= least, f"under {figure_text(least)}" if largest else "none"
    )
    wanted = sensitivities.of in ("revenue", "welfare")
    words = ["rises", "falls"] if wanted else ["falls", "rises"]
    classes = Classes(
        "", 1 * ((slopes > 0) != wanted), [f"{outcome} {w}" for w in words], [BLUE, ORANGE], 2
    )

    sheet, notes = Sheet(ax, layout), measures.caveats(result)
    sheet.theme(widths, classes, measured, connectors)
    texts = map(signed_text, slopes * (sizes > 1e-9 * largest))
    sheet.label(arc_texts(layout, result.arcs, labels, texts), sizes * (measured & widths.full))
    if change != "capacity" and (
        marked := int((table["one_sided"] & measured & widths.full).sum())
    ):
        notes.append(f"On {counted(marked, 'arc')}, a rise and a fall may differ in their effect.")
    return sheet.finish([*notes, "Derivatives hold for small changes only."])
