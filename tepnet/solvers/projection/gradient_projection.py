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
thread count changes no result. Where a toll curve bends, a few pairs need far more routes than the
rest: `focus` finds those, and `crowd_kernels` moves flow among them.
"""

from tepnet.model.assignment import Routes, gap_ratio
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem
from tepnet.solvers.projection.focus import Focus
from tepnet.solvers.projection.solver import Solver
from tepnet.solvers.projection.tolerances import Tolerances
from tepnet.solvers.results import FinalFlows
from tepnet.solvers.run import Run
from tepnet.workers import Workers

# Further solves of the restricted master problem before a costly search, and the share of the
# round's target at which they end.
_POLISHES, _POLISHED = 2, 0.2


def gradient_projection(
    problem: Problem, listed: Routes | None, start: Equilibrium | None, run: Run, workers: Workers
) -> FinalFlows:
    """Solve a problem whose pairs are all connected, over the listed routes or over all."""
    solver = Solver(problem, listed, workers)
    solver.begin(start)
    smooth = solver.pricing is not None and solver.pricing.follows_routes
    tolerances = Tolerances(problem, run.gap, bent=smooth, sparse=solver.blocks.sparse)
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
        _improve(solver, tolerances, run)


def _improve(solver: Solver, tolerances: Tolerances, run: Run) -> None:
    """All the work between two searches."""
    focus, was_exact = Focus(solver) if tolerances.bent else None, tolerances.exact
    solver.improve(tolerances, run)
    if tolerances.in_doubt:
        tolerances.note_closer_search(exact=not solver.refine())
    tolerances.advance()
    if focus is not None and not tolerances.exact:
        focus.work(tolerances, run)
    elif focus is not None and was_exact:
        # Such a search is costly, so first get all that can be had without one.
        for _ in range(_POLISHES):
            moved = focus.work(tolerances, run)
            excess = solver.time(tolerances).excess
            if run.out_of_time or (not moved and excess <= _POLISHED * tolerances.target):
                return
            solver.improve(tolerances, run)
