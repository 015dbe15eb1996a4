"""What generators rank routes by: arc weights, or each mode's generalized time."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tepnet.errors import InputError, some, suggestion
from tepnet.model.arrays import Floats, Ints, Objects, objects
from tepnet.model.network import ARC_NUMBERS, Network
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.model.tolls import ModeTolls
from tepnet.model.turns import route_penalties
from tepnet.routes.sequences import Sequences

Weight: TypeAlias = "str | Result | Mapping[Hashable, float] | pd.Series"

GENERALIZED = "generalized_time"
# The weights of commands and studies, which find the equilibrium themselves.
CONGESTED = ("congested", f"congested_{GENERALIZED}")


@dataclass(frozen=True, eq=False)
class Ranking:
    """What one mode's routes are ranked by."""

    weight: Floats  # per arc; infinite where closed
    timed: bool  # whether the weights are times, to which turn penalties add
    generalized: bool = False
    tolls: ModeTolls | None = None  # those that count, if the weights cannot hold them

    def is_like(self, other: "Ranking") -> bool:
        """Whether two modes with one search graph rank every route of every pair alike."""
        if not np.array_equal(self.weight, other.weight):
            return False
        if self.tolls is None or other.tolls is None:
            return self.tolls is other.tolls
        own, others = ([each.curves for each in t.curves] for t in (self.tolls, other.tolls))
        same = own == others and all(len(curves) == 1 for curves in own)
        return same and np.array_equal(self.tolls.amounts, other.tolls.amounts)

    def costs(
        self, problem: Problem, mode: int, routes: Sequences, pair: Ints, surcharge: Floats
    ) -> Floats:
        """The cost of given routes, whose pairs are numbered among the mode's own."""
        cost = routes.total(self.weight)
        if not self.generalized:
            return cost
        tree, rows = routes.tree(), np.flatnonzero(problem.pairs.mode == mode)[pair]
        paid = problem.tolls.paid(tree, rows, surcharge)
        tolls = problem.tolls.money_to_time(paid, rows)
        if self.tolls is None:
            tolls -= problem.tolls.money_to_time(paid - surcharge, rows)
        return cost + tolls + route_penalties(problem.network, problem.turns[mode], tree)


def at_equilibrium(weight: str, result: Result) -> dict[str, Any]:
    """The keywords of `enumerate_routes` that one of the `CONGESTED` weights stands for."""
    if weight == "congested":
        return {"weight": result}
    return {"weight": GENERALIZED, "result": result}


def is_generalized(network: Network, weight: Weight) -> bool:
    """Whether a weight is the modes' generalized time. An arc attribute so named comes first."""
    named = isinstance(weight, str) and weight == GENERALIZED
    return named and not any(GENERALIZED in data for data in network.arc_attributes)


def rankings(problem: Problem, weight: Weight, result: Result | None) -> list[Ranking]:
    """Each mode's ranking. Generalized times are at a result's travel times, or at free flow."""
    network = problem.network
    if not is_generalized(network, weight):
        weights = arc_weights(network, weight)
        timed = isinstance(weight, Result) or (
            isinstance(weight, str) and weight == "free_flow_time"
        )
        return [Ranking(np.where(is_open, weights, np.inf), timed) for is_open in problem.open_arcs]
    if problem.unsearchable:
        raise InputError(
            f'weight="{GENERALIZED}" searches the graph for least-cost routes, but '
            f"{problem.unsearchable[0]} is a Python function; give a curve such as Piecewise or "
            "Polynomial instead, or rank by another weight"
        )
    times = network.free_flow_time if result is None else arc_weights(network, result)
    return [_generalized(problem, mode, times) for mode in range(len(problem.modes))]


def _generalized(problem: Problem, mode: int, times: Floats) -> Ranking:
    tolls = problem.tolls.of_mode[mode]
    weight = times + problem.distance_to_time[mode] * problem.network.length
    weight = np.where(problem.open_arcs[mode], weight, np.inf)
    if not (problem.pairs.mode == mode).any():
        return Ranking(weight, True, True)
    if tolls.arc_times is None or any(curves.at_zero for curves in tolls.curves):
        return Ranking(weight, True, True, tolls)
    return Ranking(weight + tolls.arc_times, True, True)


def arc_weights(network: Network, weight: Weight) -> Floats:
    """Read an arc attribute, a result's travel times, or a mapping from arc id to weight."""
    if isinstance(weight, Result):
        arcs = inside(weight).network.arc_index.positions(network.arc_ids)
        times: Floats = inside(weight).assignment.travel_times[arcs]
        return np.where(arcs >= 0, times, network.delays(0))
    if isinstance(weight, str):
        given = getattr(network, weight) if weight in ARC_NUMBERS else _attribute(network, weight)
    elif isinstance(weight, Mapping | pd.Series):
        _refuse_row_numbers(network, weight)
        values = dict(weight.items())
        arcs = network.arc_index.positions(values.keys())
        given = np.full(network.arc_count, None, dtype=object)
        given[arcs[arcs >= 0]] = objects(values.values())[arcs >= 0]
    else:
        raise InputError(
            f"weight is a {type(weight).__name__}; give the name of an arc attribute, a result, "
            "or a dict from arc id to weight"
        )
    numbers: Floats = pd.to_numeric(pd.Series(given), errors="coerce").to_numpy(float)
    if len(bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))):
        name = weight if isinstance(weight, str) else "weight"
        shown = np.where(pd.isna(given), "missing", given.astype(object))
        places = (f"{network.describe_arc(arc)}: {name} is {shown[arc]}" for arc in bad.tolist())
        raise InputError(f"{some(places, len(bad))}; give a finite number, zero or more")
    if isinstance(weight, str) and weight != "free_flow_time" and not numbers.any():
        raise InputError(f'weight "{weight}" is zero on every arc; rank by another attribute')
    return numbers


def _refuse_row_numbers(network: Network, weight: object) -> None:
    """A column of `Result.arcs` is indexed from 0, and arc ids most often run from 1."""
    if not isinstance(weight, pd.Series) or weight.index.name is not None:
        return
    rows = list(range(network.arc_count))
    if weight.index.tolist() == rows != network.arc_ids.tolist():
        raise InputError(
            "weight is indexed by row number; index it by arc id, as in "
            'result.arcs.set_index("arc_id")["travel_time"]'
        )


def _attribute(network: Network, name: str) -> Objects:
    known = dict.fromkeys(key for data in network.arc_attributes for key in data)
    if name not in known and name in ("congested", "travel_time"):
        raise InputError(f'no arc has the weight "{name}"; for congested times, give a result')
    if name not in known and name in CONGESTED:
        raise InputError(f'no arc has the weight "{name}"; give weight="{GENERALIZED}" and result')
    if name not in known:
        names = dict.fromkeys([*map(str, known), GENERALIZED])
        raise InputError(f'no arc has the weight "{name}"; {suggestion(name, names)}')
    return objects([data.get(name) for data in network.arc_attributes])
