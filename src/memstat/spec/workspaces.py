"""pyhf workspaces: reading and patching them, and what pyhf would misread without a word."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from memstat.errors import SpecError
from memstat.spec.limits import WORKSPACE_BYTES
from memstat.spec.patching import Patch, apply_patches
from memstat.spec.reading import read_json
from memstat.spec.suggest import shorten
from memstat.spec.types import WorkspaceChannel

#: Their parameters belong to bins, so they cannot be shared between different binnings.
_PER_BIN = ("shapesys", "staterror", "shapefactor")


def read_workspace(channel: WorkspaceChannel) -> Any:
    """The patched document, if its meaning is sound. pyhf's schema checks its form later."""
    document = read_json(channel.workspace, max_bytes=WORKSPACE_BYTES)
    patches = [_operations(path, document) for path in channel.patches]
    document = apply_patches(document, patches, max_bytes=WORKSPACE_BYTES)
    try:
        faults = list(dict.fromkeys(_faults(document, channel.measurement)))
    except (TypeError, LookupError, AttributeError, ValueError):
        check_form(document, channel.workspace)
        raise
    if faults:
        more = f"; and {len(faults) - 5} more" if len(faults) > 5 else ""
        raise SpecError(f"{channel.workspace}: {'; '.join(faults[:5])}{more}")
    return document


def check_form(document: Any, path: Path) -> None:
    import pyhf

    try:
        pyhf.schema.validate(document, "workspace.json")
    except pyhf.exceptions.InvalidSpecification as error:
        raise SpecError(f"{path}: not a pyhf workspace: {_summary(error)}") from error


def measurement_of(document: Any, name: str | None) -> Any:
    """The `config` of the named measurement, or of the first; None if there is none."""
    return next((m["config"] for m in document["measurements"] if name in (None, m["name"])), None)


def _operations(path: Path, workspace: Any) -> Patch:
    """A JSON Patch as it is, or the only patch of a pyhf patch set."""
    document = read_json(path, max_bytes=WORKSPACE_BYTES)
    patches = document.get("patches") if isinstance(document, dict) else None
    if not isinstance(patches, list) or len(patches) != 1:
        return path
    import pyhf

    faults = (pyhf.exceptions.InvalidSpecification, pyhf.exceptions.InvalidPatchSet)
    try:
        pyhf.PatchSet(document).verify(workspace)
    except pyhf.exceptions.PatchSetVerificationError as error:
        raise SpecError(f"{path}: this patch set is for another workspace") from error
    except faults as error:
        raise SpecError(f"{path}: not a pyhf patch set: {_summary(error)}") from error
    return list(patches[0]["patch"])


def _summary(error: Exception) -> str:
    """pyhf's message quotes whole documents."""
    cause, path = getattr(error, "parent", None), getattr(error, "path", "")
    message = getattr(cause, "message", str(error))
    return f"{path + ': ' if path else ''}{shorten(message, 200)}"


def _twice(entries: Iterable[Any], kind: str) -> Iterator[str]:
    counts = Counter(entry["name"] for entry in entries)
    return (f"the {kind} name {name!r} is used twice" for name, n in counts.items() if n > 1)


def _faults(document: Any, measurement: str | None) -> Iterator[str]:
    regions = document["channels"]
    for section in ("channels", "observations", "measurements"):
        yield from _twice(document[section], section[:-1])
    observed = {entry["name"]: entry["data"] for entry in document["observations"]}
    uses: dict[str, list[tuple[str, int]]] = {}
    for region in regions:
        size = len(region["samples"][0]["data"])
        yield from _twice(region["samples"], "sample")
        if len(counts := observed.get(region["name"], ())) != size or min(counts) < 0:
            yield f"the channel {region['name']!r} needs {size} observed counts, none negative"
        for sample in region["samples"]:
            where = f"channel {region['name']!r}, sample {sample['name']!r}"
            yield from (f"{where}: {fault}" for fault in _sample_faults(sample, size))
            for modifier in sample["modifiers"]:
                uses.setdefault(modifier["name"], []).append((modifier["type"], size))
    yield from _sharing_faults(uses)
    if (config := measurement_of(document, measurement)) is None:
        known = ", ".join(repr(entry["name"]) for entry in document["measurements"])
        yield f"there is no measurement {measurement!r}; it has {known}"
    else:
        yield from _setting_faults(config["parameters"], uses)


def _sample_faults(sample: Any, size: int) -> Iterator[str]:
    if len(sample["data"]) != size:
        yield f"it has {len(sample['data'])} bins, where the first sample has {size}"
    for (name, kind), count in Counter((m["name"], m["type"]) for m in sample["modifiers"]).items():
        if count > 1:
            yield f"the {kind} {name!r} stands twice, and pyhf would drop one; join or rename them"
    for modifier in sample["modifiers"]:
        kind, data = modifier["type"], modifier["data"]
        what = f"the {kind} {modifier['name']!r}"
        if kind == "normsys" and not min(data["hi"], data["lo"]) > 0:
            yield f"{what} needs the factors hi and lo above 0"
        rows = [data["hi_data"], data["lo_data"]] if kind == "histosys" else []
        if kind in ("shapesys", "staterror"):
            rows = [data]
            if min(data) < 0:
                yield f"{what} has a negative uncertainty"
        if any(len(row) != size for row in rows):
            yield f"{what} needs {size} numbers, one per bin"


def _sharing_faults(uses: dict[str, list[tuple[str, int]]]) -> Iterator[str]:
    for name, used in uses.items():
        kinds, sizes = (set(column) for column in zip(*used, strict=True))
        if len(kinds) > 1 and kinds != {"normsys", "histosys"}:
            yield f"{name!r} is a {' and a '.join(sorted(kinds))}; only normsys and histosys mix"
        elif kinds == {"shapesys"} and len(used) > 1:
            yield f"the shapesys {name!r} is used twice, but cannot be shared"
        elif kinds == {"shapefactor"} and len(sizes) > 1:
            yield f"the shapefactor {name!r} is shared by channels with different numbers of bins"


def _setting_faults(settings: Any, uses: dict[str, list[tuple[str, int]]]) -> Iterator[str]:
    by_name: dict[str, Any] = {}
    for setting in settings:
        name = setting["name"]
        if by_name.setdefault(name, setting) != setting:
            yield f"the measurement sets {name!r} twice, in different ways"
        if name not in uses:
            continue
        widths = [*setting.get("sigmas", ()), *setting.get("factors", ())]
        if uses[name][0][0] not in _PER_BIN and not all(width > 0 for width in widths):
            yield f"the constraint of {name!r} needs a width above 0"
        if any(not low <= high for low, high in setting.get("bounds", ())):
            yield f"the bounds of {name!r} are in the wrong order"
        pairs = zip(setting.get("inits", ()), setting.get("bounds", ()), strict=False)
        if any(not low <= start <= high for start, (low, high) in pairs):
            yield f"the start value of {name!r} is outside its bounds"
    lumi = by_name.get("lumi", {}).keys()
    kinds = {kind for used in uses.values() for kind, _ in used}
    if "lumi" in kinds and not {"auxdata", "sigmas", "inits", "bounds"} <= lumi:
        yield "the measurement must give 'lumi' its auxdata, sigmas, inits and bounds"
