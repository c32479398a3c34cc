"""What a result must record for someone to reproduce it."""

import hashlib
import json
import os
from collections.abc import Sequence
from importlib.metadata import version
from itertools import islice, permutations
from pathlib import Path
from typing import Any

from memstat.events.table import Events
from memstat.model.model import Model
from memstat.support.digests import digest_of
from memstat.support.files import file_digest
from memstat.support.version import __version__

#: Those of eight channels.
_MOST_ORDERS = 40_320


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
        "spec_version": spec.document.get("version"),
        "spec_sha256": spec.digest,
        "data_sha256": _file_digests(model)
        | {f"memory:{n}": _exact_digest(e) for n, e in _events_in_memory(model).items()},
        "methods": {channel.name: channel.method for channel in spec.channels},
        "start": dict(model.start),
        "fixed": dict(model.fixed),
    } | options


def fingerprints(model: Model) -> list[str]:
    """The first is the same for runs of one model on one input, wherever the files lie.

    The others are what release 1.0.0 may have stored for it. That hashed data in memory in any
    order, and those and a user's matrix element to the last bit.
    """
    known = provenance(model)
    files = list(_file_digests(model).values())
    in_memory = _events_in_memory(model).values()
    forms = [o.kind.identity.for_toys() for c in model.channels.values() for o in c.processes]

    def joined(tables: Sequence[str], form: int) -> str:
        inputs = [known[key] for key in ("pdf_sha256", "spec_sha256", "methods")]
        inputs += [[*files, *tables], sorted(model.fixed.items()), *(own[form] for own in forms)]
        return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()

    orders = islice(permutations(map(_exact_digest, in_memory)), _MOST_ORDERS)
    rounded = [digest_of(e.visible.momenta, e.met, e.weights) for e in in_memory]
    return [joined(rounded, 0), *(joined(order, -1) for order in orders)]


def _file_digests(model: Model) -> dict[str, str | None]:
    return {
        _relative(file, model.spec.folder): file_digest(file) if file.is_file() else None
        for file in model.files
    }


def _events_in_memory(model: Model) -> dict[str, Events]:
    given = ((name, source) for name, source in model.channels.items() if name in model.in_memory)
    return {name: source.events for name, source in given if source.events is not None}


def _exact_digest(events: Events) -> str:
    columns = (events.visible.momenta, events.met, events.weights)
    return hashlib.sha256(b"".join(c.tobytes() for c in columns if c is not None)).hexdigest()


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
