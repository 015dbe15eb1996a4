"""A problem's routes, split into blocks of origins that threads can work on apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepnet.model.arrays import Floats, Ints, offsets_of
from tepnet.model.assignment import Routes
from tepnet.model.problem import Problem
from tepnet.model.route_tree import RouteTree
from tepnet.model.route_tree_kernels import load_inwards
from tepnet.model.terms import pack_terms, pack_tolls
from tepnet.model.terms_kernels import Terms, TollCurves
from tepnet.routes.search import pool as pools
from tepnet.routes.search.lane_kernels import LANES
from tepnet.routes.search.pool_kernels import STEPS, Pool, flows_at_last_steps
from tepnet.routes.search.pricing_kernels import time_routes
from tepnet.routes.search.spares import Spares
from tepnet.workers import Workers

_ARCS_A_ROUTE = 100  # a guess, to size the first pools
_SPARSE = 0.1  # of the nodes
_LOOSE = 1.4  # the growth at which passes over dead steps start to cost more than repacking


@dataclass(eq=False)
class Block:
    """Up to `LANES` origins of one mode. Its own pair i is the problem's pair `rows[i]`."""

    mode: int
    rows: Ints
    origin_start: Ints
    terms: Terms
    tolls: TollCurves
    fixed_times: Floats  # per pair, with additive costs: what its tolls cost on any route
    least: Floats  # per pair: the least generalized time found
    doubt: Floats  # per pair: by how much the true least time may be lower
    pool: Pool
    packed_steps: int = 0

    def repack_if_loose(self) -> None:
        """Shed dropped routes, once they may make up a good part of the pool."""
        if not self.packed_steps:
            self.packed_steps = int(self.pool.size[STEPS])
        if self.pool.size[STEPS] > _LOOSE * self.packed_steps:
            self.pool = pools.repacked(self.pool)
            self.packed_steps = int(self.pool.size[STEPS])


