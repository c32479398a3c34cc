"""From a file or a mapping to a checked `Spec`."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from memstat.spec.calibrations import read_calibration
from memstat.spec.channels import check_lumi_uncertainties, read_channel
from memstat.spec.entries import Entry, Report
from memstat.spec.modifiers import declare_modifiers
from memstat.spec.observables import read_observables
from memstat.spec.parameters import check_all_used, read_parameters, with_inputs
from memstat.spec.patching import Patch, apply_patches
from memstat.spec.paths import PathPattern, portable, rebased, resolve_pdf
from memstat.spec.problems import Problem, ProblemsError
from memstat.spec.processes import read_process
from memstat.spec.reading import as_json, read_json
from memstat.spec.samples import Context
from memstat.spec.schema import VERSION, check_schema
from memstat.spec.scope import Scope
from memstat.spec.types import Channel, ColliderSpec, EventFiles, Spec, Theory, WorkspaceChannel

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_spec(
    source: Source,
    *,
    patches: Sequence[Patch] = (),
    method: str | None = None,
    data: Sequence[str | os.PathLike[str]] | None = None,
    base: Path | None = None,
    drop_calibration: bool = False,
) -> Spec:
    """Read and check a spec. One SpecError lists all its problems.

    Args:
        source: A JSON file, or the same content as a mapping.
        patches: JSON Patch files or lists of operations, applied in order.
        method: "mem" or "template", for every channel that is not a workspace.
        data: Paths or globs, relative to the working directory. They replace the `path` or
            `simulate` of every channel that takes events.
        base: The folder of relative paths. By default the file's, or the working directory.
        drop_calibration: Read the spec as if it had none.
    """
    path = None if isinstance(source, Mapping) else Path(source)
    report = Report("" if path is None else str(path))
    document = as_json(source if path is None else read_json(path), report.file)
    if patches:
        document = apply_patches(document, patches)
    _check_kind(document, report, method)
    if drop_calibration:
        document.pop("calibration", None)
    check_schema(document, report)

    root = Entry(document, (), report)
    folder = Path(base or (path.parent if path else ".")).absolute()
    scope = Scope()
    declare_modifiers(root["channels"], scope)
    parameters, derived = read_parameters(root["parameters"], scope)
    collider = _collider(root["collider"], folder)
    processes = {
        name: read_process(entry, scope, collider, folder, root.get("version", VERSION))
        for name, entry in root["processes"].by_name().items()
    }
    observables = read_observables(root["observables"])
    context = Context(
        root, folder, scope, collider, processes, observables, method, _patterns(data)
    )
    channels = _channels(context)
    # A workspace brings parameters whose names only its file knows.
    if all(entry.get("method") in ("mem", "template") for entry in root["channels"]):
        _check_poi(root["measurement"]["poi"], scope)
        check_all_used(root, derived, scope)
    theory, shaping = _theory(root, folder, collider), frozenset(with_inputs(scope.used, derived))
    digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    if not report.problems:
        root = Entry(_overridden(document, channels, context), (), report)
    calibration = read_calibration(root, scope, shaping, processes)
    if report.problems:
        raise ProblemsError(*report.problems)
    return Spec(
        channels=channels,
        collider=collider,
        parameters=parameters,
        derived=derived,
        processes=processes,
        observables=observables,
        poi=tuple(root["measurement"].get("poi", ())),
        theory=theory,
        description=root.get("description"),
        path=path and path.absolute(),
        folder=folder,
        patches=tuple(Path(p).absolute() for p in patches if isinstance(p, str | os.PathLike)),
        digest=digest,
        document=root.raw,
        shaping=shaping,
        calibration=calibration,
        notes=tuple(root.get("notes", ())),
    )


def _overridden(
    document: dict[str, Any], channels: tuple[Channel | WorkspaceChannel, ...], context: Context
) -> dict[str, Any]:
    """The document that says by itself what the caller's `method` and `data` said."""
    entries = []
    for entry, channel in zip(document["channels"], channels, strict=True):
        entry = entry | {"method": channel.method}
        if context.data and isinstance(getattr(channel, "data", None), EventFiles):
            kept = {key: item for key, item in entry.get("data", {}).items() if key != "simulate"}
            entry["data"] = kept | {"path": [rebased(p.pattern, p.folder) for p in context.data]}
        entries.append(entry)
    return document | {"channels": entries}


def _check_kind(document: Any, report: Report, method: str | None) -> None:
    """Refuse in one line what would otherwise fail everywhere."""
    if not isinstance(document, dict):
        message = "a spec is a JSON object with the keys 'version' and 'channels'"
    elif {"observations", "measurements"} <= document.keys():
        message = "this is a pyhf workspace; name it as the 'workspace' of a histfactory channel"
    elif method not in (None, "mem", "template"):
        message = f"the method for all channels must be 'mem' or 'template', not {method!r}"
    else:
        return
    raise ProblemsError(Problem(report.file, "", message))


def _patterns(data: Sequence[str | os.PathLike[str]] | None) -> tuple[PathPattern, ...]:
    paths = [data] if isinstance(data, str | os.PathLike) else data or ()
    return tuple(PathPattern(Path.cwd(), portable(os.fspath(path))) for path in paths)


def _collider(entry: Entry, folder: Path) -> ColliderSpec | None:
    if (sqrt_s := entry.get("sqrt_s")) is None:
        return None
    pdf, scale = entry.get("pdf"), entry.get("scale", "sqrt_shat")
    return ColliderSpec(
        sqrt_s=float(sqrt_s),
        beams=tuple(entry.get("beams", ("p", "p"))),
        pdf=pdf and resolve_pdf(folder, pdf),
        scale=None if scale == "sqrt_shat" else float(scale),
        scale_factor=float(entry.get("scale_factor", 1)),
    )


def _channels(context: Context) -> tuple[Channel | WorkspaceChannel, ...]:
    section = context.root["channels"]
    section.by_name()
    channels = tuple(read_channel(entry, context) for entry in section)
    check_lumi_uncertainties(section)
    reads_events = any(isinstance(c, Channel) and isinstance(c.data, EventFiles) for c in channels)
    if context.data and section.sound and not reads_events:
        section.complain("data files were given, but no channel takes events")
    return channels


def _check_poi(section: Entry, scope: Scope) -> None:
    for entry in section:
        if entry.sound:
            scope.check_name(entry, entry.raw)


def _theory(root: Entry, folder: Path, collider: ColliderSpec | None) -> Theory | None:
    entry = root["theory"]
    if not entry.given:
        return None
    if "collider" not in root:
        entry.complain("there is no 'collider' whose PDF or scale could be varied")
    return Theory(
        pdf_members=entry.get("pdf_members") is True,
        profiled=collider if entry.get("pdf_members") == "profile" else None,
        pdf_sets=tuple(resolve_pdf(folder, name) for name in entry.get("pdf_sets", ())),
        scale_factors=entry["scale_factors"].floats(),
    )
