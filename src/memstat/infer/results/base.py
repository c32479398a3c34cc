"""What all results share: a format version, warnings, provenance and a strict JSON form."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints

import numpy as np

from memstat.errors import DataError
from memstat.support.types import Floats

#: A result is written in the oldest format that holds it, so that older programs can read it.
#: They skip what 1.2.0 adds to every fit, so that counts only for a spec which they cannot read.
FORMAT_VERSIONS = ("1.0.0", "1.1.0", "1.2.0")
FORMAT_VERSION = FORMAT_VERSIONS[0]


def added_in(version: str) -> Any:
    """An optional field of a later format. It is left out where it is None."""
    return field(default=None, metadata={"since": version})


@dataclass(frozen=True, kw_only=True)
class Result:
    """`provenance` is for whoever built the likelihood to fill, with `dataclasses.replace`."""

    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: None stands for every number that is not finite."""
        content = plain(self)
        last = {key: content.pop(key) for key in ("warnings", "provenance")}
        formats = {*FORMAT_VERSIONS[:2], str(self.provenance.get("spec_version"))}
        version = max(_versions(self) & formats, key=FORMAT_VERSIONS.index)
        return {"version": version, **content, **last}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        version = content.get("version") if isinstance(content, Mapping) else None
        if version not in FORMAT_VERSIONS:
            known = " or ".join(map(repr, FORMAT_VERSIONS))
            raise DataError(f"a result has format version {version!r}, not {known}")
        try:
            result: Self = rebuilt(cls, content)
        except TypeError as error:
            raise DataError(f"this is not a {cls.__name__}: {error}") from error
        return result


@dataclass(frozen=True)
class Correlation:
    """An entry is None where a parameter has no error."""

    names: tuple[str, ...]
    matrix: tuple[tuple[float | None, ...], ...]

    @classmethod
    def from_covariance(cls, names: tuple[str, ...], covariance: Floats) -> Self:
        """A variance of zero or NaN marks a parameter without an error."""
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.diag(covariance))
            matrix = np.clip((covariance + covariance.T) / (2 * np.outer(errors, errors)), -1, 1)
        np.fill_diagonal(matrix, np.where(errors > 0, 1.0, np.nan))
        return cls(names, tuple(tuple(finite(entry) for entry in row) for row in matrix))

    def between(self, first: str, second: str) -> float | None:
        return self.matrix[self.names.index(first)][self.names.index(second)]


def finite(number: Any) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _written(item: Any) -> list[Field[Any]]:
    return [
        f for f in fields(item) if "since" not in f.metadata or getattr(item, f.name) is not None
    ]


def _versions(item: Any) -> set[str]:
    versions, parts = [FORMAT_VERSION], []
    if is_dataclass(item):
        versions += [entry.metadata.get("since", FORMAT_VERSION) for entry in _written(item)]
        parts = [getattr(item, entry.name) for entry in fields(item)]
    elif isinstance(item, Mapping):
        parts = list(item.values())
    return set(versions).union(*map(_versions, parts))


def plain(item: Any) -> Any:
    """`item` as dictionaries, lists, text and finite numbers."""
    if is_dataclass(item):
        return {entry.name: plain(getattr(item, entry.name)) for entry in _written(item)}
    if isinstance(item, np.ndarray | np.generic):
        return plain(item.tolist())
    if isinstance(item, Mapping):
        return {key: plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    return finite(item) if isinstance(item, float) else item


def rebuilt(kind: Any, item: Any) -> Any:
    """The object of type `kind` whose plain form is `item`; TypeError if there is none."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any or (item is None and NoneType in arguments):
        return item
    if origin is UnionType:
        return rebuilt(arguments[0], item)
    if origin is tuple and isinstance(item, list | tuple):
        return tuple(rebuilt(arguments[0], value) for value in item)
    if origin is Mapping and isinstance(item, Mapping):
        return {key: rebuilt(arguments[1], value) for key, value in item.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(item, Mapping):
        hints = get_type_hints(kind)
        return kind(**{key: rebuilt(hints[key], item[key]) for key in hints if key in item})
    if origin is None and isinstance(item, int | float if kind is float else kind):
        return item
    raise TypeError(f"expected {getattr(kind, '__name__', kind)}, found {item!r:.40}")
