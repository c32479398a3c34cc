"""Densities of one lepton that sum to 1 at each measured recoil R.

`ProcessShape` normalises at each true recoil. But the noise and the photons that move R also carry
an event across the cuts, so at a given R its densities sum to some c(R), and to 1 only on average.
Here c is integrated from those same densities, and serves twice. It divides them, which also takes
care of a cut on `recoil_pt`. And it divides the events' spectrum of R before that is unfolded,
since the unfolding knows of the noise and the photons, but not which of them the cuts prefer.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.events.table import Events
from memstat.mem.process_shape import ProcessShape, Settings
from memstat.mem.single.probes import Probes, edge_width, probes
from memstat.physics.kinematics import length
from memstat.physics.point import Point
from memstat.physics.single.reaction import SingleReaction
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Values

#: c is even in R, and changes over about two widths of the noise. So its knots are even in
#: ln hypot(R, core), for a core of so many widths, and at most this far apart.
_CORE, _SPACING = 2.0, 0.3
#: Between the knots, ln c is the polynomial through this many of the nearest.
_ORDER = 4
#: The rules err alike for all events, by up to 0.2σ of this many. For more, they get finer by the
#: cube root, up to this factor, at which they cost four times as much.
_FEW, _FINEST = 1500, 1.5
#: A cut reaches the Jacobian peak from so many of its widths below it.
_NEAR_PEAK = 2.0
#: A tuning holds while the peak moves by less than this share of its width, and the noise, on the
#: true scale, changes by less than this share of itself.
_PEAK_MOVES, _NOISE_MOVES = 0.5, 0.15
#: The noise is judged at a recoil of this share of the parent's mass, about a shower's median. It
#: counts as at least this share of that recoil, so that the knots stay few as it goes to 0.
_USUAL_RECOIL, _LEAST_NOISE = 0.05, 0.2


def is_needed(origin: ProcessOrigin) -> bool:
    """Where c biases a fit: if the recoil's response can vary, or the cuts reach the peak.

    Elsewhere the probes would only cost time.
    """
    moving = {name for name in origin.detector_settings if name.startswith("recoil.")}
    if not (origin.detector.recoil.is_noisy or moving - {"recoil.scale"}):
        return False
    if moving or origin.stated is None:
        return bool(moving)
    point, detector = origin.stated
    cuts = detector.cuts
    least = max(cuts.pt[0], cuts.met[0], cuts.m_t[0] / 2)
    return least > point.mu * (1 - _NEAR_PEAK * edge_width(point, detector))


class _Knots(NamedTuple):
    core: float
    places: Floats

    @classmethod
    def spanning(cls, sizes: Floats, core: float, fineness: float) -> "_Knots":
        low, high = np.log(np.hypot([sizes.min(), sizes.max()], core))
        count = max(math.ceil(fineness * (high - low) / _SPACING) + 1, _ORDER)
        return cls(core, np.linspace(low, max(high, low + _SPACING), count))

    @property
    def recoils(self) -> Floats:
        return np.sqrt(np.maximum(np.exp(2 * self.places) - self.core**2, 0))

    def placed(self, sizes: Floats) -> Floats:
        """In knots from the first."""
        rising = np.arange(len(self.places))
        return np.asarray(np.interp(np.log(np.hypot(sizes, self.core)), self.places, rising))


def _between(values: Floats, places: Floats) -> Floats:
    """Of values at the knots, by the polynomial through the nearest."""
    windows = np.lib.stride_tricks.sliding_window_view(values, _ORDER)
    series = np.linalg.solve(np.vander(np.arange(_ORDER)), windows.T)
    first = (places.astype(np.intp) - (_ORDER // 2 - 1)).clip(0, len(windows) - 1)
    return np.asarray(np.polyval(series[:, first], places - first))


class _Tuning(NamedTuple):
    #: Of the events, followed by the probes.
    shape: ProcessShape
    probes: Probes
    knots: int
    #: Of the events, among the knots.
    places: Floats
    point: Point
    detector: Detector

    def split(self, values: Values) -> tuple[Floats, Floats]:
        """The events' densities, and ln c at the knots."""
        own, probed = np.split(self.shape.probabilities(values), [len(self.places)])
        sums = np.bincount(self.probes.owners, self.probes.volumes * probed, self.knots)
        # A knot at which the cuts keep nothing has no events either.
        return own, np.log(np.where(sums > 0, sums, 1))


