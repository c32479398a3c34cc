"""A channel's `simulation`, and the `calibration` that is made from it."""

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

from memstat.spec.detectors import read_detector
from memstat.spec.entries import Entry
from memstat.spec.parameters import check_variation
from memstat.spec.paths import portable
from memstat.spec.samples import Context, read_event_files
from memstat.spec.scope import Scope
from memstat.spec.suggest import did_you_mean, shorten
from memstat.spec.types import CalibrationSpec, Process, Shower, Simulated

_DEFAULT_EVENTS = 100_000
_MODEL_KEYS = "method", "samples", "luminosity", "charge", "final_state", "workspace", "measurement"
_CHANGED = {
    "model": "another model (collider, processes, samples, method, or fixed parameters)",
    "cuts": "other cuts",
    "detector": "another detector",
}


def read_simulation(channel: Entry, context: Context) -> tuple[Simulated, ...] | Shower | None:
    section, samples = channel["simulation"], channel["samples"]
    if not section.given:
        return None
    if not all("process" in sample or "events" in sample for sample in samples):
        section.complain("needs samples that are each a 'process' or 'events'")
    if section.is_a(dict):
        if not any("process" in sample for sample in samples):
            section.complain("there is no 'process' to shower")
        own = section["detector"]
        detector = read_detector(own, context.scope) if own.given else None
        return Shower(section.integer("events") or _DEFAULT_EVENTS, detector)
    names, entries = [sample.get("name") for sample in samples], []
    for entry in section:
        name = entry.get("sample", names[0] if len(names) == 1 else None)
        if "sample" not in entry and len(names) > 1:
            entry.complain("the key 'sample' is missing; the channel has several")
        elif name is not None and name not in names and samples.fully_named:
            entry["sample"].complain(f"unknown sample {shorten(name)!r}{did_you_mean(name, names)}")
        at, files = context.scope.point(entry["at"]), read_event_files(entry, context.folder)
        variation, sigmas = entry.get("variation"), float(entry.get("sigmas", 1))
        check_variation(entry["variation"], context.scope)
        if not sigmas:
            entry["sigmas"].complain("must not be 0: a nominal file has no 'variation'")
        entries.append(Simulated(at, name, files, variation, sigmas if variation else 0.0))
    return tuple(entries)


def read_calibration(
    root: Entry, scope: Scope, shaping: Collection[str], processes: Mapping[str, Process]
) -> CalibrationSpec | None:
    """`shaping` names the parameters on which the likelihood depends."""
    entry = root["calibration"]
    if not entry.sound:
        return None
    names, along = tuple(entry.get("parameters")), tuple(entry.get("along"))
    if not _has_its_shapes(entry, names, along):
        return None
    if not root.report.problems:
        made_for = digests(root.raw, names, shaping, processes)
        for aspect in (a for a in _CHANGED if entry["made_for"].get(a) != made_for[a]):
            entry.complain(
                f"it was made for {_CHANGED[aspect]}; run `memstat calibrate` again, or remove it"
            )
    for item in entry["parameters"]:
        if item.raw in scope.derived:
            item.complain(f"{item.raw!r} is derived, but was free when it was calibrated")

    variations = entry["variations"].by_name()
    for item in variations.values():
        check_variation(item["name"], scope)

    def rows(key: str) -> tuple[tuple[float, ...], ...]:
        return tuple(row.floats() for row in entry[key])

    return CalibrationSpec(
        names,
        along,
        entry["centre"].floats(),
        rows("coefficients"),
        rows("covariance"),
        rows("points"),
        entry["error_factors"].floats(),
        {name: float(item.raw) for name, item in entry["misfit"].fields().items()},
        tuple(entry.get("warnings", ())),
        {name: item["shifts"].floats() for name, item in variations.items()},
        entry.integer("edition") or 1,
    )


def _has_its_shapes(entry: Entry, names: tuple[str, ...], along: tuple[str, ...]) -> bool:
    size = len(names) * (1 + len(along))
    shapes = {
        "centre": len(entry.get("centre")) == len(along),
        "error_factors": len(entry.get("error_factors")) == len(names),
        "along": set(along) <= set(names),
        "coefficients": [*map(len, entry.get("coefficients"))] == [1 + len(along)] * len(names),
        "covariance": [*map(len, entry.get("covariance"))] == [size] * size,
        "variations": all(
            len(item["shifts"]) == len(names) for item in entry.get("variations", ())
        ),
        "points": {*map(len, entry.get("points"))} == {len(along)},
    }
    for key in (key for key, fits in shapes.items() if not fits):
        entry[key].complain("does not fit 'parameters' and 'along'; run `memstat calibrate` again")
    return all(shapes.values())


def digests(
    document: Mapping[str, Any],
    corrected: Collection[str],
    shaping: Collection[str],
    processes: Mapping[str, Process],
) -> dict[str, str]:
    """Of what a calibration holds for. Data, start values, bounds, wording and folders are free."""
    channels = {channel["name"]: channel for channel in document["channels"]}
    samples = [sample for channel in channels.values() for sample in channel.get("samples", ())]
    used = [sample.get("process") for sample in samples]
    binned = [
        n for c in channels.values() if c["method"] != "mem" for n in c.get("observables", ())
    ]

    def named(section: str, names: Collection[str], *keys: str) -> dict[str, Any]:
        entries = (entry for entry in document.get(section, ()) if entry["name"] in names)
        return {e["name"]: {key: e[key] for key in keys or e if key in e} for e in entries}

    def by_channel(*keys: str) -> dict[str, Any]:
        return {name: {key: c[key] for key in keys if c.get(key)} for name, c in channels.items()}

    aspects = {
        "model": [
            document.get("collider"),
            *(
                process.ufo.digest()
                for name, process in sorted(processes.items())
                if process.ufo and name in used
            ),
            named("processes", used),
            named("parameters", set(shaping) - set(corrected), "init", "expression", "constraint"),
            named("parameters", corrected, "constraint"),
            named("observables", binned, "variable", "bins", "flow", "test_mass", "lepton"),
            binned,
            by_channel(*_MODEL_KEYS),
        ],
        "cuts": by_channel("cuts"),
        "detector": by_channel("detector"),
    }
    texts = {name: json.dumps(_essence(item), sort_keys=True) for name, item in aspects.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}


def _essence(item: Any, key: str = "") -> Any:
    """Without descriptions and folders, and with every number a float."""
    if isinstance(item, Mapping):
        return {name: _essence(item[name], name) for name in item if name != "description"}
    if isinstance(item, list):
        return [_essence(entry, key) for entry in item]
    if isinstance(item, str):
        return (
            _last_part(item) if key in ("path", "pdf", "workspace", "model", "param_card") else item
        )
    return item if item is None or isinstance(item, bool) else float(item)


def _last_part(path: str) -> str:
    """The name of a file, or of a PDF set with its member."""
    *folders, name = portable(path).rstrip("/").split("/")
    return f"{folders[-1]}/{name}" if folders and name.isdigit() else name
