"""Paths as users write them: relative to a folder, with either separator, perhaps a glob."""

import glob
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from memstat.errors import DataError


def portable(text: str) -> str:
    """The path with forward slashes and with `~` expanded."""
    return os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~unknown)


def resolve(folder: Path, text: str) -> Path:
    return folder / portable(text)


def resolve_pdf(folder: Path, text: str) -> str:
    """An absolute path if `text` is one, or names something beside the spec; else a set's name."""
    path = resolve(folder, text)
    name, _, member = portable(text).rpartition("/")
    is_member = bool(name) and member.isdigit()
    exists = os.path.exists(path.parent if is_member else path)  # noqa: PTH110 (never raises)
    has_folder = "/" in name if is_member else bool(name)
    return str(path) if exists or has_folder else text


def rebased(text: str, old: Path, new: Path | None = None) -> str:
    """A path or glob that was relative to `old`, as seen from `new`; else as an absolute one."""
    pattern = portable(text)
    is_glob = glob.has_magic(pattern) and not os.path.exists(old / pattern)  # noqa: PTH110 (never raises)
    parts = Path(pattern).parts
    plain = next(
        (i for i, part in enumerate(parts) if is_glob and glob.has_magic(part)), len(parts)
    )
    # Links are followed, since `..` behind one leads elsewhere than it seems to.
    last = plain if is_glob else max(plain - 1, 0)
    folder = os.path.realpath(old.joinpath(*parts[:last]))
    with suppress(ValueError):  # on another drive
        folder = os.path.relpath(folder, os.path.realpath(new)) if new else folder
    return Path(glob.escape(folder) if is_glob else folder, *parts[last:]).as_posix()


def _natural_order(name: str) -> list[str]:
    """Puts run_2 before run_10."""
    return [part.zfill(32) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


@dataclass(frozen=True)
class PathPattern:
    """A path or glob. The folder is kept apart, so that nothing in its name is a wildcard."""

    folder: Path
    pattern: str

    @property
    def path(self) -> Path:
        return self.folder / self.pattern

    def __str__(self) -> str:
        return str(self.path)

    def files(self) -> tuple[Path, ...]:
        """The file of exactly this name, or else the matches in natural order."""
        if os.path.exists(self.path):  # noqa: PTH110 (never raises)
            return (self.path,)
        if not glob.has_magic(self.pattern):
            raise DataError(f"{self}: no such file")
        names = glob.glob(self.pattern, root_dir=self.folder, recursive=True)  # noqa: PTH207
        matches = [self.folder / name for name in sorted(names, key=_natural_order)]
        if files := tuple(match for match in matches if not match.is_dir()):
            return files
        raise DataError(f"{self}: no file matches")
