"""The shape of each arc on the ground."""

import numpy as np
import shapely

from tepnet.errors import InputError
from tepnet.model.arrays import Objects, objects
from tepnet.model.network import Network


def arc_lines(network: Network) -> Objects:
    """Give each arc a LineString in its direction of travel, or None where it has no place.

    An arc with no `geometry` of its own is a straight line between its nodes.
    """
    lines = objects([_own_line(network, arc) for arc in range(network.arc_count)])
    start, end = network.coordinates[network.tail], network.coordinates[network.head]
    placed = np.isfinite(start).all(axis=1) & np.isfinite(end).all(axis=1)
    own = ~shapely.is_missing(lines)

    shaped = np.flatnonzero(own & placed)
    first, last = (shapely.get_coordinates(shapely.get_point(lines[shaped], i)) for i in (0, -1))
    along = np.hypot(*(first - start[shaped]).T) + np.hypot(*(last - end[shaped]).T)
    against = np.hypot(*(last - start[shaped]).T) + np.hypot(*(first - end[shaped]).T)
    backwards = shaped[against < along]
    lines[backwards] = shapely.reverse(lines[backwards])

    straight = ~own & placed
    if straight.any():
        lines[straight] = shapely.linestrings(np.stack([start[straight], end[straight]], axis=1))
    return lines


def _own_line(network: Network, arc: int) -> shapely.LineString | None:
    given = network.arc_attributes[arc].get("geometry")
    if given is None or isinstance(given, float):
        return None
    line = shapely.from_wkt(given, on_invalid="ignore") if isinstance(given, str) else given
    if isinstance(line, shapely.MultiLineString):
        merged = shapely.line_merge(line, directed=True)
        whole = isinstance(merged, shapely.LineString)
        line = merged if whole else shapely.LineString(shapely.get_coordinates(line))
    if not isinstance(line, shapely.LineString):
        raise InputError(
            f"{network.describe_arc(arc)}: geometry is {str(given)[:40]!r}; give a LineString"
        )
    return None if line.is_empty else line
