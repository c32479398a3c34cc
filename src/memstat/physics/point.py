"""The numbers that fix a process."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from memstat.errors import UnphysicalError


@dataclass(frozen=True)
class Point:
    """Masses and width in GeV. A width of 0 is the narrow-width limit.

    |M|² is proportional to `strength` and linear in `chirality`, which lies in [0, 1]. `extras`
    holds the own keys of a user's process, on which |M|² may depend in any way.
    """

    parent_mass: float
    invisible_mass: float
    width: float
    strength: float = 1.0
    chirality: float = 1.0
    extras: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.invisible_mass < self.parent_mass < math.inf:
            raise UnphysicalError(
                f"the invisible mass ({self.invisible_mass:g} GeV) must be at least 0 and below "
                f"the parent mass ({self.parent_mass:g} GeV)"
            )
        if not 0 <= self.width < math.inf:
            raise UnphysicalError(f"the width ({self.width:g} GeV) must be at least 0")
        if not 0 <= self.chirality <= 1:
            raise UnphysicalError(f"the chirality ({self.chirality:g}) must lie between 0 and 1")
        if not all(map(math.isfinite, (self.strength, *dict(self.extras).values()))):
            raise UnphysicalError("a coupling is not a finite number")

    @property
    def mu(self) -> float:
        """The lepton's energy in the parent's rest frame, μ = (M² − M_ν²) / 2M."""
        return (self.parent_mass**2 - self.invisible_mass**2) / (2 * self.parent_mass)

    @property
    def gamma(self) -> float:
        """The width of the peak in 2μ, γ = Γ (1 + M_ν² / M²)."""
        return self.width * (1 + (self.invisible_mass / self.parent_mass) ** 2)

    def coordinates(self) -> dict[str, float]:
        """What shapes depend on, in variables of which every positive value is physical."""
        return {
            "invisible_mass": self.invisible_mass,
            "two_mu": 2 * self.mu,
            "gamma": self.gamma,
            "chirality": self.chirality,
        } | {f"process.{name}": value for name, value in self.extras}

    @classmethod
    def from_coordinates(cls, coordinates: Mapping[str, float]) -> "Point":
        """The inverse of `coordinates`, at unit strength."""
        invisible_mass, mu = coordinates["invisible_mass"], coordinates["two_mu"] / 2
        parent_mass = mu + math.hypot(mu, invisible_mass)
        width = coordinates["gamma"] / (1 + (invisible_mass / parent_mass) ** 2)
        extras = tuple(
            (name.removeprefix("process."), value)
            for name, value in coordinates.items()
            if name.startswith("process.")
        )
        return cls(parent_mass, invisible_mass, width, 1.0, coordinates["chirality"], extras)
