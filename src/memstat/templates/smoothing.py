"""The anchors' quantile tables as one smooth function of the coordinates.

The tables are rotated to their principal axes, where a few numbers hold the signal and the rest is
noise, which the regression drops. Noise that moved with the parameters would fake information.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memstat.support.types import Floats, Integers
from memstat.templates.quantiles import SLICE_EDGES, SLICES, X_LEVELS, Y_LEVELS, shares
from memstat.templates.regression import Series, fit_series

#: A difference between chiralities is real if less than this share of it is unpredictable.
_NOISE_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Smoothed:
    #: (terms, coordinates)
    degrees: Integers
    #: (terms, chiralities, entries)
    coefficients: Floats
    #: (anchors, chiralities, entries), each predicted from the other anchors.
    held_out: Floats


def smooth(units: Floats, tables: Floats) -> Smoothed:
    """`tables` is (anchors, one or two chiralities, entries); an entry row starts with ln σ."""
    split = 1 + len(X_LEVELS)
    blocks: list[tuple[slice, Callable[[Floats, Floats, Floats], Series]]]
    blocks = [(slice(0, 1), _fit_plain), (slice(1, split), _fit_marginal)]
    if tables.shape[2] > split:
        blocks.append((slice(split, None), _fit_sliced))
    mean = tables.mean(axis=1)
    terms: dict[tuple[int, ...], Floats] = {}
    held_out = np.zeros_like(tables)

    def add(series: Series, entries: slice, signs: Floats) -> None:
        held_out[:, :, entries] += signs[:, None] * series.held_out[:, None]
        for degrees, row in zip(series.degrees, series.coefficients, strict=True):
            terms.setdefault(degrees, np.zeros(tables.shape[1:]))[:, entries] += np.outer(
                signs, row
            )

    for entries, fit in blocks:
        typical = mean[:, entries]
        add(fit(units, typical, typical), entries, np.ones(tables.shape[1]))
        if tables.shape[1] == 2:
            add(fit(units, tables[:, 1, entries] - typical, typical), entries, np.array([-1, 1]))
    degrees = np.array(list(terms), dtype=int).reshape(len(terms), units.shape[1])
    return Smoothed(degrees, np.array(list(terms.values())), held_out)


def _fit_plain(units: Floats, targets: Floats, typical: Floats) -> Series:
    return fit_series(units, targets)


def _fit_marginal(units: Floats, targets: Floats, typical: Floats) -> Series:
    weights = level_weights(typical, X_LEVELS)
    axes = _principal_axes(targets * weights)
    series = _fit_signal(units, (targets * weights) @ axes)
    return _mapped(series, lambda rotated: rotated @ axes.T / weights)


def _fit_sliced(units: Floats, targets: Floats, typical: Floats) -> Series:
    shape = (-1, SLICES, len(Y_LEVELS))
    levels = level_weights(typical.reshape(-1, len(Y_LEVELS)), Y_LEVELS)
    weights = np.outer(np.sqrt(np.diff(SLICE_EDGES)), levels)
    scaled = targets.reshape(shape) * weights
    across = _principal_axes(scaled.transpose(0, 2, 1).reshape(-1, SLICES))
    along = _principal_axes(scaled.reshape(-1, len(Y_LEVELS)))

    def restored(rotated: Floats) -> Floats:
        tables: Floats = across @ rotated.reshape(shape) @ along.T / weights
        return tables.reshape(len(rotated), -1)

    rotated = (across.T @ scaled @ along).reshape(len(units), -1)
    return _mapped(_fit_signal(units, rotated), restored)


def _fit_signal(units: Floats, targets: Floats) -> Series:
    """Exactly zero if the targets are noise, as the effect of the chirality on P_lT is."""
    series = fit_series(units, targets)
    if np.sum((targets - series.held_out) ** 2) < _NOISE_SHARE * np.sum(targets**2):
        return series
    return _mapped(series, np.zeros_like)


def _mapped(series: Series, linear: Callable[[Floats], Floats]) -> Series:
    return Series(series.degrees, linear(series.coefficients), linear(series.held_out))


def level_weights(quantiles: Floats, levels: Floats) -> Floats:
    """The inverse of a quantile's standard deviation, up to a factor."""
    slopes = np.gradient(quantiles.mean(axis=0), levels)
    share = shares(levels)
    weights: Floats = np.sqrt(share * (1 - share)) / (np.abs(slopes) + 0.02 * slopes.mean() + 1e-9)
    return weights


def _principal_axes(rows: Floats) -> Floats:
    axes: Floats = np.linalg.eigh(rows.T @ rows)[1]
    return axes
