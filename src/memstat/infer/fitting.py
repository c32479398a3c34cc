"""The maximum-likelihood fit."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from memstat.errors import UnphysicalError
from memstat.infer.engine.objective import Tally
from memstat.infer.engine.optimum import Optimum, lowest
from memstat.infer.engine.profile import at_lowest
from memstat.infer.estimates import estimate, fitted, pulls, worth_profiling
from memstat.infer.goodness import POOR, chi_squared_tail, goodness, is_poor
from memstat.infer.options import poi_first, require_choice, require_count, varying
from memstat.infer.results import ChannelSummary, Correlation, Estimate, FitResult, Goodness
from memstat.infer.results.base import finite
from memstat.likelihood import Likelihood
from memstat.support.progress import progress
from memstat.support.types import Floats

#: χ² above its degrees of freedom, per event, from which on other starts are tried.
_GROSS = 0.01
#: The data's misfit may exceed the simulation's by this factor, as that is only roughly known.
_MARGIN = 2.0
#: In σ: a shift by the acceptance's integration that is worth a warning.
_NOTICEABLE = 0.2


def fit(
    likelihood: Likelihood,
    *,
    intervals: str = "profile",
    starts: int | None = None,
    minimiser: str = "scoring",
) -> FitResult:
    """Fit all free parameters.

    `intervals` is "profile" or "hesse". `starts` is the number of starting points; by default
    there are several only if the first minimum is in doubt. `minimiser` is "scoring", which falls
    back on Minuit's Migrad, or "migrad" throughout, as a slower cross-check.
    """
    require_choice("intervals", intervals, ("profile", "hesse"))
    require_choice("minimiser", minimiser, ("scoring", "migrad"))
    if starts is not None:
        require_count("starts", starts, 1)
    profiled = worth_profiling(likelihood) if intervals == "profile" else ()

    def estimates_at(optimum: Optimum) -> tuple[dict[str, Estimate], list[str]]:
        estimates, warnings = {}, []
        for name in poi_first(likelihood):
            estimates[name], remarks = estimate(optimum, name, profile=name in profiled)
            warnings += remarks
        return estimates, warnings

    with progress("fit") as advance:
        tally = Tally(advance=advance)
        optimum = best_fit(
            likelihood, starts=starts, abridge=True, migrad=minimiser == "migrad", tally=tally
        )
        optimum, (estimates, warnings) = at_lowest(optimum, estimates_at)
        tally.advance = None
    return _result(optimum, estimates, warnings)


def best_fit(
    likelihood: Likelihood,
    *,
    starts: int | None = None,
    abridge: bool = False,
    migrad: bool = False,
    tally: Tally | None = None,
) -> Optimum:
    """The minimum from the start values, however poor they are."""
    doubt = _doubt if starts is None else lambda _: starts - 1
    return lowest(likelihood, doubt, abridge=abridge, migrad=migrad, tally=tally)


def remarks(optimum: Optimum) -> list[str]:
    """What every task that rests on this minimum has to pass on."""
    said = [] if optimum.failure is None else [f"the fit is not valid: {optimum.failure}"]
    if not optimum.settled:
        said.append(
            "the integration still asked to be retuned at the last minimum; "
            "raise its accuracy and compare"
        )
    return said + optimum.objective.likelihood.notes(optimum.values)


def _doubt(optimum: Optimum) -> int:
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


def _result(optimum: Optimum, estimates: dict[str, Estimate], warnings: list[str]) -> FitResult:
    objective, values = optimum.objective, optimum.values
    likelihood = objective.likelihood
    overall, tests = goodness(likelihood, optimum.tests, fitted(likelihood, estimates))
    channels = {
        term.name: ChannelSummary(
            method=term.method,
            events=_whole_if_possible(term.events or 0),
            expected_events=finite(term.expected_events(values)),
            goodness_of_fit=tests.get(term.name),
        )
        for term in likelihood.channels
    }
    directions = _flat_directions(optimum, estimates)
    if likelihood.correction:
        errors = {name: found.error for name, found in estimates.items()}
        warnings = [*warnings, *likelihood.correction.notes(values, errors)]
        apparent = likelihood.parameters.resolve(values | likelihood.correction.apparent(values))
        estimates = {n: replace(e, uncalibrated=finite(apparent[n])) for n, e in estimates.items()}
    misfits = (*_misfits(likelihood, overall, tests), *_disagreements(optimum), *_sampling(optimum))
    return FitResult(
        valid=optimum.failure is None,
        twice_nll=finite(optimum.height * objective.unit),
        parameters=estimates,
        correlation=_correlation(optimum, estimates),
        channels=channels,
        poi=likelihood.poi,
        goodness_of_fit=overall,
        pulls=dict(pulls(likelihood, estimates)),
        covariance_method="hesse"
        if optimum.covariance.matrix is optimum.covariance.inverse
        else "sandwich",
        calls=objective.tally.calls,
        warnings=(*remarks(optimum), *warnings, *directions, *misfits),
    )


def _whole_if_possible(events: float) -> float:
    return int(events) if float(events).is_integer() else float(events)


def _correlation(optimum: Optimum, estimates: Mapping[str, Estimate]) -> Correlation:
    """A parameter on a bound is held there, and so is uncorrelated with the others."""
    objective = optimum.objective
    names = tuple(name for name in varying(objective.likelihood) if name in objective.names)
    gradients, covariance = optimum.gradients(names), optimum.covariance
    matrix = gradients @ (covariance.matrix + covariance.flat @ covariance.flat.T) @ gradients.T
    for row, name in enumerate(names):
        matrix[row, row] = np.nan if estimates[name].error is None else matrix[row, row] or 1.0
    return Correlation.from_covariance(names, matrix)


def _flat_directions(optimum: Optimum, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    names = [optimum.objective.names[index] for index in optimum.covariance.entangled()]
    if any(estimates[name].unconstrained for name in names) and optimum.failure is None:
        yield f"a combination of {', '.join(names)} is unconstrained: the data do not separate them"


def _misfits(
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


def _disagreements(optimum: Optimum) -> Iterator[str]:
    objective = optimum.objective
    if optimum.failure is not None or objective.likelihood.correction or objective.inexact.any():
        return
    pairs = zip(optimum.objective.names, optimum.disagreements.tolist(), strict=True)
    if listed := ", ".join(f"{name} by a factor {x:.2f}" for name, x in pairs if x != 1):
        yield (
            "the per-event scores disagree with the curvature, so the model is not that of the "
            f"data: they change the error of {listed}, and the values may be biased. Describe "
            "the data in `detector`, or add a `simulation` and run `memstat calibrate`"
        )


def _sampling(optimum: Optimum) -> Iterator[str]:
    """How far the fit would move if its acceptances were summed over other points."""
    objective, covariance = optimum.objective, optimum.covariance

    def error(x: Floats) -> float:
        values = objective.values(x)
        return sum(term.sampling_error(values) for term in objective.likelihood.terms)

    if optimum.failure is not None or not (here := error(optimum.x)):
        return
    gradient = np.zeros(len(optimum.x))
    for index, step in enumerate(np.diag(optimum.guide.steps)):
        x = objective.clipped(optimum.x + step)
        with suppress(UnphysicalError):
            if moved := x[index] - optimum.x[index]:
                gradient[index] = (error(x) - here) / (moved * objective.unit)
    # Both sets of points err, so their difference is √2 times the error of one.
    shifts = np.abs(covariance.inverse @ gradient) / 8**0.5
    shifts /= np.sqrt(np.diag(covariance.matrix)) + 1e-300
    if shifts.max(initial=0) > _NOTICEABLE:
        yield (
            f"the integration of the acceptance moves {objective.names[np.argmax(shifts)]} by "
            f"about {shifts.max():.1f}σ, which its error does not include. Loosen the "
            "`cuts`, or lower `integration.accuracy`"
        )
