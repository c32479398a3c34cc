"""Finite differences of single terms around one point, in units of their steps."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.term import Term
from memstat.support.types import Floats, Values

#: Second differences take steps so many times as long as first ones.
_LONGER = 5.0


class Differences(NamedTuple):
    height: float
    gradient: Floats
    #: Zero, unless second differences were taken.
    hessian: Floats
    #: One row per parameter and one column per entry.
    scores: Floats
    #: Σ w s sᵀ and Σ w² s sᵀ over the scores s.
    information: Floats
    scatter: Floats


class Stencil:
    """In the free parameters that these names stand on. `steps` suit forward differences."""

    def __init__(
        self,
        parameters: ParameterSet,
        names: frozenset[str],
        values: Values,
        steps: Values,
        *,
        curved: bool,
    ) -> None:
        roots = parameters.roots(names)
        own = [p for p in parameters.free if p.name in roots and p.bounds[0] < p.bounds[1]]
        self.names, self.curved = tuple(p.name for p in own), curved
        self._parameters, self._values = parameters, values
        self._place = np.array([values[name] for name in self.names])
        self._low, self._high = np.array([p.bounds for p in own]).reshape(-1, 2).T
        sizes = np.array([steps[name] for name in self.names]) * (_LONGER if curved else 1)
        self._steps = np.where(self._place + 2 * sizes <= self._high, sizes, -sizes)
        behind = self._place - self._steps
        #: The second point on each axis: opposite to the first, unless a bound is in the way.
        self._partners = np.where((behind >= self._low) & (behind <= self._high), -1.0, 2.0)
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
        axes, height = np.eye(count := len(self.names)), base.twice_nll
        factors = np.array([np.ones(count), self._partners][: 1 + self.curved])
        rises, scores = np.empty_like(factors), np.zeros((count, len(base.log_rates)))
        # The slope of the parabola through the point and two others, or of the line through one.
        b = self._partners
        shares = np.array([b / (b - 1), 1 / (b * (1 - b))]) if self.curved else factors
        for (k, row), factor in np.ndenumerate(factors):
            if (moved := term.observations(self.values(factor * axes[row]))) is None:
                return None
            rises[k, row] = moved.twice_nll - height
            scores[row] += shares[k, row] * (moved.log_rates - base.log_rates)
        gradient = np.sum(shares * rises, axis=0)
        hessian = np.diag(2 * (rises[0] - gradient))
        for i, j in combinations(range(count if self.curved else 0), 2):
            for own, rise in zip(factors, rises, strict=True):
                corner = term.twice_nll(self.values(own * (axes[i] + axes[j]))) - height
                hessian[[i, j], [j, i]] += (corner - rise[i] - rise[j]) / (2 * own[i] * own[j])
        if not np.isfinite(hessian).all():
            return None
        # einsum, unlike BLAS, sums in an order that no thread count changes.
        information, scatter = (
            np.einsum("ie,je,e->ij", scores, scores, w) for w in (base.weights, base.variances)
        )
        return Differences(height, gradient, hessian, scores, information, scatter)

    def covariance(self, found: Differences) -> Floats:
        inverse = np.linalg.inv(found.information + self._prior)
        return np.asarray(inverse @ (found.scatter + self._prior) @ inverse)

    def distance(self, ours: Differences, theirs: Differences) -> float:
        """Between the minima that they lead to, in σ."""
        difference = (theirs.gradient - ours.gradient) / 2
        shift = np.linalg.solve(theirs.information + self._prior, difference)
        return math.sqrt(abs(shift @ np.linalg.solve(self.covariance(theirs), shift)))
