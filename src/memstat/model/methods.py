"""One model by each method that can fit it."""

from dataclasses import replace

from memstat.errors import UsageError
from memstat.likelihood import Likelihood
from memstat.model.model import Model
from memstat.spec import types
from memstat.spec.final_states import variable_suits


def rival_methods(model: Model) -> dict[str, Likelihood]:
    """ "mem", "template:A" for each observable of the spec, and "template:A,B" for joint ones.

    A channel that is tied to its bins (bin counts, a workspace) is the same in all of them.
    """
    free = {
        name: source.channel
        for name, source in model.channels.items()
        if source.generates_events and not isinstance(source.channel.data, types.CountsSpec)
    }
    if not free:
        return {"template": model.likelihood}

    def variant(changed: dict[str, types.Channel]) -> Likelihood:
        channels = tuple(changed.get(c.name, c) for c in model.spec.channels)
        return model.calibrated(model.likelihood_of(channels))

    def binned(channel: types.Channel, *observables: types.ObservableSpec) -> types.Channel:
        return replace(channel, method="template", observables=observables)

    methods = {}
    values = model.parameters.resolve()
    if all(o.point(values).width for name in free for o in model.channels[name].processes):
        methods["mem"] = variant({name: replace(c, method="mem") for name, c in free.items()})
    for observable in model.spec.observables.values():
        chosen = {
            name: (observable,) if variable_suits(observable.variable, c.objects) else c.observables
            for name, c in free.items()
        }
        if all(chosen.values()) and (observable,) in chosen.values():
            changed = {name: binned(free[name], *axes) for name, axes in chosen.items()}
            methods[f"template:{observable.name}"] = variant(changed)
    counts = [len(channel.observables) for channel in free.values()]
    if min(counts) > 0 and max(counts) > 1:
        names = dict.fromkeys(o.name for channel in free.values() for o in channel.observables)
        changed = {name: binned(channel, *channel.observables) for name, channel in free.items()}
        methods[f"template:{','.join(names)}"] = variant(changed)
    return methods


def binned_likelihood(model: Model) -> Likelihood:
    """The model with templates in place of the MEM."""
    channels = []
    for channel in model.spec.channels:
        if isinstance(channel, types.Channel) and channel.method == "mem":
            if not channel.observables:
                raise UsageError(f"channel {channel.name!r} needs `observables` to be binned")
            channel = replace(channel, method="template")
        channels.append(channel)
    return model.likelihood_of(tuple(channels))
