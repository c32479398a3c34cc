"""Joint histograms of one or two observables. Each axis holds underflow, the bins, overflow."""

import math
from collections.abc import Sequence

import numpy as np

from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.support.types import Floats, Integers


def full_shape(observables: Sequence[Observable]) -> tuple[int, ...]:
    return tuple(len(observable.edges) + 1 for observable in observables)


def fitted_bins(observables: Sequence[Observable]) -> tuple[slice, ...]:
    """The index that drops the flow bins of the observables that do without them."""
    return tuple(slice(None) if observable.flow else slice(1, -1) for observable in observables)


def bin_numbers(observables: Sequence[Observable], columns: Sequence[Floats]) -> Integers:
    """Each event's flat bin, given each observable's values. The last axis runs fastest."""
    places = [
        np.searchsorted(observable.edges, column, side="right")
        for observable, column in zip(observables, columns, strict=True)
    ]
    return np.asarray(np.ravel_multi_index(places, full_shape(observables)))


def bin_sums(
    observables: Sequence[Observable], columns: Sequence[Floats], weights: Floats | None
) -> Floats:
    """The flat sums of weights."""
    size = math.prod(full_shape(observables))
    return np.bincount(bin_numbers(observables, columns), weights, size).astype(float)


def fill(observables: Sequence[Observable], events: Events) -> tuple[Floats, Floats]:
    """The sums of weights and of squared weights, with flow bins whatever `flow` says."""
    shape, columns = full_shape(observables), [observable(events) for observable in observables]
    sums = bin_sums(observables, columns, events.weights).reshape(shape)
    if events.weights is None:
        return sums, sums.copy()
    return sums, bin_sums(observables, columns, events.weights**2).reshape(shape)
