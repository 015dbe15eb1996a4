"""The order of contraction and its shortcuts, against contracting a NetworkX graph."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from tepnet.routes.search.contraction import contract

GRAPHS = {
    "no nodes": nx.empty_graph(0),
    "no edges": nx.empty_graph(3),
    "tree": nx.balanced_tree(3, 4),
    "clique": nx.complete_graph(90),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)),
    "pieces": nx.gnm_random_graph(300, 330, seed=0),
    "loops and parallels": nx.MultiGraph([(0, 0), (0, 1), (1, 0), (1, 2), (2, 3), (3, 0)]),
}


def contracted(graph, edges_an_edge=16):
    tails, heads = np.array(list(graph.edges()), dtype=np.uint32).reshape(-1, 2).T
    return contract(len(graph), tails, heads, edges_an_edge * len(tails))


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_each_node_has_the_neighbours_that_are_left_in_its_turn(graph):
    ranks, edges = contracted(graph)
    assert sorted(ranks) == list(range(len(graph)))
    left = nx.relabel_nodes(nx.Graph(graph), dict(enumerate(ranks.tolist())))
    for node in range(len(graph)):
        higher = sorted(set(left[node]) - {node})
        assert edges.higher[edges.start[node] : edges.start[node + 1]].tolist() == higher
        left.add_edges_from(combinations(higher, 2))
        left.remove_node(node)


def test_a_grid_needs_far_fewer_edges_than_row_by_row():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60))
    assert len(contracted(grid)[1].higher) < 60**3 / 3


def test_too_many_shortcuts_give_none():
    ranks, edges = contracted(GRAPHS["grid"], edges_an_edge=2)
    assert edges is None
    assert sorted(ranks) == list(range(400))
