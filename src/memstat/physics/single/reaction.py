"""Single production at a collider."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from memstat.physics.collisions import Collisions
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.physics.single.acceptance import accepted_cross_section
from memstat.physics.single.amplitude import Amplitude
from memstat.physics.single.cross_section import visible_cross_section
from memstat.physics.single.phase_space import DIMENSIONS, NARROW, Trials, momenta, trials
from memstat.physics.single.spectrum import TrueLeptons, step_for, true_densities
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

_NORMALISATION_STEP = step_for(3e-6)
_TABLE_STEP = step_for(1e-4)


@dataclass(frozen=True)
class SingleReaction:
    luminosity: Luminosity
    charges: tuple[int, ...]
    amplitude: Amplitude
    dimensions: int = DIMENSIONS

    def with_luminosity(self, luminosity: Luminosity) -> SingleReaction:
        return replace(self, luminosity=luminosity)

    def densities(self, point: Point, leptons: TrueLeptons, step: float) -> Floats:
        return true_densities(self.luminosity, self.amplitude, point, leptons, step)

    def cross_section(
        self,
        point: Point,
        detector: Detector,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        if point.width == 0:
            width = NARROW * point.parent_mass
            return width * self.cross_section(replace(point, width=width), detector, recoil)
        densities = partial(self.densities, point, step=_NORMALISATION_STEP)
        collider = self.luminosity.collider
        if detector.keeps_all:
            return (
                visible_cross_section(densities, collider, point, detector.ideal)
                * (detector.efficiencies[0][0])
            )
        if recoil == 0 and (balanced := detector.balanced()):
            return visible_cross_section(densities, collider, point, balanced)
        densities = partial(self.densities, point, step=_TABLE_STEP)
        return accepted_cross_section(densities, collider, point, detector, recoil, events)

    def weights(self, point: Point, detector: Detector, unit: Floats) -> Floats:
        _, forward, backward = self._weighed(point, detector, unit)
        return forward + backward

    def sample(self, point: Point, detector: Detector, unit: Floats) -> Collisions:
        found, forward, backward = self._weighed(point, detector, unit)
        sqrt_s, weights = self.luminosity.collider.sqrt_s, forward + backward
        leptons, invisibles = momenta(found, sqrt_s, point.invisible_mass, unit[:, 3])
        share = forward / np.maximum(weights, 1e-300)
        return Collisions(np.array([found.x1, found.x2]).T, share, leptons, invisibles, weights)

    def _weighed(
        self, point: Point, detector: Detector, unit: Floats
    ) -> tuple[Trials, Floats, Floats]:
        """With the weights for a quark along +z and along −z."""
        found = trials(point, self.luminosity.collider.sqrt_s, detector.least_true_pt, unit)
        point = replace(point, width=point.width or NARROW * point.parent_mass)
        forward, backward = self.luminosity(found.x1, found.x2)
        available = found.s - point.invisible_mass**2
        t = available * (1 - found.cos_theta) / 2
        forward = forward * found.measure * self.amplitude(point, found.s, t)
        backward = backward * found.measure * self.amplitude(point, found.s, available - t)
        return found, forward, backward
