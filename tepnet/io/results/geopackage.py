"""A result as a GeoPackage: flows, nodes, routes on request, and a style for QGIS."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from tepnet.errors import InputError, some
from tepnet.io.formats.gis_writers import free_name, plain_table, with_field_names, write_layer
from tepnet.io.results.folder import output_columns
from tepnet.io.results.qgis_style import style_table
from tepnet.io.results.route_table import route_text_tables
from tepnet.model.arrays import Objects, objects, offsets_of, spans
from tepnet.model.labels import label_column
from tepnet.model.network import Network
from tepnet.model.result import Result, inside
from tepnet.model.route_tree import RouteTree

_LAYERS = ("flows", "nodes", "routes", "layer_styles")


def write(result: Result, arcs: gpd.GeoDataFrame, path: Path, *, routes: bool) -> None:
    """Write the layers, with the flows first, as most readers take that one."""
    network = inside(result).network
    shape_column = _add(arcs, path, "flows", output_columns(result))
    _add(_node_table(network, arcs.geometry.to_numpy(), arcs.crs), path, "nodes", [])
    if routes:
        tree, done = inside(result).route_flows.routes.tree, 0
        for table in route_text_tables(result):
            lines = _route_lines(
                tree.take(slice(done, done + len(table))), arcs.geometry.to_numpy()
            )
            part = gpd.GeoDataFrame(table, geometry=lines, crs=arcs.crs)
            _add(part, path, "routes", [], append=done > 0)
            done += len(table)
    write_layer(style_table(result, "flows", shape_column), path, layer="layer_styles")


def refuse_other_layers(path: Path) -> None:
    """A GeoPackage is a container, and replacing it would cost the user whatever else it holds."""
    try:
        layers = [name for name, _ in pyogrio.list_layers(path)] if path.is_file() else []
    except pyogrio.errors.DataSourceError:
        return
    others = [name for name in layers if name not in _LAYERS or "flows" not in layers]
    if others:
        raise InputError(
            f"{path} holds layers that would be lost: {some(others, len(others))}; write to "
            "another file"
        )


def _add(
    table: gpd.GeoDataFrame, path: Path, layer: str, first: list[str], *, append: bool = False
) -> str:
    """Write a layer, and return the name of its geometry column."""
    table = with_field_names(plain_table(table), first)
    own = {
        "FID": free_name("fid", table.columns),
        "GEOMETRY_NAME": free_name("geom", table.columns),
    }
    write_layer(table, path, driver="GPKG", layer=layer, layer_options=own, append=append)
    return own["GEOMETRY_NAME"]


def _node_table(network: Network, lines: Objects, crs: object) -> gpd.GeoDataFrame:
    """A node with no coordinates of its own is put at the end of one of its arcs."""
    points = np.full(network.node_count, None)
    shaped = ~shapely.is_missing(lines)
    for nodes, end in ((network.tail, 0), (network.head, -1)):
        points[nodes[shaped]] = shapely.force_2d(shapely.get_point(lines[shaped], end))
    placed = np.isfinite(network.coordinates).all(axis=1)
    points[placed] = shapely.points(network.coordinates[placed])

    columns = {"node_id": label_column(network.nodes), "through": network.through}
    for name in dict.fromkeys(name for data in network.node_attributes for name in data):
        if name not in columns and name != "geometry":
            columns[name] = objects([data.get(name) for data in network.node_attributes])
    return gpd.GeoDataFrame(pd.DataFrame(columns), geometry=points, crs=crs)


def _route_lines(tree: RouteTree, arc_lines: Objects) -> Objects:
    """Join the lines of each route's arcs, with no point twice in a row."""
    offsets, arcs = tree.sequences()
    bounds, members = spans(offsets_of(shapely.get_num_coordinates(arc_lines)), arcs)
    sizes = np.diff(bounds[offsets])
    route = np.repeat(np.arange(len(tree)), sizes)
    lines = np.full(len(tree), None)
    if len(members):
        shapely.linestrings(shapely.get_coordinates(arc_lines)[members], indices=route, out=lines)
    return shapely.remove_repeated_points(lines)  # type: ignore[no-any-return]
