"""Fills a box with anchors until the morph predicts each of them from the others."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.histogram import bin_sums
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.numerics.sobol import sobol_points
from memstat.samples.origin import Origin
from memstat.support.cache import Arrays, cached_arrays
from memstat.support.digests import digest_of
from memstat.support.progress import Advance, progress
from memstat.support.threads import in_blocks
from memstat.support.types import Floats
from memstat.templates.building.box import Box
from memstat.templates.building.smoothing import smooth
from memstat.templates.building.spot_check import fit_shifts
from memstat.templates.morphing.morph import Morph
from memstat.templates.morphing.quantiles import QuantileTable

#: The effective events of all anchors on one axis, and the limits on the points of each.
_BUDGET, _FEWEST_POINTS, _MOST_POINTS = 6e6, 1 << 15, 1 << 17
_PILOT_POINTS = 1 << 14
#: Anchors are added until a fit of so many events is expected to shift by less than so many σ.
_EVENTS, _SHIFT = 1e4, 0.8
_MOST_AT_FIRST, _ROUNDS, _GROWTH = 200, 2, 1.6
#: An anchor with fewer events inside the cuts says nothing about a shape.
_FEWEST_EVENTS = 200
_FEWEST_ANCHORS = 4
_SOBOL_DIMENSIONS = 20


def load_morph(origin: Origin, observables: tuple[Observable, ...], box: Box) -> Morph | None:
    """From the disk cache, or else built. None if no events pass the cuts anywhere in the box."""
    binning = [replace(observable, name="", label="", flow=True) for observable in observables]
    digest = digest_of(origin.digest, binning, box)
    arrays = cached_arrays("templates", digest, _Builder(origin, observables, box, digest).build)
    if "empty" in arrays:
        return None
    numbers: dict[str, Any] = {name: int(arrays[name]) for name in ("points", "parents")}
    return Morph(observables, digest, **arrays | numbers)


@dataclass(frozen=True)
class _Anchor:
    units: Floats
    #: The linear coordinate, if that moves; else 0.
    side: int
    #: ln σ, then the quantiles.
    table: Floats
    rates: Floats
    #: Half the difference between the estimates of `rates` from either half of the points.
    scatter: Floats
    lowest: Floats


@dataclass
class _Builder:
    origin: Origin
    observables: tuple[Observable, ...]
    box: Box
    digest: str
    points: int = _FEWEST_POINTS

    def build(self) -> Arrays:
        dimensions = len(self.box.axes)
        count = min(16 + 10 * dimensions + 6 * dimensions**2, _MOST_AT_FIRST)
        count += count // 4 * bool(self.box.linear)
        if (pilot := self._pilot(self._places(count))) is None:
            return {"empty": np.array(True)}
        self.points = _points_per_anchor(pilot, count, len(self.observables)) << self.box.depth // 2
        columns = [observable(pilot) for observable in self.observables]
        table = QuantileTable(self.observables, QuantileTable.scales_for(columns), np.empty(0))
        anchors: list[_Anchor] = []
        morph, done = None, 0
        for _ in range(_ROUNDS):
            with progress("template anchors", count - done) as advance:
                anchors += self._anchors(table, done, count, advance)
            if len(anchors) >= _FEWEST_ANCHORS:
                morph = self._morph(table, anchors)
                if morph.error() * _EVENTS**0.5 < _SHIFT:
                    break
            done, count = count, round(_GROWTH * count)
        return morph.to_arrays() if morph else {"empty": np.array(True)}

    def _places(self, count: int) -> Floats:
        """A sequence that is denser near the faces, where polynomials need it.

        The last column's sign chooses the linear coordinate's end.
        """
        dimensions = len(self.box.axes) + 1
        even = sobol_points(count, min(dimensions, _SOBOL_DIMENSIONS))
        more = np.random.default_rng(0).random((count, dimensions - even.shape[1]))
        return -np.cos(np.pi * np.hstack([even, more]))

    def _events(self, units: Floats, side: int, count: int, stream: int) -> Events:
        """None in a corner that a model's other parameters rule out."""
        try:
            return self.origin.weighted(self.box.point(units, side), count, stream)
        except UnphysicalError:
            return Events(np.empty((0, 1, 3)))

    def _pilot(self, places: Floats) -> Events | None:
        for units in (np.zeros(len(self.box.axes)), *places[:, :-1]):
            events = self._events(units, 0, _PILOT_POINTS, 0)
            if len(events) >= _FEWEST_EVENTS // 2:
                return events
        return None

    def _anchors(
        self, table: QuantileTable, start: int, stop: int, advance: Advance
    ) -> Iterable[_Anchor]:
        places = self._places(stop)
        found: list[_Anchor | None] = [None] * stop

        def work(first: int, last: int) -> None:
            for number in range(start + first, start + last):
                found[number] = self._anchor(table, places[number], stream=number + 2)
                advance(1)

        in_blocks(work, stop - start, smallest=1)
        return filter(None, found)

    def _anchor(self, table: QuantileTable, place: Floats, stream: int) -> _Anchor | None:
        """Each has its own stream, so that their noise averages out."""
        units, side = place[:-1], int(bool(self.box.linear) and place[-1] > 0)
        events = self._events(units, side, self.points, stream)
        weights = events.weights_or_ones
        if len(events) < _FEWEST_EVENTS or not weights.sum() > 0:
            return None
        columns = [observable(events) for observable in self.observables]
        first, second = (
            bin_sums(self.observables, [column[half] for column in columns], weights[half])
            for half in (slice(len(events) // 2), slice(len(events) // 2, None))
        )
        entries = np.append(np.log(weights.sum()), table.measure(columns, weights))
        lowest = np.array([column.min() for column in columns])
        return _Anchor(units, side, entries, first + second, first - second, lowest)

    def _morph(self, table: QuantileTable, anchors: list[_Anchor]) -> Morph:
        units, rates = np.array([a.units for a in anchors]), np.array([a.rates for a in anchors])
        places = units
        if self.box.linear:
            places = np.column_stack([units, [2.0 * anchor.side - 1 for anchor in anchors]])
        series = smooth(places, np.array([anchor.table for anchor in anchors]))
        unchecked = np.zeros(len(anchors))
        morph = Morph(
            self.observables,
            self.digest,
            table.scales,
            np.min([anchor.lowest for anchor in anchors], axis=0),
            series.degrees,
            series.mixing,
            series.patterns,
            np.ones(rates.shape[1]),
            units,
            unchecked,
            unchecked,
            self.points,
            self.origin.parents,
        )
        # A few points' worth on both sides leaves alone the bins that the anchors hardly reach.
        prior = 3 / self.points
        morphed = np.array([morph.rates(anchor.units)[anchor.side] for anchor in anchors])
        morph = replace(morph, correction=(_pooled(rates) + prior) / (_pooled(morphed) + prior))
        predictions = zip(anchors, morph.rates_of(series.held_out), strict=True)
        misses, noises = np.array([_shifts(morph, *prediction) for prediction in predictions]).T
        return replace(morph, misses=misses, noises=noises)


def _pooled(rates: Floats) -> Floats:
    pooled: Floats = np.sum(rates / rates.sum(axis=1, keepdims=True), axis=0)
    return pooled


def _shifts(morph: Morph, anchor: _Anchor, predicted: Floats) -> Floats:
    """How far the anchor's miss, and its noise, would move a fit: in σ², per event."""
    deviations = np.array([anchor.rates - predicted, anchor.scatter]) / anchor.rates.sum()
    return fit_shifts(morph, anchor.units, anchor.side, deviations)[:, -1]


def _points_per_anchor(pilot: Events, anchors: int, axes: int) -> int:
    """Cuts and uneven weights call for more points; with one axis, a point costs less."""
    weights = pilot.weights_or_ones
    efficiency = weights.sum() ** 2 / (weights @ weights) / _PILOT_POINTS
    wanted = 1 << round(math.log2(_BUDGET / axes / anchors / efficiency))
    return min(max(wanted, _FEWEST_POINTS), _MOST_POINTS)
