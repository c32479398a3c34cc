"""−2 ln L as a function of the vector of free parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from memstat.infer.engine.tolerances import CAREFUL, ROUGH, SMOOTH, Pace
from memstat.likelihood import Likelihood, Observations, Term
from memstat.numerics.differences import difference
from memstat.support.progress import Advance
from memstat.support.types import Floats, Mask, Values


@dataclass(frozen=True)
class Evaluation:
    """One evaluation. `deviances` and `parts` have one entry per term."""

    x: Floats
    deviances: Floats
    parts: tuple[Observations | None, ...]

    @property
    def deviance(self) -> float:
        total = float(self.deviances.sum())
        return total if math.isfinite(total) else math.inf


@dataclass
class Tally:
    """Counts likelihood calls, and reports each to a progress display if there is one."""

    calls: int = 0
    advance: Advance | None = None

    def count(self) -> None:
        self.calls += 1
        if self.advance is not None:
            self.advance(1)


class Objective:
    """A *deviance* is −2 ln L over the mean weight Σw² / Σw, so that a rise of 1 is about one
    standard deviation whatever the scale of the weights.

    A term is *opaque* if it gives no observations, and so no scores. `migrad` hands every
    minimisation to Minuit. A *brisk* fit takes its curvature from the scores.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        start: Values,
        *,
        migrad: bool,
        tally: Tally | None = None,
        pace: Pace = CAREFUL,
    ) -> None:
        self.likelihood = likelihood
        self.migrad, self.pace = migrad, pace
        self.tally = tally or Tally()
        free = likelihood.parameters.free
        self.names = tuple(parameter.name for parameter in free)
        self.lower = np.array([parameter.bounds[0] for parameter in free], dtype=float)
        self.upper = np.array([parameter.bounds[1] for parameter in free], dtype=float)
        self.start = np.array([start.get(p.name, p.init) for p in free], dtype=float)
        ranges, sizes = self.upper - self.lower, np.maximum(np.abs(self.start), 1.0)
        self.spans = np.where(np.isfinite(ranges), ranges, 1e6 * sizes)
        #: The stretch over which to look about: the range, unless that is unbounded.
        self.extents = np.where(np.isfinite(ranges), ranges, 10.0 * sizes)
        #: Enough to keep steps finite, and to leave a parameter alone if only noise depends on it.
        self.least_curvature = 0.02 / np.where(self.spans > 0, self.spans, 1.0) ** 2
        self.reads = np.array([self.roots(term.names) for term in likelihood.terms], dtype=bool)
        self.channels = {k for k, term in enumerate(likelihood.terms) if term.events is not None}

        values = self.values(self.start)
        parts = [term.linearised(values, values) for term in likelihood.terms]
        self.opaque = np.array([part is None for part in parts])
        self.mean_weights = np.array([_mean_weight([part]) for part in parts])
        self.weighted = any(_is_weighted(part) for part in parts)
        self.inexact = np.array([part is not None and not part.exact for part in parts])
        self.rough = any(part is not None and part.rough for part in parts)
        self.unit = _mean_weight(parts)
        costly = sum(float(part.weights.sum()) for part in parts if part and part.costly)
        self.brisk = costly / self.unit > pace.events - 0.5 and not migrad
        self.tolerances = ROUGH if self.rough else pace.tolerances if self.brisk else SMOOTH
        #: The curvature of constraints that sit in the remainder of a term with observations.
        self.inner_constraints = np.zeros(len(free))
        for term, part in zip(likelihood.terms, parts, strict=True):
            for name, (_, sigma) in ({} if part is None else term.priors()).items():
                if name in self.names and sigma > 0:
                    self.inner_constraints[self.names.index(name)] += 2 / sigma**2 / self.unit

    def of(self, likelihood: Likelihood, start: Values) -> "Objective":
        """For another form of the same likelihood, with this one's options and tally."""
        return Objective(likelihood, start, migrad=self.migrad, tally=self.tally, pace=self.pace)

    def roots(self, names: Sequence[str] | frozenset[str]) -> Mask:
        """The free parameters that these names stand on."""
        roots = self.likelihood.parameters.roots(names)
        return np.array([name in roots for name in self.names], dtype=bool)

    def values(self, x: Floats) -> dict[str, float]:
        return self.likelihood.parameters.resolve(dict(zip(self.names, x.tolist(), strict=True)))

    def simulation_spread(self, x: Floats, among: Mask) -> Floats | None:
        """The covariance that a calibration's statistical error gives those parameters."""
        if (correction := self.likelihood.correction) is None:
            return None
        names = [name for name, chosen in zip(self.names, among, strict=True) if chosen]
        spread = np.zeros((len(x), len(x)))
        spread[np.ix_(among, among)] = correction.spread(self.values(x), names)
        return spread

    def quantities(self, names: Sequence[str], x: Floats) -> Floats:
        values = dict(zip(self.names, x.tolist(), strict=True))
        if not values.keys() >= set(names):
            values = self.likelihood.parameters.resolve(values)
        return np.array([values[name] for name in names])

    def jacobian(self, names: Sequence[str], x: Floats, steps: Floats) -> Floats:
        """∂ names / ∂ x by central differences, which stop at the bounds."""
        matrix = np.zeros((len(names), len(x)))
        function, moves = partial(self.quantities, names), np.diag(steps)
        for index in np.flatnonzero(self.roots(names) & (steps > 0)).tolist():
            change = difference(function, x, moves[index], (self.lower, self.upper))
            matrix[:, index] = change / steps[index]
        return np.where(np.isfinite(matrix), matrix, 0.0)

    def clipped(self, x: Floats) -> Floats:
        """Inside the bounds, and exactly on one that it misses by rounding alone."""
        slack = 1e-14 * self.extents
        inside = np.where(x <= self.lower + slack, self.lower, x)
        return np.where(x >= self.upper - slack, self.upper, inside)

    def holds(self, x: Floats) -> bool:
        return bool(np.all((self.lower <= x) & (x <= self.upper)))

    def on_bound(self, x: Floats) -> Mask:
        return (x <= self.lower) | (x >= self.upper)

    def at(
        self,
        x: Floats,
        base: Evaluation | None = None,
        only: Mask | None = None,
        around: Floats | None = None,
    ) -> Evaluation:
        """A term keeps its entry of `base` if its parameters are the same or `only` omits it.

        Terms may be linearised `around` a point. Giving `x` for that says that slopes will follow.
        """
        terms = self.likelihood.terms
        if base is None:
            due = np.ones(len(terms), dtype=bool)
            deviances: Floats = np.zeros(len(terms))
            parts: list[Observations | None] = [None] * len(terms)
        else:
            due = self.reads @ (x != base.x)
            deviances, parts = base.deviances.copy(), list(base.parts)
        indices = np.flatnonzero(due if only is None else due & only).tolist()
        if indices:
            if not self.channels.isdisjoint(indices):
                self.tally.count()
            values = self.values(x)
            start = None if around is None else values if around is x else self.values(around)
            for index in indices:
                term, opaque = terms[index], self.opaque[index]
                twice_nll, parts[index] = _evaluated(term, values, start, opaque)
                deviances[index] = twice_nll / self.unit
        return Evaluation(x, deviances, tuple(parts))


def _evaluated(
    term: Term, values: Values, start: Values | None, opaque: bool
) -> tuple[float, Observations | None]:
    part = None
    if not opaque:
        part = term.linearised(values, start) if start else term.observations(values)
    twice_nll = term.twice_nll(values) if opaque else math.inf if part is None else part.twice_nll
    return (twice_nll if math.isfinite(twice_nll) else math.inf), part


def _is_weighted(part: Observations | None) -> bool:
    if part is None or part.squared_weights is None:
        return False
    return not np.array_equal(part.weights, part.squared_weights)


def _mean_weight(parts: Sequence[Observations | None]) -> float:
    """Σw² / Σw; exactly 1 for unweighted data."""
    weights = squares = 0.0
    for part in parts:
        if part is not None:
            weights += float(np.sum(part.weights))
            squares += float(np.sum(part.variances))
    return squares / weights if weights > 0 and squares > 0 else 1.0
