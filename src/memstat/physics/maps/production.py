"""Bodies that balance each other across the beam, in the variables of a hadron collider.

Each but the last has d³p / 2E = dpT² dφ dΔy / 4, with its rapidity counted from the last one's.
These variables follow t-channel peaks and cuts on pT. What is left is dY / 2 for the whole.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from memstat.numerics.elementary import circle
from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, total

#: The scale of the logistic distribution of Δy.
_RAPIDITY_SPREAD = 0.8
#: In GeV: below about this pT, even a massless body is drawn evenly in pT².
_SOFT = 20.0


def balanced(
    squares: Sequence[Number],
    least_pts: Sequence[Number],
    largest_pt: Number,
    units: Iterator[Number],
) -> tuple[list[Vector], Number]:
    """The momenta in their rest frame, and the measure without dY / 2."""
    bodies, measure = list[Vector](), 1.0
    for square, least in zip(squares[:-1], least_pts, strict=False):
        # Even in ln(pT² + scale²) would waste points on the steep end, hence the square.
        base, unit = least * least + square / 2 + _SOFT**2, next(units)
        span = np.log(1 + (largest_pt**2 - least * least) / base)
        grown = base * np.exp(span * unit * unit)
        pt = np.sqrt(np.maximum(grown - base + least * least, 1e-12))
        forward, (cos, sin) = next(units), circle(next(units))
        growth = np.exp(_RAPIDITY_SPREAD * np.log(forward / (1 - forward)))
        bodies.append(Vector.at_rapidity(pt * cos, pt * sin, growth, square))
        measure *= grown * span * unit * math.pi * _RAPIDITY_SPREAD / (forward * (1 - forward))
    if not bodies:
        return [Vector(np.sqrt(squares[0]), 0.0, 0.0, 0.0, squares[0])], measure
    others = total(bodies)
    bodies.append(Vector.on_shell(-others.x, -others.y, 0.0, squares[-1]))
    whole = total(bodies)
    inverse = 1 / np.sqrt((whole.e + whole.z) * (whole.e - whole.z))
    return [body.along_beam(whole.e * inverse, -whole.z * inverse) for body in bodies], measure
