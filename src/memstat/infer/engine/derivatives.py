"""Finite differences whose steps follow the errors.

Differences of the log rates are the scores s. The *information* 2 Σ w s sᵀ estimates the Hessian
of −2 ln L at no cost beyond the gradient's (Berndt, Hall, Hall and Hausman), and is never negative.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from memstat.infer.engine.algebra import positive
from memstat.infer.engine.objective import Evaluation, Objective
from memstat.infer.engine.surface import Surface
from memstat.likelihood import Term
from memstat.support.types import Floats, Mask

#: The step of a gradient, in standard deviations, and the most it may be of a parameter's range.
GRADIENT_STEP = 0.02
#: Second differences need longer steps to stay clear of rounding and interpolation noise.
HESSIAN_STEP = 0.1
#: Scores and curvature disagree if a variance differs by this share, and by this many times the
#: noise of the scores' squares. The curvature has a noise of its own, of about the same size.
_TOLERATED, _NOISES = 0.2, 7.0
#: A valley is narrow if its curvature is below this share of that across it.
_NARROW = 5e-4
#: The multiples of a step that are tried in turn: for a probe, and for a third point on its line.
_PROBES, _PARTNERS = (1, -1, 0.03, -0.03), (-1, 0.5)


@dataclass(frozen=True)
class Slope:
    """Derivatives in a surface's coordinates. Column k of `tangents` is ∂x / ∂ coordinate k.

    `steps` are the differences to use next, for every parameter.
    """

    gradient: Floats
    information: Floats
    tangents: Floats
    steps: Floats
    #: By term with observations, ∂ log rates with one row per coordinate.
    scores: Mapping[int, Floats]


@dataclass(frozen=True)
class Curvature:
    """Derivatives in all parameters. `information` has the Hessian of the opaque terms added.

    `scatter` is half the covariance of the gradient, and equals `hessian` for unweighted data:

        scatter = 2 Σ w² s sᵀ + k (hessian − 2 Σ w s sᵀ),   k = Σw² / Σw, term by term.

    The bracket vanishes on average. It makes equal weights give exactly the unweighted errors. It
    is left out for a calibrated model, and for terms that say that they are not exact.

    `disagreements` holds, for each parameter, its sandwich error over its Hesse error where chance
    cannot explain the difference, and else 1.
    """

    gradient: Floats
    hessian: Floats
    information: Floats
    opaque: Floats
    scatter: Floats
    disagreements: Floats
    #: Whether the information had to stand in for the Hessian.
    lost: bool
    #: Whether strides have shown the valleys to be straight out to 1σ.
    is_straight: bool = False
    #: The two points that they reached on each parameter's own valley.
    valley_ends: Sequence[Sequence[Evaluation]] = ()


def first_steps(objective: Objective) -> Floats:
    return np.asarray(1e-4 * objective.extents)


def slope(surface: Surface, point: Evaluation, steps: Floats, *, linear: bool = True) -> Slope:
    """One forward difference per coordinate, less its bias ½ H h; opaque terms take two.

    If `linear`, a term that knows its scores answers all of them from one pass.
    """
    objective, count = surface.objective, len(surface.moving)
    steps = steps.copy()
    gradient, bends = np.zeros(count), np.zeros(count)
    tangents = np.zeros((len(steps), count))
    scores = Scores(objective, point, count)
    for row, index in enumerate(surface.moving.tolist()):
        longest = GRADIENT_STEP * objective.spans[index]
        for _ in range(5):
            probe = _probe(surface, point, index, steps[index], around=point.x if linear else None)
            if probe is None:
                break
            step = probe.x[index] - point.x[index]
            scores.fill(row, probe, point, step)
            bends[row] = _opaque_bend(surface, point, probe, index)
            bend = scores.diagonal(row) + bends[row]
            gradient[row] = (probe.deviance - point.deviance) / step - bend * step / 2
            tangents[:, row] = (probe.x - point.x) / step
            if bend * objective.spans[index] ** 2 < -2:
                # On a ridge the gradient may vanish; the way down is then the secant's.
                downhill = max(abs(gradient[row]), math.sqrt(-bend))
                gradient[row] = math.copysign(downhill, (probe.deviance - point.deviance) / step)
            length = abs(step) * math.sqrt(abs(bend) / 2) / GRADIENT_STEP
            # The power damps the update where the length grows as the square of the step.
            steps[index] = min(longest, abs(step) * max(length, 1e-6) ** (-2 / 3))
            if length < 10 and (length > 0.05 or abs(step) > 0.2 * longest):
                break
    return Slope(gradient, scores.information(), tangents, steps, scores.rows)


class Alone:
    """One term's slope at x, in the free parameters that it reads. Any term will do."""

    def __init__(self, objective: Objective, term: Term, x: Floats, steps: Floats) -> None:
        own = objective.of(replace(objective.likelihood, terms=(term,)), objective.values(x))
        self.surface = Surface(own, np.flatnonzero(own.reads[0] & (own.spans > 0)))
        self.point, self.is_finite = own.at(x, around=x), not own.opaque[0]
        if self.is_finite:
            self.slope = slope(self.surface, self.point, steps)
            # With what the bounds know, which keeps a parameter without effect out of comparisons.
            ranges = 24 / own.spans[self.surface.moving] ** 2
            self.information = positive(self.slope.information, ranges)
            self.covariance = 2 * np.linalg.inv(self.information)
            self.errors = np.sqrt(np.diag(self.covariance))

    def by_event(self) -> Floats:
        """The scores, of shape (events, all free parameters)."""
        (term,), rows = self.surface.objective.likelihood.terms, self.slope.scores[0]
        scores = np.zeros((rows.shape[1] + 1, len(self.point.x)))
        scores[:-1, self.surface.moving] = rows.T
        # An event outside all bins has the entry −1, and no score.
        return np.asarray(scores[term.entries()])


