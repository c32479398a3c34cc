"""Reasons to doubt a fit: other minima, a poor description, open directions and integration."""

from collections.abc import Iterator, Mapping

import numpy as np

from memstat.infer.engine.optimum import Optimum
from memstat.infer.engine.profile import agrees
from memstat.infer.goodness import POOR, chi_squared_tail, goodness, is_poor
from memstat.infer.results import Estimate, Goodness
from memstat.likelihood import Likelihood
from memstat.numerics.differences import difference
from memstat.support.types import Floats

#: χ² above its degrees of freedom, per event, from which on other starts are tried.
_GROSS = 0.01
#: The data's misfit may exceed the simulation's by this factor, as that is only roughly known.
_MARGIN = 2.0
#: In σ: a shift by the acceptance's integration that is worth a warning.
_NOTICEABLE = 0.2


def further_starts(optimum: Optimum) -> int:
    """How many more starts a minimum deserves. A false one describes the data badly; one on a
    bound, or where a parameter has no effect, may also be a mere standstill."""
    objective = optimum.objective
    overall, _ = goodness(objective.likelihood, optimum.tests, objective.names)
    idle, stuck = optimum.is_idle, optimum.is_stuck
    untested = overall is None or overall.p_value is None
    # With many events, any model is poor. A false minimum is off by much more.
    events = sum(term.events or 0 for term in objective.likelihood.channels)
    gross = is_poor(overall) and _excess(overall, objective.likelihood) > _GROSS * events
    if gross or (idle and stuck) or (untested and (idle or stuck)):
        return 4
    return int(stuck)


def _excess(test: Goodness | None, likelihood: Likelihood, name: str | None = None) -> float:
    """χ² above its degrees of freedom, and above what a calibration's simulation leads one to
    expect, of a channel or of all."""
    if test is None or test.statistic is None:
        return 0.0
    misfit = likelihood.correction.misfit if likelihood.correction else {}
    channels = [term for term in likelihood.channels if name in (None, term.name)]
    known = sum(misfit.get(term.name, 0.0) * (term.events or 0) for term in channels)
    return test.statistic - test.dof - _MARGIN * known


def flat_directions(optimum: Optimum, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    names = [optimum.objective.names[index] for index in optimum.covariance.entangled()]
    if any(estimates[name].unconstrained for name in names) and optimum.failure is None:
        yield f"a combination of {', '.join(names)} is unconstrained: the data do not separate them"


def misfits(
    likelihood: Likelihood, overall: Goodness | None, channels: Mapping[str, Goodness]
) -> Iterator[str]:
    def is_unexpected(test: Goodness, name: str | None) -> bool:
        statistic = test.dof + _excess(test, likelihood, name)
        return is_poor(test) and chi_squared_tail(statistic, test.dof) < POOR

    poor = {f"channel {n!r}": test for n, test in channels.items() if is_unexpected(test, n)}
    if overall is not None and is_unexpected(overall, None) and not poor:
        poor = {"all channels and constraints together": overall}
    beyond = " even as well as it does their simulation" if likelihood.correction else ""
    for where, test in poor.items():
        yield (
            f"the model does not describe the data of {where}{beyond} (goodness of fit: "
            f"p = {test.p_value:.2g}), so values and errors are not to be trusted"
        )


def disagreements(optimum: Optimum, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    objective = optimum.objective
    if optimum.failure is not None or objective.likelihood.correction or objective.inexact.any():
        return
    # Kinks in a right model also set the two apart, and the profile then gives the error.
    for name, axis in zip(objective.names, np.eye(len(optimum.x)), strict=True):
        hesse, found = optimum.covariance.error(axis), estimates[name]
        if hesse and found.error and not found.at_bound and not agrees(hesse, found.error):
            return
    pairs = zip(optimum.objective.names, optimum.disagreements.tolist(), strict=True)
    if listed := ", ".join(f"{name} by a factor {x:.2f}" for name, x in pairs if x != 1):
        yield (
            "the per-event scores disagree with the curvature, so the model is not that of the "
            f"data: they change the error of {listed}, and the values may be biased. Describe "
            "the data in `detector`, or add a `simulation` and run `memstat calibrate`"
        )


def sampling(optimum: Optimum) -> Iterator[str]:
    """How far the fit would move if its acceptances were summed over other points."""
    objective, covariance = optimum.objective, optimum.covariance

    def error(x: Floats) -> float:
        values = objective.values(x)
        return sum(term.sampling_error(values) for term in objective.likelihood.terms)

    if optimum.failure is not None or not (here := error(optimum.x)):
        return
    steps, bounds = optimum.guide.steps, (objective.lower, objective.upper)
    changes = [difference(error, optimum.x, move, bounds, here) for move in np.diag(steps)]
    gradient = np.divide(changes, steps * objective.unit, out=0 * steps, where=steps > 0)
    # Both sets of points err, so their difference is √2 times the error of one.
    shifts = np.abs(covariance.inverse @ gradient) / 8**0.5
    shifts /= np.sqrt(np.diag(covariance.matrix)) + 1e-300
    if shifts.max(initial=0) > _NOTICEABLE:
        yield (
            f"the integration of the acceptance moves {objective.names[np.argmax(shifts)]} by "
            f"about {shifts.max():.1f}σ, which its error does not include. Loosen the "
            "`cuts`, or set `integration.accuracy` below 0.0065"
        )
