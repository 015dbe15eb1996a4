"""Pricing: finding every pair's least-cost route at given arc costs, exactly."""

import threading
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from tepnet.model.arrays import Floats
from tepnet.model.assignment import Routes
from tepnet.model.problem import Problem
from tepnet.routes.graph.search_graph import SearchGraph, on_links
from tepnet.routes.search import pool as pools
from tepnet.routes.search.blocks import Block, Blocks
from tepnet.routes.search.hierarchy import hierarchy_of
from tepnet.routes.search.lane_kernels import empty_tables
from tepnet.routes.search.pricing_kernels import Lanes, add_tree_routes, find_distances, new_trace
from tepnet.workers import Workers

if TYPE_CHECKING:
    from tepnet.routes.search.tolled.search import TolledSearch


class _Space(threading.local):
    """Each thread's working space for a search with additive costs."""

    def __init__(self, node_count: int) -> None:
        self.distances = empty_tables(1, node_count)[0]
        self.trace = new_trace(node_count)


def lanes_of(problem: Problem, graph: SearchGraph, block: Block) -> Lanes:
    origins = graph.starts[problem.pairs.origin[block.rows[block.origin_start[:-1]]]]
    ends = graph.ends[problem.pairs.destination[block.rows]]
    return Lanes(origins, block.origin_start, ends, block.least)


class Pricing:
    """Adds least-cost routes to the blocks of a problem, all of whose pairs are connected."""

    def __init__(self, blocks: Blocks, workers: Workers) -> None:
        self._workers = workers
        self._hierarchies = {mode: hierarchy_of(blocks.problem, mode) for mode in blocks.modes}
        self._spaces, self._link_keys = {}, {}
        self._tolled: dict[int, TolledSearch] = {}
        self._take(blocks)
        for mode, hierarchy in self._hierarchies.items():
            if blocks.is_additive(mode):
                self._spaces[mode] = _Space(hierarchy.graph.node_count)
                self._link_keys[mode] = on_links(hierarchy.graph, blocks.arc_keys)
            else:
                from tepnet.routes.search.tolled import search

                self._tolled[mode] = search.TolledSearch(blocks, mode, hierarchy, workers)

    def _take(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._lanes = {
            block: lanes_of(blocks.problem, self._hierarchies[block.mode].graph, block)
            for block in blocks.blocks
        }

    def over(self, blocks: Blocks) -> Self:
        """Price other blocks of the problem, by turns with these, in the same working space."""
        other = copy(self)
        other._take(blocks)
        return other

    def refine(self, arc_costs: Floats) -> bool:
        """Let each search choose how many trees it takes. Returns whether any now takes more."""
        weights, searches = self._blocks.weights(arc_costs), self._tolled.values()
        return sum(search.refine(weights, self._lanes) for search in searches) > 0

    @property
    def follows_routes(self) -> bool:
        """Whether a search is much quicker once each pair has a fair route."""
        return any(search.follows_routes for search in self._tolled.values())

    @property
    def interruptible(self) -> bool:
        """Whether the time limit can cut a search short."""
        return bool(self._tolled)

    def pricer(
        self, arc_costs: Floats, negligible: float = 0.0, *, exact: bool = True, near: float = 0.0
    ) -> Callable[[Block], None]:
        """Make the task that times a block's routes, and adds any that are better.

        A route that would save its pair less than `negligible` in all only counts in `least`.
        Without `exact`, or once time is up, the search may leave a `doubt`. For `near`, see
        `TolledSearch.prepare`.
        """
        weights = self._blocks.weights(arc_costs)
        additive = [mode for mode in self._blocks.modes if mode in self._spaces]
        by_link = {m: on_links(self._hierarchies[m].graph, weights[m]) for m in additive}
        for mode in set(self._blocks.modes) - set(additive):
            self._tolled[mode].prepare(weights, self._lanes, exact, near)
        made = self._workers.map(lambda m: self._hierarchies[m].sweep(by_link[m]), additive)
        sweeps = dict(zip(additive, made, strict=True))

        def price(block: Block) -> None:
            mode, lanes = block.mode, self._lanes[block]
            self._blocks.time(block, weights)
            if mode in self._tolled:
                self._tolled[mode].price(block, lanes, negligible, exact)
                return
            space, graph = self._spaces[mode], self._hierarchies[mode].graph
            find_distances(sweeps[mode], lanes.origin, space.distances, space.trace.reached)
            block.pool = pools.with_route_room(block.pool, len(block.rows))
            links = graph, by_link[mode], self._link_keys[mode], space.distances
            pairs, times = (block.fixed_times, block.terms, lanes), np.empty(len(block.rows))
            while not add_tree_routes(*links, *pairs, block.pool, space.trace, times, negligible):
                block.pool = pools.with_more_steps(block.pool)

        return price


class LeastCost(NamedTuple):
    """Each pair's best route and its generalized time. Only a time limit leaves any `doubt`."""

    routes: Routes
    times: Floats
    doubt: Floats


def least_cost_routes(problem: Problem, arc_costs: Floats, workers: Workers) -> LeastCost:
    """Search once for every pair. All must be connected."""
    blocks, costs = Blocks(problem), np.array(arc_costs, dtype=float)
    pricing = Pricing(blocks, workers)
    for exact in (False, False, True) if pricing.follows_routes else (True,):
        workers.map(pricing.pricer(costs, exact=exact), blocks.blocks)
    # A route is added only if it is the best so far, and goes to the front of its pair's list.
    routes, _, times = blocks.export(lambda b: (b.pool.first, np.arange(len(b.rows))), workers)
    return LeastCost(routes, times, blocks.by_pair("doubt"))
