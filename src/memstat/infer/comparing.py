"""The errors that several methods can expect from the same events."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.infer.breakdown import Breakdown
from memstat.infer.engine.covariance import Covariance
from memstat.infer.engine.derivatives import first_steps, information, slope
from memstat.infer.engine.objective import Objective
from memstat.infer.engine.optimum import locate, objective_at
from memstat.infer.engine.profile import at_lowest
from memstat.infer.engine.surface import Surface
from memstat.infer.estimates import estimate
from memstat.infer.experiments import Experiment
from memstat.infer.options import ignored_events, require_count, units_and_labels, varying
from memstat.infer.parallel import workers
from memstat.infer.results import CompareResult, Correlation, Sensitivity
from memstat.infer.toy_summary import summarised
from memstat.likelihood import Likelihood
from memstat.support.progress import progress
from memstat.support.types import Floats, Mask

#: An expected error beyond this many times a parameter's range is put down to noise in the scores.
REACH = 10.0

Errors = Mapping[str, float | None]


def compare(
    methods: Mapping[str, Likelihood],
    *,
    events: int | None = None,
    toys: int = 0,
    seed: int = 0,
    jobs: int = 1,
    scheduler: Any = None,
) -> CompareResult:
    """Expected errors from the Fisher information, at the start values of the first method.

    A channel that predicts no total gets `events` events, by default as many as were observed.
    With `toys`, every method also fits that many samples, all drawn by the first.
    """
    if not methods:
        raise UsageError("there are no methods to compare")
    if events is not None:
        require_count("events", events, 1)
    require_count("toys", toys, 0)
    require_count("seed", seed, 0)
    reference, first = next(iter(methods.items()))
    if not varying(first):
        raise UsageError("a comparison needs at least one free parameter")
    point = {parameter.name: parameter.init for parameter in first.parameters.independent}
    methods = {key: _starting_like(method, point) for key, method in methods.items()}
    found, warnings = {}, ignored_events(first, events)
    with workers(jobs, scheduler) as pool:
        with progress("compare", len(methods)) as advance:
            for key, method in methods.items():
                found[key], notes = _sensitivity(method.asimov({}, events))
                warnings += [f"{key}: {note}" for note in notes]
                advance(1)
        for key, method in methods.items() if toys else ():
            experiment = Experiment(method, first, events, seed)
            fitted = experiment.run(pool, [(number, None) for number in range(toys)])
            found[key] = replace(found[key], toys=summarised(experiment.study(), fitted, []))
    units, labels = units_and_labels(first, varying(first))
    return CompareResult(
        events=events,
        reference=reference,
        values=first.parameters.resolve(),
        methods={key: _with_gains(one, found[reference]) for key, one in found.items()},
        poi=first.poi,
        units=units,
        labels=labels,
        warnings=tuple(warnings),
    )


def _starting_like(method: Likelihood, point: Mapping[str, float]) -> Likelihood:
    names = (parameter.name for parameter in method.parameters.independent)
    return method.starting_at({name: point[name] for name in names if name in point})


def _sensitivity(asimov: Likelihood) -> tuple[Sensitivity, list[str]]:
    objective, point = objective_at(asimov, {})
    names, movable = varying(asimov), objective.spans > 0
    steps = slope(Surface.whole(objective), point, first_steps(objective)).steps
    fisher = information(objective, point, steps)
    gradients = objective.jacobian(names, point.x, steps)
    together = _expected(objective, fisher, movable)
    errors, alone, notes = {}, {}, objective.likelihood.notes()
    parts, breakdown = Breakdown(objective, point.x, steps, movable), {}
    for name, gradient in zip(names, gradients, strict=True):
        roots = objective.roots([name]) & movable
        if (roots & objective.on_bound(point.x)).any():
            errors[name], breakdown[name] = _profile_error(objective, name, movable)
            alone[name] = _profile_error(objective, name, roots)[0]
        else:
            errors[name] = together.error(gradient)
            breakdown[name] = parts.by_curvature(together, gradient)
            alone[name] = _expected(objective, fisher, roots).error(gradient)
    covariance = together.of(gradients)
    for row, name in enumerate(names):
        if errors[name] is None or together.error(gradients[row]) is None:
            covariance[row, row] = np.nan
    on_bound = objective.on_bound(point.x)
    for name, span, stuck in zip(objective.names, objective.spans, on_bound, strict=True):
        if (error := errors.get(name)) is not None and stuck:
            notes.append(f"{name} is at a bound: its error is the length of a one-sided interval")
        elif error is not None and error > span:
            notes.append(f"the expected error of {name} exceeds its whole range")
    correlation = Correlation.from_covariance(names, covariance)
    sensitivity = Sensitivity(
        errors=errors,
        errors_alone=alone,
        gain={},
        gain_alone={},
        correlation=correlation,
        breakdown={name: own for name, own in breakdown.items() if own},
    )
    return sensitivity, notes


def _expected(objective: Objective, fisher: Floats, among: Mask) -> Covariance:
    """With a calibration, as the simulation's sandwich errors were, and with its own error."""
    covariance = Covariance.from_hessian(fisher, REACH * objective.spans, among)
    if (correction := objective.likelihood.correction) is None:
        return covariance
    known = dict(zip(correction.names, correction.error_factors.tolist(), strict=True))
    factors = [known.get(name, 1.0) for name in objective.names]
    links = covariance.matrix[:, [name in correction.shifts for name in objective.names]]
    shifted = links @ links.T
    matrix = (covariance.matrix - shifted) * np.outer(factors, factors) + shifted
    covariance = replace(covariance, matrix=matrix)
    return covariance.plus(objective.simulation_spread(objective.start, among))


def _profile_error(
    objective: Objective, name: str, free: Mask
) -> tuple[float | None, dict[str, float] | None]:
    """On a bound the information may vanish (as for M_ν = 0), but the profile still rises."""
    others = {
        n: float(x) for n, x, f in zip(objective.names, objective.start, free, strict=True) if not f
    }
    optimum = locate(*objective_at(objective.likelihood.fixing(others), {}))
    optimum, found = at_lowest(optimum, lambda best: estimate(best, name, profile=True)[0])
    return found.error, Breakdown.at(optimum).of_estimate(optimum, name, found)


def _with_gains(method: Sensitivity, reference: Sensitivity) -> Sensitivity:
    def gains(errors: Errors, best: Errors) -> Errors:
        pairs = {name: (error, best.get(name)) for name, error in errors.items()}
        return {name: (a / b) ** 2 if a and b else None for name, (a, b) in pairs.items()}

    return replace(
        method,
        gain=gains(method.errors, reference.errors),
        gain_alone=gains(method.errors_alone, reference.errors_alone),
    )
