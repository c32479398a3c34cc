"""What a result must record for someone to reproduce it."""

import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

from memstat import __version__
from memstat.model.model import Model
from memstat.support.files import file_digest


def provenance(model: Model, **options: Any) -> dict[str, Any]:
    """Call it after the work, when the files have been read. Paths are relative to the spec."""
    spec, collider = model.spec, model.collider
    return {
        "memstat": __version__,
        "libraries": {name: version(name) for name in ("numpy", "numba", "iminuit")},
        "seed": model.seed,
        "pdf": collider.pdf.name if collider else None,
        "pdf_sha256": collider.pdf.digest if collider else None,
        "spec": spec.path.name if spec.path else None,
        "spec_sha256": spec.digest,
        "data_sha256": _data_digests(model),
        "methods": {channel.name: channel.method for channel in spec.channels},
        "start": dict(model.start),
        "fixed": dict(model.fixed),
    } | options


def fingerprint(model: Model) -> str:
    """The same for runs of one model on one input, wherever the files lie."""
    known = provenance(model)
    inputs = [known[key] for key in ("pdf_sha256", "spec_sha256", "methods")]
    inputs += [list(known["data_sha256"].values()), sorted(model.fixed.items())]
    inputs += [o.kind.digest for c in model.channels.values() for o in c.processes]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()


def _data_digests(model: Model) -> dict[str, str | None]:
    digests = {
        _relative(file, model.spec.folder): file_digest(file) if file.is_file() else None
        for file in model.files
    }
    for name in model.in_memory.keys() & model.channels.keys():
        if (events := model.channels[name].events) is not None:
            columns = (events.leptons, events.met, events.weights)
            content = b"".join(column.tobytes() for column in columns if column is not None)
            digests[f"memory:{name}"] = hashlib.sha256(content).hexdigest()
    return digests


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
