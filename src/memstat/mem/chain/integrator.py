"""The densities of a list of events of any decay chain."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from memstat.detector import Detector
from memstat.mem.chain.adaptation import EventSheets
from memstat.mem.chain.density import DensityLayout
from memstat.mem.chain.lattice import keys_of
from memstat.mem.chain.layout import assignments, edge_lag, layout_of, object_table
from memstat.mem.chain.radiation import Guesses, recoil_moments
from memstat.mem.chain.sheets import Runs, Sheets
from memstat.mem.integrator import Precision, Seen
from memstat.numerics.function import Expansion
from memstat.physics.chain.amplitude import SCORE_EDGE
from memstat.physics.chain.integrand import TUNED, Inputs
from memstat.physics.chain.reaction import ChainReaction
from memstat.physics.chain.unseen import MapChannel
from memstat.physics.point import Point
from memstat.support.progress import progress
from memstat.support.recent import Recent
from memstat.support.threads import in_blocks, thread_count
from memstat.support.types import Floats, Integers

#: The accuracy of densities that are results. A fit needs only scores whose noise is well below
#: their spread: that takes more where ellipses cross, and less where nothing needs to balance.
_FOR_WEIGHTS, _FOR_FITS, _WITH_CROSSINGS, _UNBALANCED = 0.0065, 0.02, 0.012, 0.04
#: Events are adapted in groups of this size, which bounds the memory.
_GROUP = 256
_ERROR_SHIFTS = 12
#: A sieve keeps so many points, over the square of the accuracy.
_KEPT = 1.5
#: `is_tuned` compares the errors of a sixteenth of the events, within these limits, from this
#: many shifts.
_PROBED_EVENTS, _PROBE_SHIFTS = (24, 128), 4
_TOLERATED_LOSS = 1.5
#: In ln Γ. Further from the tuning, the points in the tails move with the width and make wiggles.
_WIDTH_REACH = 0.4
#: In resolutions. Further from the tuning, points no longer follow the edges in pT.
_EDGE_REACH = 0.4


class ChainReadings:
    """`Readings`, one per event: its integral runs over what it may have radiated."""

    def __init__(self, seen: Seen, precision: Precision, point: Point, detector: Detector) -> None:
        self.seen, self.precision, self.tuning = seen, precision, (point, detector)
        self.owners = np.arange(len(seen.objects))
        recoil = np.zeros((len(seen.objects), 2)) if seen.recoil is None else seen.recoil
        self.guesses = Guesses.drawn(seen.objects, recoil, detector, seen.prior(detector))
        self.effort = max(_FOR_WEIGHTS / (precision.accuracy or 1), 1.0) ** 2
        self._tables: Recent[Floats] = Recent(2)

    def shares(self, detector: Detector) -> Floats:
        return np.ones(len(self.owners))

    def table(self, detector: Detector) -> Floats:
        return self._tables.get(
            detector, lambda: self.guesses.table(detector, self.seen.prior(detector))
        )

    def recoils(self, detector: Detector) -> tuple[Floats, Floats]:
        squares, variances = recoil_moments(self.table(detector))
        return squares, variances * (self.seen.prior(detector) is not None)

    def integrator(self, reaction: object, rows: Integers) -> "ChainIntegrator":
        assert isinstance(reaction, ChainReaction)
        return ChainIntegrator(reaction, self, rows)


class ChainIntegrator:
    """An `Integrator`. An event's points depend on nothing but that event and the tuning."""

    def __init__(self, reaction: ChainReaction, readings: ChainReadings, rows: Integers) -> None:
        self._reaction, self._readings, self._rows = reaction, readings, rows
        self._tuning = point, detector = readings.tuning
        self._trees, self._tuned = reaction.tuning(point)
        self._detectors: Recent[dict[str, Floats]] = Recent(2)
        seen, precision = readings.seen, readings.precision
        momenta = seen.objects.momenta[rows]
        self._keys = keys_of(momenta.reshape(len(rows), 3 * len(reaction.final_state)))
        layout = self._layout(point, detector)
        ways, inputs = assignments(reaction.final_state), self._inputs(point, detector)
        guess_size = math.prod(inputs.tables["guesses"].shape[1:])
        self._channels = [
            Sheets.of(layout, number, self._keys, ways, guess_size)
            for number in range(len(layout.channels))
        ]
        self._sizes = np.empty((len(rows), sum(own.per_event for own in self._channels)), np.int64)

        self._counts = np.empty(self._sizes.shape)
        accuracy = precision.accuracy or _usual_accuracy(layout.channels, precision)

        def adapt(first: int, start: int, stop: int) -> None:
            events = EventSheets(self._channels, np.arange(first + start, first + stop), inputs)
            sizes, shares = events.adapted(accuracy, precision)
            self._sizes[events.events] = sizes
            self._counts[events.events] = np.minimum(_KEPT / accuracy**2 * shares**0.75, sizes)

        stride = _GROUP * thread_count()
        with progress("adapting the integration", len(rows)) as advance:
            for first in range(0, len(rows), stride):
                size = min(stride, len(rows) - first)
                in_blocks(partial(adapt, first), size, smallest=_GROUP // 4)
                advance(size)

    @property
    def points(self) -> Integers:
        """The count of points of each event."""
        return np.asarray(self._sizes.sum(axis=1))

    def densities(self, point: Point, detector: Detector, tilt: float = 0.0) -> Floats:
        inputs = self._inputs(point, detector, tilt)
        found = (sheets.integrals(runs, inputs) for sheets, runs in self._runs)
        summed = sum(map(self._by_event, found), np.zeros(len(self._rows)))
        return np.asarray(self._reaction.amplitude.factor(point) * summed)

    def expansion(
        self, point: Point, detector: Detector, tilt: float
    ) -> Callable[[Point, float, float], Floats]:
        inputs, sums = self._inputs(point, detector, tilt), dict[str | None, Floats]()
        for sheets, runs in self._runs:
            for name, own in sheets.expanded(runs, inputs).items():
                sums[name] = sums.get(name, 0) + self._by_event(own)
        found = Expansion(inputs.numbers, sums.pop(None), {str(n): own for n, own in sums.items()})
        numbers = self._reaction.amplitude.numbers
        return lambda other, share, own: found.towards(
            {**numbers(other), "tilt": tilt + (own - tilt) / share}, share
        )

    def errors(self, point: Point, detector: Detector) -> Floats:
        errors = self._spread(np.arange(len(self._rows)), _ERROR_SHIFTS, point, detector)[1]
        return self._reaction.amplitude.factor(point) * errors

    def is_tuned(self, point: Point, detector: Detector) -> bool:
        if (point.unscaled, detector) == self._tuning or not len(self._rows):
            return True
        trees, sizes = self._reaction.tuning(point)
        layout = self._channels[0].layout
        if trees != self._trees or self._layout(self._tuning[0], detector) != layout:
            return False
        widths = (TUNED + line.width for tree in trees for line in tree)
        if any(abs(math.log(sizes[name] / self._tuned[name])) > _WIDTH_REACH for name in widths):
            return False
        if edge_lag(layout, self._tuned, sizes, detector) > _EDGE_REACH:
            return False
        return self._probe(point, detector) <= _TOLERATED_LOSS * self._error_when_tuned

    def reweighted(self, reaction: object) -> "ChainIntegrator":
        assert isinstance(reaction, ChainReaction)
        other = copy(self)
        other._runs, other._reaction = self._runs, reaction
        return other

    def _layout(self, point: Point, detector: Detector) -> DensityLayout:
        seen, amplitude = self._readings.seen, self._reaction.amplitude
        return layout_of(
            amplitude, self._trees, point, detector, seen.moving, recoils=seen.recoil is not None
        )

    @cached_property
    def _runs(self) -> list[tuple[Sheets, Runs]]:
        return [(sheets, runs) for sheets, runs, _ in self._lattices(np.arange(len(self._rows)), 0)]

    @cached_property
    def _error_when_tuned(self) -> float:
        return self._probe(*self._tuning)

    def _inputs(self, point: Point, detector: Detector, tilt: float = 0.0) -> Inputs:
        def tables() -> dict[str, Floats]:
            objects = object_table(self._readings.seen.objects.take(self._rows), detector)
            return {"objects": objects, "guesses": self._readings.table(detector)[self._rows]}

        own = self._reaction.inputs(point, SCORE_EDGE)
        tabled = self._detectors.get(detector, tables)
        numbers = {"tilt": tilt, "layout guess": tabled["guesses"].shape[-1], **self._tuned}
        return Inputs(point, {**own.numbers, **numbers}, None, {**own.tables, **tabled})

    def _probe(self, point: Point, detector: Detector) -> float:
        """The mean relative error, on events picked regardless of their order."""
        events = np.argsort(self._keys)[: int(np.clip(len(self._keys) // 16, *_PROBED_EVENTS))]
        means, errors = self._spread(events, _PROBE_SHIFTS, point, detector)
        return float(np.mean(errors / np.maximum(means, 1e-300)))

    def _spread(
        self, events: Integers, shifts: int, point: Point, detector: Detector
    ) -> tuple[Floats, Floats]:
        inputs, found = self._inputs(point, detector), np.zeros((shifts, len(events)))
        for stream, sums in enumerate(found, 1):
            for sheets, runs, rows in self._lattices(events, stream):
                sums += np.bincount(rows, sheets.integrals(runs, inputs), len(events))
        return found.mean(axis=0), found.std(axis=0, ddof=1)

    def _lattices(self, events: Integers, stream: int) -> Iterator[tuple[Sheets, Runs, Integers]]:
        """For each channel, with each run's place among the events."""
        inputs = self._inputs(*self._tuning)
        sizes, counts = self._sizes[events], self._counts[events]
        for sheets, own, places in EventSheets(self._channels, events, inputs).chosen(sizes > 0):
            runs = sheets.runs(own, sizes[places], stream)
            yield sheets, sheets.sieved(runs, inputs, counts[places]), places[0]

    def _by_event(self, of_sheets: Floats) -> Floats:
        return np.asarray(of_sheets.reshape(len(self._rows), -1).sum(axis=1))


def _usual_accuracy(channels: Sequence[MapChannel], precision: Precision) -> float:
    if precision.for_weights:
        return _FOR_WEIGHTS
    if not channels[0].balances:
        return _UNBALANCED
    return _WITH_CROSSINGS if any(channel.crosses for channel in channels) else _FOR_FITS
