"""An error, split into parts whose squares add up.

The part of a constraint is the shift of the fit when its auxiliary measurement moves by one
standard deviation (Pinto et al., arXiv:2307.04007): cov(P, k) / σₖ for a quantity P and a
parameter k. What the constraints and a calibration's simulation leave is statistical.
"""

import math

import numpy as np

from memstat.infer.engine.covariance import Covariance
from memstat.infer.engine.objective import Objective
from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import profiled
from memstat.infer.results.fit import SIMULATION, STATISTICAL, Estimate
from memstat.likelihood import Likelihood
from memstat.support.types import Floats, Mask


class Breakdown:
    """At the point `x`, with the parameters that are not `inside` held on their bounds."""

    def __init__(self, objective: Objective, x: Floats, steps: Floats, inside: Mask) -> None:
        likelihood = objective.likelihood
        precisions = likelihood.precisions(objective.values(x))
        rows = objective.jacobian([*precisions], x, steps) @ _to_apparent(objective)
        moving = np.asarray(rows.any(axis=1))
        groups = [
            _group(likelihood, name) for name, on in zip(precisions, moving, strict=True) if on
        ]
        places = {group: place for place, group in enumerate(dict.fromkeys(groups))}
        self._groups, self._places = [*places], np.array([places[g] for g in groups], dtype=int)
        #: ∂ pull / ∂ x of each constraint, over the mean weight that divides all deviances.
        self._rows = (rows * np.sqrt([*precisions.values()])[:, None])[moving] / objective.unit
        self._spread = objective.simulation_spread(x, inside)

    @classmethod
    def at(cls, optimum: Optimum) -> "Breakdown":
        objective = optimum.objective
        return cls(objective, optimum.x, optimum.guide.steps, ~objective.on_bound(optimum.x))

    def by_curvature(self, covariance: Covariance, gradient: Floats) -> dict[str, float] | None:
        """Of the Hesse error; None if there is none."""
        if (error := covariance.error(gradient)) is None:
            return None
        shifts = self._rows @ (covariance.inverse @ gradient)
        return self._parts(error, shifts / (error or 1), self._simulated(covariance, gradient))

    def of_estimate(self, optimum: Optimum, name: str, found: Estimate) -> dict[str, float] | None:
        """Where the curvature did not give the error, the shares are read off the profile: they
        are the squared pulls that the constraints gain at the ends of the interval."""
        if found.error is None:
            return None
        if not found.error or not (self._groups or self._spread is not None):
            return self._parts(found.error, np.zeros(len(self._rows)), 0.0)
        gradient, covariance = optimum.gradients((name,))[0], optimum.covariance
        if found.error == covariance.error(gradient):
            return self.by_curvature(covariance, gradient)
        ends = [end for end in found.interval or () if end != found.value and self._groups]
        moves = [move for end in ends if (move := _unit_move(optimum, name, end)) is not None]
        squares = sum(((self._rows @ move) ** 2 for move in moves), np.zeros(len(self._rows)))
        shares = squares / (len(moves) or 1) / covariance.level(gradient[None])
        return self._parts(found.error, np.sqrt(shares), self._simulated(covariance, gradient))

    def _simulated(self, covariance: Covariance, gradient: Floats) -> float:
        """The simulation's share of the variance."""
        if self._spread is None or not (error := covariance.error(gradient)):
            return 0.0
        return max(float(gradient @ self._spread @ gradient), 0.0) / error**2

    def _parts(self, error: float, shifts: Floats, simulated: float) -> dict[str, float]:
        """`shifts` are in units of the error."""
        squares = np.bincount(self._places, shifts**2, len(self._groups)).tolist()
        shares = {} if self._spread is None else {SIMULATION: simulated}
        shares |= dict(zip(self._groups, squares, strict=True))
        # The data's own curvature can be a little negative in some direction.
        whole = max(taken := sum(shares.values()), 1.0)
        shares = {STATISTICAL: whole - taken} | shares
        return {name: error * math.sqrt(share / whole) for name, share in shares.items()}


def _group(likelihood: Likelihood, name: str) -> str:
    group = getattr(likelihood.parameters[name], "group", "") or name.partition("[")[0]
    return f"{group} (constraint)" if group in (STATISTICAL, SIMULATION) else group


def _to_apparent(objective: Objective) -> Floats:
    """∂ apparent / ∂ x: under a calibration, the constraints too are read at apparent values."""
    matrix, correction = np.eye(len(objective.names)), objective.likelihood.correction
    if correction is None:
        return matrix
    columns = dict(zip(correction.names, correction.jacobian.T, strict=True))
    columns.update(correction.shifts)
    free = [k for k, name in enumerate(correction.names) if name in objective.names]
    rows = [objective.names.index(correction.names[k]) for k in free]
    for place, name in enumerate(objective.names):
        if name in columns:
            matrix[rows, place] = columns[name][free]
    return matrix


def _unit_move(optimum: Optimum, name: str, end: float) -> Floats | None:
    """The way along the profile to this value, scaled so that its curvature alone costs 1."""
    found = profiled(optimum, {name: end})
    move = found.x - optimum.x
    rise = found.rise - float(optimum.push @ move)
    if rise < found.rise / 2:  # against a bound, it is a small difference of two deviances
        rise = float(move @ optimum.metric @ move) / 2
    return move / math.sqrt(rise) if 0 < rise < math.inf else None
