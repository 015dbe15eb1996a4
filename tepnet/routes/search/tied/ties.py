"""The graph of each mode's tied routes, at given arc costs.

From each origin, labels spread within the margins of the exact search, widened by a tolerance. Two
labels at a node *meet* if they cost the same whatever lies ahead: each of their sums is the same,
or lies where its curve stays straight. With additive costs that is always so, and the steps are
just the nodes. Under a curved toll, ways with different tolls stay apart, and seldom tie anyway.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from tepnet.errors import InputError
from tepnet.model.arrays import Bools, Floats, Ints, offsets_of
from tepnet.model.assignment import Routes
from tepnet.model.curves import Polyline
from tepnet.model.pair_curves import PairCurves
from tepnet.model.problem import Problem
from tepnet.model.route_graph import RouteGraph
from tepnet.model.terms import pack_tolls
from tepnet.routes.graph.mode_graph import link_amounts
from tepnet.routes.graph.search_graph import on_links
from tepnet.routes.search.blocks import Block, Blocks
from tepnet.routes.search.hierarchy import backwards, hierarchy_of
from tepnet.routes.search.lane_kernels import LANES
from tepnet.routes.search.least_cost import lanes_of
from tepnet.routes.search.pricing_kernels import Lanes
from tepnet.routes.search.tied import tie_kernels as kernels
from tepnet.routes.search.tied.loops import loop_free
from tepnet.routes.search.tied.tie_kernels import DOUBT, ROUNDING, Limits, Rules
from tepnet.routes.search.tolled.label_kernels import find_margins
from tepnet.routes.search.tolled.search import MOST_LABELS, TolledSearch
from tepnet.workers import Workers

MOST_LINKS = 100_000_000  # of one mode; about 8 GB at the peak
_INSTANT = 100  # tolerances: a link that takes less counts as taking no time
_Origin = tuple[Ints, Ints]  # one origin's links and ends; see `Space`


class Ties(NamedTuple):
    """Each mode's tied routes, with no flows yet; and the arcs on which a tie was in doubt."""

    graphs: list[RouteGraph]
    doubtful: Bools


def tied_routes(
    problem: Problem, routes: Routes, costs: Floats, tolerance: float, workers: Workers
) -> Ties:
    """Find all routes within about `tolerance` of the least. `routes` has each pair's best."""
    blocks = Blocks(problem)
    blocks.fill(routes, np.zeros(len(routes)), workers)
    doubtful = np.zeros(problem.network.arc_count, dtype=bool)
    graphs = []
    for mode in range(len(problem.modes)):
        own, found = [block for block in blocks.blocks if block.mode == mode], []
        if own:
            search = _Search(blocks, own, costs, tolerance, doubtful, workers)
            found = [origin for part in workers.map(search.block, own) for origin in part]
        graphs.append(_joined(found))
    return Ties(graphs, doubtful)


