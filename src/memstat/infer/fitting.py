"""The maximum-likelihood fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from memstat.infer import doubts
from memstat.infer.breakdown import Breakdown
from memstat.infer.engine.objective import Tally
from memstat.infer.engine.optimum import Optimum, lowest
from memstat.infer.engine.profile import at_lowest
from memstat.infer.estimates import estimate, fitted, pulls, worth_profiling
from memstat.infer.goodness import goodness
from memstat.infer.options import poi_first, require_choice, require_count, varying
from memstat.infer.results import ChannelSummary, Correlation, Estimate, FitResult
from memstat.infer.results.base import finite
from memstat.infer.shifts import lowest_with_shifts, untouched
from memstat.likelihood import Likelihood
from memstat.support.progress import progress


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
    return fit_with_optimum(likelihood, intervals, starts, minimiser)[0]


def fit_with_optimum(
    likelihood: Likelihood, intervals: str, starts: int | None, minimiser: str
) -> tuple[FitResult, Optimum]:
    require_choice("intervals", intervals, ("profile", "hesse"))
    require_choice("minimiser", minimiser, ("scoring", "migrad"))
    if starts is not None:
        require_count("starts", starts, 1)
    profiled = worth_profiling(likelihood) if intervals == "profile" else ()

    def estimates_at(optimum: Optimum) -> tuple[dict[str, Estimate], list[str]]:
        estimates, warnings, parts = {}, [], Breakdown.at(optimum)
        for name in poi_first(likelihood):
            found, remarks = untouched(optimum, name), list[str]()
            if found is None:
                found, remarks = estimate(optimum, name, profile=name in profiled)
            breakdown = parts.of_estimate(optimum, name, found)
            estimates[name] = replace(found, breakdown=breakdown, total_error=found.error)
            warnings += remarks
        return estimates, warnings

    with progress("fit") as advance:
        tally = Tally(advance=advance)
        optimum = best_fit(
            likelihood, starts=starts, summarise=True, migrad=minimiser == "migrad", tally=tally
        )
        optimum, (estimates, warnings) = at_lowest(optimum, estimates_at)
        tally.advance = None
    return _result(optimum, estimates, warnings), optimum


def best_fit(
    likelihood: Likelihood,
    *,
    starts: int | None = None,
    summarise: bool = False,
    migrad: bool = False,
    tally: Tally | None = None,
) -> Optimum:
    """The minimum from the start values, however poor they are."""
    doubt = doubts.further_starts if starts is None else lambda _: starts - 1
    return lowest_with_shifts(
        likelihood, partial(lowest, doubt=doubt, summarise=summarise, migrad=migrad, tally=tally)
    )


def remarks(optimum: Optimum) -> list[str]:
    """What every task that rests on this minimum has to pass on."""
    said = [] if optimum.failure is None else [f"the fit is not valid: {optimum.failure}"]
    if not optimum.settled:
        said.append(
            "the integration still asked to be retuned at the last minimum; "
            "compare with a smaller `integration.accuracy`"
        )
    return said + optimum.objective.likelihood.notes(optimum.values)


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
    directions = doubts.flat_directions(optimum, estimates)
    if likelihood.correction:
        errors = {name: found.error for name, found in estimates.items()}
        warnings = [*warnings, *likelihood.correction.notes(values, errors)]
        apparent = likelihood.apparent(values)
        estimates = {n: replace(e, uncalibrated=finite(apparent[n])) for n, e in estimates.items()}
    misfits = (
        *doubts.misfits(likelihood, overall, tests),
        *doubts.disagreements(optimum, estimates),
        *doubts.sampling(optimum),
    )
    return FitResult(
        valid=optimum.failure is None,
        twice_nll=finite(optimum.deviance * objective.unit),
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
    matrix = optimum.covariance.of(optimum.gradients(names))
    for row, name in enumerate(names):
        matrix[row, row] = np.nan if estimates[name].error is None else matrix[row, row] or 1.0
    return Correlation.from_covariance(names, matrix)
