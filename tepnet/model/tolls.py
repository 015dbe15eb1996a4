"""The toll that a route pays, and the time that it is worth.

    Λ = tariff(Σ toll) + Σ charges + surcharge

The search evaluates the same in `terms_kernels.toll_time`, from the sums of `ModeTolls.sums`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepnet.errors import InputError
from tepnet.model.arc_values import arc_amounts
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.charges import Charge
from tepnet.model.gates import GateSystem, fares
from tepnet.model.mode import Mode
from tepnet.model.network import Network
from tepnet.model.pair_curves import PairCurves, pair_curves
from tepnet.model.pairs import Pairs
from tepnet.model.route_tree import RouteTree


class SumCharge(NamedTuple):
    """A mode's own toll, or a `Charge`, on a network."""

    amounts: Floats  # per arc; zero where the mode may not go
    tariff: PairCurves


@dataclass(frozen=True, eq=False, repr=False)
class ModeTolls:
    """All that one mode pays, by name. Its own toll is left out where it can cost nothing.

    To the search, a route is a few sums. Sum 0 is money: the gates' fares, and all tariffs that
    are one plain rate. Each other tariff has a sum of its own. `curves` has a curve for each sum,
    of which the first is money_to_time, and is applied to all the money together.
    """

    charges: list[tuple[str, SumCharge | GateSystem]]
    money_to_time: PairCurves
    arc_count: int

    def paid_by_charge(self, routes: RouteTree, pairs: Ints) -> Iterator[tuple[str, Floats]]:
        for name, charge in self.charges:
            if isinstance(charge, GateSystem):
                yield name, fares(charge, routes)
            else:
                yield name, charge.tariff(routes.total(charge.amounts), pairs)

    @cached_property
    def _parts(self) -> tuple[list[Floats], list[PairCurves]]:
        amounts, curves = [np.zeros(self.arc_count)], [self.money_to_time]
        for _, charge in self.charges:
            if isinstance(charge, GateSystem):
                continue
            if (rate := charge.tariff.rate) is not None and not charge.tariff.at_zero:
                amounts[0] = amounts[0] + rate * charge.amounts
            else:
                amounts, curves = [*amounts, charge.amounts], [*curves, charge.tariff]
        return amounts, curves

    @property
    def amounts(self) -> list[Floats]:
        """For each sum, what each arc adds to it."""
        return self._parts[0]

    @property
    def curves(self) -> list[PairCurves]:
        return self._parts[1]

    @property
    def gates(self) -> list[GateSystem]:
        return [charge for _, charge in self.charges if isinstance(charge, GateSystem)]

    def sums(self, routes: RouteTree) -> Floats:
        """Routes × sums."""
        sums = np.column_stack([routes.total(amounts) for amounts in self.amounts])
        sums[:, 0] += sum(fares(system, routes) for system in self.gates)
        return sums

    def time_for(self, sums: Floats, pairs: Ints) -> Floats:
        """The time that each row of sums is worth to its pair, with no surcharge."""
        tariffs = (curve(sums[:, k], pairs) for k, curve in enumerate(self.curves) if k)
        return self.money_to_time(sums[:, 0] + sum(tariffs), pairs)

    @cached_property
    def arc_times(self) -> Floats | None:
        """What each arc's tolls are worth, if that can simply be added to its time."""
        if self.money_to_time.rate == 0 or not (self.gates or np.any(self.amounts)):
            return np.zeros(self.arc_count)
        rates = [curve.rate for curve in self.curves]
        if self.gates or None in rates:
            return None
        value, *others = np.array(rates, dtype=float)
        return np.asarray(value * (self.amounts[0] + np.dot(others, self.amounts[1:])))


