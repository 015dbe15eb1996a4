"""The fast solver: column generation, with gradient projection on paired alternative segments.

**The problem.** The user equilibrium of the paper's monotone form (3.3) minimizes a convex
function of the route flows F ≥ 0, with each mode weighted by its PCE:

    Σ_a ∫₀^f_a t_a  +  Σ_r F_r c_r  −  Σ_w ∫₀^D_w (inverse demand)

Here f are the arc flows and D the pairs' flows that F gives, and c_r is the part of a route's
generalized time that does not depend on flow. Nonadditive tolls enter only through c_r. The
optimality conditions are Wardrop's: only the least-cost routes of a pair carry flow.

**Column generation** (Larsson and Patriksson, 1992). Each pair keeps a few routes, starting from
an all-or-nothing loading. At the times that their flows give, a round *prices*: it searches the
whole graph for each pair's least-cost route, which gives the gap and any new route. It then solves
the *restricted master problem*, the same minimization over the routes at hand.

**The restricted master problem.** As in gradient projection (Jayakrishnan, Tsai, Prashker and
Rajadhyaksha, 1994), flow moves between a pair's busiest route and each of its others. Call that a
*choice*; with elastic demand, not travelling is one more. The arcs that the two routes share do
not notice, so a choice is a pair of alternative segments, as in TAPAS (Bar-Gera, 2010). Moving x_i
along choice i changes the arc flows by x_i d_i, where d_i is +1 on one segment and −1 on the other,
and adds x_i k_i, the difference in c_r. With fixed demand the subproblem is

    minimize  Σ_a ∫₀^(f + Σ x_i d_i)_a t_a  +  Σ x_i k_i,    with  lower_i ≤ x_i ≤ upper_i

The bounds are the flow on the other route, and a share of that on the busiest one. A pair's shares
add up to one, so no point of the box leaves a route with negative flow.

**Why pooling choices is valid.** A million pairs face only some thousands of different choices. If
several have the same d and k, the objective depends on their x_i only through the sum, and that sum
can take just the values between the sums of their bounds. So they are merged into one variable, a
*shift*, with no change to the minimum. Afterwards each choice moves by the same share of its bound
as its shift did, which is feasible and adds up. A step of the subproblem thus costs time in
proportion to the distinct segments, however many pairs and routes there are. Choices that differ
only in k, as under nonadditive tolls, are merged too; `tier_kernels` shows how.

`choice_kernels` lists the choices, `shift_kernels` merges them, and `equilibrate` solves the
subproblem. The gap is taken afresh from the routes in every round, and so are the arcs' flows in
the last rounds, so no tolerance or hash collision in those steps can pass for convergence. Loading
and pricing run block by block on all threads, and sums over blocks keep a fixed order, so the
thread count changes no result.
"""

from collections.abc import Callable

import numpy as np

from tepnet.model.arrays import Floats, Ints, sums
from tepnet.model.assignment import Routes, gap_ratio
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

# Further solves of the restricted master problem before a costly search, and the share of the
# round's target at which they end.
_POLISHES, _POLISHED = 3, 0.2
_SURPRISE = 30  # a round's gap is seldom so many times lower than was expected
_ROUNDING = 1e-11  # under this gap, the rounding errors that the shifts leave in flows may show


def gradient_projection(
    problem: Problem, listed: Routes | None, start: Equilibrium | None, run: Run, workers: Workers
) -> FinalFlows:
    """Solve a problem whose pairs are all connected, over the listed routes or over all."""
    solver = _Solver(problem, listed, workers)
    solver.begin(start)
    tolerances = Tolerances(
        problem.pairs, run.gap, smooth=solver.smooth, sparse=solver.blocks.sparse
    )
    if start is None:
        tolerances.note_loading(solver.delay())
    kept = None
    while True:
        terms = solver.price(tolerances)
        # The last round is exact, so that the flows and the least times which are reported are.
        while run.ends_at(gap_ratio(terms.excess, terms.total)) and solver.make_exact(tolerances):
            terms = solver.price(tolerances)
        tolerances.note(terms)
        if kept is not None and kept.gap < tolerances.gap and run.stops_for_time():
            return kept  # a search that was cut short proves less than the one before
        final = solver.final_flows(tolerances.gap) if tolerances.gap <= run.gap else None
        hidden = 0.0 if final is None else final.hidden_gap(problem)
        tolerances.note_progress(hidden)
        if run.record(tolerances.gap, terms.routes, hidden) or tolerances.stalled:
            return final or solver.final_flows(tolerances.gap)
        if solver.pricing is not None and solver.pricing.interruptible and run.nearly_out_of_time:
            kept = solver.final_flows(tolerances.gap)
        solver.improve(tolerances, run)
        tolerances.advance()
        solver.polish(tolerances, run)


class _Solver:
    def __init__(self, problem: Problem, listed: Routes | None, workers: Workers) -> None:
        self.problem, self.listed, self.workers = problem, listed, workers
        self.blocks = Blocks(problem)
        self.pricing = Pricing(self.blocks, workers) if listed is None else None
        self.smooth = self.pricing is not None and self.pricing.follows_routes
        self.spares = Spares()
        self.choices = Choices(self.blocks, self.spares, dropping=listed is None)
        self.arcs = problem.arc_costs.states(0)
        self.mode_flows: Floats | None = None  # known while `arcs` are as the routes loaded them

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
        return self._list_choices(self._pricer(tolerances.negligible, tolerances.exact), tolerances)

    def polish(self, tolerances: Tolerances, run: Run) -> None:
        """A search under smooth curves is costly, so first get all that the routes can give."""
        for _ in range(_POLISHES if self.smooth and tolerances.exact else 0):
            excess = self._list_choices(self._timer(), tolerances).excess
            if run.out_of_time or excess <= _POLISHED * tolerances.target:
                return
            self.improve(tolerances, run)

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

    def _pricer(self, negligible: float, exact: bool) -> Callable[[Block], None]:
        if self.pricing is None:
            return self._timer()
        return self.pricing.pricer(self.arcs["cost"].copy(), negligible, exact=exact)

    def _timer(self) -> Callable[[Block], None]:
        weights = self.blocks.weights(self.arcs["cost"])
        return lambda block: self.blocks.time(block, weights)

    def _load(self, change: Callable[[Block], None] | None = None) -> None:
        """Change each block's route flows, and take the arcs' flows and times afresh from them."""
        self.mode_flows = self.blocks.mode_flows(self.workers, change)
        self.arcs = self.problem.arc_costs.states(self.problem.pce_flows(self.mode_flows))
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
        for block, (rows, _) in zip(self.blocks.blocks, self.blocks.split(listed), strict=True):
            records = block.pool.routes[1 : len(rows) + 1]
            flows[rows], times[rows] = records["flow"], records["time"]
        return listed, flows, times
