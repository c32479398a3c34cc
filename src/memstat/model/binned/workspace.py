"""A `histfactory` channel: a whole pyhf workspace as one binned term."""

from typing import Any

import numpy as np

from memstat.errors import SpecError
from memstat.spec import types
from memstat.spec.workspaces import check_form, measurement_of, read_workspace
from memstat.templates.binning import RegionBins
from memstat.templates.counts import Counts
from memstat.templates.expectation import Component, Expectation
from memstat.templates.kinds.template import FixedCounts
from memstat.templates.modifiers import Modifiers
from memstat.templates.term import BinnedTerm


class Workspace:
    """What a workspace brings to a model."""

    def __init__(self, channel: types.WorkspaceChannel) -> None:
        self.files = (channel.workspace, *channel.patches)
        document = read_workspace(channel)
        check_form(document, channel.workspace)
        try:
            config = measurement_of(document, channel.measurement)
            regions, settings = document["channels"], config["parameters"]
            samples = dict.fromkeys(s["name"] for region in regions for s in region["samples"])
            modifiers = Modifiers(regions, settings, tuple(samples))
            self.term = _term(channel.name, modifiers, document["observations"])
            #: Those of its modifiers, with pyhf's start values and bounds.
            self.parameters = modifiers.parameters()
            for parameter in self.parameters:
                if not parameter.bounds[0] <= parameter.init <= parameter.bounds[1]:
                    raise SpecError(f"the start value of {parameter.name!r} is outside its bounds")
            #: One per constrained parameter, to be merged by name with those of other channels.
            self.constraints = modifiers.constraints()
        except SpecError as error:
            raise SpecError(f"{channel.workspace}: {error}") from error
        #: Its parameter of interest. One without its signal does not have it.
        self.poi: str | None = config["poi"] or None
        self.notes = [
            f"{channel.workspace.name}: the measurement sets {name!r}, which no modifier is called"
            for name in (setting["name"] for setting in settings)
            if name not in modifiers.members and name not in (config["poi"], "lumi")
        ]


def _term(name: str, modifiers: Modifiers, observations: list[dict[str, Any]]) -> BinnedTerm:
    layout = modifiers.model.config
    binning = RegionBins(tuple((own, layout.channel_nbins[own]) for own in layout.channels))
    components = tuple(map(Component, modifiers.samples, map(FixedCounts, modifiers.reference)))
    observed = {entry["name"]: entry["data"] for entry in observations}
    data = Counts(np.concatenate([observed[own] for own in layout.channels]).astype(float))
    expectation = Expectation(components, binning, modifiers=modifiers)
    return BinnedTerm(name, expectation, data, {}, "histfactory")