def opaque_hessian(objective: Objective, point: Evaluation, steps: Floats) -> Floats:
    """The curvature that scores do not show: of opaque terms, and of other terms' constraints."""
    wanted = objective.reads[objective.opaque].any(axis=0) & (objective.spans > 0)
    hessian = _Stencil(objective, point, steps, wanted, objective.opaque).hessians[0]
    return np.where(np.isfinite(hessian), hessian, 0.0) + np.diag(objective.inner_constraints)


def curvature(objective: Objective, point: Evaluation, steps: Floats, wanted: Mask) -> Curvature:
    """Symmetric second differences in the `wanted` parameters: n (n + 1) calls."""
    stencil = _Stencil(objective, point, steps, wanted, np.ones_like(objective.opaque))
    opaque, hessian, scaled = stencil.hessians
    opaque = opaque + np.diag(objective.inner_constraints)
    information = stencil.scores.information() + opaque
    if lost := _is_lost_in_a_valley(hessian, information):
        hessian, scaled = information, scaled + information - hessian
    scatter = hessian
    if objective.likelihood.correction:
        scatter = stencil.scores.scatter() + opaque / objective.unit
    elif objective.weighted or objective.inexact.any():
        scatter = scaled + stencil.scores.excess()
    disagreements = stencil.scores.disagreements(hessian, information)
    return Curvature(stencil.gradient, hessian, information, opaque, scatter, disagreements, lost)


def _is_lost_in_a_valley(hessian: Floats, information: Floats) -> bool:
    """Along a narrow valley, the curvature is a small difference of large second differences.
    Their errors swamp it long before those of the scores do."""
    rows = np.flatnonzero(np.diag(information) > 0)
    block, scale = np.ix_(rows, rows), np.sqrt(np.diag(information)[rows])
    if len(rows) < 2 or not np.isfinite(hessian).all():
        return False
    sizes, axes = np.linalg.eigh(information[block] / np.outer(scale, scale))
    along = axes[:, 0] / scale
    return bool(
        1e-12 < sizes[0] < _NARROW
        and abs(along @ hessian[block] @ along / sizes[0] - 1) > _TOLERATED
    )


def information(objective: Objective, point: Evaluation, steps: Floats) -> Floats:
    """The information from symmetric scores, and the Hessian of the opaque terms: 2 n calls."""
    stencil = _Stencil(objective, point, steps, objective.spans > 0, None)
    return stencil.scores.information() + opaque_hessian(objective, point, steps)


