"""Auxiliary measurements of parameters."""

from dataclasses import dataclass, replace

import numpy as np

from memstat.likelihood.term import GoodnessOfFit, Term
from memstat.support.types import Values


@dataclass
class GaussianConstraint(Term):
    """((parameter − mean) / sigma)². The mean is data: it fluctuates in toys."""

    parameter: str
    mean: float
    sigma: float

    def __post_init__(self) -> None:
        self.name = f"constraint:{self.parameter}"
        self.method = "constraint"
        self.names = frozenset([self.parameter])

    def twice_nll(self, values: Values) -> float:
        return ((values[self.parameter] - self.mean) / self.sigma) ** 2

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> float:
        return rng.normal(values[self.parameter], self.sigma)

    def with_data(self, data: float) -> "GaussianConstraint":
        return replace(self, mean=data)

    def asimov(self, values: Values, events: float | None) -> "GaussianConstraint":
        return self.with_data(values[self.parameter])

    def priors(self) -> dict[str, tuple[float, float]]:
        return {self.parameter: (self.mean, self.sigma)}

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit:
        chi_squared = self.twice_nll(values)
        return GoodnessOfFit("saturated", chi_squared, 1, chi_squared)
