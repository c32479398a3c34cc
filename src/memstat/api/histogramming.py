"""Data and expectations as `hist.Hist`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from memstat.api.common import announce, as_model
from memstat.errors import UnphysicalError, UsageError
from memstat.infer import FitResult
from memstat.likelihood import ParameterSet, Projection
from memstat.model import Model
from memstat.model.histograms import Histograms, as_hist, expectations, has_data, without_data
from memstat.spec.loading import Source
from memstat.support.types import Floats, Values

_Project = Callable[[Values], list[Projection]]


def histograms(model: Model | Source, result: FitResult | None = None) -> Histograms:
    """By channel and observable: `data`, and the samples in `prefit` and `postfit`.

    `prefit_total` and `postfit_total` are their sums. The variances of the data are their summed
    squared weights. Those of an expectation come from the constraints before the fit, and from the
    fit's covariance after it. A channel without data has no `data`, and its shape sums to 1 unless
    it has yields. `write(path)` saves all of them in a ROOT file.

    Args:
        result: A fit of this model. Without one there is no `postfit`.
    """
    likelihood = (model := as_model(model)).likelihood
    start = likelihood.parameters.resolve()
    free = {parameter.name for parameter in likelihood.parameters.free}
    widths = [{name: sigma} for name, (_, sigma) in likelihood.priors().items() if name in free]
    stages = {"prefit": (start, widths)}
    if result is not None:
        if not isinstance(result, FitResult) or result.parameters.keys() != start.keys():
            raise UsageError("`result` must be a fit of this model")
        stages["postfit"] = likelihood.parameters.resolve(result.values), _error_axes(result)
    found = Histograms()
    for stage, (values, moves) in stages.items():
        tuned = likelihood.adapted(values) if stage == "postfit" else likelihood
        for term in tuned.channels:
            observed = has_data(model, term, values)
            project = (
                term.projections
                if observed
                else partial(without_data, expectations(model, term, start))
            )
            roots = likelihood.parameters.roots(term.names)
            own = [move for move in moves if not roots.isdisjoint(move)]
            for projection, variances in _with_variances(
                project, likelihood.parameters, values, own
            ):
                entry = found.setdefault(term.name, {}).setdefault(projection.observable, {})
                if observed:
                    entry["data"] = as_hist(projection, projection.observed, projection.variances)
                *samples, total = (
                    as_hist(projection, *pair)
                    for pair in zip(_rows(projection), variances, strict=True)
                )
                entry[stage] = dict(zip(projection.expected, samples, strict=True))
                entry[f"{stage}_total"] = total
    announce(model.notes)
    return found


def _error_axes(result: FitResult) -> list[dict[str, float]]:
    """Independent moves of one standard deviation. An unconstrained parameter has none."""
    names = result.correlation.names
    errors = np.array([result.parameters[name].error or 0.0 for name in names])
    matrix = np.array(result.correlation.matrix, dtype=float).reshape(len(names), len(names))
    sizes, axes = np.linalg.eigh(np.nan_to_num(matrix))
    moves = errors[:, None] * axes * np.sqrt(sizes.clip(0))
    return [dict(zip(names, move, strict=True)) for move in moves.T.tolist()]


def _rows(projection: Projection) -> Floats:
    """Each sample, then their sum."""
    samples = np.array(list(projection.expected.values()))
    return np.vstack([samples, samples.sum(axis=0)])


def _with_variances(
    project: _Project, parameters: ParameterSet, values: Values, moves: list[dict[str, float]]
) -> Iterator[tuple[Projection, Floats]]:
    projections = project(values)
    bounds = {parameter.name: parameter.bounds for parameter in parameters.free}
    start = {name: values[name] for name in bounds}

    def moved(move: Values, sign: int) -> tuple[float, list[Projection]]:
        """How far along the move the bounds let it go, and the projections there."""
        rooms = (
            (bounds[name][sign * step > 0] - values[name]) / (sign * step)
            for name, step in move.items()
            if step
        )
        if (share := sign * min([1.0, *rooms])) * sign > 0.01:
            point = {name: values[name] + share * step for name, step in move.items()}
            with suppress(UnphysicalError):
                return share, project(parameters.resolve(start | point))
        return 0.0, projections

    variances: list[Any] = [np.zeros_like(_rows(projection)) for projection in projections]
    for move in moves:
        (up, above), (down, below) = moved(move, 1), moved(move, -1)
        for variance, high, low in zip(variances, above, below, strict=True):
            variance += ((_rows(high) - _rows(low)) / (up - down or 1)) ** 2
    return zip(projections, variances, strict=True)
