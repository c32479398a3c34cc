"""Several resonances. Each gets nodes of its own, and its share of the integrand at each ŝ.

    share = (1 / D) / Σ (1 / D),      D = (ŝ − M²)² + M²Γ²

The share vanishes at the other peaks' poles, so what the nodes see has but one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from memstat.errors import UnphysicalError
from memstat.physics.point import Point
from memstat.support.types import Floats


class Peak(NamedTuple):
    #: Of a parent with this mass and width.
    masses: Point
    #: M² and MΓ of each of the others.
    others: tuple[tuple[float, float], ...] = ()

    def share(self, s: Floats) -> Floats | float:
        if not self.others:
            return 1.0
        mass = self.masses.parent_mass
        own = (s - mass**2) ** 2 + (mass * self.masses.width) ** 2
        inverses = sum(1 / ((s - square) ** 2 + size**2) for square, size in self.others)
        return np.asarray(1 / (1 + own * inverses))


def peaks_of(point: Point, resonances: Sequence[tuple[float, float]], sqrt_s: float) -> list[Peak]:
    """The point's own, and those other resonances that can be on shell."""
    found = {(point.parent_mass, point.width): point}
    for mass, width in resonances:
        if point.invisible_mass < mass < sqrt_s:
            if not width:
                raise UnphysicalError(f"the resonance at {mass:g} GeV needs a width above 0")
            found.setdefault((mass, width), Point(mass, point.invisible_mass, width))
    return [
        Peak(masses, tuple((m * m, m * w) for m, w in found if (m, w) != own))
        for own, masses in found.items()
    ]
