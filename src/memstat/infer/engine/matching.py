"""Matches a large sample's summary to ever finer ones, and at last to the sample itself.

A match gives the summary the other's value and gradient at the minimum found so far. The summary
supplies the curvature: a relative error ε in that moves the errors by ε/2, and the next minimum by
ε times its distance. So the curvatures are compared, and a minimum that lands far off is matched
again.
"""

import math
from dataclasses import replace

import numpy as np

from memstat.infer.engine.derivatives import Alone
from memstat.infer.engine.objective import Objective
from memstat.likelihood import Likelihood, Term
from memstat.likelihood.summarised import Match, SummarisedTerm
from memstat.support.types import Floats

#: By so much a summary may miss a rise of 1.
_RISE = 0.06
#: A level that moves the minimum by less than this, in σ, may stand for the whole term. The next
#: gains only a factor 2 to 10, so its −2 ln L must also be right within this share of √events.
_CONVERGED, _EXACT = 0.4, 4e-3


def matched(objective: Objective, x: Floats, steps: Floats) -> Likelihood:
    """The likelihood with summaries that are closer to right at this minimum; or else itself."""
    return objective.likelihood.with_terms(
        _matched(term, objective, x, steps) if isinstance(term, SummarisedTerm) else term
        for term in objective.likelihood.terms
    )


def _matched(term: SummarisedTerm, objective: Objective, x: Floats, steps: Floats) -> Term:
    values, pace, match = objective.values(x), objective.pace, term.match
    if match and match.reference is None and match.distance(values) < pace.reach:
        return term
    if match and match.reference and match.distance(values) < _CONVERGED:
        whole = term.inner.adapted(values)
        miss = whole.twice_nll(values) - term.twice_nll(values)
        if abs(miss) < _EXACT * math.sqrt(term.events or 0):
            match = match._replace(offset=match.offset + miss, reference=None)
            return replace(term, inner=whole, match=match)

    level = (match.reference if match else term.level) if pace.climbs else None
    finer = term.inner if level is None else term.inner.summary(values, level + 1)
    if finer is term.inner:
        level, finer = None, finer.adapted(values)
        finer.check(values)
        term = replace(term, inner=finer)
    brief = term.brief.adapted(values)
    ours, theirs = (Alone(objective, own, x, steps) for own in (brief, finer))
    if ours.is_finite and theirs.is_finite:
        match = _between(ours, theirs, None if level is None else level + 1)
        found = replace(term, brief=brief, match=match)
        # The rises cost a pass each, so only the coarsest reference gives them.
        is_checked = term.match or not pace.climbs or _rises_alike(found, theirs)
        if is_checked and np.abs(ours.errors / theirs.errors - 1).max(initial=0) < pace.errors:
            return found
    is_next = level == term.level
    brief = finer if is_next else term.inner.summary(values, term.level + 1)
    if brief is term.inner:
        return brief.adapted(values)
    return _matched(SummarisedTerm(term.inner, brief, term.level + 1), objective, x, steps)


def _between(ours: Alone, theirs: Alone, reference: int | None) -> Match:
    objective, moving = ours.surface.objective, ours.surface.moving
    names = tuple(objective.names[index] for index in moving)
    offset = objective.unit * (theirs.point.deviance - ours.point.deviance)
    gradient = objective.unit * (theirs.slope.gradient - ours.slope.gradient)
    return Match(names, ours.point.x[moving], offset, gradient, theirs.information, reference)


def _rises_alike(summary: SummarisedTerm, reference: Alone) -> bool:
    """At 1σ along each parameter's valley, on the side where the bounds leave more room."""
    objective, x = reference.surface.objective, reference.point.x
    moves = np.zeros((len(reference.errors), len(x)))
    moves[:, reference.surface.moving] = reference.covariance / reference.errors[:, None]
    for move in moves:
        ends = [objective.clipped(x + sign * move) for sign in (1, -1)]
        ends.sort(key=lambda end: -np.linalg.norm((end - x) / objective.extents))
        for end in ends:
            if math.isfinite(own := summary.twice_nll(objective.values(end)) / objective.unit):
                if not abs(objective.at(end).deviance - own) < _RISE:
                    return False
                break
    return True
