"""A `histfactory` channel: a whole pyhf workspace as one binned term."""

from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import SpecError
from memstat.model.binned_built import Built
from memstat.spec import WORKSPACE_BYTES, apply_patches, read_json, types
from memstat.spec.patching import Patch
from memstat.spec.suggest import shorten
from memstat.support.types import Floats
from memstat.templates.binning import RegionBins
from memstat.templates.counts import Counts
from memstat.templates.expectation import Component, Expectation
from memstat.templates.modifiers import Modifiers
from memstat.templates.template import FixedCounts
from memstat.templates.term import BinnedTerm


def histfactory_channel(channel: types.WorkspaceChannel, spec: types.Spec) -> Built:
    document = read_json(channel.workspace, max_bytes=WORKSPACE_BYTES)
    patches = [_operations(path, document) for path in channel.patches]
    document = apply_patches(document, patches, max_bytes=WORKSPACE_BYTES)
    try:
        return _built(channel, document)
    except SpecError as error:
        raise SpecError(f"{channel.workspace}: {error}") from error


def _built(channel: types.WorkspaceChannel, document: Any) -> Built:
    _validate(document)
    config = _measurement(document, channel.measurement)["config"]
    regions = document["channels"]
    _check_lumi(regions, config["parameters"])
    samples = tuple(dict.fromkeys(s["name"] for region in regions for s in region["samples"]))
    modifiers = Modifiers(regions, config["parameters"], samples)
    layout = modifiers.model.config
    binning = RegionBins(tuple((name, layout.channel_nbins[name]) for name in layout.channels))
    components = tuple(
        Component(name, FixedCounts(counts))
        for name, counts in zip(samples, modifiers.reference, strict=True)
    )
    expectation = Expectation(components, binning, modifiers=modifiers)
    data = Counts(_observed(document, binning))
    parameters = modifiers.parameters()
    for parameter in parameters:
        if not parameter.bounds[0] <= parameter.init <= parameter.bounds[1]:
            raise SpecError(f"the start value of {parameter.name!r} is outside its bounds")
    return Built(
        BinnedTerm(channel.name, expectation, data, {}, "histfactory"),
        parameters,
        modifiers.constraints(),
        (channel.workspace, *channel.patches),
        config["poi"] if config["poi"] in modifiers.names else None,
    )


def _operations(path: Path, workspace: Any) -> Patch:
    """A JSON Patch as it is, or the only patch of a pyhf patch set."""
    document = read_json(path, max_bytes=WORKSPACE_BYTES)
    patches = document.get("patches") if isinstance(document, dict) else None
    if not isinstance(patches, list) or len(patches) != 1:
        return path
    import pyhf

    faults = (pyhf.exceptions.InvalidSpecification, pyhf.exceptions.InvalidPatchSet)
    try:
        pyhf.PatchSet(document).verify(workspace)
    except pyhf.exceptions.PatchSetVerificationError as error:
        raise SpecError(f"{path}: this patch set is for another workspace") from error
    except faults as error:
        raise SpecError(f"{path}: not a pyhf patch set: {_summary(error)}") from error
    return list(patches[0]["patch"])


def _validate(document: Any) -> None:
    import pyhf

    try:
        pyhf.schema.validate(document, "workspace.json")
    except pyhf.exceptions.InvalidSpecification as error:
        raise SpecError(f"not a pyhf workspace: {_summary(error)}") from error
    for owner in (document, *document["channels"]):
        names = [entry["name"] for entry in owner.get("channels") or owner["samples"]]
        if twice := [name for name in names if names.count(name) > 1]:
            raise SpecError(f"the name {twice[0]!r} is used twice")


def _check_lumi(regions: Any, settings: Any) -> None:
    """pyhf has no defaults for it, and fails obscurely."""
    kinds = {m["type"] for region in regions for s in region["samples"] for m in s["modifiers"]}
    given: dict[str, Any] = next((setting for setting in settings if setting["name"] == "lumi"), {})
    if "lumi" in kinds and not {"auxdata", "sigmas", "inits", "bounds"} <= given.keys():
        raise SpecError("the measurement must give 'lumi' its auxdata, sigmas, inits and bounds")


def _summary(error: Exception) -> str:
    """pyhf's message quotes whole documents."""
    cause, path = getattr(error, "parent", None), getattr(error, "path", "")
    message = getattr(cause, "message", str(error))
    return f"{path + ': ' if path else ''}{shorten(message, 200)}"


def _measurement(document: Any, name: str | None) -> Any:
    for measurement in document["measurements"]:
        if name in (None, measurement["name"]):
            return measurement
    known = ", ".join(repr(measurement["name"]) for measurement in document["measurements"])
    raise SpecError(f"there is no measurement {name!r}; it has {known}")


def _observed(document: Any, binning: RegionBins) -> Floats:
    observations = {entry["name"]: entry["data"] for entry in document["observations"]}
    for name, size in binning.regions:
        if len(observations.get(name, ())) != size or min(observations[name]) < 0:
            raise SpecError(f"the channel {name!r} needs {size} observed counts, none negative")
    return np.concatenate([observations[name] for name, _ in binning.regions]).astype(float)
