"""What cuts read of an event, without branches, for a graph. All particles count as massless."""

import math
from functools import cache

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, transverse_dot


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
