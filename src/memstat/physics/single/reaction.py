"""Single production at a collider."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from memstat.numerics.function import Expansion, is_small_move
from memstat.physics.apparatus import Apparatus
from memstat.physics.collisions import Collisions, shares_of
from memstat.physics.final_state import FinalState
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.reaction import Near
from memstat.physics.single.acceptance import accepted_cross_section
from memstat.physics.single.amplitude import MASSES, Amplitude, FromMomenta, Resonant
from memstat.physics.single.cross_section import visible_cross_section
from memstat.physics.single.nodes import TrueLeptons
from memstat.physics.single.peaks import Peak, peaks_of
from memstat.physics.single.phase_space import DIMENSIONS, NARROW, Trials, momenta, trials
from memstat.physics.single.spectrum import Spectrum
from memstat.support.types import Floats

#: Of one peak's spectrum, row by row.
Integral = Callable[[Spectrum], Floats]


@dataclass(frozen=True)
class SingleReaction:
    luminosity: Luminosity
    charges: tuple[int, ...]
    amplitude: Amplitude | FromMomenta
    dimensions: int = DIMENSIONS
    follows_cuts = True

    def with_luminosity(self, luminosity: Luminosity) -> SingleReaction:
        return replace(self, luminosity=luminosity)

    reweighted = with_luminosity

    @property
    def final_state(self) -> FinalState:
        return FinalState.of_charges(self.charges)

    def expands_to(self, point: Point, start: Point) -> bool:
        numbers = (
            self.amplitude.numbers(own) | {name: getattr(own, name) for name in MASSES}
            for own in (start, point)
        )
        return not isinstance(self.amplitude, FromMomenta) and is_small_move(*numbers)

    def masses(self, point: Point) -> list[float]:
        return [0.0, point.invisible_mass]

    def at_rest(self, point: Point, root_s: Floats, momenta: Floats) -> Floats:
        """As `ChainAmplitude.outside`."""
        t = root_s * (momenta[:, 0, 0] - momenta[:, 0, 3])
        return np.asarray(self.amplitude.squares(point, root_s**2, t)[0])

    def peaks(self, point: Point) -> list[Peak]:
        return peaks_of(point, self.amplitude.resonances(point), self.luminosity.collider.sqrt_s)

    def densities(self, point: Point, leptons: TrueLeptons, step: float) -> Floats:
        """dσ/(dpT dη dφ) of true leptons."""
        return self.integrated(point, lambda spectrum: spectrum(leptons, step))

    def integrated(self, point: Point, integral: Integral) -> Floats:
        first, *others = (integral(spectrum)[0] for spectrum in self._spectra(point))
        return np.asarray(sum(others, first))

    def expanded(self, point: Point, integral: Integral) -> Callable[[Point, float], Floats]:
        """`integrated`, to first order at a share of the way to another point."""
        parts = []
        for spectrum in self._spectra(point, slopes=True):
            rows: dict[Any, Floats] = dict(zip(spectrum.rows, integral(spectrum), strict=True))
            parts.append(Expansion(spectrum.numbers, rows.pop(None), rows))

        def towards(other: Point, share: float) -> Floats:
            ends = [spectrum.numbers for spectrum in self._spectra(other)]
            if len(ends) != len(parts):  # the peaks only guide the nodes, so they may as well stay
                moved = self.amplitude.numbers(other) | {"invisible_mass": other.invisible_mass}
                ends = [{**part.numbers, **moved} for part in parts]
            return np.asarray(
                sum(p.towards(end, share) for p, end in zip(parts, ends, strict=True))
            )

        return towards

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
        return float(self.integrated(point, partial(self._visible, detector, recoil, events, near)))

    def expansion(
        self, point: Point, detector: Apparatus, recoil: float, events: int, near: Near
    ) -> Callable[[Point, float], float]:
        towards = self.expanded(point, partial(self._visible, detector, recoil, events, near))
        return lambda other, share: float(towards(other, share))

    def weights(self, point: Point, detector: Apparatus, unit: Floats) -> Floats:
        return np.asarray(self._weighed(point, detector, unit)[1].sum(axis=(0, 1)))

    def sample(self, point: Point, detector: Apparatus, unit: Floats) -> Collisions:
        found, parts = self._weighed(point, detector, unit)
        finals = momenta(found, self.luminosity.collider.sqrt_s, point.invisible_mass, unit[:, 3])
        fractions, weights = np.array([found.x1, found.x2]).T, parts.sum(axis=(0, 1))
        return Collisions(fractions, shares_of(parts), finals[0], finals[1], weights)

    def _spectra(self, point: Point, *, slopes: bool = False) -> list[Spectrum]:
        given = self.luminosity, self.amplitude, point
        return [Spectrum(*given, peak, slopes) for peak in self.peaks(point)]

    def _visible(
        self, detector: Apparatus, recoil: float, events: int, near: Near | None, spectrum: Spectrum
    ) -> Floats:
        # What does not fall off like one resonance needs nodes far from the peak too.
        fineness = 1 if isinstance(self.amplitude, Resonant | FromMomenta) else 2
        if detector.keeps_all:
            whole = visible_cross_section(spectrum, detector.ideal, fineness)
            return whole * detector.best_efficiency
        if recoil == 0 and (balanced := detector.balanced):
            return visible_cross_section(spectrum, balanced, fineness)
        events = round(events * near.effort) if near else events
        return accepted_cross_section(spectrum, detector, recoil, events)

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
