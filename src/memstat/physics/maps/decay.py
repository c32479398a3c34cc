"""A decay into two bodies: d³p₁/2E₁ d³p₂/2E₂ δ⁴(P − p₁ − p₂) = p dΩ / 4M."""

import math

import numpy as np

from memstat.numerics.elementary import circle
from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector


def two_bodies(
    parent: Vector, first_sq: Number, second_sq: Number, polar: Number, turn: Number
) -> tuple[Vector, Vector, Number]:
    """Both momenta, from their masses² and two uniform numbers; and the measure."""
    mass = np.sqrt(parent.square)
    energy = (parent.square + first_sq - second_sq) / (2 * mass)
    p = np.sqrt(np.maximum(energy * energy - first_sq, 1e-30))
    across, (cos, sin) = 2 * p * np.sqrt(polar * (1 - polar)), circle(turn)
    at_rest = Vector(energy, across * cos, across * sin, p * (2 * polar - 1), first_sq)
    first = at_rest.boosted(parent * (1 / mass))
    return first, (parent - first).with_square(second_sq), math.pi * p / mass
