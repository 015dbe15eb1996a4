"""The routes of a few origins, as a tree that kernels can add to; see `RouteTree`."""

from typing import NamedTuple

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Floats, Ints, Records

STEPS, ROUTES = 0, 1


class Pool(NamedTuple):
    """Steps and routes are numbered from 1, and 0 stands for none. Both are only ever appended.

    A pair's routes are a linked list: `first[pair]`, then each record's `next`.
    """

    size: Ints  # the STEPS and the ROUTES in use, slot 0 included
    parent: Ints
    arc: Ints
    child: Ints
    sibling: Ints
    first: Ints
    routes: Records  # see ROUTE
    sums: Floats  # routes × sums, where tolls are not additive; see `ModeTolls`


@inner
def step_after(pool: Pool, parent: int, arc: int) -> int:
    """Find or add the step that takes an arc after another step. Returns 0 if the pool is full."""
    # A route's steps are mostly made in a row, and those arrays are likelier to be in the cache.
    step = np.uint32(parent + 1)
    if step < pool.size[STEPS] and pool.parent[step] == parent and pool.arc[step] == arc:
        return step  # type: ignore[return-value]
    step = pool.child[parent]
    while step != 0 and pool.arc[step] != arc:
        step = pool.sibling[step]
    if step == 0 and pool.size[STEPS] < len(pool.parent):
        step = np.uint32(pool.size[STEPS])
        pool.size[STEPS] += 1
        pool.parent[step], pool.arc[step], pool.child[step] = parent, arc, 0
        pool.sibling[step], pool.child[parent] = pool.child[parent], step
    return step  # type: ignore[return-value]


@inner
def find_route(pool: Pool, pair: int, last: int) -> int:
    """The pair's route that ends with a given step, or 0."""
    route = pool.first[pair]
    while route != 0 and pool.routes[route]["last"] != last:
        route = pool.routes[route]["next"]
    return route  # type: ignore[no-any-return]


@inner
def add_route(pool: Pool, pair: int, last: int, extra: float, time: float) -> int:
    """Give a pair a route with no flow. The caller has made sure of the room."""
    route = pool.size[ROUTES]
    pool.size[ROUTES] += 1
    record = pool.routes[route]
    record["last"], record["next"], record["key"] = last, pool.first[pair], 0
    record["flow"], record["extra"], record["time"] = 0.0, extra, time
    pool.first[pair] = route
    return route  # type: ignore[no-any-return]


@kernel
def flows_at_last_steps(pool: Pool, step_flows: Floats) -> None:
    for step in range(pool.size[STEPS]):
        step_flows[step] = 0.0
    for route in range(1, pool.size[ROUTES]):
        step_flows[pool.routes[route]["last"]] += pool.routes[route]["flow"]


@kernel
def list_routes(pool: Pool, routes: Ints, pairs: Ints) -> int:
    """List the routes that pairs still have, pair by pair, and return their number."""
    count = 0
    for pair in range(len(pool.first)):
        route = pool.first[pair]
        while route != 0:
            routes[count], pairs[count] = route, pair
            count += 1
            route = pool.routes[route]["next"]
    return count


@kernel
def graft(pool: Pool, parent: Ints, arc: Ints, last: Ints, copies: Ints, trail: Ints) -> bool:
    """Copy routes from another tree, and renumber `last`. Returns False if the pool is full.

    `copies` starts as zeros, and remembers the copy of each step of the other tree.
    """
    for route in range(len(last)):
        depth, step = 0, last[route]
        while step != 0 and copies[step] == 0:
            trail[depth] = step
            depth += 1
            step = parent[step]
        for position in range(depth - 1, -1, -1):
            step = trail[position]
            copies[step] = step_after(pool, copies[parent[step]], arc[step])
            if copies[step] == 0:
                return False
    for route in range(len(last)):
        last[route] = copies[last[route]]
    return True


@kernel
def link(pool: Pool, pairs: Ints) -> None:
    """Put the routes after those in use into the lists of the given pairs, in that order."""
    for position in range(len(pairs) - 1, -1, -1):
        pair, route = pairs[position], pool.size[ROUTES] + position
        pool.routes[route]["next"], pool.first[pair] = pool.first[pair], route
    pool.size[ROUTES] += len(pairs)
