"""The anchors' quantile tables as one smooth function of the coordinates.

The tables are rotated to their principal axes, where a few numbers hold the signal and the rest is
noise, which the regression drops. Noise that moved with the parameters would fake information.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memstat.support.types import Floats
from memstat.templates.building.denoising import denoiser
from memstat.templates.morphing.quantiles import SLICE_EDGES, SLICES, X_LEVELS, Y_LEVELS, shares
from memstat.templates.morphing.series import Series, fit_series


def smooth(units: Floats, tables: Floats) -> Series:
    """`tables` has a row per anchor: ln σ, then the quantiles."""
    from scipy.linalg import block_diag

    mean = tables.mean(axis=0)
    total, x, y = np.split(tables, [1, 1 + len(X_LEVELS)], axis=1)
    blocks = [
        fit_series(units, total - total.mean()),
        _fit_quantiles(units, x, X_LEVELS, np.ones(1)),
    ]
    if y.size:
        blocks.append(_fit_quantiles(units, y, Y_LEVELS, np.diff(SLICE_EDGES)))
    constant = np.zeros((1, units.shape[1]), dtype=int)
    every = np.vstack([constant, *(block.degrees for block in blocks)])
    degrees, rows = np.unique(every, axis=0, return_inverse=True)
    mixing = block_diag(np.ones((1, 1)), *(block.mixing for block in blocks))
    series = Series(
        degrees,
        (rows.ravel() == np.arange(len(degrees))[:, None]) @ mixing,
        np.vstack([mean, block_diag(*(block.patterns for block in blocks))]),
        mean + np.hstack([block.held_out for block in blocks]),
    )
    series = _denoised(series, tables, slice(1, 1 + len(X_LEVELS)), 1)
    return _denoised(series, tables, slice(1 + len(X_LEVELS), None), SLICES) if y.size else series


def _denoised(series: Series, tables: Floats, columns: slice, slices: int) -> Series:
    def sliced(rows: Floats) -> Floats:
        return rows[:, columns].reshape(len(rows), slices, -1)

    denoise = denoiser(sliced(tables).mean(axis=0), sliced(tables - series.held_out))

    def linear(rows: Floats) -> Floats:
        changed = rows.copy()
        changed[:, columns] = denoise(sliced(rows)).reshape(len(rows), -1)
        return changed

    return _mapped(series, linear)


def level_weights(quantiles: Floats, levels: Floats) -> Floats:
    """The inverse of a quantile's standard deviation, up to a factor."""
    slopes = np.gradient(quantiles.mean(axis=0), levels)
    share = shares(levels)
    weights: Floats = np.sqrt(share * (1 - share)) / (np.abs(slopes) + 0.02 * slopes.mean() + 1e-9)
    return weights


def _fit_quantiles(units: Floats, quantiles: Floats, levels: Floats, slices: Floats) -> Series:
    """`slices` holds the share of the events in each."""
    shape = (-1, len(slices), len(levels))
    weights = np.outer(np.sqrt(slices), level_weights(quantiles.reshape(-1, len(levels)), levels))
    scaled = (quantiles - quantiles.mean(axis=0)).reshape(shape) * weights
    across = _principal_axes(scaled.transpose(0, 2, 1).reshape(-1, len(slices)))
    along = _principal_axes(scaled.reshape(-1, len(levels)))

    def restored(rotated: Floats) -> Floats:
        tables: Floats = across @ rotated.reshape(shape) @ along.T / weights
        return tables.reshape(len(rotated), weights.size)

    rotated = (across.T @ scaled @ along).reshape(len(units), -1)
    return _mapped(fit_series(units, rotated), restored)


def _mapped(series: Series, linear: Callable[[Floats], Floats]) -> Series:
    return replace(series, patterns=linear(series.patterns), held_out=linear(series.held_out))


def _principal_axes(rows: Floats) -> Floats:
    axes: Floats = np.linalg.eigh(rows.T @ rows)[1]
    return axes
