"""The profile likelihood ratios of one data set."""

import math
from dataclasses import dataclass, field

from memstat.errors import UsageError
from memstat.infer.engine.optimum import Optimum, refitted
from memstat.infer.engine.profile import Slice, insist_on_lowest, profiled
from memstat.likelihood import Likelihood

PRECISION = 1e-4


@dataclass
class Ratios:
    """`scale` divides −2 ln λ, so that it is χ²-distributed for weighted data too.

    If `strict`, a conditional fit that ends below the optimum raises `LowerPoint`.
    """

    optimum: Optimum
    poi: str
    scale: float = 1.0
    strict: bool = False
    slices: dict[float, Slice] = field(default_factory=dict)

    @property
    def best(self) -> float:
        return self.optimum.values[self.poi]

    @property
    def converged(self) -> bool:
        return self.optimum.failure is None and all(s.converged for s in self.slices.values())

    def exclusion(self, mu: float) -> float:
        """q_μ; or q̃_μ, if the parameter is bounded by 0. It is 0 if the fit lies above μ."""
        return self._ratio(mu) if self.best < mu else 0.0

    def discovery(self) -> float:
        """q₀, which is 0 unless the fit finds a signal."""
        return self._ratio(0.0) if self.best > 0 else 0.0

    def conditional(self, mu: float) -> dict[str, float]:
        """The best fit with the parameter of interest at μ."""
        if math.isinf(self._slice(mu).rise):
            raise UsageError(
                f"the data are impossible with {self.poi} = {mu:g}"
                + (": a limit needs a background that can account for them" if mu == 0 else "")
            )
        return self.optimum.objective.values(self._slice(mu).x)

    def asimov(self, mu: float) -> "Ratios":
        """The same on the data that the conditional fit at μ expects."""
        values = self.conditional(mu)
        likelihood = self.optimum.objective.likelihood.asimov(values)
        return self.on(likelihood, values, self.scale)

    def on(self, likelihood: Likelihood, start: dict[str, float], scale: float = 1.0) -> "Ratios":
        """The same for this model with other data."""
        return Ratios(refitted(self.optimum, likelihood, start), self.poi, scale)

    def _slice(self, mu: float) -> Slice:
        if mu not in self.slices:
            known = {at: s.x for at, s in self.slices.items() if math.isfinite(s.rise)}
            known[self.best] = self.optimum.x
            start = known[min(known, key=lambda at: abs(at - mu))]
            self.slices[mu] = profiled(self.optimum, {self.poi: mu}, start, precision=PRECISION)
            if self.strict:
                insist_on_lowest(self.optimum, self.slices[mu])
        return self.slices[mu]

    def _ratio(self, mu: float) -> float:
        return max(self._slice(mu).rise, 0.0) * self.optimum.objective.unit / self.scale
