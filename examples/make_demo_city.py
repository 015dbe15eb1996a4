"""Make the files of networks/demo-city, an invented city in its morning peak hour.

    python examples/make_demo_city.py FOLDER

The main roads and the river are laid out first. The blocks between them are then cut in two,
again and again, to make the streets. Times are in minutes, lengths in km and tolls in euros.
"""

import sys
from collections import Counter
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import CubicSpline

SEED = 7
CENTRE = np.array([500_000, 6_100_000])  # in UTM zone 31N: open sea, so no real place
STEP = 70  # metres between the points of a road
QUAY = 230  # metres from the middle of the river to the roads along it
OLD_TOWN = 1000  # its radius in metres; trucks stay out
TOLL_PER_KM = 0.25
CAR_TRIPS, TRUCK_TRIPS = 47_000, 2_400
DISTRICTS = 56
EDGE = "Boundary Lane"
ENDINGS = ["Street", "Lane", "Way", "Row", "Hill"]

# Speed in km/h, and capacity in passenger cars an hour each way.
CLASSES = {
    "motorway": (100, 3400),
    "highway": (70, 4000),
    "arterial": (45, 2000),
    "bridge": (45, 2000),
    "avenue": (38, 1100),
    "street": (32, 600),
    "connector": (20, 9000),
}
# Each radial's bearing in degrees from east; how far out it meets the ring road; and the size of
# the country that it serves, in districts.
RADIALS = {
    "Market Road": (47, 3950, 5),
    "North Road": (88, 3350, 3.5),
    "Abbey Road": (126, 3750, 4.5),
    "West Road": (160, 4250, 5.5),
    "Mill Road": (221, 3900, 4),
    "South Road": (262, 3350, 3),
    "Foundry Road": (302, 3700, 5.5),
    "Harbour Road": (343, 4350, 3.5),
}
NAMES = (
    "Alder Ash Beech Birch Cedar Elm Hazel Holly Larch Linden Maple Oak Rowan Willow Baker Brewer "
    "Cooper Dyer Glover Mason Potter Tanner Weaver Chapel Garden Orchard Meadow Spring Well Heron "
    "Lark Swan Wren Finch Anchor Beacon Castle Quarry School Station"
)


class Road(NamedTuple):
    name: str
    road_class: str
    points: list[tuple[float, float]]


def polar(degrees, radius):
    angle = np.radians(degrees)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def points_of(line):
    return [tuple(point) for point in shapely.get_coordinates(line).tolist()]


def spaced(points):
    """A line through the points, with one of its own every STEP metres or so."""
    line = shapely.LineString(points)
    shares = np.linspace(0, 1, max(2, round(line.length / STEP) + 1))
    return shapely.LineString(line.interpolate(shares, normalized=True))


def river_line():
    x = np.linspace(-7000, 7200, 200)
    y = 0.15 * x + 400 * np.sin(x / 760 + 0.2) + 130 * np.sin(x / 1700 - 2)
    return shapely.LineString(np.column_stack([x, y]))


def water():
    """The river, which widens downstream."""
    points = shapely.get_coordinates(river_line())
    widths = np.linspace(95, 175, len(points)) + 14 * np.sin(points[:, 0] / 500)
    discs = shapely.buffer(shapely.points(points), widths)
    return shapely.union_all([(a | b).convex_hull for a, b in pairwise(discs)]).simplify(4)


