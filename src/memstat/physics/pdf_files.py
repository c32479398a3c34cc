"""Finding and reading LHAPDF6 sets on disk. Nothing is ever downloaded."""

import gzip
import hashlib
import importlib
import importlib.util
import lzma
import os
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from memstat.errors import DataError, SpecError
from memstat.physics.pdf import GLUON, Pdf, Subgrid

DEFAULT_SET = "NNPDF23_lo_as_0130_qed"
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

    def member_file(self, member: int) -> Path:
        for ending in _DECOMPRESS:
            if (path := self.folder / f"{self.name}_{member:04d}.dat{ending}").is_file():
                return path
        raise SpecError(f"the PDF set in {self.folder} has no file for member {member}")

    def load(self, member: int) -> Pdf:
        path = self.member_file(member)
        try:
            content = _DECOMPRESS[path.suffix.removeprefix(".dat")](path.read_bytes())
            subgrids = _parse_member(_as_text(content))
        except (OSError, EOFError, lzma.LZMAError, ValueError) as error:
            raise DataError(f"{path}: not a usable LHAPDF6 grid: {error}") from error
        lhapdf_id = self.lhapdf_id + member if self.lhapdf_id > 0 else 0
        return Pdf(self.name, member, lhapdf_id, hashlib.sha256(content).hexdigest(), subgrids)


def load_pdf(reference: str = DEFAULT_SET, base: Path = Path()) -> Pdf:
    pdf_set, member = find_set(reference, base)
    return pdf_set.load(member)


def find_set(reference: str, base: Path = Path()) -> tuple[PdfSet, int]:
    """The set and member of `NAME`, `NAME/MEMBER`, or a path to a set's folder or to its files."""
    reference = reference.replace("\\", "/").rstrip("/")
    path = base / Path(reference).expanduser()
    if path.is_file():
        numbered = re.search(r"_(\d{4})\.dat(\.\w+)?$", path.name)
        return _read_info(path.parent), int(numbered[1]) if numbered else 0
    name, member = reference, 0
    if (with_member := re.fullmatch(r"(.+)/(\d+)", reference)) and not path.is_dir():
        name, member = with_member[1], int(with_member[2])
    folders = [base, *_search_path(), _BUNDLED]
    for folder in folders:
        if any((candidate := folder / Path(name).expanduser()).glob("*.info")):
            return _read_info(candidate), member
    known = [info.stem for folder in folders[1:] for info in folder.glob("*/*.info")]
    close = get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else "give its folder, or set LHAPDF_DATA_PATH"
    raise SpecError(f"collider.pdf: there is no LHAPDF6 set {name!r} on this machine; {hint}")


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


def _read_info(folder: Path) -> PdfSet:
    infos = sorted(folder.glob("*.info"), key=lambda path: path.stem != folder.name)
    if not infos:
        raise SpecError(f"collider.pdf: {folder} holds no .info file, so it is no LHAPDF6 set")
    try:
        text = _as_text(infos[0].read_bytes())
        entries = re.findall(r"^(\w+)[ \t]*:[ \t]*([^#\n]*)", text, flags=re.MULTILINE)
        info = {key: value.strip().strip("'\"") for key, value in entries}
        if not info:
            raise ValueError("it holds no entries such as 'Format: lhagrid1'")
        if (layout := info.get("Format", "lhagrid1")) != "lhagrid1":
            raise ValueError(f"its Format is {layout}, and only lhagrid1 is read")
        if (particle := info.get("Particle", "2212")) != "2212":
            raise ValueError(f"it describes particle {particle}, not the proton")
        return PdfSet(
            folder,
            infos[0].stem,
            int(info.get("NumMembers", 1)),
            info.get("ErrorType", "unknown").lower(),
            float(info.get("ErrorConfLevel", -1)),
            int(info.get("SetIndex", 0)),
        )
    except (OSError, ValueError) as error:
        raise DataError(f"{infos[0]}: {error}") from error


def _as_text(content: bytes) -> str:
    encoding = "utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig"
    return content.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _parse_member(text: str) -> tuple[Subgrid, ...]:
    text = re.sub(r"#.*", "", text) if "#" in text else text
    _, *blocks = re.split(r"\n---[ \t]*(?=\n|$)", "\n" + text)
    if len(blocks) < 2 or blocks.pop().strip():
        raise ValueError("it does not end with '---', so it may be cut off")
    return tuple(_parse_subgrid(block) for block in blocks)


def _parse_subgrid(block: str) -> Subgrid:
    *head, body = re.split(r"\s*\n\s*", block.strip(), maxsplit=3)
    if len(head) < 3:
        raise ValueError("a subgrid lacks its knots or flavours")
    x, q, values = (np.array(text.split(), dtype=float) for text in (head[0], head[1], body))
    flavours = tuple(int(word) or GLUON for word in head[2].split())
    if values.size != (expected := x.size * q.size * len(flavours)):
        raise ValueError(f"a subgrid holds {values.size} values instead of {expected}")
    if not all(len(k) > 1 and k[0] > 0 and np.all(np.diff(k) > 0) for k in (x, q)):
        raise ValueError("the knots of a subgrid do not increase")
    if not np.isfinite(values).all():
        raise ValueError("a subgrid holds a value that is not finite")
    by_flavour = np.ascontiguousarray(values.reshape(x.size, q.size, -1).T)
    return Subgrid(np.log(x), 2 * np.log(q), flavours, by_flavour)
