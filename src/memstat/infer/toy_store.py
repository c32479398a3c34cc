"""Finished toys on disk, as JSON lines: first the study, then one toy a line."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from memstat.errors import DataError, UsageError
from memstat.infer.results import Toy, ToysResult, ToyStudy
from memstat.infer.results.base import FORMAT_VERSION, plain, rebuilt
from memstat.support.files import check_output, write_text

KIND = "memstat toys"


def require_same_study(ours: ToyStudy, theirs: ToyStudy, whose: str) -> None:
    differences = {
        "true values": ours.truth != theirs.truth,
        "free parameters": set(ours.reported) != set(theirs.reported),
        "numbers of events": ours.events != theirs.events,
        "sources of events": ours.from_data != theirs.from_data,
        "models": ours.fingerprint != theirs.fingerprint,
    }
    for what, differs in differences.items():
        if differs:
            raise UsageError(f"the toys of {whose} belong to another study: the {what} differ")


def read_toys(path: Path) -> tuple[ToyStudy, list[Toy]]:
    """From a store, less a last line that was cut off, or from a result written as JSON."""
    with _reading(path):
        content = path.read_bytes()
    try:
        whole = json.loads(content)
    except (ValueError, RecursionError):
        whole = None
    if isinstance(whole, dict) and "experiments" in whole:
        with _reading(path):
            result = ToysResult.from_dict(whole)
        return result.study, list(result.experiments)
    return _parsed(path, content)


class ToyStore:
    """Opening a store makes it, or checks that it belongs to this study and mends its end."""

    def __init__(self, path: Path, study: ToyStudy, aliases: Collection[str] = ()) -> None:
        self.path, self.study = path, study
        self.toys: list[Toy] = []
        check_output(path)
        with _reading(path):
            content = path.read_bytes() if path.is_file() else b""
        if not content:
            write_text(path, _line({"version": FORMAT_VERSION, "kind": KIND, "study": study}))
            return
        stored, self.toys = _parsed(path, content)
        if stored.fingerprint in aliases:
            self.study = replace(study, fingerprint=stored.fingerprint)
        require_same_study(self.study, stored, str(path))
        if not content.endswith(b"\n"):
            with self._writing():
                os.truncate(path, content.rindex(b"\n") + 1)

    def append(self, toy: Toy) -> None:
        with self._writing(), self.path.open("a", encoding="utf-8") as stream:
            stream.write(_line(toy))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UsageError(f"cannot write {self.path}: {error.strerror or error}") from error


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, DataError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error


def _line(item: object) -> str:
    return json.dumps(plain(item), allow_nan=False) + "\n"


def _parsed(path: Path, content: bytes) -> tuple[ToyStudy, list[Toy]]:
    *lines, _torn = content.split(b"\n")
    try:
        header = json.loads(lines[0])
        kind, version = header["kind"], header["version"]
        study = rebuilt(ToyStudy, header["study"]) if version == FORMAT_VERSION else None
    except (ValueError, LookupError, TypeError, RecursionError):
        kind = None
    if kind != KIND:
        raise DataError(f"{path} is not a store of toys")
    if study is None:
        raise DataError(f"{path} has format version {version!r}, not {FORMAT_VERSION!r}")
    toys = []
    for number, line in enumerate(lines[1:], start=2):
        try:
            toys += [rebuilt(Toy, json.loads(line))] if line.strip() else []
        except (ValueError, TypeError, RecursionError) as error:
            raise DataError(f"{path}, line {number}: this is not a toy ({error})") from error
    return study, toys
