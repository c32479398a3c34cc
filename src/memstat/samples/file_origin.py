"""A sample without a matrix element: its shape is estimated from an event file."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from memstat.detector.cuts import OPEN, Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.numerics.sobol import sobol_points
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import length
from memstat.physics.recoil import RecoilSpectrum
from memstat.samples.density.masses import MassFactor
from memstat.support.types import Floats, Formula, Values

#: The points from which the share inside the cuts on the event is found, and at how many recoils.
_POINTS, _RECOILS = 1 << 16, 12
_FEWEST_FOR_MASSES = 100


class ObjectDensity(Protocol):
    """In ∏ dpT dη dφ, normalised inside the cuts on each object."""

    @property
    def objects(self) -> FinalState: ...

    def density(self, events: Events) -> Floats: ...

    def sample(self, unit: Floats) -> Events:
        """From three uniform numbers per object."""


@dataclass(frozen=True, eq=False)
class FileOrigin:
    """The events count as measured, so the detector is not applied to them again.

    The density is that of the objects. Their recoil is taken to be independent of them, and the
    cuts on ΔR and on the event then restrict both.
    """

    density: ObjectDensity
    digest: str
    #: σ in pb inside the cuts.
    size: Formula
    #: Of the measured recoil.
    spectrum: RecoilSpectrum | None = None
    cuts: Cuts = field(default_factory=Cuts)
    #: The estimate's tails reach beyond it, with too little weight to change its normalisation.
    beam_energy: float = np.inf
    mass_factor: MassFactor | None = None

    parents = 0
    linear = None

    def with_masses_of(self, events: Events, bandwidth: float) -> "FileOrigin":
        """With a `mass_factor`, if there are more objects than the density follows in full."""
        if len(objects := self.density.objects) <= 2:
            return self
        events = events.take(self.cuts.keeps(events.visible, events.met if self.spectrum else None))
        draws = self._inside(self._events(sobol_points(_POINTS, self._dimensions, 1)))
        if min(len(events), len(draws)) < _FEWEST_FOR_MASSES or events.weights_or_ones.sum() <= 0:
            return self
        return replace(self, mass_factor=MassFactor.fit(events, draws, objects, bandwidth))

    @property
    def names(self) -> frozenset[str]:
        return self.size.names

    def coordinates(self, values: Values) -> dict[str, float]:
        return {}

    def probabilities(self, events: Events, *, given_recoil: bool) -> Floats:
        """The density of each event, normalised inside the cuts."""
        densities: Floats = self.density.density(events) * self._chances(events)
        cuts = replace(self.cuts, recoil_pt=OPEN)
        if not (cuts.on_events or cuts.delta_r != OPEN or self.mass_factor) or not len(events):
            return densities
        sizes = length(events.recoil) if given_recoil and cuts.read_met else np.zeros(1)
        recoils = np.unique(np.quantile(sizes, np.sin(np.linspace(0, np.pi / 2, _RECOILS)) ** 2))
        seen, balance = self._usual.visible, self._usual.balance
        passed = (cuts.passes_event_cuts(seen, balance + np.array([q, 0])) for q in recoils)
        chances = self._chances(self._usual)
        shares = [np.mean(chances * inside) for inside in passed]
        least = float(chances.mean()) / _POINTS
        return densities / np.interp(sizes, recoils, np.maximum(shares, least))

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        events = self._inside(self._events(sobol_points(count, self._dimensions, stream)))
        return replace(events, weights=(chances := self._chances(events)) / (chances.sum() or 1))

    def factor(self, values: Values) -> float:
        return self.size(values)

    def cross_section(self, values: Values) -> float:
        return self.size(values)

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        share = 1.0
        if self.cuts.on_events or self.cuts.delta_r != OPEN or self.mass_factor:
            share = float(self._chances(self._inside(self._usual)).sum()) / len(self._usual)
        if not share:
            raise DataError("the density of an `events` sample has next to nothing inside the cuts")
        parts: list[Events] = []
        while (missing := count - sum(map(len, parts))) > 0 or not parts:
            trials = min(round(missing / share), max(missing, _POINTS))
            events = self._inside(self._events(rng.random((trials, self._dimensions))))
            if self.mass_factor:
                events = events.take(rng.random(len(events)) < self.mass_factor(events))
            parts.append(events)
        return replace(Events.concatenate(parts).take(slice(count)), index=None)

    def notes(self, values: Values) -> list[str]:
        return []

    @property
    def _dimensions(self) -> int:
        return 3 * len(self.density.objects) + 2

    @cached_property
    def _usual(self) -> Events:
        points = _POINTS * (4 if self.mass_factor else 1)
        return self._events(sobol_points(points, self._dimensions))

    def _events(self, unit: Floats) -> Events:
        events = self.density.sample(unit[:, :-2])
        recoil = self.spectrum.vectors(unit[:, -2:]) if self.spectrum else 0.0
        return replace(events, met=events.balance + recoil)

    def _chances(self, events: Events) -> Floats:
        return self.mass_factor(events) if self.mass_factor else np.ones(len(events))

    def _inside(self, events: Events) -> Events:
        possible = np.linalg.norm(events.visible.momenta, axis=2).max(axis=1) <= self.beam_energy
        return events.take(possible & self.cuts.passes_event_cuts(events.visible, events.met))
