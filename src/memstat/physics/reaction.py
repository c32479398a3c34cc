"""What every topology offers to the generator, the templates and the MEM."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from memstat.physics.collisions import Collisions
from memstat.physics.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

#: |M|², averaged over spins and colours, from (quark, antiquark, leptons, invisibles, point).
#: The partons have the shape (n, 4), the others (n, k, 4) as in `Collisions`.
MatrixElement = Callable[[Floats, Floats, Floats, Floats, Point], Floats]


class Near(NamedTuple):
    point: Point
    detector: Detector
    recoil: float


class Reaction(Protocol):
    """A process at a collider. Implementations are frozen dataclasses that can be pickled.

    In the narrow-width limit, weights and cross sections are the limits of σ × (Γ / GeV)ᵏ, for k
    parents.
    """

    @property
    def luminosity(self) -> Luminosity: ...

    @property
    def charges(self) -> tuple[int, ...]:
        """The charges of the leptons: (1,), (-1,) or (1, -1)."""

    @property
    def dimensions(self) -> int:
        """The count of uniform numbers that `sample` takes per collision."""

    def with_luminosity(self, luminosity: Luminosity) -> Reaction: ...

    def sample(self, point: Point, detector: Detector, unit: Floats) -> Collisions:
        """True collisions, one per row of `unit`, as a smooth function of both.

        The *mean* of their weights is the cross section. The detector is not applied. It only says
        which region matters: collisions that cannot pass its cuts may be left out of the map.
        """

    def weights(self, point: Point, detector: Detector, unit: Floats) -> Floats:
        """The weights of `sample` alone, which spares building the momenta of rejected trials."""

    def cross_section(
        self,
        point: Point,
        detector: Detector,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        """σ in pb of what the detector keeps, smooth in every number.

        `recoil` is the transverse momentum of the whole system, as `kinematics.add_recoil` adds it.
        The more `events` σ is to normalise, the more precise it must be. Its points are tuned
        `near`; holding that fixed through a fit makes the slopes of σ more precise.
        """


@dataclass(frozen=True)
class Identity:
    """What tells a matrix element from an edited one. memstat's own code needs no mention."""

    #: What toy stores of format 1.0.0 hold of a built-in process.
    stored: str = ""

    def for_caches(self) -> str:
        """It may change without need."""
        return ""

    def for_toys(self) -> tuple[str, ...]:
        """It changes only with the values of |M|². Earlier forms of it follow."""
        return (self.stored,)


@dataclass(frozen=True)
class ProcessType:
    """What a `type` in a spec stands for."""

    name: str
    #: "single" or "pair".
    topology: str
    #: From the spec's values by key: masses, width, `g_q`, `g_l` and those own keys that are given.
    point: Callable[[Mapping[str, float]], Point]
    #: From the luminosity and the lepton charges.
    reaction: Callable[[Luminosity, tuple[int, ...]], Reaction]
    #: The factor, by the quark's PDG id, with which a flavour enters the luminosity.
    flavour_weight: Callable[[int], float] | None = None
    #: The own keys of a user's process, with their defaults.
    extras: Mapping[str, float] = field(default_factory=dict)
    identity: Identity = field(default_factory=Identity)
    #: Warnings about ambiguities, from the spec keys that depend on free parameters.
    notes: Callable[[frozenset[str]], list[str]] | None = None
