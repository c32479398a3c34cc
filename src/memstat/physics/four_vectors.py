"""Four-vectors as tuples (E, px, py, pz): of numbers in a kernel, of arrays outside."""

from typing import Any, TypeAlias

from memstat.numerics.compiled import inlined

#: A float in a kernel, an array of them outside.
Number: TypeAlias = Any
Vector: TypeAlias = tuple[Number, Number, Number, Number]


@inlined
def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


@inlined
def transverse_dot(a: Vector, b: Vector) -> Number:
    return a[1] * b[1] + a[2] * b[2]


@inlined
def transverse_cross(a: Vector, b: Vector) -> Number:
    return a[1] * b[2] - a[2] * b[1]


@inlined
def combine(x: Number, a: Vector, y: Number, b: Vector) -> Vector:
    """x a + y b."""
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2], x * a[3] + y * b[3]


@inlined
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def turn_about_beam(a: Vector, cos: Number, sin: Number) -> Vector:
    return a[0], a[1] * cos - a[2] * sin, a[1] * sin + a[2] * cos, a[3]


@inlined
def boost_along_beam(a: Vector, sinh_y: Number, cosh_y: Number) -> Vector:
    return a[0] * cosh_y + a[3] * sinh_y, a[1], a[2], a[3] * cosh_y + a[0] * sinh_y


@inlined
def boost_across_beam(a: Vector, ux: Number, uy: Number, gamma: Number) -> Vector:
    """The boost that gives what is at rest the four-velocity (gamma, ux, uy, 0)."""
    along = a[1] * ux + a[2] * uy
    kick = along / (gamma + 1) + a[0]
    return a[0] * gamma + along, a[1] + kick * ux, a[2] + kick * uy, a[3]
