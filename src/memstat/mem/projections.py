"""An unbinned fit and its data in bins, for plots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memstat.events.histogram import fill
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.likelihood import Projection
from memstat.samples.mixture import Mixture
from memstat.support.types import Values

_PLOT_VARIABLES = {1: ("P_lT", "P_lz"), 2: ("M_T2", "m_ll")}
_PLOT_POINTS = 1 << 18


def projections(
    channel: str, mixture: Mixture, values: Values, data: Events, observables: Sequence[Observable]
) -> list[Projection]:
    observed = float(data.weights_or_ones.sum())
    expected = mixture.expected_samples(values, observed, _PLOT_POINTS)
    return [
        Projection(
            channel,
            observable.name,
            observable.axis_label,
            np.array(observable.edges),
            *fill([observable], data),
            {name: fill([observable], events)[0] for name, events in expected.items()},
        )
        for observable in observables
    ]


def usual_observables(mixture: Mixture, stated: Values, data: Events) -> list[Observable]:
    """For a channel that names none: bins that span nearly all events, of the model if few."""
    data = data if len(data) > 20 else mixture.samples[0].shape(stated, 1 << 12)
    observables = []
    for variable in _PLOT_VARIABLES[data.leptons.shape[1]]:
        bare = Observable(variable, variable, ())
        low, high = np.quantile(bare(data), [0.002, 0.99])
        edges = np.linspace(low, max(high, low + 1), 31)
        observables.append(replace(bare, edges=tuple(edges.tolist())))
    return observables
