"""A channel's observables, from the spec's description of them."""

from memstat.events.observables import Observable
from memstat.spec import types


def observable_from_spec(observable: types.ObservableSpec, channel: types.Channel) -> Observable:
    charges = channel.objects.charges
    return Observable(
        observable.name,
        observable.variable,
        observable.edges,
        flow=observable.flow and channel.flow_in_counts,
        test_mass=observable.test_mass,
        lepton=charges.index(-1) if observable.lepton == "minus" and -1 in charges else 0,
        label=observable.label or "",
        measured_met=channel.detector.recoil,
    )


def channel_observables(channel: types.Channel) -> tuple[Observable, ...]:
    return tuple(observable_from_spec(observable, channel) for observable in channel.observables)
