"""The auxiliary measurement of a shapesys parameter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from memstat.likelihood import GoodnessOfFit, Term
from memstat.support.types import Values


@dataclass
class PoissonConstraint(Term):
    """A count with the mean `factor` × parameter. The count is data: it fluctuates in toys."""

    parameter: str
    count: float
    factor: float

    def __post_init__(self) -> None:
        self.name = f"constraint:{self.parameter}"
        self.method = "constraint"
        self.names = frozenset([self.parameter])

    def twice_nll(self, values: Values) -> float:
        mean = self.factor * values[self.parameter]
        if mean < 0 or (mean == 0 and self.count):
            return math.inf
        logarithm = self.count * math.log(self.count / mean) if self.count else 0.0
        return 2 * (mean - self.count + logarithm)

    def draw(self, values: Values, rng: np.random.Generator, events: int | None) -> float:
        mean = self.factor * values[self.parameter]
        # numpy refuses a Poisson mean that an integer cannot hold.
        return float(rng.poisson(mean) if mean < 1e15 else rng.normal(mean, math.sqrt(mean)))

    def with_data(self, data: float) -> "PoissonConstraint":
        return replace(self, count=data)

    def asimov(self, values: Values, events: float | None) -> "PoissonConstraint":
        return self.with_data(self.factor * values[self.parameter])

    def priors(self) -> dict[str, tuple[float, float]]:
        return {self.parameter: (self.count / self.factor, self.factor**-0.5)}

    def goodness_of_fit(self, values: Values) -> GoodnessOfFit:
        mean = self.factor * values[self.parameter]
        pearson = (self.count - mean) ** 2 / mean if mean > 0 else None
        return GoodnessOfFit("saturated", self.twice_nll(values), 1, pearson)
