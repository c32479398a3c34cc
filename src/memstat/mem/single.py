"""Densities of measured leptons in single production.

With resolution, the true density f is folded with the transfer function T:

    f_measured(p) = ∫ d ln pT  pT f(pT) T(p | pT)

by the midpoint rule in w = asinh(ln(pT / peak) / width), which crowds the nodes at the Jacobian
peak. As in the inner integral, nodes enter and leave only where the integrand is zero.
"""

import math

import numpy as np

from memstat.mem.integrator import Precision
from memstat.physics.detector import Detector
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.point import Point
from memstat.physics.single.cross_section import jacobian_peak
from memstat.physics.single.density import Leptons, step_for
from memstat.physics.single.reaction import SingleReaction
from memstat.support.threads import in_blocks
from memstat.support.types import Floats

_ACCURACY = 1e-5
_ACCURACY_WITH_RESOLUTION = 3e-4
#: The length in w of a typical event's range, which turns a count of points into a step.
_TYPICAL_RANGE = 16.0
#: In σ: where the Gaussian ends. It is lowered to reach zero there.
_REACH = 5.3
#: The errors of the inner integral alternate in sign along pT, so its step can be longer.
_COARSER = 1.3
_EVENTS_PER_BATCH = 1024


class SingleIntegrator:
    """Its nodes follow the parameters, so it needs no tuning."""

    def __init__(
        self,
        reaction: SingleReaction,
        leptons: Floats,
        recoil: Floats | None,
        precision: Precision,
        point: Point,
        detector: Detector,
    ) -> None:
        self._reaction = reaction
        self._precision = precision
        lepton = leptons[:, 0]
        pt = transverse(lepton)
        recoil = np.zeros((len(pt), 2)) if recoil is None else recoil
        along = np.sum(recoil * lepton[:, :2], axis=1) / pt
        self._leptons = Leptons(pt, np.exp(pseudorapidity(lepton)), along, np.sum(recoil**2, 1))

    def densities(self, point: Point, detector: Detector) -> Floats:
        return self._integrate(point, detector, self._step(detector))

    def errors(self, point: Point, detector: Detector) -> Floats:
        """The distance to a rule three times as fine, and that rule's to one twice as fine."""
        used, finer, finest = (
            self._integrate(point, detector, self._step(detector) / factor) for factor in (1, 2, 3)
        )
        errors: Floats = np.abs(used - finest) + np.abs(finer - finest)
        return errors

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        return True

    def _step(self, detector: Detector) -> float:
        if self._precision.points:
            return max(_TYPICAL_RANGE / self._precision.points, 0.1)
        default = _ACCURACY_WITH_RESOLUTION if detector.smears else _ACCURACY
        return step_for(max(self._precision.accuracy or default, 1e-15))

    def _integrate(self, point: Point, detector: Detector, step: float) -> Floats:
        leptons = self._leptons
        if detector.scale != 1:
            leptons = leptons._replace(pt=leptons.pt / detector.scale)
        if not detector.smears:
            return self._reaction.densities(point, leptons, step) / detector.scale
        densities = np.empty(len(leptons.pt))

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, _EVENTS_PER_BATCH):
                rows = slice(first, min(first + _EVENTS_PER_BATCH, stop))
                densities[rows] = sum(
                    share * self._folded(point, detector, leptons.take(rows), widening, step)
                    for share, widening in detector.gaussians
                )

        in_blocks(work, len(densities), smallest=400)
        return densities / detector.scale

    def _folded(
        self, point: Point, detector: Detector, leptons: Leptons, widening: float, step: float
    ) -> Floats:
        measured = leptons.pt
        peak, width = jacobian_peak(point, leptons.recoil_along, leptons.recoil_sq)
        lowest, highest = detector.true_range(measured, _REACH * widening)
        highest = np.clip(highest, lowest, self._reaction.luminosity.collider.sqrt_s / 2)
        w_low, w_high = (np.arcsinh(np.log(end / peak) / width) for end in (lowest, highest))
        # The Gaussian's width in ln pT on its steep side sets the spacing around the measured pT.
        spread = np.log(measured / detector.true_range(measured, 2 * widening)[0]) / 2
        distance = np.log(measured / peak)
        spacing = 1.4 * step * spread / np.sqrt(width**2 + distance**2 + (2 * spread) ** 2)
        first = np.ceil(w_low / spacing)
        counts = np.maximum(np.floor(w_high / spacing) - first + 1, 0).astype(np.intp)

        owner = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]
        growing = np.exp(place * spacing[owner])
        true = peak[owner] * np.exp(width / 2 * (growing - 1 / growing))
        nodes = leptons.take(owner)
        sigma = widening * detector.sigma(true)
        gaussian = np.exp(-0.5 * ((nodes.pt - true) / sigma) ** 2) - math.exp(-0.5 * _REACH**2)
        terms = np.maximum(gaussian, 0) * (growing + 1 / growing) * true / sigma
        terms *= self._reaction.densities(point, nodes._replace(pt=true), _COARSER * step)
        folded: Floats = np.bincount(owner, terms, len(counts)) * spacing * width / 2
        return folded / math.sqrt(2 * math.pi)
