"""M_T2 of massless leptons, by a search in one angle that holds for any of their directions.

M_T² ≤ m² + 2d confines an invisible momentum to a parabola that opens along its lepton. The sum of
both parabolas holds the missing momentum if, for each direction w at cosines cᵢ > 0 to the leptons,

    d² A + 2 d met·w − m² B ≥ 0,      A = Σ 1 / (pTᵢ cᵢ),      B = Σ pTᵢ cᵢ.

So d is the largest root over those directions. It has one maximum, found by golden section in
tan(ψ/2), for the angle ψ from the leptons' bisector.
"""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from memstat.numerics.graph import Graph, Number, at_least, held
from memstat.numerics.program import Program, in_lanes
from memstat.physics.four_vectors import Vector, transverse_cross, transverse_dot
from memstat.support.types import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
#: The sections that a soft cut needs, and those that reach double precision.
_FOR_CUTS, _FOR_EVENTS = 20, 44
_TINY = 1e-30


def stransverse_mass_sq(
    seen: Sequence[Vector], met: Vector, mass_sq: Number = 0.0, sections: int = _FOR_CUTS
) -> Number:
    """Without branches, for a graph. At its maximum, the search itself has no derivative."""
    pts = [np.sqrt(at_least(p.pt_sq, _TINY**2)) for p in seen]
    one, other = (p * (1 / pt) for p, pt in zip(seen, pts, strict=True))
    cos, bisector = np.sqrt((one + other).pt_sq + _TINY) / 2, _bisector(one, other)
    sin = transverse_cross(bisector, one)
    along, across = transverse_dot(bisector, met), transverse_cross(bisector, met)

    def root(tangent: Number) -> Number:
        """d. Where it is 0 for want of a mass, a negative number that leads the search away."""
        inverse = 1 / (1 + tangent * tangent)
        c, s = (1 - tangent * tangent) * inverse, 2 * tangent * inverse
        first = pts[0] * at_least(c * cos + s * sin, _TINY)
        second = pts[1] * at_least(c * cos - s * sin, _TINY)
        against, b = -c * along - s * across, first + second
        reduced = first * second / b
        if not mass_sq:
            return np.where(against > 0, 2 * against * reduced, against)
        outer = abs(against) + np.sqrt(against * against + mass_sq * b / reduced)
        return np.where(against > 0, outer * reduced, mass_sq * b / outer)

    far = cos / (1 + abs(sin))
    near, place = -far, far * (1 - 2 * _GOLDEN)
    best = root(place)
    for _ in range(sections):
        trial = place + (1 - _GOLDEN) * (far - place)
        better = (found := root(trial)) > best
        near, far = np.where(better, place, trial), np.where(better, far, near)
        place, best = np.where(better, trial, place), np.where(better, found, best)
    return mass_sq + 2 * root(held(place))


def _bisector(one: Vector, other: Vector) -> Vector:
    """Of two directions: from their sum or their difference, whichever is longer."""
    both, gap = one + other, one - other
    turned = Vector(0.0, gap.y, -gap.x, 0.0)
    turned *= np.where(transverse_dot(turned, both) < 0, -1.0, 1.0)
    x: Number = np.where(both.pt_sq > 1, both.x, turned.x)
    y: Number = np.where(both.pt_sq > 1, both.y, turned.y)
    size = np.sqrt(at_least(x * x + y * y, _TINY))
    return Vector(0.0, x / size, y / size, 0.0)


def of_events(objects: Floats, met: Floats, test_mass: float) -> Floats:
    """M_T2², or a negative number where it is 0."""
    rows = in_lanes(np.hstack([objects[:, 0, :2], objects[:, 1, :2], met]))
    return _program(massive=bool(test_mass))({"mass_sq": test_mass**2}, rows)[0, : len(met)]


@cache
def _program(*, massive: bool) -> Program:
    graph = Graph()
    row = partial(graph.input, "row")
    *seen, met = (Vector(0.0, row(k), row(k + 1), 0.0) for k in (0, 2, 4))
    mass_sq = graph.input("number", "mass_sq") if massive else 0.0
    return Program([stransverse_mass_sq(seen, met, mass_sq, _FOR_EVENTS)])
