"""The sum K of two invisible particles, from the mass of a resonance P = V + K that holds both.

K_T is known, so d⁴K δ²(balance) = ds dY / 2, for the mass² s and the rapidity Y of P. K must be
heavier than both invisibles together, which bounds s from below and Y around the rapidity of V.
"""

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector


def least_square(visible: Vector, x: Number, y: Number, least_mass: Number) -> Number:
    """The least s, for this K_T."""
    both = visible.transverse_mass + np.sqrt(least_mass**2 + x * x + y * y)
    return both * both - (visible.x + x) ** 2 - (visible.y + y) ** 2


def in_system(
    visible: Vector, x: Number, y: Number, least_mass: Number, square: Number, unit: Number
) -> tuple[Vector, Number]:
    """K and dY / 2 d unit."""
    own, whole_x, whole_y = visible.transverse_mass, visible.x + x, visible.y + y
    whole_sq = square + whole_x**2 + whole_y**2
    cosh = (whole_sq + own * own - least_mass**2 - x * x - y * y) / (2 * own * np.sqrt(whole_sq))
    reach = np.log(cosh + np.sqrt(np.maximum(cosh * cosh - 1, 1e-30)))
    growth = visible.growth * np.exp(reach * (2 * unit - 1))
    return Vector.at_rapidity(whole_x, whole_y, growth, square) - visible, reach
