"""The densities of a list of single events."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from memstat.detector import Detector
from memstat.mem.integrator import Precision, Seen
from memstat.mem.single import radiation
from memstat.mem.single.density import direct, folded
from memstat.mem.single.radiation import Bands, SingleEvents
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.physics.point import Point
from memstat.physics.single.reaction import SingleReaction
from memstat.physics.single.spectrum import Spectrum, step_for
from memstat.support.recent import Recent
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

_ACCURACY = 1e-5
_ACCURACY_WHEN_FOLDED = 3e-4
#: The fold errs alike for all events, so from so many on it must get finer as their errors fall.
_MANY = 10_000
#: The length in w of a typical event's range, which turns a count of points into a step.
_TYPICAL_RANGE = 16.0
#: ln of the ratio of a band's ends, in units of the step.
_BAND_LENGTH = 1.35
#: A reading is dropped if it stands for less of its event than this.
_NEGLIGIBLE = 1e-4
_EVENTS_PER_BATCH = 2048


class SingleReadings:
    """`Readings`, one for each band of radiation that matters."""

    effort = 1.0

    def __init__(self, seen: Seen, precision: Precision, point: Point, detector: Detector) -> None:
        lepton = seen.objects.momenta[:, 0]
        pt, eta = transverse(lepton), pseudorapidity(lepton)
        x, y = np.zeros((2, len(pt))) if seen.recoil is None else seen.recoil.T / pt
        along, across = x * lepton[:, 0] + y * lepton[:, 1], y * lepton[:, 0] - x * lepton[:, 1]
        self.events, self.exp_eta = SingleEvents(pt, np.abs(eta), along, across), np.exp(eta)
        self.seen, self._precision, self.tuning = seen, precision, (point, detector)
        self._tables: Recent[Floats] = Recent(2)
        self._moments: Recent[tuple[Floats, Floats]] = Recent(1)
        #: The readings that are kept, numbered band by band.
        self._kept: Integers = np.arange(len(pt))
        if detector.radiator:
            whole = self._all_bands(detector)
            weights = whole[..., radiation.WEIGHT]
            matters = weights > _NEGLIGIBLE * weights.sum(axis=0)
            matters[0] = True
            self._kept = np.flatnonzero(matters)
            self._tables.get(detector, lambda: self._kept_of(whole))
        self.owners = self._kept % len(pt) if detector.radiator else self._kept

    def shares(self, detector: Detector) -> Floats:
        if not detector.radiator:
            return np.ones(len(self.owners))
        table = self.table(detector)
        chances = table[:, radiation.WEIGHT] / table[:, radiation.STRETCH]
        return np.asarray(chances / np.bincount(self.owners, chances)[self.owners])

    def recoils(self, detector: Detector) -> tuple[Floats, Floats]:
        return self._moments.get(detector, partial(self._recoil_moments, detector))

    def _recoil_moments(self, detector: Detector) -> tuple[Floats, Floats]:
        if not detector.blurs_recoil:
            squares = (self.events.along**2 + self.events.across**2) / detector.recoil.scale**2
            return squares, np.zeros_like(squares)
        table = self.table(detector)
        variances = table[:, radiation.ALONG_VARIANCE] + table[:, radiation.ACROSS_VARIANCE]
        squares = table[:, radiation.ALONG] ** 2 + table[:, radiation.ACROSS] ** 2
        return squares + variances, variances

    def integrator(self, reaction: object, rows: Integers) -> "SingleIntegrator":
        assert isinstance(reaction, SingleReaction)
        return SingleIntegrator(reaction, self, rows)

    def table(self, detector: Detector) -> Floats:
        """One row of `radiation.COLUMNS` per reading."""
        return self._tables.get(detector, lambda: self._kept_of(self._all_bands(detector)))

    def step(self, detector: Detector) -> float:
        if self._precision.points:
            return max(_TYPICAL_RANGE / self._precision.points, 0.1)
        folds = detector.smears or detector.blurs_recoil
        events = len((self.seen.source or self.seen).objects)
        default = _ACCURACY_WHEN_FOLDED / max(events / _MANY, 1) ** 0.6 if folds else _ACCURACY
        return step_for(max(self._precision.accuracy or default, 1e-15))

    @cached_property
    def _bands(self) -> Bands:
        (point, detector), events = self.tuning, self.events
        hardest = 2.5 * point.mu + np.hypot(events.along, events.across)
        log_ratio = _BAND_LENGTH * self.step(detector)
        return Bands.tuned(events, detector, self.seen.prior(detector), hardest, log_ratio)

    def _all_bands(self, detector: Detector) -> Floats:
        """(bands, events, columns), before any reading is dropped."""
        events, bands, prior, parts = self.events, self._bands, self.seen.prior(detector), []
        for start in range(0, len(self.exp_eta), _EVENTS_PER_BATCH):
            rows = slice(start, start + _EVENTS_PER_BATCH)
            parts.append(radiation.summed_up(events.take(rows), bands.take(rows), detector, prior))
        return np.concatenate(parts, axis=1)

    def _kept_of(self, whole: Floats) -> Floats:
        return np.asarray(whole.reshape(-1, radiation.COLUMNS)[self._kept])


@dataclass(frozen=True, eq=False)
class SingleIntegrator:
    reaction: SingleReaction
    readings: SingleReadings
    rows: Integers

    def densities(self, point: Point, detector: Detector, tilt: float = 0.0) -> Floats:
        return self._integrate(point, detector, self.readings.step(detector), tilt)

    def expansion(
        self, point: Point, detector: Detector, tilt: float
    ) -> Callable[[Point, float, float], Floats]:
        measured = partial(self._measured, detector, self.readings.step(detector), tilt)
        towards = self.reaction.expanded(point, measured)
        return lambda other, share, _: towards(other, share)

    def errors(self, point: Point, detector: Detector) -> Floats:
        """The distance to a rule three times as fine, and that rule's to one twice as fine."""
        step = self.readings.step(detector)
        used, finer, finest = (self._integrate(point, detector, step / k) for k in (1, 2, 3))
        errors: Floats = np.abs(used - finest) + np.abs(finer - finest)
        return errors

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        before, tuned_with = self.readings.tuning
        reaches = not detector.radiator or point.mu < 1.4 * before.mu
        return reaches and abs(detector.recoil.scale / tuned_with.recoil.scale - 1) < 0.1

    def reweighted(self, reaction: object) -> "SingleIntegrator":
        return self.readings.integrator(reaction, self.rows)

    def _integrate(
        self, point: Point, detector: Detector, step: float, tilt: float = 0.0
    ) -> Floats:
        return self.reaction.integrated(point, partial(self._measured, detector, step, tilt))

    def _measured(self, detector: Detector, step: float, tilt: float, spectrum: Spectrum) -> Floats:
        readings = self.readings
        events, exp_eta = readings.events, readings.exp_eta
        if not (detector.smears or detector.blurs_recoil):
            rows = self.rows if len(self.rows) < len(exp_eta) else slice(None)
            return direct(spectrum, detector, events.take(rows), exp_eta[rows], step)
        table, found = readings.table(detector), dict[int, Floats]()
        first_bands = int(np.searchsorted(self.rows, len(exp_eta)))

        def work(start: int, stop: int) -> None:
            middle = min(max(first_bands, start), stop)
            ends = sorted({*range(start, stop, _EVENTS_PER_BATCH), middle, stop})
            for low, high in pairwise(ends):
                owners = readings.owners[self.rows[low:high]]
                own = radiation.tilted(table[self.rows[low:high]], tilt)
                given = events.take(owners), exp_eta[owners], own
                found[low] = folded(
                    spectrum, detector, *given, step=step, first_band=low < first_bands
                )

        in_blocks(work, len(self.rows), smallest=400)
        return np.hstack([found[low] for low in sorted(found)])
