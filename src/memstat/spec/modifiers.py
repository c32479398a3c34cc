"""pyhf's modifiers, checked without pyhf."""

from typing import Any

from memstat.spec.entries import Entry
from memstat.spec.observables import CountsReader
from memstat.spec.problems import json_path
from memstat.spec.scope import Scope
from memstat.spec.types import Modifier

#: pyhf's start values of the modifiers that have a single parameter.
_START = {"normfactor": 1.0, "lumi": 1.0, "normsys": 0.0, "histosys": 0.0}
_UNBINNED = ("normfactor", "normsys", "lumi")


def declare_modifiers(channels: Entry, scope: Scope) -> None:
    """Add the parameters of all modifiers to the scope, and check that shared ones agree."""
    sections = [sample["modifiers"] for channel in channels for sample in channel["samples"]]
    scope.complete &= all(section.fully_named for section in sections)
    first_uses: dict[str, Entry] = {}
    for entry in (entry for section in sections for entry in section):
        name, kind = entry.get("name"), entry.get("type")
        if name is None:
            continue
        scope.used.add(name)
        if kind is None or kind in _START:
            scope.start.setdefault(name, _START.get(kind))
        else:
            scope.per_bin.add(name)
        if kind and (first := first_uses.setdefault(name, entry)) is not entry:
            _check_sharing(entry, first)


def _check_sharing(entry: Entry, first: Entry) -> None:
    kinds = {entry.get("type"), first.get("type")}
    taken = f"{entry.get('name')!r} is already a {first.get('type')} at {json_path(first.location)}"
    if len(kinds) == 2 and kinds != {"normsys", "histosys"}:
        entry["name"].complain(f"{taken}; only normsys and histosys can share a parameter")
    elif kinds == {"shapesys"}:
        entry["name"].complain(f"{taken}; a shapesys cannot be shared")


def read_modifiers(
    section: Entry, scope: Scope, binning: CountsReader, method: str | None
) -> tuple[Modifier, ...]:
    modifiers: dict[tuple[str, str], Modifier] = {}
    for entry in section:
        name, kind = entry.get("name"), entry.get("type")
        if name is None or kind is None:
            continue
        if (name, kind) in modifiers:
            entry.complain(f"the sample already has a {kind} called {name!r}")
        if name in scope.derived and kind in _START and kind != "normfactor":
            entry["name"].complain(f"{name!r} is derived, which only a normfactor can be")
        if method == "mem" and kind not in _UNBINNED:
            entry["type"].complain(
                f"a {kind} needs bins; a mem channel takes {', '.join(_UNBINNED)}"
            )
        else:
            modifiers[name, kind] = Modifier(name, kind, _data(entry["data"], kind, binning))
    return tuple(modifiers.values())


def _data(entry: Entry, kind: str, binning: CountsReader) -> Any:
    if kind == "normsys":
        return {key: entry.get(key) for key in ("hi", "lo")}
    if kind == "histosys":
        return {key: list(binning.read(entry[key])) for key in ("hi_data", "lo_data")}
    if kind in ("shapesys", "staterror"):
        return list(binning.read(entry, signed=False))
    return None
