"""How the choice of route set changes the equilibrium."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from time import perf_counter
from typing import Any, TypeAlias, TypeVar

import networkx as nx
import pandas as pd
from numba.core import event

from tepnet.analysis.study.measures import measures, missing_routes
from tepnet.arguments import one_of, whole_number
from tepnet.errors import InputError, warn
from tepnet.model.choice import Logit, checked_choice
from tepnet.model.mode import Modes
from tepnet.model.result import Result
from tepnet.routes.generators.enumeration import METHODS, enumerate_routes
from tepnet.routes.generators.ranking import CONGESTED, at_equilibrium
from tepnet.routes.route_set import RouteSet, checked
from tepnet.solvers.most_likely import most_likely_if_converged
from tepnet.solvers.prepared import NeedsRoutesError
from tepnet.solvers.solve import check_options, solve

Rung: TypeAlias = tuple[str, int | None]
Made = TypeVar("Made")

_GENERATOR_OPTIONS = (
    "weight",
    "max_detour",
    "max_overlap",
    "penalty",
    "spread",
    "seed",
    "max_routes",
)
_SHARED_OPTIONS = ("unreachable", "threads")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Equilibria on a ladder of route sets, each compared with a reference.

    Attributes:
        table: One row a set. `routes_used` and `flow_covered` depend on route flows, which are
            unique only under logit or with `most_likely`. So may the totals.
        missing: For each set, the routes that it lacks and that would save the most time.
        reference: The equilibrium over all routes; under logit, on the union of the sets.
        results: The equilibrium on each set, by `(method, k)`. The `k` of `"all"` and of a set
            of your own is `None`.
    """

    table: pd.DataFrame
    missing: pd.DataFrame
    reference: Result
    results: dict[Rung, Result]

    def __repr__(self) -> str:
        shown = self.table[["method", "k", "routes", "network_gap", "flow_rmse"]]
        return f"<Study of {len(shown)} route sets>\n{shown.to_string(index=False)}"


def study_routes(
    graph: nx.Graph,
    demand: Modes,
    *,
    method: str | Iterable[str] = "k-shortest",
    k: int | Iterable[int] = (1, 2, 4, 8),
    routes: RouteSet | Mapping[str, RouteSet] | None = None,
    choice: Logit | None = None,
    most_likely: bool = False,
    callback: Callable[[dict[str, Any]], object] | None = None,
    **options: Any,
) -> Study:
    """Solve on the sets of several generators and sizes, and measure what each gets wrong.

    Args:
        graph: The network, as for `solve`.
        demand: A demand table or dict, a `Mode`, or a list of modes.
        method: One or more methods of `enumerate_routes`. `"equilibrium"` takes the routes of
            the equilibrium over all routes.
        k: One or more numbers of routes a pair.
        routes: A set of your own to compare as well, or several by name.
        choice: A `Logit`. The reference is then the equilibrium on the union of all the sets.
        most_likely: Whether to take the most likely flows of every solve, so that the measures
            which rest on route flows are unique.
        callback: Called with each row of the table as it is ready.
        options: `weight`, `max_detour`, `max_overlap`, `penalty`, `spread`, `seed` and `max_routes`
            go to `enumerate_routes`. The weights `"congested"` and `"congested_generalized_time"`
            are at the equilibrium over all routes. Any others, such as `gap`, go to `solve`.
    """
    check_options(options, study_routes, *_GENERATOR_OPTIONS)
    ladder, own = dict.fromkeys(_ladder(method, k)), _named(routes)
    if not ladder and not own:
        raise InputError("there is no route set to study; give a method and a k, or routes")
    if twice := [name for name, _ in own if (name, None) in ladder]:
        raise InputError(f'a set of routes is named "{twice[0]}", like a method; rename it')
    generating = {name: options.pop(name) for name in _GENERATOR_OPTIONS if name in options}
    generating |= {name: options[name] for name in _SHARED_OPTIONS if name in options}
    logit, threads = checked_choice(choice) is not None, options.get("threads")
    if most_likely and logit:
        warn("logit flows are unique already, so most_likely changes nothing")

    def solved(listed: RouteSet | None, choice: Logit | None) -> Result:
        result = _solved(graph, demand, listed, options | {"choice": choice})
        return most_likely_if_converged(result, threads) if most_likely else result

    overall = cache(lambda: solved(None, None))
    if isinstance(generating.get("weight"), str) and generating["weight"] in CONGESTED:
        generating |= at_equilibrium(generating["weight"], overall())

    def listing(rung: Rung) -> tuple[RouteSet, float]:
        if rung in own:
            return own[rung], 0.0
        more: dict[str, Any] = {"result": overall()} if rung[0] == "equilibrium" else {}
        generate = partial(enumerate_routes, graph, demand, method=rung[0], k=rung[1])
        return _timed(partial(generate, **generating | more))

    sets = {rung: listing(rung) for rung in [*ladder, *own]} if logit else {}
    union = reduce(RouteSet.union, (listed for listed, _ in sets.values())) if logit else None
    reference = solved(union, choice) if logit else overall()
    rows, missing, results = [], [], {}
    for rung in [*ladder, *own]:
        listed, enumerating = sets.pop(rung) if logit else listing(rung)
        results[rung], solving = _timed(partial(solved, listed, choice))
        times = {"enumeration_seconds": enumerating, "seconds": enumerating + solving}
        rows.append(
            {"method": rung[0], "k": rung[1], **measures(listed, results[rung], reference), **times}
        )
        missing.append(missing_routes(results[rung], reference, threads))
        if callback is not None:
            callback(dict(rows[-1]))
    table = pd.DataFrame(rows).astype({"k": "Int64", "rank": "Int64"})
    names = table[["method", "k"]].loc[table.index.repeat([len(part) for part in missing])]
    lacking = pd.concat(
        [names.reset_index(drop=True), pd.concat(missing, ignore_index=True)], axis=1
    )
    return Study(table, lacking, reference, results)


def _timed(work: Callable[[], Made]) -> tuple[Made, float]:
    """Do some work, and give its seconds, without any for compiling or loading compiled code."""
    compiling, started = list[float](), perf_counter()
    with event.install_timer("numba:compiler_lock", compiling.append):
        made = work()
    return made, perf_counter() - started - sum(compiling)


def _solved(
    graph: nx.Graph, demand: Modes, routes: RouteSet | None, options: dict[str, Any]
) -> Result:
    try:
        return solve(graph, demand, routes=routes, **options)
    except NeedsRoutesError as error:
        raise InputError(
            f"a study must solve over all routes, but {str(error).rpartition(';')[0]}; compare "
            'sets with sweep(graph, modes, {"routes": [...]}) instead'
        ) from error


def _ladder(method: str | Iterable[str], k: int | Iterable[int]) -> Iterator[Rung]:
    given = k if isinstance(k, Iterable) and not isinstance(k, str) else [k]
    sizes = sorted(whole_number(size, "k") for size in given)
    for name in (
        method if isinstance(method, Iterable) and not isinstance(method, str) else [method]
    ):
        one_of(name, "method", METHODS)
        yield from [(name, None)] if name == "all" else ((name, size) for size in sizes)


def _named(routes: RouteSet | Mapping[str, RouteSet] | None) -> dict[Rung, RouteSet]:
    if routes is None:
        return {}
    named = routes if isinstance(routes, Mapping) else {"given": routes}
    return {(str(name), None): checked(listed) for name, listed in named.items()}
