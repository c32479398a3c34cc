"""Finding LHAPDF6 sets on disk. Nothing is ever downloaded."""

import gzip
import hashlib
import importlib
import importlib.util
import lzma
import os
import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from statistics import NormalDist

from memstat.errors import DataError, SpecError, UsageError
from memstat.physics.pdf.coupling import StrongCoupling
from memstat.physics.pdf.grids import parse_keys, parse_member, rules_of
from memstat.physics.pdf.member import Pdf
from memstat.support.files import as_text

DEFAULT_SET = "NNPDF23_lo_as_0130_qed"
_ERROR_KINDS = ("replicas", "hessian", "symmhessian")
_BUNDLED = Path(__file__).with_name("pdfsets")
_DECOMPRESS: dict[str, Callable[[bytes], bytes]] = {
    "": bytes,
    ".xz": lzma.decompress,
    ".gz": gzip.decompress,
}


@dataclass(frozen=True)
class PdfSet:
    folder: Path
    name: str
    members: int
    error_type: str
    #: In per cent: what the spread of the members stands for.
    confidence_level: float
    lhapdf_id: int
    keys: Mapping[str, str]
    #: By member, a file that the user named, and that wins over a copy packed otherwise.
    named: Mapping[int, Path] = field(default_factory=dict)

    @property
    def error_members(self) -> int:
        """The central member and those of the core error type, which come first.

        After each + or *, a name stands for two members with a varied parameter; for one if it
        starts with $ or #; and for as many as follow a colon.
        """
        sizes = (
            int(size) if (size := name.partition(":")[2]).isdecimal() else 2 - (name[:1] in "$#")
            for name in re.split(r"\s*[+*]\s*", self.error_type)[1:]
            if name
        )
        return self.members - sum(sizes)

    @property
    def error_kind(self) -> str:
        """One of `_ERROR_KINDS`. It is an error if the members give no uncertainty."""
        kind, count = self.error_type.split("+")[0].strip(), self.error_members
        if count < 2 + (kind == "replicas"):
            raise UsageError(
                f"the PDF set {self.name} has no error members here; point `collider.pdf` at a "
                "full LHAPDF6 set"
            )
        if kind not in _ERROR_KINDS or (kind == "hessian" and count % 2 == 0):
            raise DataError(
                f"{self.folder}: cannot combine {count - 1} members of ErrorType {kind!r}; known "
                f"are {', '.join(_ERROR_KINDS)}"
            )
        return kind

    @property
    def sigmas(self) -> float:
        """How many standard deviations the spread of the members stands for."""
        if self.error_kind == "replicas" or not 0 < self.confidence_level < 100:
            return 1.0
        return NormalDist().inv_cdf(0.5 + self.confidence_level / 200)

    def error_files(self) -> list[Path]:
        """Of the central member and those that give the uncertainty, if there is one."""
        return [self.member_file(n) for n in range(self.error_members) if self.error_kind]

    def member_file(self, member: int) -> Path:
        usual = (self.folder / f"{self.name}_{member:04d}.dat{ending}" for ending in _DECOMPRESS)
        if path := self.named.get(member) or next(filter(Path.is_file, usual), None):
            return path
        raise SpecError(f"the PDF set in {self.folder} has no file for member {member}")

    def load(self, member: int) -> Pdf:
        path = self.member_file(member)
        try:
            content = _DECOMPRESS[path.suffix.removeprefix(".dat")](path.read_bytes())
            keys, subgrids = parse_member(as_text(content))
            keys = {**self.keys, **keys}
            rules, coupling = rules_of(keys), StrongCoupling.of(keys)
        except (OSError, EOFError, lzma.LZMAError, zlib.error, ValueError) as error:
            raise DataError(f"{path}: not a usable LHAPDF6 grid: {error}") from error
        lhapdf_id = self.lhapdf_id + member if self.lhapdf_id > 0 else 0
        digest = hashlib.sha256(content).hexdigest()
        return Pdf(self.name, member, lhapdf_id, digest, subgrids, rules, coupling)


