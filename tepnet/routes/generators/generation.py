"""Running the generators' kernels: a destination at a time, on several threads, within limits."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from tepnet.model.arrays import Bools, Floats, Ints, offsets_of
from tepnet.model.network import Network
from tepnet.routes.generators.all_routes_kernels import LINKS, ROUTES, STEPS, Walk, walk_all
from tepnet.routes.generators.astar_kernels import AStar, Tree, grow_tree
from tepnet.routes.generators.filter_kernels import Found, Rules, apply_filters
from tepnet.routes.generators.frontier_kernels import Frontier, Labels, grow_frontier
from tepnet.routes.generators.job_kernels import Job
from tepnet.routes.generators.ranking import Ranking
from tepnet.routes.generators.tolling_kernels import Tolling
from tepnet.routes.generators.workspace import Randomness, for_pairs, new_labels
from tepnet.routes.graph.heap_kernels import new_heap
from tepnet.routes.graph.search_graph import NO_ARC, SearchGraph, on_links
from tepnet.routes.sequences import Sequences
from tepnet.workers import Workers

Output = TypeVar("Output")
Kernel = Callable[[Job, Ints, Ints], int]

_PAIRS_PER_TASK = 256  # enough to repay a tree, and few enough to share among threads
_FIRST_ROOM = 1 << 16  # links of routes; a pair that needs more is searched again with more
_FIRST_LABELS = 4  # a link; likewise
_STEPS_PER_ROUTE = 200  # a walk that finds its routes more slowly than this is lost in dead ends
_LEAST_STEPS = 500_000_000  # a few seconds, which even a low max_routes allows


class TooManyRoutesError(Exception):
    """The routes would be more than the limit, or take as long to find."""


class Listing(NamedTuple):
    """Routes, each with the number of the pair that it serves."""

    sequences: Sequences
    pair: Ints


@dataclass(frozen=True, eq=False)
class Budget:
    """The routes and the steps of search that are left, shared by all threads."""

    left: Ints
    _lock: Lock = field(default_factory=Lock)

    @classmethod
    def of(cls, max_routes: int) -> "Budget":
        left = np.full(3, np.iinfo(np.int64).max)
        left[ROUTES], left[STEPS] = max_routes, max(_STEPS_PER_ROUTE * max_routes, _LEAST_STEPS)
        return cls(left)

    def spend(self, routes: int, steps: int = 0) -> None:
        with self._lock:
            self.left[ROUTES] -= routes
            self.left[STEPS] -= steps
            if self.left.min() < 0:
                raise TooManyRoutesError


@dataclass(frozen=True, eq=False)
class Generation:
    """Finds routes, in the order of the pairs, over the arcs whose weight is finite."""

    network: Network
    graph: SearchGraph
    ranking: Ranking
    tolling: Tolling | None  # the ranking's tolls, for these pairs
    origin: Ints
    destination: Ints
    rules: Rules
    budget: Budget
    workers: Workers
    randomness: Randomness | None = None

    def only(self, pairs: Ints) -> Self:
        """The same for some of the pairs."""
        ends = self.origin[pairs], self.destination[pairs]
        return replace(self, tolling=self._tolling(pairs), origin=ends[0], destination=ends[1])

    def up_to_k(self, kernel: Kernel) -> Sequences:
        """Run one of the generators of `generator_kernels`, or the simulation."""
        tasks = self._tasks()
        return _joined(self._map(lambda pairs: self._up_to_k(kernel, pairs), tasks)).sequences

    def all_routes(self) -> Sequences:
        """List every simple route. They are counted first, so that a refusal takes no memory."""
        tasks = self._tasks()
        unbounded = tasks if np.isinf(self.rules.max_detour) else []
        if sum(self._map(self._count_downhill, unbounded)) > self.budget.left[ROUTES]:
            raise TooManyRoutesError  # on a city, this quick lower bound settles it
        counted = list(zip(tasks, self._map(self._count, tasks), strict=True))
        return _joined(self._map(lambda task: self._list_all(*task), counted)).sequences

    def filtered(self, sequences: Sequences, cost: Floats, pairs: Ints, bounds: Ints) -> Bools:
        """Apply the filters to the routes of some pairs, each pair's in order of rank."""
        weight, tolls = self.ranking.weight, self.ranking.tolls
        kept, marks = np.ones(len(cost), dtype=bool), np.zeros(len(weight), dtype=bool)
        if np.isfinite(self.rules.max_detour) or self.rules.max_overlap < 1:
            arcs, earlier = np.arange(len(marks), dtype=np.int32), _in_a_row(len(cost))
            found = Found(sequences.offsets, sequences.arcs, cost, kept, earlier, arcs, marks)
            if (tolling := self._tolling(pairs)) and tolls:
                tolling = tolling._replace(amounts=np.column_stack(tolls.amounts))
            apply_filters(found, weight, tolling, self.rules, bounds)
        return kept

    def _tolling(self, pairs: Ints) -> Tolling | None:
        return None if self.tolling is None else for_pairs(self.tolling, pairs)

    def _tasks(self) -> list[Ints]:
        """Group the pairs by destination."""
        order = np.argsort(self.destination, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.destination[order])) + 1)
        return [
            group[start : start + _PAIRS_PER_TASK]
            for group in groups
            for start in range(0, len(group), _PAIRS_PER_TASK)
        ]

    def _map(self, task: Callable[[Any], Output], items: Sequence[Any]) -> list[Output]:
        """Leave the calling thread free for Ctrl-C, as a single pair can take very long."""
        runner = ThreadPoolExecutor(1, "tepnet")

        def guarded(item: Any) -> Output:
            try:
                return task(item)
            except TooManyRoutesError:
                self.rules.cancelled[0] = True
                raise

        try:
            future = runner.submit(self.workers.map, guarded, items)
            while not wait([future], timeout=0.1).done:
                pass
            return future.result()
        except BaseException:
            self.rules.cancelled[0] = True
            raise
        finally:
            runner.shutdown(wait=False)

    def _tree(self, pairs: Ints) -> Tree:
        graph, destination = self.graph, self.destination[pairs[0]]
        leaves_centroid = (graph.tail == graph.starts[destination]) & ~self.network.through[
            destination
        ]
        weight = on_links(graph, self.ranking.weight) + self.ranking.timed * graph.penalty
        tree = Tree(
            int(graph.ends[destination]),
            np.where(leaves_centroid, np.inf, weight),
            np.full(graph.node_count, np.inf),
            np.empty(graph.node_count, dtype=np.int32),
            np.zeros(graph.node_count),
            np.zeros(len(graph.arc), dtype=bool),
        )
        grow_tree(graph, tree, new_heap(len(graph.arc) + 1))
        return tree

    def _ways(self, tree: Tree) -> Labels | None:
        """The labels of the frontier to a tree's destination, if the tolls call for one."""
        if self.tolling is None:
            return None
        scale = 4 * _FIRST_LABELS
        while True:
            ways = new_labels(self.graph, self.tolling, scale)
            grow_frontier(self.graph, tree, self.tolling, ways, self.rules.cancelled)
            self._stop_if_cancelled()
            if not ways.full[0]:
                return ways
            scale *= 4

    def _frontier(self, ways: Labels | None, pairs: Ints, scale: int) -> Frontier | None:
        """Its searches have room for `scale` labels a link."""
        if ways is None or (tolling := self._tolling(pairs)) is None:
            return None
        return Frontier(tolling, ways, new_labels(self.graph, tolling, scale))

    def _starts(self, pairs: Ints) -> Ints:
        return self.graph.starts[self.origin[pairs]].astype(np.int32)

    def _as_arcs(self, found: Found, rows: Ints) -> Sequences:
        routes = Sequences(found.offsets, found.links).take(rows)
        if (real := self.graph.arc != NO_ARC).all():
            return routes.renumbered(self.graph.arc)
        real = real[routes.arcs]
        arcs = self.graph.arc[routes.arcs[real]].astype(np.int32)
        return Sequences(offsets_of(real)[routes.offsets], arcs)

    def _found(self, routes: int, links: int) -> Found:
        offsets = np.empty(routes + 1, dtype=np.int64)
        offsets[0] = 0
        marks, kept = np.zeros(self.network.arc_count + 1, bool), np.empty(routes, bool)
        arc = np.minimum(self.graph.arc, self.network.arc_count).astype(np.int32)
        slots, cost = np.empty(links, dtype=np.int32), np.empty(routes)
        return Found(offsets, slots, cost, kept, _in_a_row(routes), arc, marks)

    def _job(self, tree: Tree, ways: Labels | None, pairs: Ints, room: int, scale: int) -> Job:
        nodes = self.graph.node_count
        search = AStar(
            tree.weight.copy(),
            np.zeros(nodes, dtype=bool),
            np.empty(nodes),
            np.empty(nodes, dtype=np.int32),
            reached=np.zeros(nodes, dtype=np.int64),
            settled=np.zeros(nodes, dtype=np.int64),
            touched=np.zeros(nodes, dtype=np.int64),
            number=np.zeros(1, dtype=np.int64),
            heap=new_heap(len(self.graph.arc) + 1),
        )
        frontier = self._frontier(ways, pairs, scale)
        tolling = None if frontier is None else frontier.tolling
        draws = None
        if self.randomness is not None:
            draws = self.randomness.draws(self.graph, tolling, len(pairs), scale)
        found, pair = self._found(room, room), np.zeros(1, dtype=np.int64)
        searches, links = (search, frontier, tolling, draws), np.empty((4, room), dtype=np.int32)
        return Job(self.graph, tree, *searches, self.rules, found, pair, new_heap(room), *links)

    def _up_to_k(self, kernel: Kernel, pairs: Ints) -> Listing:
        tree, room = self._tree(pairs), _FIRST_ROOM + 2 * self.graph.node_count
        parts, ways = [], self._ways(tree)
        scale = _FIRST_LABELS + (0 if ways is None else 2 * int(ways.size[0]) // len(tree.weight))
        while len(pairs):
            self._stop_if_cancelled()
            job = self._job(tree, ways, pairs, room, scale)
            bounds = np.zeros(len(pairs) + 1, dtype=np.int64)
            done = kernel(job, self._starts(pairs), bounds)
            self._stop_if_cancelled()
            if _lacked_labels(job):
                scale *= 4
                continue
            rows = np.flatnonzero(job.found.kept[: bounds[done]])
            self.budget.spend(len(rows))
            parts.append(Listing(self._as_arcs(job.found, rows), pairs[job.pair_of[rows]]))
            pairs, room = pairs[done:], room if done > 1 else 4 * room
            if room > np.iinfo(np.int32).max:
                raise TooManyRoutesError
        return _joined(parts)

    def _walk(self, pairs: Ints, found: Found, most: Ints) -> tuple[Ints, Ints]:
        """Walk every route of some pairs. Return the bounds of each pair's, and the tally."""
        nodes = self.graph.node_count
        state, stack, node, slot = np.empty((4, nodes), dtype=np.int32)
        walk = Walk(state, stack, node, slot, np.empty(nodes), np.empty(nodes, dtype=bool))
        bounds, tally = np.zeros(len(pairs) + 1, dtype=np.int64), np.zeros(3, dtype=np.int64)
        graph, tree = self.graph, self._tree(pairs)
        frontier, starts = self._frontier(self._ways(tree), pairs, 1), self._starts(pairs)
        walk_all(graph, tree, frontier, walk, self.rules, found, starts, bounds, tally, most)
        self._stop_if_cancelled()
        return bounds, tally

    def _count_downhill(self, pairs: Ints) -> float:
        return float(np.minimum(self._tree(pairs).downhill[self._starts(pairs)], 1e30).sum())

    def _count(self, pairs: Ints) -> Ints:
        _, tally = self._walk(pairs, self._found(0, 0), self.budget.left)
        self.budget.spend(tally[ROUTES], tally[STEPS])
        return tally

    def _list_all(self, pairs: Ints, tally: Ints) -> Listing:
        found = self._found(tally[ROUTES], tally[LINKS])
        bounds, _ = self._walk(pairs, found, tally)
        place = np.repeat(np.arange(len(pairs)), np.diff(bounds))
        order = np.lexsort((found.cost, place))
        ranked = self._as_arcs(found, order)
        rows = np.flatnonzero(self.filtered(ranked, found.cost[order], pairs, bounds))
        return Listing(ranked.take(rows), pairs[place[rows]])

    def _stop_if_cancelled(self) -> None:
        # Only a refusal or Ctrl-C cancels, and after Ctrl-C nobody looks at what is raised here.
        if self.rules.cancelled[0]:
            raise TooManyRoutesError


def _in_a_row(routes: int) -> Ints:
    """`Found.earlier`, where each pair's routes stand together."""
    return np.arange(-1, routes - 1, dtype=np.int32)


def _lacked_labels(job: Job) -> bool:
    searched = job.frontier is not None and job.frontier.search.full[0]
    return bool(searched or (job.draws is not None and job.draws.labels.full[0]))


def _joined(parts: list[Listing]) -> Listing:
    """Put listings together, in the order of their pairs."""
    pair = np.concatenate([np.empty(0, dtype=np.int64), *(part.pair for part in parts)])
    sequences = Sequences.join([part.sequences for part in parts])
    parts.clear()  # frees a copy of every route
    order = np.argsort(pair, kind="stable")
    return Listing(sequences.take(order), pair[order])