class _Search:
    """The search for one mode."""

    def __init__(
        self,
        blocks: Blocks,
        own: list[Block],
        costs: Floats,
        tolerance: float,
        doubtful: Bools,
        workers: Workers,
    ) -> None:
        problem, mode = blocks.problem, own[0].mode
        self._blocks, self._doubtful, self._workers = blocks, doubtful, workers
        self._name, self._tolls = problem.modes[mode].name, problem.tolls.of_mode[mode]
        self._local, self._link_counts = threading.local(), list[int]()
        hierarchy, self._weights = hierarchy_of(problem, mode), blocks.weights(costs)
        self._graph = graph = hierarchy.graph
        self._lanes = {block: lanes_of(problem, graph, block) for block in own}
        straight_from, last_slope = np.array([_tail(curves) for curves in self._tolls.curves]).T
        self._tolled = None
        if blocks.is_additive(mode):
            trees = last_slope[0] * np.append(1, last_slope[1:])[None]
            sweeps = [hierarchy.sweep(on_links(graph, self._weights[mode]))]
        else:
            self._tolled = TolledSearch(blocks, mode, hierarchy, workers)
            self._tolled.prepare(self._weights, self._lanes, True)
            trees, sweeps = self._tolled.trees
        self._backwards = list(map(backwards, sweeps))
        untolled = costs + problem.distance_to_time[mode] * problem.network.length
        weight = (
            on_links(graph, np.where(problem.open_arcs[mode], untolled, np.inf)) + graph.penalty
        )
        self._rules = Rules(
            loop_free(problem.network, graph, weight <= _INSTANT * tolerance),
            graph.arc,
            weight,
            link_amounts(graph, self._tolls),
            np.array(trees),
            straight_from.copy(),
            last_slope.copy(),
            tolerance,
        )

    def block(self, block: Block) -> list[_Origin]:
        self._blocks.time(block, self._weights)
        limits, found = self._limits(block, self._lanes[block]), []
        for lane in range(len(limits.lanes.origin)):
            space = self._searched(limits, lane)
            links, ends = (
                space.links[: space.sizes[0]].copy(),
                space.ends[: space.sizes[1]].astype(int),
            )
            ends[:, 1] = block.rows[ends[:, 1]]
            found.append((links, ends))
            self._link_counts.append(len(links))
            self._workers.pulse()
        self._doubtful[space.doubtful] = True
        if sum(self._link_counts) > MOST_LINKS:
            raise self._too_many(f"{MOST_LINKS:,} steps")
        return found

    def _limits(self, block: Block, lanes: Lanes) -> Limits:
        rules, graph = self._rules, self._graph
        widened = lanes.least + 2 * DOUBT * (rules.tolerance + ROUNDING * lanes.least)
        if self._tolled is None:
            limits = (widened - block.fixed_times)[None]
            low = high = np.repeat(rules.trees, len(lanes.origin), axis=0)
        else:
            bounds = self._tolled.bounds_below(block, lanes._replace(least=widened))
            limits, low, high = bounds.limit, bounds.low.min(axis=0), bounds.high.max(axis=0)
        margins = np.empty((len(limits), graph.node_count, LANES))
        for sweep, limit, table in zip(self._backwards, limits, margins, strict=True):
            find_margins(sweep, lanes, limit, table, np.empty(graph.node_count, dtype=bool))
        return Limits(pack_tolls(self._tolls.curves, block.rows), lanes, margins, low, high)

    def _searched(self, limits: Limits, lane: int) -> kernels.Space:
        """Search from one origin in this thread's working space, which grows until it is enough."""
        space: kernels.Space | None = getattr(self._local, "space", None)
        while space is None or not kernels.find_ties(self._rules, limits, lane, space):
            size = 4 * (len(self._rules.states.place) if space is None else len(space.labels))
            if space is not None and len(space.labels) >= MOST_LABELS:
                raise self._too_many(f"{MOST_LABELS:,} steps from one origin")
            counts = self._graph.node_count, len(self._doubtful)
            space = self._local.space = kernels.new_space(size, self._rules, *counts)
        return space

    def _too_many(self, limit: str) -> InputError:
        return InputError(
            f'mode "{self._name}": its tied routes take more than {limit} to describe; round the '
            "tolls to fewer distinct values, or solve on a route set"
        )


def _tail(setting: PairCurves) -> tuple[float, float]:
    """From where all of a sum's curves are straight with one slope, and that slope."""
    tails = []
    for curve in setting.curves:
        if isinstance(curve, Polyline):
            # Just past the corner, so that ways which pay nothing there stay apart from payers.
            tails.append((curve.corners[0][-1] * (1 + 1e-9), curve.corners[2][-1]))
        else:
            least, most = curve.slope_range
            tails.append((0.0 if least == most else math.inf, least))
    starts, slopes = zip(*tails, strict=True)
    return (max(starts), slopes[0]) if len(set(slopes)) == 1 else (math.inf, 0.0)


def _joined(origins: list[_Origin]) -> RouteGraph:
    """Join the origins' graphs at their roots, with the bundles in the order of their pairs."""
    before = offsets_of(np.array([links[-1, 1] for links, _ in origins], dtype=int)).tolist()
    for (links, ends), offset in zip(origins, before, strict=False):
        links[:, :2] += np.uint32(offset) * (links[:, :2] > 0)
        ends[:, 0] += offset
    tail, head, arc = (
        np.concatenate([np.empty(0, np.uint32), *(links[:, k] for links, _ in origins)])
        for k in range(3)
    )
    ends = np.concatenate([np.empty((0, 2), int), *(ends for _, ends in origins)])
    last, pair = ends[np.argsort(ends[:, 1], kind="stable")].T
    return RouteGraph(tail, head, arc, last.astype(np.uint32), pair, np.empty(0), np.empty(0))
