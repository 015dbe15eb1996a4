"""An equilibrium problem: a network, its modes, and their pairs, checked against each other."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from tepnet.arguments import number
from tepnet.errors import InputError
from tepnet.model.arrays import Bools, Floats, sums
from tepnet.model.charges import GatePrices
from tepnet.model.choice import Logit
from tepnet.model.delay import Corners, DelayFunctions
from tepnet.model.demand import is_synthetic
from tepnet.model.functions import Function, UserFunction, VectorFunction, is_function
from tepnet.model.gates import GateSystem, fares, gate_system
from tepnet.model.mode import Mode, Modes, Unset, as_modes
from tepnet.model.network import Network
from tepnet.model.pair_curves import PairCurves, pair_curves
from tepnet.model.pairs import Pairs, describe_pairs, pairs_of
from tepnet.model.response import Response
from tepnet.model.route_tree import RouteTree
from tepnet.model.tolls import Tolls
from tepnet.model.turns import route_penalties, turn_penalties


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What a solver is given. `intrazonal` and `unreachable` count each mode's trips left out."""

    network: Network
    modes: tuple[Mode, ...]
    pairs: Pairs
    intrazonal: Floats
    unreachable: Floats
    arc_time: Function | None = None  # the user's own, in place of the network's delay functions
    choice: Logit | None = None  # or else only least-cost routes carry flow
    marginal: Corners | None = None  # for a system optimum, whose arc costs are marginal costs

    @classmethod
    def build(cls, network: Network, demand: Modes, arc_time: Function | None = None) -> Self:
        """Match demand to a network. Weights that a mode leaves out come from the network file."""
        if arc_time is not None and not is_function(arc_time):
            raise InputError(f"arc_time is {arc_time!r}; give a function of the arcs' flows")
        modes = tuple(_with_file_weights(mode, network) for mode in as_modes(demand))
        found = [pairs_of(network, mode, position) for position, mode in enumerate(modes)]
        pairs = Pairs.join([pairs for pairs, _ in found])
        intrazonal = np.array([trips for _, trips in found])
        return cls(network, modes, pairs, intrazonal, np.zeros(len(modes)), arc_time)

    def without(self, unreachable: Bools) -> Self:
        """Leave out the pairs that no route connects, and count their trips."""
        lost = self.pairs.take(unreachable)
        trips = self.unreachable + sums(lost.mode, lost.trips, len(self.modes))
        return replace(self, pairs=self.pairs.take(~unreachable), unreachable=trips)

    def first_fault(self, faulty: Bools) -> tuple[str, str, str]:
        """For a message on some pairs: the first mode that has any, its pairs, and their trips."""
        pairs, mode = self.pairs, self.pairs.mode[faulty.argmax()]
        rows = np.flatnonzero(faulty & (pairs.mode == mode))
        named = describe_pairs(self.network, pairs, rows)
        return f'mode "{self.modes[mode].name}"', named, f"{pairs.trips[rows].sum():,.6g} trips"

    @cached_property
    def functions(self) -> list[str]:
        """Name the parts of the model that are Python functions, which no kernel or file takes."""
        named = [_setting(mode, name) for mode in self.modes for name in mode._functions]
        return named if self.arc_time is None else ["arc_time", *named]

    @cached_property
    def unsearchable(self) -> list[str]:
        """Name those functions that keep least-cost routes from being found on the graph."""
        names = ("tariff", "charges", "money_to_time", "route_cost")
        return [_setting(m, name) for m in self.modes for name in m._functions if name in names]

    @property
    def synthetic(self) -> bool:
        """Whether any mode's trips are invented."""
        return any(is_synthetic(mode.demand) for mode in self.modes)

    @property
    def mode_names(self) -> list[str]:
        return [mode.name for mode in self.modes]

    @cached_property
    def pce(self) -> Floats:
        """Each mode's passenger car equivalent."""
        return np.array([mode.pce for mode in self.modes], dtype=float)

    @cached_property
    def distance_to_time(self) -> Floats:
        """Each mode's weight on length."""
        return np.array([mode.distance_to_time for mode in self.modes], dtype=float)

    @cached_property
    def open_arcs(self) -> Bools:
        """Modes × arcs: whether the mode may use the arc."""
        return np.array([self.network.open_to(name, self.mode_names) for name in self.mode_names])

    @cached_property
    def arc_costs(self) -> DelayFunctions:
        """The arc costs that the solvers equilibrate. At a user equilibrium they are the times."""
        if self.marginal is None:
            return self.network.delays
        return DelayFunctions(self.network, self.marginal)

    def equilibrated_costs(self, flows: Floats) -> Floats:
        """The arc costs by which routes are chosen, at flows in PCE."""
        return (self.own_arc_time or self.arc_costs)(flows)

    def travel_times(self, flows: Floats) -> Floats:
        """The arc times that are reported, at flows in PCE."""
        return (self.own_arc_time or self.network.delays)(flows)

    @cached_property
    def own_arc_time(self) -> UserFunction | None:
        if self.arc_time is None:
            return None
        return UserFunction(self.arc_time, "arc_time", self.network.arc_table())

    def pce_flows(self, mode_flows: Floats) -> Floats:
        """Each arc's flow in PCE, from the modes × arcs of vehicles."""
        return np.asarray((self.pce[:, None] * mode_flows).sum(axis=0))

    @cached_property
    def gates(self) -> list[dict[int, GateSystem]]:
        """For each mode, its closed toll systems, by their places among its charges."""
        return [
            {
                place: gate_system(self.network, charge, f'mode "{mode.name}"')
                for place, charge in enumerate(mode.charges)
                if isinstance(charge, GatePrices)
            }
            for mode in self.modes
        ]

    @cached_property
    def turns(self) -> list[Floats | None]:
        """Each mode's `turn_penalties`."""
        return [turn_penalties(self.network, name, self.mode_names) for name in self.mode_names]

    def has_penalties(self, mode: int) -> bool:
        """Whether any turn that a mode may take costs it time."""
        penalties = self.turns[mode]
        return penalties is not None and bool(penalties[np.isfinite(penalties)].any())

    def permits(self, mode: int, routes: RouteTree) -> Bools:
        """Mark the routes that keep to a mode's open arcs and turns, and to runs with a price."""
        barred = routes.total(1.0 * ~self.open_arcs[mode]) > 0
        barred |= np.isinf(route_penalties(self.network, self.turns[mode], routes))
        for system in self.gates[mode].values():
            barred |= np.isinf(fares(system, routes))
        return ~barred

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def tolls(self) -> Tolls:
        return Tolls(self.network, self.modes, self.pairs, self.open_arcs, self.gates)

    @cached_property
    def disutility(self) -> PairCurves:
        return pair_curves(self.network, self.pairs, dict(enumerate(self.modes)), "disutility")

    def demand_at(self, costs: Floats) -> Floats:
        """D(u): each pair's demand, given each pair's least cost."""
        demand = self.pairs.trips.copy()
        for position, mode in enumerate(self.modes):
            own = self.pairs.mode == position
            if isinstance(mode.response, Response):
                demand[own] *= mode.response.share(self.pairs.sensitivity[own], costs[own])
            elif mode.response is not None:
                demand[own] *= self.own_shares[position](costs[own])
        return demand

    @cached_property
    def own_shares(self) -> dict[int, VectorFunction]:
        """By the mode's position, each response that is a Python function, cut off at zero."""
        shares: dict[int, VectorFunction] = {}
        for position, mode in enumerate(self.modes):
            if callable(mode.response):
                name, table = _setting(mode, "response"), self._demand_rows(position)
                shares[position] = partial(_share, UserFunction(mode.response, name, table))
        return shares

    def _demand_rows(self, position: int) -> pd.DataFrame:
        """The rows of a mode's demand table, one for each of its pairs."""
        table: pd.DataFrame = self.modes[position].demand
        ends = (self.network.zone_nodes(table[end]) for end in ("origin", "destination"))
        pair = np.where(table["demand"] > 0, self.pairs.find(position, *ends), -1)
        found, rows = np.unique(pair, return_index=True)
        table = table.iloc[rows[found >= 0]].reset_index(drop=True)
        return table.assign(demand=self.pairs.trips[found[found >= 0]])


def _share(response: UserFunction, costs: Floats) -> Floats:
    return np.maximum(response(costs), 0)


def _setting(mode: Mode, name: str) -> str:
    return f'the {name} of mode "{mode.name}"'


def _with_file_weights(mode: Mode, network: Network) -> Mode:
    if mode.route_cost is not None:
        return replace(mode, money_to_time=0, distance_to_time=0)
    weights = {}
    for name in ("money_to_time", "distance_to_time"):
        own, given = getattr(mode, name), network.attributes.get(name)
        if given is not None and (own is None or isinstance(own, Unset)):
            weights[name] = number(given, f"the network's {name}")
    return replace(mode, **weights) if weights else mode  # type: ignore[arg-type]
