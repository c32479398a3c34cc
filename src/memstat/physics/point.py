"""The numbers that fix a process."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from memstat.errors import UnphysicalError

#: In front of an own parameter's name among the coordinates.
OWN = "process."


@dataclass(frozen=True)
class Point:
    """Masses and width in GeV. A width of 0 is the narrow-width limit.

    |M|² is proportional to `factor`. `own` holds the process's other parameters, by name.
    """

    parent_mass: float
    invisible_mass: float
    width: float
    factor: float = 1.0
    own: tuple[tuple[str, float], ...] = ()
    #: The masses and the width on the side of a second invisible particle, if they are others.
    second: "Point | None" = None

    def __post_init__(self) -> None:
        if not 0 <= self.invisible_mass < self.parent_mass < math.inf:
            raise UnphysicalError(
                f"the invisible mass ({self.invisible_mass:g} GeV) must be at least 0 and below "
                f"the parent mass ({self.parent_mass:g} GeV)"
            )
        if not 0 <= self.width < math.inf:
            raise UnphysicalError(f"the width ({self.width:g} GeV) must be at least 0")
        if not all(map(math.isfinite, (self.factor, *dict(self.own).values()))):
            raise UnphysicalError("a coupling is not a finite number")

    def __getitem__(self, name: str) -> float:
        return dict(self.own)[name]

    def with_own(self, **values: float) -> "Point":
        return replace(self, own=tuple((dict(self.own) | values).items()))

    @property
    def sides(self) -> tuple["Point", "Point"]:
        return self, self.second or self

    @property
    def unscaled(self) -> "Point":
        return self if self.factor == 1 else replace(self, factor=1.0)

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
        } | {OWN + name: value for name, value in self.own}

    @classmethod
    def from_coordinates(cls, coordinates: Mapping[str, float]) -> "Point":
        """The inverse of `coordinates`, at unit factor."""
        invisible_mass, mu = coordinates["invisible_mass"], coordinates["two_mu"] / 2
        parent_mass = mu + math.hypot(mu, invisible_mass)
        width = coordinates["gamma"] / (1 + (invisible_mass / parent_mass) ** 2)
        own = (
            (name.removeprefix(OWN), x) for name, x in coordinates.items() if name.startswith(OWN)
        )
        return cls(parent_mass, invisible_mass, width, 1.0, tuple(own))
