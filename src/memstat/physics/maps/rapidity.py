"""An invisible particle of known transverse momentum has the measure dy / 2.

A condition V·k = d gives two rapidities, since V·k = m_TV m_Tk cosh Δy − V_T·k_T. Then
dy = dd / |W|, with W = m_TV m_Tk sinh Δy, which vanishes where the two meet.
"""

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, dot


def least_product(visible: Vector, x: Number, y: Number, mass_sq: Number) -> Number:
    """The least V·k, for this k_T."""
    both = visible.transverse_mass * np.sqrt(mass_sq + x * x + y * y)
    return both - visible.x * x - visible.y * y


def at_product(
    visible: Vector, x: Number, y: Number, mass_sq: Number, excess: Number, sign: Number
) -> tuple[Vector, Number]:
    """k, if V·k exceeds its least value by so much; and dy / 2 dd."""
    both = visible.transverse_mass * np.sqrt(mass_sq + x * x + y * y)
    w, inverse = np.sqrt(excess * (excess + 2 * both)), 1 / (visible.square + visible.pt_sq)
    cosh, sinh = (both + excess) * inverse, sign * w * inverse
    energy, z = visible.e * cosh + visible.z * sinh, visible.z * cosh + visible.e * sinh
    return Vector(energy, x, y, z, mass_sq), 0.5 / w


def rapidity_gap(visible: Vector, k: Vector) -> Number:
    """W² / (m_TV² s), which is 0 where the two solutions meet."""
    w_sq = (visible.e * k.z - visible.z * k.e) ** 2
    return w_sq / (
        (visible.square + visible.pt_sq) * (visible.square + k.square + 2 * dot(visible, k))
    )
