"""A spec's document as it must read in another folder."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from memstat.spec.paths import rebased, resolve_pdf


def relocated(document: Mapping[str, Any], old: Path, new: Path | None) -> dict[str, Any]:
    """With paths relative to `new` instead of `old`; absolute ones if that is None."""
    moved = copy.deepcopy(dict(document))

    def path(text: str) -> str:
        return rebased(text, old, new)

    def pdf(text: str) -> str:
        if resolve_pdf(old.absolute(), text) == text and not Path(text).is_absolute():
            return text  # the name of a set or a model
        return found if "/" in (found := path(text)) else f"./{found}"

    owners = [(owner, key, path) for c in moved["channels"] for owner, key in _paths_of(c)]
    owners += [(moved.get("collider", {}), "pdf", pdf), (moved.get("theory", {}), "pdf_sets", pdf)]
    for process in (
        p for p in moved.get("processes", ()) if isinstance(p.get("process"), str | list)
    ):
        owners += [(process, "model", pdf), (process, "param_card", path)]
    for owner, key, change in owners:
        if key in owner:
            given = owner[key]
            owner[key] = change(given) if isinstance(given, str) else [*map(change, given)]
    if "://" not in moved.get("$schema", "://"):
        del moved["$schema"]
    return moved


def _paths_of(channel: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    yield from ((channel, "workspace"), (channel, "patches"), (channel.get("data", {}), "path"))
    for sample in channel.get("samples", ()):
        yield from (
            (entry, "path") for entry in (sample.get("events", {}), *sample.get("anchors", ()))
        )
    if isinstance(simulation := channel.get("simulation"), list):
        yield from ((entry, "path") for entry in simulation)
