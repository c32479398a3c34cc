"""Finding a UFO model, and the text of those of its files that matter."""

import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from memstat.errors import SpecError
from memstat.support.files import as_text

SOURCES = ("particles", "parameters", "couplings", "lorentz", "vertices")
OPTIONAL_SOURCES = ("coupling_orders", "function_library")
_NO_DECLARATIONS = re.compile(
    r"import|CT_\w+|object_library|write_param_card|build_restrict|decays|propagators|form_factors"
)
MOST_BYTES = 16 << 20
_MOST_MEMBERS = 20_000
_ENDINGS = ("", "_UFO", ".tar.gz", ".tgz", ".zip")


class ModelFiles(NamedTuple):
    #: The folder or the archive.
    home: Path
    #: By file name.
    texts: Mapping[str, str]
    #: The name of the card that restricts the model, if there is one.
    restriction: str | None

    @property
    def paths(self) -> list[Path]:
        return [self.home / name for name in self.texts] if self.home.is_dir() else [self.home]


def find_model(reference: str, base: Path) -> ModelFiles:
    """As in MadGraph, NAME-X is restricted by restrict_X.dat, and NAME-full by nothing."""
    name, _, suffix = reference.rpartition("-")
    if (home := _locate(reference, base)) is not None:
        suffix = ""
    elif not name or (home := _locate(name, base)) is None:
        raise SpecError(
            f"there is no UFO model {reference!r}: not beside the spec, in MEMSTAT_UFO_PATH or "
            "among the installed packages"
        )
    card = f"restrict_{suffix or 'default'}.dat"
    wanted = {card, card.replace("restrict", "param", 1)}
    wanted |= {f"{stem}.py" for stem in (*SOURCES, *OPTIONAL_SOURCES)}
    try:
        texts = _texts(home, {"__init__.py", *wanted})
        if more := _imported(texts.pop("__init__.py", "")) - wanted:
            texts = _texts(home, wanted | more)
    except (OSError, EOFError, zlib.error, LZMAError, RuntimeError) as error:
        raise SpecError(f"cannot read {home}: {error}") from error
    except (tarfile.TarError, zipfile.BadZipFile) as error:
        raise SpecError(f"{home} is neither a folder nor a sound tar or zip archive") from error
    needed = [f"{stem}.py" for stem in SOURCES] + [card] * (suffix not in ("", "full"))
    if missing := [name for name in needed if name not in texts]:
        raise SpecError(f"{home} is not the UFO model {reference!r}: it has no {missing[0]}")
    return ModelFiles(home, texts, card if card in texts else None)


def _imported(text: str) -> set[str]:
    """Further files in which a model may declare parts of its tree level."""
    lines = re.findall(r"^[ \t]*(?:from|import)\b([^#\n]*)", text, re.MULTILINE)
    words = {word for line in lines for word in re.findall(r"\w+", line)}
    return {f"{word}.py" for word in words if not _NO_DECLARATIONS.fullmatch(word)}


def _locate(reference: str, base: Path) -> Path | None:
    if os.path.exists(base / reference):  # noqa: PTH110 (never raises)
        return base / reference
    if "/" in reference:
        return None
    for folder in filter(None, os.environ.get("MEMSTAT_UFO_PATH", "").split(os.pathsep)):
        for ending in _ENDINGS:
            if os.path.exists(path := Path(folder, reference + ending).absolute()):  # noqa: PTH110
                return path
    # A name without dots is found without importing anything.
    for name in (reference.replace("-", "_"), f"ufo_{reference}"):
        package = name.isidentifier() and name != "__main__" and find_spec(name)
        for folder in (package and package.submodule_search_locations) or ():
            if Path(folder, "vertices.py").is_file():
                return Path(folder)
    return None


def _texts(home: Path, wanted: set[str]) -> dict[str, str]:
    """Of the one folder that holds a model, at any depth of an archive. Nothing is unpacked."""
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for count, (name, opener) in enumerate(_members(home)):
        if count > _MOST_MEMBERS or len(folders) > 8:
            raise SpecError(f"{home} holds too much to be one UFO model")
        if (path := PurePosixPath(name)).name in wanted and (stream := opener()):
            with stream:
                content = stream.read(MOST_BYTES + 1)
            if len(content) > MOST_BYTES:
                raise SpecError(f"{home}: {name} is larger than {MOST_BYTES >> 20} MiB")
            folders.setdefault(path.parent, {})[path.name] = as_text(content)
    models = [folder for folder, texts in folders.items() if "vertices.py" in texts]
    if len(models) > 1 and PurePosixPath() not in models:
        raise SpecError(f"{home} holds several models: {', '.join(map(str, models))}")
    return folders.get(min(models, default=PurePosixPath()), {})


def _members(home: Path) -> Iterator[tuple[str, Callable[[], IO[bytes] | None]]]:
    if home.is_dir():
        depth = "*" if (home / "vertices.py").exists() else "*/*"
        for path in filter(Path.is_file, sorted(home.glob(depth))):
            yield path.relative_to(home).as_posix(), lambda path=path: path.open("rb")  # type: ignore[misc]
    elif zipfile.is_zipfile(home):
        with zipfile.ZipFile(home) as archive:
            for name in archive.namelist():
                yield name, lambda name=name: archive.open(name)  # type: ignore[misc]
    else:
        with tarfile.open(home) as tape:
            for member in tape:
                if member.isfile():
                    yield member.name, lambda member=member: tape.extractfile(member)  # type: ignore[misc]
