"""Chebyshev series through noisy anchors, by Bayesian linear regression.

The prior of a term's coefficient has the width Π decayᵢ^degreeᵢ, as that of an analytic function
does. The decays, and each target's ratio of noise to signal, maximise the marginal likelihood.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from memstat.numerics.compiled import kernel
from memstat.support.types import Floats, Integers

_TERMS_PER_ANCHOR = 1.5
#: The ratios of noise to signal, in variance, that are tried.
_RATIOS = 10.0 ** np.arange(-10, 2.1, 0.5)
#: A target is constant, or independent of a coordinate, unless −2 ln L gains this much otherwise.
_EVIDENCE = 14.0
#: The decays are tuned on this many of the largest targets.
_LEADING = 8


@kernel
def chebyshev(degrees: Integers, units: Floats) -> Floats:
    """Products of Tₙ(t) for rows of degrees: from (points, d) to (points, terms).

    Beyond t = ±1 they continue as straight lines.
    """
    terms, dimensions = degrees.shape
    highest = 1
    for term in range(terms):
        for axis in range(dimensions):
            highest = max(highest, degrees[term, axis])
    products, polynomials = np.empty((len(units), terms)), np.empty((dimensions, highest + 1))
    for point in range(len(units)):
        for axis in range(dimensions):
            row, t = polynomials[axis], min(max(units[point, axis], -1.0), 1.0)
            row[0], row[1] = 1.0, t
            for n in range(2, highest + 1):
                row[n] = 2 * t * row[n - 1] - row[n - 2]
            for n in range(1, highest + 1):
                row[n] *= 1 + n * n * t * (units[point, axis] - t)
        for term in range(terms):
            product = 1.0
            for axis in range(dimensions):
                product *= polynomials[axis, degrees[term, axis]]
            products[point, term] = product
    return products


def sum_series(degrees: Integers, mixing: Floats, patterns: Floats, units: Floats) -> Floats:
    """Row by row, because BLAS would first copy `patterns` for a product of matrices."""
    return np.array([terms @ mixing @ patterns for terms in chebyshev(degrees, units)])


@dataclass(frozen=True, eq=False)
class Series:
    """targets = chebyshev(degrees, units) @ mixing @ patterns"""

    degrees: Integers
    mixing: Floats
    patterns: Floats
    #: (anchors, targets): what is predicted for each anchor from all the others.
    held_out: Floats


def fit_series(units: Floats, targets: Floats) -> Series:
    """For (anchors, targets) with similar noise and a mean of 0.

    A coordinate that takes only the values ±1 enters linearly.
    """
    leading = targets[:, np.argsort(-np.sum(targets**2, axis=0))[:_LEADING]]
    prior = _Prior.of(units, _tuned_decays(units, leading))
    spectrum = prior.vectors.T @ targets
    costs, constant = prior.costs(spectrum)
    ratios = np.where(costs.min(axis=0) < constant - _EVIDENCE, _RATIOS[costs.argmin(axis=0)], 1e12)
    inverse = 1 / (prior.variances[:, None] + ratios)
    dual = prior.vectors @ (spectrum * inverse)
    misses = dual / (prior.vectors**2 @ inverse)
    coefficients = (prior.features * prior.widths).T @ (dual * (ratios < 1e12))
    left, sizes, right = np.linalg.svd(coefficients, full_matrices=False)
    # Patterns far below the noise only cost time in every call.
    kept = sizes > 0.3 * np.quantile(np.std(misses, axis=0), 0.75)
    return Series(prior.degrees, left[:, kept] * sizes[kept], right[kept], targets - misses)


@dataclass(frozen=True, eq=False)
class _Prior:
    degrees: Integers
    widths: Floats
    #: (anchors, terms): the polynomials times their widths.
    features: Floats
    #: The eigenvalues and eigenvectors of the anchors' covariance.
    variances: Floats
    vectors: Floats

    @classmethod
    def of(cls, units: Floats, decays: Floats) -> "_Prior":
        limits = np.where(np.all(np.abs(units) == 1, axis=0), 1, len(units)) * (decays > 0)
        degrees = _widest_terms(
            decays.tolist(), limits.tolist(), round(_TERMS_PER_ANCHOR * len(units))
        )
        widths = np.prod(decays**degrees, axis=1)
        features = chebyshev(degrees, units) * widths
        variances, vectors = np.linalg.eigh(features @ features.T)
        return cls(degrees, widths, features, np.maximum(variances, 0), vectors)

    def costs(self, spectrum: Floats) -> tuple[Floats, Floats]:
        """−2 ln L of each target at its best scale: for every ratio, and for noise alone."""
        anchors, totals = len(spectrum), self.variances + _RATIOS[:, None]
        squares = spectrum**2 + 1e-300
        costs = anchors * np.log(totals**-1 @ squares) + np.log(totals).sum(axis=1, keepdims=True)
        return costs, anchors * np.log(squares.sum(axis=0))


def _tuned_decays(units: Floats, targets: Floats) -> Floats:
    """One coordinate at a time, in shrinking steps; at the end each is tried at exactly 0."""

    def cost(decays: Floats) -> float:
        prior = _Prior.of(units, decays)
        return float(prior.costs(prior.vectors.T @ targets)[0].min(axis=0).sum())

    best = np.full(units.shape[1], 0.25)
    lowest = cost(best)
    for steps, credit in (((0.4, 2.0), 0.0), ((0.75, 1.3), 0.0), ((0.0,), _EVIDENCE)):
        for axis, step in ((axis, step) for axis in range(len(best)) for step in steps):
            trial = best.copy()
            while 1e-3 < trial[axis] < 0.8 / max(step, 1) or (step == 0 and trial[axis]):
                trial[axis] *= step
                if not (found := cost(trial)) < lowest + credit:
                    break
                best, lowest = trial.copy(), found
    return best


def _widest_terms(decays: list[float], limits: list[int], count: int) -> Integers:
    prices = [-math.log(decay) if decay else math.inf for decay in decays]
    waiting = [(0.0, (0,) * len(decays), 0)]
    terms: list[tuple[int, ...]] = []
    while waiting and len(terms) < count:
        price, term, first = heapq.heappop(waiting)
        terms.append(term)
        # Raising only later axes reaches every term exactly once.
        for axis in range(first, len(decays)):
            if term[axis] < limits[axis]:
                raised = (*term[:axis], term[axis] + 1, *term[axis + 1 :])
                heapq.heappush(waiting, (price + prices[axis], raised, axis))
    return np.array(terms, dtype=int).reshape(len(terms), len(decays))
