"""The share of simulated events that the model, with its responses, does not describe."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from memstat.calibration.simulated import SimulatedSet
from memstat.events.table import Events
from memstat.mem.shapes import WithOutliers, shape_of
from memstat.model.channel import EventChannel
from memstat.model.unbinned.channel import unbinned_settings
from memstat.physics.kinematics import transverse
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.types import Values

#: The share is fitted to at most so many events of a sample, since each costs an integral.
_EVENTS = 1000
#: Data have wrong jets that no simulation of this size shows.
_LEAST, _MOST = 0.002, 0.5


def trial_outliers(events: Events) -> dict[str, Any]:
    """With the events' own scale of pT, and a share that is yet to be fitted."""
    pt = float(np.median(transverse(events.visible.momenta)))
    return {"fraction": _LEAST, "pt": float(f"{max(pt, 1.0):.3g}")}


def fitted_fraction(
    source: EventChannel, batches: Mapping[str, SimulatedSet], truth: Values
) -> float:
    """By maximum likelihood, at the true values. `source` has the `trial_outliers`."""
    shares = np.geomspace(_LEAST, _MOST, 200)[:, None]
    log_likelihood = np.zeros(len(shares))
    for sample, batch in batches.items():
        if isinstance(origin := source.origins[sample], ProcessOrigin):
            events = batch.events.take(slice(None, None, -(-len(batch.events) // _EVENTS)))
            shape = shape_of(origin, events, unbinned_settings(source))
            assert isinstance(shape, WithOutliers)
            own, strays = shape.own.probabilities(truth), shape.strays.probabilities(truth)
            mixed = (1 - shares) * own + shares * strays
            log_likelihood += np.log(mixed + 1e-300) @ events.weights_or_ones
    return float(f"{shares[np.argmax(log_likelihood), 0]:.2g}")
