"""A cheap stand-in for a term, corrected to agree with that term around the minimum.

A summary of the events is tilted to have the term's value and gradient. It supplies the curvature:
a relative error ε in that moves the errors by ε/2, and the minimum by ε times its distance from the
anchor.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.stencil import Differences, Stencil
from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values

#: In σ: how far from its anchor a correction serves.
_REACH = 1.5
#: By so much a stand-in may miss an error, and a rise of 1.
_ERRORS, _RISE = 0.012, 0.03
#: A finer summary may give the gradient in place of the whole term. A level gains a factor ten, so
#: the coarser ones must show it to be within so many σ; and its −2 ln L must be the whole term's
#: within this share of √events.
_CONVERGED, _EXACT = 0.04, 4e-3
_WHOLE = 99


class _Anchor(NamedTuple):
    stencil: Stencil
    #: What the stand-in lacks.
    offset: float
    gradient: Floats
    covariance: Floats
    is_final: bool

    @classmethod
    def between(
        cls, stencil: Stencil, ours: Differences, theirs: Differences, height: float | None
    ) -> "_Anchor":
        """`height` is the whole term's. Without it, the anchor only leads towards the minimum."""
        return cls(
            stencil,
            (theirs.height if height is None else height) - ours.height,
            theirs.gradient - ours.gradient,
            stencil.covariance(theirs),
            height is not None,
        )

    def serves(self, values: Values) -> bool:
        return self.is_final and self.distance(values) < _REACH

    def distance(self, values: Values) -> float:
        moves = self.stencil.moves(values)
        return math.sqrt(abs(moves @ np.linalg.solve(self.covariance, moves)))

    def corrected(self, part: Observations, values: Values) -> Observations:
        shift = self.offset + float(self.stencil.moves(values) @ self.gradient)
        return replace(part, remainder=part.remainder + shift)


@dataclass(eq=False)
class TiltedTerm(WrappedTerm):
    """`inner` is the whole term. It also takes over wherever no stand-in is good enough."""

    rough: Term
    parameters: ParameterSet
    anchor: _Anchor | None = None

    def twice_nll(self, values: Values) -> float:
        part = self.observations(values)
        return math.inf if part is None else part.twice_nll

    def observations(self, values: Values) -> Observations | None:
        part = self.rough.observations(values)
        return self.anchor.corrected(part, values) if part and self.anchor else part

    def check(self, values: Values) -> None:
        if math.isinf(self.rough.twice_nll(values)):
            self.inner.check(values)

    def adapted(self, values: Values) -> Term:
        if self.anchor and self.anchor.distance(values) < _REACH:
            return self
        rough = self.rough.adapted(values)
        if math.isinf(rough.twice_nll(values)):
            return self.inner.adapted(values)
        return self if rough is self.rough else replace(self, rough=rough, anchor=None)

    def anchored(self, values: Values, steps: Values) -> Term:
        if self.anchor and self.anchor.serves(values):
            return self
        rough, stencil = self.rough, Stencil(self.parameters, self.names, values, steps)
        ours = stencil.of(rough)
        # The stand-in's own minimum may be too far off for the one costly look at the whole term.
        if ours and self.anchor is None:
            finer = rough.refined(values, 1, self.inner)
            if finer is not self.inner and (theirs := stencil.of(finer)):
                return replace(self, anchor=_Anchor.between(stencil, ours, theirs, None))
        whole = rough.refined(values, _WHOLE)
        if math.isinf(height := whole.twice_nll(values)):
            whole.check(values)
        reference, theirs = whole, None
        if ours:
            reference, theirs = _precise_summary(rough, ours, whole, height, stencil, values)
        theirs = theirs or stencil.of(whole)
        while theirs and rough is not whole:
            if ours and _errs_alike(ours, theirs, stencil):
                anchor = _Anchor.between(stencil, ours, theirs, height)
                tilted = replace(self, inner=whole, rough=rough, anchor=anchor)
                if _rises_alike(tilted, anchor, reference, theirs.height - height):
                    return tilted
            rough = rough.refined(values, 1, whole)
            ours = stencil.of(rough) if rough is not whole else None
        return whole

    def unabridged(self) -> Term:
        return self.inner


def _precise_summary(
    summary: Term, coarser: Differences, whole: Term, height: float, stencil: Stencil, at: Values
) -> tuple[Term, Differences | None]:
    """The first that has converged, with its differences; else the whole term."""
    levels = 2
    while (summary := summary.refined(at, levels, whole)) is not whole:
        if (found := stencil.of(summary)) is None:
            break
        is_exact = abs(found.height - height) < _EXACT * math.sqrt(whole.events or 0)
        if is_exact and stencil.distance(coarser, found) < _CONVERGED * 10**levels:
            return summary, found
        coarser, levels = found, 1
    return whole, None


def _errs_alike(ours: Differences, theirs: Differences, stencil: Stencil) -> bool:
    ratios = np.diag(stencil.covariance(ours)) / np.diag(stencil.covariance(theirs))
    return bool(np.all(np.abs(ratios - 1) < 2 * _ERRORS))


def _rises_alike(tilted: Term, anchor: _Anchor, reference: Term, excess: float) -> bool:
    """At 1σ along each parameter's valley, where the miss is that of the variance."""
    stencil, scale = anchor.stencil, np.sqrt(np.diag(anchor.covariance))
    if not len(scale):
        return True
    moves = anchor.covariance / scale[:, None]
    here = tilted.twice_nll(stencil.values(0 * scale))

    def agrees(move: Floats) -> bool:
        ends = (stencil.values(sign * move) for sign in (1, -1))
        for end in sorted(ends, key=lambda values: -np.linalg.norm(stencil.moves(values) / scale)):
            if math.isfinite(ours := tilted.twice_nll(end)):
                miss = abs(reference.twice_nll(end) - excess - ours)
                return miss < _RISE * max(abs(ours - here), 1)
        return True

    return all(map(agrees, moves))
