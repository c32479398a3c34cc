"""A sample without a matrix element: its shape is estimated from an event file."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from memstat.detector.cuts import OPEN, Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.numerics.sobol import sobol_points
from memstat.physics.kinematics import length
from memstat.physics.recoil import RecoilSpectrum
from memstat.support.types import Floats, Formula, Values

if TYPE_CHECKING:  # it loads scipy, which a fit without such a sample is spared
    from memstat.samples.density.estimate import EstimatedDensity

#: The points from which the share inside the cuts on the event is found, and at how many recoils.
_POINTS, _RECOILS = 1 << 16, 12


@dataclass(frozen=True, eq=False)
class FileOrigin:
    """The events count as measured, so the detector is not applied to them again.

    The density is that of the objects. Their recoil is taken to be independent of them, and the
    cuts on ΔR and on the event then restrict both.
    """

    density: "EstimatedDensity"
    digest: str
    #: σ in pb inside the cuts.
    size: Formula
    #: Of the measured recoil.
    spectrum: RecoilSpectrum | None = None
    cuts: Cuts = field(default_factory=Cuts)
    #: The estimate's tails reach beyond it, with too little weight to change its normalisation.
    beam_energy: float = np.inf

    @property
    def linear(self) -> None:
        return None

    @property
    def names(self) -> frozenset[str]:
        return self.size.names

    def coordinates(self, values: Values) -> dict[str, float]:
        return {}

    def probabilities(self, events: Events, *, given_recoil: bool) -> Floats:
        """The density of each event, normalised inside the cuts."""
        densities = self.density.density(events)
        cuts = replace(self.cuts, recoil_pt=OPEN)
        if not (cuts.on_events or cuts.delta_r != OPEN) or not len(events):
            return densities
        sizes = length(events.recoil) if given_recoil and cuts.read_met else np.zeros(1)
        recoils = np.unique(np.quantile(sizes, np.sin(np.linspace(0, np.pi / 2, _RECOILS)) ** 2))
        seen, balance = self._usual.visible, self._usual.balance
        shares = [cuts.passes_event_cuts(seen, balance + np.array([q, 0])).mean() for q in recoils]
        return densities / np.interp(sizes, recoils, np.maximum(shares, 1 / _POINTS))

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        events = self._inside(self._events(sobol_points(count, self._dimensions, stream)))
        return replace(events, weights=np.full(len(events), 1 / max(len(events), 1)))

    def factor(self, values: Values) -> float:
        return self.size(values)

    def cross_section(self, values: Values) -> float:
        return self.size(values)

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        restricts = self.cuts.on_events or self.cuts.delta_r != OPEN
        share = len(self._inside(self._usual)) / _POINTS if restricts else 1.0
        if not share:
            raise DataError("the density of an `events` sample has next to nothing inside the cuts")
        parts: list[Events] = []
        while (missing := count - sum(map(len, parts))) > 0 or not parts:
            trials = min(round(missing / share), max(missing, _POINTS))
            parts.append(self._inside(self._events(rng.random((trials, self._dimensions)))))
        return replace(Events.concatenate(parts).take(slice(count)), index=None)

    def notes(self, values: Values) -> list[str]:
        return []

    @property
    def _dimensions(self) -> int:
        return self.density.dimensions + 2

    @cached_property
    def _usual(self) -> Events:
        return self._events(sobol_points(_POINTS, self._dimensions))

    def _events(self, unit: Floats) -> Events:
        events = self.density.sample(unit[:, :-2])
        recoil = self.spectrum.vectors(unit[:, -2:]) if self.spectrum else 0.0
        return replace(events, met=events.balance + recoil)

    def _inside(self, events: Events) -> Events:
        possible = np.linalg.norm(events.visible.momenta, axis=2).max(axis=1) <= self.beam_energy
        return events.take(possible & self.cuts.passes_event_cuts(events.visible, events.met))
