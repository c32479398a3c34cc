"""Compares a morph with directly computed histograms, by the shift that a fit would suffer."""

import math
from dataclasses import dataclass

import numpy as np

from memstat.events.histogram import bin_sums
from memstat.samples.origin import Origin
from memstat.support.cache import Arrays, cached_arrays
from memstat.support.digests import digest_of
from memstat.support.progress import progress
from memstat.support.types import Floats
from memstat.templates.building.box import Box
from memstat.templates.morphing.morph import Morph, slopes_at

#: The box is a prior that is worth one in so many events: unconstrained directions do not count.
_PRIOR_EVENTS = 1e4
#: A spot check serves this far around its place, in half widths of the box and in mix.
_REACH, _MIX_REACH = 0.016, 0.1
_BATCH, _MOST_BATCHES = 1 << 19, 8
_STEPS, _LARGEST_SHIFT = 4, 0.1
#: The noise aimed at, in σ.
_NOISE = 0.05
#: The share of the morph's error that a spot check is taken to leave.
_REMAINDER = 0.3
#: Those below are the anchors'.
_FIRST_STREAM = 10_000


def fit_shifts(morph: Morph, units: Floats, mix: float, deviations: Floats) -> Floats:
    """For rows of deviations in the bins' probabilities, what a fit would make of each.

    A row holds the shifts F⁻¹g of ln σ, the mix and `units`, and then gᵀF⁻¹g, their square in
    σ² per event. F is the Fisher matrix, and g = Σ deviation × score.
    """
    rates = morph.rates(units)
    # A little of the other end keeps the scores finite where one of them vanishes.
    mix = min(max(mix, 0.05), 0.95)
    ends = np.array([1 - mix, mix]) if len(rates) == 2 else np.ones(1)
    expected = ends @ rates
    slopes = slopes_at(lambda place: ends @ morph.rates(place), units, here=expected)
    scores = np.array([expected, rates[-1] - rates[0], *slopes]) / expected
    fisher = (scores * expected) @ scores.T / expected.sum() + np.eye(len(scores)) / _PRIOR_EVENTS
    pulls = scores @ deviations.T
    shifts = np.linalg.solve(fisher, pulls)
    return np.vstack([shifts, np.sum(pulls * shifts, axis=0)]).T


@dataclass(frozen=True, eq=False)
class SpotCheck:
    """Small shifts of a morph's arguments that make a fit unbiased near one place."""

    box: Box
    units: Floats
    mix: float
    #: Of ln σ, the mix and the units.
    shifts: Floats
    #: As `Morph.error`: what was measured without the shifts, and what is left with them.
    miss: float
    error: float

    def serves(self, box: Box, units: Floats, mix: float) -> bool:
        near = np.abs(units - self.units).max(initial=0) <= _REACH if box == self.box else False
        return bool(near and abs(mix - self.mix) <= _MIX_REACH)


def spot_check_near(
    origin: Origin, box: Box, morph: Morph, units: Floats, mix: float, events: float
) -> SpotCheck | None:
    """At the nearest place of a lattice, which fits share. None if it would only add noise."""
    units = np.clip(np.round(units / _REACH) * _REACH, -1, 1) + 0.0
    mix = round(mix / _MIX_REACH) * _MIX_REACH
    error = morph.error(units)
    batch_noise = morph.noise(units) * math.sqrt(morph.points / _BATCH)
    needed = max(events * (batch_noise / _NOISE) ** 2, 1.0)
    batches = min(2 ** round(math.log2(needed)), _MOST_BATCHES)
    noise = batch_noise / math.sqrt(batches)
    if noise > 0.6 * error:
        return None

    def build() -> Arrays:
        point, exact = box.point(units, mix), np.zeros_like(morph.correction)
        with progress("template check", batches) as advance:
            for stream in range(_FIRST_STREAM, _FIRST_STREAM + batches):
                found = origin.weighted(point, _BATCH, stream)
                columns = [observable(found) for observable in morph.observables]
                exact += bin_sums(morph.observables, columns, found.weights) / batches
                advance(1)
        return {"exact": exact}

    key = digest_of(morph.digest, (units.tolist(), mix, batches))
    exact = cached_arrays("templates", key, build)["exact"]
    shifts, before, after = _matching_shifts(morph, units, mix, exact)
    miss = math.sqrt(max(before - noise**2, 0.0))
    remaining = math.sqrt(noise**2 + _REMAINDER**2 * before + after)
    return SpotCheck(box, units, mix, shifts, miss, remaining)


def _matching_shifts(
    morph: Morph, units: Floats, mix: float, exact: Floats
) -> tuple[Floats, float, float]:
    """The best of a few scoring steps, and the squared miss without and with it."""
    shifts, trials = np.zeros(len(units) + 2), []
    for _ in range(_STEPS):
        place = (units + shifts[2:], mix + shifts[1])
        morphed = math.exp(shifts[0]) * mixed(morph.rates(place[0]), place[1])
        *step, square = fit_shifts(morph, *place, ((exact - morphed) / morphed.sum())[None])[0]
        trials.append((float(square), shifts))
        shifts = np.clip(shifts + step, -_LARGEST_SHIFT, _LARGEST_SHIFT)
    least, best = min(trials, key=lambda trial: trial[0])
    return best, trials[0][0], least


def mixed(rates: Floats, mix: float) -> Floats:
    """Linear in the mix, also where a shift has carried it a little beyond 0 or 1."""
    if len(rates) == 1:
        return rates[0]  # type: ignore[no-any-return]
    linear: Floats = np.array([1 - mix, mix]) @ rates
    return linear if 0 <= mix <= 1 else np.maximum(linear, rates.min(axis=0) / 2)
