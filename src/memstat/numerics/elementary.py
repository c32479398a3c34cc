"""Arithmetic for kernels that compiles to vector instructions, where library calls would not."""

import math
from typing import Any

import numpy as np

from memstat.numerics.compiled import inlined

_LOG_2 = math.log(2)


@inlined
def exp(x: float) -> float:
    """eˣ for |x| < 700, to 1e-13: x = k ln 2 + r, with series for cosh r and sinh r."""
    whole = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - whole * _LOG_2
    r2 = r * r
    r4 = r2 * r2
    cosh = (1 + r2 / 2) + r4 * ((1 / 24 + r2 / 720) + r4 * (1 / 40320 + r2 / 3628800))
    sinh = r * ((1 + r2 / 6) + r4 * ((1 / 120 + r2 / 5040) + r4 * (1 / 362880 + r2 / 39916800)))
    power: float = np.int64((1023 + np.int64(np.int32(whole))) << 52).view(np.float64)
    return float(cosh + sinh) * power


def circle(turns: Any) -> tuple[Any, Any]:
    """cos and sin of 2π (turns − ½) to 1e-12, for 0 ≤ turns ≤ 1: a quarter angle, doubled twice."""
    x = (turns - 0.5) * (math.pi / 2)
    y = x * x
    tail = 1 / 362880 - y * (1 / 39916800 - y / 6227020800)
    sin = x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * tail))))
    tail = 1 / 40320 - y * (1 / 3628800 - y * (1 / 479001600 - y / 87178291200))
    cos = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * tail)))
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return 1 - 2 * sin * sin, 2 * sin * cos
