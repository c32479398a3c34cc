"""SLHA parameter cards, alone or in the header of an LHE file."""

import bz2
import gzip
import html
import lzma
import math
import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from memstat.errors import SpecError
from memstat.physics.ufo.files import MOST_BYTES, as_text
from memstat.physics.ufo.model import CardKey, UfoModel

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_MERGED = re.compile(r"(-?1)\*(?:mdl_)?(\w+)")
#: In a restriction, these stand for a 0 and a 1 that MadGraph is not to take as such.
_STAND_INS = {1e-105: 0.0, 0.9999999: 1.0}


class Card(NamedTuple):
    #: The words that stand for each value, and the comment behind it.
    entries: Mapping[CardKey, tuple[str, str]]
    name: str

    def values(self, model: UfoModel, *, restricts: bool = False) -> dict[str, float | None]:
        """By external parameter. None is a width that says Auto."""
        found: dict[str, float | None] = {}
        merged: dict[str, float | None] = {}
        for name, external in model.externals.items():
            if external.key in self.entries:
                word, comment = self.entries[external.key]
                value = found[name] = self._number(word, name, external.key)
                if restricts and value is not None:
                    found[name] = _STAND_INS.get(value, value)
                # MadGraph lists only the first of parameters that its restriction made equal.
                twins = _MERGED.findall(comment) if "set of param" in comment else []
                if name in (twin for _, twin in twins):
                    merged |= {twin: value and int(sign) * value for sign, twin in twins}
        if not found and not restricts:
            raise SpecError(f"{self.name} has none of the model's parameters")
        return found | {name: value for name, value in merged.items() if name in model.externals}

    def _number(self, word: str, name: str, key: CardKey) -> float | None:
        if key[0] == "decay" and word.lower().startswith("auto"):
            return None
        try:
            if math.isfinite(value := float(word.lower().replace("d", "e"))):
                return value
        except ValueError:
            pass
        raise SpecError(f"{self.name}: {name} is {word[:40]!r}, which is no number")


def head_of(path: Path) -> str:
    """A file's text, up to its first event."""
    try:
        with path.open("rb") as raw, _OPENERS.get(raw.peek(2)[:2], nullcontext)(raw) as stream:
            content = b""
            while len(content) < MOST_BYTES and b"</init>" not in content:
                if not (more := stream.read(1 << 18)):
                    break
                content += more
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise SpecError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from error
    return "".join(as_text(content).partition("</init>")[:2])


def section(header: str, tag: str) -> str | None:
    found = re.search(rf"<{tag}(?:\s[^<>]*)?>(.*?)</{tag}>", header, re.DOTALL | re.IGNORECASE)
    return found and html.unescape(re.sub(r"<!\[CDATA\[|\]\]>", "", found[1]))


def read_card(path: Path) -> Card:
    text = head_of(path)
    if "<LesHouchesEvents" in text and not (text := section(text, "slha") or ""):
        raise SpecError(f"{path} has no parameter card (<slha>) in its header")
    return parse_card(text, str(path))


def parse_card(text: str, name: str) -> Card:
    entries: dict[CardKey, tuple[str, str]] = {}
    block = ""
    for number, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.partition("#")
        words = content.split()
        if len(words) > 1 and words[0].lower() == "block":
            block = words[1].lower()
            continue
        owner = block
        if words and words[0].lower() in ("decay", "xsection"):
            # The lines below are branching ratios or cross sections.
            owner, block, words = "decay" * (words[0].lower() == "decay"), "", words[1:3]
        if not (words and owner) or owner.endswith("info") or owner == "qnumbers":
            continue
        if not all(re.fullmatch(r"[-+]?\d{1,18}", word) for word in words[:-1]):
            raise SpecError(f"{name}, line {number}: {content.strip()[:60]!r} is no SLHA entry")
        key = owner, tuple(map(int, words[:-1]))
        if entries.setdefault(key, (words[-1], comment))[0] != words[-1]:
            raise SpecError(f"{name}, line {number}: this entry of {owner} has another value above")
    return Card(entries, name)
