"""A `mem` channel of a spec, as an unbinned term."""

from dataclasses import replace

from memstat.mem.integrator import Precision
from memstat.mem.process_shape import Settings
from memstat.mem.term import UnbinnedTerm
from memstat.model.channel import EventChannel
from memstat.model.origins import channel_observables


def unbinned_settings(source: EventChannel, *, for_weights: bool = False) -> Settings:
    asked = source.channel.integration
    precision = Precision(asked.accuracy, asked.points, asked.abridge, for_weights)
    return Settings(precision, source.channel.detector.recoil)


def unbinned_term(source: EventChannel, *, for_weights: bool = False) -> UnbinnedTerm:
    settings = unbinned_settings(source, for_weights=for_weights)
    observables = channel_observables(source.channel)
    term = UnbinnedTerm(
        source.name, source.mixture, source.events, settings, observables, source.truth()
    )
    return term if source.dataset is None else replace(term, where=source.dataset.where)
