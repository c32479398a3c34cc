"""A rough likelihood, looked at from about 1σ away.

Close up, its second differences show nothing but wiggles. The scores give the directions and the
lengths of strides over which these no longer matter.
"""

import math
from itertools import combinations

import numpy as np

from memstat.infer.engine.algebra import positive
from memstat.infer.engine.derivatives import Curvature, Scores, opaque_hessian, slope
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
_ON_THE_FLOOR = 0.03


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
    along, strides = Scores(objective, point, axes.shape[1]), {}
    for term, rows in here.scores.items():
        along.rows[term] = axes[wanted].T @ rows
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
        slopes[k] = (stride.ends[0].deviance - stride.ends[1].deviance) / (2 * stride.length)
    for k, stride in straight.items():
        bends[k, k] = 2 * stride.rise / stride.length**2
    for i, j in sorted(combinations(straight, 2), key=lambda pair: pair[::-1]):
        if math.isfinite(across := straight[i].across(straight[j], objective)):
            bends[i, j] = bends[j, i] = across

    back, scores = np.zeros(axes.T.shape), Scores(objective, point, count)
    back[:, wanted] = np.linalg.inv(axes[wanted])
    scores.rows = {term: back.T @ rows for term, rows in along.rows.items()}
    hessian, information = back.T @ bends @ back, scores.information() + opaque
    scatter = hessian
    if objective.likelihood.correction or objective.inexact.any():
        scatter = scores.scatter() + opaque / objective.unit
    elif objective.weighted:
        scatter = scores.scatter() + opaque / objective.unit + hessian - information
    gradient = back.T @ slopes
    disagreements: Floats = np.ones(count)
    if is_straight := len(straight) == axes.shape[1]:
        disagreements = scores.disagreements(hessian, information)
        is_straight = all(own.above_floor(along, k) < _ON_THE_FLOOR for k, own in straight.items())
    return Curvature(
        gradient, hessian, information, opaque, scatter, disagreements, False, is_straight
    )


class _Stride:
    """Two points on opposite sides, `length` axes away."""

    def __init__(
        self, objective: Objective, point: Evaluation, axis: Floats, length: float
    ) -> None:
        self.point, self.length = point, length
        ends = (point.x + t * axis for t in (length, -length))
        self.ends = [objective.at(objective.clipped(x), point) for x in ends]
        self.rise = sum(end.deviance for end in self.ends) / 2 - point.deviance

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

    def above_floor(self, along: Scores, own: int) -> float:
        """The fall that the other axes would gain by undoing the bend of the log rates."""
        pulls = np.zeros(along.count)
        for term, rows in along.rows.items():
            centre, above, below = (point.parts[term] for point in (self.point, *self.ends))
            if centre and above and below:
                bends = np.nan_to_num((above.log_rates + below.log_rates) / 2 - centre.log_rates)
                pulls += np.einsum("ke,e->k", rows, centre.weights * bends)
        return float(np.sum(np.delete(pulls / along.objective.unit, own) ** 2)) / self.length**4

    def across(self, other: "_Stride", objective: Objective) -> float:
        """The mixed second derivative; not finite if a corner is out of reach."""
        total = 0.0
        for first, second in zip(self.ends, other.ends, strict=True):
            x = first.x + second.x - self.point.x
            if not objective.holds(x):
                return math.nan
            total += objective.at(x, second).deviance - first.deviance - second.deviance
        return (total / 2 + self.point.deviance) / (self.length * other.length)
