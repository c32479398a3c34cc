"""A disk cache of arrays. One that is damaged, full, shared or missing costs time, and no more."""

import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.support.digests import digest_of, package_digest
from memstat.support.files import atomic_path, cache_directory

Arrays = dict[str, Any]


def cached_arrays(kind: str, digest: str, build: Callable[[], Arrays]) -> Arrays:
    """`digest` must cover every input of `build` but memstat's own code."""
    if (folder := cache_directory()) is None:
        return build()
    key = digest_of(digest, package_digest(), np.__version__)
    path = folder / kind / f"{key}.npz"
    # A damaged archive can raise nearly anything.
    with suppress(Exception):
        return _read(path, key)
    arrays = build()
    with suppress(OSError, UsageError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            np.savez(scratch, _contents=np.array([key, *arrays]), **arrays)
    return arrays


def _read(path: Path, key: str) -> Arrays:
    content = io.BytesIO(path.read_bytes())
    with zipfile.ZipFile(content) as archive:
        damaged = archive.testzip()
    content.seek(0)
    with np.load(content, allow_pickle=False) as stored:
        arrays = dict(stored)
    if damaged or arrays.pop("_contents").tolist() != [key, *arrays]:
        raise ValueError(f"{path} is damaged")
    return arrays
