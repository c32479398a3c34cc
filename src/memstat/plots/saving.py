"""Figures as files."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from memstat.errors import UsageError
from memstat.support.files import atomic_path, make_folder

#: Without a date, the same figure gives the same file.
_METADATA: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}}
_LONGEST_STEM = 100
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def save(
    figures: Mapping[str, Figure], folder: str | os.PathLike[str], *, format: str = "png"
) -> list[Path]:
    """Write each figure into `folder`, which is made if need be, as "png" or "pdf"."""
    if format not in _METADATA:
        raise UsageError(f"the format of plots is png or pdf, not {format!r}")
    make_folder(folder := Path(folder))
    paths = []
    for stem, figure in with_safe_stems(figures.items()).items():
        paths.append(folder / f"{stem}.{format}")
        with atomic_path(paths[-1]) as scratch:
            figure.savefig(scratch, format=format, metadata=_METADATA[format])
    return paths


def with_safe_stems(named: Iterable[tuple[str, Figure]]) -> dict[str, Figure]:
    """Stems of ASCII letters, digits, - and _, which differ even where case is ignored."""
    safe: dict[str, Figure] = {}
    taken = set()
    for name, figure in named:
        base = re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:_LONGEST_STEM] or "figure"
        stem, copy = base, 1
        while stem.lower() in taken or _WINDOWS_DEVICE.fullmatch(stem):
            copy += 1
            stem = f"{base[: _LONGEST_STEM - 8]}_{copy}"
        taken.add(stem.lower())
        safe[stem] = figure
    return safe
