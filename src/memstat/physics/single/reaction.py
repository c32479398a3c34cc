"""Single production as a `Reaction`.

    dσ = dŝ dY d cos θ  Σ x₁f(x₁) x₂f(x₂)  |M|² (1 − M_ν²/ŝ) / (32π ŝ²)

θ is the lepton's angle to +z in the rest frame, and Y the rapidity of the system.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from memstat.physics.collisions import Collisions
from memstat.physics.kinematics import PICOBARN
from memstat.physics.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.physics.single.acceptance import accepted_cross_section
from memstat.physics.single.amplitude import Amplitude
from memstat.physics.single.cross_section import visible_cross_section
from memstat.physics.single.density import Leptons, step_for, true_densities
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

#: Γ/M at which the narrow-width limit of σ × Γ is taken.
_NARROW = 1e-7
_NORMALISATION_STEP = step_for(3e-6)
_TABLE_STEP = step_for(1e-4)


class _Trials(NamedTuple):
    x1: Floats
    x2: Floats
    s: Floats
    cos_theta: Floats
    forward: Floats
    backward: Floats


@dataclass(frozen=True)
class SingleReaction:
    luminosity: Luminosity
    charges: tuple[int, ...]
    amplitude: Amplitude
    dimensions: int = 4

    def with_luminosity(self, luminosity: Luminosity) -> SingleReaction:
        return replace(self, luminosity=luminosity)

    def densities(self, point: Point, leptons: Leptons, step: float) -> Floats:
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
            width = _NARROW * point.parent_mass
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
        trials = self._trials(point, detector, unit)
        return trials.forward + trials.backward

    def sample(self, point: Point, detector: Detector, unit: Floats) -> Collisions:
        x1, x2, s, cos_theta, forward, backward = self._trials(point, detector, unit)
        beam_energy = self.luminosity.collider.sqrt_s / 2
        share = (1 - point.invisible_mass**2 / s) / 2
        ahead, behind = share * (1 + cos_theta), share * (1 - cos_theta)
        pt, angle = np.sqrt(ahead * behind * s), 2 * np.pi * unit[:, 3]
        px, py = pt * np.cos(angle), pt * np.sin(angle)

        def momentum(of_first: Floats, of_second: Floats, sign: int) -> Floats:
            """From the parts of both partons' momenta that the particle carries."""
            first, second = of_first * x1 * beam_energy, of_second * x2 * beam_energy
            return np.array([first + second, sign * px, sign * py, first - second]).T[:, None]

        weights = forward + backward
        return Collisions(
            np.array([x1, x2]).T,
            forward / np.maximum(weights, 1e-300),
            momentum(ahead, behind, 1),
            momentum(1 - ahead, 1 - behind, -1),
            weights,
        )

    def _trials(self, point: Point, detector: Detector, unit: Floats) -> _Trials:
        mass, invisible_sq = point.parent_mass, point.invisible_mass**2
        s_most = self.luminosity.collider.sqrt_s**2
        pt_least = detector.least_true_pt
        s_least = min((pt_least + math.sqrt(pt_least**2 + invisible_sq)) ** 2 + 1e-6, s_most)
        if point.width == 0:
            point = replace(point, width=_NARROW * mass)
            s = np.full(len(unit), mass**2, dtype=float)
            measure = np.full(len(unit), math.pi * mass * point.width**2)
        else:
            # ln(ŝ/M²) = (Γ/M) sinh w gives the peak and its tails their share of the points.
            scale = point.width / mass
            low, high = (math.asinh(math.log(end / mass**2) / scale) for end in (s_least, s_most))
            growing = np.exp(low + (high - low) * unit[:, 0])
            s = np.maximum(mass**2 * np.exp(scale / 2 * (growing - 1 / growing)), s_least)
            measure = (high - low) * scale / 2 * (growing + 1 / growing) * s
        log_tau = np.log(np.minimum(s / s_most, 1))
        x1 = np.exp(log_tau * unit[:, 1])
        x2 = s / s_most / x1
        available = s - invisible_sq
        cos_most = np.sqrt(np.maximum(1 - 4 * pt_least**2 * s / available**2, 0))
        cos_theta = cos_most * (2 * unit[:, 2] - 1)
        measure *= -log_tau * cos_most * available / (s * s * s) * (PICOBARN / (16 * math.pi))
        forward, backward = self.luminosity(x1, x2)
        t = available * (1 - cos_theta) / 2
        forward = forward * measure * self.amplitude(point, s, t)
        backward = backward * measure * self.amplitude(point, s, available - t)
        return _Trials(x1, x2, s, cos_theta, forward, backward)
