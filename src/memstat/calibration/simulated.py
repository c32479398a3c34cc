"""The simulated events of each sample at each point: read, showered, or the model's own."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from memstat.calibration.points import described, in_independent, listed, moved_coordinates
from memstat.errors import DataError, SpecError
from memstat.events.table import Events
from memstat.infer.parallel import Workers
from memstat.model import Model
from memstat.model.channel import EventChannel
from memstat.model.origins import build_cuts
from memstat.model.showers import run_showers, shower_notes, shower_source
from memstat.samples.process_origin import ProcessOrigin
from memstat.spec import types
from memstat.support.types import Values

FEWEST_EVENTS = 50


@dataclass(eq=False)
class SimulatedSet:
    """Events that are independent of all others, though several points may use them."""

    #: Inside the cuts.
    events: Events
    #: With their truth, and as few cuts as may be.
    uncut: Events | None = None


@dataclass
class Simulations:
    #: For each point, by channel and sample.
    batches: list[dict[tuple[str, str], SimulatedSet]]
    notes: list[str] = field(default_factory=list)

    def of_channel(self, name: str) -> list[SimulatedSet]:
        found = (batch for point in self.batches for key, batch in point.items() if key[0] == name)
        return list(dict.fromkeys(found))


def _shaping(source: EventChannel, sample: str) -> list[str]:
    """The parameters on which the sample's distribution depends."""
    origin, parameters = source.origins[sample], source.parameters
    if not isinstance(origin, ProcessOrigin):
        return []
    return [p.name for p in parameters.independent if moved_coordinates(origin, parameters, p)]


def _grouped(source: EventChannel, sample: str, truths: Sequence[Values]) -> list[list[int]]:
    """The points, in groups at which the sample is the same."""
    names = _shaping(source, sample)
    groups: dict[tuple[float, ...], list[int]] = {}
    for number, truth in enumerate(truths):
        groups.setdefault(tuple(truth[name] for name in names), []).append(number)
    return list(groups.values())


def _seed(seed: int, source: EventChannel, sample: str, point: int) -> tuple[int, ...]:
    return seed, zlib.crc32(repr((source.name, sample)).encode()), point


def read_listed(model: Model, points: Sequence[Values], into: Simulations) -> None:
    """The nominal files."""
    for source in model.channels.values():
        entries = [entry for entry in listed(source) if not entry.variation]
        for sample in dict.fromkeys(entry.sample for entry in entries):
            own = [entry for entry in entries if entry.sample == sample]
            ats = [in_independent(entry.at, model.parameters) for entry in own]
            read: dict[tuple[int, ...], SimulatedSet] = {}
            for point, batches in zip(points, into.batches, strict=True):
                if not (chosen := entries_for(point, ats, source, sample)):
                    raise SpecError(
                        f"channel {source.name!r} has no simulation of sample {sample!r} at "
                        f"{described(point)}; all channels and samples need the same points"
                    )
                if chosen not in read:
                    read[chosen] = read_batch(source, [own[k].files for k in chosen])
                batches[source.name, sample] = read[chosen]
    _refuse_shared_files(model)


def entries_for(
    point: Values, ats: Sequence[Values], source: EventChannel, sample: str
) -> tuple[int, ...]:
    """Those at this very point, or else those that agree with it in all that shapes the sample."""
    names = [name for name in _shaping(source, sample) if name in point]
    exact = tuple(k for k, at in enumerate(ats) if at == point)
    return exact or tuple(
        k for k, at in enumerate(ats) if all(at.get(n) == point[n] for n in names)
    )


