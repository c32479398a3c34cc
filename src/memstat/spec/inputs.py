"""The files that a spec refers to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

from memstat.errors import DataError
from memstat.spec.paths import PathPattern
from memstat.spec.types import Spec


def input_files(spec: Spec) -> list[Path]:
    """The spec, its patches, and those data files and workspaces that exist."""
    return list(dict.fromkeys(_paths((spec.path, spec.patches, spec.channels))))


def _paths(item: object) -> Iterator[Path]:
    if isinstance(item, Path):
        yield item
    elif isinstance(item, PathPattern):
        with suppress(DataError):
            yield from item.files()
    elif is_dataclass(item):
        for field in fields(item):
            yield from _paths(getattr(item, field.name))
    elif isinstance(item, tuple) and not (item and isinstance(item[0], float)):
        for entry in item:
            yield from _paths(entry)
