"""The nuisance parameters of a calibration, at no cost in likelihood calls.

Each only shifts the values at which the model is read. While the fitted parameters are free to
undo that, the data say nothing about it. The minimum is then that with the shifts held, and its
curvature follows by a change of variables.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memstat.infer.engine.derivatives import GRADIENT_STEP
from memstat.infer.engine.optimum import Optimum
from memstat.infer.options import varying
from memstat.infer.results import Estimate
from memstat.likelihood import Likelihood
from memstat.support.types import Floats


def lowest_with_shifts(likelihood: Likelihood, lowest: Callable[[Likelihood], Optimum]) -> Optimum:
    """What `lowest` would find."""
    names = _undone(likelihood)
    # A summary is cheap, and right only along the parameters that were free when it was matched.
    if not names or likelihood.summarised({}) is not likelihood:
        return lowest(likelihood)
    priors = likelihood.priors()
    held = lowest(likelihood.fixing({name: priors[name][0] for name in names}))
    if held.is_stuck or held.failure is not None:
        return lowest(likelihood)
    return _released(held, replace(held.objective.likelihood, parameters=likelihood.parameters))


def untouched(optimum: Optimum, name: str) -> Estimate | None:
    """Of such a nuisance parameter, whose profile is its constraint; None for any other."""
    likelihood = optimum.objective.likelihood
    if optimum.is_stuck or name not in _undone(likelihood):
        return None
    value, error = optimum.values[name], likelihood.priors()[name][1]
    interval = value - error, value + error
    return Estimate(value=value, error=error, interval=interval, interval_method="hesse")


def _undone(likelihood: Likelihood) -> list[str]:
    if (correction := likelihood.correction) is None or not correction.shifts:
        return []
    free = set(varying(likelihood))
    return [name for name in correction.shifts if free >= {name, *correction.names}]


def _released(held: Optimum, likelihood: Likelihood) -> Optimum:
    objective, correction = held.objective.of(likelihood, held.values), likelihood.correction
    assert correction is not None
    names, size = _undone(likelihood), len(objective.names)
    old, new, corrected = (
        [objective.names.index(name) for name in own]
        for own in (held.objective.names, names, correction.names)
    )
    # ∂ x / ∂ (the held fit's parameters, the nuisance parameters)
    shear, shifts = np.eye(size), np.array([correction.shifts[name] for name in names]).T
    shear[np.ix_(corrected, new)] = -np.linalg.solve(correction.jacobian, shifts)
    back = np.linalg.inv(shear).T
    variances = np.array([likelihood.priors()[name][1] ** 2 for name in names])

    def joined(block: Floats, diagonal: Floats, change: Floats) -> Floats:
        matrix = np.zeros((size, size))
        matrix[np.ix_(old, old)], matrix[new, new] = block, diagonal
        return np.asarray(change @ matrix @ change.T)

    covariance = replace(
        held.covariance,
        inverse=joined(held.covariance.inverse, variances * objective.unit, shear),
        matrix=joined(held.covariance.matrix, variances, shear),
        flat=shear[:, old] @ held.covariance.flat,
        ridges=shear[:, old] @ held.covariance.ridges,
    )
    bends = 2 / variances / objective.unit
    metric = joined(held.metric, bends, back)
    steps = GRADIENT_STEP / np.sqrt(np.diag(metric) / 2)
    steps[old] = held.guide.steps
    released = replace(
        held,
        objective=objective,
        valley_ends=(),
        x=objective.start,
        guide=replace(held.guide, steps=steps, opaque=None),
        covariance=covariance,
        metric=metric,
        push=np.zeros(size),
        information=joined(held.information, bends, back),
        disagreements=np.ones(size),
    )
    vars(released)["tests"] = held.tests  # the same, and costly
    return released
