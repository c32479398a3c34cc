"""An unbinned fit and its data in bins, for plots."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memstat.events.histogram import fill
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.likelihood import Projection
from memstat.physics.final_state import meets
from memstat.registry import VARIABLES
from memstat.samples.mixture import Mixture
from memstat.support.types import Values

#: The first two that suit the events are shown.
_PLOT_VARIABLES = "m_lb", "M_T2", "m_ll", "P_lT", "P_jT", "P_photonT", "P_lz", "met"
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
    observables, counts = [], data.visible.counts
    for variable in [v for v in _PLOT_VARIABLES if meets(counts, VARIABLES[v].needs)][:2]:
        bare = Observable(variable, variable, ())
        low, high = np.quantile(bare(data), [0.002, 0.99])
        edges = np.linspace(low, max(high, low + 1), 31)
        observables.append(replace(bare, edges=tuple(edges.tolist())))
    return observables
