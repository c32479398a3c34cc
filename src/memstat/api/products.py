"""What a model gives without a fit, at its start values."""

from dataclasses import replace
from typing import Any

from memstat.api.common import announce, as_model, ignored_calibration
from memstat.infer.parallel import workers
from memstat.infer.results.base import FORMAT_VERSION, plain
from memstat.model import Model
from memstat.model.inspection import describe
from memstat.model.provenance import provenance
from memstat.model.simulation import Simulation, simulate_channel, simulate_showered
from memstat.model.unbinned.weights import Weights, event_weights
from memstat.spec.loading import Source


def inspect(model: Model | Source) -> dict[str, Any]:
    """Parameters, channels, cut flows and cross sections, as plain data."""
    model = as_model(model)
    found = describe(model)
    notes = model.notes + ignored_calibration(model, "cross sections are the model's own")
    announce(notes)
    last = {"warnings": notes, "provenance": provenance(model)}
    return dict(plain({"version": FORMAT_VERSION} | found | last))


def weights(model: Model | Source) -> Weights:
    """The MEM density of every event, for every sample."""
    found = event_weights(model := as_model(model))
    notes = ignored_calibration(model, "densities are the model's own, at the values given")
    found = replace(found, warnings=(*found.warnings, *notes))
    announce(found.warnings)
    return found


def simulate(
    model: Model | Source,
    *,
    events: int | None = None,
    seed: int | None = None,
    channel: str | None = None,
    truth: bool = False,
    shower: bool = False,
    jobs: int = 1,
    scheduler: Any = None,
) -> Simulation:
    """Pseudo-data.

    Args:
        events: How many; by default a Poisson number around the channel's yield.
        seed: By default the one that the model was loaded with, or 0.
        channel: Needed only if the spec has several.
        truth: Also keep the true momenta, as `calibrate` can use them.
        shower: Run Pythia between the generator and the detector. This keeps the truth.
        jobs: Worker processes on this machine, for the shower.
        scheduler: The address of a Dask scheduler, or a client, for the shower.
    """
    model = as_model(model)
    model = model if seed is None else replace(model, seed=seed)
    source, values = model.channel(channel), model.parameters.resolve()
    if shower:
        with workers(jobs, scheduler) as pool:
            simulation = simulate_showered(source, values, events, pool.map)
    else:
        simulation = simulate_channel(source, values, events, truth=truth)
    notes = ignored_calibration(model, "events are generated at the values given")
    simulation = replace(simulation, warnings=(*simulation.warnings, *notes))
    announce(simulation.warnings)
    return simulation


def export(model: Model | Source) -> dict[str, Any]:
    """A pyhf workspace. MEM channels enter through the templates of their observables."""
    from memstat.model.binned.export import export_workspace
    from memstat.model.methods import binned_likelihood

    model = as_model(model)
    workspace = export_workspace(binned_likelihood(model), model.parameters.resolve())
    announce(export_notes(model, workspace))
    return workspace


def export_notes(model: Model, workspace: dict[str, Any]) -> list[str]:
    notes = model.notes + ignored_calibration(model, "a workspace has no place for it")
    if model.spec.theory and model.spec.theory.profiled:
        notes.append("the workspace leaves out the nuisance parameters of the PDFs")
    poi = workspace["measurements"][0]["config"]["poi"]
    if model.declared_poi and poi != model.declared_poi[0]:
        notes.append(
            f"a workspace cannot vary {model.declared_poi[0]}; its parameter of interest is {poi}"
        )
    return notes
