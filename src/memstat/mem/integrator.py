"""The integral over what is not measured, for a fixed list of events."""

from dataclasses import dataclass
from typing import Protocol

from memstat.physics.detector import Detector
from memstat.physics.point import Point
from memstat.support.types import Floats


@dataclass(frozen=True)
class Precision:
    """A median relative error per event to aim for, or a count of points; else the default."""

    accuracy: float | None = None
    points: int | None = None


class Integrator(Protocol):
    """Made from (reaction, leptons, recoil, precision, point, detector), and tuned at that point.

    `leptons` (n, k, 3) are measured. `recoil` (n, 2) is the system's transverse momentum, or None.
    """

    def densities(self, point: Point, detector: Detector) -> Floats:
        """dσ / ∏(dpT dη dφ) of the measured leptons in pb/GeVᵏ, given the recoil.

        Resolution and scale are included; cuts and efficiency are not. With those, the integral
        over the leptons is `Reaction.cross_section`. The result is smooth in every number.
        """

    def errors(self, point: Point, detector: Detector) -> Floats:
        """The integration error of each density."""

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        """Whether the densities are about as accurate here as where the integrator was made."""
