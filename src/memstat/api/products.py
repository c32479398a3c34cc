"""What a model gives without a fit, at its start values."""

from dataclasses import replace
from typing import Any

from memstat.api.common import announce, as_model
from memstat.infer.results.base import FORMAT_VERSION, plain
from memstat.model import Model
from memstat.model.inspection import describe
from memstat.model.provenance import provenance
from memstat.model.simulation import Simulation, simulate_channel
from memstat.model.weights import Weights, event_weights
from memstat.spec.loading import Source


def inspect(model: Model | Source) -> dict[str, Any]:
    """Parameters, channels, cut flows and cross sections, as plain data."""
    model = as_model(model)
    found = describe(model)
    announce(model.notes)
    last = {"warnings": model.notes, "provenance": provenance(model)}
    return dict(plain({"version": FORMAT_VERSION} | found | last))


def weights(model: Model | Source) -> Weights:
    """The MEM density of every event, for every sample."""
    found = event_weights(as_model(model))
    announce(found.warnings)
    return found


def simulate(
    model: Model | Source,
    *,
    events: int | None = None,
    seed: int | None = None,
    channel: str | None = None,
) -> Simulation:
    """Pseudo-data.

    Args:
        events: How many; by default a Poisson number around the channel's yield.
        seed: By default the one that the model was loaded with, or 0.
        channel: Needed only if the spec has several.
    """
    model = as_model(model)
    model = model if seed is None else replace(model, seed=seed)
    return simulate_channel(model.channel(channel), model.parameters.resolve(), events)


def export(model: Model | Source) -> dict[str, Any]:
    """A pyhf workspace. MEM channels enter through the templates of their observables."""
    from memstat.model.binned import export_workspace
    from memstat.model.methods import binned_likelihood

    model = as_model(model)
    workspace = export_workspace(binned_likelihood(model), model.parameters.resolve())
    announce(model.notes)
    return workspace
