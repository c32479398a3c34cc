"""Going downhill: scoring steps first, and Minuit's Migrad where they stall."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from memstat.infer.engine.algebra import box_step, positive, with_secants
from memstat.infer.engine.derivatives import GRADIENT_STEP, Slope, opaque_hessian, slope
from memstat.infer.engine.edges import across_edges, edged_axis, lowest_across
from memstat.infer.engine.objective import Evaluation
from memstat.infer.engine.surface import Surface
from memstat.support.types import Floats

MOST_STEPS = 60


@dataclass(frozen=True)
class Guide:
    """What one minimisation hands to the next: difference steps, and the opaque terms' Hessian."""

    steps: Floats
    opaque: Floats | None = None
    #: Whether to take the terms' own scores. They leave out how the error of a coarse integration
    #: rule changes as its nodes move, so close to a minimum they may point uphill.
    linear: bool = True


@dataclass(frozen=True)
class Descent:
    """`point` is the lowest evaluated; `x` and `deviance` are predicted one Newton step further."""

    point: Evaluation
    x: Floats
    deviance: float
    converged: bool
    guide: Guide
    #: At `point`, if the descent ended on taking it.
    slope: Slope | None = None

    @classmethod
    def ending_at(cls, point: Evaluation, converged: bool, guide: Guide) -> "Descent":
        return cls(point, point.x, point.deviance, converged, guide)


def minimise(
    surface: Surface, point: Evaluation, guide: Guide, tolerance: float, *, stalled: bool = False
) -> Descent:
    """Each method goes on from where the last one `stalled`. Migrad also gives up on a flat
    direction, at what may be the minimum, so scoring has the last word."""
    scoring = partial(descend, tolerance=tolerance)
    methods: list[Callable[[Surface, Evaluation, Guide], Descent]]
    methods = (
        [migrad, scoring] if stalled or surface.objective.migrad else [scoring, migrad, scoring]
    )
    for method in methods:
        if (descent := method(surface, point, guide)).converged:
            break
        point, guide = descent.point, replace(descent.guide, opaque=None)
    return descent


def descend(
    surface: Surface, point: Evaluation, guide: Guide, tolerance: float, enough: float = -math.inf
) -> Descent:
    """Bounded Newton steps on the information, corrected by the secants of recent steps. They
    stop once the predicted fall is below `tolerance`, or the deviance below `enough`."""
    objective, moving = surface.objective, surface.moving
    secants: list[tuple[Floats, Floats]] = []
    last: tuple[Floats, Slope] | None = None
    blocked = 0
    for number in range(MOST_STEPS):
        if point.deviance < enough or not len(moving):
            return Descent.ending_at(point, True, guide)
        here, x = slope(surface, point, guide.steps, linear=guide.linear), point.x[moving]
        opaque = guide.opaque
        if opaque is None or (number % 8 == 7 and objective.opaque.any()):
            opaque, last = opaque_hessian(objective, point, here.steps), None
        guide = replace(guide, steps=here.steps, opaque=opaque)
        if last is not None and _alike(last[1], here):
            secants = [*secants[-7:], (x - last[0], here.gradient - last[1].gradient)]
        else:
            secants = []
        estimate = here.information + here.tangents.T @ opaque @ here.tangents
        plain = positive(estimate, objective.least_curvature[moving])
        model = with_secants(plain, secants)
        reach = objective.lower[moving] - x, objective.upper[moving] - x
        step: Floats = np.zeros(len(point.x))
        move = box_step(here.gradient, model, *reach)
        step[moving] = move
        incline = float(here.gradient @ move)
        fall = -incline - float(move @ model @ move) / 2
        if objective.rough and (across := edged_axis(surface, point, here, plain)) is not None:
            lower = line_search(surface, point, step, incline, trials=int(fall > 1))[0]
            if lower is None or point.deviance - lower.deviance < fall / 3:
                move = box_step(here.gradient, plain, *reach)
                lower, onwards = across_edges(surface, point, move, plain, across)
                if not onwards or point.deviance - lower.deviance < objective.tolerances.lower:
                    # A profile stays in the minimum that the fit has chosen.
                    point = lower
                    lower = lowest_across(surface, point, across) if surface.is_whole else point
                    gain = point.deviance - lower.deviance
                    if len(moving) == 1 or gain < objective.tolerances.lower:
                        return Descent.ending_at(lower, True, guide)
            point, last = lower, None
            continue
        if fall < tolerance:
            ahead = surface.solved(objective.clipped(point.x + step))
            x = point.x if ahead is None else ahead
            return Descent(point, x, point.deviance - fall, True, guide, here)
        lower, walled = line_search(surface, point, step, incline, onwards=guide.linear)
        blocked = blocked + 1 if walled else 0
        if lower is None and guide.linear and not (objective.rough or walled):
            guide, last = replace(guide, linear=False), None
            continue
        if lower is None and (objective.rough or not secants):
            return Descent.ending_at(point, fall < objective.tolerances.noise, guide)
        point, last = (point, None) if lower is None else (lower, (x, here))
        if blocked > (1 if surface.pivots else 8):
            break
    return Descent.ending_at(point, False, guide)


