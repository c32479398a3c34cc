"""The densities of a list of pair events."""

import math
from functools import cached_property, partial

import numpy as np

from memstat.detector import Detector
from memstat.mem.integrator import Precision, Seen
from memstat.mem.pair.adaptation import (
    DEFAULT_ACCURACY,
    FIRST_MATRIX,
    choose_sizes,
    fit_maps,
    shared_out,
)
from memstat.mem.pair.density import sheet_count
from memstat.mem.pair.lattice import AXES, keys_of
from memstat.mem.pair.nodes import Lattices, Sampler
from memstat.mem.pair.radiation import Guesses, recoil_moments
from memstat.physics.pair.amplitude import resonances, with_token_width
from memstat.physics.pair.reaction import PairReaction
from memstat.physics.point import Point
from memstat.support.progress import progress
from memstat.support.recent import Recent
from memstat.support.threads import in_blocks, thread_count
from memstat.support.types import Floats, Integers

#: Events are adapted in groups of this size, which bounds the memory.
_GROUP = 128
_ERROR_SHIFTS = 12
#: `is_tuned` compares the errors of this many events, from this many shifts.
_PROBED_EVENTS, _PROBE_SHIFTS = 256, 4
_TOLERATED_LOSS = 1.3
#: In ln Γ. Further from the tuning the nodes in the tails move with the width, which makes wiggles.
#: A rough integration is cheap to tune again.
_WIDTH_REACH, _ROUGH_WIDTH_REACH = 0.4, 0.3


class PairReadings:
    """`Readings`, one per event: its integral runs over what it may have radiated."""

    def __init__(self, seen: Seen, precision: Precision, point: Point, detector: Detector) -> None:
        self.seen, self.precision, self.tuning = seen, precision, (point, detector)
        self.owners = np.arange(len(seen.leptons))
        recoil = np.zeros((len(seen.leptons), 2)) if seen.recoil is None else seen.recoil
        self.guesses = Guesses.drawn(seen.leptons, recoil, detector, seen.prior(detector))
        self.effort = max(DEFAULT_ACCURACY / (precision.accuracy or 1), 1.0) ** 2
        self._moments: Recent[tuple[Floats, Floats]] = Recent(2)

    def shares(self, detector: Detector) -> Floats:
        return np.ones(len(self.owners))

    def recoils(self, detector: Detector) -> tuple[Floats, Floats]:
        if (prior := self.seen.prior(detector)) is None:
            squares = np.sum(self.guesses.recoil**2, axis=1) / detector.recoil.scale**2
            return squares, np.zeros_like(squares)
        return self._moments.get(
            detector, lambda: recoil_moments(self.guesses.table(detector, prior))
        )

    def integrator(self, reaction: object, rows: Integers) -> "PairIntegrator":
        assert isinstance(reaction, PairReaction)
        return PairIntegrator(reaction, self, rows)


class PairIntegrator:
    """An `Integrator`. An event's points depend on nothing but that event and the tuning."""

    def __init__(self, reaction: PairReaction, readings: PairReadings, rows: Integers) -> None:
        events, count = readings.guesses.take(rows), len(rows)
        precision, (point, detector) = readings.precision, readings.tuning
        sheets = sheet_count(len(resonances(reaction.matrix_element, point, point)))
        maps = np.zeros((sheets * count, AXES)), np.tile(FIRST_MATRIX, (sheets * count, 1, 1))
        keys = keys_of(events.leptons.reshape(count, 6))
        self._sampler = Sampler(reaction, point, events, readings.seen.prior, keys, *maps)
        self._tuning = point, detector
        self._width_reach = _ROUGH_WIDTH_REACH if precision.rough else _WIDTH_REACH
        sizes = np.empty((count, sheets), dtype=np.int64)

        def adapt(first: int, start: int, stop: int) -> None:
            start, stop = first + start, first + stop
            part = self._sampler.part(start, stop)
            integrals = fit_maps(part, point, detector)
            if precision.rough and precision.points:
                sizes[start:stop] = shared_out(precision.points, integrals)
            else:
                sizes[start:stop] = choose_sizes(part, precision, point, detector)

        stride = _GROUP * thread_count()
        with progress("adapting the integration", count) as advance:
            for first in range(0, count, stride):
                size = min(stride, count - first)
                in_blocks(partial(adapt, first), size, smallest=_GROUP // 2)
                advance(size)
        self._sizes = sizes.ravel()

    def resized(self, precision: Precision, point: Point, detector: Detector) -> "PairIntegrator":
        sizes = np.empty_like(self._sizes).reshape(-1, self._sampler.sheets)

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, _GROUP):
                part = self._sampler.part(first, last := min(first + _GROUP, stop))
                sizes[first:last] = choose_sizes(part, precision, point, detector)

        in_blocks(work, len(sizes), smallest=_GROUP // 2)
        found = object.__new__(PairIntegrator)
        found._sampler, found._tuning, found._sizes = self._sampler, self._tuning, sizes.ravel()
        found._width_reach = _WIDTH_REACH
        return found

    @property
    def points(self) -> Floats:
        """The count of points of each event."""
        return self._by_event(self._sizes.astype(float))

    def densities(self, point: Point, detector: Detector, tilt: float = 0.0) -> Floats:
        return self._by_event(self._sampler.integrals(self._lattices, point, detector, tilt))

    def errors(self, point: Point, detector: Detector) -> Floats:
        events = np.arange(len(self._sampler.keys))
        return self._spread(events, _ERROR_SHIFTS, point, detector)[1]

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        if (point, detector) == self._tuning or not len(self._sizes):
            return True
        now, then = (with_token_width(at)[0].gamma for at in (point, self._tuning[0]))
        if abs(math.log(now / then)) > self._width_reach:
            return False
        return self._probe(point, detector) <= _TOLERATED_LOSS * self._error_when_tuned

    @cached_property
    def _lattices(self) -> Lattices:
        return self._sampler.lattices(np.arange(len(self._sizes)), self._sizes, stream=0)

    @cached_property
    def _error_when_tuned(self) -> float:
        return self._probe(*self._tuning)

    def _probe(self, point: Point, detector: Detector) -> float:
        """The root-mean-square relative error, on events picked regardless of their order."""
        events = np.argsort(self._sampler.keys)[:_PROBED_EVENTS]
        means, errors = self._spread(events, _PROBE_SHIFTS, point, detector)
        return float(np.sqrt(np.mean((errors / np.maximum(means, 1e-300)) ** 2)))

    def _spread(
        self, events: Integers, shifts: int, point: Point, detector: Detector
    ) -> tuple[Floats, Floats]:
        sheets = self._sampler.sheets_of(events)
        streams = range(1, 1 + shifts)
        means, errors = self._sampler.spread(sheets, self._sizes[sheets], streams, point, detector)
        return self._by_event(means), np.hypot.reduce(
            errors.reshape(-1, self._sampler.sheets), axis=1
        )

    def _by_event(self, of_sheets: Floats) -> Floats:
        return np.asarray(of_sheets.reshape(-1, self._sampler.sheets).sum(axis=1))
