"""From the names and patterns that a user writes to a list of files."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from memstat.errors import DataError


def expand_paths(patterns: str | Path | Iterable[str | Path], base: Path) -> list[Path]:
    """The files named, relative to `base`. Each glob is sorted naturally: run2 before run10."""
    if isinstance(patterns, str | Path):
        patterns = [patterns]
    paths = [path for pattern in patterns for path in _matches(str(pattern), base)]
    check_files(paths)
    return paths


def _matches(pattern: str, base: Path) -> list[Path]:
    if "://" in pattern:
        raise DataError(f"{pattern}: only local files are read; copy it here first")
    # The name as written wins over its reading as a Windows path or as a glob.
    spellings = [os.path.expanduser(text) for text in (pattern, pattern.replace("\\", "/"))]  # noqa: PTH111
    for spelling in spellings:
        if os.path.lexists(base / spelling):
            return [base / spelling]
    if not re.search(r"[*?\[]", pattern):
        raise DataError(f"cannot read {base / spellings[1]}: there is no such file")
    names = glob.glob(spellings[1], root_dir=base, recursive=True)  # noqa: PTH207
    found = [base / name for name in sorted(names, key=_natural) if not (base / name).is_dir()]
    if not found:
        raise DataError(f"no file matches {base / spellings[1]}")
    return found


def _natural(name: str) -> tuple[list[str | int], str]:
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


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