@dataclass(eq=False)
class GivenRecoilShape:
    """A `Shape`, tuned at the first point that is asked for."""

    origin: ProcessOrigin
    events: Events
    settings: Settings
    _tuning: _Tuning | None = None

    def probabilities(self, values: Values, base: Values | None = None) -> Floats:
        tuning = self._tuned(values)
        densities, logarithms = tuning.split(values)
        return np.asarray(densities * np.exp(-_between(logarithms, tuning.places)))

    def differential(self, values: Values) -> tuple[Floats, Floats]:
        densities, errors = self._tuned(values).shape.differential(values)
        return densities[: len(self.events)], errors[: len(self.events)]

    def acceptance_error(self, values: Values) -> float:
        return 0.0

    def is_rough(self, values: Values) -> bool:
        return self._tuned(values).shape.is_rough(values)

    def adapted(self, values: Values) -> "GivenRecoilShape":
        old, point = self._tuned(values), self.origin.point(values)
        detector = self.origin.detector_at(values)
        moved = point.mu * detector.cell_smearings[0].scale
        moved /= old.point.mu * old.detector.cell_smearings[0].scale
        noises = [_noise(own, point) / own.recoil.scale for own in (detector, old.detector)]
        holds = (
            abs(math.log(moved)) < _PEAK_MOVES * edge_width(point, detector)
            and edge_width(point, detector) > edge_width(old.point, old.detector) / 2
            and abs(math.log(noises[0] / noises[1])) < _NOISE_MOVES
        )
        if holds and old.shape.adapted(values) is old.shape:
            return self
        return replace(self, _tuning=self._tune(values))

    def reweighted(self, origin: ProcessOrigin, values: Values) -> "GivenRecoilShape":
        """For the same process with other PDFs, on the same points."""
        tuning = self._tuned(values)
        shape = tuning.shape.reweighted(origin, values)
        return replace(self, origin=origin, _tuning=tuning._replace(shape=shape))

    def _tuned(self, values: Values) -> _Tuning:
        if self._tuning is None:
            self._tuning = self._tune(values)
        return self._tuning

    def _tune(self, values: Values) -> _Tuning:
        reaction, events = self.origin.reaction, self.events
        assert isinstance(reaction, SingleReaction)
        ProcessShape(self.origin, events, self.settings).is_rough(values)  # refuses a zero width
        point, detector = self.origin.point(values), self.origin.detector_at(values)
        whole, counts = self.settings.stands_for or (events, np.ones(len(events)))
        sizes = length(whole.recoil)
        fineness = min(max(float(counts.sum()) / _FEW, 1) ** (1 / 3), _FINEST)
        knots = _Knots.spanning(sizes, _CORE * _noise(detector, point), fineness)
        peaks = [peak.masses for peak in reaction.peaks(point)]
        made = probes(knots.recoils, peaks, detector, reaction.luminosity, fineness)
        joined = Events.concatenate([Events(events.leptons, events.met), made.events])
        counts = np.pad(counts, (0, len(made.events)))
        rest = made, len(knots.places), knots.placed(length(events.recoil)), point, detector

        def unfolded_from(source: Events) -> _Tuning:
            settings = replace(self.settings, stands_for=(source, counts), normalised_later=True)
            return _Tuning(ProcessShape(self.origin, joined, settings), *rest)

        # c hardly depends on the spectrum, so one round is enough.
        logarithms = _between(unfolded_from(whole).split(values)[1], knots.placed(sizes))
        return unfolded_from(replace(whole, weights=whole.weights_or_ones * np.exp(-logarithms)))


def _noise(detector: Detector, point: Point) -> float:
    """In GeV, at a recoil that is usual for this parent. Never 0."""
    usual = _USUAL_RECOIL * point.parent_mass
    return math.hypot(math.sqrt(detector.recoil.variance(np.array(usual))), _LEAST_NOISE * usual)
