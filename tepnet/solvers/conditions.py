"""The conditions of which the paper's assumptions are made, each tested on a problem.

What is known of a built-in curve holds or fails for certain. A Python function is sampled, which
can show that a condition fails but never that it holds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tepnet.errors import some
from tepnet.model.arrays import Bools, Floats
from tepnet.model.curves import FunctionCurve
from tepnet.model.functions import difference_jacobian, is_separable
from tepnet.model.pairs import describe_pairs
from tepnet.model.response import LinearDemand
from tepnet.solvers.monotonicity import witness_near
from tepnet.solvers.route_model import RouteModel

_LEVELS = np.geomspace(
    0.05, 3, 12
)  # of the typical flows and times, at which functions are sampled
_MOST_MOVED = 500


class Status(IntEnum):
    HOLDS = 0
    SAMPLED = 1
    FAILS = 2


class Finding(NamedTuple):
    status: Status
    reason: str = ""


HOLDS = Finding(Status.HOLDS)


def every(*findings: Finding) -> Finding:
    """The worst of some findings, with the reasons of all that are as bad."""
    worst = max((finding.status for finding in findings), default=Status.HOLDS)
    reasons = dict.fromkeys(f.reason for f in findings if f.status == worst and f.reason)
    return Finding(worst, "; ".join(reasons))


def either(*findings: Finding) -> Finding:
    """The first of the best findings."""
    return min(findings, key=lambda finding: finding.status)


def unless(fault: object, reason: str) -> Finding:
    """A condition that is known exactly."""
    return Finding(Status.FAILS, reason) if fault else HOLDS


def _sampled(name: str, passed: object, fault: str) -> Finding:
    if passed:
        return Finding(Status.SAMPLED, f"{name} is a Python function")
    return Finding(Status.FAILS, f"{name} {fault}")


@dataclass(frozen=True, eq=False)
class _Samples:
    """A function of a vector, at points that grow in every entry from each to the next."""

    name: str
    function: Callable[[Floats], Floats]
    typical: Floats

    @cached_property
    def points(self) -> Floats:
        spread = np.random.default_rng(0).uniform(0.9, 1.1, (len(_LEVELS), len(self.typical)))
        return np.asarray(_LEVELS[:, None] * spread * self.typical)

    @cached_property
    def values(self) -> Floats:
        """At zero, and then at the points."""
        return np.array([self.function(x) for x in (0 * self.typical, *self.points)])

    @cached_property
    def separable(self) -> bool:
        return all(is_separable(self.function, x) for x in self.points)

    def judge(self, passed: object, fault: str) -> Finding:
        return _sampled(self.name, passed, fault)

    def _jacobians(self) -> Iterator[tuple[Floats, Any, Any]]:
        random = np.random.default_rng(0)
        for x in self.points:
            yield x, difference_jacobian(self.function, x), random.permutation(len(x))[:_MOST_MOVED]

    @cached_property
    def monotone(self) -> bool:
        if self.separable:
            return bool((np.diff(self.values, axis=0) >= 0).all())
        weights = np.ones(len(self.typical))
        return not any(
            witness_near(self.function, jacobian, x, entries, weights)
            for x, jacobian, entries in self._jacobians()
        )

    @cached_property
    def rising(self) -> Bools:
        """The entries in which the function is strictly monotone, as far as samples show."""
        # At light loads a power of the flow is lost in rounding, so ties there do not count.
        if self.separable:
            steps = np.diff(self.values, axis=0)
            since_first_rise = np.maximum.accumulate(steps > 0)
            return np.asarray(((steps > 0) == since_first_rise).all(axis=0) & (steps[-1] > 0))
        *_, (_, jacobian, entries) = self._jacobians()
        block = jacobian[entries][:, entries].toarray()
        scale = np.sqrt(np.abs(np.outer(block.diagonal(), block.diagonal())))
        strict = scale.all() and np.linalg.eigvalsh((block + block.T) / scale)[0] > 1e-6
        return np.full(len(self.typical), strict)


@dataclass(frozen=True, eq=False, repr=False)
class Conditions:
    """A problem on some routes, which include a least-cost one of each pair at no flow.

    `used` marks the arcs that any allowed route may take, and `complete` says whether the routes
    are all those allowed. If not, they are too many for their flows to be independent.
    """

    model: RouteModel
    used: Bools
    complete: bool

    @cached_property
    def _idle_times(self) -> Floats:
        return self.model.times(np.zeros(len(self.model.routes)))

    @cached_property
    def _even_flows(self) -> Floats:
        pair = self.model.routes.pair
        return np.asarray(self.model.problem.pairs.trips[pair] / np.bincount(pair)[pair])

    @cached_property
    def _pair_times(self) -> Floats:
        """A typical generalized time of each pair: twice that on empty roads."""
        least = self.model.routes.least(self.model.problem, np.nan_to_num(self._idle_times))
        return np.where(least > 0, 2 * least, 1.0)

    @cached_property
    def _arc_samples(self) -> _Samples | None:
        model, used = self.model, self.used
        if model.problem.arc_time is None:
            return None
        flows = (model.loading @ self._even_flows)[used]

        def times(flows_on_used: Floats) -> Floats:
            all_flows = np.zeros(len(used))
            all_flows[used] = flows_on_used
            return model.arc_times(all_flows)[used]

        return _Samples("arc_time", times, np.maximum(flows, flows.mean()))

    @cached_property
    def _demand_samples(self) -> list[_Samples]:
        """−D(U(v)) of each mode whose response is a function."""
        model, problem = self.model, self.model.problem

        def samples(position: int) -> _Samples:
            rows = np.flatnonzero(problem.pairs.mode == position)
            share, trips = problem.own_shares[position], problem.pairs.trips[rows]
            name = f'the response of mode "{problem.modes[position].name}"'
            return _Samples(
                name, lambda v: -trips * share(model.costs(v, rows)), self._pair_times[rows]
            )

        return [samples(m) for m in problem.own_shares if (problem.pairs.mode == m).any()]

    def _for_pairs(self, faulty: Bools, fault: str) -> Finding:
        problem, rows = self.model.problem, np.flatnonzero(faulty)
        return unless(
            len(rows), f"{fault} for {describe_pairs(problem.network, problem.pairs, rows)}"
        )

    def _modes_with(self, test: Callable[[Any], bool]) -> Bools:
        problem = self.model.problem
        return np.asarray(np.array([test(m.response) for m in problem.modes])[problem.pairs.mode])

    @cached_property
    def _disutility_samples(self) -> list[tuple[str, Floats]]:
        """The name of each disutility that is a function, and its values from zero upwards."""
        times = self._pair_times.max() * np.append(0, np.geomspace(1e-3, 1e3, 200))
        curves = self.model.problem.disutility.curves
        return [(curve.name, curve(times)) for curve in curves if isinstance(curve, FunctionCurve)]

    @cached_property
    def generalized_times(self) -> Finding:
        """No mode has a route cost of its own, outside the form (3.2)."""
        fault = 'the route cost of mode "{}" is not of the form (3.2)'
        return every(
            *(unless(m.route_cost, fault.format(m.name)) for m in self.model.problem.modes)
        )

    @cached_property
    def disutility_form(self) -> Finding:
        """The cost is (3.2), with U strictly increasing from zero."""
        findings = [self.generalized_times]
        for name, costs in self._disutility_samples:
            rising = (costs[1:] > costs[:-1]) | (costs[1:] == np.inf)
            findings.append(_sampled(name, costs[0] == 0, "is not zero at zero"))
            findings.append(_sampled(name, rising.all(), "does not always rise"))
        return every(*findings)

    @cached_property
    def nonnegative_disutility(self) -> Finding:
        samples = self._disutility_samples
        return every(*(_sampled(name, (u >= 0).all(), "can be negative") for name, u in samples))

    def times(self, *, positive: bool) -> Finding:
        """No T is negative; or with `positive`, none is zero either, and no g(Λ) is negative."""
        model, problem = self.model, self.model.problem
        sound = self._idle_times > 0 if positive else self._idle_times >= 0
        fault = "a route's time or cost " + ("is not positive" if positive else "is negative")
        tolls = problem.money_to_time(model.routes.tolls_paid(problem), model.routes.pair)
        subsidised = (tolls < 0) & positive
        findings = [
            self._for_pairs(np.bincount(model.routes.pair, ~sound) > 0, fault),
            self._for_pairs(np.bincount(model.routes.pair, subsidised) > 0, "g(Λ) is negative"),
        ]
        names = [f'the route_cost of mode "{m.name}"' for m in problem.modes if m.route_cost]
        for name in [*names, *["arc_time"] * (problem.arc_time is not None)]:
            times = np.array([model.times(level * self._even_flows) for level in _LEVELS])
            sound = times > 0 if positive else times >= 0
            findings.append(_sampled(name, sound.all(), f"has flows at which {fault}"))
        return every(*findings)

    @cached_property
    def positive_demand(self) -> Finding:
        linear = self._modes_with(lambda response: isinstance(response, LinearDemand))
        falling = linear & (self.model.problem.pairs.sensitivity > 0)
        return every(
            self._for_pairs(falling, "linear demand falls to zero"),
            *(s.judge((s.values < 0).all(), "falls to zero") for s in self._demand_samples),
        )

    @cached_property
    def bounded_demand(self) -> Finding:
        return every(
            *(s.judge(np.isfinite(s.values).all(), "is not bounded") for s in self._demand_samples)
        )

    @cached_property
    def separable_demand(self) -> Finding:
        fault = "depends on other pairs' costs"
        return every(*(s.judge(s.separable, fault) for s in self._demand_samples))

    @cached_property
    def monotone_demand(self) -> Finding:
        fault = "lets demand rise with cost"
        return every(*(s.judge(s.monotone, fault) for s in self._demand_samples))

    @cached_property
    def strict_demand(self) -> Finding:
        """Demand always falls as cost rises."""
        fixed = ~self._modes_with(callable) & (self.model.problem.pairs.sensitivity == 0)
        return every(
            self._for_pairs(fixed, "demand is fixed"),
            self.positive_demand,
            *(s.judge(s.rising.all(), "does not always fall") for s in self._demand_samples),
        )

    @cached_property
    def separable_arcs(self) -> Finding:
        samples = self._arc_samples
        return (
            samples.judge(samples.separable, "depends on other arcs' flows") if samples else HOLDS
        )

    @cached_property
    def monotone_arcs(self) -> Finding:
        samples = self._arc_samples
        return samples.judge(samples.monotone, "is not monotone") if samples else HOLDS

    @cached_property
    def _rising_arcs(self) -> Bools:
        rising = self.used & self.model.problem.network.congestible
        if self._arc_samples:
            rising[self.used] = self._arc_samples.rising
        return rising

    @cached_property
    def strict_arcs(self) -> Finding:
        """The time of every arc in use rises strictly with its flow."""
        flat = np.flatnonzero(self.used & ~self._rising_arcs).tolist()
        arcs = some(map(self.model.problem.network.describe_arc, flat), len(flat), most=3)
        return every(self.monotone_arcs, unless(flat, f"time does not rise strictly on {arcs}"))

    def independent_routes(self, *, given_demand: bool) -> Finding:
        """The flows on rising arcs, perhaps with the pairs' demands, determine the route flows."""
        rows = self.model.arc_incidence[np.flatnonzero(self._rising_arcs)]
        if given_demand:
            rows = sparse.vstack([rows, self.model.pair_incidence.T], format="csr")
            # The demand settles the flow on a pair's only route.
            pair = self.model.routes.pair
            rows = rows[:, np.flatnonzero(np.bincount(pair)[pair] > 1)]
        size = rows.shape[1]
        independent = self.complete and size <= np.count_nonzero(rows.sum(axis=1))
        if independent and size:
            independent = np.linalg.matrix_rank((rows.T @ rows).toarray(), hermitian=True) == size
        settled = "arc times and demands" if given_demand else "arc times"
        return unless(not independent, f"different route flows give the same {settled}")
