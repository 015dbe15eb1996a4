"""Why the benefit that two results show may not be the scheme's."""

from collections.abc import Iterator

import numpy as np

from tepnet.analysis.comparison import match_modes, match_pairs, served_once
from tepnet.errors import some
from tepnet.model.arrays import Floats
from tepnet.model.curves import as_curve, holds_function
from tepnet.model.result import Result, inside

# A gap bounds no error in benefit, but errors seldom pass this many times the excess cost.
MARGIN = 10
ROUNDING = 1e-9


def unlike_inputs(before: Result, after: Result) -> Iterator[str]:
    """Word the differences between two results that are no part of a scheme."""
    old, new = inside(before).problem, inside(after).problem
    if facts := served_once(before, after, lambda own, other: match_pairs(own, other) < 0):
        lone = [
            own.mode_names[mode]
            for own, other in ((old, new), (new, old))
            for mode in np.flatnonzero(match_modes(own, other) < 0)
        ]
        modes = f", and only one has the mode {some(lone, len(lone))}" if lone else ""
        yield (
            f"the results do not serve the same trips{modes}: {'; '.join(facts)}. Those pairs are "
            "listed apart and have no part in the benefit, but the totals of time, distance and "
            "revenue count them on one side only"
        )
    optimal = old.marginal is not None or new.marginal is not None  # which values no money
    for mode, twin in zip(new.modes, match_modes(new, old), strict=True):
        for name in ("money_to_time", "distance_to_time")[optimal:] if twin >= 0 else ():
            if _differ(getattr(old.modes[twin], name), getattr(mode, name)):
                yield (
                    f'mode "{mode.name}" has another {name} after than before, so its benefit is '
                    "partly a change in how trips are valued; give both sides the same"
                )
    if old.choice != new.choice:
        yield (
            f"route choice is {old.choice or 'deterministic'} before and "
            f"{new.choice or 'deterministic'} after, so the benefit is partly a change of model; "
            "give both sides the same"
        )
    if optimal:
        yield (
            "a system optimum's generalized times include its marginal tolls, which its revenue "
            "does not; to appraise it, charge them as tolls and solve"
        )
    for name in ("time_unit", "length_unit"):
        first, second = (problem.network.attributes.get(name) for problem in (old, new))
        if first and second and first != second:
            yield f"the {name} is {first} before and {second} after; give both sides the same"


def _differ(first: object, second: object) -> bool:
    """A weight that one side lacks was not needed there. Functions cannot be compared."""
    if first is None or second is None or holds_function(first) or holds_function(second):
        return False
    if isinstance(first, dict) or isinstance(second, dict):
        return first != second
    return as_curve(first, "") != as_curve(second, "")


def total_cost(result: Result) -> float:
    """The generalized time of all the trips that are made."""
    state = inside(result).assignment
    return float(state.demand @ np.abs(state.generalized_times))


def excess_cost(*results: Result) -> float:
    """The generalized time that trips could still save by themselves, over some results."""
    return sum(max(result.gap, 0) * total_cost(result) for result in results)


def loose_gaps(before: Result, after: Result, benefit: Floats) -> Iterator[str]:
    """Word a doubt that the solves went far enough for the benefit that they show."""
    gaps = f"{before.gap:.1e} before and {after.gap:.1e} after"
    cost, net = total_cost(before) + total_cost(after), abs(benefit.sum())
    shown = np.abs(benefit).sum() > ROUNDING * cost
    if shown and net < MARGIN * excess_cost(before, after):
        enough = 10 ** np.floor(np.log10(max(net / (10 * MARGIN * cost), 1e-14)))
        yield (
            f"the gaps ({gaps}) are too loose for the difference that they show: the benefit of "
            f"{benefit.sum():,.4g} could be the solver's own error; solve both to a gap of "
            f"{enough:.0e} or less"
        )
    elif not (before.converged and after.converged):
        yield f"a solve has not converged (the gaps are {gaps}); solve it again to the end"
