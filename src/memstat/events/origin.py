"""Where a sample's events come from, as a function of named parameters."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from memstat.detector import Detector
from memstat.events.table import Events
from memstat.physics.collisions import Record
from memstat.physics.generator import Generator
from memstat.physics.point import Point
from memstat.physics.reaction import Near, ProcessType, Reaction
from memstat.physics.recoil import RecoilClasses, RecoilSpectrum
from memstat.support.recent import Recent
from memstat.support.types import Formula, Values

_DETECTOR = "detector."
#: σ over a spectrum of recoil is at least precise enough for so many events, by topology.
_FEWEST_EVENTS = {"single": 40_000, "pair": 2000}


class Origin(Protocol):
    """Methods that take `values` raise `UnphysicalError` where these describe no process."""

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it reads."""

    @property
    def digest(self) -> str:
        """Covers everything but the coordinates that `weighted` depends on."""

    def coordinates(self, values: Values) -> dict[str, float]:
        """The physical numbers on which the distribution depends."""

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        """Measured events inside the cuts, from `count` fixed quasi-random points.

        The weights sum to the cross section at unit `strength`, and are linear in `chirality`.
        """

    def strength(self, values: Values) -> float:
        """What multiplies the weights to give pb."""

    def cross_section(self, values: Values) -> float:
        """σ in pb of what the detector keeps."""

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        """Unweighted measured events inside the cuts."""

    def notes(self, values: Values) -> list[str]:
        """Warnings that belong in a result."""


@dataclass(frozen=True, eq=False)
class ProcessOrigin:
    """A process seen through a detector."""

    kind: ProcessType
    reactions: RecoilClasses
    #: The process's values by spec key.
    settings: Mapping[str, Formula]
    detector: Detector = field(default_factory=Detector)
    #: What `Detector.with_numbers` takes.
    detector_settings: Mapping[str, Formula] = field(default_factory=dict)
    spectrum: RecoilSpectrum | None = None
    standing_notes: tuple[str, ...] = ()
    #: At the spec's own start values. Cross sections are tuned there, unless told otherwise.
    stated: tuple[Point, Detector] | None = None
    _generators: Recent[Generator] = field(default_factory=lambda: Recent(2), init=False)
    _cross_sections: Recent[float] = field(default_factory=lambda: Recent(256), init=False)

    @property
    def reaction(self) -> Reaction:
        return self.reactions.reaction

    @cached_property
    def names(self) -> frozenset[str]:
        formulas = (*self.settings.values(), *self.detector_settings.values())
        return frozenset().union(*(formula.names for formula in formulas))

    @property
    def digest(self) -> str:
        process = (self.kind.name, self.kind.digest, self.reaction.charges)
        recoil = (self.spectrum, self.reactions.radiative)
        inputs = (process, self.reaction.luminosity.digest, self.detector, recoil)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()

    def point(self, values: Values) -> Point:
        return self.kind.point({key: formula(values) for key, formula in self.settings.items()})

    def detector_at(self, values: Values) -> Detector:
        return self.detector.with_numbers(self._detector_numbers(values))

    def coordinates(self, values: Values) -> dict[str, float]:
        numbers = self._detector_numbers(values)
        self.detector.with_numbers(numbers)  # refuses unphysical ones
        return self.point(values).coordinates() | {_DETECTOR + k: v for k, v in numbers.items()}

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        numbers = {
            name.removeprefix(_DETECTOR): value
            for name, value in coordinates.items()
            if name.startswith(_DETECTOR)
        }
        point, detector = Point.from_coordinates(coordinates), self.detector.with_numbers(numbers)
        collisions = self._generator(point, detector).weighted(count, stream)
        return Events.from_collisions(collisions, weighted=True)

    def strength(self, values: Values) -> float:
        return self.point(values).strength

    def cross_section(self, values: Values) -> float:
        return self.over_spectrum(self.point(values), self.detector_at(values))

    def over_spectrum(self, point: Point, detector: Detector, events: int = 0) -> float:
        """σ of what the detector keeps, precise enough to normalise so many events."""
        if self.spectrum is None:
            return self.visible(point, detector)
        edges = [*self.reactions.edges(self.spectrum.edges[-1]), *detector.recoil_edges]
        total, events = 0.0, max(events, _FEWEST_EVENTS[self.kind.topology])
        for number, (recoil, share) in enumerate(self.spectrum.nodes(np.array(edges))):
            # Different counts get different points, so that their errors do not add up.
            own = 32 * math.ceil(share * events / 32) + number
            total += share * self.at_recoil(point, detector, recoil, own)
        return total

    def at_recoil(self, point: Point, detector: Detector, recoil: float, events: int = 0) -> float:
        """σ of what the detector keeps, if every event has this true recoil."""
        number = int(self.reactions.classify(np.array(recoil)))
        return self.visible(point, detector, number, recoil, events) * self.to_born(point, number)

    def visible(
        self,
        point: Point,
        detector: Detector,
        recoil_class: int = 0,
        recoil: float = 0.0,
        events: int = 0,
        near: Near | None = None,
    ) -> float:
        """`Reaction.cross_section`, with the luminosity of a class of recoil."""
        if near is None and self.stated:
            near = Near(self.stated[0], replace(self.stated[1], cuts=detector.cuts), recoil)
        key = (replace(point, strength=1.0), detector, recoil, events, near)
        reaction = self.reactions[recoil_class]
        found = self._cross_sections.get((*key, recoil_class), lambda: reaction.cross_section(*key))
        return point.strength * found

    def to_born(self, point: Point, recoil_class: int) -> float:
        """The factor that gives a class of recoil the Born cross section."""
        if recoil_class == 0:
            return 1.0
        total = self.visible(point, Detector(), recoil_class)
        return self.visible(point, Detector()) / total if total > 0 else 0.0

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        generator = self._generator(self.point(values), self.detector_at(values))
        return Events.from_collisions(generator.unweighted(count, rng), weighted=False)

    def record(self, values: Values, count: int, rng: np.random.Generator) -> Record:
        """The events of `generate`, with the truth that an LHE file holds."""
        point, luminosity = self.point(values), self.reaction.luminosity
        collider = luminosity.collider
        collisions = self._generator(point, self.detector_at(values)).unweighted(count, rng)
        return Record(
            collisions,
            luminosity.draw_partons(collisions.fractions, collisions.forward_share, *rng.spawn(1)),
            collider.scales(collider.sqrt_s * np.sqrt(collisions.fractions.prod(axis=1))),
            self.reaction.charges,
            np.full(count, float(point.invisible_mass)),
            self.cross_section(values),
            collider.sqrt_s,
            collider.beams,
            collider.pdf.lhapdf_id,
        )

    def notes(self, values: Values) -> list[str]:
        collider = self.reaction.luminosity.collider
        threshold = len(self.reaction.charges) * self.point(values).parent_mass
        scale = float(collider.scales(np.array(threshold)))
        low, high = collider.pdf.q_range
        if low <= scale <= high:
            return list(self.standing_notes)
        return [
            *self.standing_notes,
            f"the scale {scale:.4g} GeV is outside the grid of {collider.pdf.name} "
            f"({low:.4g} to {high:.4g} GeV), where the PDFs are frozen",
        ]

    def _detector_numbers(self, values: Values) -> dict[str, float]:
        return {key: formula(values) for key, formula in self.detector_settings.items()}

    def _generator(self, point: Point, detector: Detector) -> Generator:
        key = (replace(point, strength=1.0), detector)
        return self._generators.get(key, lambda: Generator(self.reactions, *key, self.spectrum))
