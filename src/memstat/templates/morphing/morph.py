"""A histogram as a smooth function of the place in a box of coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from memstat.events.observables import Observable
from memstat.numerics.differences import difference
from memstat.support.cache import Arrays
from memstat.support.types import Floats, Integers
from memstat.templates.morphing.quantiles import QuantileTable
from memstat.templates.morphing.series import sum_series

#: No bin has a smaller probability, so that −2 ln L is finite wherever the process exists.
FLOOR = 1e-13
#: How far a series is followed beyond its box, whose half width is 1.
_OVERHANG = 1.1
#: An error is judged by this quantile of so many anchors nearby.
_QUANTILE, _NEIGHBOURS = 0.7, 24


def slopes_at(
    function: Callable[[Floats], Floats],
    place: Floats,
    step: float = 1e-3,
    here: Floats | None = None,
) -> Floats:
    """A row for each coordinate of `place`. `here` is as in `difference`."""
    moves, anywhere = step * np.eye(len(place)), (place - np.inf, place + np.inf)
    return np.array([difference(function, place, move, anywhere, here) / step for move in moves])


@dataclass(frozen=True, eq=False)
class Morph:
    observables: tuple[Observable, ...]
    #: Covers all inputs.
    digest: str
    scales: Floats
    lowest: Floats
    degrees: Integers
    #: With `degrees`, the `Series` for ln σ and then the quantile table.
    mixing: Floats
    patterns: Floats
    #: A factor per bin for what stands still in GeV, such as a cut or a step of the efficiency.
    correction: Floats
    #: (anchors, coordinates), without the linear one.
    anchors: Floats
    #: Per anchor, the squared shift of fitted parameters in σ, per event, when it is fitted with
    #: the morph of the others; and the part of that which the anchor's own noise explains.
    misses: Floats
    noises: Floats
    #: The quasi-random points of an anchor.
    points: int
    parents: int

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self.observables, self.scales, self.lowest)

    def rates(self, units: Floats) -> Floats:
        """σ of each bin at unit factor: a row for each end of a linear coordinate."""
        places = np.clip(units, -_OVERHANG, _OVERHANG)[None]
        if self.degrees.shape[1] > len(units):
            places = np.array([[*places[0], -1.0], [*places[0], 1.0]])
        return self.rates_of(sum_series(self.degrees, self.mixing, self.patterns, places))

    def rates_of(self, tables: Floats) -> Floats:
        shapes = np.array([self._table.probabilities(table[1:]) for table in tables])
        shapes = shapes * self.correction + FLOOR
        rates: Floats = shapes * (np.exp(tables[:, :1]) / shapes.sum(axis=1, keepdims=True))
        return rates

    def noise(self, units: Floats | None = None) -> float:
        """Like `error`, from the noise of a single anchor."""
        return float(np.sqrt(np.quantile(self.noises[self._near(units)], _QUANTILE)))

    def error(self, units: Floats | None = None) -> float:
        """The expected shift of fitted parameters in σ, per √events: near a place, or overall."""
        miss = float(np.quantile(self.misses[self._near(units)], _QUANTILE))
        noise = self.noise(units) ** 2
        # The regression averages an anchor's noise with that of the others.
        pooling = min(3 ** self.anchors.shape[1] / len(self.anchors), 0.5)
        return float(np.sqrt(max(miss - (1 + pooling) * noise, 0) + pooling * min(miss, noise)))

    def _near(self, units: Floats | None) -> "Integers | slice":
        if units is None or not len(units):
            return slice(None)
        return np.argsort(np.sum((self.anchors - units) ** 2, axis=1))[:_NEIGHBOURS]

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)[2:]}
