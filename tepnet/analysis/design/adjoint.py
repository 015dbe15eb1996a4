"""Every derivative of one outcome of an equilibrium, from one linear solve."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from tepnet.analysis.design.linearization import linearized
from tepnet.analysis.design.outcomes import Outcome
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.charges import Charge
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.pair_curves import PairCurves
from tepnet.model.problem import Problem
from tepnet.model.tolls import SumCharge, mode_charges

_NOTICED = 1e-6  # of the values that a random change of route flows is weighed by


def toll_attributes(problem: Problem) -> dict[str, list[int]]:
    """The arc attributes that are tolls, `toll` first, each with the modes that it counts for."""
    payers: dict[str, list[int]] = {"toll": []}
    for position, mode in enumerate(problem.modes):
        for name in {mode.toll, *(c.toll for c in mode.charges if isinstance(c, Charge))}:
            payers.setdefault(name, []).append(position)
    return {name: payers[name] for name in sorted(payers, key=lambda name: (name != "toll", name))}


class Adjoint:
    def __init__(self, solved: Equilibrium, outcome: Outcome, accuracy: float) -> None:
        self._solved, self._linear = solved, linearized(solved, accuracy)
        self._problem, self._routes = solved.problem, self._linear.routes
        self._partials = outcome.partials(solved, self._linear)
        self._response = self._linear.response(self._partials.flow)
        self.exact = self._response.exact

    def trips(self) -> Floats:
        pairs = self._problem.pairs
        made = self._solved.assignment.demand / pairs.trips
        return np.asarray(
            self._problem.pce[pairs.mode] * made * self._response.least + self._partials.trips
        )

    def capacity(self) -> Floats:
        return self._by_time * self._problem.network.delays.capacity_slopes(self._solved.flows)

    def free_flow_time(self) -> Floats:
        """Every delay function is linear in it."""
        network, flows = self._problem.network, self._solved.flows
        more = np.maximum(network.free_flow_time, 1.0)
        slower = replace(network, free_flow_time=network.free_flow_time + more)
        by_size = self._linear.through_path_sizes(self._partials.burden - self._response.lost)
        return self._by_time * (slower.delays(flows) - network.delays(flows)) / more + by_size

    def toll(self, attribute: str) -> Floats:
        rates = self._rates(attribute)[0]
        return self._load(rates * (self._partials.paid - self._response.lost * self._value[0]))

    def one_sided(self) -> Bools:
        """Mark the arcs on which a change of time or toll would break a tie, or pass a corner."""
        slack, (value, bent) = self._linear.slack, self._value
        marks = np.abs(self._load(slack)) > _NOTICED
        for attribute in toll_attributes(self._problem):
            rates, kinked = self._rates(attribute)
            felt = rates * value
            marks |= np.abs(self._load(slack * felt)) > _NOTICED * felt.max(initial=0)
            marks |= self._load(self._linear.flows * (kinked | (bent & (rates > 0)))) > 0
        return marks

    def rests_on_route_flows(self) -> bool:
        """Whether the outcome itself differs between the equilibria."""
        slack, gains = self._linear.slack, self._partials.flow
        return bool(abs((slack * gains).sum()) > _NOTICED * np.abs(gains).max(initial=0))

    @cached_property
    def _by_time(self) -> Floats:
        return np.asarray(self._partials.time - self._load(self._response.lost))

    @cached_property
    def _value(self) -> tuple[Floats, Bools]:
        """Per route: the time that more money is worth, and whether that has a corner."""
        problem, routes = self._problem, self._routes
        return _slopes(problem.tolls.money_to_time, routes.tolls_paid(problem), routes.pair)

    def _rates(self, attribute: str) -> tuple[Floats, Bools]:
        """Per route: what one more unit of an attribute adds to its toll, and likewise."""
        rates, kinked = np.zeros(len(self._routes)), np.zeros(len(self._routes), dtype=bool)
        for mode, charge in self._charges(attribute):
            own = self._problem.pairs.mode[self._routes.pair] == mode
            routes = self._routes.take(own)
            slopes, corners = _slopes(charge.tariff, routes.tree.total(charge.amounts), routes.pair)
            rates[own] += slopes
            kinked[own] |= corners
        return rates, kinked

    def _charges(self, attribute: str) -> Iterator[tuple[int, SumCharge]]:
        problem = self._problem
        for position, mode in enumerate(problem.modes):
            rules = problem.open_arcs[position], problem.gates[position]
            for name, charge in mode_charges(
                problem.network, problem.pairs, mode, position, *rules
            ):
                if name == attribute and isinstance(charge, SumCharge):
                    yield position, charge

    def _load(self, values: Floats) -> Floats:
        return self._routes.tree.load(values, self._problem.network.arc_count)


def _slopes(curves: PairCurves, x: Floats, pairs: Ints) -> tuple[Floats, Bools]:
    """The slopes from the right, and whether x is at a corner or a jump."""
    if curves.rate is not None:
        return np.full(len(x), curves.rate), np.zeros(len(x), dtype=bool)
    left, right = x * (1 - 1e-10), x * (1 + 1e-10) + 1e-200
    slopes, height = curves.slope(right, pairs), curves(right, pairs)
    bends = np.abs(slopes - curves.slope(left, pairs)) > 1e-4 * slopes + 1e-100
    return slopes, bends | (height - curves(left, pairs) > 1e-6 * height + 1e-100)
