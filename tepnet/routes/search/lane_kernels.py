"""Tables of distances, with a row for each node and a *lane* for each origin of a block.

A sweep spends its time lowering one row by another. As a loop over lanes, that needs checks of the
loop's length and of overlap between the rows, which cost as much as the work. So it is stated as
one operation on a vector, which LLVM fits to the registers of any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tepnet.model.arrays import Floats

# The origins in a block: a few vector registers wide. It does not depend on the thread count, and
# so neither does any result.
LANES = 32
_LINE = 64  # bytes of cache; a vector that straddles two lines is slower to load


def empty_tables(count: int, node_count: int) -> Floats:
    """Make tables of nodes × lanes whose rows begin on cache lines."""
    size = count * node_count * LANES
    room = np.empty(size + _LINE // 8)
    first = -room.ctypes.data % _LINE // 8
    return room[first : first + size].reshape(count, node_count, LANES)


@intrinsic  # type: ignore[untyped-decorator]
def lower_row(_: Any, table: Any, target: Any, source: Any, weight: Any, blank: Any) -> Any:
    """`table[target] = minimum(table[target], table[source] + weight)`, for `LANES` lanes.

    A `blank` target counts as infinite, whatever it holds.
    """
    signature = types.void(table, types.intp, types.intp, types.float64, types.boolean)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        array, target, source, weight, blank = arguments
        row = ir.VectorType(ir.DoubleType(), LANES)
        data = context.make_array(table)(context, builder, array).data
        rows = builder.bitcast(data, row.as_pointer())
        first = builder.insert_element(row(None), weight, cgutils.int32_t(0))
        weights = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))
        offered = builder.fadd(builder.load(builder.gep(rows, [source]), align=8), weights)
        held = builder.load(builder.gep(rows, [target]), align=8)
        least = builder.select(builder.fcmp_ordered("<", offered, held), offered, held)
        builder.store(builder.select(blank, offered, least), builder.gep(rows, [target]), align=8)

    return signature, generate
