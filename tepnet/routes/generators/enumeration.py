"""Making a route set with a generator."""

import math
from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd

from tepnet.arguments import number, one_of, whole_number
from tepnet.errors import InputError, warn
from tepnet.model.arrays import Floats, Ints
from tepnet.model.graph import network_of
from tepnet.model.mode import Modes
from tepnet.model.network import Network
from tepnet.model.problem import Problem
from tepnet.model.result import Result
from tepnet.routes.generators import generator_kernels
from tepnet.routes.generators.filter_kernels import Rules
from tepnet.routes.generators.generation import Budget, Generation, TooManyRoutesError
from tepnet.routes.generators.ranking import GENERALIZED, Ranking, Weight, is_generalized, rankings
from tepnet.routes.generators.reuse import used_routes
from tepnet.routes.generators.simulation_kernels import simulation
from tepnet.routes.generators.workspace import (
    Randomness,
    TooManyLabelsError,
    checked_randomness,
    tolling_of,
)
from tepnet.routes.graph.mode_graph import search_graph
from tepnet.routes.graph.reach import reachable_part
from tepnet.routes.route_set import RouteSet
from tepnet.routes.sequences import Sequences
from tepnet.workers import Workers

KERNELS = {
    "k-shortest": generator_kernels.k_shortest,
    "penalty": generator_kernels.link_penalty,
    "elimination": generator_kernels.link_elimination,
    "simulation": simulation,
}
METHODS = ("all", *KERNELS, "equilibrium")
DEFAULT_K = 5
_COUNTLESS = 10**15  # more routes than any machine holds


def enumerate_routes(
    graph: nx.Graph,
    demand: Modes,
    *,
    method: str = "k-shortest",
    k: int | None = None,
    weight: Weight = "free_flow_time",
    max_detour: float | None = None,
    max_overlap: float | None = None,
    penalty: float = 1.2,
    spread: float = 0.3,
    seed: int = 0,
    result: Result | None = None,
    max_routes: int = 5_000_000,
    unreachable: str = "raise",
    threads: int | None = None,
) -> RouteSet:
    """List routes for every pair with trips.

    Routes pass through no centroid, take no arc or turn that is closed to their mode, and make no
    run between gates that has no price. They visit no node twice, but for a loop that avoids a ban,
    a penalty or a fare. The set for a smaller k is always part of the set for a larger.

    Args:
        graph: The network, as for `solve`.
        demand: A demand table or dict, a `Mode`, or a list of modes. Modes with the same open arcs,
            gates and ranking share their routes; otherwise each route is marked with its mode.
        method: `"all"` simple routes; the `"k-shortest"`; link `"penalty"`; breadth-first link
            `"elimination"`; `"simulation"` with random arc weights; or those that an earlier
            `"equilibrium"` used, busiest first.
        k: The most routes a pair. By default 5, and for `"equilibrium"` no limit.
        weight: What ranks routes: an arc attribute, a result (its congested travel times), or a
            dict or Series from arc id to weight. Turn penalties add to travel times.
            `"generalized_time"` is each mode's own, with its distance and tolls.
        max_detour: Keep only routes whose weight is at most this many times the pair's best.
        max_overlap: Keep only routes that share at most this part of their weight, from 0 to 1,
            with any one route kept before them.
        penalty: What the `"penalty"` method multiplies the weights of a route's arcs by.
        spread: The standard deviation of an arc's weight in the `"simulation"`, as a share of it.
        seed: The seed of the `"simulation"`.
        result: The equilibrium for the `"equilibrium"` method, and the one at whose travel times
            `"generalized_time"` is taken. Without it, that is at free flow.
        max_routes: Refuse to list more routes than this, in all.
        unreachable: `"raise"` refuses trips that no route serves, and `"skip"` leaves them out.
        threads: How many threads to use; by default, one per core. The set is the same.

    Raises:
        InputError: For any bad input, and past `max_routes`.

    Examples:
        >>> import tepnet as tn
        >>> braess = tn.load("braess")
        >>> tn.enumerate_routes(braess.graph, braess.modes, method="all")
        <RouteSet: 3 routes for 1 pair>

    References:
        Yen (1971), Finding the K shortest loopless paths in a network.
        Rieser-Schüssler, Balmer and Axhausen (2013), Route choice sets for very high-resolution
        data.
    """
    one_of(method, "method", METHODS)
    limit = min(whole_number(max_routes, "max_routes"), _COUNTLESS)
    rules = _rules(min(_k_for(method, k), limit + 1), max_detour, max_overlap, penalty)
    seed, spread = checked_randomness(seed, spread)
    network, budget = network_of(graph), Budget.of(limit)
    randomness = Randomness.of(network, seed, spread) if method == "simulation" else None
    _check_result(network, method, weight, result)
    problem = reachable_part(Problem.build(network, demand), unreachable)
    ranked = rankings(problem, weight, result)
    parts: list[tuple[Sequences, str | None, Floats]] = []
    with Workers(threads) as workers:
        for mode, position, rows in _mode_groups(problem, ranked, method == "equilibrium"):
            ranking = ranked[position]
            links = search_graph(problem, position)
            walks = bool(network.turns or problem.gates[position])
            generation = Generation(
                network,
                links,
                ranking,
                None if ranking.tolls is None else tolling_of(links, ranking.tolls, rows),
                problem.pairs.origin[rows],
                problem.pairs.destination[rows],
                rules._replace(walks=walks),
                budget,
                workers,
                randomness,
            )
            try:
                sequences, surcharges = _run(generation, method, result, problem, position)
            except TooManyRoutesError:
                raise _refusal(method, limit, max_detour) from None
            except TooManyLabelsError:
                raise InputError(
                    f'mode "{problem.modes[position].name}": too many routes to one destination '
                    "trade time against toll; round the tolls to fewer distinct values, or rank "
                    "by another weight"
                ) from None
            parts.append((sequences, mode, surcharges))
    return RouteSet._on(
        network,
        Sequences.join([sequences for sequences, _, _ in parts]),
        np.concatenate([np.full(len(part), mode, dtype=object) for part, mode, _ in parts]),
        np.concatenate([surcharges for _, _, surcharges in parts]),
    )


