"""Small solved networks whose flows are known, and ways to read a figure back."""

import networkx as nx
import numpy as np

import tepnet as tn

HOSTILE = ["</script><img src=x onerror='window.hacked=1'><!--", "$x^$", "=1+1", "_a\\b\x07"]


def road(**attributes):
    return {"free_flow_time": 1, "capacity": 1000, **attributes}


def graph_of(places, arcs, **attributes):
    graph = nx.MultiDiGraph(**attributes)
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in places.items())
    graph.add_edges_from(arcs)
    return graph


def street(*, east=900, west=300, start=(0, 0), end=(1000, 0), crs=None, **attributes):
    """One two-way street from W to E."""
    arcs = [
        ("W", "E", road(arc_id="east", **attributes)),
        ("E", "W", road(arc_id="west", **attributes)),
    ]
    graph = graph_of({"W": start, "E": end}, arcs, crs=crs)
    trips = {("W", "E"): east, ("E", "W"): west}
    return tn.solve(graph, tn.Mode("car", trips, money_to_time=1))


def street_with_trucks():
    """900 cars and 100 trucks of 2 PCE go east, and 300 cars go west."""
    arcs = [("W", "E", road(arc_id="east")), ("E", "W", road(arc_id="west"))]
    cars = tn.Mode("car", {("W", "E"): 900, ("E", "W"): 300})
    trucks = tn.Mode("truck", {("W", "E"): 100}, pce=2)
    return tn.solve(graph_of({"W": (0, 0), "E": (1000, 0)}, arcs), [cars, trucks])


def grid(size, *, place=lambda x, y: (x, y), **attributes):
    """A square grid of two-way roads, whose nodes are (column, row)."""
    graph = nx.MultiDiGraph(nx.grid_2d_graph(size, size), **attributes)
    for *_, data in graph.edges(data=True):
        data.update(road())
    for node, data in graph.nodes(data=True):
        if place:
            data["x"], data["y"] = place(*node)
    return graph


def across(graph):
    return tn.solve(graph, {(min(graph), max(graph)): 3000}, gap=1e-4)


def part(ax, gid):
    """The artist that draws one part of a map, as it stands once drawn, or None."""
    ax.figure.canvas.draw()
    return next((artist for artist in ax.get_children() if artist.get_gid() == gid), None)


def in_points(ax, places):
    return ax.transData.transform(places) * 72 / ax.figure.dpi


def widths(ax):
    return np.array(part(ax, "bands").get_linewidths())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts() if text.get_text()]


def swatch(ax, label):
    """The legend's line beside a label."""
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    return ax.get_legend().legend_handles[labels.index(label)]


def written(ax):
    return [text.get_text() for text in ax.texts]
