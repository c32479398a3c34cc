"""Fills a box with anchors until the morph predicts each of them from the others."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from memstat import __version__
from memstat.events.histogram import bin_sums
from memstat.events.observables import Observable
from memstat.events.origin import Origin
from memstat.events.table import Events
from memstat.physics.sobol import sobol_points
from memstat.support.cache import Arrays, cached_arrays
from memstat.support.progress import Advance, progress
from memstat.support.threads import in_blocks
from memstat.support.types import Floats
from memstat.templates.box import Box
from memstat.templates.morph import Morph
from memstat.templates.quantiles import QuantileTable
from memstat.templates.smoothing import smooth

#: Changes whenever the same inputs would give other arrays.
_FORMAT = "1.0.0"
_POINTS = 1 << 17
#: Anchors are added until a fit of so many events is expected to shift by less than so many σ.
_EVENTS, _SHIFT = 1e4, 0.07
_ROUNDS, _GROWTH = 3, 1.5
#: An anchor with fewer events inside the cuts says nothing about a shape.
_FEWEST_EVENTS = 200
_FEWEST_ANCHORS = 4
_SOBOL_DIMENSIONS = 20


def load_morph(origin: Origin, observables: tuple[Observable, ...], box: Box) -> Morph | None:
    """From the disk cache, or else built. None if no events pass the cuts anywhere in the box."""
    binning = [replace(observable, name="", label="", flow=True) for observable in observables]
    inputs = (_FORMAT, __version__, origin.digest, binning, box)
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()
    arrays = cached_arrays("templates", digest, _Builder(origin, observables, box).build)
    if "empty" in arrays:
        return None
    return Morph(observables, **arrays | {"leptons": int(arrays["leptons"])})


@dataclass(frozen=True)
class _Anchor:
    """The arrays have a row per chirality."""

    units: Floats
    #: ln σ, then the quantiles.
    tables: Floats
    rates: Floats
    #: Half the difference between the estimates of `rates` from either half of the points.
    scatter: Floats
    lowest: Floats


@dataclass
class _Builder:
    origin: Origin
    observables: tuple[Observable, ...]
    box: Box

    @property
    def _points(self) -> int:
        return _POINTS << self.box.depth

    def build(self) -> Arrays:
        dimensions = len(self.box.axes)
        count = min(8 + 8 * dimensions + 2 * dimensions**2, 160)
        if (pilot := self._pilot(self._places(count))) is None:
            return {"empty": np.array(True)}
        columns = [observable(pilot) for observable in self.observables]
        table = QuantileTable(self.observables, QuantileTable.scales_for(columns), np.empty(0))
        anchors: list[_Anchor] = []
        morph, done = None, 0
        for _ in range(_ROUNDS):
            with progress("template anchors", count - done) as advance:
                anchors += self._anchors(table, done, count, advance)
            if len(anchors) >= _FEWEST_ANCHORS:
                morph = self._morph(table, anchors, pilot.leptons.shape[1])
                if morph.error() * _EVENTS**0.5 < _SHIFT:
                    break
            done, count = count, round(_GROWTH * count)
        return morph.to_arrays() if morph else {"empty": np.array(True)}

    def _places(self, count: int) -> Floats:
        """A sequence that is denser near the faces, where polynomials need it."""
        dimensions = len(self.box.axes)
        even = sobol_points(count, min(dimensions, _SOBOL_DIMENSIONS))
        more = np.random.default_rng(0).random((count, dimensions - even.shape[1]))
        return -np.cos(np.pi * np.hstack([even, more]))

    def _pilot(self, places: Floats) -> Events | None:
        for units in (np.zeros(places.shape[1]), *places):
            events = self.origin.weighted(self.box.points(units)[0], self._points // 8)
            if len(events) >= _FEWEST_EVENTS // 8:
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

    def _anchor(self, table: QuantileTable, units: Floats, stream: int) -> _Anchor | None:
        """Each has its own stream, so that their noise averages out."""
        rows = []
        for point in self.box.points(units):
            events = self.origin.weighted(point, self._points, stream)
            weights = np.ones(len(events)) if events.weights is None else events.weights
            if len(events) < _FEWEST_EVENTS or not weights.sum() > 0:
                return None
            columns = [observable(events) for observable in self.observables]
            first, second = (
                bin_sums(self.observables, [column[half] for column in columns], weights[half])
                for half in (slice(len(events) // 2), slice(len(events) // 2, None))
            )
            entries = np.append(np.log(weights.sum()), table.measure(columns, weights))
            rows.append((entries, first + second, first - second, [c.min() for c in columns]))
        return _Anchor(units, *(np.array(column) for column in zip(*rows, strict=True)))

    def _morph(self, table: QuantileTable, anchors: list[_Anchor], leptons: int) -> Morph:
        units, rates = np.array([a.units for a in anchors]), np.array([a.rates for a in anchors])
        smoothed = smooth(units, np.array([anchor.tables for anchor in anchors]))
        unchecked = np.zeros(len(anchors))
        morph = Morph(
            self.observables,
            table.scales,
            np.min([anchor.lowest for anchor in anchors], axis=(0, 1)),
            smoothed.degrees,
            smoothed.coefficients,
            np.ones(rates.shape[2]),
            units,
            unchecked,
            unchecked,
            leptons,
        )
        # A few points' worth on both sides leaves alone the bins that the anchors hardly reach.
        prior = 3 / self._points
        morphed = np.array([morph.rates(place) for place in units])
        morph = replace(morph, correction=(_pooled(rates) + prior) / (_pooled(morphed) + prior))
        checks = [
            _shifts(morph, anchor, morph.rates_of(held_out))
            for anchor, held_out in zip(anchors, smoothed.held_out, strict=True)
        ]
        misses, noises = np.array(checks).T
        return replace(morph, misses=misses, noises=noises)


def _pooled(rates: Floats) -> Floats:
    pooled: Floats = np.sum(rates / rates.sum(axis=2, keepdims=True), axis=(0, 1))
    return pooled


def _shifts(morph: Morph, anchor: _Anchor, predicted: Floats) -> Floats:
    """How far the anchor's miss, and its noise, would move a fit: in σ², per event.

    That is gᵀ F⁻¹ g, with the Fisher matrix F of the coordinates, the chirality and the total, and
    g = Σ deviation × score. The box acts as a weak prior, so unconstrained directions do not count.
    """
    step = 1e-3
    rates = morph.rates(anchor.units)
    moves = step * np.eye(len(anchor.units))
    slopes = [(morph.rates(anchor.units + move) - rates) / step for move in moves]
    shifts = []
    for mix in ([[1.0]], [[0.9, 0.1], [0.1, 0.9]])[len(rates) - 1]:
        expected = mix @ rates
        directions = [expected, rates[-1] - rates[0], *(mix @ slope for slope in slopes)]
        scores = np.array(directions) / expected
        fisher = (scores * expected) @ scores.T / expected.sum() + np.eye(len(scores)) / _EVENTS
        deviations = np.array([mix @ (anchor.rates - predicted), mix @ anchor.scatter])
        pulls = scores @ deviations.T / np.sum(mix @ anchor.rates)
        shifts.append(np.sum(pulls * np.linalg.solve(fisher, pulls), axis=0))
    mean: Floats = np.mean(shifts, axis=0)
    return mean
