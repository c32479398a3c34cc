"""The normalisation under a cut on a measured recoil that leaves the true one uncertain.

Densities are normalised at each true recoil, over all measured ones. The photons and the noise that
carry an event across the cut also move it across the other cuts, so what is left does not sum to 1.
"""

import math
from dataclasses import dataclass, field, fields, replace
from functools import partial

from memstat.detector import Cuts, Detector
from memstat.errors import UnphysicalError
from memstat.numerics.differences import derivative
from memstat.physics.point import Point
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.recent import Recent

#: On fixed draws, the cut is a staircase in the recoil's response. So its slopes are taken over
#: these shares of each number, and hold for twice as far.
_STRIDES = {"scale": 0.05, "constant": 0.15, "stochastic": 0.15}


@dataclass(eq=False)
class RecoilCut:
    origin: ProcessOrigin
    events: int
    #: Where it is tuned.
    point: Point
    detector: Detector
    effort: float = 1.0
    _slopes: Recent[float] = field(default_factory=lambda: Recent(3), init=False)

    def total(self, point: Point, detector: Detector) -> float:
        """The mean over the measured recoils of the densities' integral over the leptons."""
        tuned = self.detector.recoil
        logarithm = self._logarithm(point, replace(detector, recoil=tuned))
        for name in (own.name for own in fields(tuned)):
            if moved := getattr(detector.recoil, name) - getattr(tuned, name):
                logarithm += moved * self._slopes.get(name, partial(self._slope, name))
        return math.exp(logarithm)

    def is_tuned(self, detector: Detector) -> bool:
        now, then = detector.recoil, self.detector.recoil
        return all(
            abs(getattr(now, name) - getattr(then, name)) <= 2 * self._step(name)
            for name in _STRIDES
        )

    def _step(self, name: str) -> float:
        return _STRIDES[name] * max(float(getattr(self.detector.recoil, name)), 1.0)

    def _slope(self, name: str) -> float:
        def logarithm(value: float) -> float:
            return self._logarithm(
                self.point, self.detector.with_numbers({f"recoil.{name}": value})
            )

        value = getattr(self.detector.recoil, name)
        return float(derivative(logarithm, value, self._step(name), lowest=value / 2))

    def _logarithm(self, point: Point, detector: Detector) -> float:
        origin, alone = self.origin, replace(detector, cuts=Cuts(recoil_pt=detector.cuts.recoil_pt))
        assert origin.kept_spectrum is not None
        passing = [0.0, 0.0]
        for recoil, share, events in origin.recoil_nodes(
            origin.kept_spectrum, detector, round(self.effort * self.events)
        ):
            for k, (at, cuts) in enumerate(((point, detector), (self.point, alone))):
                inside, whole = (
                    origin.at_recoil(at, c, recoil, events) for c in (cuts, cuts.given_recoil)
                )
                passing[k] += share * inside / whole if whole > 0 else 0.0
        if not min(passing) > 0:
            raise UnphysicalError("the process has no cross section inside the cuts")
        return math.log(passing[0] / passing[1])
