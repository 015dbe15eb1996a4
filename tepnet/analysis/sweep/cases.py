"""The cases of a sweep: what can be varied, and how one case is solved."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from numbers import Real
from time import perf_counter
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.analysis.totals import mode_totals
from tepnet.arguments import number
from tepnet.errors import InputError, InputWarning, suggestion
from tepnet.io.schemes.edits import revised, variables
from tepnet.model.choice import checked_choice, with_settings
from tepnet.model.graph import network_of
from tepnet.model.mode import Mode
from tepnet.model.network import Network
from tepnet.model.result import Result
from tepnet.model.tolls import own_tolls
from tepnet.routes.route_set import RouteSet
from tepnet.solvers.most_likely import most_likely_if_converged
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.run import Run
from tepnet.solvers.solve import parts_of

Case: TypeAlias = tuple[int, ...]  # which value of each axis
Outcome: TypeAlias = dict[str, Any]  # plain numbers and text, as JSON holds them

_SCALES = ("demand_scale", "charge_scale")
MODE_SETTINGS = (*_SCALES, *(field.name for field in fields(Mode) if field.name != "name"))
CHOICE_SETTINGS = ("choice", "theta", "path_size")
MEASURES = ("gap", "network_gap", "objective", "iterations", "total_travel_time", "revenue")
MODE_MEASURES = {"trips": "assigned", "travel_time": "vehicle_time", "revenue": "revenue"}


class Axis(NamedTuple):
    """One thing that is varied. `mode` is the position of the only mode that it applies to."""

    name: str
    mode: int | None
    setting: str
    labels: list[Any]
    values: list[Any]
    charge: str | None = None  # the only one that a `charge_scale` applies to
    change: tuple[int, str] | None = None  # a change's position, and what of it is varied


@dataclass(eq=False, repr=False)
class Inputs:
    """All that a worker needs, and is sent once. A case is then only a few small numbers."""

    graph: nx.MultiDiGraph
    modes: tuple[Mode, ...]
    routes: RouteSet | None
    axes: list[Axis]
    options: dict[str, Any]
    start: Result | None = None

    @property
    def cases(self) -> list[Case]:
        return list(product(*(range(len(axis.values)) for axis in self.axes)))

    def row(self, case: Case, outcome: Outcome) -> dict[str, Any]:
        modes = self.modes if len(self.modes) > 1 else ()
        by_mode = [f"{name}_{mode.name}" for name in MODE_MEASURES for mode in modes]
        own = dict.fromkeys(charge._name for mode in self.modes for charge in mode.charges)
        taken = outcome.get("charges")
        outcome = outcome | {f"charge_{n}": taken.get(n, 0.0) for n in own if taken is not None}
        names = [
            "converged",
            *MEASURES,
            "trips",
            *by_mode,
            *(f"charge_{n}" for n in own),
            "seconds",
            "error",
        ]
        labels = {axis.name: axis.labels[at] for axis, at in zip(self.axes, case, strict=True)}
        return labels | {name: outcome.get(name, float("nan")) for name in names}

    def routes_of(self, case: Case) -> RouteSet | None:
        chosen = zip(self.axes, case, strict=True)
        return next((axis.values[at] for axis, at in chosen if axis.name == "routes"), self.routes)

    @cached_property
    def network(self) -> Network:
        """Made once in each process, so that its cases share the arrays and the hierarchy."""
        return network_of(self.graph)

    def solve(self, case: Case, **more: Any) -> Result:
        modes, routes, scale = list(self.modes), self.routes_of(case), None
        changes, choosing = {}, {}
        # Scales go last, and a setting for one mode after the same setting for all.
        chosen = sorted(
            zip(self.axes, case, strict=True),
            key=lambda choice: (choice[0].setting in _SCALES, choice[0].mode is not None),
        )
        for axis, at in chosen:
            if axis.setting == "toll_scale":
                scale = number(axis.values[at], axis.name)
            elif axis.change is not None:
                changes[axis.change] = axis.values[at]
            elif axis.setting in CHOICE_SETTINGS:
                choosing[axis.setting] = axis.values[at]
            elif axis.setting != "routes":
                for position in range(len(modes)) if axis.mode is None else [axis.mode]:
                    modes[position] = _varied(modes[position], axis, axis.values[at])
        network = network_of(revised(self.graph, changes)) if changes else self.network
        numbers = {
            mode.toll: scale * own_tolls(network, mode) for mode in modes if scale is not None
        }
        options = {"start": self.start if routes is None else None, **self.options, **more}
        limits, preparing, solving = parts_of(options)
        choice = choosing.pop("choice", checked_choice(options.get("choice")))
        preparing["choice"] = with_settings(
            choice, choosing, "path_size goes with logit; give a theta"
        )
        prepared = Prepared(network, self.modes, routes, **preparing)
        result = prepared.varied(modes, **numbers).solve(Run(**limits), **solving)
        if options.get("most_likely"):
            threads, time_limit = options.get("threads"), limits.get("time_limit")
            return most_likely_if_converged(result, threads, time_limit)
        return result


def run_case(inputs: Inputs, case: Case) -> Outcome:
    """Solve a case. Whatever goes wrong becomes part of the outcome."""
    started = perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome = _measured(inputs.solve(case))
        except Exception as error:
            outcome = failure(error)
    told = [str(warning.message) for warning in caught if warning.category is InputWarning]
    return outcome | {"seconds": perf_counter() - started, "warnings": told}


def failure(error: BaseException | str) -> Outcome:
    plain = isinstance(error, InputError | str)
    return {
        "converged": False,
        "error": str(error) if plain else f"{type(error).__name__}: {error}",
    }


def _measured(result: Result) -> Outcome:
    outcome = {name: np.asarray(getattr(result, name)).item() for name in ("converged", *MEASURES)}
    outcome["trips"] = result.trips["assigned"]
    for totals in mode_totals(result).to_dict("records"):
        outcome |= {f"{name}_{totals['mode']}": totals[key] for name, key in MODE_MEASURES.items()}
    by_charge = result.charges.groupby("charge", sort=False)["revenue"].sum()
    return outcome | {"charges": by_charge.to_dict(), "error": ""}


def _varied(mode: Mode, axis: Axis, value: Any) -> Mode:
    if axis.setting == "charge_scale":
        scale = number(value, axis.name)
        scaled = [c._scaled(scale) if axis.charge in (None, c._name) else c for c in mode.charges]
        return replace(mode, charges=scaled)
    if axis.setting != "demand_scale":
        return replace(mode, **{axis.setting: value})
    trips: pd.DataFrame = mode.demand
    return replace(mode, demand=trips.assign(demand=trips["demand"] * number(value, axis.name)))


def bare_graph(network: Network) -> nx.MultiDiGraph:
    """The same network without its shapes, which no solve needs, and with every id and toll."""
    graph = nx.MultiDiGraph()
    graph.graph.update({key: value for key, value in network.attributes.items() if key != "water"})
    graph.add_nodes_from(
        (node, {"through": bool(through)} | ({"gate": data["gate"]} if "gate" in data else {}))
        for node, through, data in zip(
            network.nodes, network.through, network.node_attributes, strict=True
        )
    )
    for arc, data in enumerate(network.arc_attributes):
        kept = {key: value for key, value in data.items() if key != "geometry"}
        ends = network.nodes[network.tail[arc]], network.nodes[network.head[arc]]
        graph.add_edges_from([(*ends, kept | {"toll": float(network.toll[arc])})])
    return graph


def axes_of(vary: Mapping[str, Any], modes: tuple[Mode, ...], graph: nx.Graph) -> list[Axis]:
    """Check the names of what is varied. A bad value shows later, as a failed case."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            f'vary is {vary!r:.60}; give a dict, such as {{"demand_scale": [0.9, 1.1]}}'
        )
    known: dict[str, tuple[int | None, str]] = {
        setting: (None, setting)
        for setting in ("toll_scale", "routes", *CHOICE_SETTINGS, *MODE_SETTINGS)
    }
    for position, mode in enumerate(modes):
        known |= {f"{mode.name}.{setting}": (position, setting) for setting in MODE_SETTINGS}
    charges = {f"{c._name}.charge_scale": c._name for mode in modes for c in mode.charges}
    charges = {name: charge for name, charge in charges.items() if name not in known}
    known |= dict.fromkeys(charges, (None, "charge_scale"))
    changes = {name: what for name, what in variables(graph.graph).items() if name not in known}
    known |= dict.fromkeys(changes, (None, "change"))
    axes = []
    for name, given in vary.items():
        if name not in known:
            raise InputError(f"{name!r} cannot be varied; {suggestion(name, known)}")
        targets = charges.get(name), changes.get(name)
        axes.append(Axis(name, *known[name], *_labelled(name, given), *targets))
    return axes