def _check_result(network: Network, method: str, weight: Weight, result: object) -> None:
    if result is None:
        if method == "equilibrium":
            raise InputError('method="equilibrium" needs result; give that of an earlier solve')
    elif not isinstance(result, Result):
        raise InputError(f"result is a {type(result).__name__}; give that of an earlier solve")
    elif method != "equilibrium" and not is_generalized(network, weight):
        if isinstance(weight, str) and weight == GENERALIZED:
            raise InputError(
                f'weight="{GENERALIZED}" means the arc attribute of that name here, on which '
                "result has no effect; rename the attribute, or leave out result"
            )
        raise InputError(
            f'result goes with method="equilibrium" or weight="{GENERALIZED}"; to rank by its '
            "travel times alone, give it as weight"
        )


def _run(
    generation: Generation, method: str, result: Result | None, problem: Problem, mode: int
) -> tuple[Sequences, Floats]:
    if method == "equilibrium" and result is not None:
        return used_routes(generation, result, problem, mode)
    sequences = generation.all_routes() if method == "all" else generation.up_to_k(KERNELS[method])
    return sequences, np.zeros(len(sequences))


def _k_for(method: str, k: int | None) -> int:
    if k is None:
        return DEFAULT_K if method in KERNELS else _COUNTLESS
    if method == "all":
        warn('k was ignored, as method "all" lists every route; for k routes use "k-shortest"')
    return whole_number(k, "k")


def _rules(k: int, max_detour: float | None, max_overlap: float | None, penalty: float) -> Rules:
    unbounded = max_detour is None or max_detour == math.inf
    detour = math.inf if unbounded else number(max_detour, "max_detour")
    overlap = 1.0 if max_overlap is None else number(max_overlap, "max_overlap")
    if detour < 1:
        raise InputError(
            f"max_detour is {max_detour!r}; give a ratio of 1 or more, such as 1.3 for routes up "
            "to 30% longer than the best"
        )
    if overlap > 1:
        raise InputError(f"max_overlap is {max_overlap!r}; give a share from 0 to 1, such as 0.8")
    if number(penalty, "penalty") <= 1:
        raise InputError(f"penalty is {penalty!r}; give a factor above 1, such as 1.2")
    return Rules(k, detour, overlap, float(penalty), False, np.zeros(1, dtype=bool))


def _mode_groups(
    problem: Problem, ranked: list[Ranking], by_mode: bool
) -> Iterator[tuple[str | None, int, Ints]]:
    """Yield each group of modes that shares routes (None for all), one of them, and its pairs."""
    pairs = problem.pairs
    graphs = {id(search_graph(problem, mode)) for mode in range(len(ranked))}
    if len(ranked) == 1 or (
        not by_mode and len(graphs) == 1 and all(map(ranked[0].is_like, ranked[1:]))
    ):
        repeated = pd.DataFrame({"from": pairs.origin, "to": pairs.destination}).duplicated()
        yield None, 0, np.flatnonzero(~repeated.to_numpy())
        return
    for position, mode in enumerate(problem.modes):
        yield mode.name, position, np.flatnonzero(pairs.mode == position)


def _refusal(method: str, limit: int, max_detour: float | None) -> InputError:
    if method != "all":
        remedy = "lower k"
    elif max_detour is None:
        remedy = 'bound it with max_detour (--max-detour), such as 1.1, use "k-shortest" with a k'
    else:
        remedy = 'lower max_detour (--max-detour), use "k-shortest" with a k'
    return InputError(
        f'method "{method}" would go past the limit of {limit:,} routes, or take as long; '
        f"{remedy}, or raise max_routes (--max-routes). A solve needs no route set: without one, "
        "it uses all routes"
    )
