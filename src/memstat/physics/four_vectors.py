"""Four-vectors whose parts are numbers, arrays or the symbols of a graph."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from memstat.numerics.graph import Number


@dataclass(frozen=True, eq=False)
class Vector:
    e: Number
    x: Number
    y: Number
    z: Number
    #: Where it is known, and so free of rounding.
    mass_sq: Number = None

    @classmethod
    def on_shell(cls, x: Number, y: Number, z: Number, mass_sq: Number) -> "Vector":
        return cls(np.sqrt(x * x + y * y + z * z + mass_sq), x, y, z, mass_sq)

    @classmethod
    def at_rapidity(cls, x: Number, y: Number, growth: Number, mass_sq: Number) -> "Vector":
        """`growth` is eʸ."""
        half = np.sqrt(mass_sq + x * x + y * y) / 2
        return cls(half * (growth + 1 / growth), x, y, half * (growth - 1 / growth), mass_sq)

    def __iter__(self) -> Iterator[Number]:
        return iter((self.e, self.x, self.y, self.z))

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.e + other.e, self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return self + other * -1

    def __mul__(self, factor: Number) -> "Vector":
        return Vector(self.e * factor, self.x * factor, self.y * factor, self.z * factor)

    def with_square(self, mass_sq: Number) -> "Vector":
        return Vector(self.e, self.x, self.y, self.z, mass_sq)

    @property
    def square(self) -> Number:
        return dot(self, self) if self.mass_sq is None else self.mass_sq

    @property
    def pt_sq(self) -> Number:
        return transverse_dot(self, self)

    @property
    def transverse_mass(self) -> Number:
        return np.sqrt(self.square + self.pt_sq)

    @property
    def growth(self) -> Number:
        """eʸ, for the rapidity y."""
        return (self.e + self.z) / self.transverse_mass

    def along_beam(self, cosh: Number, sinh: Number) -> "Vector":
        """Boosted by this rapidity."""
        energy, z = self.e * cosh + self.z * sinh, self.z * cosh + self.e * sinh
        return Vector(energy, self.x, self.y, z, self.mass_sq)

    def boosted(self, velocity: "Vector") -> "Vector":
        """By the boost that gives what is at rest this four-velocity."""
        along = self.x * velocity.x + self.y * velocity.y + self.z * velocity.z
        kick = along / (velocity.e + 1) + self.e
        x, y, z = self.x + kick * velocity.x, self.y + kick * velocity.y, self.z + kick * velocity.z
        return Vector(self.e * velocity.e + along, x, y, z, self.mass_sq)


def total(vectors: Iterable[Vector]) -> Vector:
    return reduce(Vector.__add__, vectors)


def dot(a: Vector, b: Vector) -> Number:
    return a.e * b.e - a.x * b.x - a.y * b.y - a.z * b.z


def transverse_dot(a: Vector, b: Vector) -> Number:
    return a.x * b.x + a.y * b.y


def transverse_cross(a: Vector, b: Vector) -> Number:
    return a.x * b.y - a.y * b.x


def normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """ε^μνρσ a_ν b_ρ c_σ, which is orthogonal to all three."""
    x, y, z = a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x
    u, v, w = a.e * b.x - a.x * b.e, a.e * b.y - a.y * b.e, a.e * b.z - a.z * b.e
    across = v * c.z - w * c.y, w * c.x - u * c.z, u * c.y - v * c.x
    energy = x * c.x + y * c.y + z * c.z
    return Vector(energy, x * c.e + across[0], y * c.e + across[1], z * c.e + across[2])
