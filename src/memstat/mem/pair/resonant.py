"""Two more sheets for each narrow peak in ŝ, which the other sheets would cross as a thin ring.

Their variables are ŝ, the system's rapidity Y, and both dᵢ. These fix the first parent q but for
the sign of its momentum n out of the leptons' plane, in the rest frame of the system P:

    d²k_T dy₁ dy₂ = dŝ dY dd₁ dd₂ / 2|ε(ℓ₁, ℓ₂, P, q)|

That has a pole at n = 0. The sheets' share of the integrand vanishes there, and away from the peak.
"""

import math

from memstat.numerics.compiled import inlined
from memstat.physics.four_vectors import Vector, add, combine, dot
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.nodes import LANES, MEASURE, load
from memstat.support.types import Floats

#: The odds of these sheets against the others, on the peak and where the parents fly along n.
_ODDS = 1000.0


@inlined
def _normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """ε(·, a, b, c)."""
    xy, xz, yz = b[1] * c[2] - b[2] * c[1], b[1] * c[3] - b[3] * c[1], b[2] * c[3] - b[3] * c[2]
    tx, ty, tz = b[0] * c[1] - b[1] * c[0], b[0] * c[2] - b[2] * c[0], b[0] * c[3] - b[3] * c[0]
    return (
        a[1] * yz - a[2] * xz + a[3] * xy,
        a[0] * yz - a[2] * tz + a[3] * ty,
        a[1] * tz - a[0] * xz - a[3] * tx,
        a[0] * xy - a[1] * ty + a[2] * tx,
    )


@inlined
def first_parent(
    l1: Vector,
    l2: Vector,
    system: Vector,
    products: tuple[float, float],
    squares: tuple[float, float],
    sign: float,
) -> tuple[Vector, float]:
    """From both ℓᵢ·qᵢ and qᵢ²: the parent, and 1 / |ε|, which is 0 where there is no parent."""
    a, b, c, s = dot(l1, l2), dot(l1, system), dot(l2, system), dot(system, system)
    with_l1, with_l2, with_system = products[0], c - products[1], (s + squares[0] - squares[1]) / 2
    gram = a * (2 * b * c - a * s)
    of_system = a * (b * with_l2 + c * with_l1 - a * with_system) / gram
    of_l1, of_l2 = (with_l2 - of_system * c) / a, (with_l1 - of_system * b) / a
    volume_sq = (of_l1 * with_l1 + of_l2 * with_l2 + of_system * with_system - squares[0]) * gram
    exists = volume_sq > 0 and gram > 0
    volume = math.sqrt(volume_sq) if exists else 0.0
    in_plane = combine(of_l1, l1, of_l2, l2)
    parent = add(
        in_plane, combine(of_system, system, sign * volume / gram, _normal(l1, l2, system))
    )
    return parent, 1 / volume if exists else 0.0


@inlined
def share_out(block: Floats, resonances: Floats, own: int) -> None:
    """Leave the block the share of this resonance; of none, if `own` is negative."""
    for n in range(LANES):
        system, parent = layout.system(block, n), load(block, layout.PARENT_PLUS, n)
        normal = _normal(
            load(block, layout.LEPTON_PLUS, n), load(block, layout.LEPTON_MINUS, n), system
        )
        s = dot(system, system)
        momentum_sq = dot(parent, system) ** 2 / s - dot(parent, parent)
        tilt = dot(normal, parent) ** 2 / (abs(dot(normal, normal) * momentum_sq) + 1e-100)
        mine, total = 1.0, 1.0
        for k in range(len(resonances)):
            odds = _ODDS * tilt / (1 + ((s - resonances[k, 0]) / resonances[k, 1]) ** 2) ** 2
            mine, total = odds if k == own else mine, total + odds
        block[MEASURE * LANES + n] *= mine / total
