"""A process whose PDFs follow nuisance parameters.

What is generated follows them exactly. What is fitted takes them to first order, from one *probe*
for each: the same process, on the same points, with the PDFs moved a little in that direction.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from memstat.detector import Detector
from memstat.events.table import Events
from memstat.physics.generator import Generator
from memstat.physics.pdf.luminosity import Collider
from memstat.physics.point import Point
from memstat.physics.reaction import Reaction
from memstat.physics.recoil import RecoilClasses
from memstat.physics.record import Record
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.recent import Recent
from memstat.support.types import Floats, Values

#: In σ: how far a probe is moved.
_STEP = 0.05
#: Relative slopes hold while no coordinate has moved by more than this share, or this much.
_SAME = 0.02


@dataclass(eq=False)
class PdfOrigin(ProcessOrigin):
    _probes: Recent[ProcessOrigin] = field(default_factory=lambda: Recent(1024), init=False)
    _moved: Recent[ProcessOrigin] = field(default_factory=lambda: Recent(2), init=False)
    #: The first values that needed the slopes of the cross section, and those slopes.
    _growth: tuple[Values, Floats] | None = field(default=None, init=False)

    @cached_property
    def central(self) -> ProcessOrigin:
        return ProcessOrigin(**_fields_of(self))

    @cached_property
    def nuisances(self) -> tuple[str, ...]:
        return self.reaction.luminosity.collider.pdf.nuisances

    @cached_property
    def names(self) -> frozenset[str]:
        return self.central.names.union(self.nuisances)

    def pulls(self, values: Values) -> Floats:
        return np.array([values.get(name, 0.0) for name in self.nuisances])

    def at(self, values: Values) -> ProcessOrigin:
        """With the PDFs of these values."""
        if not (pulls := self.pulls(values)).any():
            return self.central
        return self._moved.get(pulls.tobytes(), partial(self._with_pulls, pulls))

    def probes(self) -> Iterator[ProcessOrigin]:
        for number, axis in enumerate(np.eye(len(self.nuisances))):
            yield self._probes.get(number, partial(self._with_pulls, _STEP * axis))

    @staticmethod
    def slopes(central: Floats | float, probed: Floats) -> Floats:
        """Relative changes per σ, in place of what the probes gave. They are 0 where nothing is."""
        probed -= central
        probed /= np.where(np.asarray(central) > 0, _STEP * central, np.inf)
        return probed

    def is_near(self, values: Values, other: Values) -> bool:
        """Whether slopes of what is summed over many events hold at both."""
        first, second = (self.kind.coordinates(self.point(own)) for own in (values, other))
        return all(
            math.isclose(x, second[k], rel_tol=_SAME, abs_tol=_SAME) for k, x in first.items()
        )

    def adapted(self, values: Values) -> "PdfOrigin":
        """Itself, if the slopes of its cross section hold at these values."""
        if self._growth is None or self.is_near(values, self._growth[0]):
            return self
        fresh = copy(self)
        fresh._growth = None
        return fresh

    def cross_section(self, values: Values) -> float:
        central, pulls = self.central.cross_section(values), self.pulls(values)
        if not (central and pulls.any()):
            return central
        if self._growth is None:
            probed = np.array([probe.cross_section(values) for probe in self.probes()])
            self._growth = values, self.slopes(central, probed)
        return central * float(factors(pulls @ self._growth[1]))

    def coordinates(self, values: Values) -> dict[str, float]:
        pulls = zip(self.nuisances, self.pulls(values).tolist(), strict=True)
        return self.central.coordinates(values) | {name: x for name, x in pulls if x}

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        own = {name: x for name, x in coordinates.items() if name not in self.nuisances}
        return self.at(coordinates).weighted(own, count, stream)

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        return self.at(values).generate(values, count, rng)

    def record(
        self, values: Values, count: int, rng: np.random.Generator, flavour: str | None = None
    ) -> Record:
        return self.at(values).record(values, count, rng, flavour)

    def _with_pulls(self, pulls: Floats) -> ProcessOrigin:
        collider, own = self.reaction.luminosity.collider, self.reactions
        moved = replace(collider, pdf=collider.pdf.moved(pulls))
        reactions = _MovedClasses(_under(own.reaction, moved), own.radiative, central=own)
        return _MovedOrigin(**_fields_of(self, reactions=reactions), central=self.central)


def factors(changes: Floats) -> Floats:
    """1 + changes, bent below 1/2 so that it stays above 0."""
    return np.where(changes > -0.5, 1 + changes, -0.25 / np.minimum(changes, -0.5))


def _fields_of(origin: ProcessOrigin, **changes: Any) -> dict[str, Any]:
    return {f.name: getattr(origin, f.name) for f in fields(ProcessOrigin) if f.init} | changes


def _under(reaction: Reaction, collider: Collider) -> Reaction:
    return reaction.reweighted(replace(reaction.luminosity, collider=collider))


@dataclass(eq=False)
class _MovedClasses(RecoilClasses):
    central: RecoilClasses = field(kw_only=True)

    def _radiating(self, number: int) -> Reaction:
        return _under(self.central[number], self.reaction.luminosity.collider)


@dataclass(eq=False)
class _MovedOrigin(ProcessOrigin):
    """It keeps the points of `central`, so that their difference has no noise of its own."""

    central: ProcessOrigin = field(kw_only=True)

    def _generator(self, point: Point, detector: Detector) -> Generator:
        generator = self.central._generator(point, detector)
        return self._generators.get(generator, partial(generator.reweighted, self.reactions))