def main_roads(rng):
    """The roads that were there before the streets, cut where they meet."""
    around = np.linspace(0, 360, 361)
    turn = np.radians(around)
    oval = 3250 + 470 * np.cos(2 * turn - 0.1)
    edge = oval + 170 * np.cos(4 * turn - 2.9) + 80 * np.sin(7 * turn)
    town = shapely.Polygon(polar(around, edge))
    valley = river_line().buffer(QUAY - 3)
    boulevard = shapely.LineString(polar(around, 1200 + 130 * np.cos(2 * turn - 0.5)))
    avenue = shapely.LineString(polar(around, 0.68 * oval + 70 * np.sin(3 * turn)))
    radials = {}
    for name, (bearing, ring, size) in RADIALS.items():
        radius = np.linspace(1000, ring + 600 + 90 * size, 80)
        bend = rng.uniform(-4, 4) * np.sin((radius - 1000) / rng.uniform(600, 900))
        radials[name] = shapely.LineString(polar(bearing + bend, radius))
    high_street = [radials[name] & boulevard for name in ("North Road", "South Road")]
    lines = [
        (EDGE, "street", town.exterior - valley),
        ("Park Avenue", "avenue", avenue - valley),
        ("Boulevard", "arterial", boulevard),
        ("North Quay", "avenue", river_line().offset_curve(QUAY) & town.buffer(9)),
        ("South Quay", "avenue", river_line().offset_curve(-QUAY) & town.buffer(9)),
        ("High Street", "avenue", shapely.LineString(high_street)),
        *((name, "arterial", line) for name, line in radials.items()),
    ]
    pieces = shapely.get_parts(shapely.union_all([line for *_, line in lines], grid_size=0.01))
    return list(named(pieces, lines))


def named(pieces, lines):
    """Give each piece its road's name. Ends that only overshoot a junction are dropped."""
    uses = Counter(end for piece in pieces for end in points_of(piece.boundary))
    bridges = iter(["Abbey Bridge", "Old Bridge", "Harbour Bridge"])
    for piece in sorted(pieces, key=lambda piece: piece.centroid.x):
        points = points_of(piece)
        if piece.length < 380 and min(uses[points[0]], uses[points[-1]]) == 1:
            continue
        halfway = piece.interpolate(0.5, normalized=True)
        name, road_class, _ = min(lines, key=lambda line: line[2].distance(halfway))
        if piece.intersects(river_line()):
            name, road_class = next(bridges), "bridge"
        points = [(round(x), round(y)) for x, y in points_of(spaced(points))]
        if points[0] != points[-1]:
            yield Road(name, road_class, points)


def ring_road(roads):
    """A motorway that passes over the streets, and meets only the radials."""
    exits = []
    for name, (_, radius, _) in RADIALS.items():
        points = [point for road in roads if road.name == name for point in road.points]
        exits.append(min(points, key=lambda point: abs(np.hypot(*point) - radius)))
    exits.append(exits[0])
    along = np.append(0, np.cumsum(np.hypot(*np.diff(exits, axis=0).T)))
    curve = CubicSpline(along, exits, bc_type="periodic")
    for (start, end), (first, last) in zip(pairwise(along), pairwise(exits), strict=True):
        between = points_of(spaced(curve(np.linspace(start, end, 50))))[1:-1]
        yield Road("Ring Road", "motorway", [first, *between, last])


def junctions_of(roads):
    degree = Counter(p for road in roads for step in pairwise(road.points) for p in step)
    return {point for point, count in degree.items() if count != 2}


def best_cut(block, junctions, rng):
    """Choose two corners of a block to join: a short street that halves it, at crossroads."""
    corners = np.array(block, dtype=float)
    shape = shapely.Polygon(block)
    near = shapely.distance(shapely.points(corners), shapely.MultiPoint(sorted(junctions)))
    ahead = np.roll(corners, -1, axis=0) - corners
    ahead /= np.hypot(*ahead.T)[:, None]
    cuts = []
    for i, j in product(np.flatnonzero((near == 0) | (near > 170)), repeat=2):
        if 2 < j - i < len(block) - 2:
            across = corners[j] - corners[i]
            share = shapely.Polygon(corners[i : j + 1]).area / shape.area
            skew = np.abs(ahead[[i - 1, i, j - 1, j]] @ across).sum() / np.hypot(*across)
            score = np.hypot(*across) / shape.area**0.5 + 3 * abs(share - 0.5) + 0.55 * skew
            cuts.append((score - 0.2 * (near[[i, j]] == 0).sum() + rng.uniform(0, 0.1), i, j))
    inside = shape.buffer(1)
    fits = (cut for cut in sorted(cuts) if inside.covers(shapely.LineString(corners[[*cut[1:]]])))
    return next(fits, None)