def _probe(
    surface: Surface,
    point: Evaluation,
    index: int,
    step: float,
    only: Mask | None = None,
    around: Floats | None = None,
    factors: Sequence[float] = _PROBES,
) -> Evaluation | None:
    """The first of these multiples of a step that is neither out of bounds nor infinitely high."""
    for factor in factors:
        x = point.x.copy()
        x[index] += factor * step
        inside = surface.objective.lower[index] <= x[index] <= surface.objective.upper[index]
        if inside and x[index] != point.x[index]:
            moved = surface.at(x, point, only, around)
            if math.isfinite(moved.deviance):
                return moved
    return None


def _partner(
    surface: Surface, point: Evaluation, probe: Evaluation, index: int, only: Mask | None
) -> Evaluation | None:
    """A third point on the line: opposite to the probe if possible."""
    return _probe(surface, point, index, probe.x[index] - point.x[index], only, factors=_PARTNERS)


def _parabola(point: Evaluation, ends: Sequence[Evaluation], index: int) -> tuple[Floats, Floats]:
    """Each term's first and second derivative."""
    a, b = (end.x[index] - point.x[index] for end in ends)
    over_a = (ends[0].deviances - point.deviances) / a
    over_b = (ends[1].deviances - point.deviances) / b
    bends = 2 * (over_a - over_b) / (a - b)
    return over_a - bends * a / 2, bends


def _opaque_bend(surface: Surface, point: Evaluation, probe: Evaluation, index: int) -> float:
    objective = surface.objective
    bend = 0.0
    if (objective.reads[objective.opaque] @ (probe.x != point.x)).any() and (
        partner := _partner(surface, point, probe, index, objective.opaque)
    ):
        bend = float(_parabola(point, (probe, partner), index)[1] @ objective.opaque)
    return bend + float(objective.inner_constraints[index])


class Scores:
    """Per term with observations, a matrix of one row per coordinate and one column per entry."""

    def __init__(self, objective: Objective, point: Evaluation, count: int) -> None:
        self.objective, self.count = objective, count
        self.parts = {term: part for term, part in enumerate(point.parts) if part is not None}
        self.rows: dict[int, Floats] = {
            term: np.zeros((count, p.log_rates.size)) for term, p in self.parts.items()
        }

    @classmethod
    def along(cls, surface: Surface, point: Evaluation, here: Slope, axes: Floats) -> "Scores":
        """Those of a slope, along the columns of `axes`."""
        scores = cls(surface.objective, point, 0)
        scores.rows = dict(here.scores)
        return scores.mixed(axes.T)

    def mixed(self, matrix: Floats) -> "Scores":
        """With rows that are these combinations of the present ones."""
        other = copy(self)
        other.count, other.rows = len(matrix), {t: matrix @ rows for t, rows in self.rows.items()}
        return other

    def fill(self, row: int, above: Evaluation, below: Evaluation, step: float) -> None:
        for term, rows in self.rows.items():
            upper, lower = above.parts[term], below.parts[term]
            if upper is not None and lower is not None:
                with np.errstate(invalid="ignore"):
                    rows[row] = (upper.log_rates - lower.log_rates) / step
                rows[row, ~np.isfinite(rows[row])] = 0.0

    def diagonal(self, row: int) -> float:
        sums = (np.sum(self.parts[t].weights * rows[row] ** 2) for t, rows in self.rows.items())
        return 2 * abs(float(sum(sums))) / self.objective.unit

    def information(self) -> Floats:
        return self._moments({term: part.weights for term, part in self.parts.items()})

    def excess(self) -> Floats:
        """2 Σ (w² − k w) s sᵀ, in the units of the scatter."""
        means = self.objective.mean_weights * ~self.objective.inexact
        excess = {t: part.variances - means[t] * part.weights for t, part in self.parts.items()}
        return self._moments(excess) / self.objective.unit

    def scatter(self) -> Floats:
        """2 Σ w² s sᵀ, in the units of the scatter."""
        variances = {term: part.variances for term, part in self.parts.items()}
        return self._moments(variances) / self.objective.unit

    def disagreements(self, hessian: Floats, information: Floats) -> Floats:
        """The information matrix test, for the direction in which each parameter errs."""
        ratios = np.ones(self.count)
        curved = np.flatnonzero(np.diag(hessian) > 0)
        block, scale = np.ix_(curved, curved), np.sqrt(np.diag(hessian)[curved])
        scaled = hessian[block] / np.outer(scale, scale)
        if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1) < 1e-3:
            return ratios
        for index, direction in zip(curved, np.linalg.inv(hessian[block]), strict=True):
            variance = direction @ hessian[block] @ direction
            ratio = direction @ information[block] @ direction / variance
            fourth = sum(
                self.parts[t].variances @ np.einsum("k,ke->e", direction, rows[curved]) ** 4
                for t, rows in self.rows.items()
            )
            noise = 2 * math.sqrt(fourth) / self.objective.unit / variance
            if abs(ratio - 1) > max(_TOLERATED, _NOISES * noise):
                ratios[index] = math.sqrt(max(ratio, 0.0))
        return ratios

    def _moments(self, weights: dict[int, Floats]) -> Floats:
        total = np.zeros((self.count, self.count))
        for term, rows in self.rows.items():
            for row in range(self.count):
                # einsum, unlike BLAS, sums in an order that no thread count changes.
                total[row] += np.einsum("ke,e->k", rows, rows[row] * weights[term])
        return (total + total.T) / self.objective.unit


