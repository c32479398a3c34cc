"""Builds the binned terms that a spec describes, and exports them."""

from memstat.model.binned_built import Built
from memstat.model.binned_channel import template_channel
from memstat.model.binned_export import export_workspace
from memstat.model.binned_modifiers import modifier_parameters, rate_modifiers
from memstat.model.binned_observables import channel_observables, observable_from_spec
from memstat.model.binned_workspace import histfactory_channel

__all__ = [
    "Built",
    "channel_observables",
    "export_workspace",
    "histfactory_channel",
    "modifier_parameters",
    "observable_from_spec",
    "rate_modifiers",
    "template_channel",
]
