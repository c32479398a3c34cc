"""CLs from the asymptotic distributions of the test statistics."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from memstat.infer.engine.crossing import crossing
from memstat.infer.engine.profile import guessed_width
from memstat.infer.limits.statistics import Ratios
from memstat.infer.results import ClsPoint

BANDS = (-2, -1, 0, 1, 2)

#: The observed limit and the five expected ones; None for each that lies out of reach.
Limits = list[float | None]


def log_cls(shift: float, separation: float) -> float:
    """ln [Φ(−shift − separation) / Φ(−shift)], where both tails may underflow."""
    from scipy.special import log_ndtr

    return min(0.0, float(log_ndtr(-shift - separation) - log_ndtr(-shift)))


@dataclass(frozen=True)
class Asymptotics:
    """`background` is the Asimov data set without signal."""

    observed: Ratios
    background: Ratios
    tilde: bool

    def separation(self, mu: float) -> float:
        """√q of the Asimov data: μ / σ."""
        return math.sqrt(self.background.exclusion(mu))

    def log_observed(self, mu: float) -> float:
        # Without a floor, a negligible signal gives 0 / 0.
        separation, q = max(self.separation(mu), 1e-5), self.observed.exclusion(mu)
        if math.isinf(separation + q):
            return -math.inf
        if self.tilde and q > separation**2:
            return log_cls((q - separation**2) / (2 * separation), separation)
        return log_cls(math.sqrt(q) - separation, separation)

    def point(self, mu: float) -> ClsPoint:
        expected = tuple(math.exp(log_cls(-band, self.separation(mu))) for band in BANDS)
        return ClsPoint(poi=mu, cls_observed=math.exp(self.log_observed(mu)), cls_expected=expected)

    def limits(self, size: float) -> Limits:
        """Where CLs falls to `size`. Each search widens its own bracket, up to the bound."""
        from scipy.special import ndtr, ndtri, ndtri_exp

        optimum = self.observed.optimum
        width = guessed_width(optimum, optimum.gradients((self.observed.poi,))[0])
        expected = []
        for band in BANDS:
            needed = float(band - ndtri(size * ndtr(band)))
            expected.append(self._solved(self.separation, needed, 0.0, needed * width))
            width = (expected[-1] or needed * width) / needed

        def sigmas(mu: float) -> float:
            """CLs as a two-sided significance, which is nearly linear in μ."""
            return float(-ndtri_exp(self.log_observed(mu) - math.log(2)))

        origin = max(self.observed.best, 0.0)
        return [self._solved(sigmas, float(-ndtri(size / 2)), origin, 2 * width), *expected]

    def _solved(
        self, rising: Callable[[float], float], needed: float, origin: float, guess: float
    ) -> float | None:
        objective = self.observed.optimum.objective
        bound = float(objective.upper[objective.names.index(self.observed.poi)])

        def ratio(distance: float) -> tuple[float, float]:
            mu = min(origin + distance, bound)
            return mu - origin, rising(mu) / needed

        distance, found = crossing(ratio, guess, precision=2e-4)
        return origin + distance if found else None
