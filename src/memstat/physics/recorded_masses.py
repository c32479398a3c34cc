"""What cuts read of an event, without branches, for a graph. All particles count as massless."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from memstat.numerics.graph import Number, held
from memstat.physics.four_vectors import Vector, transverse_cross, transverse_dot

_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 20


def transverse_mass_sq(seen: Vector, met: Vector) -> Number:
    return 2 * (np.sqrt(seen.pt_sq * met.pt_sq) - transverse_dot(seen, met))


def azimuth_gap_sq(first: Vector, second: Vector) -> Number:
    """Δφ², to 1e-6, from t² = tan²(Δφ/4)."""
    cos = transverse_dot(first, second) / np.sqrt(first.pt_sq * second.pt_sq)
    half = np.sqrt(np.maximum((1 + cos) / 2, 1e-30))
    t_sq, ratio = (1 - half) / (1 + half), 0.0
    for coefficient in _arctangent_series():
        ratio = ratio * t_sq + coefficient
    return 16 * t_sq * ratio * ratio


@cache
def _arctangent_series() -> list[float]:
    """Of atan(t) / t in t², the highest power first."""
    t = np.sin(np.linspace(0.01, math.pi / 2, 64))
    return [float(f"{x:.9g}") for x in np.polyfit(t * t, np.arctan(t) / t, 7)]


def stransverse_mass_sq(seen: Sequence[Vector], met: Vector) -> Number:
    """By the search of `stransverse`. At its maximum, the search itself has no derivative."""
    pts = [np.sqrt(p.pt_sq) for p in seen]
    one, other = (p * (1 / pt) for p, pt in zip(seen, pts, strict=True))
    cos = np.sqrt((one + other).pt_sq + 1e-30) / 2
    bisector = (one + other) * (0.5 / cos)
    sin = transverse_cross(bisector, one)
    along, across = transverse_dot(bisector, met), transverse_cross(bisector, met)

    def root(tangent: Number) -> Number:
        inverse = 1 / (1 + tangent * tangent)
        c, s = (1 - tangent * tangent) * inverse, 2 * tangent * inverse
        first, second = pts[0] * (c * cos + s * sin), pts[1] * (c * cos - s * sin)
        against = -c * along - s * across
        return np.where(against > 0, 2 * against * first * second / (first + second), against)

    far = cos / (1 + abs(sin))
    near, place = -far, far * (1 - 2 * _GOLDEN)
    best = root(place)
    for _ in range(_SECTIONS):
        trial = place + (1 - _GOLDEN) * (far - place)
        better = (found := root(trial)) > best
        near, far = np.where(better, place, trial), np.where(better, far, near)
        place, best = np.where(better, trial, place), np.where(better, found, best)
    return 2 * root(held(place))
