"""A disk cache of arrays. A damaged or unwritable cache costs time, never correctness."""

import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from memstat.errors import UsageError
from memstat.support.files import atomic_path, cache_directory

Arrays = dict[str, Any]


def cached_arrays(kind: str, digest: str, build: Callable[[], Arrays]) -> Arrays:
    """The arrays stored under `digest`, which must cover every input of `build`."""
    path = cache_directory() / kind / f"{digest}.npz"
    # The archive's checksums turn any damage into one of these errors.
    damage = (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile)
    with suppress(*damage), zipfile.ZipFile(path) as archive:
        if archive.testzip() is None:
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
            if set(arrays.pop("_contents").tolist()) == set(arrays):
                return arrays
    arrays = build()
    with suppress(OSError, UsageError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            np.savez(scratch, _contents=np.array(list(arrays)), **arrays)
    return arrays
