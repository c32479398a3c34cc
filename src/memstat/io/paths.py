"""Checks on a list of event files, before any is read."""

from collections.abc import Sequence
from pathlib import Path

from memstat.errors import DataError


def check_files(paths: Sequence[Path]) -> None:
    """Refuse what is no file, and a file that would be counted twice."""
    if not paths:
        raise DataError("no event file is given")
    seen: dict[object, Path] = {}
    for path in paths:
        try:
            status = path.stat()
        except OSError as error:
            raise DataError(f"cannot read {path}: {error.strerror}") from error
        if path.is_dir():
            raise DataError(f"{path} is a folder; name its files, as in {path / '*.lhe.gz'}")
        if not path.is_file():
            raise DataError(f"{path} is a pipe or device; save the events to a file first")
        identity = (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
        if identity in seen:
            alias = "" if seen[identity] == path else f" (also as {seen[identity]})"
            raise DataError(f"{path} is listed twice{alias}, which would count its events twice")
        seen[identity] = path
    for path in paths:
        if path.suffix == ".gz" and path.with_suffix("") in seen.values():
            raise DataError(f"{path} is listed with its unpacked copy; keep one of the two")
