"""Finding the lowest minimum, and its curvature."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from memstat.errors import DataError
from memstat.infer.engine.algebra import positive
from memstat.infer.engine.covariance import Covariance
from memstat.infer.engine.derivatives import Curvature, curvature, first_steps, slope
from memstat.infer.engine.matching import matched
from memstat.infer.engine.minimise import Descent, Guide, line_search, minimise, onto_bounds
from memstat.infer.engine.noise import drowned
from memstat.infer.engine.objective import Evaluation, Objective, Tally
from memstat.infer.engine.starts import other_starts
from memstat.infer.engine.strides import scored_curvature, wide_curvature
from memstat.infer.engine.surface import Surface
from memstat.infer.engine.tolerances import BRISK, CAREFUL, Pace
from memstat.likelihood import GoodnessOfFit, Likelihood
from memstat.likelihood.term import SKETCH
from memstat.support.types import Floats, Values

RIVAL_TOLERANCE = 0.05
#: Each match of a summary counts as one.
MOST_ADAPTATIONS = 10
MOST_RETRIES = 3


@dataclass(frozen=True)
class Optimum:
    """A minimum and what is needed to walk away from it.

    `metric` is a positive Hessian, and `push` the gradient against the bounds. `mismatch` is the
    largest relative difference between information and Hessian. `failure` is None if all is well.
    `settled` says that the integration needs no retuning here.
    """

    objective: Objective
    x: Floats
    deviance: float
    guide: Guide
    covariance: Covariance
    metric: Floats
    push: Floats
    mismatch: float
    failure: str | None
    retries: int
    settled: bool
    #: As in `Curvature`.
    information: Floats
    disagreements: Floats
    lost: bool
    is_straight: bool
    valley_ends: Sequence[Sequence[Evaluation]]

    @property
    def values(self) -> dict[str, float]:
        return self.objective.values(self.x)

    @property
    def is_idle(self) -> bool:
        """Whether some combination of the parameters has no effect here."""
        return self.covariance.flat.size > 0

    @property
    def is_stuck(self) -> bool:
        """Whether some parameter is on a bound."""
        return bool(self.objective.on_bound(self.x).any())

    @cached_property
    def tests(self) -> dict[str, GoodnessOfFit]:
        """The goodness of fit of each term that has one. It may cost many likelihood calls."""
        values, terms = self.values, self.objective.likelihood.terms
        return {term.name: test for term in terms if (test := term.goodness_of_fit(values))}

    def gradients(self, names: tuple[str, ...]) -> Floats:
        return self.objective.jacobian(names, self.x, self.guide.steps)


def objective_at(
    likelihood: Likelihood,
    start: Values,
    *,
    migrad: bool = False,
    tally: Tally | None = None,
    pace: Pace = CAREFUL,
) -> tuple[Objective, Evaluation]:
    """The objective, checked and adapted at the start, and its first point."""
    likelihood.check(start)
    objective = Objective(likelihood.adapted(start), start, migrad=migrad, tally=tally, pace=pace)
    point = objective.at(objective.start, around=objective.start)
    for term, deviance in zip(likelihood.terms, point.deviances, strict=True):
        if math.isinf(deviance):
            raise DataError(f"{term.name!r} has no finite likelihood at the start values")
    return objective, point


def locate(
    objective: Objective, point: Evaluation, doubt: Callable[[Optimum], int] | None = None
) -> Optimum:
    """The minimum from this point and, if it fails or `doubt` asks for them, from other starts."""
    guide = Guide(first_steps(objective))
    optimum = _confirmed_minimum(objective, point, guide)
    count = doubt(optimum) if doubt else 0
    if optimum.failure is not None:
        optimum, count = replace(optimum, retries=optimum.retries + 1), max(count, 3)
    for start in other_starts(optimum.objective, point.x, optimum.x, count):
        # A rival that wins may retune the integration, and deviances must share one tuning.
        objective = optimum.objective
        rival = minimise(Surface.whole(objective), objective.at(start), guide, RIVAL_TOLERANCE)
        rescues = optimum.failure is not None and rival.converged
        if rival.deviance < optimum.deviance + (RIVAL_TOLERANCE if rescues else -RIVAL_TOLERANCE):
            better = _confirmed_minimum(objective, rival.point, rival.guide)
            optimum = replace(better, retries=better.retries + optimum.retries)
    noise = drowned(optimum.objective, optimum.x, optimum.guide.steps)
    return replace(optimum, failure=noise) if noise else optimum


def lowest(
    likelihood: Likelihood,
    doubt: Callable[[Optimum], int] | None = None,
    *,
    summarise: bool = True,
    migrad: bool = False,
    tally: Tally | None = None,
    pace: Pace = BRISK,
) -> Optimum:
    """The minimum from the start values. With summaries, it is right within a few σ."""
    begin = partial(objective_at, migrad=migrad, tally=tally, pace=pace if summarise else CAREFUL)
    if summarise and (brief := likelihood.summarised({})) is not likelihood:
        optimum = locate(*begin(brief, {}), doubt)
        # A summary may have lost a small signal. With none, its shape is flat and checks pass.
        lost = optimum.is_idle and optimum.is_stuck
        if optimum.failure is None and optimum.settled and not lost:
            return optimum
    start = _approached(likelihood, tally) if summarise else {}
    return locate(*begin(likelihood, start), doubt)


def _approached(likelihood: Likelihood, tally: Tally | None) -> Values:
    """Start values from a part of the events, where each is costly. A minimum on a bound gives
    none, since a small signal may be missing from that part."""
    values = likelihood.parameters.resolve()
    thin = likelihood.with_terms(term.summary(values, SKETCH) for term in likelihood.terms)
    if thin is likelihood:
        return {}
    objective, point = objective_at(thin, {}, tally=tally)
    objective, descent, _ = _adapted_minimum(objective, point, Guide(first_steps(objective)), 2)
    if not descent.converged or objective.on_bound(descent.x).any():
        return {}
    return dict(zip(objective.names, descent.x.tolist(), strict=True))


def refitted(like: Optimum, likelihood: Likelihood, start: Values) -> Optimum:
    """The minimum of the same model on other data. It borrows the curvature, and so has no errors
    of its own, but serves to start profiles from."""
    objective, point = objective_at(likelihood, start)
    guide = like.guide if objective.unit == like.objective.unit else Guide(like.guide.steps)
    objective, descent, settled = _adapted_minimum(objective, point, guide, share=0.1)
    if not descent.converged:
        return locate(objective, descent.point)
    return replace(
        like,
        objective=objective,
        x=descent.x,
        deviance=descent.deviance,
        guide=descent.guide,
        push=np.zeros_like(like.push),
        failure=None,
        retries=0,
        settled=settled,
        is_straight=False,
        valley_ends=(),
    )


def _adapted_minimum(
    objective: Objective, point: Evaluation, guide: Guide, share: float = 1.0
) -> tuple[Objective, Descent, bool]:
    """Minimise, retune the integration there, and repeat until it needs no retuning. The descents
    stop at this `share` of the usual tolerance."""
    for remaining in reversed(range(MOST_ADAPTATIONS)):
        tolerance = share * objective.tolerances.descent
        descent = minimise(Surface.whole(objective), point, guide, tolerance)
        values = objective.values(descent.point.x)
        adapted = objective.likelihood.adapted(values)
        if adapted is objective.likelihood:
            adapted = matched(objective, descent.point.x, descent.guide.steps)
        if adapted is objective.likelihood:
            return objective, descent, True
        if remaining:
            objective = objective.of(adapted, values)
            point, guide = objective.at(objective.start, around=objective.start), descent.guide
    return objective, descent, False


@dataclass(frozen=True)
class _Inspection:
    """The curvature at `point`, and the lowest point that it leads to."""

    point: Evaluation
    bends: Curvature
    covariance: Covariance
    lower: Evaluation
    #: Whether going on downhill would gain nothing.
    final: bool
    failure: str | None


def _inspected(surface: Surface, descent: Descent, shrink: float) -> _Inspection:
    objective, steps = surface.objective, descent.guide.steps
    point = min(descent.point, objective.at(descent.x, descent.point), key=lambda p: p.deviance)
    point = onto_bounds(surface, point, steps)
    inside = ~objective.on_bound(point.x)
    bends = None
    if objective.brisk and descent.slope and inside.all():
        bends = scored_curvature(objective, point, descent.slope)
    if bends is None and objective.rough and inside.any():
        bends = wide_curvature(objective, point, descent.point, steps, inside)
    if bends is None:
        bends = curvature(objective, point, steps / shrink, inside)
    finite = bool(np.isfinite(bends.hessian).all())
    if not finite:
        blank = np.zeros_like(bends.hessian)
        bends = replace(bends, hessian=blank, information=blank, opaque=blank, scatter=blank)
    covariance = Covariance.from_curvature(bends, objective.spans, inside)
    covariance = covariance.plus(objective.simulation_spread(point.x, inside))
    lower, fall = _lower_nearby(surface, point, bends.gradient, covariance)
    final = finite and point.deviance - lower.deviance < objective.tolerances.final
    failure = None
    if not finite:
        failure = "the likelihood is not finite around the minimum, so it has no errors"
    elif not (final and descent.converged and fall < objective.tolerances.unrealised):
        failure = "the minimiser did not converge"
    elif np.any(np.diag(covariance.matrix) < 0):
        failure = "the weights give a negative variance"
    return _Inspection(point, bends, covariance, lower, final, failure)


def _confirmed_minimum(objective: Objective, point: Evaluation, guide: Guide) -> Optimum:
    """Minimise, take the Hessian, and go on downhill if it shows that this is no minimum yet."""
    objective, descent, settled = _adapted_minimum(objective, point, guide)
    surface = Surface.whole(objective)
    seen, retries = _inspected(surface, descent, 1.0), 0
    while not seen.final and retries < MOST_RETRIES:
        retries += 1
        descent = minimise(surface, seen.lower, descent.guide, objective.tolerances.descent / 10)
        seen = _inspected(surface, descent, 4.0**retries)
    bends, covariance = seen.bends, seen.covariance
    # The covariance holds only while the same parameters are on their bounds.
    alike = np.array_equal(objective.on_bound(seen.lower.x), objective.on_bound(seen.point.x))
    best = seen.lower if alike else seen.point
    metric, push, opaque = _with_bounds(objective, seen.point, bends, descent.guide)
    ratios = np.linalg.eigvals(covariance.inverse @ (bends.information - bends.hessian) / 2)
    return Optimum(
        objective=objective,
        x=best.x,
        deviance=best.deviance,
        guide=replace(descent.guide, opaque=opaque),
        covariance=covariance,
        metric=metric,
        push=push,
        mismatch=float(np.max(np.abs(ratios), initial=0.0)),
        failure=seen.failure,
        retries=retries,
        settled=settled,
        information=bends.information,
        disagreements=bends.disagreements,
        lost=bends.lost,
        is_straight=bends.is_straight and not objective.on_bound(best.x).any(),
        valley_ends=bends.valley_ends,
    )


def _lower_nearby(
    surface: Surface, point: Evaluation, gradient: Floats, covariance: Covariance
) -> tuple[Evaluation, float]:
    """The best of a Newton step and steps off each ridge, and the fall that Newton predicts."""
    step = -covariance.inverse @ gradient / 2
    fall = -float(gradient @ step) / 2
    found = [point]
    if fall > surface.objective.tolerances.least_fall / 1000:
        trials = 1 if surface.objective.rough else 12
        found.append(line_search(surface, point, step, -2 * fall, trials=trials)[0] or point)
    for ridge in covariance.ridges.T:
        ends = (surface.objective.clipped(point.x + length * ridge) for length in (0.3, -0.3))
        found.extend(surface.at(end, point) for end in ends)
    return min(found, key=lambda p: p.deviance), fall


def _with_bounds(
    objective: Objective, point: Evaluation, bends: Curvature, guide: Guide
) -> tuple[Floats, Floats, Floats]:
    """Metric, push and opaque Hessian, with the rows of the parameters on a bound filled in."""
    stuck = objective.on_bound(point.x)
    hessian, push, opaque = bends.hessian, np.zeros(len(stuck)), bends.opaque
    if stuck.any():
        surface = Surface.whole(objective)
        here = slope(surface, point, guide.steps)
        rows = stuck[:, None] | stuck
        opaque = np.where(rows, 0.0 if guide.opaque is None else guide.opaque, opaque)
        hessian = here.tangents @ here.information @ here.tangents.T + opaque
        push[surface.moving] = here.gradient
    return positive(hessian, objective.least_curvature), push * stuck, opaque
