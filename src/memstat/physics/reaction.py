"""What every topology offers to the generator, the templates and the MEM."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from memstat.physics.apparatus import Apparatus
from memstat.physics.collisions import Collisions
from memstat.physics.final_state import FinalState
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.support.types import Floats

#: |M|², averaged over spins and colours, from (quark, antiquark, leptons, invisibles, point).
#: The partons have the shape (n, 4), the others (n, k, 4) as in `Collisions`.
MatrixElement = Callable[[Floats, Floats, Floats, Floats, Point], Floats]


class Near(NamedTuple):
    point: Point
    detector: Apparatus
    recoil: float
    #: A factor on the points.
    effort: float = 1.0
    #: Whether σ is to normalise the densities of a likelihood.
    of_densities: bool = False


class Reaction(Protocol):
    """A process at a collider. Implementations can be pickled.

    In the narrow-width limit, weights and cross sections are the limits of σ × (Γ / GeV)ᵏ, for k
    parents.
    """

    @property
    def luminosity(self) -> Luminosity: ...

    @property
    def charges(self) -> tuple[int, ...]:
        """Of the leptons."""

    @property
    def final_state(self) -> FinalState: ...

    @property
    def follows_cuts(self) -> bool:
        """Whether `sample` keeps to the cuts on pT by itself."""

    def expands_to(self, point: Point, start: Point) -> bool:
        """Whether an `expansion` at the start holds at this point. A user's function gives none."""

    def masses(self, point: Point) -> list[float]:
        """Of the visible particles, and then of the invisible ones."""

    @property
    def dimensions(self) -> int:
        """The count of uniform numbers that `sample` takes per collision."""

    def with_luminosity(self, luminosity: Luminosity) -> Reaction: ...

    def reweighted(self, luminosity: Luminosity) -> Reaction:
        """With a luminosity so like its own that the cross section keeps its points."""

    def sample(self, point: Point, detector: Apparatus, unit: Floats) -> Collisions:
        """True collisions, one per row of `unit`, as a smooth function of both.

        The *mean* of their weights is the cross section. The detector is not applied. It only says
        which region matters: collisions that cannot pass its cuts may be left out of the map.
        """

    def weights(self, point: Point, detector: Apparatus, unit: Floats) -> Floats:
        """The weights of `sample` alone, which spares building the momenta of rejected trials."""

    def cross_section(
        self,
        point: Point,
        detector: Apparatus,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        """σ in pb of what the detector keeps, smooth in every number.

        `recoil` is the transverse momentum of the whole system, as `kinematics.add_recoil` adds it.
        The more `events` σ is to normalise, the more precise it must be. Its points are tuned
        `near`; holding that fixed through a fit makes the slopes of σ more precise.
        """

    def expansion(
        self, point: Point, detector: Apparatus, recoil: float, events: int, near: Near
    ) -> Callable[[Point, float], float]:
        """`cross_section` at unit factor, to first order at a share of the way to another point."""
