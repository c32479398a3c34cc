"""Two invisible particles with two conditions each, and a known sum of transverse momenta.

Seen along the beam, each lies on an ellipse, and these cross in up to four points (Betchart, Demina
and Harel, arXiv:1305.1878). As the first runs round its circle, the balance and the conditions
C·k₂ = c and D·k₂ = d fix the second. It is on its mass shell where F(φ) = k₂² − m² vanishes:

    dφ d³k₂ / 2E₂ δ²(balance) = dc dd / |F′ (C_z D_E − C_E D_z)|.
"""

from typing import NamedTuple

import numpy as np

from memstat.numerics.graph import Number, held
from memstat.numerics.quartic import real_roots
from memstat.physics.four_vectors import Vector, dot, normal
from memstat.physics.maps.circle import Circle

#: A root that Newton's step would move further, in radians, is an artefact of rounding.
_LONGEST_STEP = 1e-4


class Crossing(NamedTuple):
    first: Circle
    #: The path of k₂, on its mass shell or not. Its measure is 1 / |C_z D_E − C_E D_z|.
    second: Circle

    @classmethod
    def of(
        cls,
        first: Circle,
        missing: tuple[Number, Number],
        conditions: list[tuple[Vector, Number]],
        mass_sq: Number,
    ) -> "Crossing":
        (one, c), (other, d) = conditions
        centre = _solved(one, other, missing[0] - first.centre.x, missing[1] - first.centre.y, c, d)
        u, v = (_solved(one, other, -axis.x, -axis.y) for axis in (first.first, first.second))
        return cls(first, Circle(centre, u, v, mass_sq, 1 / abs(_determinant(one, other))))

    def roots(self) -> list[Number]:
        """tan(φ/2) at four crossings; NaN for those that do not exist."""
        centre, u, v, mass_sq, _ = self.second
        a, b, c = centre + u, v * 2, centre - u
        middle = b.square + 2 * dot(a, c) - 2 * mass_sq
        return real_roots(
            [a.square - mass_sq, 2 * dot(a, b), middle, 2 * dot(b, c), c.square - mass_sq]
        )

    def at(self, root: Number) -> tuple[Vector, Vector, Number]:
        """Both momenta, and their measure per unit of the four conditions.

        One step of Newton's method sharpens the root, and gives it its derivatives.
        """
        inverse = 1 / (1 + root * root)
        cos, sin = (1 - root * root) * inverse, 2 * root * inverse
        miss, slope = self._miss(cos, sin)
        step = -miss / held(slope)
        cos, sin = cos - step * sin, sin + step * cos
        measure = self.first.measure * self.second.measure / abs(self._miss(cos, sin)[1])
        sound = abs(step) < _LONGEST_STEP
        return self.first.at(cos, sin), self.second.at(cos, sin), np.where(sound, measure, 0.0)

    def _miss(self, cos: Number, sin: Number) -> tuple[Number, Number]:
        """F and F′."""
        path = self.second
        k = path.at(cos, sin)
        return dot(k, k) - path.mass_sq, 2 * dot(k, path.second * cos - path.first * sin)


def _determinant(one: Vector, other: Vector) -> Number:
    return one.z * other.e - one.e * other.z


def _solved(
    one: Vector, other: Vector, x: Number, y: Number, c: Number = 0, d: Number = 0
) -> Vector:
    """The k with this transverse part, and with the products c and d."""
    p, q = c + one.x * x + one.y * y, d + other.x * x + other.y * y
    inverse = 1 / _determinant(one, other)
    return Vector((one.z * q - other.z * p) * inverse, x, y, (one.e * q - other.e * p) * inverse)


def fold_distance_sq(first: list[Vector], second: list[Vector]) -> Number:
    """The square of the relative change in the conditions at which this root would meet another.

    Each side is given by its A, B and k. F is F′² / 2F″ away from its nearest turning point.
    """
    nearness = 0.0
    for (a, b, k), (one, other, last) in ((first, second), (second, first)):
        product, own, outer = dot(a, b), dot(a, k), dot(b, k)
        big_lambda = product * product - a.square * b.square
        # √Λ k′ and Λ k″, of the first side.
        along = normal(a, b, k)
        inwards = a * (outer * product - own * b.square) + b * (own * product - outer * a.square)
        inwards -= k * big_lambda
        slope, bend = (_solved(one, other, -v.x, -v.y) for v in (along, inwards))
        changes = (
            _solved(one, other, 0, 0, *c) for c in ((dot(one, last), 0), (0, dot(other, last)))
        )
        sensitivity = sum(dot(last, change) ** 2 for change in changes)
        nearness += (
            4 * (slope.square**2 + dot(last, bend) ** 2) * sensitivity / dot(last, slope) ** 4
        )
    return 1 / nearness
