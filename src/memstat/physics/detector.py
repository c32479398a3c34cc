"""What the detector does to a lepton: it mismeasures pT, keeps the direction, and may miss it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from memstat.errors import UnphysicalError
from memstat.support.types import Floats, Mask

Range = tuple[float, float]
OPEN: Range = (0.0, math.inf)
#: A finer resolution would be lost in rounding, and counts as none.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Cuts:
    """Ranges of measured pT and |η|, ends included, that every lepton must lie in."""

    pt: Range = OPEN
    abs_eta: Range = OPEN

    def passes(self, pt: Floats, eta: Floats) -> Mask:
        inside_pt = (pt > 0) & (pt >= self.pt[0]) & (pt <= self.pt[1])
        return inside_pt & (np.abs(eta) >= self.abs_eta[0]) & (np.abs(eta) <= self.abs_eta[1])


@dataclass(frozen=True)
class Detector:
    """measured pT = scale × (pT + σ z), with σ² = (constant × pT)² + stochastic² × pT.

    z is a unit Gaussian, widened by `tail_factor` in `tail_fraction` of the leptons. The efficiency
    is constant in cells of measured pT (rows) and |η| (columns), which `pt_steps` and `eta_steps`
    separate.
    """

    cuts: Cuts = field(default_factory=Cuts)
    constant: float = 0.0
    stochastic: float = 0.0
    tail_fraction: float = 0.0
    tail_factor: float = 1.0
    scale: float = 1.0
    pt_steps: tuple[float, ...] = ()
    eta_steps: tuple[float, ...] = ()
    efficiencies: tuple[tuple[float, ...], ...] = ((1.0,),)

    def __post_init__(self) -> None:
        if not (0 <= self.constant < math.inf and 0 <= self.stochastic < math.inf):
            raise UnphysicalError("the lepton pT resolution must be at least 0")
        if not (0 <= self.tail_fraction <= 1 and 0 < self.tail_factor < math.inf):
            raise UnphysicalError("tail_fraction must lie in [0, 1], and tail_factor above 0")
        if not 0 < self.scale < math.inf:
            raise UnphysicalError("the lepton pT scale must be above 0")
        if not all(0 <= value < math.inf for row in self.efficiencies for value in row):
            raise UnphysicalError("an efficiency must be at least 0")

    @property
    def smears(self) -> bool:
        return max(self.constant, self.stochastic) > _NEGLIGIBLE

    @property
    def gaussians(self) -> tuple[tuple[float, float], ...]:
        """The share and the width, in units of σ, of each Gaussian of the response."""
        if self.tail_fraction == 0:
            return ((1.0, 1.0),)
        return ((1 - self.tail_fraction, 1.0), (self.tail_fraction, self.tail_factor))

    def sigma(self, true_pt: Floats) -> Floats:
        sigma: Floats = np.sqrt(true_pt * (self.constant**2 * true_pt + self.stochastic**2))
        return sigma

    def true_range(self, pt: Floats, reach: float) -> tuple[Floats, Floats]:
        """The true pT for which this unscaled measured pT lies `reach` σ above, and below."""
        shift = (reach * self.stochastic) ** 2 / 2
        far = pt + shift + np.sqrt((reach * self.sigma(pt)) ** 2 + shift**2)
        return pt**2 / far, far / max(1 - (reach * self.constant) ** 2, 1e-9)

    def efficiency(self, pt: Floats, eta: Floats) -> Floats:
        """The chance to keep a lepton with these measured values: 0 outside the cuts."""
        row = np.searchsorted(self.pt_steps, pt, side="right")
        column = np.searchsorted(self.eta_steps, np.abs(eta), side="right")
        return np.where(self.cuts.passes(pt, eta), np.array(self.efficiencies)[row, column], 0.0)

    def cells(self) -> tuple[Floats, Floats, Floats]:
        """Edges in measured pT and |η| inside the cuts, and the efficiency of each cell."""

        def edges(limits: Range, steps: tuple[float, ...]) -> Floats:
            return np.array(
                [limits[0], *(s for s in steps if limits[0] < s < limits[1]), limits[1]]
            )

        pt, eta = edges(self.cuts.pt, self.pt_steps), edges(self.cuts.abs_eta, self.eta_steps)
        rows = np.searchsorted(self.pt_steps, pt[:-1], side="right")
        columns = np.searchsorted(self.eta_steps, eta[:-1], side="right")
        return pt, eta, np.array(self.efficiencies)[np.ix_(rows, columns)]

    def acceptance(self, true_pt: Floats) -> Floats:
        """The chance to keep a lepton of this true pT, in each |η| cell (the last axis)."""
        pt_edges, _, efficiencies = self.cells()
        distance = pt_edges / self.scale - true_pt[..., None]
        if self.smears:
            from scipy.special import ndtr

            pulls = distance / self.sigma(true_pt)[..., None]
            above = sum(share * ndtr(-pulls / width) for share, width in self.gaussians)
        else:
            above = (distance <= 0).astype(float)
        accepted: Floats = -np.diff(above, axis=-1) @ efficiencies
        return accepted

    def measure(self, true_pt: Floats, unit: Floats) -> Floats:
        """Measured pT, from one uniform number per lepton. It can be negative: then it is lost."""
        if not self.smears:
            return self.scale * true_pt
        from scipy.special import ndtri

        in_tail = unit < self.tail_fraction
        start = np.where(in_tail, 0.0, self.tail_fraction)
        share = np.where(in_tail, self.tail_fraction, 1 - self.tail_fraction)
        pulls = ndtri(np.clip((unit - start) / share, 1e-16, 1 - 1e-16))
        pulls *= np.where(in_tail, self.tail_factor, 1.0)
        measured: Floats = self.scale * (true_pt + self.sigma(true_pt) * pulls)
        return measured

    def with_numbers(self, numbers: Mapping[str, float]) -> "Detector":
        """Replace fields by name; an efficiency is named `efficiency.ROW.COLUMN`."""
        if not numbers:
            return self
        efficiencies = tuple(
            tuple(numbers.get(f"efficiency.{i}.{j}", value) for j, value in enumerate(row))
            for i, row in enumerate(self.efficiencies)
        )
        scalars = {name: value for name, value in numbers.items() if "." not in name}
        return replace(self, efficiencies=efficiencies, **scalars)  # type: ignore[arg-type]
