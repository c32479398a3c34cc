"""An invisible particle under one condition V·k = d: any direction in the rest frame of V.

The directions are projected onto a plane (a, b), in a way that stays regular if V has no mass.
With D² = d² − m²V² and r² = V² (a² + b²) / 4D², k has the momentum (a, b) / (1 + r²) across V, and

    d³k / 2E = dd da db / (2 D (1 + r²)²).

V is first boosted along the beam until its rapidity is 0. Then b lies along the beam.
"""

import numpy as np

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector


def on_sphere(
    visible: Vector, d: Number, mass_sq: Number, across: Number, along: Number
) -> tuple[Vector, Number]:
    """k and d³k / (2E dd d across d along), for two variables whose typical size is 1."""
    pt, transverse_mass = np.sqrt(visible.pt_sq), visible.transverse_mass
    plus, big_d = transverse_mass + pt, np.sqrt(d * d - mass_sq * visible.square)
    curvature = visible.square / (4 * big_d * big_d)
    parent = np.sqrt(visible.square + mass_sq + 2 * d)
    # A soft object pins b near ±d / pT.
    scales = [s / np.sqrt(1 + curvature * s * s) for s in (parent, parent + 2 * d / plus)]
    a, b = across * scales[0], along * scales[1]
    shrink = 1 / (1 + curvature * (a * a + b * b))
    a, b = a * shrink, b * shrink
    # E ∓ p of k, along the pT of V.
    minus = (mass_sq * visible.square / (d + big_d) + 2 * big_d * shrink) / plus
    ahead = (mass_sq + a * a + b * b) / minus
    energy, parallel = (ahead + minus) / 2, (ahead - minus) / 2
    cos, sin = visible.x / pt, visible.y / pt
    found = Vector(energy, parallel * cos - a * sin, parallel * sin + a * cos, b, mass_sq)
    boost = visible.e / transverse_mass, visible.z / transverse_mass
    return found.along_beam(*boost), scales[0] * scales[1] * shrink * shrink / (2 * big_d)
