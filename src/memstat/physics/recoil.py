"""Transverse momentum of the whole system, from initial-state radiation."""

from dataclasses import dataclass, field, replace

import numpy as np

from memstat.physics.reaction import Reaction
from memstat.support.types import Floats, Integers

#: Below this recoil, in GeV, the Born luminosity holds. Above it, classes grow by a fixed ratio.
_SOFT = 10.0
_RATIO = 1.5


@dataclass(frozen=True)
class RecoilSpectrum:
    """A histogram of the system's pT, flat inside each bin."""

    edges: tuple[float, ...]
    weights: tuple[float, ...]

    def draw(self, unit: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(self.weights)])
        return np.asarray(np.interp(unit * running[-1], running, self.edges))

    def vectors(self, unit: Floats) -> Floats:
        """(n, 2) momenta at any azimuth, from two uniform numbers each."""
        angle = 2 * np.pi * unit[:, 1]
        vectors: Floats = (self.draw(unit[:, 0]) * np.array([np.cos(angle), np.sin(angle)])).T
        return vectors

    @classmethod
    def of(cls, recoils: Floats) -> "RecoilSpectrum":
        """The spectrum of observed recoils, in bins of equal content."""
        edges = np.quantile(recoils, np.linspace(0, 1, 201))
        return cls(tuple(edges.tolist()), (1.0,) * (len(edges) - 1))


@dataclass(frozen=True)
class RecoilClasses:
    """A reaction at any recoil. Events of similar recoil share one parton luminosity."""

    reaction: Reaction
    #: False keeps the Born luminosity throughout, so that the recoil is a pure boost.
    radiative: bool = True
    _reactions: dict[int, Reaction] = field(default_factory=dict, compare=False, repr=False)

    @staticmethod
    def classify(recoil: Floats) -> Integers:
        steps = np.log(np.maximum(recoil, _SOFT / _RATIO) / _SOFT) / np.log(_RATIO)
        return np.asarray(np.maximum(np.ceil(steps), 0), dtype=int)

    def __getitem__(self, number: int) -> Reaction:
        if number == 0 or not self.radiative:
            return self.reaction
        if number not in self._reactions:
            middle = _SOFT * _RATIO ** (int(number) - 0.5)
            luminosity = replace(self.reaction.luminosity, recoil=middle)
            self._reactions[number] = self.reaction.with_luminosity(luminosity)
        return self._reactions[number]
