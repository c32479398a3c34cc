"""A `histfactory` channel: a whole pyhf workspace as one binned term."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import SpecError
from memstat.likelihood import Parameter, Term
from memstat.spec import types
from memstat.spec.workspaces import check_form, measurement_of, read_workspace
from memstat.templates.binning import RegionBins
from memstat.templates.counts import Counts
from memstat.templates.expectation import Component, Expectation
from memstat.templates.kinds.template import FixedCounts
from memstat.templates.modifiers import Modifiers
from memstat.templates.term import BinnedTerm


@dataclass(frozen=True)
class Built:
    """What a workspace brings to a model."""

    term: BinnedTerm
    #: Those of its modifiers, with pyhf's start values and bounds.
    parameters: tuple[Parameter, ...]
    #: One per constrained parameter, to be merged by name with those of other channels.
    constraints: tuple[Term, ...]
    #: The workspace and its patches.
    files: tuple[Path, ...]
    #: Its parameter of interest. One without its signal does not have it.
    poi: str | None
    notes: tuple[str, ...]


def histfactory_channel(channel: types.WorkspaceChannel) -> Built:
    document = read_workspace(channel)
    check_form(document, channel.workspace)
    try:
        return _built(channel, document)
    except SpecError as error:
        raise SpecError(f"{channel.workspace}: {error}") from error


def _built(channel: types.WorkspaceChannel, document: Any) -> Built:
    config, regions = measurement_of(document, channel.measurement), document["channels"]
    samples = tuple(dict.fromkeys(s["name"] for region in regions for s in region["samples"]))
    modifiers = Modifiers(regions, config["parameters"], samples)
    layout = modifiers.model.config
    binning = RegionBins(tuple((name, layout.channel_nbins[name]) for name in layout.channels))
    components = tuple(
        Component(name, FixedCounts(counts))
        for name, counts in zip(samples, modifiers.reference, strict=True)
    )
    expectation = Expectation(components, binning, modifiers=modifiers)
    observed = {entry["name"]: entry["data"] for entry in document["observations"]}
    data = Counts(np.concatenate([observed[name] for name in layout.channels]).astype(float))
    parameters = modifiers.parameters()
    for parameter in parameters:
        if not parameter.bounds[0] <= parameter.init <= parameter.bounds[1]:
            raise SpecError(f"the start value of {parameter.name!r} is outside its bounds")
    return Built(
        BinnedTerm(channel.name, expectation, data, {}, "histfactory"),
        parameters,
        modifiers.constraints(),
        (channel.workspace, *channel.patches),
        config["poi"] or None,
        tuple(
            f"{channel.workspace.name}: the measurement sets {name!r}, which no modifier is called"
            for name in (setting["name"] for setting in config["parameters"])
            if name not in modifiers.members and name != config["poi"] and name != "lumi"
        ),
    )
