"""Making, growing and repacking a pool of routes."""

import numpy as np

from tepnet.model.arrays import Floats, Ints, Records, copy_records
from tepnet.model.route_tree import RouteTree
from tepnet.routes.search import pool_kernels as kernels
from tepnet.routes.search.pool_kernels import ROUTES, STEPS, Pool

ROUTE = np.dtype(
    [
        ("last", "u4"),
        ("next", "u4"),
        ("key", "u8"),  # a hash of the arcs, or 0 until one is needed
        ("flow", "f8"),
        ("extra", "f8"),  # the part of the generalized time that arc weights do not hold
        ("time", "f8"),  # the generalized time, when last priced
    ]
)


def empty_pool(pair_count: int, steps: int, routes: int, sum_count: int) -> Pool:
    """Make a pool with room for some steps and routes."""
    steps_by_field = np.empty((4, steps + 1), dtype=np.uint32)
    steps_by_field[:, 0] = 0
    parent, arc, child, sibling = steps_by_field
    records = np.empty(routes + 1, dtype=ROUTE)
    records[0] = 0
    first = np.zeros(pair_count, dtype=np.uint32)
    sums = np.empty((routes + 1, sum_count))
    return Pool(np.ones(2, np.int64), parent, arc, child, sibling, first, records, sums)


def with_more_steps(pool: Pool) -> Pool:
    names = ("parent", "arc", "child", "sibling")
    return pool._replace(**{name: _grown(getattr(pool, name), pool.size[STEPS]) for name in names})


def with_route_room(pool: Pool, wanted: int) -> Pool:
    while (used := pool.size[ROUTES]) + wanted > len(pool.routes):
        pool = pool._replace(routes=_grown(pool.routes, used), sums=_grown(pool.sums, used))
    return pool


def _grown(array: Ints, used: int) -> Ints:
    larger = np.empty((3 * len(array) // 2 + 16, *array.shape[1:]), dtype=array.dtype)
    copy_records(array[:used], larger)
    return larger


def listed_routes(pool: Pool) -> tuple[Ints, Ints]:
    """The routes that pairs still have, and their pairs, pair by pair."""
    routes, pairs = np.empty((2, pool.size[ROUTES]), dtype=np.uint32)
    count = kernels.list_routes(pool, routes, pairs)
    return routes[:count], pairs[:count]


def graft(pool: Pool, tree: RouteTree, copies: Ints) -> tuple[Pool, Ints]:
    """Copy the steps of some routes into a pool, and find the copy of each one's last step.

    `copies` has a zero for each step of the tree; pools of different origins may share it.
    """
    last, trail = tree.last.copy(), np.empty(len(tree.parent), dtype=np.uint32)
    while not kernels.graft(pool, tree.parent, tree.arc, last, copies, trail):
        pool = with_more_steps(pool)
    return pool, last


def filled(
    pool: Pool, tree: RouteTree, records: Records, sums: Floats, pairs: Ints, copies: Ints
) -> Pool:
    """Put routes into a pool. They get the next numbers, in the order given."""
    pool, records["last"] = graft(with_route_room(pool, len(records)), tree, copies)
    used = pool.size[ROUTES]
    copy_records(records, pool.routes[used:])
    pool.sums[used : used + len(records)] = sums
    kernels.link(pool, pairs)
    return pool


def with_routes_of(pool: Pool, pairs: Ints, source: Pool, source_pairs: Ints) -> Pool:
    """Replace the routes and flows of some pairs by those that they have in another pool."""
    pool.routes["flow"][listed_routes(pool._replace(first=pool.first[pairs]))[0]] = 0
    pool.first[pairs] = 0
    routes, places = listed_routes(source._replace(first=source.first[source_pairs]))
    return _copied(pool, pairs[places], source, routes)


def repacked(pool: Pool) -> Pool:
    """Copy a pool without the routes that were dropped, and the steps that only they took."""
    routes, pairs = listed_routes(pool)
    room = len(routes) + 2 * len(pool.first)
    empty = empty_pool(len(pool.first), 5 * int(pool.size[STEPS]) // 4, room, pool.sums.shape[1])
    return _copied(empty, pairs, pool, routes)


def _copied(pool: Pool, pairs: Ints, source: Pool, routes: Ints) -> Pool:
    records, steps = source.routes.take(routes), int(source.size[STEPS])
    tree = RouteTree(source.parent[:steps], source.arc[:steps], records["last"])
    sums, copies = source.sums.take(routes, axis=0), np.zeros(steps, dtype=np.uint32)
    return filled(pool, tree, records, sums, pairs, copies)
