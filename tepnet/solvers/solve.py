"""The one entry point to the equilibrium solvers."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import networkx as nx

from tepnet.errors import InputError, suggestion
from tepnet.model.choice import Logit
from tepnet.model.functions import Function
from tepnet.model.graph import network_of
from tepnet.model.mode import Modes
from tepnet.model.result import Result
from tepnet.routes.route_set import RouteSet
from tepnet.solvers.prepared import Prepared
from tepnet.solvers.run import GAP, MAX_ITERATIONS, Callback, Run


def solve(
    graph: nx.Graph,
    demand: Modes,
    *,
    routes: RouteSet | None = None,
    gap: float = GAP,
    method: str = "auto",
    max_iterations: int = MAX_ITERATIONS,
    time_limit: float | None = None,
    threads: int | None = None,
    start: Result | None = None,
    unreachable: str = "raise",
    callback: Callback | None = None,
    arc_time: Function | None = None,
    choice: Logit | None = None,
) -> Result:
    """Find the user equilibrium: only least-cost routes carry flow, and demand is met.

    Args:
        graph: Any NetworkX graph whose edges have `free_flow_time` and `capacity`.
        demand: A demand table or dict, a `Mode`, or a list of modes.
        routes: The routes that may be used. By default all may, and are generated as needed.
        gap: The relative gap at which to stop; by default 1e-8.
        method: `"gradient-projection"`, `"newton"`, or `"auto"`, which takes gradient projection
            unless the model holds Python functions.
        max_iterations: The most iterations to make; by default 1000.
        time_limit: The seconds after which to stop, which gradient projection does within about
            a second.
        threads: How many threads to use; by default, one per core. The result is the same.
        start: An earlier result to start from. Its network, modes and demand may differ.
        unreachable: `"raise"` refuses trips that no route serves, and `"skip"` leaves them out
            and counts them in `Result.trips`.
        callback: Called after each iteration with its `iteration`, `gap`, `routes` and
            `seconds`. It stops the solve by returning True or raising `StopIteration`.
        arc_time: A function from the array of all arcs' flows, in PCE, to their travel times. If
            it requires a second argument, it also gets the table of arcs, in the same order.
        choice: A `Logit`, for the stochastic equilibrium on `routes` instead.

    Raises:
        InputError: For any bad input.

    Warns:
        ConvergenceWarning: If the solve stops above `gap`.

    Examples:
        >>> import tepnet as tn
        >>> import networkx as nx
        >>> roads = nx.MultiDiGraph()
        >>> for time in (10, 20):
        ...     _ = roads.add_edge("A", "B", free_flow_time=time, capacity=100, alpha=1, beta=1)
        >>> tn.solve(roads, {("A", "B"): 400}).arcs["flow"].round(3).tolist()
        [300.0, 100.0]

    References:
        Agdeppa, Yamashita and Fukushima (2005), The traffic equilibrium problem with nonadditive
        costs and its monotone mixed complementarity problem formulation.
        Wardrop (1952), Some theoretical aspects of road traffic research.
    """
    run = Run(gap, max_iterations, time_limit, callback)
    prepared = Prepared(network_of(graph), demand, routes, start, unreachable, arc_time, choice)
    return prepared.solve(run, method, threads)


def parts_of(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Sort options of `solve` into those of `Run`, of `Prepared`, and of `Prepared.solve`."""
    limits, preparing, solving = (
        {name: options[name] for name in names if name in options}
        for names in (
            ("gap", "max_iterations", "time_limit", "callback"),
            ("routes", "start", "unreachable", "arc_time", "choice"),
            ("method", "threads"),
        )
    )
    return limits, preparing, solving


def check_options(names: Iterable[str], caller: Callable[..., object], *more: str) -> None:
    """Refuse the names that a function would pass on to `solve` in vain."""
    known = [
        name
        for function in (caller, solve)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    for name in names:
        if name not in (*known, *more):
            remedy = suggestion(name, dict.fromkeys([*known, *more]))
            raise InputError(f'"{name}" is no option of {caller.__name__} or solve; {remedy}')