def load_pdf(reference: str = DEFAULT_SET) -> Pdf:
    pdf_set, member = find_set(reference)
    return pdf_set.load(member)


def find_set(reference: str) -> tuple[PdfSet, int]:
    """The set and member of `NAME`, `NAME/MEMBER`, an LHAPDF id, or a path."""
    reference = os.path.expanduser(reference.replace("\\", "/").rstrip("/"))  # noqa: PTH111
    name, member = reference, 0
    if (with_member := re.fullmatch(r"(.+)/(\d+)", reference)) and not Path(reference).is_dir():
        name, member = with_member[1], int(with_member[2])
    if (path := Path(name)).is_file():
        return _of_file(path, member)
    folders = [Path(), *_search_path(), _BUNDLED]
    for folder in folders:
        if info := _info_in(folder / name):
            return _read_info(info), member
    known = [info for folder in folders[1:] for info in sorted(folder.glob("*/*.info"))]
    for info in known if re.fullmatch(r"[0-9]{5,9}", reference) else ():
        with suppress(DataError):
            if 0 <= int(name) - (found := _read_info(info)).lhapdf_id < found.members:
                return found, int(name) - found.lhapdf_id
    close = get_close_matches(name, [info.stem for info in known], n=1)
    hint = f"did you mean {close[0]!r}?" if close else "give its folder, or set LHAPDF_DATA_PATH"
    raise SpecError(f"collider.pdf: there is no LHAPDF6 set {name!r} on this machine; {hint}")


def _of_file(path: Path, member: int) -> tuple[PdfSet, int]:
    if path.suffix == ".info":
        return _read_info(path), member
    if not (parts := re.fullmatch(r"(.+)_(\d{4})\.dat(\.xz|\.gz)?", path.name)):
        raise SpecError(f"collider.pdf: {path} is neither NAME.info nor a member, NAME_0000.dat")
    if not (info := path.with_name(f"{parts[1]}.info")).is_file():
        raise SpecError(f"collider.pdf: {path} needs its set's {info.name} beside it")
    if member not in (0, int(parts[2])):
        raise SpecError(f"collider.pdf: {path} is not member {member}")
    return replace(_read_info(info), named={int(parts[2]): path}), int(parts[2])


def _info_in(folder: Path) -> Path | None:
    """The .info named like the folder, or else its only one. `sets/NAME` finds sets/NAME.info."""
    infos = sorted(folder.glob("*.info"))
    for own in (folder / f"{folder.name}.info", Path(f"{folder}.info")):
        if own.is_file() and (own in infos or not infos):
            return own
    if len(infos) > 1:
        names = ", ".join(info.name for info in infos[:10])
        raise SpecError(f"collider.pdf: {folder} holds several sets; name one of {names}")
    return infos[0] if infos else None


def _search_path() -> list[Path]:
    folders = [
        entry
        for variable in ("LHAPDF_DATA_PATH", "LHAPATH")
        for entry in os.environ.get(variable, "").split(os.pathsep)
    ]
    if importlib.util.find_spec("lhapdf"):
        with suppress(ImportError, AttributeError):  # a broken install must not hide the others
            folders += importlib.import_module("lhapdf").paths()
    return [Path(folder) for folder in folders if folder]


def _read_info(path: Path) -> PdfSet:
    try:
        if not (keys := parse_keys(as_text(path.read_bytes()))):
            raise ValueError("it holds no entries such as 'Format: lhagrid1'")
        rules_of(keys)
        return PdfSet(
            path.parent,
            path.stem,
            int(keys.get("NumMembers", 1)),
            keys.get("ErrorType", "unknown").lower(),
            float(keys.get("ErrorConfLevel", -1)),
            int(keys.get("SetIndex", 0)),
            keys,
        )
    except (OSError, ValueError) as error:
        raise DataError(f"{path}: {error}") from error
