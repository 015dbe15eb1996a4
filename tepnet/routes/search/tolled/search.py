"""Least-cost routes where the toll term is not a sum over arcs.

**The problem.** A route has a weight W, which is its time without tolls, and a few sums m (see
`ModeTolls`). It costs W + G(m), where G never falls but may bend either way, and jump. The best
route may be least for no weighted sum of W and m, and the problem is NP-hard in general.

**Trees.** For a vector of slopes s, one sweep of the hierarchy gives D(s), the least W + s·m of
each pair. `slopes.py` chooses a few vectors from the curves' own slopes.

**Bounds.** The space of m is cut into *cells*, on each of which G is nearly straight. If
G(m) ≥ C + s·m on a cell, no route in it costs less than D(s) + C, for any of the trees. A cell is
*open* for a pair if all these bounds lie below the pair's best known route. Two cases close most:

- Caps, fees and discounts make G the least of a few straight lines. The tree of each line holds a
  route that attains its bound, so all cells close, and no more is needed.
- Where G is convex, take its tangent s* at the best known route. D is concave in s, so D(s*) is
  at least the interpolation between the trees around s*. If the route is least in all of those,
  that proves it the best; and if not, the room for a better one is of second order.

The routes of the trees that bound an open cell are traced, and are nearly always the best. What the
bounds leave is the pair's `doubt`. It counts in the gap, so early rounds can stop here.

**Labels** remove the doubt. An open cell is assigned to the tree with the highest bound, in which a
better route must have W + s·m below a limit. A backward sweep turns the limits into a margin for
each node, and a search over Pareto-optimal labels stays within those; see `label_kernels`.
"""

import threading
from collections.abc import Mapping

import numpy as np

from tepnet.errors import InputError
from tepnet.model.arrays import Floats
from tepnet.routes.graph.mode_graph import link_amounts
from tepnet.routes.graph.search_graph import on_links
from tepnet.routes.search import pool as pools
from tepnet.routes.search.blocks import Block, Blocks
from tepnet.routes.search.hierarchy import Hierarchy, backwards
from tepnet.routes.search.hierarchy_kernels import Sweep
from tepnet.routes.search.lane_kernels import empty_tables
from tepnet.routes.search.pricing_kernels import Lanes, find_distances, new_trace
from tepnet.routes.search.tolled import bound_kernels, label_kernels
from tepnet.routes.search.tolled.bound_kernels import Bounds, bound_pairs, new_bounds
from tepnet.routes.search.tolled.cell_kernels import new_cells
from tepnet.routes.search.tolled.slopes import Slopes
from tepnet.routes.search.tolled.trace_kernels import Job, add_bounding_routes
from tepnet.workers import Workers

MOST_LABELS = 1 << 24  # in one search from one origin; about 1 GB
_MOST_TABLE_BYTES = 1 << 28  # of distances, for each thread; past this, trees are swept twice
# More trees save time once a search has so many labels for each node that it reaches, times the
# ratio in which the trees would grow.
_CROWDED = 1.45
_GRACE = 0.5  # seconds past the time limit for which a search goes on, to keep the gap tight


class _Space(threading.local):
    """Each thread's working space."""

    def __init__(self, node_count: int, sum_count: int) -> None:
        self.tables, self.margins = empty_tables(1, node_count), empty_tables(1, node_count)[0]
        self.trace = new_trace(node_count)
        self.via, self.sums = np.empty(node_count, np.uint32), np.empty((node_count, sum_count + 2))
        self.labels = label_kernels.new_labels(4 * node_count, node_count, sum_count)

    def table(self, tree: int, trees: int) -> tuple[Floats, bool]:
        """The table for a tree, and whether it is that tree's alone."""
        if trees * self.tables[0].nbytes > _MOST_TABLE_BYTES:
            return self.tables[0], False
        if len(self.tables) < trees:
            self.tables = empty_tables(trees, self.tables.shape[1])
        return self.tables[tree], True


