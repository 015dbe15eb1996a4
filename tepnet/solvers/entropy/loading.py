"""Logit loading: the flows that given arc costs bring about, and how those respond to the costs.

Each pair has a *base* route, and its other routes differ from that by a sequence of choices. On a
route set there is one choice a pair, among its routes. Among tied routes there is one wherever two
ways from an origin meet (Dial, 1971), so a few choices stand for any number of routes. An option is
known by its difference from the base, and so arcs that all options share cost no work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from tepnet.model.arrays import Bools, Floats, Ints, offsets_of, sums
from tepnet.model.differences import Differences, differences
from tepnet.model.functions import difference_slopes
from tepnet.model.route_tree import RouteTree
from tepnet.solvers.entropy.loading_kernels import Options, choose, deviate, share_back


@dataclass(frozen=True, eq=False, repr=False)
class Choices:
    """All that does not change with the costs. `demand` may be a function of the pairs' logsums."""

    options: Options
    differences: Differences  # per option
    node_pce: Floats
    base: RouteTree  # per pair
    last: Ints  # per pair: the last choice on the way, or 0
    pce: Floats  # per pair
    demand: Floats | Callable[[Floats], Floats]

    @cached_property
    def head(self) -> Ints:
        """Each option's node."""
        return np.repeat(np.arange(len(self.node_pce)), np.diff(self.options.start))

    @cached_property
    def theta(self) -> Floats:
        """Per option."""
        return self.options.theta[self.head]

    @cached_property
    def squares(self) -> Any:
        return self.differences.matrix.power(2)

    def option_costs(self, arc_costs: Floats) -> Floats:
        return np.asarray((self.differences.matrix @ arc_costs).take(self.differences.row))

    def pooled(self, option_values: Floats) -> Floats:
        return sums(self.differences.row, option_values, self.differences.matrix.shape[0])

    def base_flows(self, demand: Floats) -> Floats:
        return self.base.load(self.pce * demand, self.differences.matrix.shape[1])

    @cached_property
    def fixed_flows(self) -> Floats | None:
        return None if callable(self.demand) else self.base_flows(self.demand)


def listed_choices(
    tree: RouteTree,
    pair: Ints,
    counted: Bools,
    theta: Floats,
    pce: Floats,
    demand: Floats | Callable[[Floats], Floats],
) -> Choices:
    """The choices among routes that are in the order of their pairs. The rest is per pair."""
    start = offsets_of(np.bincount(pair, minlength=len(pce)))
    first = tree.take(start[:-1])
    return Choices(
        Options(np.append(0, start), np.zeros(len(pair), dtype=np.int64), np.append(1.0, theta)),
        differences(tree, tree.last, first.last[pair], counted),
        np.append(0.0, pce),
        RouteTree.from_sequences(*first.sequences()),
        np.arange(1, len(pce) + 1),
        pce,
        demand,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Loading:
    """The shares at some arc costs.

    It holds no costs, and is `moved` by their changes. Shares thus keep all their digits, where a
    great theta times the rounding error of a whole cost would leave them few.
    """

    choices: Choices
    log_share: Floats  # per option
    share: Floats
    logsum: Floats  # per pair, as a cost

    @classmethod
    def at(cls, choices: Choices, utility: Floats, base_costs: Floats) -> Self:
        """Load by each option's utility beside the base's, and each pair's cost on its base."""
        share, logsum = np.empty(len(utility)), np.empty(len(choices.node_pce))
        choose(choices.options, utility, share, logsum)
        logsum /= choices.options.theta
        return cls(choices, utility, share, base_costs - logsum[choices.last])

    def moved(self, rises: Floats) -> Self:
        """The loading once the arcs' costs have risen by so much."""
        choices = self.choices
        utility = self.log_share - choices.theta * choices.option_costs(rises)
        base = choices.base.total(rises) if callable(choices.demand) else 0.0
        return self.at(choices, utility, self.logsum + base)

    @cached_property
    def demand(self) -> Floats:
        demand = self.choices.demand
        return demand(np.maximum(self.logsum, 0)) if callable(demand) else demand

    @cached_property
    def demand_fall(self) -> Floats:
        """The rate at which each pair's demand falls as its logsum rises."""
        if not callable(demand := self.choices.demand):
            return np.zeros(len(self.logsum))
        slopes = difference_slopes(demand, np.maximum(self.logsum, 0))
        return np.where(self.logsum > 0, np.maximum(-slopes, 0), 0.0)

    @cached_property
    def option_flows(self) -> Floats:
        """In PCE."""
        return self._shared_back(self.demand, np.zeros(len(self.share)))

    @cached_property
    def flows(self) -> Floats:
        """Each arc's flow in PCE."""
        choices = self.choices
        fixed = choices.fixed_flows
        base = choices.base_flows(self.demand) if fixed is None else fixed
        return np.maximum(base + self._on_arcs(self.option_flows), 0)

    def response(self, rises: Floats) -> Floats:
        """The flow that each arc loses, to first order, when the costs rise. It is symmetric."""
        choices = self.choices
        base = choices.base.total(rises) if callable(choices.demand) else None
        options, demand = self.losses(choices.option_costs(rises), base)
        return self._on_arcs(options) + (0 if demand is None else choices.base_flows(demand))

    def losses(self, rises: Floats, base_rises: Floats | None) -> tuple[Floats, Floats | None]:
        """What options lose in PCE, and pairs in trips, when options and bases cost more."""
        choices, mean = self.choices, np.empty(len(self.choices.node_pce))
        deviate(choices.options, self.share, rises, mean)
        rises *= self._mobility
        lost = None if base_rises is None else self.demand_fall * (base_rises + mean[choices.last])
        return self._shared_back(lost, rises), lost

    @cached_property
    def own_response(self) -> Floats:
        """About the flow that each arc loses when its own cost rises by one."""
        choices = self.choices
        own = choices.squares.T @ choices.pooled(self._mobility * (1 - self.share))
        if callable(choices.demand):
            own += choices.base_flows(self.demand_fall)
        return np.asarray(own)

    @cached_property
    def _mobility(self) -> Floats:
        return self.choices.theta * self.option_flows

    def _shared_back(self, demand: Floats | None, flows: Floats) -> Floats:
        choices, count = self.choices, len(self.choices.node_pce)
        ending = np.zeros(count) if demand is None else sums(choices.last, demand, count)
        share_back(choices.options, self.share, ending * choices.node_pce, flows)
        return flows

    def _on_arcs(self, option_flows: Floats) -> Floats:
        return np.asarray(self.choices.differences.matrix.T @ self.choices.pooled(option_flows))
