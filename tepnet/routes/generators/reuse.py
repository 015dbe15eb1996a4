"""The routes that an earlier equilibrium used, as a generator."""

from dataclasses import replace

import numpy as np

from tepnet.model.arrays import Floats, Ints, offsets_of, sums
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.labels import mode_key
from tepnet.model.pairs import Pairs
from tepnet.model.problem import Problem
from tepnet.model.result import Result, inside
from tepnet.routes.generators.generation import Generation
from tepnet.routes.generators.generator_kernels import k_shortest
from tepnet.routes.sequence_kernels import REPEATED_ARC
from tepnet.routes.sequences import Sequences


def used_routes(
    generation: Generation, result: Result, problem: Problem, mode: int
) -> tuple[Sequences, Floats]:
    """List each pair's used routes, busiest first, and their surcharges.

    They are those of the result's mode of the same name, or else of all its modes. A pair with
    none that is still open gets its shortest route.
    """
    sequences, flow, surcharge = _still_open(inside(result), problem, mode)
    nothing = np.zeros(len(generation.origin), dtype=np.int32)
    pairs = Pairs(nothing, generation.origin, generation.destination, *np.zeros((2, len(nothing))))
    pair = pairs.find(0, *sequences.ends(generation.network))
    _, rows, route = np.unique(sequences.fingerprints(), return_index=True, return_inverse=True)
    rows = rows[np.lexsort((rows, -sums(route, flow, len(rows)), pair[rows]))]
    rows = rows[pair[rows] >= 0]

    ranked = sequences.take(rows)
    cost = generation.ranking.costs(problem, mode, ranked, pair[rows], surcharge[rows])
    rows = rows[_chosen(generation, ranked, cost, pair[rows])]
    generation.budget.spend(len(rows))

    unserved = np.setdiff1d(np.arange(len(pairs)), pair[rows])
    first_only = replace(generation.only(unserved), rules=generation.rules._replace(k=1))
    shortest = first_only.up_to_k(k_shortest)
    order = np.argsort(np.append(pair[rows], unserved), kind="stable")
    sequences = Sequences.join([sequences.take(rows), shortest]).take(order)
    return sequences, np.append(surcharge[rows], np.zeros(len(unserved)))[order]


def _chosen(generation: Generation, ranked: Sequences, cost: Floats, pair: Ints) -> Ints:
    """Apply the filters, and then k, to routes that are in the order of their pairs."""
    rows = np.flatnonzero(generation.filtered(ranked, cost, np.unique(pair), _bounds(pair)))
    bounds = _bounds(pair[rows])
    rank: Ints = np.arange(len(rows)) - np.repeat(bounds[:-1], np.diff(bounds))
    return rows[rank < generation.rules.k]


def _bounds(pair: Ints) -> Ints:
    return offsets_of(np.unique(pair, return_counts=True)[1])


def _still_open(
    earlier: Equilibrium, problem: Problem, mode: int
) -> tuple[Sequences, Floats, Floats]:
    """Find the used routes in a network that may have changed, with their flows and surcharges."""
    network, old, state = problem.network, earlier.problem, earlier.route_flows
    named = np.array(
        [mode_key(name) == mode_key(problem.modes[mode].name) for name in old.mode_names]
    )
    wanted = (named | ~named.any())[old.pairs.mode[state.routes.pair]]
    rows = np.flatnonzero(wanted & (state.flow > 0))
    sequences = Sequences(*state.routes.tree.take(rows).sequences())

    arcs = network.arc_index.positions(old.network.arc_ids)
    intact = np.flatnonzero(~sequences.takes_any(arcs < 0))
    rows, sequences = rows[intact], sequences.take(intact).renumbered(arcs)
    permitted = problem.permits(mode, sequences.tree())
    faults = sequences.faults(network)
    permitted[sequences.route_at(np.flatnonzero((faults > 0) & (faults < REPEATED_ARC)))] = False
    sound = np.flatnonzero(permitted)
    return sequences.take(sound), state.flow[rows[sound]], state.routes.surcharge[rows[sound]]