class TolledSearch:
    """The search for one mode. `prepare` it for some arc costs, and then `price` its blocks."""

    def __init__(self, blocks: Blocks, mode: int, hierarchy: Hierarchy, workers: Workers) -> None:
        self._blocks, self._mode, self._hierarchy, self._workers = blocks, mode, hierarchy, workers
        tolls, graph = blocks.problem.tolls.of_mode[mode], hierarchy.graph
        self._amounts = link_amounts(graph, tolls)
        self._link_keys = on_links(graph, blocks.arc_keys)
        self._slopes = Slopes(tolls.curves, self._amounts)
        self._space = _Space(graph.node_count, len(tolls.curves))
        self._fine: bool | None = None  # whether the fine plan pays, once that is known
        self._tracing = True  # whether an exact search first tries the trees' routes
        self._near = 0.0

    @property
    def follows_routes(self) -> bool:
        """Whether the trees' slopes are chosen from the routes at hand."""
        return self._slopes.curved

    def prepare(
        self,
        arc_weights: dict[int, Floats],
        lanes: Mapping[Block, Lanes],
        exact: bool,
        near: float = 0.0,
    ) -> None:
        """Choose the trees for the blocks in `lanes`, given each mode's arc weights.

        An exact search also keeps runners-up that are `near` the least time, as a share of it.
        """
        self._near = near
        if exact:
            untried = self._fine is None
            self.refine(arc_weights, lanes)
            # Better routes narrow the limits. Under smooth curves, these trees have left good ones.
            self._tracing = untried or (bool(self._fine) and not self._slopes.curved)
        self._plant(arc_weights, lanes)

    def refine(self, arc_weights: dict[int, Floats], lanes: Mapping[Block, Lanes]) -> bool:
        """Once, try a block to see whether a fine plan will pay. Returns True if it is taken up."""
        if self._fine is not None:
            return False
        own = [block for block in lanes if block.mode == self._mode]
        self._fine = len(own) <= 2
        if not self._fine:
            self._plant(arc_weights, lanes)
        if not (self._fine or self._plan.concave):
            block, counts = own[len(own) // 2], self._space.labels.search
            before = counts.copy()
            self._blocks.time(block, arc_weights)
            self.price(block, lanes[block], 0.0, True)
            _, labels, nodes = self._space.labels.search - before
            growth = len(self._slopes.plan(*self._reach, True).trees) / len(self._plan.trees)
            self._fine = bool(growth > 1 and labels > _CROWDED * growth * nodes)
        return self._fine

    def _plant(self, arc_weights: dict[int, Floats], lanes: Mapping[Block, Lanes]) -> None:
        """Choose the trees, and weigh the hierarchy for each."""
        graph, own = self._hierarchy.graph, [block for block in lanes if block.mode == self._mode]
        weight = on_links(graph, arc_weights[self._mode]) + graph.penalty
        extents, totals = np.zeros((2, self._amounts.shape[1]))
        for block in own if self._slopes.curved else ():
            bound_kernels.widen_extents(block.pool, block.tolls, extents, totals)
        self._reach = extents, totals / sum(len(block.rows) for block in own)
        self._plan, self._weight = self._slopes.plan(*self._reach, bool(self._fine)), weight
        self._weights = [weight + (self._amounts * s).sum(axis=1) for s in self._plan.trees]
        self._sweeps = self._workers.map(self._hierarchy.sweep, self._weights)
        self._backwards: dict[int, Sweep] = {}

    def price(self, block: Block, lanes: Lanes, negligible: float, exact: bool) -> None:
        """Add better routes to a block whose routes are timed, and set its pairs' `doubt`."""
        plan, cells = self._plan, new_cells(self._plan)
        labels = exact and not plan.concave
        stages = (False, True) if labels and self._tracing else (labels,)
        distance = self._pair_distances(lanes)
        for stage in stages:
            bounds = new_bounds(plan, lanes, distance, stage)
            pairs = plan, block.tolls, block.terms, lanes
            if plan.concave:
                bound_kernels.choose_lines(*pairs, cells, bounds, negligible)
            else:
                negligible = bound_pairs(*pairs, block.pool, cells, bounds, negligible, stage)
            work = self._labels if stage else self._trace
            done = min(work(block, lanes, bounds, t, negligible) for t in range(len(plan.trees)))
        proven = done and (labels or plan.concave)
        block.doubt[:] = 0 if proven else np.maximum(block.least - bounds.lowest, 0)

    @property
    def trees(self) -> tuple[Floats, list[Sweep]]:
        """The slopes of each tree, and its sweep."""
        return self._plan.trees, self._sweeps

    def bounds_below(self, block: Block, lanes: Lanes) -> Bounds:
        """The limits and bands that hold every route of a timed block below `lanes.least`."""
        plan, pairs = self._plan, (block.tolls, block.terms, lanes, block.pool)
        bounds = new_bounds(plan, lanes, self._pair_distances(lanes), True)
        bound_pairs(plan, *pairs, new_cells(plan), bounds, 0.0, True)
        return bounds

    def _pair_distances(self, lanes: Lanes) -> Floats:
        distance = np.zeros((len(lanes.least), len(self._sweeps)))
        for tree in range(len(self._sweeps)):
            if not tree or self._workers.overdue <= _GRACE:
                bound_kernels.gather(self._distances(lanes, tree), lanes, distance, tree)
        return distance

    def _trace(
        self, block: Block, lanes: Lanes, bounds: Bounds, tree: int, negligible: float
    ) -> bool:
        """Try one tree's routes for the pairs that want them. Returns False if time is up."""
        space, wanted, late = self._space, bounds.wanted[tree], self._workers.overdue > _GRACE
        if late and np.isfinite(block.least).all():
            return False
        if count := int(np.count_nonzero(wanted)):
            table = self._distances(lanes, tree) if late else self._table(lanes, tree)
            block.pool = pools.with_route_room(block.pool, count)
            while not add_bounding_routes(
                self._job(block, lanes, tree, negligible),
                table,
                wanted,
                space.trace,
                space.via,
                space.sums,
            ):
                block.pool = pools.with_more_steps(block.pool)
        return not late

    def _distances(self, lanes: Lanes, tree: int) -> Floats:
        table, _ = self._space.table(tree, len(self._sweeps))
        find_distances(self._sweeps[tree], lanes.origin, table, self._space.trace.reached)
        return table

    def _table(self, lanes: Lanes, tree: int) -> Floats:
        """A tree's distances, which were found for the bounds, and are kept if there is room."""
        table, own = self._space.table(tree, len(self._sweeps))
        return table if own else self._distances(lanes, tree)

    def _job(self, block: Block, lanes: Lanes, tree: int, negligible: float) -> Job:
        graph, weights = self._hierarchy.graph, (self._weight, self._weights[tree], self._amounts)
        return Job(
            graph,
            self._link_keys,
            *weights,
            block.tolls,
            block.terms,
            lanes,
            block.pool,
            negligible,
        )

    def _labels(
        self, block: Block, lanes: Lanes, bounds: Bounds, tree: int, negligible: float
    ) -> bool:
        """Search within one tree's limits. Returns False if that was cut short."""
        space, limits = self._space, bounds.limit[tree]
        if not (count := int(np.count_nonzero(limits))) or self._workers.overdue > _GRACE:
            return not count
        if tree not in self._backwards:
            self._backwards[tree] = backwards(self._sweeps[tree])
        distances, margins = self._table(lanes, tree), space.margins
        label_kernels.find_margins(
            self._backwards[tree], lanes, limits, margins, space.trace.reached
        )
        block.pool = pools.with_route_room(block.pool, count * (1 + label_kernels.RUNNERS_UP))
        band = label_kernels.Band(
            distances, margins, bounds.low[tree], bounds.high[tree], limits, self._near
        )
        space.labels.state[:] = 0
        while self._workers.overdue <= _GRACE:
            job = self._job(block, lanes, tree, negligible)
            outcome = label_kernels.add_label_routes(job, band, space.labels)
            if outcome == label_kernels.DONE:
                return True
            if outcome == label_kernels.POOL_FULL:
                block.pool = pools.with_more_steps(block.pool)
            elif outcome == label_kernels.LABELS_FULL:
                space.labels = self._more_labels(space.labels)
            self._workers.pulse()
        return False

    def _more_labels(self, space: label_kernels.Labels) -> label_kernels.Labels:
        if len(space.labels) >= MOST_LABELS:
            raise InputError(
                f'mode "{self._blocks.problem.modes[self._mode].name}": more than {MOST_LABELS:,} '
                "routes from one origin trade time against toll; round the tolls to fewer distinct "
                "values, or solve on a route set"
            )
        return label_kernels.grown(space, min(4 * len(space.labels), MOST_LABELS))
