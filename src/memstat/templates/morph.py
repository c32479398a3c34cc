"""A histogram as a smooth function of the place in a box of coordinates."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from memstat.events.observables import Observable
from memstat.support.cache import Arrays
from memstat.support.types import Floats, Integers
from memstat.templates.quantiles import QuantileTable
from memstat.templates.regression import chebyshev

#: No bin has a smaller probability, so that −2 ln L is finite wherever the process exists.
FLOOR = 1e-13
#: How far a series is followed beyond its box, whose half width is 1.
_OVERHANG = 1.1
_NEIGHBOURS = 16


@dataclass(frozen=True, eq=False)
class Morph:
    observables: tuple[Observable, ...]
    scales: Floats
    lowest: Floats
    degrees: Integers
    #: (terms, chiralities, entries): series for ln σ and then the quantile table.
    coefficients: Floats
    #: A factor per bin for what stands still in GeV, such as a cut or a step of the efficiency.
    correction: Floats
    #: (anchors, coordinates)
    anchors: Floats
    #: Per anchor, the squared shift of fitted parameters in σ, per event, when it is fitted with
    #: the morph of the others; and the part of that which the anchor's own noise explains.
    misses: Floats
    noises: Floats
    leptons: int

    @cached_property
    def _table(self) -> QuantileTable:
        return QuantileTable(self.observables, self.scales, self.lowest)

    def rates(self, units: Floats) -> Floats:
        """(chiralities, bins): the cross section of each bin at unit strength."""
        terms = chebyshev(self.degrees, np.clip(units, -_OVERHANG, _OVERHANG))
        flat = terms @ self.coefficients.reshape(len(terms), -1)
        return self.rates_of(flat.reshape(self.coefficients.shape[1:]))

    def rates_of(self, tables: Floats) -> Floats:
        shapes = np.array([self._table.probabilities(table[1:]) for table in tables])
        shapes = shapes * self.correction + FLOOR
        rates: Floats = shapes * (np.exp(tables[:, :1]) / shapes.sum(axis=1, keepdims=True))
        return rates

    def error(self, units: Floats | None = None) -> float:
        """The expected shift of fitted parameters in σ, per √events: near a place, or overall."""
        near = np.arange(len(self.anchors))
        if units is not None and len(units):
            near = np.argsort(np.sum((self.anchors - units) ** 2, axis=1))[:_NEIGHBOURS]
        miss, noise = float(np.median(self.misses[near])), float(np.median(self.noises[near]))
        # The regression averages an anchor's noise with that of the others.
        pooling = len(self.degrees) / len(self.anchors) / 2
        return float(np.sqrt(max(miss - (1 + pooling) * noise, 0) + pooling * min(miss, noise)))

    def to_arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}
