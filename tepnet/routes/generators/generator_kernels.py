"""The generators that find up to k routes a pair: Yen's, link penalty and link elimination.

Each takes the origins of one destination. It sets `bounds[w + 1]` to the number of routes found
once origin w is done, and returns how many origins it had room for. None looks ahead to k, so the
routes for a smaller k are always the first of those for a larger.
"""

import numpy as np

from tepnet.compiled import inner, kernel
from tepnet.model.arrays import Ints
from tepnet.routes.generators.filter_kernels import detour_limit, is_repeat
from tepnet.routes.generators.frontier_kernels import begin_route, follow, least_rest
from tepnet.routes.generators.job_kernels import (
    FULL,
    Job,
    has_room,
    keep,
    search,
    search_after,
    turn_to,
    wants_more,
    write,
    write_best,
)
from tepnet.routes.graph.heap_kernels import dequeue, enqueue
from tepnet.routes.graph.search_graph import NO_ARC


@kernel
def k_shortest(job: Job, origins: Ints, bounds: Ints) -> int:
    """Yen (1971), with each branch searched only once its lower bound is the best that is left.

    A branch is known by a slot of `found.links`: it follows that route up to the slot, and then
    leaves it. Route r is a branch of route `parent[r]`, which it leaves after `branch[r]` links.
    """
    for pair in range(len(origins)):
        turn_to(job, pair)
        bounds[pair + 1] = _k_shortest_from(job, origins[pair], bounds[pair])
        if bounds[pair + 1] == FULL:
            return pair
    return len(origins)


@inner
def _k_shortest_from(job: Job, origin: int, first: int) -> int:
    if not has_room(job, first):
        return FULL
    job.waiting.size[0] = 0
    least = write_best(job, first, origin)
    limit = detour_limit(job.rules, least)
    job.parent[first], job.branch[first] = -1, 0
    count, kept, tries = first + 1, 1, 0
    while wants_more(job, kept, tries):
        if not has_room(job, count):
            return FULL
        _list_branches(job, count - 1, limit)
        if not _take_best_branch(job, count, least, limit):
            break
        tries += 1
        if keep(job, first, count):
            kept, tries = kept + 1, 0
        count += 1
    return count


@inner
def _list_branches(job: Job, route: int, limit: float) -> None:
    """Queue the places at which to leave a route, each with a lower bound on the cost."""
    graph, tree, found = job.graph, job.tree, job.found
    start, spent, before = found.offsets[route], 0.0, -1
    begin_route(job.frontier)
    for slot in range(start, found.offsets[route + 1]):
        own = found.links[slot]
        node, bound = graph.tail[own], np.inf
        if slot - start >= job.branch[route] and not tree.unavoidable[own]:
            for place in range(graph.out_start[node], graph.out_start[node + 1]):
                link = graph.out_links[place]
                if link != own and graph.head[link] != before:
                    follow(graph, job.frontier, 0, link, 1)
                    rest = least_rest(tree, job.frontier, graph.head[link], 1)
                    bound = min(bound, spent + tree.weight[link] + rest)
        if bound < np.inf and bound <= limit:
            job.owner[slot] = route
            enqueue(job.waiting, bound, slot)
        spent, before = spent + tree.weight[own], node
        follow(graph, job.frontier, 0, own, 0)


@inner
def _take_best_branch(job: Job, route: int, least: float, limit: float) -> bool:
    """Write the cheapest of the waiting branches as a new route, if there is one."""
    found, waiting = job.found, job.waiting
    while waiting.size[0]:
        bound, slot = dequeue(waiting)
        start, parent = job.graph.tail[found.links[slot]], job.owner[slot]
        # Look only a little past the bound: a branch that leads nowhere would search everything.
        spent = _restrict(job, slot, True)
        reach = 2 * bound - 0.95 * least - spent
        join, rest = search_after(job, job.frontier, found.offsets[parent], slot, start, reach)
        _restrict(job, slot, False)
        cost = spent + rest
        if cost == np.inf or cost > limit:
            continue
        if join < 0 or (waiting.size[0] and cost > waiting.keys[0]):
            enqueue(waiting, cost, slot)
            continue
        shared = slot - found.offsets[parent]
        for step in range(shared):
            found.links[found.offsets[route] + step] = found.links[found.offsets[parent] + step]
        write(job, route, found.offsets[route] + shared, start, join)
        job.parent[route], job.branch[route] = parent, shared
        return True
    return False


@inner
def _restrict(job: Job, slot: int, closed: bool) -> float:
    """Close, or reopen, what a branch may not use. Return the cost of its part before the slot."""
    found, route, spent = job.found, job.owner[slot], 0.0
    shared = slot - found.offsets[route]
    for earlier in range(found.offsets[route], slot):
        job.search.barred[job.graph.tail[found.links[earlier]]] = closed
        spent += job.tree.weight[found.links[earlier]]
    while route >= 0:  # through the routes that have left the same beginning already
        _close(job, found.links[found.offsets[route] + shared], closed)
        route = job.parent[route] if job.branch[route] == shared else -1
    return spent


@inner
def _close(job: Job, link: int, closed: bool) -> None:
    job.search.weight[link] = np.inf if closed else job.tree.weight[link]


