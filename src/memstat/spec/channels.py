"""The `channels` of a spec: how their samples, bins and data must fit together."""

from dataclasses import replace

from memstat.spec import limits
from memstat.spec.calibrations import read_simulation
from memstat.spec.detectors import read_cuts, read_detector
from memstat.spec.entries import Entry
from memstat.spec.final_states import read_final_state
from memstat.spec.observables import CountsReader
from memstat.spec.paths import resolve
from memstat.spec.problems import json_path
from memstat.spec.samples import Context, read_event_files, read_sample
from memstat.spec.scope import POSITIVE
from memstat.spec.types import (
    Channel,
    CountsSpec,
    EventFiles,
    Integration,
    ObservableSpec,
    Simulate,
    WorkspaceChannel,
)


def read_channel(entry: Entry, context: Context) -> Channel | WorkspaceChannel:
    if entry.get("method") == "histfactory":
        return WorkspaceChannel(
            name=entry.get("name"),
            workspace=resolve(context.folder, entry.get("workspace", "")),
            patches=tuple(resolve(context.folder, path) for path in entry.get("patches", ())),
            measurement=entry.get("measurement"),
        )
    method = context.method or entry.get("method")
    axes = [context.observable(name) for name in entry["observables"]]
    binning = _binning(entry["observables"], axes)
    entry["samples"].by_name()
    samples = tuple(read_sample(sample, context, binning, method) for sample in entry["samples"])
    data = _data(entry, context, binning, method)
    final_state = read_final_state(entry, samples, axes)
    _check_normalisation(entry)
    if method == "template":
        _check_binned(entry, data, binning)
    rule = entry["integration"]
    return Channel(
        name=entry.get("name"),
        method=method,  # type: ignore[arg-type]
        samples=samples,
        data=data,
        observables=tuple(filter(None, axes)),
        cuts=read_cuts(entry["cuts"], context.collider),
        detector=read_detector(entry["detector"], context.scope),
        luminosity=context.scope.value(entry["luminosity"], POSITIVE),
        lumi_uncertainty=entry.get("lumi_uncertainty"),
        integration=Integration(
            points=rule.integer("points"), **rule.stated("accuracy", "abridge")
        ),
        final_state=final_state,
        flow_in_counts=binning.covers_flow,
        simulation=read_simulation(entry, context),
    )


def _binning(section: Entry, axes: list[ObservableSpec | None]) -> CountsReader:
    known = tuple(axis for axis in axes if axis and axis.edges)
    hidden = len(known) < len(axes) or (section.given and not section.sound)
    return CountsReader(None if hidden else known)


def _check_binned(entry: Entry, data: object, binning: CountsReader) -> None:
    only_counts = all("data" in sample or not sample.sound for sample in entry["samples"])
    if binning.observables == () and (isinstance(data, EventFiles) or not only_counts):
        entry.complain(
            "a template channel needs 'observables', unless its samples and data are all bin counts"
        )
    if (size := binning.size(flow=False)) > limits.BINS:
        limit = f"{limits.BINS:,}"
        entry["observables"].complain(f"give {size:,} bins, but a channel takes at most {limit}")


def _data(
    channel: Entry, context: Context, binning: CountsReader, method: str | None
) -> EventFiles | Simulate | CountsSpec | None:
    entry = channel["data"]
    if "counts" in entry:
        if method == "mem":
            entry["counts"].complain("a mem channel needs events, not bin counts")
        return CountsSpec(binning.read(entry["counts"], signed=False))
    counts_only = not binning.observables and all("data" in item for item in channel["samples"])
    if context.data and not counts_only:
        return replace(read_event_files(entry, context.folder), paths=context.data)
    if "simulate" in entry:
        return _simulate(entry["simulate"], context, extended=_is_extended(channel))
    return read_event_files(entry, context.folder) if "path" in entry else None


def _simulate(entry: Entry, context: Context, *, extended: bool) -> Simulate:
    at = context.scope.point(entry["at"])
    for name in sorted(at.keys() & context.scope.derived):
        entry["at"][name].complain(f"{name!r} is derived; set the parameters that it reads instead")
    if entry.is_a(dict) and "events" not in entry and not extended:
        entry.complain("the key 'events' is missing; the channel has no yield or luminosity")
    return Simulate(entry.integer("events"), entry.integer("seed"), at)


def _is_extended(entry: Entry) -> bool:
    """`Channel.extended`, with the benefit of the doubt for what is malformed."""
    samples = list(entry["samples"])
    if len(samples) != 1 or not samples[0].is_a(dict):
        return True
    return "luminosity" in entry or "yield" in samples[0] or "data" in samples[0]


def _check_normalisation(entry: Entry) -> None:
    samples, has_luminosity = list(entry["samples"]), "luminosity" in entry
    for sample in samples:
        if "cross_section" in sample and not has_luminosity:
            sample["cross_section"].complain("needs the channel's 'luminosity'")
        elif "yield" not in sample and ("process" in sample or "events" in sample):
            if len(samples) > 1 and not has_luminosity:
                sample.complain(
                    "among several samples it needs a 'yield', or the channel's 'luminosity'"
                )
            elif has_luminosity and "events" in sample and "cross_section" not in sample:
                sample.complain("under 'luminosity' it needs a 'cross_section' or a 'yield'")
        for modifier in sample["modifiers"]:
            if modifier.get("type") == "lumi" and "lumi_uncertainty" not in entry:
                entry.complain("the key 'lumi_uncertainty' is missing; the lumi modifier needs it")
            if modifier.get("type") == "normfactor" and not _is_extended(entry):
                modifier.complain("has no effect in a shape-only fit; give the sample a 'yield'")


def check_lumi_uncertainties(channels: Entry) -> None:
    """All channels share one `lumi` parameter, and so one uncertainty."""
    given = [item for channel in channels if (item := channel["lumi_uncertainty"]).sound]
    for item in (item for item in given if item.raw != given[0].raw):
        own, first = (f"{json_path(entry.location)} is {entry.raw}" for entry in (item, given[0]))
        item.complain(f"{own}, but {first}")
