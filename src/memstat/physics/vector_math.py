"""Arithmetic for kernels that compiles to vector instructions, where library calls would not."""

import math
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


#: The four cubic B-splines on [0, 1), times 6, from the t³ term down.
_B_SPLINES = ((-1, 3, -3, 1), (3, -6, 3, 0), (-3, 0, 3, 0), (1, 4, 1, 0))


def _emit_bicubic(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    double, word = ir.DoubleType(), ir.IntType(32)
    flags = ("contract", "reassoc", "nsz")

    def pick(vector: Any, lanes: Any) -> Any:
        mask = ir.Constant(ir.VectorType(word, len(lanes)), list(lanes))
        return builder.shuffle_vector(vector, vector, mask)

    def splines(position: Any, repeats: int) -> tuple[Any, Any]:
        cell = builder.fptosi(position, ir.IntType(64))
        fraction = builder.fsub(position, builder.sitofp(cell, double))
        single = ir.Constant(ir.VectorType(double, 1), None)
        t = pick(builder.insert_element(single, fraction, word(0)), [0] * 4 * repeats)
        weights, *lower = (
            ir.Constant(t.type, [c / 6 for c in row for _ in range(repeats)]) for row in _B_SPLINES
        )
        for term in lower:
            weights = builder.fadd(builder.fmul(weights, t, flags=flags), term, flags=flags)
        return cell, weights

    row, row_weights = splines(arguments[1], 1)
    column, column_weights = splines(arguments[2], 2)
    width = builder.extract_value(table.shape, 1)
    total = None
    for step in range(4):
        cell = builder.add(builder.mul(builder.add(row, row.type(step)), width), column)
        address = builder.gep(table.data, [builder.add(cell, cell)])
        address = builder.bitcast(address, column_weights.type.as_pointer())
        knots = builder.load(address, align=8, typ=column_weights.type)
        term = builder.fmul(knots, pick(row_weights, [step] * 8), flags=flags)
        total = term if total is None else builder.fadd(total, term, flags=flags)
    total = builder.fmul(total, column_weights, flags=flags)
    for half in (4, 2):
        halves = pick(total, range(half)), pick(total, range(half, 2 * half))
        total = builder.fadd(*halves, flags=flags)
    pair = [builder.extract_element(total, word(lane)) for lane in (0, 1)]
    return context.make_tuple(builder, signature.return_type, pair)


@intrinsic  # type: ignore[untyped-decorator]
def bicubic(typing_context: Any, table: Any, row: Any, column: Any) -> Any:
    """Two cubic B-spline surfaces, from coefficients of shape (n + 3, m + 3, 2).

    The caller keeps 0 ≤ row < n and 0 ≤ column < m. Four neighbouring coefficients of both
    surfaces lie side by side and load as one vector, which numba does not find by itself.
    """
    if table.layout != "C" or table.dtype != types.float64:
        return None
    return types.UniTuple(types.float64, 2)(table, types.float64, types.float64), _emit_bicubic
