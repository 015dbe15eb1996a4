"""Further rounds for the few pairs that hold much of the gap.

A round adds one route a pair. Under a linear toll that is enough, as the many pairs that face the
same choice share the work. Where the toll's curve bends, each pair has its own constant, and a long
one with many trips must find dozens of routes by itself. Such pairs would set the pace for all.

So between two rounds, those with the most excess cost have rounds of their own, while the others
keep their flows. These are cheap, and only lower the objective. No gap is taken from them.
"""

import numpy as np

from tepnet.solvers.projection.choice_kernels import pair_excesses
from tepnet.solvers.projection.solver import Solver
from tepnet.solvers.projection.tolerances import Tolerances
from tepnet.solvers.run import Run

_PAIRS = 32  # at most; of one mode, they fit one block
_FEW = 20  # all pairs must be so many times as many, or their own rounds are nearly as cheap
_ROUTES = 2  # in use, at least: a pair with one seldom needs a second new one
_LEAST_SHARE = 0.1  # of all the excess cost, that they must hold
_CANDIDATE = 0.001  # of the greatest excess cost: a pair with less is left out
_ROUNDS = 8
_GOAL = 0.01  # of all the excess cost, about what the next round will find among the other pairs


class Focus:
    """The pairs with the most excess cost, in a solver that has just priced."""

    def __init__(self, solver: Solver) -> None:
        excesses, total = np.zeros(len(solver.problem.pairs)), 0.0
        for block in solver.blocks.blocks if len(excesses) >= _FEW * _PAIRS else ():
            own, used = np.empty(len(block.rows)), np.empty(len(block.rows), dtype=int)
            pair_excesses(block.pool, block.least, own, used)
            excesses[block.rows], total = own * (used >= _ROUTES), total + own.sum()
        rows = np.flatnonzero(excesses > _CANDIDATE * excesses.max(initial=0))
        rows = rows[np.argsort(excesses[rows], kind="stable")[-_PAIRS:]]
        self._rows = np.sort(rows) if excesses[rows].sum() > _LEAST_SHARE * total else None
        self._solver, self._goal = solver, _GOAL * total

    def work(self, tolerances: Tolerances, run: Run) -> bool:
        """Run the pairs' own rounds, and say whether there were any."""
        if self._rows is None or run.out_of_time:
            return False
        part, own = self._solver.part(self._rows), tolerances.for_a_few()
        for _ in range(_ROUNDS):
            terms = part.price(own)
            own.note(terms)
            part.improve(own, run)
            if run.out_of_time or own.in_doubt or terms.excess < self._goal:
                break
        self._solver.take_back(part, self._rows)
        return True