class Blocks:
    """The blocks of all pairs or of the `chosen`, and the weights that time each mode's routes."""

    def __init__(self, problem: Problem, chosen: Ints | None = None) -> None:
        self.problem, self._spares = problem, Spares()
        pairs, network = problem.pairs, problem.network
        self.arc_keys = np.random.default_rng(0).integers(2**64, size=network.arc_count, dtype="u8")
        order = np.arange(len(pairs)) if chosen is None else chosen
        keys = pairs.mode[order].astype(np.int64) * network.node_count + pairs.origin[order]
        places = np.argsort(keys, kind="stable")
        order, keys = order[places], keys[places]
        self.terms = terms = pack_terms(problem, order)
        origin_start = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
        origin_mode = pairs.mode[order[origin_start[:-1]]]
        self.modes: list[int] = np.unique(origin_mode).tolist()
        self._additive = [
            tolls.arc_times is not None and not problem.has_penalties(mode)
            for mode, tolls in enumerate(problem.tolls.of_mode)
        ]
        self.blocks: list[Block] = []
        self._constant_weights = {}
        for mode in self.modes:
            origins, tolls = np.flatnonzero(origin_mode == mode), problem.tolls.of_mode[mode]
            starts = origin_start[origins[0] : origins[-1] + 2]
            rows, curves = (
                order[starts[0] : starts[-1]],
                [] if self.is_additive(mode) else tolls.curves,
            )
            packed, fixed = pack_tolls(curves, rows), np.zeros(len(rows))
            if any(curve.at_zero for curve in tolls.curves):
                fixed = tolls.time_for(np.zeros((len(rows), len(tolls.curves))), rows)
            for group in np.array_split(origins, -(-len(origins) // LANES)):
                start = origin_start[group[0] : group[-1] + 2]
                own, count = slice(start[0], start[-1]), int(start[-1] - start[0])
                part = slice(start[0] - starts[0], start[-1] - starts[0])
                steps = min(3 * len(group) * network.node_count // 2, _ARCS_A_ROUTE * count)
                self.blocks.append(
                    Block(
                        mode,
                        order[own],
                        start - start[0],
                        terms._replace(pairs=terms.pairs[own]),
                        packed._replace(curve=packed.curve[part]),
                        fixed[part],
                        np.empty(count),
                        np.zeros(count),
                        pools.empty_pool(count, steps, 3 * count, len(curves)),
                    )
                )
            weights = problem.distance_to_time[mode] * network.length
            weights += tolls.arc_times if self.is_additive(mode) else 0
            self._constant_weights[mode] = np.where(problem.open_arcs[mode], weights, np.inf)

    def is_additive(self, mode: int) -> bool:
        """Whether a mode's arc weights hold all its costs. If not, they hold no toll or turn."""
        return self._additive[mode]

    @property
    def sparse(self) -> bool:
        """Whether an origin's routes pass so few nodes that searching is most of the work."""
        steps = sum(block.pool.size[STEPS] for block in self.blocks)
        origins = sum(len(block.origin_start) - 1 for block in self.blocks)
        return bool(steps < _SPARSE * origins * self.problem.network.node_count)

    def weights(self, arc_costs: Floats) -> dict[int, Floats]:
        """Each mode's arc weights at the given arc costs."""
        return {mode: arc_costs + constant for mode, constant in self._constant_weights.items()}

    def time(self, block: Block, weights: dict[int, Floats]) -> None:
        """Give a block's routes their generalized times, and its pairs the least of them."""
        time_routes(block.pool, weights[block.mode], self._per_step(block), block.least)

    def mode_flows(self, workers: Workers, change: Callable[[Block], None] | None = None) -> Floats:
        """Modes × arcs: the vehicles on all routes. Any `change` is first made to each block."""
        total = np.zeros((len(self.problem.modes), self.problem.network.arc_count))

        def load(block: Block) -> Floats:
            if change is not None:
                change(block)
            pool, step_flows, flows = block.pool, self._per_step(block), np.zeros(total.shape[1])
            flows_at_last_steps(pool, step_flows)
            load_inwards(pool.parent[: pool.size[STEPS]], pool.arc, step_flows, flows)
            return flows

        for block, flows in zip(self.blocks, workers.map(load, self.blocks), strict=True):
            total[block.mode] += flows
        return total

    def _per_step(self, block: Block) -> Floats:
        return self._spares.array("steps", block.pool.size[STEPS], float)

    def by_pair(self, name: str) -> Floats:
        """Each pair's `least` or `doubt`, when last priced."""
        values = np.empty(len(self.problem.pairs))
        for block in self.blocks:
            values[block.rows] = getattr(block, name)
        return values

    def copy_routes(self, source: "Blocks", rows: Ints) -> None:
        """Give some pairs the routes and flows that they have in other blocks."""
        giver, source_pair = np.empty((2, len(rows)), dtype=np.int64)
        for position, (own, pairs) in enumerate(source.split(rows)):
            giver[own], source_pair[own] = position, pairs
        for block, (own, pairs) in zip(self.blocks, self.split(rows), strict=True):
            for position in set(giver[own].tolist()):
                given, pool = giver[own] == position, source.blocks[position].pool
                theirs = source_pair[own[given]]
                block.pool = pools.with_routes_of(block.pool, pairs[given], pool, theirs)

    def split(self, rows: Ints) -> list[tuple[Ints, Ints]]:
        """For each block: which of the given pairs belong to it, and their numbers there."""
        places, bounds = self._places
        order = np.argsort(places[rows], kind="stable")
        places = places[rows[order]]
        cuts = np.searchsorted(places, bounds)
        return [
            (order[begin:end], (places[begin:end] - first).astype(np.uint32))
            for begin, end, first in zip(cuts, cuts[1:], bounds, strict=False)
        ]

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Each pair's place when the blocks stand in a row, and where each block begins."""
        places = np.empty(len(self.problem.pairs), dtype=np.int64)
        bounds = offsets_of(np.array([len(block.rows) for block in self.blocks], dtype=int))
        for block, first in zip(self.blocks, bounds, strict=False):
            places[block.rows] = first + np.arange(len(block.rows))
        return places, bounds

    def fill(self, routes: Routes, flows: Floats, workers: Workers) -> None:
        """Put routes into the empty pools, each block's in the order that `split` gives."""
        problem, sums, extras = self.problem, {}, np.zeros(len(routes))
        # With additive costs and no surcharge, a route's extra is its pair's fixed time.
        if routes.surcharge.any() or not all(map(self.is_additive, self.modes)):
            extras = routes.extras(problem)
        for mode in self.modes:
            tolls = problem.tolls.of_mode[mode]
            if tolls.arc_times is None or not self.is_additive(mode):
                sums[mode] = tolls.sums(routes.tree)
                continue
            sums[mode] = np.empty((len(routes), 0))
            if routes.surcharge.any():
                own = problem.pairs.mode[routes.pair] == mode
                extras[own] -= routes.tree.total(tolls.arc_times)[own]
        copies = np.zeros(len(routes.tree.parent), dtype=np.uint32)

        def fill_block(task: tuple[Block, tuple[Ints, Ints]]) -> None:
            block, (rows, pairs) = task
            records, mode = np.zeros(len(rows), dtype=pools.ROUTE), block.mode
            records["flow"], records["extra"] = flows[rows], extras[rows]
            if self.is_additive(mode):  # spare the usual route the rounding noise of a difference
                plain = routes.surcharge[rows] == 0
                records["extra"][plain] = block.fixed_times[pairs[plain]]
            tree = routes.tree.take(rows)
            block.pool = pools.filled(block.pool, tree, records, sums[mode][rows], pairs, copies)

        workers.map(fill_block, list(zip(self.blocks, self.split(routes.pair), strict=True)))

    def export(
        self, choose: Callable[[Block], tuple[Ints, Ints]], workers: Workers
    ) -> tuple[Routes, Floats, Floats]:
        """Gather the routes that `choose` lists, with their pairs, for each block, pair by pair.

        Returns the routes, their flows and their generalized times, in the problem's order.
        """
        chosen = workers.map(choose, self.blocks)
        steps = offsets_of(np.array([b.pool.size[STEPS] - 1 for b in self.blocks], int)).tolist()
        ends = offsets_of(np.array([len(routes) for routes, _ in chosen], int)).tolist()
        parent, arc = np.empty((2, steps[-1] + 1), dtype=np.uint32)
        parent[0] = arc[0] = 0
        pair, last = np.empty(ends[-1], dtype=int), np.empty(ends[-1], dtype=np.uint32)
        flows, times = np.empty((2, ends[-1]))

        def copy(position: int) -> None:
            block, (routes, pairs), before = (
                self.blocks[position],
                chosen[position],
                steps[position],
            )
            pool, own = block.pool, slice(1, block.pool.size[STEPS])
            moved, rows = slice(before + 1, before + own.stop), slice(*ends[position:][:2])
            np.add(pool.parent[own], before, out=parent[moved])
            parent[moved][pool.parent[own] == 0] = 0
            arc[moved] = pool.arc[own]
            records = pool.routes.take(routes)
            pair[rows], last[rows] = block.rows.take(pairs), records["last"] + before
            flows[rows], times[rows] = records["flow"], records["time"]

        workers.map(copy, range(len(self.blocks)))
        if (pair[1:] < pair[:-1]).any():
            order = np.argsort(pair, kind="stable")
            pair, last, flows, times = pair[order], last[order], flows[order], times[order]
        return Routes(RouteTree(parent, arc, last), pair, np.zeros(len(pair))), flows, times
