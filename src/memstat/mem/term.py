"""The unbinned likelihood of a channel.

    −2 ln L = −2 Σ_events w ln Σ_samples n p(event)  +  2 Σ_samples n

for yields n and normalised densities p. A fit of the shape alone has n = 1 and no last sum.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.likelihood import GoodnessOfFit, Observations, Projection, Term
from memstat.likelihood.term import SKETCH
from memstat.mem.goodness import goodness_of_fit
from memstat.mem.process_shape import Settings
from memstat.mem.projections import projections, usual_observables
from memstat.mem.shapes import Shape, shape_of
from memstat.physics.kinematics import pseudorapidity, transverse
from memstat.samples.mixture import Mixture
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Integers, Values

#: Quasi-random points per sample of an Asimov data set, for one object and for more.
_ASIMOV_POINTS = 1 << 14, 1 << 11
_PROBES = 1024
#: A sketch keeps at least so many events, and at least one in so many.
_SKETCHED_EVENTS, _MOST_THINNING = 200, 16
#: A factor on the points of the coarsest summary's cross sections.
_SUMMARY_EFFORT = 1 / 16


def _by_number(number: int) -> str:
    return f"event {number}"


@dataclass(eq=False)
class UnbinnedTerm(Term):
    name: str
    mixture: Mixture
    #: None if the channel has no observed events.
    data: Events | None
    settings: Settings = field(default_factory=Settings)
    observables: tuple[Observable, ...] = ()
    #: The spec's own start values.
    stated: Values = field(default_factory=dict)
    #: Names an event in a message.
    where: Callable[[int], str] = _by_number
    shapes: tuple[Shape, ...] = ()
    #: Of a summary of weighted events: the sum for those that each point stands for.
    squared_weights: Floats | None = None

    def __post_init__(self) -> None:
        self.method = "mem"
        self.names = self.mixture.names
        if self.data is not None and not self.shapes:
            samples = self.mixture.samples
            self.shapes = tuple(shape_of(s.origin, self.data, self.settings) for s in samples)

    @property
    def events(self) -> float:
        return 0 if self.data is None else len(self.data)

    @property
    def observed(self) -> Events:
        if self.data is None:
            raise UsageError(f"channel {self.name!r} has no data: add `data`, or use --data")
        return self.data

    def expected_events(self, values: Values) -> float | None:
        return float(self.mixture.yields(values).sum()) if self.mixture.extended else None

    def rates(self, values: Values, base: Values | None = None) -> Floats:
        """n × p, for each sample (the first axis) and event."""
        rates = np.zeros((len(self.shapes), len(self.observed)))
        for rate, shape, size in zip(rates, self.shapes, self.mixture.yields(values), strict=True):
            np.multiply(shape.probabilities(values, base), size, out=rate)
        return rates

    def observations(self, values: Values) -> Observations | None:
        return self.linearised(values, None)

    def linearised(self, values: Values, base: Values | None) -> Observations | None:
        try:
            rates = self.rates(values, base).sum(axis=0)
            expected = self.expected_events(values) or 0.0
        except UnphysicalError:
            return None
        if not rates.min(initial=1) > 0 or expected < 0:
            return None
        rough, costly = self._is_rough(values), self.settings.precision.summarise
        return Observations(np.log(rates), *self._weights, 2 * expected, rough=rough, costly=costly)

    def _is_rough(self, values: Values) -> bool:
        return any(shape.is_rough(values) for shape in self.shapes)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats | None]:
        weights = self.observed.weights_or_ones
        if self.settings.stands_for or self.observed.weights is None:
            return weights, self.squared_weights
        return weights, weights**2

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> Events:
        total = None if self.mixture.extended else round(self._size(events))
        return self.mixture.generate(values, rng, total)

    def with_data(self, data: Events) -> "UnbinnedTerm":
        return UnbinnedTerm(
            self.name, self.mixture, data, self.settings, self.observables, self.stated
        )

    def split(self, events: int) -> Sequence[Events]:
        starts = range(0, len(self.observed) - events + 1, events)
        return [self.observed.take(slice(start, start + events)) for start in starts]

    def entries(self) -> Integers:
        return np.arange(len(self.observed))

    def asimov(self, values: Values, events: float | None) -> "AsimovTerm":
        size = 1.0 if self.mixture.extended else self._size(events)
        parts = []
        for sample in self.mixture.samples:
            probe = sample.origin.weighted(sample.origin.coordinates(values), _PROBES)
            # Cuts that the points do not follow leave only a part of them.
            more = 1 << int(math.log2(_PROBES / max(len(probe), _PROBES / 64)))
            parts.append(sample.shape(values, more * _ASIMOV_POINTS[sum(probe.visible.counts) > 1]))
        points = Events.concatenate(parts)
        return AsimovTerm(
            self.name,
            self.mixture,
            points,
            self.settings,
            self.observables,
            truth=values,
            size=size,
        )

    def adapted(self, values: Values) -> "UnbinnedTerm":
        shapes = tuple(shape.adapted(values) for shape in self.shapes)
        unchanged = all(new is old for new, old in zip(shapes, self.shapes, strict=True))
        mixture = self.mixture.adapted(values)
        unchanged &= mixture is self.mixture
        return self if unchanged else replace(self, mixture=mixture, shapes=shapes)

    def _sketch(self) -> "UnbinnedTerm":
        """Of chains, which have no finer summary: a weighted part of the events."""
        stride = min(round(self.events) // _SKETCHED_EVENTS, _MOST_THINNING)
        origins = (sample.origin for sample in self.mixture.samples)
        if stride < 4 or not any(isinstance(own, ProcessOrigin) and own.chain for own in origins):
            return self
        part = self.observed.take(slice(None, None, stride))
        weights = part.weights_or_ones * (self.events / len(part))
        return self.with_data(replace(part, weights=weights))

    def summary(self, values: Values, level: int = 0) -> "UnbinnedTerm":
        data, settings = self.data, self.settings
        if not (data and settings.precision.summarise):
            return self
        if level == SKETCH:
            return self._sketch()
        origins = [s.origin for s in self.mixture.samples if isinstance(s.origin, ProcessOrigin)]
        if not origins or any(origin.chain for origin in origins):
            return self
        from memstat.mem.single.summary import grid_level, summarised

        if (grid := grid_level(len(data), level, recoils=settings.recoil)) is None:
            return self
        try:
            state = origins[0].point(values), origins[0].detector_at(values)
        except UnphysicalError:  # which `check` explains
            return self
        points, squares, counts = summarised(data, grid, *state, recoils=settings.recoil)
        effort = min(_SUMMARY_EFFORT * 4**level, 1)
        settings = replace(settings, effort=effort, stands_for=(data, counts))
        term = UnbinnedTerm(self.name, self.mixture, points, settings)
        return replace(term, squared_weights=None if data.weights is None else squares)

    def sampling_error(self, values: Values) -> float:
        total = 1 if self.mixture.extended else self._weights[0].sum()
        sizes = total * self.mixture.yields(values)
        return -2 * float(sizes @ [shape.acceptance_error(values) for shape in self.shapes])

    def check(self, values: Values) -> None:
        if not len(self.observed) and not self.mixture.extended:
            raise DataError(f"channel {self.name!r} has no events left to fit")
        try:
            # With the scores, since a fit starts from here.
            rates = self.rates(values, values).sum(axis=0)
        except UnphysicalError as error:
            raise UnphysicalError(f"channel {self.name!r}: {error}") from error
        if (impossible := np.flatnonzero(~(rates > 0))).size:
            raise DataError(self._describe_impossible(impossible.tolist(), values))

    def notes(self, values: Values) -> list[str]:
        return [note for sample in self.mixture.samples for note in sample.origin.notes(values)]

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit | None:
        return goodness_of_fit(
            self.mixture, values, self.observed, given_recoil=self.settings.recoil
        )

    def projections(self, values: Values) -> list[Projection]:
        data = self.observed
        observables = self.observables or usual_observables(self.mixture, self.stated, data)
        return projections(self.name, self.mixture, values, data, observables)

    def _size(self, events: float | None) -> float:
        if events is None and self.data is None:
            raise UsageError(f"channel {self.name!r} has no data, so give the number of events")
        return self.events if events is None else events

    def _describe_impossible(self, rows: list[int], values: Values) -> str:
        if self.mixture.yields(values).sum() <= 0:
            return f"channel {self.name!r} has events, but its yields start at 0 or below"
        first = self.observed.take(slice(rows[0], rows[0] + 1))
        momenta = first.visible.momenta[0]
        objects = " and ".join(
            f"pT = {pt:.6g} GeV, η = {eta:.4g}"
            for pt, eta in zip(transverse(momenta), pseudorapidity(momenta), strict=True)
        )
        others = f", as do {len(rows) - 1} more" if len(rows) > 1 else ""
        return (
            f"channel {self.name!r}: {self.where(int(first.numbers[0]))} ({objects}) has zero "
            f"probability at the start values{others}. Check the units, the collider and the "
            "start values; remove such events with `cuts`, or allow for `detector.outliers`"
        )


@dataclass(eq=False)
class AsimovTerm(UnbinnedTerm):
    """Quasi-random points from every sample, weighted to the distribution at `truth`.

    The same points integrate the normalisation, which puts the minimum exactly at the truth.
    """

    truth: Values = field(default_factory=dict)
    #: The number of events, where the yields do not give it.
    size: float = 1.0

    @property
    def events(self) -> float:
        return float(self._weights[0].sum())

    @cached_property
    def _volumes(self) -> Floats:
        """The part of phase space that each point stands for."""
        sampled = np.sum([shape.probabilities(self.truth) for shape in self.shapes], axis=0)
        return np.asarray(self.observed.weights / np.where(sampled > 0, sampled, np.inf))

    @cached_property
    def _weights(self) -> tuple[Floats, None]:
        weights = self._volumes * self.rates(self.truth).sum(axis=0)
        return weights if self.mixture.extended else weights * self.size / weights.sum(), None

    def linearised(self, values: Values, base: Values | None) -> Observations | None:
        weights = self._weights[0]
        try:
            rates = self.rates(values, base).sum(axis=0)
        except UnphysicalError:
            return None
        total = float(self._volumes @ rates)
        if not (rates.min() >= 0 and (total > 0 or not weights.any())):
            return None
        # A point of tiny weight that leaves the allowed region must not veto the parameters.
        log_rates, rough = np.log(np.maximum(rates, 1e-100)), self._is_rough(values)
        if self.mixture.extended:
            return Observations(log_rates, weights, remainder=2 * total, rough=rough)
        return Observations(log_rates - math.log(total), weights, rough=rough)

    def summary(self, values: Values, level: int = 0) -> "AsimovTerm":
        return self

    def check(self, values: Values) -> None:
        self.rates(values)

    def goodness_of_fit(self, values: Values) -> None:
        return None

    def projections(self, values: Values) -> list[Projection]:
        return []
