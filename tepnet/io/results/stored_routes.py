"""A result's route flows as named arrays: listed routes, or the graphs of tied ones."""

import numpy as np

from tepnet.io.results.array_reader import Arrays, Reader
from tepnet.model.arrays import Ints
from tepnet.model.assignment import RouteFlows, Routes, TiedFlows
from tepnet.model.equilibrium import Equilibrium
from tepnet.model.problem import Problem
from tepnet.model.route_graph import RouteGraph
from tepnet.model.route_tree import RouteTree

_STEPS_AT_A_TIME = 1_000_000
_GRAPH = ("tail", "head", "arc", "last", "pair", "share", "flow")


def pack_route_flows(solved: Equilibrium) -> Arrays:
    if (tied := solved.assignment.tied) is None:
        return _pack_routes(solved.route_flows)
    graphs = {
        f"tied_{mode}_{name}": getattr(graph, name)
        for mode, graph in enumerate(tied.graphs)
        for name in _GRAPH
    }
    return graphs | {f"basic_{name}": array for name, array in _pack_routes(tied.basic).items()}


def _pack_routes(state: RouteFlows) -> Arrays:
    return {
        "step_parent": state.routes.tree.parent,
        "step_arc": state.routes.tree.arc,
        "route_last_step": state.routes.tree.last,
        "route_pair": state.routes.pair,
        "route_surcharge": state.routes.surcharge,
        "route_flow": state.flow,
        "route_generalized_time": state.generalized_time,
        "route_cost": state.cost,
    }


def unpack_tied(problem: Problem, read: Reader) -> TiedFlows:
    graphs = []
    for mode in range(len(problem.modes)):
        own = read.within(f"tied_{mode}_")
        arc = own.positions("arc", problem.network.arc_count, kind=np.uint32)
        tail, head = (
            own.positions(end, len(arc) + 1, len(arc), np.uint32) for end in ("tail", "head")
        )
        if (tail >= head).any() or (head[1:] < head[:-1]).any():
            raise ValueError(f"the links of tied_{mode} are out of order")
        pair = own.positions("pair", len(problem.pairs), kind=np.int64)
        last = own.positions("last", int(head.max(initial=0)) + 1, len(pair), np.uint32)
        flows = own.numbers("share", len(arc)), own.numbers("flow", len(pair))
        graphs.append(RouteGraph(tail, head, arc, last, pair, *flows))
    return TiedFlows(tuple(graphs), unpack_routes(problem, read.within("basic_")))


def unpack_routes(problem: Problem, read: Reader) -> RouteFlows:
    pair = read.positions("route_pair", len(problem.pairs))
    arc = read.positions("step_arc", problem.network.arc_count, kind=np.uint32)
    parent = read.positions("step_parent", len(arc), len(arc), np.uint32)
    last = read.positions("route_last_step", len(arc), len(pair), np.uint32)
    if not len(arc) or not _leads_to_root(parent):
        raise ValueError("step_parent is no tree")
    return RouteFlows(
        Routes(RouteTree(parent, arc, last), pair, read.numbers("route_surcharge", len(pair))),
        flow=read.numbers("route_flow", len(pair)),
        generalized_time=read.numbers("route_generalized_time", len(pair)),
        cost=read.numbers("route_cost", len(pair)),
    )


def _leads_to_root(parent: Ints) -> bool:
    """Whether each step's parent is lower. Checking a part at a time saves memory."""
    for start in range(1, len(parent), _STEPS_AT_A_TIME):
        part = parent[start : start + _STEPS_AT_A_TIME]
        if (part >= np.arange(start, start + len(part), dtype=np.uint32)).any():
            return False
    return True
