"""Transverse momentum of the whole system, from initial-state radiation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from memstat.support.types import Floats, Integers

if TYPE_CHECKING:  # it loads the compiler, which reading events is spared
    from memstat.physics.reaction import Reaction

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

    def nodes(self, edges: Floats) -> Iterator[tuple[float, float]]:
        """Recoils and their shares, which average a function that is smooth between the edges."""
        running = np.concatenate([[0], np.cumsum(self.weights)])
        ends = np.interp(edges, self.edges, running / running[-1])
        for low, high in pairwise(np.unique([0, *ends, 1])):
            if high - low > 1e-9:
                recoils = self.draw(low + (high - low) * (np.arange(64) + 0.5) / 64)
                own = gauss_recoils(recoils**2, np.ones(len(recoils)))
                yield from ((recoil, (high - low) / len(own)) for recoil in own)

    @classmethod
    def rounded(cls, edges: Floats, weights: Floats) -> RecoilSpectrum:
        """To six digits, so that a cache's key does not hang on the processor's rounding."""
        return cls(*(tuple(float(f"{x:.6g}") for x in numbers) for numbers in (edges, weights)))

    def scaled(self, factor: float) -> RecoilSpectrum:
        return replace(self, edges=tuple(factor * edge for edge in self.edges))

    @classmethod
    def of(cls, recoils: Floats, weights: Floats | None = None) -> RecoilSpectrum:
        """The spectrum of observed recoils, in bins of equal numbers of events."""
        edges = np.quantile(recoils, np.linspace(0, 1, 201))
        if weights is None:
            return cls(tuple(edges.tolist()), (1.0,) * (len(edges) - 1))
        running = np.cumsum(weights[np.argsort(recoils)])
        contents = np.diff(
            np.interp(np.linspace(0, len(running), 201), range(len(running) + 1), [0, *running])
        )
        return cls(tuple(edges.tolist()), tuple(contents.clip(0).tolist()))


def gauss_recoils(squares: Floats, weights: Floats) -> tuple[float, ...]:
    """Two recoils whose squares have the mean and the variance of these; one if all are alike."""
    mean = float(np.average(squares, weights=weights))
    spread = min(math.sqrt(np.average((squares - mean) ** 2, weights=weights)), mean)
    # Rounded, so that events without recoil have exactly none.
    low, middle, high = (round(math.sqrt(mean + k * spread), 2) for k in (-1, 0, 1))
    return (low, high) if high - low > 0.01 * high + 0.1 else (middle,)


@dataclass(eq=False)
class RecoilClasses:
    """A reaction at any recoil. Events of similar recoil share one parton luminosity."""

    reaction: Reaction
    #: False keeps the Born luminosity throughout, so that the recoil is a pure boost.
    radiative: bool = True
    _reactions: dict[int, Reaction] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def classify(recoil: Floats) -> Integers:
        steps = np.log(np.maximum(recoil, _SOFT / _RATIO) / _SOFT) / np.log(_RATIO)
        return np.asarray(np.maximum(np.ceil(steps), 0), dtype=int)

    @staticmethod
    def soft_chance(squares: Floats, variances: Floats) -> Floats:
        """That a Gaussian recoil of this mean square and total variance lies in class 0."""
        from scipy.special import chndtr

        each = np.maximum(variances, 1e-6 * _SOFT**2) / 2
        distance_sq = np.maximum(squares - variances, 0)
        near = np.sqrt(distance_sq) < _SOFT + 4 * np.sqrt(each)
        chances = np.zeros(len(squares))
        chances[near] = chndtr(_SOFT**2 / each[near], 2, distance_sq[near] / each[near])
        return chances

    @staticmethod
    def edges(highest: float) -> Floats:
        """The recoils between the classes, up to this one."""
        return _SOFT * _RATIO ** np.arange(int(RecoilClasses.classify(np.array(highest))))

    def __getitem__(self, number: int) -> Reaction:
        if number == 0 or not self.radiative:
            return self.reaction
        if number not in self._reactions:
            self._reactions[number] = self._radiating(number)
        return self._reactions[number]

    def _radiating(self, number: int) -> Reaction:
        middle = _SOFT * _RATIO ** (int(number) - 0.5)
        return self.reaction.with_luminosity(replace(self.reaction.luminosity, recoil=middle))
