"""A density of one variable, given others, whose logarithm is linear between knots.

    ln p(x | c) = Σₖ bₖ(x) Σⱼ θⱼₖ fⱼ(c) − ln Z(c)

bₖ are hat functions of x; fⱼ are 1 and hat functions of each condition. Z and the inverse of the
distribution function have closed forms. Unlike a kernel estimate, it is unbiased at an edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memstat.support.types import Floats


def hats(x: Floats, knots: Floats) -> Floats:
    """(n, knots): the weights of linear interpolation, constant beyond the outer knots."""
    position = np.interp(x, knots, np.arange(len(knots)))
    weights: Floats = np.maximum(1 - np.abs(position[:, None] - np.arange(len(knots))), 0)
    return weights


@dataclass(frozen=True, eq=False)
class Knots:
    """The knots, and exponential tails from the outer ones to the ends of the range."""

    knots: Floats
    #: The ends of the range, which may be the outer knots themselves.
    ends: tuple[float, float]
    #: How fast ln p falls below the first knot and above the last.
    rates: tuple[float, float]

    @property
    def edges(self) -> Floats:
        return np.concatenate([self.ends[:1], self.knots, self.ends[1:]])

    def at_edges(self, values: Floats) -> Floats:
        """Continue ln p from the knots to the ends, and shift its maximum to 0."""
        values = values - values.max(axis=1, keepdims=True)
        low = values[:, :1] - self.rates[0] * (self.knots[0] - self.ends[0])
        high = values[:, -1:] - self.rates[1] * (self.ends[1] - self.knots[-1])
        return np.hstack([low, values, high])

    def masses(self, values: Floats) -> tuple[Floats, Floats]:
        """∫ exp over each segment, and its derivative by the value at the segment's upper edge."""
        rise = np.diff(values, axis=1)
        densities = np.exp(values)
        flat = np.abs(rise) < 1e-5
        rise[flat] = 1.0
        mean = np.diff(densities, axis=1) / rise
        upper = (densities[:, 1:] - mean) / rise
        mean[flat] = (densities[:, 1:][flat] + densities[:, :-1][flat]) / 2
        upper[flat] = mean[flat] / 2
        widths = np.diff(self.edges)
        return mean * widths, upper * widths


def features(conditions: Sequence[Floats], knots: Sequence[Floats], rows: int) -> Floats:
    return np.hstack([np.ones((rows, 1)), *map(hats, conditions, knots)])


@dataclass(frozen=True, eq=False)
class LogSpline:
    axis: Knots
    #: (features, knots)
    coefficients: Floats
    condition_knots: tuple[Floats, ...] = ()

    def _values(self, conditions: Sequence[Floats], rows: int) -> Floats:
        linear = features(conditions, self.condition_knots, rows) @ self.coefficients
        return self.axis.at_edges(linear)

    def density(self, x: Floats, conditions: Sequence[Floats] = ()) -> Floats:
        axis, values = self.axis, self._values(conditions, len(x))
        inside = np.sum(hats(x, axis.knots) * values[:, 1:-1], axis=1)
        below, above = np.maximum(axis.knots[0] - x, 0), np.maximum(x - axis.knots[-1], 0)
        unscaled = np.exp(inside - axis.rates[0] * below - axis.rates[1] * above)
        density: Floats = unscaled / axis.masses(values)[0].sum(axis=1)
        return density

    def quantile(self, unit: Floats, conditions: Sequence[Floats] = ()) -> Floats:
        """The x below which the share `unit` lies."""
        values, rows = self._values(conditions, len(unit)), np.arange(len(unit))
        masses = self.axis.masses(values)[0]
        running = np.cumsum(masses, axis=1)
        target = np.clip(unit, 1e-12, 1 - 1e-12) * running[:, -1]
        segment = np.sum(running < target[:, None], axis=1)
        above = (running[rows, segment] - target) / masses[rows, segment]
        rise = values[rows, segment + 1] - values[rows, segment]
        # Measured from the segment's higher end, the exponential cannot overflow.
        share = np.clip(np.where(rise > 0, above, 1 - above), 0, 1 - 1e-15)
        fall = -np.maximum(np.abs(rise), 1e-12)
        step = np.log1p(share * np.expm1(fall)) / fall
        edges = self.axis.edges
        x: Floats = edges[segment] + np.diff(edges)[segment] * np.where(rise > 0, 1 - step, step)
        return x
