"""A `mem` channel of a spec, as an unbinned term."""

from dataclasses import replace

from memstat.mem.integrator import Precision
from memstat.mem.process_shape import Settings
from memstat.mem.term import UnbinnedTerm
from memstat.model.channel import EventChannel
from memstat.model.observables import channel_observables


def unbinned_term(source: EventChannel, *, for_weights: bool = False) -> UnbinnedTerm:
    channel = source.channel
    asked = channel.integration
    precision = Precision(asked.accuracy, asked.points, asked.abridge, for_weights)
    settings, observables = (
        Settings(precision, channel.detector.recoil),
        channel_observables(channel),
    )
    term = UnbinnedTerm(
        source.name, source.mixture, source.events, settings, observables, source.truth()
    )
    return term if source.dataset is None else replace(term, where=source.dataset.where)