def add_streets(roads, rng):
    """Cut the blocks down to size, smallest in the centre. Return the blocks that are left."""
    faces = shapely.polygonize([shapely.LineString(road.points) for road in roads]).geoms
    waiting = [points_of(face.exterior)[:-1] for face in faces if not face.intersects(river_line())]
    names = [f"{a} {b}" for a, b in product(NAMES.split(), ENDINGS)]
    names = iter(rng.permutation(names).tolist())
    blocks = []
    while waiting:
        block = waiting.pop(0)
        shape = shapely.Polygon(block)
        large = shape.area > 140_000 + 75 * np.hypot(*shape.centroid.coords[0])
        cut = best_cut(block, junctions_of(roads), rng) if large else None
        if cut is None:
            blocks.append(block)
            continue
        _, i, j = cut
        first, last = np.array(block[i]), np.array(block[j])
        share = np.linspace(0, 1, 20)[:, None]
        bow = rng.uniform(-0.06, 0.06) * np.sin(np.pi * share) * (last - first)[::-1] * [1, -1]
        between = points_of(spaced(first + share * (last - first) + bow))[1:-1]
        roads.append(Road(next(names), "street", [block[i], *between, block[j]]))
        waiting += [block[i : j + 1] + between[::-1], block[j:] + block[: i + 1] + between]
    return blocks


def fray(roads, rng):
    """Keep only parts of the road round the town, as lanes, so that the town has no hard edge."""
    junctions = junctions_of(roads)
    for road in roads:
        if road.name != EDGE:
            yield road
            continue
        for i, j in pairwise(k for k, point in enumerate(road.points) if point in junctions):
            if j - i < 12 and rng.random() < 0.55:
                yield road._replace(points=road.points[i : j + 1])


def add_zones(roads, blocks):
    """Put centroids in blocks that lie well apart, and beyond the end of each radial."""
    junctions = junctions_of(roads)
    middles = np.array([shapely.Polygon(block).centroid.coords[0] for block in blocks])
    chosen = [int(np.hypot(*middles.T).argmin())]
    while len(chosen) < DISTRICTS:
        apart = np.linalg.norm(middles[:, None] - middles[chosen], axis=2).min(axis=1)
        chosen.append(int((apart / (2500 + np.hypot(*middles.T))).argmax()))
    zones = []
    for block in chosen:
        zones.append(tuple(middles[block].tolist()))
        corners = [corner for corner in blocks[block] if corner in junctions]
        first = min(corners, key=lambda corner: np.hypot(*(corner - middles[block])))
        opposite = min(corners, key=lambda c: np.hypot(*(np.add(c, first) - 2 * middles[block])))
        roads += [Road("", "connector", [zones[-1], corner]) for corner in (first, opposite)]
    for name in RADIALS:
        points = [point for road in roads if road.name == name for point in road.points]
        end = max(points, key=lambda point: np.hypot(*point))
        zones.append((1.04 * end[0], 1.04 * end[1]))
        roads.append(Road("", "connector", [zones[-1], end]))
    return zones


