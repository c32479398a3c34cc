"""Fits a log-spline density by penalised likelihood, with the smoothness that the data support."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memstat.samples.density.log_spline import Knots, LogSpline, features, hats
from memstat.support.types import Floats, Integers

#: Nothing narrower is resolved, in ln pT, η or radians.
_RESOLUTION = 1e-3
#: A range's end this many decay lengths from the last knot is reached by a tail.
_TAIL_LENGTHS = 4
_CELLS_PER_KNOT = 3
_STRENGTHS = (0.3, 1e5)
_TUNING_ROUNDS, _STEPS_PER_ROUND = 6, 4


def place_axis(x: Floats, weights: Floats, ends: tuple[float, float], count: int) -> Knots:
    """Knots across the bulk of the sample; the few events beyond give each tail's decay rate."""
    order = np.argsort(x, kind="stable")
    x, sizes = x[order], np.abs(weights[order])
    few = max(round(len(x) ** (1 / 3)), 4)
    outer, rates = [], []
    for end, beyond, knot in (
        (ends[0], slice(few), x[few]),
        (ends[1], slice(-few, None), x[-few - 1]),
    ):
        length = max(np.average(np.abs(x[beyond] - knot), weights=sizes[beyond]), _RESOLUTION)
        outer.append(knot if abs(end - knot) > _TAIL_LENGTHS * length else end)
        # A tail that is too thin fakes a signal, so its length is taken one standard error long.
        rates.append(1 / (length * (1 + few**-0.5)))
    return Knots(_spread(x, outer[0], outer[1], count), ends, (rates[0], rates[1]))


def _spread(ordered: Floats, low: float, high: float, count: int) -> Floats:
    """Knots that are half evenly spaced and half at quantiles, so that peaks and tails get some."""
    points = np.concatenate([[low], np.clip(ordered, low, high), [high]])
    progress = np.linspace(0, 1, len(points)) + (points - low) / max(high - low, _RESOLUTION)
    knots = [low]
    for knot in np.interp(np.linspace(0, progress[-1], count), progress, points)[1:-1]:
        if min(knot - knots[-1], high - knot) >= _RESOLUTION:
            knots.append(knot)
    return np.array([*knots, high] if high > low else knots)


def typical_weights(x: Floats, weights: Floats, knots: Floats) -> Floats:
    """Σw² / Σ|w| near each knot: the weight that counts as one event there."""
    basis = hats(x, knots)
    squares, sizes = weights**2 @ basis, np.abs(weights) @ basis
    filled = sizes > 0
    return np.exp(np.interp(knots, knots[filled], np.log(squares[filled] / sizes[filled])))


