"""A term's summary, corrected to agree with that term around the minimum.

A constant and a linear term give the summary the whole term's value and gradient at one point. It
supplies the curvature: a relative error ε in that moves the errors by ε/2, and the minimum by ε
times its distance from that point. So the two are compared once more around the new minimum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.stencil import Differences, Stencil
from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values

#: In σ: how far from the minimum at which it was checked a match serves.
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
    #: What it is checked against, and the whole term's −2 ln L less that one's. A match without a
    #: reference only leads towards the minimum.
    reference: Term | None = None
    excess: float = 0.0
    #: In steps of the stencil.
    checked_at: Floats | None = None

    @classmethod
    def between(cls, stencil: Stencil, ours: Differences, theirs: Differences) -> "_Match":
        lacks = theirs.twice_nll - ours.twice_nll, theirs.gradient - ours.gradient
        return cls(stencil, *lacks, stencil.covariance(theirs))

    def reaches(self, values: Values) -> bool:
        moves = self.stencil.moves(values) - (0 if self.checked_at is None else self.checked_at)
        return bool(abs(moves @ np.linalg.solve(self.covariance, moves)) < _REACH**2)

    def corrected(self, part: Observations, values: Values) -> Observations:
        shift = self.offset + self.excess + float(self.stencil.moves(values) @ self.gradient)
        return replace(part, remainder=part.remainder + shift)


@dataclass(eq=False)
class SummarisedTerm(WrappedTerm):
    """`inner` is the whole term. It also takes over wherever no summary is good enough."""

    #: `inner.summary` of this level.
    brief: Term
    parameters: ParameterSet
    level: int = 0
    match: _Match | None = None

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
        """A term that is closer to right at this minimum; itself once it is right."""
        match, skip = self.match, 0
        if match and match.checked_at is not None:
            if match.reaches(values):
                return self
        elif match and match.reference:
            if checked := self._checked(match, match.reference, values):
                return replace(self, match=checked)
            # Close to where it was matched, only the summary itself can be at fault.
            skip = int(match.reaches(values))
        stencil = Stencil(self.parameters, self.names, values, steps)
        ours = stencil.of(self.brief)
        # The summary's own minimum may be too far off for the one look at a very large term.
        is_large = match is None and next(self._finer(values, 2), None)
        if ours and is_large and (theirs := stencil.of(next(self._finer(values, 1))[1])):
            return replace(self, match=_Match.between(stencil, ours, theirs))
        whole = self.inner.adapted(values)
        if math.isinf(exact := whole.twice_nll(values)):
            whole.check(values)
        converged = ours and self._converged(ours, exact, stencil, values)
        reference, theirs = converged or (whole, stencil.of(whole))
        for level, brief in chain([(self.level, self.brief)][skip:], self._finer(values, 1)):
            ours = ours if brief is self.brief else stencil.of(brief)
            if ours and theirs and _errs_alike(ours, theirs, stencil):
                match = _Match.between(stencil, ours, theirs)
                match = match._replace(reference=reference, excess=exact - theirs.twice_nll)
                return replace(self, inner=whole, level=level, brief=brief, match=match)
        return whole

    def _checked(self, match: _Match, reference: Term, values: Values) -> _Match | None:
        """Exact at this minimum, if it also has the right rise at 1σ along each valley."""

        def miss(at: Values) -> float:
            return reference.twice_nll(at) + match.excess - self.twice_nll(at)

        stencil, scale = match.stencil, np.sqrt(np.diag(match.covariance))
        centre, here = stencil.moves(values), miss(values)
        for move in match.covariance / scale[:, None]:
            # The side on which the bounds leave more room.
            ends = [stencil.values(centre + sign * move) for sign in (1, -1)]
            ends.sort(key=lambda end: -np.linalg.norm((stencil.moves(end) - centre) / scale))
            end = next((end for end in ends if math.isfinite(self.twice_nll(end))), values)
            if not abs(miss(end) - here) < _RISE:
                return None
        return match._replace(offset=match.offset + here, checked_at=centre)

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