class Tolls:
    """The tolls of all the pairs of a problem.

    Raises:
        InputError: If a mode can pay a toll, and has no `money_to_time`.
    """

    def __init__(
        self,
        network: Network,
        modes: tuple[Mode, ...],
        pairs: Pairs,
        open_arcs: Bools,
        gates: list[dict[int, GateSystem]],
    ) -> None:
        self._mode_of, self.of_mode = pairs.mode, []
        self.money_to_time = pair_curves(network, pairs, dict(enumerate(modes)), "money_to_time")
        for position, mode in enumerate(modes):
            charges = list(
                mode_charges(network, pairs, mode, position, open_arcs[position], gates[position])
            )
            own = np.flatnonzero(pairs.mode == position)
            if mode.money_to_time is None and any(_can_cost(charge, own) for _, charge in charges):
                raise missing_money_to_time(mode, "tolls")
            if not _can_cost(charges[0][1], own):
                del charges[0]
            self.of_mode.append(ModeTolls(charges, self.money_to_time.of(own), network.arc_count))

    @property
    def charged_arcs(self) -> Bools:
        """Mark the arcs that count towards any toll or charge of any mode."""
        parts = (charge for tolls in self.of_mode for _, charge in tolls.charges)
        marks = [c.inside if isinstance(c, GateSystem) else c.amounts > 0 for c in parts]
        return np.asarray(np.any([np.zeros(self.of_mode[0].arc_count, bool), *marks], axis=0))

    def by_charge(self, routes: RouteTree, pairs: Ints) -> Iterator[tuple[int, str, Ints, Floats]]:
        """For each mode and charge: its name, the mode's routes, and what each of them pays.

        Charges on one attribute are given as one.
        """
        for mode, tolls in enumerate(self.of_mode):
            rows = np.flatnonzero(self._mode_of[pairs] == mode) if tolls.charges else pairs[:0]
            by_name: dict[str, Floats] = {}
            for name, paid in tolls.paid_by_charge(routes.take(rows), pairs[rows]):
                by_name[name] = by_name[name] + paid if name in by_name else paid
            yield from ((mode, name, rows, paid) for name, paid in by_name.items())

    def paid(self, routes: RouteTree, pairs: Ints, surcharges: Floats) -> Floats:
        """Λ of routes, given each one's pair and surcharge."""
        total = np.zeros(len(pairs))
        for _, _, rows, paid in self.by_charge(routes, pairs):
            total[rows] += paid
        return total + surcharges


def own_tolls(network: Network, mode: Mode) -> Floats:
    """Each arc's value of the attribute that a mode's `tariff` sums."""
    if mode.toll == "toll":
        return network.toll
    return arc_amounts(network, mode.toll, f'mode "{mode.name}"')


def mode_charges(
    network: Network,
    pairs: Pairs,
    mode: Mode,
    position: int,
    open_arcs: Bools,
    gates: Mapping[int, GateSystem],
) -> Iterator[tuple[str, SumCharge | GateSystem]]:
    """A mode's own toll, and then its charges, each by the name of its attribute."""
    owner = f'mode "{mode.name}"'
    amounts = own_tolls(network, mode)
    tariff = pair_curves(network, pairs, {position: mode}, "tariff")
    yield mode.toll, SumCharge(amounts * open_arcs, tariff)
    for place, charge in enumerate(mode.charges):
        if isinstance(charge, Charge):
            amounts = arc_amounts(network, charge.toll, owner)
            tariff = pair_curves(network, pairs, {position: mode}, "tariff", charge)
            yield charge.toll, SumCharge(amounts * open_arcs, tariff)
        else:
            yield charge.gates, gates[place]


def _can_cost(charge: SumCharge | GateSystem, pairs: Ints) -> bool:
    if isinstance(charge, GateSystem):
        return bool(charge.price[np.isfinite(charge.price)].any())
    most = np.full(1 if len(charge.tariff.curves) == 1 else len(pairs), charge.amounts.sum())
    return bool(len(pairs) and charge.tariff(most, pairs).any())


def missing_money_to_time(mode: Mode, charges: str) -> InputError:
    """The error for a mode that meets charges, and has no way to weigh them against time."""
    return InputError(
        f'mode "{mode.name}" pays {charges} but has no money_to_time; give the time that one unit '
        "of money is worth (money_to_time in the Mode or the scenario file, or --money-to-time), "
        "or 0 to ignore money"
    )
