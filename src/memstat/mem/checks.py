"""Binned comparisons of an unbinned fit with its data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memstat.errors import UnphysicalError
from memstat.events.histogram import fill
from memstat.events.mixture import Mixture
from memstat.events.observables import Observable
from memstat.events.origin import Origin
from memstat.events.table import Events
from memstat.likelihood import GoodnessOfFit, Projection
from memstat.support.types import Floats, Integers, Values

#: The two variables of the goodness-of-fit test, by the number of leptons.
_TEST_VARIABLES = {1: ("P_lT", "eta_l"), 2: ("M_CT", "m_ll")}
_PLOT_VARIABLES = {1: ("P_lT", "P_lz"), 2: ("M_T2", "m_ll")}
_LEAST_PER_BIN = 10
_MOST_BINS = 200
_PLOT_POINTS = 1 << 18


def expectation(origin: Origin, values: Values, points: int) -> Events:
    """Quasi-random events whose weights sum to 1."""
    events = origin.weighted(origin.coordinates(values), points)
    if not len(events):
        raise UnphysicalError("the process has no cross section inside the cuts")
    assert events.weights is not None
    return replace(events, weights=events.weights / events.weights.sum())


def _expected(mixture: Mixture, values: Values, data: Events, points: int) -> dict[str, Events]:
    observed = len(data) if data.weights is None else float(data.weights.sum())
    yields = mixture.yields(values) * (1 if mixture.extended else observed)
    expected = {}
    for sample, size in zip(mixture.samples, yields, strict=True):
        events = expectation(sample.origin, values, points)
        expected[sample.name] = replace(events, weights=events.weights * size)
    return expected


def projections(
    channel: str, mixture: Mixture, values: Values, data: Events, observables: Sequence[Observable]
) -> list[Projection]:
    expected = _expected(mixture, values, data, _PLOT_POINTS)
    return [
        Projection(
            channel,
            observable.name,
            observable.axis_label,
            np.array(observable.edges),
            *fill([observable], data),
            {name: fill([observable], events)[0] for name, events in expected.items()},
        )
        for observable in observables or _usual_observables(next(iter(expected.values())), data)
    ]


def _usual_observables(model: Events, data: Events) -> list[Observable]:
    """For a channel that names none: bins that span nearly all events."""
    observables = []
    for variable in _PLOT_VARIABLES[data.leptons.shape[1]]:
        bare = Observable(variable, variable, ())
        low, high = np.quantile(bare(data if len(data) > 20 else model), [0.002, 0.99])
        edges = np.linspace(low, max(high, low + 1), 31)
        observables.append(replace(bare, edges=tuple(edges.tolist())))
    return observables


def goodness_of_fit(mixture: Mixture, values: Values, data: Events) -> GoodnessOfFit | None:
    """Pearson's χ² in cells that the model makes equally likely; None with too few events."""
    weights = np.ones(len(data)) if data.weights is None else data.weights
    effective = weights.sum() ** 2 / max(float(weights @ weights), 1e-300)
    cells = int(min(2 * effective**0.4, effective / _LEAST_PER_BIN, _MOST_BINS))
    if cells < 6:
        return None
    # Enough points for the model's own noise to vanish beside the data's.
    points = 1 << int(np.clip(np.log2(4 * effective) + 1, 15, 21))
    model = Events.concatenate(list(_expected(mixture, values, data, points).values()))
    assert model.weights is not None
    columns = round((cells / 2.5) ** 0.5)
    model_cells, data_cells = _equal_cells(model, data, cells // columns, columns)
    expected = np.bincount(model_cells, model.weights, cells)
    observed = np.bincount(data_cells, weights, cells)
    variance = expected * weights.sum() / effective
    if data.weights is not None:
        # Weights may vary across phase space: take each cell's own ratio Σw² / Σw.
        squares = np.bincount(data_cells, weights**2, cells)
        variance = np.where(
            observed > 0, expected * squares / np.abs(observed).clip(1e-300), variance
        )
    used = expected > 0
    chi2 = float(np.sum((observed - expected)[used] ** 2 / variance[used]))
    first, second = _TEST_VARIABLES[data.leptons.shape[1]]
    bins = int(used.sum()) - (not mixture.extended)
    return GoodnessOfFit(f"Pearson, {first} × {second} in equally likely cells", chi2, bins, chi2)


def _equal_cells(model: Events, data: Events, rows: int, columns: int) -> tuple[Integers, Integers]:
    """Slice the model by its first variable, then each slice by the second."""
    assert model.weights is not None
    first, second = (Observable(v, v, ()) for v in _TEST_VARIABLES[data.leptons.shape[1]])
    edges = _quantiles(first(model), model.weights, rows)
    row_of = [np.searchsorted(edges, first(events)) for events in (model, data)]
    along = [second(events) for events in (model, data)]
    cells = [row * columns for row in row_of]
    for row in range(rows):
        inside = [of_events == row for of_events in row_of]
        edges = _quantiles(along[0][inside[0]], model.weights[inside[0]], columns)
        for cell, values, chosen in zip(cells, along, inside, strict=True):
            cell[chosen] += np.searchsorted(edges, values[chosen])
    return cells[0], cells[1]


def _quantiles(values: Floats, weights: Floats, parts: int) -> Floats:
    if not len(values):
        return np.empty(0)
    order = np.argsort(values)
    running = np.maximum.accumulate(np.cumsum(weights[order]))
    return np.asarray(np.interp(np.arange(1, parts) / parts * running[-1], running, values[order]))
