"""The channels' detectors, completed from their simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from memstat.calibration.calibrated import CalibratedSpec
from memstat.calibration.outlier_fit import fitted_fraction, trial_outliers
from memstat.calibration.responses import learned_keys
from memstat.calibration.simulated import Simulations, require_events, shower_all
from memstat.events.table import Events
from memstat.infer.parallel import Workers
from memstat.model import Model
from memstat.model.channel import EventChannel
from memstat.model.loading import with_document
from memstat.spec.types import Shower
from memstat.support.types import Values

#: Collisions that are showered before the first fit.
_PILOT = 4000


def with_learned_detectors(
    model: Model, simulations: Simulations, truths: Sequence[Values], result: CalibratedSpec
) -> Model:
    """The model with completed detectors. `result` is told what was learned."""
    learned, responses = {}, {}
    for entry in model.spec.document["channels"]:
        if batches := simulations.of_channel(name := entry["name"]):
            found = learned_keys(model.channels[name], entry.get("detector", {}), batches)
            learned[name], responses[name] = found
    result.responses = responses
    model = _with_keys(_with_showers_detectors(model), learned)
    # Templates must not change with the data, and without data nothing gives the recoil.
    spectra = {}
    for name in learned:
        source, batches = model.channels[name], simulations.of_channel(name)
        detector = source.channel.detector
        fixed = source.channel.method == "template" or not source.is_observed
        if fixed and detector.recoil and not detector.recoil_spectrum:
            pooled = Events.concatenate([batch.uncut or batch.events for batch in batches])
            source = source if source.is_observed else replace(source, in_memory=pooled)
            if spectrum := source.spectrum:
                written = {"edges": [*spectrum.edges], "weights": [*spectrum.weights]}
                spectra[name] = {"recoil_spectrum": written}
    model = _with_keys(model, spectra)
    outliers = _outliers(model, simulations, truths)
    result.learned = {name: keys | outliers.get(name, {}) for name, keys in learned.items()}
    return _with_keys(model, outliers)


def with_pilot_detectors(model: Model, pool: Workers, seed: int) -> Model:
    """For a first fit, which jets would mislead: with what a small shower at the start teaches."""
    if not any(map(_showers_jets, model.channels.values())):
        return model
    truths, pilot = [model.parameters.resolve()], Simulations([{}])
    channels = [
        entry | {"simulation": shower | {"events": min(shower.get("events", _PILOT), _PILOT)}}
        if isinstance(shower := entry.get("simulation"), dict)
        else entry
        for entry in model.spec.document["channels"]
    ]
    small = with_document(model, {**model.spec.document, "channels": channels})
    shower_all(small, truths, pilot, pool, seed + 1)
    require_events(pilot, truths)
    return with_learned_detectors(model, pilot, truths, CalibratedSpec())


def _showers_jets(source: EventChannel) -> bool:
    return isinstance(source.channel.simulation, Shower) and any(source.channel.objects.counts[1:3])


def _with_showers_detectors(model: Model) -> Model:
    """A shower of jets keeps the detector that was written, since the channel's is to change."""
    if not (showered := {name for name, own in model.channels.items() if _showers_jets(own)}):
        return model
    channels = [
        entry | {"simulation": {"detector": entry.get("detector", {})} | entry["simulation"]}
        if entry["name"] in showered
        else entry
        for entry in model.spec.document["channels"]
    ]
    return with_document(model, {**model.spec.document, "channels": channels})


def _outliers(
    model: Model, simulations: Simulations, truths: Sequence[Values]
) -> dict[str, dict[str, Any]]:
    """For the MEM with jets, from the simulated point that lies most in the middle."""
    table = np.array([[truth[p.name] for p in model.parameters.free] for truth in truths])
    distances = np.sum(((table - table.mean(axis=0)) / (table.std(axis=0) + 1e-12)) ** 2, axis=1)
    found, point = {}, int(np.argmin(distances))
    for name, source in model.channels.items():
        channel, own = source.channel, simulations.batches[point]
        batches = {sample: batch for (where, sample), batch in own.items() if where == name}
        integrates_jets = any(channel.objects.counts[1:3]) and channel.method == "mem"
        if batches and integrates_jets and source.processes and not channel.detector.outliers:
            trial = trial_outliers(Events.concatenate([batch.events for batch in batches.values()]))
            source = _with_keys(model, {name: {"outliers": trial}}).channels[name]
            fraction = fitted_fraction(source, batches, truths[point])
            found[name] = {"outliers": trial | {"fraction": fraction}}
    return found


def _with_keys(model: Model, added: Mapping[str, Mapping[str, Any]]) -> Model:
    if not any(added.values()):
        return model
    channels = [
        entry | {"detector": entry.get("detector", {}) | keys}
        if (keys := added.get(entry["name"]))
        else entry
        for entry in model.spec.document["channels"]
    ]
    return with_document(model, {**model.spec.document, "channels": channels})
