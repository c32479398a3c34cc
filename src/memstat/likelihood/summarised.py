"""A term's summary, corrected to agree with that term around the minimum.

A constant and a linear term give the summary the whole term's value and gradient at one point. It
supplies the curvature: a relative error ε in that moves the errors by ε/2, and the minimum by ε
times its distance from that point.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.stencil import Differences, Stencil
from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values

#: In σ: how far from its point a match serves.
_REACH = 1.5
#: By so much a summary may miss an error, and a rise of 1.
_ERRORS, _RISE = 0.025, 0.06
#: A finer summary may give the gradient in place of the whole term. A level gains a factor ten, so
#: the coarser ones must show it to be within so many σ; and its −2 ln L must be the whole term's
#: within this share of √events.
_CONVERGED, _EXACT = 0.04, 4e-3


class _Match(NamedTuple):
    stencil: Stencil
    #: What the summary lacks.
    offset: float
    gradient: Floats
    covariance: Floats
    is_final: bool

    @classmethod
    def between(
        cls, stencil: Stencil, ours: Differences, theirs: Differences, exact: float | None
    ) -> "_Match":
        """`exact` is the whole term's −2 ln L. Without it, a match only leads to the minimum."""
        return cls(
            stencil,
            (theirs.twice_nll if exact is None else exact) - ours.twice_nll,
            theirs.gradient - ours.gradient,
            stencil.covariance(theirs),
            exact is not None,
        )

    def reaches(self, values: Values) -> bool:
        moves = self.stencil.moves(values)
        return bool(abs(moves @ np.linalg.solve(self.covariance, moves)) < _REACH**2)

    def corrected(self, part: Observations, values: Values) -> Observations:
        shift = self.offset + float(self.stencil.moves(values) @ self.gradient)
        return replace(part, remainder=part.remainder + shift)


@dataclass(eq=False)
class SummarisedTerm(WrappedTerm):
    """`inner` is the whole term. It also takes over wherever no summary is good enough."""

    #: `inner.summary` of this level.
    brief: Term
    parameters: ParameterSet
    level: int = 0
    match: _Match | None = None

    def twice_nll(self, values: Values) -> float:
        part = self.observations(values)
        return math.inf if part is None else part.twice_nll

    def observations(self, values: Values) -> Observations | None:
        part = self.brief.observations(values)
        return self.match.corrected(part, values) if part and self.match else part

    def check(self, values: Values) -> None:
        if math.isinf(self.brief.twice_nll(values)):
            self.inner.check(values)

    def adapted(self, values: Values) -> Term:
        if self.match and self.match.reaches(values):
            return self
        brief = self.brief.adapted(values)
        if math.isinf(brief.twice_nll(values)):
            return self.inner.adapted(values)
        return self if brief is self.brief else replace(self, brief=brief, match=None)

    def matched(self, values: Values, steps: Values) -> Term:
        """A term that is right at this minimum; itself if it is already."""
        if self.match and self.match.is_final and self.match.reaches(values):
            return self
        stencil = Stencil(self.parameters, self.names, values, steps)
        ours = stencil.of(self.brief)
        # The summary's own minimum may be too far off for the one costly look at the whole term.
        finer = next(self._finer(values, 1), None) if ours and self.match is None else None
        if ours and finer and (theirs := stencil.of(finer[1])):
            return replace(self, match=_Match.between(stencil, ours, theirs, None))
        whole = self.inner.adapted(values)
        if math.isinf(exact := whole.twice_nll(values)):
            whole.check(values)
        converged = ours and self._converged(ours, exact, stencil, values)
        reference, theirs = converged or (whole, stencil.of(whole))
        candidate, others = (self.level, self.brief), self._finer(values, 1)
        while theirs:
            if ours and _errs_alike(ours, theirs, stencil):
                match = _Match.between(stencil, ours, theirs, exact)
                found = replace(
                    self, inner=whole, level=candidate[0], brief=candidate[1], match=match
                )
                if _rises_alike(found, match, reference, theirs.twice_nll - exact):
                    return found
            if (finer := next(others, None)) is None:
                break
            candidate, ours = finer, stencil.of(finer[1])
        return whole

    def _finer(self, values: Values, skip: int) -> Iterator[tuple[int, Term]]:
        """The summaries from `skip` levels above this one on, with their levels."""
        for level in count(self.level + skip):
            if (summary := self.inner.summary(values, level)) is self.inner:
                return
            yield level, summary

    def _converged(
        self, coarser: Differences, exact: float, stencil: Stencil, values: Values
    ) -> tuple[Term, Differences] | None:
        """The first summary that can stand for the whole term, with its differences."""
        before = self.level
        for level, summary in self._finer(values, 2):
            if (found := stencil.of(summary)) is None:
                break
            is_exact = abs(found.twice_nll - exact) < _EXACT * math.sqrt(self.events or 0)
            if is_exact and stencil.distance(coarser, found) < _CONVERGED * 10 ** (level - before):
                return summary, found
            coarser, before = found, level
        return None


def _errs_alike(ours: Differences, theirs: Differences, stencil: Stencil) -> bool:
    ratios = np.diag(stencil.covariance(ours)) / np.diag(stencil.covariance(theirs))
    return bool(np.all(np.abs(ratios - 1) < 2 * _ERRORS))


def _rises_alike(term: Term, match: _Match, reference: Term, excess: float) -> bool:
    """At 1σ along each parameter's valley, where the miss is that of the variance."""
    stencil, scale = match.stencil, np.sqrt(np.diag(match.covariance))
    if not len(scale):
        return True
    moves = match.covariance / scale[:, None]
    here = term.twice_nll(stencil.values(0 * scale))

    def agrees(move: Floats) -> bool:
        ends = (stencil.values(sign * move) for sign in (1, -1))
        for end in sorted(ends, key=lambda values: -np.linalg.norm(stencil.moves(values) / scale)):
            if math.isfinite(ours := term.twice_nll(end)):
                miss = abs(reference.twice_nll(end) - excess - ours)
                return miss < _RISE * max(abs(ours - here), 1)
        return True

    return all(map(agrees, moves))
