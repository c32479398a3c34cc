"""The samples of a channel, with their yields."""

import math
from dataclasses import dataclass, replace

import numpy as np

from memstat.errors import UnphysicalError, UsageError
from memstat.events.table import Events
from memstat.physics.constants import FEMTOBARNS_PER_PICOBARN
from memstat.physics.record import Record
from memstat.samples.origin import Origin
from memstat.samples.pdf_origin import PdfOrigin
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Floats, Formula, Integers, Values

MOST_EVENTS = 10**8


@dataclass(frozen=True)
class FromLuminosity:
    """The yield σ × acceptance × L."""

    origin: Origin
    luminosity: Formula

    @property
    def names(self) -> frozenset[str]:
        return self.origin.names | self.luminosity.names

    def __call__(self, values: Values, /) -> float:
        cross_section = self.origin.cross_section(values) * FEMTOBARNS_PER_PICOBARN
        return cross_section * self.luminosity(values)


@dataclass(frozen=True)
class Sample:
    name: str
    origin: Origin
    #: Their product is the yield. None at all in a channel that fits the shape alone.
    factors: tuple[Formula, ...] = ()

    def shape(self, values: Values, points: int, stream: int = 0) -> Events:
        """Quasi-random events whose weights sum to 1."""
        events = self.origin.weighted(self.origin.coordinates(values), points, stream)
        if not len(events):
            raise UnphysicalError("the process has no cross section inside the cuts")
        assert events.weights is not None
        return events.as_measured(events.weights / events.weights.sum())

    def expected(self, values: Values) -> float:
        expected = math.prod((factor(values) for factor in self.factors), start=1.0)
        if not np.isfinite(expected):
            raise UnphysicalError(f"the yield of sample {self.name!r} is not a finite number")
        return expected


@dataclass(frozen=True)
class Mixture:
    samples: tuple[Sample, ...]

    @property
    def extended(self) -> bool:
        return any(sample.factors for sample in self.samples)

    @property
    def names(self) -> frozenset[str]:
        factors = [factor.names for sample in self.samples for factor in sample.factors]
        return frozenset().union(*factors, *(sample.origin.names for sample in self.samples))

    def yields(self, values: Values) -> Floats:
        """[1] where only the shape is fitted."""
        return np.array([sample.expected(values) for sample in self.samples])

    def adapted(self, values: Values) -> "Mixture":
        """Itself, unless the slopes of a cross section in the PDFs must be taken anew."""

        def moved(factor: Formula) -> Formula:
            if isinstance(factor, FromLuminosity) and isinstance(factor.origin, PdfOrigin):
                return replace(factor, origin=factor.origin.adapted(values))
            return factor

        samples = tuple(replace(s, factors=tuple(map(moved, s.factors))) for s in self.samples)
        return self if samples == self.samples else Mixture(samples)

    def expected_samples(
        self, values: Values, observed: float, points: int, stream: int = 0
    ) -> dict[str, Events]:
        """Quasi-random events of each sample, weighted to its yield, or else to `observed`."""
        sizes = self.yields(values) * (1 if self.extended else observed)
        expected = {}
        for sample, size in zip(self.samples, sizes, strict=True):
            events = sample.shape(values, points, stream)
            expected[sample.name] = replace(events, weights=events.weights * size)
        return expected

    def replica(self, values: Values, observed: float, points: int, stream: int) -> Events:
        """Those of all samples. Different streams are independent."""
        return Events.concatenate(
            [*self.expected_samples(values, observed, points, stream).values()]
        )

    def expectation(self, values: Values, observed: float, effective: float) -> Events:
        """A replica with little noise beside that of `effective` events."""
        points = 1 << int(np.clip(np.log2(4 * effective) + 1, 15, 21))
        while True:
            events = self.replica(values, observed, points, 0)
            assert events.weights is not None
            # Hard cuts may leave few of the points.
            worth = events.weights.sum() ** 2 / (events.weights @ events.weights + 1e-300)
            if worth > 2 * effective or points >= 1 << 20:
                return events
            points *= 4

    def counts(self, values: Values, rng: np.random.Generator, total: int | None) -> Integers:
        """Events per sample: a given total shared by the yields, or else Poisson numbers."""
        yields = self.yields(values)
        if yields.min() < 0 or (total and not yields.any()):
            raise UnphysicalError("events cannot be generated from a negative yield, or from none")
        if total is None:
            if yields.sum() > MOST_EVENTS:
                raise UsageError(f"{yields.sum():.3g} events are too many to generate")
            return np.asarray(rng.poisson(yields))
        return np.asarray(rng.multinomial(total, yields / (yields.sum() or 1)))

    def generate(self, values: Values, rng: np.random.Generator, total: int | None) -> Events:
        """Unweighted events; those of different samples are shuffled together."""
        counts = self.counts(values, rng, total)
        parts = [
            s.origin.generate(values, n, rng) for s, n in zip(self.samples, counts, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        shuffled = Events.concatenate(parts).take(rng.permutation(counts.sum()))
        return replace(shuffled, index=None)

    def record(self, values: Values, rng: np.random.Generator, total: int | None) -> Record | None:
        """What `generate` gives, with its truth; None unless every event is a process's."""
        origins = [s.origin for s in self.samples if isinstance(s.origin, ProcessOrigin)]
        if len(origins) < len(self.samples) or any(origin.outliers for origin in origins):
            return None
        counts = self.counts(values, rng, total)
        parts = [o.record(values, n, rng) for o, n in zip(origins, counts, strict=True)]
        return Record.mixed(parts, rng.permutation(counts.sum())) if parts[1:] else parts[0]
