"""Where compiled kernels are kept.

numba's own cache misses an edit to an inlined helper, lets two processes give one file to two
signatures, and stops the run if a file is damaged or the disk is full. This one takes its place
through numba's internals, so anything that goes wrong in it only means compiling again.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache

from memstat.support.digests import digest_of
from memstat.support.files import cache_directory


@cache
def _announce() -> None:
    """Explains the one slow run."""
    logging.getLogger("memstat").info("compiling the kernels; later runs reuse them")


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        """`source` is the digest of all that the function is compiled from."""
        self._name = f"{function.__module__}.{function.__name__}"
        self._path, self._source = Path(function.__code__.co_filename).resolve(), source

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        for _, key, file in self._files(signature, context.codegen()):
            with suppress(Exception):
                checksum, content = file.load(key)
                if checksum == self._checksum(key, content):
                    # Machine code needs only the memory manager, not the compiler's slow start.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(content))
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        for folder, key, file in self._files(signature, compiled.codegen):
            with suppress(Exception):
                if not compiled.library.has_dynamic_globals:
                    content = dumps(compiled._reduce())
                    folder.mkdir(parents=True, exist_ok=True)
                    file.flush()
                    file.save(key, (self._checksum(key, content), content))
                return

    def _checksum(self, key: str, content: bytes) -> bytes:
        return hashlib.sha256(f"{key}{self._source}".encode() + content).digest()

    def _files(self, signature: Any, codegen: Any) -> Iterator[tuple[Path, str, Any]]:
        """One file for each signature and processor, in each folder that may hold it."""
        key = digest_of(repr(signature), codegen.magic_tuple(), sys.version, numba.__version__)
        folders = [self._path.with_name("__pycache__")]
        if spare := cache_directory():
            folders.append(spare / "kernels")
        for folder in [Path(chosen)] if (chosen := numba.config.CACHE_DIR) else folders:
            file = IndexDataCacheFile(str(folder), f"{self._name}-{key[:16]}", self._source)
            yield folder, key, file
