"""The measurement of any object's pT; a lepton's after radiation. Its direction is exact.

    measured pT = scale × (pT + σ z),      σ² = (constant pT)² + stochastic² pT + (linear pT²)²

z is a unit Gaussian, except in the share `tail_fraction` of the objects, where it has the mean
`tail_shift` and the width `tail_factor`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.graph import Number
from memstat.support.types import Floats

#: A finer resolution would be lost in rounding, and counts as none.
NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class ByEta:
    """A number that is constant in cells of |η|, which `steps` separate."""

    steps: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, abs_eta: Floats | float) -> Any:
        return np.array(self.values)[np.searchsorted(self.steps, abs_eta, side="right")]


class Gaussian(NamedTuple):
    """One part of the distribution of z."""

    share: Any
    mean: Any
    width: Any


class Smearing(NamedTuple):
    """The response at some |η|. Each entry is a number, or an array with one per object."""

    constant: Any = 0.0
    stochastic: Any = 0.0
    linear: Any = 0.0
    tail_fraction: Any = 0.0
    tail_factor: Any = 1.0
    tail_shift: Any = 0.0
    scale: Any = 1.0

    @property
    def gaussians(self) -> tuple[Gaussian, ...]:
        if not np.any(self.tail_fraction):
            return (Gaussian(1.0, 0.0, 1.0),)
        tail = Gaussian(self.tail_fraction, self.tail_shift, self.tail_factor)
        return Gaussian(1 - self.tail_fraction, 0.0, 1.0), tail

    @property
    def merged(self) -> Gaussian:
        """One Gaussian with the mean and the variance of z."""
        mean = sum(g.share * g.mean for g in self.gaussians)
        square = sum(g.share * (g.mean**2 + g.width**2) for g in self.gaussians)
        return Gaussian(1.0, mean, np.sqrt(square - mean**2))

    def sigma(self, pt: Number) -> Number:
        relative_sq = self.constant**2 + (self.linear * pt) ** 2 + NEGLIGIBLE**4
        return np.sqrt(pt * (relative_sq * pt + self.stochastic**2))

    def measured(self, pt: Number, pulls: Number) -> Number:
        """It can be negative: then the lepton is lost."""
        return self.scale * (pt + self.sigma(pt) * pulls)

    def above(self, measured: Floats, pt: Floats) -> Floats:
        """The chance that a lepton of this pT is measured above that one."""
        from scipy.special import ndtr

        pulls = (measured / self.scale - pt) / self.sigma(pt)
        return np.asarray(sum(g.share * ndtr((g.mean - pulls) / g.width) for g in self.gaussians))

    def pulls(self, unit: Floats) -> Floats:
        """z, from one uniform number per lepton."""
        from scipy.special import ndtri

        in_tail = unit < self.tail_fraction
        start = np.where(in_tail, 0.0, self.tail_fraction)
        share = np.where(in_tail, self.tail_fraction, 1 - self.tail_fraction)
        pulls = ndtri(np.clip((unit - start) / share, 1e-16, 1 - 1e-16))
        return np.asarray(np.where(in_tail, self.tail_shift + self.tail_factor * pulls, pulls))

    def pull_density(self, pulls: Number) -> Number:
        terms = (
            g.share / g.width * np.exp(-0.5 * ((pulls - g.mean) / g.width) ** 2)
            for g in self.gaussians
        )
        return sum(terms) / math.sqrt(2 * math.pi)

    def pull_reach(self, sigmas: float) -> float:
        """The largest |z| within so many widths of a Gaussian's mean."""
        return max(float(np.max(np.abs(g.mean) + sigmas * g.width)) for g in self.gaussians)

    def spread_pulls(self, unit: Number) -> tuple[Number, Number]:
        """Values of z that reach further than the response does, and their weights.

        Both are smooth in every number, and the tails that cross a hard cut get their points.
        """
        excess = np.sqrt(self.tail_factor**2 + self.tail_shift**2) - 1
        tails = self.tail_fraction / (self.tail_fraction + 0.01)
        spread = 0.75 * np.sqrt(1 + 0.3 * tails * excess**2)
        pulls = spread * np.log(unit / (1 - unit))
        return pulls, self.pull_density(pulls) * spread / (unit * (1 - unit))

    def least_true(self, measured: float, sigmas: float) -> float:
        """Below this pT, a lepton needs more than so many widths to be measured above that one."""
        reach, low, high = self.pull_reach(sigmas), 0.0, measured / self.scale
        for _ in range(60):
            middle = (low + high) / 2
            short = self.measured(np.array(middle), reach) < measured
            low, high = (middle, high) if short else (low, middle)
        return float(high)


@dataclass(frozen=True)
class Response:
    """The terms of `Smearing` for one kind of object, at every |η|."""

    constant: float | ByEta = 0.0
    stochastic: float | ByEta = 0.0
    linear: float | ByEta = 0.0
    tail_fraction: float | ByEta = 0.0
    tail_factor: float | ByEta = 1.0
    tail_shift: float | ByEta = 0.0
    scale: float | ByEta = 1.0

    def at(self, abs_eta: Floats | float) -> Smearing:
        terms = self._terms.values()
        return Smearing._make(t.at(abs_eta) if isinstance(t, ByEta) else t for t in terms)

    @cached_property
    def steps(self) -> tuple[float, ...]:
        """The edges in |η| of all its tables."""
        tables = (term for term in self._terms.values() if isinstance(term, ByEta))
        return tuple(sorted({step for table in tables for step in table.steps}))

    @cached_property
    def smears(self) -> bool:
        # A tracker's term is small in 1/GeV, and counts as at 1 TeV.
        terms = [*self.values("constant", "stochastic"), *(1e3 * x for x in self.values("linear"))]
        return max(terms) > NEGLIGIBLE

    @property
    def mismeasures(self) -> bool:
        return self.smears or set(self.values("scale")) != {1}

    def values(self, *names: str) -> list[float]:
        """Of these terms, in all cells."""
        terms = (getattr(self, name) for name in names)
        return [x for term in terms for x in (term.values if isinstance(term, ByEta) else (term,))]

    def replaced(self, numbers: Mapping[str, float], prefix: str = "") -> dict[str, Any]:
        """Its terms, with the numbers that are named `PREFIXterm`, or `PREFIXterm.CELL`."""
        terms: dict[str, float | ByEta] = {}
        for name, term in self._terms.items():
            if isinstance(term, ByEta):
                cells = (numbers.get(f"{prefix}{name}.{i}", x) for i, x in enumerate(term.values))
                terms[name] = ByEta(term.steps, tuple(cells))
            else:
                terms[name] = numbers.get(prefix + name, term)
        return terms

    def check(self, kind: str) -> None:
        if not all(0 <= x < math.inf for x in self.values("constant", "stochastic", "linear")):
            raise UnphysicalError(f"the {kind} pT resolution must be at least 0")
        if not (
            all(0 <= x <= 1 for x in self.values("tail_fraction"))
            and all(0 < x < math.inf for x in self.values("tail_factor"))
            and all(map(math.isfinite, self.values("tail_shift")))
        ):
            raise UnphysicalError(
                "tail_fraction must lie in [0, 1], tail_factor above 0, and tail_shift be finite"
            )
        if not all(0 < x < math.inf for x in self.values("scale")):
            raise UnphysicalError(f"the {kind} pT scale must be above 0")

    @property
    def _terms(self) -> dict[str, float | ByEta]:
        return {name: getattr(self, name) for name in Smearing._fields}
