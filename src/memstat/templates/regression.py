"""Sparse Chebyshev series through noisy anchors, with as many terms as each target deserves."""

from dataclasses import dataclass

import numpy as np

from memstat.support.types import Floats, Integers

#: At most this many terms per anchor, so that the others can tell noise from signal.
_TERMS_PER_ANCHOR = 0.62
#: A term must lower n ln(leave-one-out squares) by this much.
_PRICE = 2.0

Degrees = tuple[int, ...]


def chebyshev(degrees: Integers, units: Floats) -> Floats:
    """Products of Tₙ(t) for rows of degrees: points (..., d) near [−1, 1]ᵈ to (..., terms)."""
    angles = np.arccos(units.astype(complex))[..., None, :]
    products: Floats = np.cos(angles * degrees).real.prod(axis=-1)
    return products


@dataclass(frozen=True, eq=False)
class Series:
    degrees: list[Degrees]
    #: (terms, targets)
    coefficients: Floats
    #: (anchors, targets): what is predicted for each anchor from all the others.
    held_out: Floats


def fit_series(units: Floats, targets: Floats) -> Series:
    """Least squares for (anchors, targets) that are scaled alike.

    All targets share one order of the terms. Each takes the leading ones that predict it best
    under leave-one-out validation; for pure noise that is none.
    """
    anchors = len(units)
    degrees = _ranked_terms(units, targets)
    basis, triangle = np.linalg.qr(chebyshev(np.array(degrees, dtype=int), units))
    projections = basis.T @ targets
    freedom = np.maximum(1 - np.cumsum(basis**2, axis=1), 1e-9)
    residuals, misses = targets.copy(), targets.copy()
    best = anchors * np.log(np.sum(targets**2, axis=0) + 1e-300)
    sizes = np.zeros(targets.shape[1], dtype=int)
    for term, column in enumerate(basis.T):
        residuals -= np.outer(column, projections[term])
        squares = freedom[:, term] ** -2 @ residuals**2
        cost = anchors * np.log(squares + 1e-300) + _PRICE * (term + 1)
        better = cost < best
        best[better], sizes[better] = cost[better], term + 1
        misses[:, better] = residuals[:, better] / freedom[:, term, None]
    projections[np.arange(len(degrees))[:, None] >= sizes] = 0
    used = max(sizes.max(), 1)
    coefficients = np.linalg.solve(triangle[:used, :used], projections[:used])
    return Series(degrees[:used], coefficients, targets - misses)


def _ranked_terms(units: Floats, targets: Floats) -> list[Degrees]:
    """Greedily, the term that explains most among those whose lower degrees are all taken."""
    anchors, dimensions = units.shape
    taken: list[Degrees] = [(0,) * dimensions]
    basis = np.full((anchors, 1), anchors**-0.5)
    centred = targets - targets.mean(axis=0)
    gram = centred @ centred.T
    candidates = _successors(taken[0], taken)
    while candidates and len(taken) < _TERMS_PER_ANCHOR * anchors:
        columns = chebyshev(np.array(candidates), units)
        for _ in range(2):
            columns -= basis @ (basis.T @ columns)
        norms = np.linalg.norm(columns, axis=0)
        columns /= norms + 1e-300
        gains = np.where(norms > 1e-3, np.sum(columns * (gram @ columns), axis=0), -1.0)
        if gains.max() < 0:
            break
        chosen = int(np.argmax(gains))
        taken.append(candidates.pop(chosen))
        basis = np.column_stack([basis, columns[:, chosen]])
        candidates += _successors(taken[-1], taken)
    return taken


def _successors(term: Degrees, taken: list[Degrees]) -> list[Degrees]:
    def moved(degrees: Degrees, axis: int, step: int) -> Degrees:
        return (*degrees[:axis], degrees[axis] + step, *degrees[axis + 1 :])

    axes = range(len(term))
    raised = [moved(term, axis, 1) for axis in axes]
    return [new for new in raised if all(moved(new, a, -1) in taken for a in axes if new[a])]