def _labelled(name: str, given: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(given, str | pd.DataFrame) or not isinstance(given, Iterable):
        given = [given]
    values = list(given.values() if isinstance(given, Mapping) else given)
    labels = list(given) if isinstance(given, Mapping) else _labels(name, values)
    if not values:
        raise InputError(f"{name} has no values; give one or more")
    if twice := [label for at, label in enumerate(labels) if label in labels[:at]]:
        raise InputError(
            f"{name} has {twice[0]} twice; list each value once, or name the values in a dict"
        )
    return labels, values


def _labels(name: str, values: list[Any]) -> list[Any]:
    """Objects that read alike, such as two lambdas, are numbered."""
    labels = [_label(name, value) for value in values]
    return [
        label if label is value or labels.count(label) == 1 else f"{label} {at}"
        for at, (label, value) in enumerate(zip(labels, values, strict=True), start=1)
    ]


def _label(name: str, value: Any) -> Any:
    if isinstance(value, Real | str):
        return value
    if value is None:
        return "all" if name == "routes" else "none"
    if isinstance(value, pd.DataFrame | Mapping) or name.endswith("charges"):
        raise InputError(
            f'{name}: name each table, dict or list, as in {{"{name}": {{"peak": ...}}}}'
        )
    return getattr(value, "__name__", None) or str(value)