class _Stencil:
    """Two points on the axis of each wanted parameter, and two off the axes for each pair.

    Only the terms `crossed` are evaluated, or all of them on the axes alone if it is None.
    `hessians` sums their Hessians in three ways: the opaque terms, all, and all weighted by
    their mean weights.
    """

    def __init__(
        self,
        objective: Objective,
        point: Evaluation,
        steps: Floats,
        wanted: Mask,
        crossed: Mask | None,
    ) -> None:
        count, opaque = len(steps), objective.opaque
        self.surface, self.point, self.only = Surface.whole(objective), point, crossed
        self.scores = Scores(objective, point, count)
        self.gradient = np.zeros(count)
        shares = objective.mean_weights / objective.unit * ~objective.inexact
        mix = np.array([opaque, np.ones(len(opaque)), shares])
        self.hessians = np.zeros((len(mix), count, count))
        self.ends: dict[int, list[Evaluation]] = {}
        for index in np.flatnonzero(wanted).tolist():
            step = min(steps[index] * HESSIAN_STEP / GRADIENT_STEP, 0.05 * objective.spans[index])
            self.hessians[:, index, index] = mix @ self._along(index, step)
        for i, j in combinations(self.ends, 2):
            shared = objective.reads[:, i] & objective.reads[:, j]
            if crossed is not None and (shared := shared & crossed).any():
                self.hessians[:, i, j] = self.hessians[:, j, i] = mix @ self._across(i, j, shared)

    def _along(self, index: int, step: float) -> Floats:
        surface, point = self.surface, self.point
        bends = np.full(len(point.deviances), np.nan)
        for _ in range(5):
            probe = _probe(surface, point, index, step, self.only)
            partner = probe and _partner(surface, point, probe, index, self.only)
            if probe is None or partner is None:
                break
            slopes, bends = _parabola(point, (probe, partner), index)
            self.gradient[index] = slopes.sum()
            other = partner if partner.x[index] < point.x[index] < probe.x[index] else point
            self.scores.fill(index, probe, other, probe.x[index] - other.x[index])
            self.ends[index] = [Evaluation(end.x, end.deviances, ()) for end in (probe, partner)]
            length = step * math.sqrt(abs(bends.sum()) / 2) / HESSIAN_STEP
            if length < 4:
                break
            step /= length
        return bends

    def _across(self, i: int, j: int, shared: Mask) -> Floats:
        point, estimates = self.point, []
        for first, second in zip(self.ends[i], self.ends[j], strict=True):
            x = first.x.copy()
            x[j] = second.x[j]
            corner = self.surface.at(x, point, shared)
            if math.isfinite(corner.deviance):
                rise = (corner.deviances - first.deviances) - (second.deviances - point.deviances)
                estimates.append(shared * rise / ((x[i] - point.x[i]) * (x[j] - point.x[j])))
        return np.mean(estimates, axis=0) if estimates else np.full(len(shared), np.nan)
