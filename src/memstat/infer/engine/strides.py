"""The curvature from strides of about 1σ, whose directions and lengths the scores give.

Many events need few strides, since their scores nearly give the curvature. A rough likelihood needs
strides because, close up, its second differences show nothing but wiggles.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from memstat.infer.engine.algebra import positive
from memstat.infer.engine.derivatives import Curvature, Scores, Slope, opaque_hessian, slope
from memstat.infer.engine.objective import Evaluation, Objective
from memstat.infer.engine.surface import Surface
from memstat.support.types import Floats, Mask

#: A stride that a bound or an infinite deviance cuts to less than this share is not taken.
_SHORTEST = 0.25
#: A stride whose rise is off by more than this factor is taken again, longer or shorter.
_MISJUDGED = 2.5
#: If the log rates bend by more than this share of their change, in squares, a stride has left a
#: curved valley or crossed edges. Its rise then says less about the curvature than their change.
_BENT = 0.3
#: A valley is straight if no stride ends this far above its floor.
ON_THE_FLOOR = 0.03
#: The scores' curvature serves if it has each valley's rise to this share. What it then misses
#: across the valleys changes an error by at most half the square of that.
_AS_SCORED = 0.3
#: A stride's ends may differ from their mean by this. More would put the minimum 0.15σ off.
_LOPSIDED = 0.3
#: Valleys tell nothing about a direction that they span by less than this share.
_SPANNED = 0.15


def conjugate_axes(surface: Surface, hessian: Floats) -> Floats:
    """Columns in the surface's coordinates, each of which raises the quadratic model by 1.

    Those of constrained parameters move no other, so that they seldom cost a new integral.
    """
    objective = surface.objective
    priors = objective.likelihood.priors()
    order = np.argsort([objective.names[k] not in priors for k in surface.moving], kind="stable")
    scale, axes = np.sqrt(np.diag(hessian) / 2)[order], np.empty_like(hessian)
    unit = hessian[np.ix_(order, order)] / 2 / np.outer(scale, scale)
    axes[order] = np.linalg.inv(np.linalg.cholesky(unit)).T / scale[:, None]
    return axes


def scored_curvature(objective: Objective, point: Evaluation, here: Slope) -> Curvature | None:
    """The information, corrected by the rise along each parameter's valley: 2 n calls.

    An error is right to second order in what the scores miss. None if that is too much.
    """
    surface, priors = Surface.whole(objective), objective.likelihood.priors()
    opaque = opaque_hessian(objective, point, here.steps)
    axes = conjugate_axes(surface, positive(here.information + opaque, objective.least_curvature))
    along = Scores.along(surface, point, here, axes)
    # In the coordinates of the axes, a parameter's valley runs along its own gradient.
    valleys = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    strides: dict[int, _Stride] = {}
    for k in (k for k, name in enumerate(objective.names) if name not in priors):
        step = axes @ valleys[k]
        if not (objective.holds(point.x + step) and objective.holds(point.x - step)):
            return None
        stride = strides[k] = _Stride(objective, point, step, 1.0)
        is_even = abs(stride.rise - 1) < _AS_SCORED and abs(stride.slope) < _LOPSIDED
        if not is_even or stride.is_bent or stride.above_floor(along, valleys[k]) > ON_THE_FLOOR:
            return None
        stride.ends = [Evaluation(end.x, end.deviances, ()) for end in stride.ends]
    if not len(valleys := valleys[[*strides]]):
        return None
    # The least change of the curvature that gives these rises.
    excess = [stride.rise - 1 for stride in strides.values()]
    sizes = np.linalg.lstsq((valleys @ valleys.T) ** 2, excess, rcond=_SPANNED**2)[0]
    bends = 2 * (np.eye(len(axes)) + (valleys.T * sizes) @ valleys)
    # Without wiggles, the descent's last step is better than one that the cubic term biases.
    slopes = [stride.slope * objective.rough for stride in strides.values()]
    gradient = np.linalg.lstsq(valleys, slopes, rcond=_SPANNED)[0]
    found = _from_axes(along, np.linalg.inv(axes), gradient, bends, opaque, is_parabola=True)
    return replace(found, is_straight=True, valley_ends=[own.ends for own in strides.values()])


def wide_curvature(
    objective: Objective, point: Evaluation, near: Evaluation, steps: Floats, wanted: Mask
) -> Curvature:
    """Second differences along the information's own axes: n (n + 1) calls. The axes come from the
    scores at a point `near` this one, where they are known already."""
    surface, count = Surface(objective, np.flatnonzero(wanted)), len(steps)
    block, here = np.ix_(surface.moving, surface.moving), slope(surface, near, steps)
    opaque = opaque_hessian(objective, point, here.steps) * np.outer(wanted, wanted)
    model = positive(here.information + opaque[block], objective.least_curvature[wanted])
    axes = np.zeros((count, len(surface.moving)))
    axes[wanted] = conjugate_axes(surface, model)
    # The scores along the axes, which each stride replaces by its own.
    along, strides = Scores.along(surface, point, here, axes[wanted]), {}
    for k, axis in enumerate(axes.T):
        if stride := _Stride.along(objective, point, axis):
            local, strides[k] = {term: rows[k].copy() for term, rows in along.rows.items()}, stride
            before = along.diagonal(k)
            along.fill(k, stride.ends[0], stride.ends[1], 2 * stride.length)
            # Edges that it crossed only by leaving the valley are no information.
            if stride.is_bent and along.diagonal(k) > before:
                for term, rows in along.rows.items():
                    rows[k] = local[term]
    bends = along.information() + axes.T @ opaque @ axes
    straight = {k: stride for k, stride in strides.items() if not stride.is_bent}
    slopes: Floats = axes[wanted].T @ here.gradient
    for k, stride in strides.items():
        slopes[k] = stride.slope
    for k, stride in straight.items():
        bends[k, k] = 2 * stride.rise / stride.length**2
    for i, j in sorted(combinations(straight, 2), key=lambda pair: pair[::-1]):
        if math.isfinite(across := straight[i].across(straight[j], objective)):
            bends[i, j] = bends[j, i] = across

    back, is_parabola = np.zeros(axes.T.shape), len(straight) == axes.shape[1]
    back[:, wanted] = np.linalg.inv(axes[wanted])
    found = _from_axes(along, back, slopes, bends, opaque, is_parabola=is_parabola)
    excesses = (own.above_floor(along, np.eye(len(slopes))[k]) for k, own in straight.items())
    return replace(found, is_straight=is_parabola and max(excesses) < ON_THE_FLOOR)


def _from_axes(
    along: Scores, back: Floats, slopes: Floats, bends: Floats, opaque: Floats, *, is_parabola: bool
) -> Curvature:
    """`back` takes the parameters to the coordinates of the axes."""
    objective, scores = along.objective, along.mixed(back.T)
    hessian, information = back.T @ bends @ back, scores.information() + opaque
    scatter = hessian
    if objective.likelihood.correction or objective.inexact.any():
        scatter = scores.scatter() + opaque / objective.unit
    elif objective.weighted:
        scatter = scores.scatter() + opaque / objective.unit + hessian - information
    ratios = scores.disagreements(hessian, information) if is_parabola else np.ones(len(hessian))
    return Curvature(back.T @ slopes, hessian, information, opaque, scatter, ratios, False)


class _Stride:
    """Two points on opposite sides, `length` axes away."""

    def __init__(
        self, objective: Objective, point: Evaluation, axis: Floats, length: float
    ) -> None:
        self.point, self.length = point, length
        ends = (point.x + t * axis for t in (length, -length))
        self.ends = [objective.at(objective.clipped(x), point) for x in ends]
        self.rise = sum(end.deviance for end in self.ends) / 2 - point.deviance
        self.slope = (self.ends[0].deviance - self.ends[1].deviance) / (2 * length)

    @classmethod
    def along(cls, objective: Objective, point: Evaluation, axis: Floats) -> "_Stride | None":
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.minimum(point.x - objective.lower, objective.upper - point.x) / np.abs(axis)
        longest = float(room[axis != 0].min())
        found, length = None, min(1.0, longest)
        for _ in range(3):
            if length < _SHORTEST:
                break
            if math.isinf((stride := cls(objective, point, axis, length)).rise):
                length = longest = length / 2
                continue
            found = stride
            if 1 / _MISJUDGED < stride.rise < _MISJUDGED or (stride.rise > 1 and stride.is_bent):
                break
            length = min(length / math.sqrt(max(stride.rise, 0.1)), longest)
            if length == stride.length:
                break
        return found

    @property
    def is_bent(self) -> bool:
        odd = even = 0.0
        for centre, above, below in zip(*(p.parts for p in (self.point, *self.ends)), strict=True):
            if centre and above and below:
                with np.errstate(invalid="ignore"):
                    up, down = (end.log_rates - centre.log_rates for end in (above, below))
                    odd += np.nansum(centre.weights * (up - down) ** 2)
                    even += np.nansum(centre.weights * (up + down) ** 2)
        return bool(even > _BENT * odd > 0 or self.rise <= 0)

    def above_floor(self, along: Scores, own: Floats) -> float:
        """The fall that other directions than its `own` would gain by undoing the bend of the log
        rates."""
        pulls = np.zeros(along.count)
        for term, rows in along.rows.items():
            centre, above, below = (point.parts[term] for point in (self.point, *self.ends))
            if centre and above and below:
                bends = np.nan_to_num((above.log_rates + below.log_rates) / 2 - centre.log_rates)
                pulls += np.einsum("ke,e->k", rows, centre.weights * bends)
        across = (pulls - own * (own @ pulls)) / along.objective.unit
        return float(across @ across) / self.length**4

    def across(self, other: "_Stride", objective: Objective) -> float:
        """The mixed second derivative; not finite if a corner is out of reach."""
        total = 0.0
        for first, second in zip(self.ends, other.ends, strict=True):
            x = first.x + second.x - self.point.x
            if not objective.holds(x):
                return math.nan
            total += objective.at(x, second).deviance - first.deviance - second.deviance
        return (total / 2 + self.point.deviance) / (self.length * other.length)
