"""The fit of the simulated events at one point, and how each of those events pulls it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memstat.calibration.points import described
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.infer.engine.derivatives import Alone
from memstat.infer.engine.optimum import Optimum, locate, lowest, objective_at
from memstat.infer.engine.tolerances import IN_FULL
from memstat.infer.goodness import goodness
from memstat.likelihood import Likelihood, Term
from memstat.likelihood.summarised import SummarisedTerm
from memstat.support.types import Floats, Values

#: Of its range: how far a parameter may go beyond a bound that stops the fit.
_WIDENING = 0.3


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
    optimum = _fitted(likelihood, trial)
    objective = optimum.objective
    inverse = optimum.covariance.inverse / objective.unit
    influences, responses = {}, {}
    for term in objective.likelihood.terms:
        if (events := data.get(term.name)) is None:
            continue
        assert events.weights is not None
        own = _scores(optimum, term)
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


def _scores(optimum: Optimum, term: Term) -> Floats:
    """Of each event. Those of a summarised term are at hand where it was matched."""
    objective, x = optimum.objective, optimum.x
    if isinstance(term, SummarisedTerm):
        assert term.match is not None
        values = optimum.values | dict(zip(term.match.names, term.match.centre, strict=True))
        term, x = term.inner, np.array([values[name] for name in objective.names])
    return Alone(objective, term, x, optimum.guide.steps).by_event()


def _fitted(likelihood: Likelihood, trial: Trial) -> Optimum:
    """A fit that a bound stops would hide the bias, so it goes on beyond."""
    where = f"the fit of the simulation at {described(trial.point)}"
    try:
        optimum = lowest(likelihood, pace=IN_FULL)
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
    return optimum


def _misfit(optimum: Optimum, data: Mapping[str, Events]) -> dict[str, float]:
    objective, misfit = optimum.objective, {}
    for name, test in goodness(objective.likelihood, optimum.tests, objective.names)[1].items():
        if name in data and test.statistic is not None and (w := data[name].weights) is not None:
            misfit[name] = (test.statistic - test.dof) * float(w @ w / w.sum() ** 2)
    return misfit
