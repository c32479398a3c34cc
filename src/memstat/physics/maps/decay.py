"""A decay into two bodies: d³p₁/2E₁ d³p₂/2E₂ δ⁴(P − p₁ − p₂) = p dΩ / 4M."""

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector


def two_bodies(
    parent: Vector,
    first_sq: Number,
    second_sq: Number,
    polar: Number,
    azimuth: tuple[Number, Number],
) -> tuple[Vector, Vector, Number]:
    """Both momenta, from a uniform number and (cos φ, sin φ); and the measure per unit of each."""
    mass = np.sqrt(parent.square)
    energy = (parent.square + first_sq - second_sq) / (2 * mass)
    p = np.sqrt(np.maximum(energy * energy - first_sq, 1e-30))
    across, (cos, sin) = 2 * p * np.sqrt(polar * (1 - polar)), azimuth
    at_rest = Vector(energy, across * cos, across * sin, p * (2 * polar - 1), first_sq)
    first = at_rest.boosted(parent * (1 / mass))
    return first, (parent - first).with_square(second_sq), p / (2 * mass)
