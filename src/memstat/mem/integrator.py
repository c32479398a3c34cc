"""The integral over what is not measured, for a fixed list of events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from memstat.detector import Detector
from memstat.detector.recoil_prior import MeasuredRecoils, RecoilPrior
from memstat.physics.point import Point
from memstat.physics.recoil import RecoilSpectrum
from memstat.physics.visible import Visible
from memstat.support.recent import Recent
from memstat.support.types import Floats, Integers


@dataclass(frozen=True)
class Precision:
    """A median relative error per event to aim for, or a count of points; else the default."""

    accuracy: float | None = None
    points: int | None = None
    #: Whether a fit may use a summary of the events.
    summarise: bool = True
    #: Whether each density is a result. A fit needs only the scores, well within their spread.
    for_weights: bool = False


@dataclass(eq=False)
class Seen:
    """Measured events, as an integration needs them."""

    objects: Visible
    #: (n, 2); None if the system is taken to have no transverse momentum.
    recoil: Floats | None = None
    weights: Floats | None = None
    #: Of the true recoil, if a cut on it keeps the events from giving that.
    spectrum: RecoilSpectrum | None = None
    #: The events that give the prior of the recoil, if they are not these.
    source: "Seen | None" = None
    #: The names of the detector's numbers that parameters set.
    moving: frozenset[str] = frozenset()
    #: Whether the spectrum of the recoil is unfolded to convergence.
    thorough: bool = False
    _priors: Recent[RecoilPrior] = field(default_factory=lambda: Recent(4), repr=False)

    def prior(self, detector: Detector) -> RecoilPrior | None:
        """None where the true recoil needs no guessing."""
        if self.recoil is None or not detector.blurs_recoil:
            return None
        if self.source:
            return self.source.prior(detector)
        return self._priors.get(
            detector, lambda: RecoilPrior(self._recoils, detector, self.spectrum, self.thorough)
        )

    @cached_property
    def _recoils(self) -> MeasuredRecoils:
        assert self.recoil is not None
        return MeasuredRecoils.of(self.objects, self.recoil, self.weights)


class Integrator(Protocol):
    def densities(self, point: Point, detector: Detector, tilt: float = 0.0) -> Floats:
        """Each reading's part of dσ / ∏(dpT dη dφ) in pb/GeVᵏ, given the measured recoil.

        Radiation, resolution and scale are included; cuts and efficiency are not. With those, the
        integral over the leptons is `Reaction.cross_section`. The result is smooth in every number.
        Where a reading's true recoil q is uncertain, each is weighted by exp(tilt (q² − ⟨q²⟩)).
        """

    def expansion(
        self, point: Point, detector: Detector, tilt: float
    ) -> Callable[[Point, float, float], Floats]:
        """`densities` at unit factor, to first order: a share of the way to a point, at a tilt."""

    def errors(self, point: Point, detector: Detector) -> Floats:
        """The integration error of each density."""

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        """Whether the densities are about as accurate here as where the integrator was made."""

    def reweighted(self, reaction: object) -> "Integrator":
        """For the same reaction with another luminosity, on the same points."""


class Readings(Protocol):
    """Made from (seen, precision, point, detector), and tuned at that point.

    A reading is an event together with a guess of what was radiated. An event's density is the sum
    over its readings, and readings of similar true recoil share a parton luminosity.
    """

    @property
    def owners(self) -> Integers:
        """The event of each reading. The first ones are the events in order."""

    @property
    def effort(self) -> float:
        """A factor on the points of the cross sections, for the precision that was asked for."""

    def shares(self, detector: Detector) -> Floats:
        """About how much of its event each reading stands for."""

    def recoils(self, detector: Detector) -> tuple[Floats, Floats]:
        """The mean square of each one's true recoil, and the part of it that is variance."""

    def integrator(self, reaction: object, rows: Integers) -> Integrator:
        """For some of the readings, in rising order."""
