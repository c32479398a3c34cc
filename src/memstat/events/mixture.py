"""The samples of a channel, with their yields."""

from dataclasses import dataclass

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.origin import Origin
from memstat.events.table import Events
from memstat.support.types import Floats, Formula, Integers, Values

_FEMTOBARNS_PER_PICOBARN = 1000.0


@dataclass(frozen=True)
class FromLuminosity:
    """The yield σ × acceptance × L."""

    origin: Origin
    luminosity: Formula

    @property
    def names(self) -> frozenset[str]:
        return self.origin.names | self.luminosity.names

    def __call__(self, values: Values, /) -> float:
        cross_section = self.origin.cross_section(values) * _FEMTOBARNS_PER_PICOBARN
        return cross_section * self.luminosity(values)


@dataclass(frozen=True)
class Sample:
    name: str
    origin: Origin
    #: Their product is the yield. None at all in a channel that fits the shape alone.
    factors: tuple[Formula, ...] = ()

    def expected(self, values: Values) -> float:
        expected = 1.0
        for factor in self.factors:
            expected *= factor(values)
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
        parts = [part.names for s in self.samples for part in (s.origin, *s.factors)]
        return frozenset().union(*parts)

    def yields(self, values: Values) -> Floats:
        """[1] where only the shape is fitted."""
        return np.array([sample.expected(values) for sample in self.samples])

    def counts(self, values: Values, rng: np.random.Generator, total: int | None) -> Integers:
        """Events per sample: a given total shared by the yields, or else Poisson numbers."""
        yields = self.yields(values)
        if yields.min() < 0 or (total and not yields.any()):
            raise UnphysicalError("events cannot be generated from a negative yield, or from none")
        if total is None:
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
        return Events(shuffled.leptons, shuffled.met)
