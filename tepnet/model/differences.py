"""What one route takes that another does not: the paired alternative segments of a choice.

Very many pairs choose between the same two segments, so only the distinct ones are listed.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tepnet.compiled import kernel
from tepnet.model.arrays import Bools, Floats, Ints
from tepnet.model.route_tree import RouteTree
from tepnet.model.route_tree_kernels import sum_outwards

_ARCS_A_ROW = 32  # a first guess at the room that is needed


class Differences(NamedTuple):
    """Difference i is `matrix[row[i]]`: 1 on an arc that is gained, and −1 on one that is lost."""

    matrix: Any  # sparse, distinct differences × arcs
    row: Ints


def differences(tree: RouteTree, gained: Ints, lost: Ints, counted: Bools) -> Differences:
    """Compare the routes that end with the steps `gained` and `lost`, on the `counted` arcs."""
    from scipy.sparse import csr_array

    # In a sum of random keys the shared arcs cancel, so equal differences have equal sums.
    keys = np.random.default_rng(0).integers(2**64, size=len(counted), dtype=np.uint64) * counted
    sums = np.empty(len(tree.parent), dtype=np.uint64)
    sum_outwards(tree.parent, tree.arc, keys, sums)  # type: ignore[arg-type]
    row, distinct = pd.factorize(sums[gained] - sums[lost])
    example = np.empty(len(distinct), dtype=np.int64)
    example[row] = np.arange(len(row))
    ends = np.array([gained[example], lost[example]], dtype=np.int64)
    starts, room = np.zeros(len(distinct) + 1, dtype=np.int64), _ARCS_A_ROW * len(distinct)
    while True:
        arcs, values, marks = np.empty(room, np.int64), np.empty(room), np.zeros(len(counted))
        if _list_arcs(tree.parent, tree.arc, ends, counted.copy(), marks, starts, arcs, values):
            parts = values[: starts[-1]].copy(), arcs[: starts[-1]].copy(), starts
            return Differences(csr_array(parts, shape=(len(distinct), len(counted))), row)
        room *= 4


@kernel
def _list_arcs(
    parent: Ints,
    arc: Ints,
    ends: Ints,
    counted: Bools,
    marks: Floats,
    starts: Ints,
    arcs: Ints,
    values: Floats,
) -> bool:
    """Fill in a sparse matrix by rows. Returns False if there is too little room."""
    end = 0
    for row in range(ends.shape[1]):
        # Parents are lower than their steps, so stepping the higher one back finds the fork.
        gaining, losing = ends[0, row], ends[1, row]
        while gaining != losing:
            if gaining > losing:
                marks[arc[gaining]] += counted[arc[gaining]]
                gaining = parent[gaining]
            else:
                marks[arc[losing]] -= counted[arc[losing]]
                losing = parent[losing]
        for side in range(2):
            step = ends[side, row]
            while step != gaining:
                if marks[arc[step]] != 0:
                    if end == len(arcs):
                        return False
                    arcs[end], values[end], marks[arc[step]] = arc[step], marks[arc[step]], 0.0
                    end += 1
                step = parent[step]
        starts[row + 1] = end
    return True
