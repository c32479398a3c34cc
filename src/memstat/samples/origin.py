"""Where a sample's events come from, as a function of named parameters."""

from typing import Protocol

import numpy as np

from memstat.events.table import Events
from memstat.support.types import Values


class Origin(Protocol):
    """Methods that take `values` raise `UnphysicalError` where these describe no process."""

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it reads."""

    @property
    def digest(self) -> str:
        """Covers everything but the coordinates that `weighted` depends on."""

    @property
    def linear(self) -> str | None:
        """A coordinate from 0 to 1 in which the weights of `weighted` are linear."""

    @property
    def parents(self) -> int:
        """σ × Γ to this power has a limit at Γ = 0."""

    def coordinates(self, values: Values) -> dict[str, float]:
        """The physical numbers on which the distribution depends."""

    def weighted(self, coordinates: Values, count: int, stream: int = 0) -> Events:
        """Measured events inside the cuts, from `count` fixed quasi-random points.

        The weights sum to the cross section at unit `factor`.
        """

    def factor(self, values: Values) -> float:
        """What multiplies the weights to give pb."""

    def cross_section(self, values: Values) -> float:
        """σ in pb of what the detector keeps."""

    def generate(self, values: Values, count: int, rng: np.random.Generator) -> Events:
        """Unweighted measured events inside the cuts."""

    def notes(self, values: Values) -> list[str]:
        """Warnings that belong in a result."""