def _alike(before: Slope, after: Slope) -> bool:
    """Whether the information held still enough for a secant to say something about `after`."""
    old, new = np.diag(before.information), np.diag(after.information)
    return bool(np.all(np.abs(old - new) <= 0.5 * np.maximum(np.abs(old), np.abs(new))))


def line_search(
    surface: Surface,
    point: Evaluation,
    step: Floats,
    incline: float,
    *,
    onwards: bool = False,
    trials: int = 12,
) -> tuple[Evaluation | None, bool]:
    """A lower point along the step, and whether an infinite deviance stood in the way.

    If the descent goes `onwards`, the whole step is likely to be where it next needs slopes.
    """
    best, length, walled = None, 1.0, False
    for _ in range(trials):
        x = surface.objective.clipped(point.x + length * step)
        trial = surface.at(x, point, around=x if onwards and length == 1 else None)
        rise = trial.deviance - point.deviance
        bend = rise - incline * length
        ideal = -incline * length**2 / (2 * bend) if bend > 0 else math.inf
        if best is not None and trial.deviance >= best.deviance:
            break
        if math.isinf(rise):
            length, walled = 0.4 * length, True
        elif rise < 0.05 * incline * length:
            best = trial
            if length < 1 or ideal < 1.7 * length:
                break
            length = min(ideal, 3 * length)
        elif best is not None or -incline * length < surface.objective.tolerances.least_fall:
            break
        else:
            length = min(max(ideal, 0.1 * length), 0.5 * length)
    return best, walled


def migrad(surface: Surface, point: Evaluation, guide: Guide) -> Descent:
    from iminuit import Minuit

    objective, moving = surface.objective, surface.moving
    best = point
    if not len(moving):
        return Descent.ending_at(point, True, guide)

    def deviance(coordinates: Floats) -> float:
        nonlocal best
        x = best.x.copy()
        x[moving] = coordinates
        trial = surface.at(x, best) if np.isfinite(x).all() else None
        if trial is None or math.isinf(trial.deviance):
            # Minuit cannot take differences of infinities.
            return 1e6
        best = trial if trial.deviance < best.deviance else best
        return trial.deviance - point.deviance

    lower, upper, steps = objective.lower[moving], objective.upper[moving], guide.steps[moving]
    # Minuit's map of a bounded parameter is flat on the bound, so start just inside.
    minuit = Minuit(deviance, np.clip(point.x[moving], lower + steps, upper - steps))
    minuit.errordef, minuit.tol, minuit.print_level = 1.0, 0.01, 0
    minuit.errors = np.minimum(steps / GRADIENT_STEP, 0.1 * objective.spans[moving])
    minuit.limits = list(zip(lower, upper, strict=True))
    converged = bool(minuit.migrad().valid)
    return Descent.ending_at(onto_bounds(surface, best, guide.steps), converged, guide)


def onto_bounds(surface: Surface, point: Evaluation, steps: Floats) -> Evaluation:
    """The point with each parameter on a bound that is close by and no higher."""
    objective = surface.objective
    for index in surface.moving.tolist():
        for bound in (objective.lower[index], objective.upper[index]):
            if 0 < abs(point.x[index] - bound) < 5 * steps[index]:
                x = point.x.copy()
                x[index] = bound
                trial = surface.at(x, point)
                point = trial if trial.deviance < point.deviance + 1e-4 else point
    return point
