"""A stand-in for the tangent that flattens a Breit-Wigner peak, and vectorises."""

import math

from memstat.numerics.compiled import inlined

#: Makes `peak_quantile` follow a Breit-Wigner of half-width 1 within about 12%.
_PEAK_SCALE = 0.36
#: The logarithm of the most by which the tails' scale differs from the half-width.
_LAG = 0.8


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


def tail_width(width: float, tuned: float) -> float:
    """The tuned one, unless that is far off. Even a slow drift would sweep nodes along."""
    lag = math.log(tuned / width)
    return width * math.exp(lag / (1 + (lag / _LAG) ** 8) ** 0.125)


@inlined
def with_steady_tails(t: float, width: float, tails: float, onset: float) -> tuple[float, float]:
    """The distance from the peak at t half-widths, and its derivative. The tails begin at `onset`.

    Nodes in the core follow the width, which keeps the slope in it precise. Those in the tails
    stay: they would sweep across thresholds and cuts, and put wiggles into the likelihood.
    """
    core, change = onset / (onset + abs(t)), width - tails
    return t * (tails + change * core), tails + change * core**2


@inlined
def half_widths_to(distance: float, width: float, tails: float, onset: float) -> float:
    """The inverse of `with_steady_tails`, which is a quadratic equation in t."""
    half = (abs(distance) - onset * width) / (2 * tails)
    return math.copysign(half + math.sqrt(half**2 + onset * abs(distance) / tails), distance)
