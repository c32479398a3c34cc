"""A stand-in for the tangent that flattens a Breit-Wigner peak, and vectorises."""

import math

from memstat.numerics.compiled import inlined

#: Makes `peak_quantile` follow a Breit-Wigner of half-width 1 within about 12%.
_PEAK_SCALE = 0.36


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
