"""Flows on routes, and the flows and times that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tepnet.model.arrays import Bools, Floats, Ints, Objects, sums, tuples_of
from tepnet.model.problem import Problem
from tepnet.model.route_graph import RouteGraph
from tepnet.model.route_tree import RouteTree
from tepnet.model.turns import route_penalties, turn_flows


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """Routes that belong to a problem: each has its arcs, its pair, and a surcharge."""

    tree: RouteTree
    pair: Ints
    surcharge: Floats

    def __len__(self) -> int:
        return len(self.pair)

    def take(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(self.tree.take(rows), self.pair[rows], self.surcharge[rows])

    def arc_ids(self, problem: Problem) -> Objects:
        """Each route as a tuple of arc ids."""
        offsets, arcs = self.tree.sequences()
        return tuples_of(offsets, problem.network.arc_ids[arcs])

    def tolls_paid(self, problem: Problem) -> Floats:
        """Λ of each route."""
        return problem.tolls.paid(self.tree, self.pair, self.surcharge)

    def penalties(self, problem: Problem) -> Floats:
        """The time that each route's turns take."""
        total = np.zeros(len(self))
        for mode in filter(problem.has_penalties, range(len(problem.modes))):
            own = problem.pairs.mode[self.pair] == mode
            total[own] = route_penalties(problem.network, problem.turns[mode], self.tree.take(own))
        return total

    def travel_times(self, problem: Problem, arc_times: Floats) -> Floats:
        """Each route's time on its arcs and turns."""
        return self.tree.total(arc_times) + self.penalties(problem)

    def turn_flows(self, problem: Problem, flows: Floats) -> Floats:
        """Modes × `all_turns`: the vehicles that the given route flows put on each turn."""
        mode, count = problem.pairs.mode[self.pair], len(problem.modes)
        return np.array(
            [turn_flows(problem.network, self.tree, flows * (mode == m)) for m in range(count)]
        )

    def constant_times(self, problem: Problem) -> Floats:
        """The part of each route's generalized time (3.1) that does not depend on flow."""
        lengths = self.tree.total(problem.network.length * problem.distance_to_time.any())
        weights = problem.distance_to_time[problem.pairs.mode[self.pair]]
        return weights * lengths + self.extras(problem)

    def extras(self, problem: Problem) -> Floats:
        """What each route's tolls and turns are worth in time."""
        tolls = problem.tolls.money_to_time(self.tolls_paid(problem), self.pair)
        return tolls + self.penalties(problem)

    def load(self, problem: Problem, flows: Floats) -> Floats:
        """Modes × arcs: the vehicles that the given route flows put on each arc."""
        mode, arc_count = problem.pairs.mode[self.pair], problem.network.arc_count
        return np.array(
            [self.tree.load(flows * (mode == m), arc_count) for m in range(len(problem.modes))]
        )

    def least(self, problem: Problem, values: Floats) -> Floats:
        """Each pair's least value over its routes."""
        least = np.full(len(problem.pairs), np.inf)
        np.minimum.at(least, self.pair, values)
        return least


@dataclass(frozen=True, eq=False, repr=False)
class RouteFlows:
    """Routes with each one's flow in vehicles, its generalized time T and its cost C."""

    routes: Routes
    flow: Floats
    generalized_time: Floats
    cost: Floats


@dataclass(frozen=True, eq=False, repr=False)
class TiedFlows:
    """Flows on routes that are too many to list: a graph for each mode.

    `basic` is another equilibrium with the same travel times and few routes, to start a solve from.
    """

    graphs: tuple[RouteGraph, ...]
    basic: RouteFlows

    @property
    def route_count(self) -> float:
        return sum(graph.route_count for graph in self.graphs)


class Takings(NamedTuple):
    """What one charge takes from one mode. `payers` are the vehicles that pay anything."""

    mode: int
    charge: str
    payers: float
    revenue: float


def takings(
    problem: Problem, routes: Routes, flows: Floats, own_charges: Floats | float = 0.0
) -> tuple[Takings, ...]:
    """Add up each mode's charges. `own_charges` are those of a model with its own route cost."""
    mode_of, parts = (
        problem.pairs.mode[routes.pair],
        list(problem.tolls.by_charge(routes.tree, routes.pair)),
    )
    for name, paid in (("surcharge", routes.surcharge), ("route_cost", own_charges + 0 * flows)):
        for mode in np.unique(mode_of[paid != 0]).tolist():
            parts.append((mode, name, np.flatnonzero(mode_of == mode), paid[mode_of == mode]))
    return tuple(
        Takings(mode, name, float(flows[rows][paid > 0].sum()), float((flows[rows] * paid).sum()))
        for mode, name, rows, paid in sorted(parts, key=lambda part: part[0])
    )


def revenue_by_mode(taken: Sequence[Takings], count: int) -> Floats:
    return np.array([sum((t.revenue for t in taken if t.mode == m), 0.0) for m in range(count)])


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """A state of the network, per arc, per pair, per mode, and per route where those are kept."""

    mode_flows: Floats  # modes × arcs, in vehicles
    travel_times: Floats  # per arc
    demand: Floats  # per pair: the trips assigned
    generalized_times: Floats  # per pair: v
    costs: Floats  # per pair: u
    revenue: Floats  # per mode
    route_flows: RouteFlows | None
    takings: tuple[Takings, ...] | None = None  # results of version 0.1.0 have none
    turn_times: Floats | float = 0.0  # per mode: all its vehicles' turn penalties
    turn_flows: Floats | None = None  # if stored; otherwise they follow from the routes
    on_set: bool | None = None  # whether only listed routes were open; earlier versions do not say
    most_likely: bool = False
    tied: TiedFlows | None = None  # in place of `route_flows`

    @property
    def vehicle_times(self) -> Floats:
        """The time that each mode's vehicles spend on arcs and turns."""
        return np.asarray((self.mode_flows * self.travel_times).sum(axis=1) + self.turn_times)


def relative_gap(
    problem: Problem, route_flows: RouteFlows, least_times: Floats, doubt: Floats | float = 0.0
) -> float:
    """(Σ F (T − v) + Σ v |Σ F − D|) / Σ F T, at its most for v up to `doubt` below the given."""
    flows, times, pair = route_flows.flow, route_flows.generalized_time, route_flows.routes.pair
    made, lowest = sums(pair, flows, len(least_times)), least_times - doubt
    ends = (least_times, lowest) if np.any(doubt) else (least_times,)
    unmet = np.max([np.abs(made - problem.demand_at(problem.disutility(v))) for v in ends], axis=0)
    excess = (flows * (times - lowest[pair])).sum() + (least_times * unmet).sum()
    return gap_ratio(float(excess), float((flows * times).sum()))


def gap_ratio(excess: float, total: float) -> float:
    """Divide the parts of the gap. With no travel and no excess, there is no gap."""
    if total == 0:
        return 0.0 if excess == 0 else np.inf
    return excess / total
