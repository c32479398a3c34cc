"""The profile likelihood of any parameter or derived quantity."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TypeVar

import numpy as np

from memstat.infer.engine.algebra import box_step, solve
from memstat.infer.engine.crossing import crossing
from memstat.infer.engine.derivatives import GRADIENT_STEP
from memstat.infer.engine.minimise import Descent, descend, minimise
from memstat.infer.engine.objective import Evaluation
from memstat.infer.engine.optimum import Optimum, locate
from memstat.infer.engine.starts import scattered
from memstat.infer.engine.strides import ON_THE_FLOOR
from memstat.infer.engine.surface import Surface, surfaces
from memstat.infer.engine.tolerances import ROUGH
from memstat.support.types import Floats, Values

MOST_REFITS = 4
_PRECISION = 0.004
#: The information is taken to miss the curvature by so much, at least and at most. On a bound, the
#: fit has not compared the two.
_LEAST_MISMATCH, _MISMATCH_ON_A_BOUND, _MOST_MISMATCH = 0.25, 2.0, 20.0
#: A quantity counts as held once the springs that hold it cost less than this.
_HELD = 1e-5
#: Up to this rise, a straight valley needs no fit if its rise is within this share of the model's.
_STRAIGHT_REACH, _AS_EXPECTED = 2.0, 0.3
#: Valleys with this cosine between them share their strides, if at 1σ the quantity is linear
#: within this share of its error.
_ALONGSIDE, _LINEAR = 0.95, 0.05
#: An error stands if the likelihood's own, as the mean of both sides, is within this factor of it.
_AGREEMENT = 1.25

T = TypeVar("T")


@dataclass(frozen=True)
class Slice:
    """The minimum with some quantities held. `rise` is infinite if there is no such point."""

    x: Floats
    rise: float
    converged: bool


@dataclass(frozen=True)
class Interval:
    """`closed` says of each end that the profile reaches its level there, rather than a bound."""

    ends: tuple[float, float]
    closed: tuple[bool, bool]
    converged: bool
    #: Whether some parameter met a bound on the way.
    met_bound: bool


class LowerPoint(Exception):
    """The optimum is not the lowest point."""

    def __init__(self, x: Floats) -> None:
        self.x = x


def at_lowest(optimum: Optimum, work: Callable[[Optimum], T]) -> tuple[Optimum, T]:
    """Do the work, and do it again from a new fit whenever it comes upon a lower point."""
    for _ in range(MOST_REFITS):
        try:
            return optimum, work(optimum)
        except LowerPoint as lower:
            refit = locate(optimum.objective, optimum.objective.at(lower.x))
            optimum = replace(refit, retries=refit.retries + optimum.retries + 1)
    optimum = replace(optimum, failure="every refit was followed by a still lower point")
    return optimum, work(optimum)


def insist_on_lowest(optimum: Optimum, found: Slice) -> None:
    """Raise `LowerPoint` for `at_lowest`, unless the fit has failed anyway."""
    if found.rise < -optimum.objective.tolerances.lower and optimum.failure is None:
        raise LowerPoint(found.x)


def along_valley(optimum: Optimum, held: Values, start: Floats) -> Floats:
    """The point that the quadratic model puts lowest with these quantities held, or as near to
    their values as the bounds allow. It costs no likelihood call."""
    objective, metric, names = optimum.objective, optimum.metric, tuple(held)
    wanted, x = np.array(list(held.values())), start
    miss = wanted - objective.quantities(names, x)
    for _ in range(1 if all(name in objective.names for name in names) else 40):
        slopes = objective.jacobian(names, x, optimum.guide.steps)
        variances = np.einsum("ki,ik->k", slopes, solve(metric, slopes.T))
        stiffness = np.divide(1e7, variances, out=np.zeros(len(names)), where=variances > 0)
        if stiffness @ miss**2 < _HELD:
            break
        springs = slopes.T * stiffness
        gradient = optimum.push * (x == optimum.x) - springs @ miss
        step = box_step(
            gradient, metric + springs @ slopes, objective.lower - x, objective.upper - x
        )
        for _ in range(20):
            trial = objective.clipped(x + step)
            left = wanted - objective.quantities(names, trial)
            if stiffness @ left**2 < stiffness @ miss**2:
                break
            step = step / 2
        else:
            break
        x, miss = trial, left
        if stiffness @ miss**2 < _HELD:
            break
        # What is left corrects for curvature, and must not run off along a flat direction.
        metric = metric + 0.02 * np.diag(np.diag(metric))
    return _with_held(optimum, held, x)


def _with_held(optimum: Optimum, held: Values, x: Floats) -> Floats:
    pairs = zip(optimum.objective.names, x, strict=True)
    return optimum.objective.clipped(np.array([held.get(name, value) for name, value in pairs]))


def profiled(
    optimum: Optimum,
    held: Values,
    start: Floats | None = None,
    *,
    precision: float = _PRECISION,
    enough: float = -math.inf,
) -> Slice:
    """Minimise with these quantities held, from the valley through `start` or the optimum.

    The rise is good to `precision`. The search ends early at a rise below `enough`.
    """
    objective = optimum.objective
    x = along_valley(optimum, held, optimum.x if start is None else start)
    nowhere = Slice(x, math.inf, True)
    if any(held.get(name, at) != at for name, at in zip(objective.names, x, strict=True)):
        return nowhere
    precision = max(precision, objective.tolerances.profile)
    if optimum.is_straight and precision >= ON_THE_FLOOR and not objective.on_bound(x).any():
        # Where the quadratic model holds, a fit would only chase the gradient's noise.
        expected = float((x - optimum.x) @ optimum.metric @ (x - optimum.x)) / 2
        reached = objective.quantities(list(held), x)
        if expected < _STRAIGHT_REACH and np.allclose(reached, [*held.values()], rtol=1e-4):
            rise = objective.at(x).deviance - optimum.deviance
            if abs(rise - expected) < _AS_EXPECTED * max(expected, 1):
                return Slice(x, rise, True)
    # The last step is predicted, not taken; it errs as much as the information does.
    least = _MISMATCH_ON_A_BOUND if optimum.is_stuck and not objective.rough else _LEAST_MISMATCH
    tolerance = precision / min(max(optimum.mismatch, least), _MOST_MISMATCH)
    best: tuple[Surface, Descent] | None = None
    for surface in surfaces(objective, held, x, optimum.guide.steps / GRADIENT_STEP):
        point = surface.at(best[1].x) if best else _finite_start(optimum, surface, held, x)
        if math.isinf(point.deviance):
            continue
        if objective.migrad:
            descent = minimise(surface, point, optimum.guide, tolerance)
        else:
            descent = descend(surface, point, optimum.guide, tolerance, optimum.deviance + enough)
        best = surface, descent
        if descent.converged:
            break
    if best is None:
        return nowhere
    surface, descent = best
    if not descent.converged:
        descent = minimise(surface, descent.point, descent.guide, tolerance, stalled=True)
    return Slice(descent.x, descent.deviance - optimum.deviance, descent.converged)


def _finite_start(optimum: Optimum, surface: Surface, held: Values, x: Floats) -> Evaluation:
    point = surface.at(x, around=x)
    others = scattered(optimum.objective, optimum.x, 12 if len(surface.moving) else 0)
    for other in chain([optimum.x], others):
        if math.isfinite(point.deviance):
            break
        point = surface.at(_with_held(optimum, held, other))
    return point


def interval(optimum: Optimum, name: str, *, coarse: bool = False) -> Interval:
    """Where the profile rises by 1; for weighted data, by sandwich over Hesse variance."""
    gradient = optimum.gradients((name,))
    level = optimum.covariance.level(gradient)
    error = optimum.covariance.error(gradient[0])
    stuck = optimum.objective.on_bound(optimum.x)
    width = error if error and not gradient[0][stuck].any() else None
    guess = width or guessed_width(optimum, gradient[0])
    slices: list[Slice] = []
    tolerances = ROUGH if coarse or optimum.is_straight else optimum.objective.tolerances
    centre, known = optimum.values[name], _known_rises(optimum, name, gradient[0])
    ends, closed = [], []
    for sign in (1, -1):
        side = _Side(optimum, name, sign, level, slices, max(tolerances.profile, _PRECISION))
        if sign in known:
            guess, rise = known[sign]
            side.known[guess] = rise
        distance, found = crossing(
            side, guess, precision=tolerances.end, width=width, rough=optimum.objective.rough
        )
        reached = side.furthest if not found and side.bounded else centre + sign * distance
        ends.append(reached)
        closed.append(found)
        if width and found and 0.7 < distance / width < 1.4:
            # A cubic term shortens one side as much as it lengthens the other.
            guess = width**2 / distance
    converged = all(found.converged for found in slices)
    met = any(optimum.objective.on_bound(s.x).any() for s in slices if s.rise < 2 * level)
    return Interval((ends[1], ends[0]), (closed[1], closed[0]), converged, met)


def _known_rises(optimum: Optimum, name: str, gradient: Floats) -> dict[int, tuple[float, float]]:
    """By side, a distance and the profile's rise there: from the strides along the quantity's own
    valley, or along one that runs close to it, as a derived quantity's often does."""
    if not (strides := optimum.valley_ends) or not gradient.any():
        return {}
    objective, metric, centre = optimum.objective, optimum.metric, optimum.values[name]
    error = math.sqrt(2 * gradient @ solve(metric, gradient))
    moves = np.array([[end.x - optimum.x for end in ends] for ends in strides])
    changes = np.array([[objective.values(end.x)[name] - centre for end in own] for own in strides])
    axes = moves[:, 0] - moves[:, 1]
    cosines = axes @ gradient / error / np.sqrt(np.einsum("ki,ij,kj->k", axes, metric, axes) / 2)
    cosine = abs(cosines[nearest := int(np.abs(cosines).argmax())])
    if cosine < _ALONGSIDE or np.abs(changes - moves @ gradient).max() > _LINEAR * error:
        return {}
    return {
        int(np.sign(change)): (abs(change) / cosine, end.deviance - optimum.deviance)
        for change, end in zip(changes[nearest].tolist(), strides[nearest], strict=True)
    }