def read_batch(source: EventChannel, files: Sequence[types.EventFiles]) -> SimulatedSet:
    cuts = build_cuts(source.channel)
    # The cuts on jets and photons stay, since they decide which of them an event uses.
    loose = replace(cuts.on_objects, pt=(min(cuts.pt[0], 1e-6), np.inf))
    need_met = source.channel.detector.recoil
    parts = [source.read(f, need_met=need_met, cuts=loose, truth=True).events for f in files]
    if any(part.weights is not None for part in parts):
        parts = [replace(p, weights=np.ones(len(p))) if p.weights is None else p for p in parts]
    uncut = Events.concatenate(parts)
    if (
        uncut.met is None
        and cuts.read_met
        and source.events is not None
        and source.events.met is not None
    ):
        raise DataError(f"{files[0].paths[0]}: the cuts read the missing momentum, but it has none")
    return SimulatedSet(uncut.take(cuts.keeps(uncut.visible, uncut.met)), uncut)


def _refuse_shared_files(model: Model) -> None:
    """The same events at two points would pass for a fit that does not follow the truth."""
    for source in model.channels.values():
        seen: dict[str, types.Simulated] = {}
        for entry in listed(source):
            first = seen.setdefault(repr(entry.files), entry)
            names = source.parameters.roots(source.origins[entry.sample].names)
            if first is not entry and (
                first.at == entry.at or not names.isdisjoint(source.parameters.roots(entry.at))
            ):
                raise SpecError(
                    f"channel {source.name!r}: {entry.files.paths[0]} is listed twice in "
                    "`simulation`; each point and variation needs a file of its own"
                )


def shower_all(
    model: Model, truths: Sequence[Values], into: Simulations, pool: Workers, seed: int
) -> None:
    """Each channel's events are shared equally among its distinct processes and points."""
    orders, places = [], []
    for source in model.channels.values():
        if not isinstance(shower := source.channel.simulation, types.Shower):
            continue
        processes = {n: o for n, o in source.origins.items() if isinstance(o, ProcessOrigin)}
        groups = [(n, group) for n in processes for group in _grouped(source, n, truths)]
        for k, (sample, group) in enumerate(groups):
            count = (shower.events + k) // len(groups)
            what = shower_source(source, processes[sample], truths[group[0]])
            orders.append((what, count, _seed(seed, source, sample, group[0])))
            places.append((source.name, sample, group))
        into.notes += shower_notes(source)
    outputs, notes = run_showers(pool.map, orders)
    into.notes += notes
    for (channel, sample, group), output in zip(places, outputs, strict=True):
        batch = SimulatedSet(output.events, output.events)
        for number in group:
            into.batches[number][channel, sample] = batch


def fill_from_model(model: Model, truths: Sequence[Values], into: Simulations, seed: int) -> None:
    """A sample that nothing else simulates is taken to be as the model has it."""
    size = max(len(batch.events) for point in into.batches for batch in point.values())
    for source in model.channels.values():
        for sample in source.channel.samples if source.generates_events else ():
            if (key := (source.name, sample.name)) in into.batches[0]:
                continue
            if sample.process:
                into.notes.append(
                    f"channel {source.name!r}: sample {sample.name!r} has no `simulation`, so "
                    "the calibration takes it to be as the model has it"
                )
            for group in _grouped(source, sample.name, truths):
                if sample.events:
                    events = source.read(sample.events).events
                if not sample.events or (events.met is None and source.channel.detector.recoil):
                    rng = np.random.default_rng(_seed(seed, source, sample.name, group[0]))
                    events = source.origins[sample.name].generate(truths[group[0]], size, rng)
                batch = SimulatedSet(events)
                for number in group:
                    into.batches[number][key] = batch


def require_events(simulations: Simulations, points: Sequence[Values]) -> None:
    for point, batches in zip(points, simulations.batches, strict=True):
        for (channel, sample), batch in batches.items():
            if len(batch.events) < FEWEST_EVENTS:
                raise DataError(
                    f"channel {channel!r}: too few simulated events of sample {sample!r} pass the "
                    f"cuts at {described(point)}: {len(batch.events)}, where {FEWEST_EVENTS} are "
                    "the least. Simulate more"
                )
