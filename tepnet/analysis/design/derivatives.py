"""How an outcome changes with each toll, capacity, free-flow time and pair's trips."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tepnet.analysis.design.adjoint import Adjoint, toll_attributes
from tepnet.analysis.design.outcomes import OutcomeSetting, likeliest, outcome_of
from tepnet.errors import ConvergenceWarning, InputError, warn
from tepnet.model.equilibrium import pair_table
from tepnet.model.labels import label_column
from tepnet.model.result import Result, inside
from tepnet.solvers.prepared import solved_on
from tepnet.solvers.run import Run

_ACCURACY = 1e-10
_TIGHT = 1e-13  # the gap at which the routes in use are, as a rule, the right ones
_TIGHT_LOGIT = 1e-8
# Up to so many pairs, all tied routes are used. A solve's own can lack a way to shift flow, but
# only by a coincidence such as symmetry, which large networks do not have.
_FEW_PAIRS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities:
    """The derivatives of one outcome, with the equilibrium following each change.

    Attributes:
        arcs: One row an arc: `arc_id`, and the derivatives in its `toll`, `capacity` and
            `free_flow_time`. Any other attribute that a mode pays by has a column too. Such a
            column is NaN if a mode has no `money_to_time`. `one_sided` marks the arcs on which a
            rise and a fall of the toll or the time may have different effects.
        od: One row a pair: `mode`, `origin`, `destination`, and the derivative in its `trips`.
        of: The outcome's name, or `"flows"` for a weighted sum of them.
        value: The outcome.
        result: The equilibrium at which they were taken.
    """

    arcs: pd.DataFrame
    od: pd.DataFrame
    of: str
    value: float
    result: Result

    def __repr__(self) -> str:
        return f"<Sensitivities of {self.of}: {len(self.arcs):,} arcs, {len(self.od):,} pairs>"


def sensitivities(
    result: Result, of: OutcomeSetting = "total_travel_time", *, threads: int | None = None
) -> Sensitivities:
    """Differentiate an outcome of an equilibrium in all its inputs at once, by one adjoint solve.

    A derivative holds while the same routes stay in use. At a toll of zero it is that of a rise.

    Args:
        result: An equilibrium that has converged, with its routes. A loose one is solved further.
        of: `"total_travel_time"`, `"revenue"`, `"welfare"`, or a dict from arc id to a weight on
            its `flow`.
        threads: How many threads to use; by default, one per core.

    Warns:
        InputWarning: If the outcome differs between equilibria, and so rests on the route flows.
            Past 10,000 pairs, also if it could, unless `result` has the most likely flows.

    Examples:
        >>> import tepnet as tn
        >>> table = tn.sensitivities(tn.load("braess").solve(), "total_travel_time").arcs
        >>> round(table.set_index("arc_id")["capacity"]["start-A"])
        -1600

    References:
        Patriksson (2004), Sensitivity analysis of traffic equilibria.
    """
    problem = inside(result).problem
    if problem.marginal is not None:
        raise InputError(
            "a system optimum ignores tolls, and is no equilibrium; charge its marginal_toll and "
            "solve, and take the sensitivities of that"
        )
    if not result.converged:
        raise InputError(
            f"the result has not converged (its gap is {result.gap:.3g}), so its derivatives would "
            "mean little; solve it again to the end"
        )
    _ = inside(result).some_route_flows  # refuses a result that has no routes
    outcome, result = outcome_of(of, problem, "of"), _tight(result, threads)
    adjoint = Adjoint(inside(result), outcome, _ACCURACY)
    if not adjoint.exact:
        warn("the derivatives are rough: their linear system did not converge", ConvergenceWarning)
    if adjoint.rests_on_route_flows():
        warn(
            f"other equilibria have another value of {outcome.name}, so its derivatives rest on "
            "these route flows, and are only a guide"
        )
    elif outcome.could_differ(problem) and not _has_every_tie(result):
        warn(
            f"{outcome.name} could differ between equilibria, and then its derivatives rest on "
            "these route flows; to find out, give most_likely(result), if its routes can be listed"
        )
    tolls = {
        name: np.nan
        if any(problem.modes[m].money_to_time is None for m in payers)
        else adjoint.toll(name)
        for name, payers in toll_attributes(problem).items()
    }
    columns = {
        "arc_id": label_column(problem.network.arc_ids),
        "toll": tolls.pop("toll"),
        "capacity": adjoint.capacity(),
        "free_flow_time": adjoint.free_flow_time(),
        "one_sided": adjoint.one_sided(),
    }
    columns |= {
        f"{name}_as_toll" if name in columns else name: each for name, each in tolls.items()
    }
    od = pair_table(problem).assign(trips=adjoint.trips())
    return Sensitivities(pd.DataFrame(columns), od, outcome.name, outcome.value(result), result)


def _has_every_tie(result: Result) -> bool:
    solved = inside(result)
    listed = solved.assignment.most_likely and solved.assignment.tied is None
    return listed or solved.problem.choice is not None


def _tight(result: Result, threads: int | None) -> Result:
    problem = inside(result).problem
    if len(problem.pairs) <= _FEW_PAIRS:
        result = likeliest(result, threads)
    if inside(result).assignment.most_likely:
        return result
    gap = _TIGHT if problem.choice is None else _TIGHT_LOGIT
    if result.gap <= gap:
        return result
    further = solved_on(result, Run(gap, 50), threads)
    return replace(further, converged=True) if further.gap < result.gap else result
