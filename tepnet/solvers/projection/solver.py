"""The routes and flows that gradient projection works on, and the steps of a round."""

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from tepnet.model.arrays import Floats, Ints, sums
from tepnet.model.assignment import Routes
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem
from tepnet.routes.search import pool as pools
from tepnet.routes.search.blocks import Block, Blocks
from tepnet.routes.search.least_cost import Pricing
from tepnet.routes.search.pool_kernels import ROUTES
from tepnet.routes.search.spares import Spares
from tepnet.solvers.hidden_errors import refuse_overflow
from tepnet.solvers.projection.balance_kernels import Master
from tepnet.solvers.projection.choice_kernels import GapTerms, follow_times, load_empty_pairs
from tepnet.solvers.projection.equilibrate import equilibrate
from tepnet.solvers.projection.shifts import Choices
from tepnet.solvers.projection.tolerances import Tolerances
from tepnet.solvers.results import FinalFlows
from tepnet.solvers.run import Run
from tepnet.solvers.warm_start import carried_over
from tepnet.workers import Workers

_SURPRISE = 30  # a round's gap is seldom so many times lower than was expected
_ROUNDING = 1e-11  # under this gap, the rounding errors that the shifts leave in flows may show


class Solver:
    """Works on all the pairs of a problem, or on a `part` of them."""

    def __init__(self, problem: Problem, listed: Routes | None, workers: Workers) -> None:
        self.problem, self.listed, self.workers = problem, listed, workers
        self.blocks = Blocks(problem)
        self.pricing = Pricing(self.blocks, workers) if listed is None else None
        self.spares = Spares()
        self.choices = Choices(self.blocks, self.spares, dropping=listed is None)
        self.arcs = problem.arc_costs.states(0)
        self.mode_flows: Floats | None = None  # known while `arcs` are as the routes loaded them
        self._other_flows: Floats | float = 0.0  # in PCE, of the pairs that a part leaves out

    def part(self, rows: Ints) -> Self:
        """A solver for some of the pairs, in which the others keep their flows."""
        part = copy(self)
        part.blocks = Blocks(self.problem, rows)
        part.blocks.copy_routes(self.blocks, rows)
        part.pricing = self.pricing and self.pricing.over(part.blocks)
        part.choices = Choices(part.blocks, self.spares, dropping=True)
        own = self.problem.pce_flows(part.blocks.mode_flows(self.workers))
        part._other_flows = np.maximum(self.arcs["flow"] - own, 0)
        return part

    def take_back(self, part: Self, rows: Ints) -> None:
        """Adopt the routes and flows that a part has come to."""
        self.blocks.copy_routes(part.blocks, rows)
        self.arcs, self.mode_flows = part.arcs, None

    def begin(self, start: Equilibrium | None) -> None:
        """Load the flows of an earlier result, and any other pair's demand on its best route."""
        routes = self.listed
        flows = np.zeros(0 if routes is None else len(routes))
        if start is not None:
            routes, flows = carried_over(start, self.problem, routes)
        if routes is not None:
            self.blocks.fill(routes, flows, self.workers)
            self._load()
        if routes is None or not sums(routes.pair, flows, len(self.problem.pairs)).all():
            price = self._pricer(0.0, False)

            def assign(block: Block) -> None:
                price(block)
                load_empty_pairs(block.pool, block.terms, block.least)

            self._load(assign)

    def delay(self) -> float:
        """The time that is lost to congestion in all."""
        return float(((self.arcs["cost"] - self.problem.arc_costs(0)) * self.arcs["flow"]).sum())

    def make_exact(self, tolerances: Tolerances) -> bool:
        """Remove what left the last pricing inexact, and say whether there was any such thing."""
        doubtful = not tolerances.exact and any(b.doubt.any() for b in self.blocks.blocks)
        tolerances.exact |= doubtful
        if carried := self.mode_flows is None:
            self._load()
        return doubtful or carried

    def price(self, tolerances: Tolerances) -> GapTerms:
        pricer = self._pricer(tolerances.negligible, tolerances.exact, tolerances.near)
        return self._list_choices(pricer, tolerances)

    def time(self, tolerances: Tolerances) -> GapTerms:
        """As `price`, but with no search: the gap is that among the routes at hand."""
        return self._list_choices(self._timer(), tolerances)

    def refine(self) -> bool:
        """Let the search take more trees if that will pay, and say whether it does."""
        return self.pricing is not None and self.pricing.refine(self.arcs["cost"])

    def _list_choices(self, price: Callable[[Block], None], tolerances: Tolerances) -> GapTerms:
        def task(block: Block) -> GapTerms:
            first_new = int(block.pool.size[ROUTES])
            price(block)
            return self.choices.list_for(block, first_new, tolerances)

        parts = self.workers.map(task, self.blocks.blocks)
        return GapTerms(*map(sum, zip(GapTerms(0.0, 0.0, 0.0, 0, 0), *parts, strict=True)))

    def improve(self, tolerances: Tolerances, run: Run) -> None:
        shifts, tiers, members = self.choices.shifts(self.workers)
        equilibrate(
            Master(shifts, tiers, members, self.arcs, self.problem.arc_costs.tables),
            self.blocks.terms,
            tolerances.target,
            run,
            self.spares,
        )

        time = self._timer() if tolerances.insensitive else None

        def move(block: Block) -> None:
            self.choices.share_out(block, shifts, tiers)
            if time is not None:
                time(block)
                follow_times(block.pool, block.terms, block.least, tolerances.insensitive)
            if self.listed is None:
                block.repack_if_loose()

        # The shifts have moved the arcs' flows too, and only rounding sets those apart from the
        # routes'. That can wait until the gap is about to be small, or to be reported in a result.
        lowest = tolerances.expected_gap / _SURPRISE
        ending = run.ends_at(lowest) or lowest < _ROUNDING
        if ending or time is not None or not self.problem.arc_costs.lipschitz:
            self._load(move)
        else:
            self.workers.map(move, self.blocks.blocks)
            self.mode_flows = None

    def _pricer(self, negligible: float, exact: bool, near: float = 0.0) -> Callable[[Block], None]:
        if self.pricing is None:
            return self._timer()
        return self.pricing.pricer(self.arcs["cost"].copy(), negligible, exact=exact, near=near)

    def _timer(self) -> Callable[[Block], None]:
        weights = self.blocks.weights(self.arcs["cost"])
        return lambda block: self.blocks.time(block, weights)

    def _load(self, change: Callable[[Block], None] | None = None) -> None:
        """Change each block's route flows, and take the arcs' flows and times afresh from them."""
        self.mode_flows = self.blocks.mode_flows(self.workers, change)
        flows = self._other_flows + self.problem.pce_flows(self.mode_flows)
        self.arcs = self.problem.arc_costs.states(flows)
        refuse_overflow(self.problem.network, self.arcs["flow"], self.arcs["cost"])

    def final_flows(self, gap: float) -> FinalFlows:
        loads = self.blocks.mode_flows(self.workers) if self.mode_flows is None else self.mode_flows
        self.spares.clear()  # this is when the most memory is needed
        routes, flows, times = self._used_routes() if self.listed is None else self._on(self.listed)
        return FinalFlows(routes, flows, times, self.blocks.by_pair("least"), loads, gap)

    def _used_routes(self) -> tuple[Routes, Floats, Floats]:
        def used(block: Block) -> tuple[Ints, Ints]:
            routes, pairs = pools.listed_routes(block.pool)
            in_use = block.pool.routes["flow"].take(routes) > 0
            return routes[in_use], pairs[in_use]

        return self.blocks.export(used, self.workers)

    def _on(self, listed: Routes) -> tuple[Routes, Floats, Floats]:
        flows, times = np.empty((2, len(listed)))
        parts = self.blocks.split(listed.pair)
        for block, (rows, _) in zip(self.blocks.blocks, parts, strict=True):
            records = block.pool.routes[1 : len(rows) + 1]
            flows[rows], times[rows] = records["flow"], records["time"]
        return listed, flows, times
