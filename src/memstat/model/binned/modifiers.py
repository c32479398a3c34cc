"""The modifiers of a spec's channels, handed to pyhf."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from memstat.likelihood import Parameter
from memstat.spec import types
from memstat.support.types import Floats, Formula
from memstat.templates.modifiers import Modifiers, RateFactor

#: The kinds of modifier whose data are numbers of events.
ABSOLUTE = frozenset(["histosys", "shapesys", "staterror"])
#: The bounds of `lumi`, in units of its uncertainty.
_LUMI_REACH = 10


def bin_count(channel: types.Channel) -> int:
    """The number of bins that the channel's modifiers act on."""
    if channel.method == "mem":
        return 1
    if channel.observables:
        sizes = [axis.bin_count(flow=channel.flow_in_counts) for axis in channel.observables]
        return int(np.prod(sizes))
    return len(channel.samples[0].counts or ())


def channel_modifiers(
    channel: types.Channel, spec: types.Spec, references: Mapping[str, Floats] | None = None
) -> Modifiers | None:
    """`references` are the histograms of morphed samples, where the modifiers' data need them."""
    if not any(sample.modifiers for sample in channel.samples):
        return None
    ones = np.ones(bin_count(channel))
    samples = [
        {
            "name": sample.name,
            "data": np.asarray(sample.counts or (references or {}).get(sample.name, ones)).tolist(),
            "modifiers": [
                {"name": modifier.name, "type": modifier.type, "data": modifier.data}
                for modifier in sample.modifiers
            ],
        }
        for sample in channel.samples
    ]
    return Modifiers(
        [{"name": channel.name, "samples": samples}],
        [_lumi_settings(name, channel) for name in _names_of("lumi", channel)],
        tuple(sample.name for sample in channel.samples),
        {name: _first_index(name, channel, spec) for name in _names_of("staterror", channel)},
    )


def modifier_parameters(spec: types.Spec) -> list[Parameter]:
    """The parameters that the modifiers of all channels bring. No template is built for it."""
    channels = [channel for channel in spec.channels if isinstance(channel, types.Channel)]
    found = filter(None, (channel_modifiers(channel, spec) for channel in channels))
    return [parameter for modifiers in found for parameter in modifiers.parameters()]


def rate_factors(channel: types.Channel, spec: types.Spec) -> dict[str, Formula]:
    """For normfactor, normsys and lumi: the factor of each sample that has any."""
    modifiers = channel_modifiers(channel, spec)
    return {
        sample.name: RateFactor(modifiers, row)
        for row, sample in enumerate(channel.samples)
        if modifiers and sample.modifiers
    }


def _names_of(kind: str, channel: types.Channel) -> list[str]:
    return sorted(
        {m.name for sample in channel.samples for m in sample.modifiers if m.type == kind}
    )


def _lumi_settings(name: str, channel: types.Channel) -> dict[str, Any]:
    sigma = channel.lumi_uncertainty or 0.0
    bounds = [max(1 - _LUMI_REACH * sigma, 0.0), 1 + _LUMI_REACH * sigma]
    return {"name": name, "auxdata": [1.0], "sigmas": [sigma], "inits": [1.0], "bounds": [bounds]}


def _first_index(name: str, channel: types.Channel, spec: types.Spec) -> int:
    """As in pyhf, a staterror in several channels numbers their bins through, by channel name."""
    return sum(
        bin_count(other)
        for other in spec.channels
        if isinstance(other, types.Channel)
        and other.name < channel.name
        and name in _names_of("staterror", other)
    )
