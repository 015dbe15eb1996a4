"""What the report rests on: the differences between its cases, their inputs, and their solves."""

import re
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any

import numpy as np

from tepnet.analysis.appraisal.tables import Appraisal
from tepnet.analysis.comparison import match_arcs, match_modes
from tepnet.errors import counted
from tepnet.io.schemes.edits import Record, by_arc, records_of
from tepnet.model.charges import Charge
from tepnet.model.choice import thetas
from tepnet.model.curves import Cap, Fee, Piecewise, Polynomial
from tepnet.model.demand import is_synthetic
from tepnet.model.mode import Mode
from tepnet.model.network import ARC_NUMBERS, Network
from tepnet.model.problem import Problem
from tepnet.model.response import ExponentialDemand, LinearDemand
from tepnet.model.result import Result, inside
from tepnet.plotting.report.wording import Table, amount

_UNNEEDED = "not needed"


def differences(appraisal: Appraisal) -> Iterator[str]:
    """Word how the case after differs from the one before."""
    old, new = inside(appraisal.before).problem, inside(appraisal.after).problem
    _, undone, made = _records(appraisal)
    yield from (f"No longer in force: {_change_text(record)}" for record in undone)
    yield from map(_change_text, made)
    told = {arc for record in (*undone, *made) for arc in record["arcs"]}
    yield from _other_arcs(appraisal, told)
    if others := {rule[:2] for rule in _turn_rules(old.network) ^ _turn_rules(new.network)}:
        yield f"{counted(len(others), 'turn')} with another ban or penalty"
    for mode, twin in zip(new.modes, match_modes(new, old), strict=True):
        earlier = _settings(old.modes[twin]) if twin >= 0 else {}
        for name, text in _settings(mode).items():
            if earlier.get(name, text) not in (text, _UNNEEDED):
                yield f"{name} ({mode.name}): from “{earlier[name]}” to “{text}”"


def _records(appraisal: Appraisal) -> tuple[list[Record], list[Record], list[Record]]:
    """The changes that both networks begin with, and then each one's own."""
    sides = appraisal.before, appraisal.after
    old, new = (records_of(inside(side).network.attributes) for side in sides)
    same = (
        (a["summary"], a["arcs"], _own_values(a)) == (b["summary"], b["arcs"], _own_values(b))
        for a, b in zip(old, new, strict=False)
    )
    common = sum(takewhile(bool, same))
    return old[:common], old[common:], new[common:]


def _own_values(record: Record) -> list[Any]:
    """Those of `by_arc`, of which a summary has only the first few."""
    return list(map(by_arc, record["set"].values()))


def _change_text(record: Record) -> str:
    name = f"{record['name']}: " if record["name"] else ""
    return f"{name}{counted(len(record['arcs']), 'arc')}, {record['summary']}"


def _other_arcs(appraisal: Appraisal, told: set[Any]) -> Iterator[str]:
    """Count the differences between the networks that no record of a change explains."""
    old, new = inside(appraisal.before).network, inside(appraisal.after).network
    twins = match_arcs(old, new)
    untold = np.array([arc not in told for arc in new.arc_ids.tolist()])
    gone = np.delete(old.arc_ids, twins[twins >= 0]).tolist()
    counts = {"added": (untold & (twins < 0)).sum(), "removed": len({*gone} - told)}
    kept = np.flatnonzero(untold & (twins >= 0))
    for name in ARC_NUMBERS:
        same = np.isclose(getattr(old, name)[twins[kept]], getattr(new, name)[kept], equal_nan=True)
        counts[f"with another {name}"] = (~same).sum()
    pairs = list(zip(twins[kept].tolist(), kept.tolist(), strict=True))
    counts["open to other modes"] = sum(
        old.allowed_modes[a] != new.allowed_modes[b] for a, b in pairs
    )
    for name in ("preload", "delay_function"):
        values = (
            (old.arc_attributes[a].get(name), new.arc_attributes[b].get(name)) for a, b in pairs
        )
        counts[f"with another {name}"] = sum(str(a) != str(b) for a, b in values)
    yield from (f"{counted(count, 'arc')} {what}" for what, count in counts.items() if count)


def _turn_rules(network: Network) -> set[tuple[Any, ...]]:
    if (turns := network.turns) is None:
        return set()
    ids = network.arc_ids[turns.from_arc], network.arc_ids[turns.to_arc]
    return set(zip(*ids, turns.penalty, turns.modes, strict=True))


def _settings(mode: Mode) -> dict[str, str]:
    charges = [
        f"{charge.toll}: {_curve(charge.tariff, 'the sum')}"
        if isinstance(charge, Charge)
        else f"{charge.gates}: {counted(len(charge.prices), 'price')} between gates, with a mean "
        f"of {amount(charge.prices['toll'].mean())}"
        for charge in mode.charges
    ]
    trips = amount(mode.demand["demand"].sum())  # type: ignore[index, union-attr]
    return {
        "Trips in the table": trips + " (synthetic)" * is_synthetic(mode.demand),
        "Share of trips made": _curve(mode.response, "cost", "all (fixed demand)"),
        "Toll paid": _curve(mode.tariff, f"the route's total {mode.toll}"),
        "Other charges": "; ".join(charges) or "none",
        "Time that money is worth": _curve(mode.money_to_time, "money", _UNNEEDED),
        "Time that distance is worth": _curve(mode.distance_to_time or None, "length"),
        "Cost of a route": _curve(mode.route_cost or mode.disutility, "generalized time"),
        "Road space (PCE)": f"{mode.pce:g}",
    }


