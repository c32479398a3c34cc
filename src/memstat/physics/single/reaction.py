"""Single production at a collider."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from memstat.physics.apparatus import Apparatus
from memstat.physics.collisions import Collisions, shares_of
from memstat.physics.final_state import FinalState
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.physics.single.acceptance import accepted_cross_section
from memstat.physics.single.amplitude import Amplitude, FromMomenta, Resonant
from memstat.physics.single.cross_section import visible_cross_section
from memstat.physics.single.peaks import Peak, peaks_of
from memstat.physics.single.phase_space import DIMENSIONS, NARROW, Trials, momenta, trials
from memstat.physics.single.spectrum import TrueLeptons, step_for, true_densities
from memstat.support.types import Floats

_NORMALISATION_STEP = step_for(3e-6)
_TABLE_STEP = step_for(1e-4)


@dataclass(frozen=True)
class SingleReaction:
    luminosity: Luminosity
    charges: tuple[int, ...]
    amplitude: Amplitude
    dimensions: int = DIMENSIONS
    follows_cuts = True

    def with_luminosity(self, luminosity: Luminosity) -> SingleReaction:
        return replace(self, luminosity=luminosity)

    reweighted = with_luminosity

    @property
    def final_state(self) -> FinalState:
        return FinalState.of_charges(self.charges)

    def masses(self, point: Point) -> list[float]:
        return [0.0, point.invisible_mass]

    def at_rest(self, point: Point, root_s: Floats, momenta: Floats) -> Floats:
        """As `ChainAmplitude.outside`."""
        t = root_s * (momenta[:, 0, 0] - momenta[:, 0, 3])
        return np.asarray(self.amplitude.squares(point, root_s**2, t)[0])

    def peaks(self, point: Point) -> list[Peak]:
        return peaks_of(point, self.amplitude.resonances(point), self.luminosity.collider.sqrt_s)

    def densities(
        self, point: Point, leptons: TrueLeptons, step: float, peak: Peak | None = None
    ) -> Floats:
        """dσ/(dpT dη dφ) of true leptons: all of it, or one peak's share."""
        spectrum = partial(true_densities, self.luminosity, self.amplitude, point)
        first, *others = (
            spectrum(p, leptons, step) for p in ([peak] if peak else self.peaks(point))
        )
        return sum(others, first)

    def cross_section(
        self,
        point: Point,
        detector: Apparatus,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        if point.width == 0:
            width = NARROW * point.parent_mass
            return width * self.cross_section(replace(point, width=width), detector, recoil)
        events = round(events * near.effort) if near else events
        return sum(self._visible(point, p, detector, recoil, events) for p in self.peaks(point))

    def weights(self, point: Point, detector: Apparatus, unit: Floats) -> Floats:
        return np.asarray(self._weighed(point, detector, unit)[1].sum(axis=(0, 1)))

    def sample(self, point: Point, detector: Apparatus, unit: Floats) -> Collisions:
        found, parts = self._weighed(point, detector, unit)
        finals = momenta(found, self.luminosity.collider.sqrt_s, point.invisible_mass, unit[:, 3])
        fractions, weights = np.array([found.x1, found.x2]).T, parts.sum(axis=(0, 1))
        return Collisions(fractions, shares_of(parts), finals[0], finals[1], weights)

    def _visible(
        self, point: Point, peak: Peak, detector: Apparatus, recoil: float, events: int
    ) -> float:
        densities = partial(self.densities, point, step=_NORMALISATION_STEP, peak=peak)
        # What does not fall off like one resonance needs nodes far from the peak too.
        fineness = 1 if isinstance(self.amplitude, Resonant | FromMomenta) else 2
        visible = partial(visible_cross_section, densities, self.luminosity, peak.masses)
        if detector.keeps_all:
            return visible(detector.ideal, fineness) * detector.best_efficiency
        if recoil == 0 and (balanced := detector.balanced):
            return visible(balanced, fineness)
        densities = partial(densities, step=_TABLE_STEP)
        return accepted_cross_section(
            densities, self.luminosity, peak.masses, detector, recoil, events
        )

    def _weighed(self, point: Point, detector: Apparatus, unit: Floats) -> tuple[Trials, Floats]:
        """With weights of shape (groups, 2, n). The peaks share the first axis equally."""
        peaks, shares = self.peaks(point), unit[:, 0]
        chosen = np.minimum(shares * len(peaks), len(peaks) - 1).astype(np.intp)
        unit = np.column_stack([shares * len(peaks) - chosen, unit[:, 1:]]) if peaks[1:] else unit
        columns = []
        for peak in peaks:
            own = trials(peak.masses, self.luminosity.collider.sqrt_s, detector.least_true_pt, unit)
            columns.append(own._replace(measure=own.measure * len(peaks) * peak.share(own.s)))
        found = Trials(*np.choose(chosen, np.array(columns))) if peaks[1:] else columns[0]
        point = replace(point, width=point.width or NARROW * point.parent_mass)
        t = (found.s - point.invisible_mass**2) * (1 - found.cos_theta) / 2
        luminosities = np.array([part(found.x1, found.x2) for part in self.luminosity.parts])
        return found, luminosities * found.measure * self.amplitude.squares(point, found.s, t)
