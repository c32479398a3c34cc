"""The example specs that ship with memstat."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from memstat.errors import SpecError, UsageError
from memstat.spec import load_spec
from memstat.spec.inputs import input_files
from memstat.spec.reading import read_json
from memstat.support.files import atomic_path, bundled, make_folder


def descriptions() -> dict[str, str]:
    specs = sorted(bundled("specs").glob("*.json"))
    return {path.stem: read_json(path).get("description", "") for path in specs}


def files_of(spec: Path) -> list[Path]:
    """The spec and the files that it names; none if it is not valid."""
    with suppress(SpecError):
        return input_files(load_spec(spec))
    return []


def copy_example(name: str, folder: Path) -> list[Path]:
    """The files written, the spec last. If one of them exists, nothing is written."""
    if name not in (known := descriptions()):
        raise UsageError(f"there is no example {name!r}; choose from {', '.join(known)}")
    home = bundled("specs")
    spec, *data = input_files(load_spec(home / f"{name}.json"))
    copies = {folder / file.relative_to(home): file for file in data} | {folder / "spec.json": spec}
    if taken := [str(target) for target in copies if os.path.lexists(target)]:
        raise UsageError(f"will not overwrite {', '.join(taken)}; choose another folder")
    for target, source in copies.items():
        make_folder(target.parent)
        with atomic_path(target) as scratch:
            shutil.copyfile(source, scratch)
    return list(copies)
