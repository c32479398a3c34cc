"""From quantiles to the probabilities of the user's bins, with continuous first derivatives."""

import math

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import exp
from memstat.support.types import Floats

_LEAST_SPACING = 1e-10
#: The tails continue with the mean slope of this many intervals.
_TAIL_INTERVALS = 4
#: This share of a bin goes to each neighbour in y. A bin that a boundary barely cuts into then has
#: a bounded score, so that one event in it cannot pull a fit.
_SPILL = 1e-4


@inlined
def _fill_levels(
    quantiles: Floats, levels: Floats, edges: Floats, scratch: Floats, out: Floats
) -> None:
    """The logit of the cumulative share is a monotone rational-quadratic spline of the variable.

    ℓ = ℓₖ + Δℓ (s t² + dₖ t (1 − t)) / (s + (dₖ + dₖ₊₁ − 2s) t (1 − t)), for the secant s, node
    slopes d (geometric means of secants) and the position t in the interval.
    """
    nodes, secants, slopes = scratch[0], scratch[1], scratch[2]
    last = len(levels) - 1
    middle, inner = last // 2, last - _TAIL_INTERVALS
    up = down = nodes[middle] = quantiles[middle]
    for k in range(1, middle + 1):
        up = nodes[middle + k] = max(quantiles[middle + k], up + _LEAST_SPACING)
        down = nodes[middle - k] = min(quantiles[middle - k], down - _LEAST_SPACING)
    for k in range(last):
        secants[k] = (levels[k + 1] - levels[k]) / (nodes[k + 1] - nodes[k])
    for k in range(last - 1):
        slopes[k + 1] = math.sqrt(secants[k] * secants[k + 1])
    slopes[0] = (levels[_TAIL_INTERVALS] - levels[0]) / (nodes[_TAIL_INTERVALS] - nodes[0])
    slopes[last] = (levels[last] - levels[inner]) / (nodes[last] - nodes[inner])
    k = 0
    for index in range(len(edges)):
        edge = edges[index]
        if edge <= nodes[0]:
            out[index] = levels[0] + slopes[0] * (edge - nodes[0])
        elif edge >= nodes[last]:
            out[index] = levels[last] + slopes[last] * (edge - nodes[last])
        else:
            while edge >= nodes[k + 1]:
                k += 1
            secant, left, step = secants[k], slopes[k], levels[k + 1] - levels[k]
            t = (edge - nodes[k]) * secant / step
            both, bend = t * (1 - t), left + slopes[k + 1] - 2 * secant
            out[index] = levels[k] + step * (secant * t * t + left * both) / (secant + bend * both)


@inlined
def _fill_probabilities(
    quantiles: Floats, levels: Floats, edges: Floats, scratch: Floats, out: Floats
) -> None:
    _fill_levels(quantiles, levels, edges, scratch, out)
    for index in range(len(edges)):
        out[index] = 1 / (1 + exp(-min(max(out[index], -200.0), 200.0)))
    below = 0.0
    for index in range(len(edges)):
        share = max(out[index], below)
        out[index], below = share - below, share
    out[len(edges)] = 1 - below


@kernel
def probabilities(quantiles: Floats, levels: Floats, edges: Floats) -> Floats:
    """Underflow, the bins and overflow. The number of levels is odd."""
    out = np.empty(len(edges) + 1)
    _fill_probabilities(quantiles, levels, edges, np.empty((3, len(levels))), out)
    return out


@inlined
def _density_at_edge(sliced: Floats, slice_edges: Floats, edge: int, column: int) -> float:
    """A harmonic mean of the two slices, which keeps the parabolas from going negative."""
    before, after = max(edge - 1, 0), min(edge, len(sliced) - 1)
    a, b = sliced[before, column], sliced[after, column]
    width_a = slice_edges[before + 1] - slice_edges[before]
    width_b = slice_edges[after + 1] - slice_edges[after]
    density: float = a * b * (width_a + width_b) / (a * width_a + b * width_b + 1e-300)
    return density


@kernel
def joint_probabilities(
    marginal: Floats, quantiles: Floats, levels: Floats, edges: Floats, slice_edges: Floats
) -> Floats:
    """Rows in x, which sum to `marginal`, of columns in y.

    A column's probability is a parabola in the share u of events below x, with each slice's mean
    and continuous between slices. It is integrated over the range of u that a bin of x covers.
    """
    slices, columns = len(quantiles), len(edges) + 1
    sliced, scratch = np.empty((slices, columns)), np.empty((3, len(levels)))
    for s in range(slices):
        _fill_probabilities(quantiles[s], levels, edges, scratch, sliced[s])
    at_edges = np.empty((slices + 1, columns))
    for s in range(slices + 1):
        for j in range(columns):
            at_edges[s, j] = _density_at_edge(sliced, slice_edges, s, j)
    joint, row = np.empty((len(marginal), columns)), np.empty(columns)
    s, start = 0, 0.0
    for i in range(len(marginal)):
        stop = start + marginal[i]
        for j in range(columns):
            row[j] = 0.0
        while True:
            width = slice_edges[s + 1] - slice_edges[s]
            a = min(max((start - slice_edges[s]) / width, 0.0), 1.0)
            b = min(max((stop - slice_edges[s]) / width, 0.0), 1.0)
            mean_t, mean_square = (a + b) / 2, (a * a + a * b + b * b) / 3
            covered = (b - a) * width + 1e-30
            of_mean = covered * 6 * (mean_t - mean_square)
            of_left = covered * (1 - 4 * mean_t + 3 * mean_square)
            of_right = covered * (3 * mean_square - 2 * mean_t)
            for j in range(columns):
                part = of_left * at_edges[s, j] + of_right * at_edges[s + 1, j]
                row[j] += max(of_mean * sliced[s, j] + part, 0.0)
            if stop <= slice_edges[s + 1] or s == slices - 1:
                break
            s += 1
        total = 1e-300
        for j in range(columns):
            total += row[j]
        for j in range(columns):
            spill = row[max(j - 1, 0)] + row[min(j + 1, columns - 1)] - 2 * row[j]
            joint[i, j] = (row[j] + _SPILL * spill) * (marginal[i] / total)
        start = stop
    return joint