def fit_log_spline(
    x: Floats,
    weights: Floats,
    ends: tuple[float, float],
    conditions: Sequence[Floats],
    bandwidth: float,
) -> LogSpline:
    """`bandwidth` multiplies the length over which the fit smooths."""
    count = int(np.clip(3 * len(x) ** 0.25, 5, 20 if conditions else 60))
    axis = place_axis(x, weights, ends, count)
    condition_knots = tuple(
        _spread(c, c[len(c) // 500], c[-1 - len(c) // 500], 3 + count // 4)
        for c in map(np.sort, conditions)
    )
    design, cells = _cells(conditions, condition_knots, len(x))
    sums = np.stack([np.bincount(cells, weights * hat) for hat in hats(x, axis.knots).T], axis=1)
    # Signed weights hold less information than their size suggests.
    noise = typical_weights(x, weights, axis.knots) * np.abs(weights).sum() / weights.sum()
    penalties = _penalties(axis.knots, condition_knots, noise)
    problem = _Problem(axis, design, sums.sum(axis=1), design.T @ sums, penalties)
    return LogSpline(axis, problem.solve(bandwidth), condition_knots)


def _cells(
    conditions: Sequence[Floats], knots: Sequence[Floats], count: int
) -> tuple[Floats, Integers]:
    """The features of each cell of nearly equal conditions, and the cell of each event.

    The events of a cell share one normalisation, so the fit's cost hardly grows with their number.
    """
    grids = [_CELLS_PER_KNOT * np.arange(len(k)) for k in knots]
    steps = [np.rint(np.interp(*axis)) for axis in zip(conditions, knots, grids, strict=True)]
    codes = sum((step * 1000**i for i, step in enumerate(steps)), np.zeros(count))
    _, first, cells = np.unique(codes, return_index=True, return_inverse=True)
    return features([step[first] for step in steps], [g * 1.0 for g in grids], len(first)), cells


@dataclass(frozen=True)
class _Penalty:
    """A quadratic form in some of the flattened coefficients."""

    block: slice
    #: In units of ln L.
    plain: Floats
    #: In units of the weights, which may differ along the axis.
    weighted: Floats
    rank: int


def _differences(knots: Floats) -> tuple[Floats, Floats]:
    """Matrices that give each step of ln p, and each change of slope times the knot spacing."""
    steps, widths = np.diff(np.eye(len(knots)), axis=0), np.diff(knots)
    spacing = 2 / (1 / widths[1:] + 1 / widths[:-1])
    return steps, np.diff(steps / widths[:, None], axis=0) * spacing[:, None]


def _penalties(knots: Floats, condition_knots: Sequence[Floats], noise: Floats) -> list[_Penalty]:
    """One for the curvature of ln p, and one for how each condition changes its shape."""
    steps, bends = _differences(knots)
    operators = [bends]
    for others in condition_knots:
        other_steps, other_bends = _differences(others)
        # The last part leaves what all conditions share to the first feature.
        shared = np.kron(np.ones((1, len(others))), steps)
        mixed = [np.kron(other_steps, bends), np.kron(other_bends, steps)]
        operators.append(np.vstack([*mixed, 0.1 * np.kron(other_steps, steps), shared]))
    penalties, start = [], 0
    for operator in operators:
        size = operator.shape[1]
        reach = np.abs(operator)
        scale = np.exp(reach @ np.resize(np.log(noise), size) / reach.sum(axis=1))
        plain, weighted = operator.T @ operator, (operator.T * scale) @ operator
        rank = len(operator) if start == 0 else size - size // len(knots)
        penalties.append(_Penalty(slice(start, start + size), plain, weighted, rank))
        start += size
    return penalties


@dataclass(frozen=True)
class _Problem:
    axis: Knots
    design: Floats
    weights: Floats
    #: (features, knots): Σ w fⱼ bₖ over the events.
    observed: Floats
    penalties: list[_Penalty]

    def solve(self, bandwidth: float) -> Floats:
        """Alternate between the coefficients and the strength of each penalty."""
        theta: Floats = np.zeros(self.observed.size)
        strengths = np.full(len(self.penalties), 10.0)
        for _ in range(_TUNING_ROUNDS):
            theta, inverse = self._improve(theta, strengths)
            strengths = np.array(
                [
                    self._tuned(p, s, theta, inverse)
                    for p, s in zip(self.penalties, strengths, strict=True)
                ]
            )
        for _ in range(2):
            # A curvature penalty smooths over a length that grows as its fourth root.
            theta, _ = self._improve(theta, strengths * bandwidth**4)
        return theta.reshape(self.observed.shape)

    @staticmethod
    def _tuned(penalty: _Penalty, strength: float, theta: Floats, inverse: Floats) -> float:
        """Schall's rule for the strength of highest marginal likelihood: freedom / roughness."""
        block = penalty.block
        freedom = penalty.rank - strength * np.sum(inverse[block, block] * penalty.weighted)
        roughness = float(theta[block] @ penalty.plain @ theta[block])
        return float(np.clip(freedom / max(roughness, 1e-12), *_STRENGTHS))

    def _evaluate(self, theta: Floats, penalty: Floats) -> tuple[float, Floats]:
        """The penalised −ln L, and each row's expectation of the hat functions."""
        linear = self.design @ theta.reshape(self.observed.shape)
        masses, upper = self.axis.masses(self.axis.at_edges(linear))
        total = masses.sum(axis=1)
        # The tails move with the outer knots.
        upper[:, 0], upper[:, -1] = masses[:, 0], 0
        expected = (upper[:, :-1] + masses[:, 1:] - upper[:, 1:]) / total[:, None]
        normalisation = self.weights @ (np.log(total) + linear.max(axis=1))
        cost = normalisation - self.observed.ravel() @ theta + theta @ penalty @ theta / 2
        return float(cost), expected

    def _curvature(self, expected: Floats) -> Floats:
        """The Hessian if each knot were a Poisson count: cheap, and never below the true one."""
        rows, knots = self.observed.shape
        curvature = np.zeros((rows, knots, rows, knots))
        for knot, share in enumerate(np.abs(expected.T * self.weights)):
            curvature[:, knot, :, knot] = (self.design.T * share) @ self.design
        return curvature.reshape(self.observed.size, -1)

    def _improve(self, theta: Floats, strengths: Floats) -> tuple[Floats, Floats]:
        """A few damped Newton steps. Also gives the inverse Hessian."""
        penalty = np.zeros((len(theta), len(theta)))
        for part, strength in zip(self.penalties, strengths, strict=True):
            penalty[part.block, part.block] = strength * part.weighted
        cost, expected = self._evaluate(theta, penalty)
        hessian = self._curvature(expected) + penalty
        # Shifting ln p by a constant changes nothing, so the Hessian alone is singular.
        inverse = np.linalg.inv(hessian + np.diag(1e-9 * np.diag(hessian) + 1e-200))
        for _ in range(_STEPS_PER_ROUND):
            gradient = ((self.design.T * self.weights) @ expected - self.observed).ravel()
            step = inverse @ (gradient + penalty @ theta)
            for length in 0.25 ** np.arange(8):
                trial = self._evaluate(theta - length * step, penalty)
                if trial[0] <= cost:
                    theta, (cost, expected) = theta - length * step, trial
                    break
        return theta, inverse
