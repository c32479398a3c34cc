"""The inner sum of a bicubic spline, as vector instructions that numba does not find itself."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _emit_patch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    _, corner, row_weights, column_weights = arguments
    word, flags = ir.IntType(32), ("contract", "reassoc", "nsz")

    def pick(vector: Any, lanes: list[int]) -> Any:
        return builder.shuffle_vector(vector, vector, ir.VectorType(word, len(lanes))(lanes))

    def combine(vectors: list[Any], weights: Any) -> Any:
        terms = []
        for place, vector in enumerate(vectors):
            weight = builder.extract_value(weights, place)
            single = builder.insert_element(ir.VectorType(weight.type, 1)(None), weight, word(0))
            terms.append(builder.fmul(vector, pick(single, [0] * vector.type.count), flags=flags))
        return reduce(lambda a, b: builder.fadd(a, b, flags=flags), terms)

    width, row_type = builder.extract_value(table.shape, 1), ir.VectorType(ir.DoubleType(), 8)
    address, rows = builder.gep(table.data, [builder.add(corner, corner)]), []
    for _ in range(4):
        pointer = builder.bitcast(address, row_type.as_pointer())
        rows.append(builder.load(pointer, align=8, typ=row_type))
        address = builder.gep(address, [builder.add(width, width)])
    merged = combine(rows, row_weights)
    pair = combine([pick(merged, [2 * j, 2 * j + 1]) for j in range(4)], column_weights)
    results = [builder.extract_element(pair, word(lane)) for lane in (0, 1)]
    return context.make_tuple(builder, signature.return_type, results)


@intrinsic  # type: ignore[untyped-decorator]
def weighted_patch(context: Any, table: Any, corner: Any, rows: Any, columns: Any) -> Any:
    """Σ rows[i] columns[j] table[r + i, c + j, :] over a 4 × 4 patch of an (n, m, 2) table.

    `corner` is r m + c, and the caller keeps the patch inside. A row of the patch loads as one
    vector.
    """
    if table.layout != "C" or table.dtype != types.float64:
        return None
    weights = types.UniTuple(types.float64, 4)
    return types.UniTuple(types.float64, 2)(table, types.int64, weights, weights), _emit_patch
