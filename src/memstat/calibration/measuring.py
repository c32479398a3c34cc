"""The fit of the simulated events at one point, and how each of those events pulls it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.calibration.points import described
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.infer.engine.derivatives import Slope, slope
from memstat.infer.engine.objective import Objective
from memstat.infer.engine.optimum import Optimum, locate, lowest, objective_at
from memstat.infer.engine.surface import Surface
from memstat.infer.engine.tolerances import HURRIED
from memstat.infer.goodness import goodness
from memstat.likelihood import Likelihood
from memstat.support.types import Floats, Values

#: Of its range: how far a parameter may go beyond a bound that stops the fit.
_WIDENING = 0.3
#: If a summary has all events' errors to this share, a step of so many σ is right to 0.1σ.
_ALIKE, _LONGEST_STEP = 0.02, 3.0


class Part(NamedTuple):
    """One sample's events, and the size that they are weighted to."""

    sample: str
    events: Events
    size: float


@dataclass(frozen=True)
class Trial:
    #: The part of `truth` that messages show.
    point: Values
    truth: Values
    #: By channel. Other terms get their Asimov data.
    parts: Mapping[str, list[Part]]


@dataclass(frozen=True)
class TrialFit:
    """Arrays run over the free parameters."""

    fitted: Floats
    #: The Hesse and the sandwich error that the data's number of events gives.
    hesse: Floats
    sandwich: Floats
    #: By channel and sample: each event's pull on `fitted` at a fixed size of the sample, so that
    #: their squares sum to its variance; and the change of `fitted` with ln(size).
    influences: Mapping[tuple[str, str], Floats]
    responses: Mapping[tuple[str, str], Floats]
    #: By channel, χ² above its degrees of freedom per effective event.
    misfit: Mapping[str, float]


def measure(likelihood: Likelihood, trial: Trial) -> TrialFit:
    data = {name: _weighted(parts) for name, parts in trial.parts.items()}
    terms = tuple(
        term.with_data(data[term.name]) if term.name in data else term.asimov(trial.truth, None)
        for term in likelihood.terms
    )
    start = {p.name: trial.truth[p.name] for p in likelihood.parameters.independent}
    likelihood = replace(likelihood, terms=terms).starting_at(start)
    optimum, scores = _by_one_step(likelihood) or _by_fitting(likelihood, trial)
    objective = optimum.objective
    inverse = optimum.covariance.inverse / objective.unit
    influences, responses = {}, {}
    for number, term in enumerate(objective.likelihood.terms):
        if (events := data.get(term.name)) is None:
            continue
        assert events.weights is not None
        # An event outside all bins has the entry −1, and no score.
        own = np.pad(scores[number], ((0, 0), (0, 1))).T[term.entries()]
        ends = np.cumsum([len(part.events) for part in trial.parts[term.name]])[:-1]
        pieces = zip(np.split(own @ inverse, ends), np.split(events.weights, ends), strict=True)
        for part, (pulls, weights) in zip(trial.parts[term.name], pieces, strict=True):
            key, total = (term.name, part.sample), weights @ pulls
            influences[key] = weights[:, None] * (pulls - total / (part.size or 1))
            responses[key] = total
    hesse = np.sqrt(np.diag(inverse))
    sandwich = np.sqrt(np.diag(inverse @ (optimum.information * objective.unit / 2) @ inverse))
    return TrialFit(optimum.x, hesse, sandwich, influences, responses, _misfit(optimum, data))


def _weighted(parts: list[Part]) -> Events:
    scaled = []
    for part in parts:
        events = part.events
        weights = events.weights_or_ones
        if not weights.sum() > 0:
            raise DataError(
                f"the simulated weights of sample {part.sample!r} do not sum to above 0"
            )
        scaled.append(events.as_measured(weights * (part.size / weights.sum())))
    return Events.concatenate(scaled)


def _slope_in_full(optimum: Optimum, likelihood: Likelihood) -> tuple[Objective, Slope]:
    whole = optimum.objective.of(likelihood, optimum.values)
    return whole, slope(Surface.whole(whole), whole.at(optimum.x), optimum.guide.steps)


def _by_one_step(likelihood: Likelihood) -> tuple[Optimum, Mapping[int, Floats]] | None:
    """Every event's score is needed anyway, and their sum corrects the fit of a summary. None if
    there is no summary, or it is too far off."""
    start = likelihood.parameters.resolve()
    terms = tuple(term.summary(start) for term in likelihood.terms)
    if all(brief is term for brief, term in zip(terms, likelihood.terms, strict=True)):
        return None
    with suppress(DataError):
        found = locate(*objective_at(replace(likelihood, terms=terms), {}, pace=HURRIED))
        if found.failure is None and not (found.is_stuck or found.is_idle):
            likelihood.check(found.values)
            whole, here = _slope_in_full(found, likelihood.adapted(found.values))
            step, opaque = -found.covariance.inverse @ here.gradient / 2, found.guide.opaque
            information = here.information + (0.0 if opaque is None else opaque)
            ratios = np.diag(np.linalg.inv(information)) / np.diag(np.linalg.inv(found.information))
            is_near = -step @ here.gradient / 2 < _LONGEST_STEP**2 and whole.holds(found.x + step)
            if is_near and np.abs(np.sqrt(ratios) - 1).max() < _ALIKE:
                return replace(found, objective=whole, x=found.x + step), here.scores
    return None


def _by_fitting(likelihood: Likelihood, trial: Trial) -> tuple[Optimum, Mapping[int, Floats]]:
    """A fit that a bound stops would hide the bias, so it goes on beyond."""
    where = f"the fit of the simulation at {described(trial.point)}"
    try:
        optimum = lowest(likelihood)
        objective = optimum.objective
        if optimum.is_stuck:
            room = objective.on_bound(optimum.x) * _WIDENING * objective.extents
            lower, upper = objective.lower - room, objective.upper + room
            ends = zip(lower.tolist(), upper.tolist(), strict=True)
            wider = objective.likelihood.widened(dict(zip(objective.names, ends, strict=True)))
            optimum = locate(*objective_at(wider, optimum.values))
    except DataError as error:
        raise DataError(f"{where}: {error}") from error
    objective = optimum.objective
    if optimum.failure is not None:
        raise DataError(f"{where} is not valid: {optimum.failure}")
    stopped = objective.on_bound(optimum.x)
    for name, axis, stops in zip(objective.names, np.eye(len(optimum.x)), stopped, strict=True):
        if stops:
            raise DataError(f"{where} ends far beyond a bound of {name}; check `at`, or widen it")
        if optimum.covariance.error(axis) is None:
            raise DataError(f"{where} does not constrain {name}; fix it, or simulate more events")
    return optimum, _slope_in_full(optimum, objective.likelihood.in_full())[1].scores


def _misfit(optimum: Optimum, data: Mapping[str, Events]) -> dict[str, float]:
    objective, misfit = optimum.objective, {}
    for name, test in goodness(objective.likelihood, optimum.tests, objective.names)[1].items():
        if name in data and test.statistic is not None and (w := data[name].weights) is not None:
            misfit[name] = (test.statistic - test.dof) * float(w @ w / w.sum() ** 2)
    return misfit
