"""A squared mass between limits, drawn so that a Breit-Wigner peak comes out flat.

The tangent that would do so exactly is replaced by t = c (1 − 2u) / (u (1 − u)), where u is the
share of the peak above t half-widths. That has an inverse in closed form.
"""

from typing import NamedTuple

import numpy as np

from memstat.numerics.graph import Number

#: c: the density then follows a Breit-Wigner within about 12%.
_SCALE = 0.36
#: The tails begin at this many half-widths.
_CORE = 4.0
#: The logarithm of the most by which the tails' scale differs from the width.
_LAG = 0.8


class BreitWigner(NamedTuple):
    """Points in the core follow the width, which keeps the slope in it precise. Those in the tails
    keep to `tails`: they would sweep across thresholds and cuts, and put wiggles into a likelihood.
    """

    #: M² and MΓ.
    centre: Number
    size: Number
    #: The scale of the tails, if it is not `size`.
    tails: Number = None

    @classmethod
    def of(cls, mass: Number, width: Number, tuned_width: Number = None) -> "BreitWigner":
        """The tails keep to the tuned width, unless that is far off."""
        if tuned_width is None:
            return cls(mass * mass, mass * width)
        lag = np.log(tuned_width / width)
        kept = lag / np.sqrt(np.sqrt(np.sqrt(1 + (lag / _LAG) ** 8)))
        return cls(mass * mass, mass * width, mass * width * np.exp(kept))

    def between(self, low: Number, high: Number | None, unit: Number) -> tuple[Number, Number]:
        """s − low, and |ds / d unit|. The unit interval runs from `high`, or ∞, down to `low`."""
        start = 0.0 if high is None else self._share_above(high)
        span = self._share_above(low) - start
        share = start + span * unit
        inverse = 1 / (share * (1 - share))
        t, slope = _SCALE * (1 - 2 * share) * inverse, _SCALE * inverse * (inverse - 2)
        scale = stretch = self.size
        if self.tails is not None:
            core, change = _CORE / (_CORE + abs(t)), self.size - self.tails
            scale, stretch = self.tails + change * core, self.tails + change * core * core
        excess = t * scale + (self.centre - low)
        return np.maximum(excess, 1e-15 * self.size), np.maximum(stretch * slope * span, 0)

    def sharpness(self, square: Number) -> Number:
        """About how much denser its points lie at this s than those of a map that ignores it."""
        return 1 + self.centre**2 / ((square - self.centre) ** 2 + self.size**2)

    def _share_above(self, square: Number) -> Number:
        distance = square - self.centre
        t = abs(distance) / self.size
        if self.tails is not None:
            half = (abs(distance) - _CORE * self.size) / (2 * self.tails)
            t = half + np.sqrt(half * half + _CORE * abs(distance) / self.tails)
        outer = 2 * _SCALE / (t + 2 * _SCALE + np.sqrt(t * t + 4 * _SCALE**2))
        return np.where(distance > 0, outer, 1 - outer)