def rises_as_predicted(optimum: Optimum, name: str, error: float) -> bool:
    """At ±1σ along the straight valley, without a fit. A side that a bound cuts has no say."""
    objective, centre, widths = optimum.objective, optimum.values[name], []
    level = optimum.covariance.level(optimum.gradients((name,)))
    for way in (1, -1):
        x = along_valley(optimum, {name: centre + way * error}, optimum.x)
        if (distance := abs(objective.values(x)[name] - centre)) > error / 2:
            rise = objective.at(x).deviance - optimum.deviance
            widths.append(distance / math.sqrt(max(rise / level, 1e-9)))
    return not widths or agrees(error, float(np.mean(widths)))


def agrees(error: float, width: float) -> bool:
    return 1 / _AGREEMENT < width / error < _AGREEMENT


def guessed_width(optimum: Optimum, gradient: Floats) -> float:
    """How far a quantity moves before the slope or the curvature of any parameter costs 1."""
    rates = np.abs(optimum.push) + np.sqrt(np.diag(optimum.metric) / 2)
    widths = np.minimum(1 / rates, optimum.objective.extents)
    return float(np.linalg.norm(gradient * widths)) or 1.0


@dataclass
class _Side:
    """√(rise / level) against the distance from the best value, each start warm from the last."""

    optimum: Optimum
    name: str
    sign: int
    level: float
    slices: list[Slice]
    precision: float
    bounded: bool = False
    #: Rises by distance.
    known: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.start = self.optimum.x
        self.centre = self.furthest = self.optimum.values[self.name]

    def __call__(self, distance: float) -> tuple[float, float]:
        optimum, name = self.optimum, self.name
        if distance in self.known:
            return distance, math.sqrt(max(self.known[distance], 0.0) / self.level)
        target = self.centre + self.sign * distance
        x = along_valley(optimum, {name: target}, self.start)
        reached = optimum.objective.values(x)[name]
        stuck = optimum.objective.on_bound(x) & optimum.objective.roots([name])
        self.bounded = bool(stuck.any()) and self.sign * (target - reached) > 1e-3 * distance
        if self.bounded:
            target = self.furthest = reached
            distance = self.sign * (reached - self.centre)
        if distance <= 0:
            self.furthest = self.centre
            return 0.0, 0.0
        found = profiled(optimum, {name: target}, x, precision=self.precision)
        insist_on_lowest(optimum, found)
        self.slices.append(found)
        if found.rise < 9 * self.level:
            self.start = found.x
        return distance, math.sqrt(max(found.rise, 0.0) / self.level)
