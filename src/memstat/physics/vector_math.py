"""Arithmetic for kernels that compiles to vector instructions, where library calls would not."""

import math
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from memstat.physics.compiled import inlined

_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic  # type: ignore[untyped-decorator]
def _bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic  # type: ignore[untyped-decorator]
def _from_bits(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@inlined
def log(x: float) -> float:
    """ln x for a positive normal number, to 1e-12: x = 2ᵉ m, and ln m = 2 atanh((m−1)/(m+1))."""
    bits = _bits(x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (exponent << 52))
    z = (mantissa - 1) / (mantissa + 1)
    z2 = z * z
    z4 = z2 * z2
    series = (2 + z2 * (2 / 3)) + z4 * (
        (2 / 5 + z2 * (2 / 7)) + z4 * ((2 / 9 + z2 * (2 / 11)) + z4 * (2 / 13))
    )
    logarithm: float = np.int32(exponent) * _LOG_2 + z * series
    return logarithm


@inlined
def asinh(x: float) -> float:
    return math.copysign(log(abs(x) + math.sqrt(x * x + 1)), x)


@inlined
def exp_both(x: float) -> tuple[float, float]:
    """eˣ and e⁻ˣ for |x| < 700, to 1e-13: x = k ln 2 + r, with series for cosh r and sinh r."""
    whole = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - whole * _LOG_2
    r2 = r * r
    r4 = r2 * r2
    cosh = (1 + r2 / 2) + r4 * ((1 / 24 + r2 / 720) + r4 * (1 / 40320 + r2 / 3628800))
    sinh = r * ((1 + r2 / 6) + r4 * ((1 / 120 + r2 / 5040) + r4 * (1 / 362880 + r2 / 39916800)))
    k = np.int64(np.int32(whole))
    return (cosh + sinh) * _from_bits((1023 + k) << 52), (cosh - sinh) * _from_bits(
        (1023 - k) << 52
    )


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
        rows.append(
            builder.load(builder.bitcast(address, row_type.as_pointer()), align=8, typ=row_type)
        )
        address = builder.gep(address, [builder.add(width, width)])
    merged = combine(rows, row_weights)
    pair = combine([pick(merged, [2 * j, 2 * j + 1]) for j in range(4)], column_weights)
    results = [builder.extract_element(pair, word(lane)) for lane in (0, 1)]
    return context.make_tuple(builder, signature.return_type, results)


@intrinsic  # type: ignore[untyped-decorator]
def weighted_patch(context: Any, table: Any, corner: Any, rows: Any, columns: Any) -> Any:
    """Σ rows[i] columns[j] table[r + i, c + j, :] over a 4 × 4 patch of an (n, m, 2) table.

    `corner` is r m + c, and the caller keeps the patch inside. A row of the patch loads as one
    vector, which numba does not find by itself.
    """
    if table.layout != "C" or table.dtype != types.float64:
        return None
    weights = types.UniTuple(types.float64, 4)
    return types.UniTuple(types.float64, 2)(table, types.int64, weights, weights), _emit_patch