@inner
def _scale_arc(job: Job, link: int, factor: float) -> None:
    """Multiply the weight of a link's arc, from whichever turn it is taken. 0 restores it."""
    graph, head = job.graph, job.graph.head[link]
    for slot in range(graph.in_start[head], graph.in_start[head + 1]):
        other = graph.in_links[slot]
        if other == link or (graph.arc[other] == graph.arc[link] and graph.arc[link] != NO_ARC):
            if 0 < factor < np.inf:
                job.search.weight[other] *= factor
            else:
                _close(job, other, factor > 0)


@kernel
def link_penalty(job: Job, origins: Ints, bounds: Ints) -> int:
    """Take the shortest route, multiply the weights of its links by the penalty, and repeat."""
    for pair in range(len(origins)):
        turn_to(job, pair)
        bounds[pair + 1] = _penalize_from(job, origins[pair], bounds[pair])
        if bounds[pair + 1] == FULL:
            return pair
        for slot in range(job.found.offsets[bounds[pair]], job.found.offsets[bounds[pair + 1]]):
            _scale_arc(job, job.found.links[slot], 0.0)
    return len(origins)


@inner
def _penalize_from(job: Job, origin: int, first: int) -> int:
    found, count, kept, tries = job.found, first, 0, 0
    while wants_more(job, kept, tries):
        if not has_room(job, count):
            return FULL
        join, _ = search(job, origin, np.inf)
        if join < 0:
            break
        write(job, count, found.offsets[count], origin, join)
        for slot in range(found.offsets[count], found.offsets[count + 1]):
            if not job.tree.unavoidable[found.links[slot]]:
                _scale_arc(job, found.links[slot], job.rules.penalty)
        tries += 1
        if not is_repeat(found, first, count):
            if keep(job, first, count):
                kept, tries = kept + 1, 0
            count += 1
    return count


@kernel
def link_elimination(job: Job, origins: Ints, bounds: Ints) -> int:
    """Breadth-first link elimination (Rieser-Schüssler, Balmer and Axhausen, 2013).

    Subnetwork s is subnetwork `parent[s]` without link `branch[s]` of its shortest route. The
    children of a subnetwork are taken cheapest first, where the paper draws them at random.
    """
    for pair in range(len(origins)):
        turn_to(job, pair)
        bounds[pair + 1] = _eliminate_from(job, origins[pair], bounds[pair])
        if bounds[pair + 1] == FULL:
            return pair
    return len(origins)


@inner
def _eliminate_from(job: Job, origin: int, first: int) -> int:
    if not has_room(job, first):
        return FULL
    limit = detour_limit(job.rules, write_best(job, first, origin))
    job.owner[0] = 0
    count, kept, tries, current, queued = first + 1, 1, 0, 0, 1
    while current < queued and wants_more(job, kept, tries):
        if not has_room(job, count) or queued + len(job.tree.distance) > len(job.parent):
            return FULL
        if _was_expanded(job, current):
            current += 1
            continue
        _eliminate(job, current, True)
        _list_eliminations(job, origin, count, limit)
        tries += 1
        while job.waiting.size[0] and kept < job.rules.k:
            if not has_room(job, count):
                return FULL
            _, link = dequeue(job.waiting)
            job.parent[queued], job.branch[queued] = current, link
            job.owner[queued] = job.owner[current] + 1
            queued += 1
            _scale_arc(job, link, np.inf)
            join, _ = search(job, origin, np.inf)
            _scale_arc(job, link, 0.0)
            write(job, count, job.found.offsets[count], origin, join)
            if not is_repeat(job.found, first, count):
                if keep(job, first, count):
                    kept, tries = kept + 1, 0
                count += 1
        _eliminate(job, current, False)
        current += 1
    return count


@inner
def _eliminate(job: Job, subnetwork: int, closed: bool) -> None:
    while subnetwork > 0:
        _scale_arc(job, job.branch[subnetwork], np.inf if closed else 0.0)
        subnetwork = job.parent[subnetwork]


@inner
def _was_expanded(job: Job, subnetwork: int) -> bool:
    """Whether an earlier subnetwork lacks the same links. `owner` holds how many each lacks."""
    _eliminate(job, subnetwork, True)
    other, same = subnetwork - 1, False
    while other > 0 and job.owner[other] == job.owner[subnetwork] and not same:
        step = other
        while step > 0 and job.search.weight[job.branch[step]] == np.inf:
            step = job.parent[step]
        other, same = other - 1, step == 0
    _eliminate(job, subnetwork, False)
    return same


@inner
def _list_eliminations(job: Job, origin: int, spare: int, limit: float) -> None:
    """Queue the links of the shortest route, each by the cost of the best route without it."""
    found = job.found
    join, _ = search(job, origin, np.inf)
    write(job, spare, found.offsets[spare], origin, join)
    job.waiting.size[0] = 0
    for slot in range(found.offsets[spare], found.offsets[spare + 1]):
        link = found.links[slot]
        if not job.tree.unavoidable[link]:
            _scale_arc(job, link, np.inf)
            join, cost = search(job, origin, limit)
            _scale_arc(job, link, 0.0)
            if join >= 0:
                enqueue(job.waiting, cost, link)
