"""A user's anchors, as events or as histograms, turned into quantile tables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from memstat.events.histogram import bin_sums
from memstat.events.observables import Observable
from memstat.support.types import Floats
from memstat.templates.building.smoothing import level_weights
from memstat.templates.morphing.morph import FLOOR
from memstat.templates.morphing.quantiles import (
    SLICE_EDGES,
    SLICES,
    X_LEVELS,
    Y_LEVELS,
    QuantileTable,
)

#: A histogram is cut into about this many cells.
_CELLS = 100_000
#: The numbers of polynomials, from few to many, to which the tables of events are smoothed.
_X_TERMS = (4, 6, 8, 12, 18, 27, 40, 60)
_SLICE_AND_Y_TERMS = ((3, 5), (5, 7), (8, 10), (12, 14), (20, 20), (32, 28))


@dataclass(frozen=True, eq=False)
class Source:
    """Weighted points in the observables: events, or the cells of a histogram."""

    columns: list[Floats]
    weights: Floats
    #: The size of an unweighted sample of the same precision; infinite if it is exact.
    effective: float
    #: What the shape is multiplied by in an absolute prediction.
    total: float
    #: The flat contents in the channel's bins, if the source is a histogram.
    histogram: Floats | None = None

    @classmethod
    def of_histogram(
        cls, observables: Sequence[Observable], edges: list[Floats], sums: Floats, variance: float
    ) -> "Source":
        """`sums` has flow bins, `edges` include the observables', `variance` is the total's."""
        parts = max(round((_CELLS / sums.size) ** (1 / sums.ndim)), 1)
        fine, places = np.maximum(sums, 0.0), []
        for axis, inner in enumerate(edges):
            outer = np.concatenate([[2 * inner[0] - inner[1]], inner, [2 * inner[-1] - inner[-2]]])
            cuts = np.interp(
                np.arange((len(outer) - 1) * parts + 1) / parts, range(len(outer)), outer
            )
            fine = _subdivided(fine, axis, outer, cuts)
            places.append(cuts)
        cells = np.nonzero(fine > 0)
        # Cells of one row must not tie, or the slices would cut them in an arbitrary order.
        jitter = np.random.default_rng(0).uniform(0.01, 0.99, (len(cells), len(cells[0])))
        columns = [
            cuts[cell] + np.diff(cuts)[cell] * offset
            for cuts, cell, offset in zip(places, cells, jitter, strict=True)
        ]
        middles = [(cuts[parts::parts] + cuts[:-1:parts]) / 2 for cuts in places]
        centres = np.meshgrid(*middles, indexing="ij")
        histogram = bin_sums(observables, [centre.ravel() for centre in centres], sums.ravel())
        total = float(sums.sum())
        effective = total**2 / variance if variance else math.inf
        return cls(columns, fine[cells], effective, total, histogram / total)


def _subdivided(sums: Floats, axis: int, edges: Floats, cuts: Floats) -> Floats:
    """Along a monotone cubic through the cumulative sums: steps would widen a moving peak."""
    from scipy.interpolate import PchipInterpolator

    cumulative = np.insert(np.cumsum(sums, axis=axis), 0, 0.0, axis=axis)
    with np.errstate(over="ignore"):
        return np.asarray(np.diff(PchipInterpolator(edges, cumulative, axis=axis)(cuts), axis=axis))


def tabulate(
    table: QuantileTable, sources: Sequence[Source], *, uncertain: bool
) -> tuple[Floats, Floats, Floats]:
    """A row per source of tables, residuals, and the χ² per expected event that its noise causes.

    Adding the residuals back gives a histogram again, less its noise if it is `uncertain`.
    """
    tables = np.array([table.measure(source.columns, source.weights) for source in sources])
    residuals = np.zeros((len(sources), len(table.probabilities(tables[0]))))
    noises = np.zeros(len(sources))
    if rows := [row for row, source in enumerate(sources) if source.histogram is None]:
        tables[rows], noises[rows] = _smoothed(table, [sources[row] for row in rows], tables[rows])
    for row, source in enumerate(sources):
        if source.histogram is None:
            continue
        if uncertain and math.isfinite(source.effective):
            tables[row], residuals[row], noises[row] = _denoised(table, source, tables[row])
        else:
            residuals[row] = source.histogram - table.probabilities(tables[row])
    return tables, residuals, noises


def _y_steps(table: QuantileTable) -> range:
    return range(len(_SLICE_AND_Y_TERMS) if len(table.scales) > 1 else 1)


def _denoised(table: QuantileTable, source: Source, own: Floats) -> tuple[Floats, Floats, float]:
    """The smoothing that Akaike's criterion prefers, and the residual beyond three σ of χ²."""
    assert source.histogram is not None
    counts = source.effective * source.histogram
    # One degree of freedom per bin that holds an event.
    bins = float(np.minimum(np.abs(counts), 1).sum())
    trials = []
    for x, y in product(range(len(_X_TERMS)), _y_steps(table)):
        smooth = _projected(own[None], x, y)[0]
        misses = counts - source.effective * table.probabilities(smooth)
        chi_squared = float(np.sum(misses**2 / (np.abs(counts - misses / 2) + 1)))
        terms = min(_X_TERMS[x] + (len(table.scales) > 1) * math.prod(_SLICE_AND_Y_TERMS[y]), bins)
        trials.append((chi_squared + 2 * terms, chi_squared, terms, smooth, misses))
    _, chi_squared, terms, smooth, misses = min(trials, key=lambda trial: trial[0])
    left = bins - terms
    kept = max(1 - (left + 3 * math.sqrt(2 * left)) / (chi_squared + 1e-300), 0.0)
    return smooth, kept * misses / source.effective, (terms + kept**2 * left) / source.effective