def arc_table(roads, node_ids):
    """Split the roads at the nodes, and give each part an arc in each direction."""
    rows = []
    for name, kind, points in roads:
        for i, j in pairwise(k for k, point in enumerate(points) if point in node_ids):
            for part in (points[i : j + 1], points[i : j + 1][::-1]):
                line = shapely.LineString(np.round(part + CENTRE))
                km = round(line.length / 1000, 3)
                radius = np.hypot(*np.mean(part, axis=0))
                road_class = "highway" if name in RADIALS and radius > RADIALS[name][1] else kind
                speed, capacity = CLASSES[road_class]
                cars_only = name == "Old Bridge" or (kind == "street" and radius < OLD_TOWN)
                rows.append(
                    {
                        "arc_id": len(rows) + 1,
                        "from_node": node_ids[part[0]],
                        "to_node": node_ids[part[-1]],
                        "name": name,
                        "road_class": road_class,
                        "length": km,
                        "free_flow_time": round(60 * km / speed, 3),
                        "capacity": capacity,
                        "alpha": 0 if road_class == "connector" else 0.5,
                        "beta": 4,
                        "toll": round(TOLL_PER_KM * km, 2) if road_class == "motorway" else 0,
                        "modes": "car" if cars_only else "car;truck",
                        "geometry": line.simplify(1.5).wkt,
                    }
                )
    return pd.DataFrame(rows)


def gravity(arcs, mode, leaving, arriving, decay, total):
    """Share out trips by the size of both ends and the free-flow time between them."""
    usable = arcs[arcs["modes"].str.contains(mode)]
    graph = nx.from_pandas_edgelist(usable, "from_node", "to_node", True, nx.DiGraph)
    zones = range(1, len(leaving) + 1)
    rows = []
    for origin in zones:
        roads = graph.subgraph(node for node in graph if node == origin or node not in zones)
        times = nx.shortest_path_length(roads, origin, weight="free_flow_time")
        for destination in zones:
            time = min(times.get(node, np.inf) for node in graph.pred[destination])
            size = leaving[origin - 1] * arriving[destination - 1] * (origin != destination)
            rows.append((origin, destination, size * np.exp(-decay * time)))
    trips = pd.DataFrame(rows, columns=["origin", "destination", "demand"])
    trips["demand"] = (trips["demand"] * total / trips["demand"].sum()).round().astype(int)
    return trips[trips["demand"] > 0]


def demand_tables(arcs, zones, rng):
    """People drive from the suburbs to the centre and the harbour; trucks serve the harbour."""
    country = np.array([0] * DISTRICTS + [size for *_, size in RADIALS.values()])
    centre = np.exp(-((np.hypot(*np.transpose(zones)) / 1300) ** 2))
    harbour = np.exp(-((np.hypot(*(zones - polar(335, 3200)).T) / 1100) ** 2))
    homes = np.where(country, 1.1 * country, 1.1 - 0.6 * centre) * rng.uniform(0.7, 1.3, len(zones))
    jobs = np.where(country, 0.8 * country, 0.5 + 2 * centre + 1.5 * harbour)
    freight = np.where(country, 1.2 * country, 0.25 + 3 * harbour)
    return {
        "car": gravity(arcs, "car", homes, jobs, 0.03, CAR_TRIPS),
        "truck": gravity(arcs, "truck", freight, freight, 0.01, TRUCK_TRIPS),
    }


def main(folder):
    rng = np.random.default_rng(SEED)
    roads = main_roads(rng)
    blocks = add_streets(roads, rng)
    roads = [*fray(roads, rng), *ring_road(roads)]
    zones = add_zones(roads, blocks)
    ends = {road.points[end] for road in roads for end in (0, -1)}
    node_ids = {zone: number for number, zone in enumerate(zones, 1)}
    node_ids |= {point: number for number, point in enumerate(sorted(ends - set(zones)), 101)}

    nodes = pd.DataFrame(np.round(list(node_ids) + CENTRE).astype(int), columns=["x", "y"])
    nodes.insert(0, "node_id", list(node_ids.values()))
    nodes["through"] = np.where(nodes["node_id"] > len(zones), "true", "false")
    arcs = arc_table(roads, node_ids)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in {"nodes": nodes, "arcs": arcs, **demand_tables(arcs, zones, rng)}.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    river = shapely.transform(water(), lambda points: np.round(points + CENTRE))
    (folder / "water.wkt").write_text(river.wkt + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
