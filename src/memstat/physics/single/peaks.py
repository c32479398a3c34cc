"""Several resonances. Each gets nodes of its own, and its share of the integrand at each ŝ.

    share = (1 / D) / Σ (1 / D),      D = (ŝ − M²)² + M²Γ²

The share vanishes at the other peaks' poles, so what the nodes see has but one.
"""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

from memstat.errors import UnphysicalError
from memstat.numerics.graph import Number, Symbol
from memstat.physics.point import Point
from memstat.physics.single.amplitude import MASSES
from memstat.support.types import Floats


class Peak(NamedTuple):
    #: Of a parent with this mass and width.
    masses: Point
    #: M² and MΓ of each of the others.
    others: tuple[tuple[float, float], ...] = ()

    @property
    def numbers(self) -> dict[str, float]:
        own = {name: getattr(self.masses, name) for name in MASSES}
        return own | {f"pole {k}": x for k, x in enumerate(chain(*self.others))}

    def share(self, s: Floats) -> Number:
        return _share(s, self.masses.parent_mass, self.masses.width, self.others)


def recorded_share(s: Symbol, others: int) -> Number:
    """`Peak.share`, from its `numbers`."""
    number = partial(s.graph.input, "number")
    poles = [(number(f"pole {2 * k}"), number(f"pole {2 * k + 1}")) for k in range(others)]
    return _share(s, number("parent_mass"), number("width"), poles)


def _share(s: Number, mass: Number, width: Number, others: Sequence[Sequence[Number]]) -> Number:
    inverses = sum(1 / ((s - square) ** 2 + size**2) for square, size in others)
    return 1 / (1 + ((s - mass**2) ** 2 + (mass * width) ** 2) * inverses) if others else 1.0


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