def _smoothed(
    table: QuantileTable, sources: Sequence[Source], tables: Floats
) -> tuple[Floats, Floats]:
    """Tables of half the events are tested on the other half, to see what smoothing they bear."""
    halves, counts = [], []
    for source, parity in product(sources, (0, 1)):
        columns, weights = [c[parity::2] for c in source.columns], source.weights[parity::2]
        halves.append(table.measure(columns, weights))
        counts.append(np.maximum(bin_sums(table.observables, columns, weights), 0) / weights.mean())
    others = np.array(counts).reshape(len(sources), 2, -1)[:, ::-1].reshape(len(counts), -1)

    def shapes(x: int, y: int) -> Floats:
        return np.array([table.probabilities(t) for t in _projected(np.array(halves), x, y)])

    def fitness(x: int, y: int) -> float:
        # A stray event in an empty region must not decide.
        return float(np.sum(others * np.log(shapes(x, y) + 0.1 / others.sum(axis=1)[:, None])))

    # One step finer than the best: the whole sample bears more, and a bias is worse than noise.
    def chosen(count: int, fitness_at: Callable[[int], float]) -> int:
        return min(max(range(count), key=fitness_at) + 1, count - 1)

    x = chosen(len(_X_TERMS), lambda step: fitness(step, 2))
    y = chosen(len(_y_steps(table)), lambda step: fitness(x, step))
    first, second = shapes(x, y).reshape(len(sources), 2, -1).transpose(1, 0, 2)
    noises = np.sum((first - second) ** 2 / (2 * (first + second) + FLOOR), axis=1)
    return _projected(tables, x, y), noises


def _projected(tables: Floats, x_step: int, y_step: int) -> Floats:
    x, y = np.split(tables, [len(X_LEVELS)], axis=1)
    x = x @ _projector(level_weights(x, X_LEVELS), _X_TERMS[x_step]).T
    if not y.size:
        return x
    slice_terms, y_terms = _SLICE_AND_Y_TERMS[y_step]
    across = _projector(np.sqrt(np.diff(SLICE_EDGES)), slice_terms)
    along = _projector(level_weights(y.reshape(-1, len(Y_LEVELS)), Y_LEVELS), y_terms)
    y = across @ y.reshape(len(y), SLICES, -1) @ along.T
    return np.hstack([x, y.reshape(len(y), -1)])


def _projector(weights: Floats, terms: int) -> Floats:
    """Weighted least squares onto a straight line plus the slowest cosines."""
    places = (np.arange(len(weights)) + 0.5) / len(weights)
    basis = np.column_stack([places, np.cos(np.pi * np.outer(places, np.arange(terms - 1)))])
    projector: Floats = basis @ np.linalg.pinv(basis * weights[:, None]) * weights
    return projector
