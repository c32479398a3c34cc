"""Data and expectations as `hist.Hist`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from memstat.api.common import announce, as_model
from memstat.errors import UsageError
from memstat.infer import FitResult
from memstat.likelihood import ParameterSet, Projection
from memstat.model import Model
from memstat.model.histograms import Histograms, as_hist, expectations, has_data, without_data
from memstat.numerics.differences import difference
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
    names = [parameter.name for parameter in parameters.free]
    lower, upper = np.array([parameter.bounds for parameter in parameters.free]).reshape(-1, 2).T

    def all_rows(x: Floats) -> Floats:
        found = project(parameters.resolve(dict(zip(names, x.tolist(), strict=True))))
        return np.concatenate([_rows(projection).ravel() for projection in found])

    x, shapes = np.array([values[name] for name in names]), [_rows(own) for own in projections]
    variances = np.zeros(sum(rows.size for rows in shapes))
    for move in moves if projections else ():
        step = np.array([move.get(name, 0.0) for name in names])
        variances += difference(all_rows, x, step, (lower, upper)) ** 2
    parts = np.split(variances, np.cumsum([rows.size for rows in shapes]))
    for projection, rows, part in zip(projections, shapes, parts, strict=False):
        yield projection, part.reshape(rows.shape)
