"""Finite differences of single terms around one point, in units of their steps."""

import math
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.term import Term
from memstat.support.types import Floats, Values


class Differences(NamedTuple):
    twice_nll: float
    gradient: Floats
    #: Σ w s sᵀ and Σ w² s sᵀ over the scores s.
    information: Floats
    scatter: Floats


class Stencil:
    """In the free parameters that these names stand on. `steps` suit forward differences."""

    def __init__(
        self, parameters: ParameterSet, names: frozenset[str], values: Values, steps: Values
    ) -> None:
        roots = parameters.roots(names)
        own = [p for p in parameters.free if p.name in roots and p.bounds[0] < p.bounds[1]]
        self.names = tuple(p.name for p in own)
        self._parameters, self._values = parameters, values
        self._place = np.array([values[name] for name in self.names])
        self._low, self._high = np.array([p.bounds for p in own]).reshape(-1, 2).T
        sizes = np.array([steps[name] for name in self.names])
        self._steps = np.where(self._place + 2 * sizes <= self._high, sizes, -sizes)
        #: What the bounds know, which keeps a parameter without effect out of all comparisons.
        self._prior = np.diag(12 * (sizes / (self._high - self._low)) ** 2 + 1e-12)

    def moves(self, values: Values) -> Floats:
        return np.asarray((np.array([values[n] for n in self.names]) - self._place) / self._steps)

    def values(self, moves: Floats) -> Values:
        """Inside the bounds."""
        place = np.clip(self._place + moves * self._steps, self._low, self._high).tolist()
        return self._parameters.resolve(
            {**self._values, **dict(zip(self.names, place, strict=True))}
        )

    def of(self, term: Term) -> Differences | None:
        """None if a point is not allowed."""
        if (base := term.observations(self._values)) is None:
            return None
        count, twice_nll = len(self.names), base.twice_nll
        gradient, scores = np.empty(count), np.empty((count, len(base.log_rates)))
        for row, axis in enumerate(np.eye(count)):
            if (moved := term.observations(self.values(axis))) is None:
                return None
            gradient[row] = moved.twice_nll - twice_nll
            scores[row] = moved.log_rates - base.log_rates
        if not np.isfinite(gradient).all():
            return None
        # einsum, unlike BLAS, sums in an order that no thread count changes.
        information, scatter = (
            np.einsum("ie,je,e->ij", scores, scores, w) for w in (base.weights, base.variances)
        )
        return Differences(twice_nll, gradient, information, scatter)

    def covariance(self, found: Differences) -> Floats:
        inverse = np.linalg.inv(found.information + self._prior)
        return np.asarray(inverse @ (found.scatter + self._prior) @ inverse)

    def distance(self, ours: Differences, theirs: Differences) -> float:
        """Between the minima that they lead to, in σ."""
        difference = (theirs.gradient - ours.gradient) / 2
        shift = np.linalg.solve(theirs.information + self._prior, difference)
        return math.sqrt(abs(shift @ np.linalg.solve(self.covariance(theirs), shift)))
