"""Route flows in a form whose size does not grow with the number of routes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tepnet.compiled import kernel
from tepnet.model.arrays import Bools, Floats, Ints, offsets_of, spans, sums
from tepnet.model.route_tree import RouteTree


@dataclass(frozen=True, eq=False, repr=False)
class RouteGraph:
    """Routes as the paths of an acyclic graph. It is a `RouteTree` in which ways may meet again.

    Link i takes `arc[i]` from step `tail[i]` to the higher step `head[i]`, and the links are in the
    order of their heads. Step 0 is the root. A *bundle* is all the routes to a step `last[b]`, and
    belongs to `pair[b]`. Of the flow that reaches a step, `share[i]` came by link i.

    Ways meet only where they have the same future: the same turns and fares lie ahead, and each
    tariff is straight between the sums that they bring. So a bundle's mean toll follows from its
    mean sums.
    """

    tail: Ints  # these four are uint32
    head: Ints
    arc: Ints
    last: Ints
    pair: Ints
    share: Floats
    flow: Floats  # per bundle, in vehicles

    @property
    def step_count(self) -> int:
        return int(self.head[-1]) + 1 if len(self.head) else 1

    @cached_property
    def first_links(self) -> Bools:
        """Mark the first link into each step."""
        return np.diff(self.head, prepend=np.uint32(0)) > 0

    @cached_property
    def tree(self) -> RouteTree:
        """The way to each step by first links, and so one route of each bundle."""
        parent, arc = (np.append(np.uint32(0), a[self.first_links]) for a in (self.tail, self.arc))
        return RouteTree(parent, arc, self.last)

    def outwards(self, weights: Floats, start: Floats | None = None) -> Floats:
        """Add to each step's `start` its links' weights times the totals at their tails.

        By default the root starts with one, and all others with zero.
        """
        totals = np.array(np.arange(self.step_count) == 0 if start is None else start, dtype=float)
        _carry(self.tail, self.head, weights, totals)
        return totals

    def mean(self, link_values: Floats) -> Floats:
        """Each bundle's mean sum of a value along its routes."""
        return self.outwards(self.share, self._arriving(link_values))[self.last]

    def chance(self, marked: Bools) -> Floats:
        """Per step: the share of its flow that has taken a marked link."""
        return self.outwards(self.share * ~marked, self._arriving(marked.astype(float)))

    def _arriving(self, link_values: Floats) -> Floats:
        return sums(self.head, self.share * link_values, self.step_count)

    @cached_property
    def link_flows(self) -> Floats:
        flows = sums(self.last, self.flow, self.step_count)
        _carry(self.head[::-1].copy(), self.tail[::-1].copy(), self.share[::-1].copy(), flows)
        return np.asarray(self.share * flows[self.head])

    @cached_property
    def way_counts(self) -> Floats:
        """Per step: the ways that lead there."""
        return self.outwards(np.ones(len(self.arc)))

    @property
    def route_count(self) -> float:
        return float(self.way_counts[self.last].sum())

    def in_use(self) -> Self:
        """Leave out the links, the steps and the bundles that have no flow."""
        links, bundles = self.link_flows > 0, self.flow > 0
        used = np.bincount(self.head[links], minlength=self.step_count) > 0
        new = np.cumsum(used, dtype=np.uint32)
        steps = (
            new[self.tail[links]],
            new[self.head[links]],
            self.arc[links],
            new[self.last[bundles]],
        )
        return type(self)(*steps, self.pair[bundles], self.share[links], self.flow[bundles])

    def through(self, marked: Bools) -> Self:
        """Only the routes that take a marked link.

        Step s becomes 2s for the ways that have taken none so far, and 2s + 1 for the others.
        """
        odds = np.column_stack([self.outwards(self.share * ~marked), self.chance(marked)]).ravel()
        tail = np.append(2 * self.tail, 2 * self.tail + 1)
        head = np.append(2 * self.head + marked, 2 * self.head + 1)
        order = np.argsort(head, kind="stable")
        tail, head, arc = tail[order], head[order], np.tile(self.arc, 2)[order]
        share = np.tile(self.share, 2)[order] * odds[tail] / np.maximum(odds[head], 1e-300)
        last = 2 * self.last + 1
        return type(self)(tail, head, arc, last, self.pair, share, self.flow * odds[last]).in_use()

    def listed(self) -> tuple[RouteTree, Ints, Floats]:
        """Every route, with its pair and its flow. Look at `route_count` first."""
        counts = self.way_counts.astype(np.int64)
        ways = offsets_of(counts)
        parent = np.append(0, spans(ways, self.tail.astype(np.int64))[1]).astype(np.uint32)
        arc = np.append(np.uint32(0), np.repeat(self.arc, counts[self.tail]))
        last = spans(ways, self.last.astype(np.int64))[1].astype(np.uint32)
        steps = np.arange(len(parent), dtype=np.uint32)
        shares = 1.0 * (steps == 0)
        _carry(parent[1:], steps[1:], np.repeat(self.share, counts[self.tail]), shares)
        pair, flow = (np.repeat(column, counts[self.last]) for column in (self.pair, self.flow))
        return RouteTree(parent, arc, last), pair, flow * shares[last]

    def flows_of(self, routes: RouteTree, pair: Ints) -> Floats:
        """The flow on each of some routes of the given pairs, found by following them back."""
        links = np.searchsorted(self.head, np.arange(self.step_count + 1))
        bundles = np.searchsorted(self.pair, np.arange(pair.max(initial=0) + 2))
        bounds, bundle = spans(bundles, pair)
        route = np.repeat(np.arange(len(pair)), np.diff(bounds))
        step, own, flow = self.last[bundle], routes.last[route], self.flow[bundle]
        flows = np.zeros(len(pair))
        while len(route):
            bounds, link = spans(links, step.astype(np.int64))
            way = np.repeat(np.arange(len(route)), np.diff(bounds))
            same = (self.arc[link] == routes.arc[own[way]]) & (own[way] > 0)
            way, link = way[same], link[same]
            route, step, own = route[way], self.tail[link], routes.parent[own[way]]
            flow = flow[way] * self.share[link]
            flows += sums(route, flow * ((step == 0) & (own == 0)), len(pair))
        return flows

    def with_flows(self, share: Floats, flow: Floats) -> Self:
        return replace(self, share=share, flow=flow)


def joined_routes(graphs: list[RouteGraph]) -> tuple[RouteTree, Ints, Floats]:
    """The routes of several graphs in one tree, with their pairs and flows."""
    trees, pairs, flows = zip(*(graph.listed() for graph in graphs), strict=True)
    return RouteTree.join(trees), np.concatenate(pairs), np.concatenate(flows)


@kernel
def _carry(source: Ints, target: Ints, weights: Floats, values: Floats) -> None:
    for link in range(len(weights)):
        values[target[link]] += weights[link] * values[source[link]]
