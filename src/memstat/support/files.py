"""Writing files whole or not at all, and finding the package's own files."""

import hashlib
import os
import secrets
import shutil
import tempfile
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from memstat.errors import UsageError


def bundled(folder: str) -> Path:
    """The `schemas` or `specs` folder: inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / folder if (package / folder).is_dir() else package.parents[1] / folder


def cache_directory() -> Path | None:
    """Where tables that can be rebuilt are kept. It may not exist yet. None without a home."""
    if chosen := os.environ.get("MEMSTAT_CACHE"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "memstat"
    except RuntimeError:
        return None


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_stream(path: Path) -> bool:
    """True for a device or pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written or that is an input, before the work starts."""
    try:
        if path.is_dir():
            raise UsageError(f"cannot write {path}: it is a folder")
        if _is_stream(path):
            return
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise UsageError(f"will not overwrite {path}: it is an input of this run")
            if not os.access(path, os.W_OK):
                raise UsageError(f"cannot write {path}: it is read-only")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise UsageError(f"cannot write {path}: the folder {path.parent} does not exist")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder {folder}: {error.strerror}") from error


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = path.resolve()
    scratch = target.with_name(f".part-{secrets.token_hex(6)}{''.join(path.suffixes[-2:])}")
    try:
        if _is_stream(path):
            yield path
            return
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def as_text(content: bytes) -> str:
    encoding = "utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
    return content.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
