"""CLs from the distributions of the test statistic in toys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from memstat.infer.experiments import MISHAPS, toy_generator
from memstat.infer.limits.asymptotic import BANDS, Limits
from memstat.infer.limits.statistics import PRECISION, Ratios
from memstat.infer.parallel import Workers
from memstat.infer.results import ClsPoint
from memstat.infer.results.base import finite
from memstat.support.types import Floats

#: Counting experiments repeat the observed statistic exactly, but for the error of the fits.
TIE = 10 * PRECISION
MOST_WIDENINGS = 4


@dataclass(frozen=True)
class Order:
    """One toy, drawn at `truth`, and the values of μ to test on it."""

    seed: tuple[int, ...]
    truth: dict[str, float]
    tested: tuple[float, ...]


@dataclass
class ToySampler:
    """Toys are drawn at the conditional fits to the data, with and without signal, as in pyhf.

    The toys of different μ share their seeds, which keeps the curve smooth.
    """

    observed: Ratios
    toys: int
    seed: int
    pool: Workers
    fitted: int = field(default=0, init=False)
    failed: int = field(default=0, init=False)

    def points(self, tested: Sequence[float]) -> list[ClsPoint]:
        plans = [(0, 0.0, tuple(tested)), *((1, mu, (mu,)) for mu in tested)]
        orders = [
            Order((self.seed, stream, number), truth, mus)
            for stream, truth, mus in ((s, self.observed.conditional(at), m) for s, at, m in plans)
            for number in range(self.toys)
        ]
        found = self.pool.map("toys", _statistics, self.observed, orders)
        self.fitted += len(found)
        self.failed += sum(math.isnan(statistics[0]) for statistics in found)
        background = np.array(found[: self.toys]).T
        signal = np.array(found[self.toys :]).reshape(len(tested), self.toys)
        return [self._point(*row) for row in zip(tested, signal, background, strict=True)]

    def curve(self, tested: Sequence[float], size: float, bound: float) -> list[ClsPoint]:
        """The points, and more above them until every band has fallen to `size`."""
        curve = self.points(tested)
        for _ in range(MOST_WIDENINGS):
            if curve[-1].poi >= bound or None not in interpolated(curve, size):
                break
            curve += self.points([min(1.4 * curve[-1].poi, bound)])
        return curve

    def _point(self, mu: float, signal: Floats, background: Floats) -> ClsPoint:
        signal, background = (np.sort(q[~np.isnan(q)]) for q in (signal, background))

        def cls(q: Floats) -> Floats:
            with np.errstate(invalid="ignore", divide="ignore"):
                tails = [
                    1 - np.searchsorted(toys, q - TIE) / len(toys) for toys in (signal, background)
                ]
                return np.where(tails[1] > 0, np.minimum(tails[0] / tails[1], 1.0), np.nan)

        shares = [math.erfc(-band / math.sqrt(2)) / 2 for band in BANDS]
        expected = np.quantile(cls(background) if len(background) else [np.nan], shares)
        observed = cls(np.array([self.observed.exclusion(mu)]))[0]
        return ClsPoint(
            poi=mu, cls_observed=finite(observed), cls_expected=tuple(map(finite, expected))
        )


def _statistics(observed: Ratios, order: Order) -> list[float]:
    likelihood = observed.optimum.objective.likelihood
    data = likelihood.draw(order.truth, toy_generator(*order.seed))
    try:
        ratios = observed.on(likelihood.with_data(data), order.truth)
        statistics = [ratios.exclusion(mu) for mu in order.tested]
    except MISHAPS:
        return [math.nan] * len(order.tested)
    return statistics if ratios.converged else [math.nan] * len(order.tested)


def interpolated(curve: Sequence[ClsPoint], size: float) -> Limits:
    """Where each band falls to `size` for the last time, starting from CLs = 1 at μ = 0."""
    limits: Limits = []
    for band in zip(*((point.cls_observed, *point.cls_expected) for point in curve), strict=True):
        known = [(p.poi, cls) for p, cls in zip(curve, band, strict=True) if cls is not None]
        limit = None
        for (left, above), (right, below) in pairwise([(0.0, 1.0), *known]):
            if below > size:
                limit = None
            elif above > size:
                scale = math.log if below > 0 else float
                share = (scale(size) - scale(above)) / (scale(below) - scale(above))
                limit = left + share * (right - left)
        limits.append(limit)
    return limits
