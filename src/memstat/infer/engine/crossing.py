"""Where a rising function reaches 1, in as few evaluations as a nearly straight one allows."""

import math
from collections.abc import Callable
from typing import NamedTuple

#: Takes a distance, and gives the distance it could go (less at a bound) and the function there.
Ratio = Callable[[float], tuple[float, float]]


class Reached(NamedTuple):
    """`found` is False if a bound or an infinite value came first; `distance` is then to that."""

    distance: float
    found: bool


def crossing(
    ratio: Ratio, guess: float, *, precision: float, width: float | None = None, rough: bool = False
) -> Reached:
    """Secant steps on a power law through the origin, kept inside a bracket.

    `precision` is relative. `width` is the crossing of the tangent at the origin, if known: it
    stands in for a first evaluation. The exponent of a `rough` function is mostly noise.
    """
    inside, outside, walled = 0.0, math.inf, False
    asked, last = guess, None
    for _ in range(60):
        distance, value = ratio(asked)
        if value < 1 and distance < asked * (1 - 1e-6):
            return Reached(distance, False)
        if value < 1:
            inside = distance
        else:
            outside, walled = distance, math.isinf(value)
        if 0 < value < math.inf and distance > 0:
            power, doubt = _power(distance, value, last, width)
            power = min(max(power, 0.6), 2.0) if rough else power
            shift = -math.log(value) / power
            asked = distance * math.exp(min(max(shift, -3.0), 2.0))
            if abs(shift) * doubt < precision and inside <= asked <= outside:
                return Reached(asked, True)
            last = (distance, value)
        else:
            asked = 8 * distance
        if outside - inside < precision * max(inside, 1e-3 * guess):
            return Reached(inside, not walled)
        if not inside < asked < outside or (
            walled and inside > 0 and asked > (inside + outside) / 2
        ):
            asked = (inside + outside) / 2
    return Reached(inside, False)


def _power(
    distance: float, value: float, last: tuple[float, float] | None, width: float | None
) -> tuple[float, float]:
    """The local exponent, and roughly its relative uncertainty."""
    if last is not None and last[0] != distance:
        stretch = math.log(distance / last[0])
        power, doubt = math.log(value / last[1]) / stretch, 0.05 + abs(stretch)
    elif width is not None:
        power = 2 - distance / (width * value)
        doubt = 0.03 + abs(power - 1)
    else:
        power, doubt = 1.0, 1.0
    return min(max(power, 0.2), 5.0), min(doubt, 1.0)
