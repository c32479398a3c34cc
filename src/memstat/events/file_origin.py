"""A sample without a matrix element: its shape is estimated from an event file."""

from dataclasses import dataclass, replace

import numpy as np

from memstat.events.density import EstimatedDensity
from memstat.events.table import Events
from memstat.physics.recoil import RecoilSpectrum
from memstat.physics.sobol import sobol_points
from memstat.support.types import Floats, Formula, Values


@dataclass(frozen=True, eq=False)
class FileOrigin:
    """The events count as measured, so the detector is not applied to them again."""

    density: EstimatedDensity
    digest: str
    #: σ in pb inside the cuts.
    size: Formula
    spectrum: RecoilSpectrum | None = None

    @property
    def names(self) -> frozenset[str]:
        return self.size.names

    def coordinates(self, values: Values) -> dict[str, float]:
        return {}

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        events = self._events(sobol_points(count, self.density.dimensions + 2, stream))
        return replace(events, weights=np.full(count, 1 / count))

    def strength(self, values: Values) -> float:
        return self.size(values)

    def cross_section(self, values: Values) -> float:
        return self.size(values)

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        return self._events(rng.random((count, self.density.dimensions + 2)))

    def notes(self, values: Values) -> list[str]:
        return []

    def _events(self, unit: Floats) -> Events:
        leptons = self.density.sample(unit[:, :-2]).leptons
        met = -leptons[:, :, :2].sum(axis=1)
        if self.spectrum:
            met += self.spectrum.vectors(unit[:, -2:])
        return Events(leptons, met)
