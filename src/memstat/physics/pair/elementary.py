"""Elementary functions as polynomials, and a stand-in for tan, so that loops vectorise."""

import math

from memstat.physics.compiled import inlined

#: Makes `peak_quantile` follow a Breit-Wigner of half-width 1 within about 12%.
_PEAK_SCALE = 0.36


@inlined
def exp(x: float) -> float:
    """eˣ to 1e-11 for |x| < 20: the series of exp(x/128), squared seven times."""
    y = x / 128
    y2 = y * y
    low = (1 + y) + y2 * (1 / 2 + y / 6)
    high = (1 / 24 + y / 120) + y2 * ((1 / 720 + y / 5040) + y2 * (1 / 40320 + y / 362880))
    power = low + y2 * y2 * high
    for _ in range(7):
        power *= power
    return power


@inlined
def sinh_cosh(x: float) -> tuple[float, float]:
    rising = exp(x)
    falling = 1 / rising
    return (rising - falling) / 2, (rising + falling) / 2


@inlined
def circle(turns: float) -> tuple[float, float]:
    """cos and sin of 2π (turns − ½) to 1e-12, for 0 ≤ turns ≤ 1: a quarter angle, doubled twice."""
    x = (turns - 0.5) * (math.pi / 2)
    y = x * x
    tail = 1 / 362880 - y * (1 / 39916800 - y / 6227020800)
    sin = x * (1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * tail))))
    tail = 1 / 40320 - y * (1 / 3628800 - y * (1 / 479001600 - y / 87178291200))
    cos = 1 - y * (1 / 2 - y * (1 / 24 - y * (1 / 720 - y * tail)))
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return 1 - 2 * sin * sin, 2 * sin * cos


@inlined
def peak_quantile(above: float) -> tuple[float, float]:
    """The t that a share `above` of a Breit-Wigner-like peak exceeds, and |dt / d above|."""
    inverse = 1 / (above * (1 - above))
    slope = _PEAK_SCALE * inverse * (inverse - 2)
    return _PEAK_SCALE * (1 - 2 * above) * inverse, slope


@inlined
def peak_share(t: float) -> float:
    """The inverse of `peak_quantile`: the share of the peak that lies above t."""
    size = abs(t) / _PEAK_SCALE
    outer = 2 / (size + 2 + math.sqrt(size * size + 4))
    return outer if t > 0 else 1 - outer
