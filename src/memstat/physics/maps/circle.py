"""An invisible particle under two conditions, A·k = a and B·k = b, lies on a circle.

With Λ = (A·B)² − A²B², its measure has no pole:   d³k / 2E = da db dφ / (2√Λ).

A third condition C·k = c leaves two points on the circle, and dφ = dc / |C·∂k/∂φ|.
"""

from typing import NamedTuple

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, dot, normal


class Circle(NamedTuple):
    """k = centre + cos φ × first + sin φ × second."""

    centre: Vector
    first: Vector
    second: Vector
    mass_sq: Number
    #: d³k / (2E da db dφ).
    measure: Number

    @classmethod
    def of(cls, one: Vector, a: Number, other: Vector, b: Number, mass_sq: Number) -> "Circle":
        product = dot(one, other)
        big_lambda = product * product - one.square * other.square
        alpha = (b * product - a * other.square) / big_lambda
        beta = (a * product - b * one.square) / big_lambda
        radius = np.sqrt(np.maximum(alpha * a + beta * b - mass_sq, 1e-30))
        across = normal(one, other, Vector(1.0, 0.0, 0.0, 0.0))
        first, root = across * (radius / np.sqrt(-across.square)), np.sqrt(big_lambda)
        second = normal(one, other, first) * (1 / root)
        return cls(one * alpha + other * beta, first, second, mass_sq, 0.5 / root)

    def at(self, cos: Number, sin: Number) -> Vector:
        k: Vector = self.centre + self.first * cos + self.second * sin
        return k.with_square(self.mass_sq)

    def range_of(self, third: Vector) -> tuple[Number, Number]:
        """The least and the largest C·k."""
        middle, reach = dot(third, self.centre), self._reach(third)
        return middle - reach, middle + reach

    def meeting(self, third: Vector, c: Number, sign: Number) -> tuple[Vector, Number]:
        """One of the points with C·k = c, and dφ / dc there."""
        reach = self._reach(third)
        cos = (c - dot(third, self.centre)) / reach
        sin = np.sqrt(np.maximum(1 - cos * cos, 1e-30))
        u, v = dot(third, self.first) / reach, dot(third, self.second) / reach
        return self.at(u * cos - v * sin * sign, v * cos + u * sin * sign), 1 / (reach * sin)

    def _reach(self, third: Vector) -> Number:
        return np.sqrt(dot(third, self.first) ** 2 + dot(third, self.second) ** 2)


def second_range(one: Vector, a: Number, other: Vector, mass_sq: Number) -> tuple[Number, Number]:
    """The values of b for which there is a circle."""
    product = dot(one, other)
    big_lambda = product * product - one.square * other.square
    outer = product * a + np.sqrt(big_lambda * (a * a - mass_sq * one.square))
    least = (other.square * a * a + mass_sq * big_lambda) / outer
    return least, outer / np.maximum(one.square, 1e-12 * product)


def off_plane(conditions: list[Vector], k: Vector) -> Number:
    """(k across all three / E)², which is 0 where the two points of three conditions meet."""
    axis, whole = normal(*conditions), conditions[0] + conditions[1] + conditions[2]
    return -(dot(axis, k) ** 2) * whole.square / (axis.square * dot(whole, k) ** 2)
