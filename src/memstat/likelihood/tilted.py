"""A cheap stand-in for a term, tilted to have that term's value and gradient at the minimum.

The stand-in then supplies only the curvature. A relative error ε in that moves the errors by ε/2,
and the minimum by ε times its distance from where the tilt was taken.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.likelihood.parameters import ParameterSet
from memstat.likelihood.term import Observations, Term
from memstat.likelihood.wrapped import WrappedTerm
from memstat.support.types import Floats, Values

#: In σ: how far from its anchor a tilt serves.
_REACH = 1.5
#: By so much a stand-in may miss an error, and a rise of 1 along the least known direction.
_ERRORS, _RISE = 0.018, 0.03
#: A finer stand-in may give the gradient in place of the whole term. A level gains a factor ten, so
#: the coarser ones must show it to be within so many σ; and its −2 ln L must be the whole term's
#: within this share of √events.
_CONVERGED, _EXACT = 0.04, 4e-3
_WHOLE = 99


class _Slopes(NamedTuple):
    """Per step of each parameter."""

    entries: int
    height: float
    gradient: Floats
    #: Σ w s sᵀ and Σ w² s sᵀ over the scores s.
    information: Floats
    scatter: Floats


class _Anchor(NamedTuple):
    names: tuple[str, ...]
    place: Floats
    steps: Floats
    offset: float
    tilt: Floats
    #: The inverse covariance, per step.
    metric: Floats
    is_final: bool = True

    def serves(self, values: Values) -> bool:
        moves = self.moves(values)
        return self.is_final and bool(moves @ self.metric @ moves < _REACH**2)

    def moves(self, values: Values) -> Floats:
        return np.asarray(
            (np.array([values[name] for name in self.names]) - self.place) / self.steps
        )


@dataclass(eq=False)
class TiltedTerm(WrappedTerm):
    """`inner` is the whole term."""

    rough: Term
    parameters: ParameterSet
    anchor: _Anchor | None = None

    def twice_nll(self, values: Values) -> float:
        return self.rough.twice_nll(values) + self._shift(values)

    def observations(self, values: Values) -> Observations | None:
        part = self.rough.observations(values)
        return part and replace(part, remainder=part.remainder + self._shift(values))

    def check(self, values: Values) -> None:
        if math.isinf(self.rough.twice_nll(values)):
            self.inner.check(values)

    def adapted(self, values: Values) -> Term:
        rough = self.rough.adapted(values)
        if self.anchor is None and math.isinf(rough.twice_nll(values)):
            return self.inner.adapted(values)
        return self if rough is self.rough else replace(self, rough=rough, anchor=None)

    def anchored(self, values: Values, steps: Values) -> Term:
        if self.anchor and self.anchor.serves(values):
            return self
        stencil, rough = _Stencil(self.parameters, self.names, values, steps), self.rough
        ours = stencil.slopes(rough)
        # A summary's own minimum may be too far off for the one costly look at the whole term.
        if ours and self.anchor is None and ours.entries < (self.events or 0):
            finer = rough.refined(values, 1, self.inner)
            if finer is not self.inner and (theirs := stencil.slopes(finer)):
                anchor = stencil.anchor(ours, theirs, theirs.height)
                return replace(self, anchor=anchor._replace(is_final=False))
        whole = rough.refined(values, _WHOLE)
        if math.isinf(height := whole.twice_nll(values)):
            whole.check(values)
        coarser, reference, levels = ours, rough, 2
        while True:
            reference = reference.refined(values, levels, whole)
            theirs = stencil.slopes(reference)
            if reference is whole or (
                coarser
                and theirs
                and stencil.distance(coarser, theirs) < _CONVERGED * 10**levels
                and abs(theirs.height - height) < _EXACT * math.sqrt(whole.events or 0)
            ):
                break
            coarser, levels = theirs, 1
        while theirs and rough is not whole:
            if ours:
                anchor = stencil.anchor(ours, theirs, height)
                tilted = replace(self, inner=whole, rough=rough, anchor=anchor)
                if _errs_alike(ours, theirs, stencil) and tilted._rises_like(reference, theirs):
                    return tilted
            rough = rough.refined(values, 1, whole)
            ours = stencil.slopes(rough) if rough is not whole else None
        return whole

    def unabridged(self) -> Term:
        return self.inner

    def _shift(self, values: Values) -> float:
        anchor = self.anchor
        return anchor.offset + float(anchor.tilt @ anchor.moves(values)) if anchor else 0.0

    def _rises_like(self, reference: Term, slopes: _Slopes) -> bool:
        """At 1σ along the direction that the data fix least."""
        anchor = self.anchor
        if anchor is None or not anchor.names:
            return True
        scale = np.sqrt(np.diag(anchor.metric))
        sizes, axes = np.linalg.eigh(anchor.metric / np.outer(scale, scale))
        move = axes[:, 0] / (scale * math.sqrt(sizes[0])) * anchor.steps
        low, high = np.array([self.parameters.bounds(name) for name in anchor.names]).T
        ends = (np.clip(anchor.place + sign * move, low, high) for sign in (1, -1))
        here = dict(zip(anchor.names, anchor.place.tolist(), strict=True))
        for end in sorted(ends, key=lambda x: -np.linalg.norm((x - anchor.place) / anchor.steps)):
            there = self.parameters.resolve(dict(zip(here, end.tolist(), strict=True)))
            if math.isfinite(ours := self.twice_nll(there)):
                ours -= self.twice_nll(self.parameters.resolve(here))
                theirs = reference.twice_nll(there) - slopes.height
                return abs(ours - theirs) < _RISE * max(abs(theirs), 1)
        return True


class _Stencil:
    """A point, and one step from it in each free parameter that these names stand on."""

    def __init__(
        self, parameters: ParameterSet, names: frozenset[str], values: Values, steps: Values
    ) -> None:
        roots = parameters.roots(names)
        own = [p for p in parameters.free if p.name in roots and p.bounds[0] < p.bounds[1]]
        self.names = tuple(p.name for p in own)
        self.place = np.array([values[name] for name in self.names])
        low, high = np.array([p.bounds for p in own]).reshape(-1, 2).T
        sizes = np.array([steps[name] for name in self.names])
        self.steps = np.where(self.place + sizes <= high, sizes, -sizes)
        #: What the bounds know, which keeps a parameter without effect out of all comparisons.
        self.prior = np.diag(12 * (sizes / (high - low)) ** 2 + 1e-12)
        moved = zip(self.names, (self.place + self.steps).tolist(), strict=True)
        self._points = [values, *(parameters.resolve({**values, name: x}) for name, x in moved)]

    def slopes(self, term: Term) -> _Slopes | None:
        """None if a point is not allowed."""
        if (base := term.observations(self._points[0])) is None:
            return None
        height, scores = base.twice_nll, np.empty((len(self.names), len(base.log_rates)))
        gradient = np.empty(len(self.names))
        for row, point in enumerate(self._points[1:]):
            if (moved := term.observations(point)) is None:
                return None
            scores[row], gradient[row] = moved.log_rates - base.log_rates, moved.twice_nll - height
        # einsum, unlike BLAS, sums in an order that no thread count changes.
        moments = (
            np.einsum("ie,je,e->ij", scores, scores, w) for w in (base.weights, base.variances)
        )
        return _Slopes(len(base.log_rates), height, gradient, *moments)

    def covariance(self, slopes: _Slopes) -> Floats:
        inverse = np.linalg.inv(slopes.information + self.prior)
        return np.asarray(inverse @ (slopes.scatter + self.prior) @ inverse)

    def distance(self, ours: _Slopes, theirs: _Slopes) -> float:
        """Between the minima that they lead to, in σ."""
        difference = (theirs.gradient - ours.gradient) / 2
        shift = np.linalg.solve(theirs.information + self.prior, difference)
        return math.sqrt(abs(shift @ np.linalg.solve(self.covariance(theirs), shift)))

    def anchor(self, ours: _Slopes, theirs: _Slopes, height: float) -> _Anchor:
        metric = np.linalg.inv(self.covariance(theirs))
        tilt = theirs.gradient - ours.gradient
        return _Anchor(self.names, self.place, self.steps, height - ours.height, tilt, metric)


def _errs_alike(ours: _Slopes, theirs: _Slopes, stencil: _Stencil) -> bool:
    ratios = np.diag(stencil.covariance(ours)) / np.diag(stencil.covariance(theirs))
    return bool(np.all(np.abs(ratios - 1) < 2 * _ERRORS))
