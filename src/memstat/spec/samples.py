"""The `samples` of a channel, and the event files that samples and data name."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from memstat.spec.entries import Entry
from memstat.spec.expression import Selection
from memstat.spec.modifiers import read_modifiers
from memstat.spec.observables import CountsReader
from memstat.spec.paths import PathPattern, portable
from memstat.spec.problems import json_path
from memstat.spec.scope import NOT_NEGATIVE, Scope
from memstat.spec.suggest import did_you_mean, shorten
from memstat.spec.types import (
    Anchor,
    ColliderSpec,
    CountsSpec,
    EventFiles,
    ObservableSpec,
    Process,
    RootHistogram,
    SampleSpec,
)

_Defined = TypeVar("_Defined")


@dataclass(frozen=True)
class Context:
    """What a channel can refer to, and what the caller overrides."""

    root: Entry
    folder: Path
    scope: Scope
    collider: ColliderSpec | None
    processes: Mapping[str, Process]
    observables: Mapping[str, ObservableSpec]
    method: str | None
    data: tuple[PathPattern, ...]

    def process(self, entry: Entry) -> Process | None:
        return _look_up(entry, "process", self.processes, self.root["processes"])

    def observable(self, entry: Entry) -> ObservableSpec | None:
        return _look_up(entry, "observable", self.observables, self.root["observables"])


def _look_up(
    entry: Entry, kind: str, defined: Mapping[str, _Defined], section: Entry
) -> _Defined | None:
    if not entry.sound:
        return None
    if entry.raw not in defined and section.fully_named:
        hint = did_you_mean(entry.raw, defined) or f"; define it in {section.location[0]!r}"
        entry.complain(f"unknown {kind} {shorten(entry.raw)!r}{hint}")
    return defined.get(entry.raw)


def read_event_files(entry: Entry, folder: Path) -> EventFiles:
    paths = entry.get("path", [])
    patterns = [paths] if isinstance(paths, str) else paths
    return EventFiles(
        paths=tuple(PathPattern(folder, portable(pattern)) for pattern in patterns),
        max_events=entry.integer("max_events"),
        columns={key: column.raw for key, column in entry["columns"].fields().items()},
        invisible_ids=tuple(map(int, entry.get("invisible_ids", ()))),
        select=entry["select"].parsed(Selection),
        b_tag=entry["b_tag"].parsed(Selection),
        **entry.stated("tree", "units", "format", "flavour", "cone"),
    )


def read_sample(
    entry: Entry, context: Context, binning: CountsReader, method: str | None
) -> SampleSpec:
    scope, events = context.scope, entry["events"]
    process = context.process(entry["process"])
    if process:
        scope.used.update(*(value.names for value in process.values.values()))
    if "process" in entry and "collider" not in context.root:
        context.root.complain("the key 'collider' is missing; a process needs it")
    for key in ("anchors", "data"):
        if method == "mem" and key in entry:
            entry[key].complain(f"a mem channel cannot use {key!r}; use 'process' or 'events'")
    return SampleSpec(
        name=entry.get("name"),
        process=process,
        anchors=_anchors(entry["anchors"], context, binning),
        counts=binning.read(entry["data"]) if "data" in entry else None,
        events=read_event_files(events, context.folder) if events.given else None,
        bandwidth=float(events.get("bandwidth", 1)),
        yield_=scope.value(entry["yield"], NOT_NEGATIVE),
        cross_section=scope.value(entry["cross_section"], NOT_NEGATIVE),
        modifiers=read_modifiers(entry["modifiers"], scope, binning, method),
        stat_uncertainty=entry.get("stat_uncertainty", True),
    )


def _anchors(section: Entry, context: Context, binning: CountsReader) -> tuple[Anchor, ...]:
    anchors = []
    points: dict[frozenset[tuple[str, float]], Entry] = {}
    for entry in section:
        at = context.scope.point(entry["at"])
        context.scope.used |= at.keys()
        anchors.append(Anchor(at, _anchor_source(entry, context.folder, binning)))
        if entry["at"].sound:
            _check_point(entry["at"], at, points)
    return tuple(anchors)


def _check_point(
    entry: Entry, at: Mapping[str, float], earlier: dict[frozenset[tuple[str, float]], Entry]
) -> None:
    if not at:
        entry.complain("needs at least one parameter")
        return
    twin = earlier.setdefault(frozenset(at.items()), entry)
    first = next(iter(earlier.values()))
    if at.keys() != first.fields().keys():
        names, others = ", ".join(at), ", ".join(first.fields())
        entry.complain(f"names {names}, but {json_path(first.location)} names {others}")
    elif twin is not entry:
        entry.complain(f"is the same point as {json_path(twin.location)}")


def _anchor_source(
    entry: Entry, folder: Path, binning: CountsReader
) -> EventFiles | RootHistogram | CountsSpec:
    if "counts" in entry:
        values = binning.read(entry["counts"])
        return CountsSpec(values, binning.read(entry["errors"], signed=False) or None)
    files = read_event_files(entry, folder)
    if "histogram" not in entry or not files.paths:
        return files
    if len(files.paths) > 1:
        entry["path"].complain("a histogram is read from one file")
    return RootHistogram(files.paths[0], entry.get("histogram"))