def _choice(problem: Problem, mode: Mode) -> str:
    if problem.choice is None:
        return "least-cost routes" if problem.marginal is None else "the system optimum"
    theta = thetas(problem.choice, problem.mode_names)[problem.modes.index(mode)]
    return f"logit on listed routes: theta {theta:g}, path size {problem.choice.path_size:g}"


def _curve(curve: object, of: str, absent: str = "none") -> str:
    """Word a curve or a response as a formula."""
    match curve:
        case None:
            return absent
        case int() | float():
            return of if curve == 1 and " " in of else f"{curve:g} × {of}"
        case Polynomial():
            powers = enumerate(curve.coefficients, start=1)
            return " + ".join(f"{c:g} × {of}{f'^{n}' * (n > 1)}" for n, c in powers if c) or "0"
        case Cap():
            return f"{of}, capped at {curve.limit:g}"
        case Fee():
            return f"a fee of {curve.amount:g}"
        case Piecewise():
            return f"lines in {of} through " + ", ".join(f"({x:g}, {y:g})" for x, y in curve.points)
        case ExponentialDemand() | LinearDemand():
            rate = f"{curve.b if isinstance(curve.b, str) else format(curve.b, 'g')} × {of}"
            return f"1 − {rate}" if isinstance(curve, LinearDemand) else f"exp(−{rate})"
        case Mapping():
            return "a curve for each pair"
    return "a Python function"


def mode_settings(appraisal: Appraisal) -> Table:
    """Each mode's settings, and both sides' where they differ."""
    old, new = inside(appraisal.before).problem, inside(appraisal.after).problem
    usual = all(problem.choice is None and problem.marginal is None for problem in (old, new))

    def choices(problem: Problem, mode: Mode) -> dict[str, str]:
        return {} if usual else {"Route choice": _choice(problem, mode)}

    columns = {}
    for mode, twin in zip(old.modes, match_modes(old, new), strict=True):
        own = _settings(mode) | choices(old, mode)
        later = _settings(new.modes[twin]) | choices(new, new.modes[twin]) if twin >= 0 else own
        columns[mode.name + " (before only)" * int(twin < 0)] = {
            name: text if later[name] == text else f"before: {text}; after: {later[name]}"
            for name, text in own.items()
        }
    for at in np.flatnonzero(match_modes(new, old) < 0):
        columns[f"{new.modes[at].name} (after only)"] = _settings(new.modes[at]) | choices(
            new, new.modes[at]
        )
    if len(columns) > 3:  # too many to stand side by side
        rows = [[[mode], *map(list, own.items())] for mode, own in columns.items()]
        return Table(["Setting", ""], [row for group in rows for row in group], labels=2)
    names = next(iter(columns.values()))
    cells = [[name, *(own[name] for own in columns.values())] for name in names]
    return Table(["Mode", *columns], cells, labels=len(columns) + 1)


def sizes(appraisal: Appraisal) -> Table:
    def facts(result: Result) -> dict[str, float]:
        problem, trips = inside(result).problem, result.trips
        return {
            "Nodes": problem.network.node_count,
            "Open arcs (one for each direction of a road)": problem.open_arcs.any(axis=0).sum(),
            "Turns that are listed, with any ban or penalty": len(_turn_rules(problem.network)),
            "Pairs of zones with trips, by mode": len(problem.pairs),
            "Trips made": trips["assigned"],
            "Trips not made, for their cost": trips["suppressed"],
            "Trips within a zone, which use no road": trips["intrazonal"],
            "Trips left out, as no route serves them": trips["unreachable"],
        }

    old, new = facts(appraisal.before), facts(appraisal.after)
    rows = [[name, *(amount(side[name], decimals=0) for side in (old, new))] for name in old]
    return Table(["", "Before", "After"], [row for row in rows if row[1:] != ["0", "0"]])


def accounts(appraisal: Appraisal) -> list[tuple[str, dict[str, list[str]]]]:
    """How the network was read, under a title: once if the cases agree, and else for each."""

    def account(result: Result) -> dict[str, list[str]]:
        if not (reading := inside(result).network.reading):
            return {"Source": ["a graph made in Python, or a result that kept no account"]}
        fields = [
            name
            + f" from {field['column']}" * (field["column"] != name)
            + f" ({field['unit']})" * bool(field["unit"])
            for name, field in reading["fields"].items()
        ]
        read = [f"dialect: {reading['dialect']}", f"fields: {', '.join(fields)}"]
        # The option that would undo an assumption is for the modeller, not for the reader.
        assumed = [re.sub(r"; [^;]*\(--[^;]*$", "", fact) for fact in reading["assumed"]]
        return {"Read": read, "Assumed": assumed, "Not applied": reading["unread"]}

    old, new = account(appraisal.before), account(appraisal.after)
    shared = {"Changed in both cases": list(map(_change_text, _records(appraisal)[0]))}
    if old == new:
        return [("How the network was read", old | shared)]
    return [("How the network before was read", old), ("How the one after was read", new | shared)]


def convergence(appraisal: Appraisal) -> Table:
    results = {"Before": appraisal.before, "After": appraisal.after}
    head = ["Case", "Method", "Converged", "Iterations", "Relative gap", "Gap over all routes"]
    rows = [
        [
            *(name, each.method, "yes" if each.converged else "NO", f"{each.iterations:,}"),
            *(f"{gap:.1e}" if np.isfinite(gap) else "–" for gap in (each.gap, each.network_gap)),
        ]
        for name, each in results.items()
    ]
    shown = len(head) - all(row[-1] == row[-2] for row in rows)
    return Table(head[:shown], [row[:shown] for row in rows], labels=3)
