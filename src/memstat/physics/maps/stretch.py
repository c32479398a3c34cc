"""The momentum of a visible object along its measured direction n, from a condition V·p = d.

V·p = E_V E − |p| V·n grows with |p|, once a massive object is faster than V. Slower ones are left
out: they form masses within about their own of the threshold.
"""

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, dot


def stretched(
    others: Vector, direction: Vector, mass_sq: Number, d: Number
) -> tuple[Number, Number]:
    """|p| and d|p| / dd, for d above m E_V. `direction` is (1, n)."""
    lag = dot(others, direction)
    along, spread = others.e - lag, lag * (2 * others.e - lag)
    root = np.sqrt(d * d - mass_sq * spread) if mass_sq else d
    return (d * along + others.e * root) / spread, (along + others.e * d / root) / spread
