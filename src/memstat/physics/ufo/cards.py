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
from itertools import product, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from memstat.errors import SpecError
from memstat.physics.ufo.files import MOST_BYTES
from memstat.physics.ufo.model import CardKey, UfoModel
from memstat.support.files import as_text

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_MERGED = re.compile(r"(-?1)\*(?:mdl_)?(\w+)")
#: Their entries hold for a particle and for its antiparticle.
BY_PARTICLE = ("mass", "decay")
#: Where SLHA1 has what a model in the conventions of SLHA2 reads.
_SLHA1: dict[CardKey, CardKey] = {
    (new, (3 * i, 3 * j)): (old, (i, j))
    for new, old in {"usqmix": "stopmix", "dsqmix": "sbotmix", "selmix": "staumix"}.items()
    for i, j in product((1, 2), repeat=2)
}
_SLHA1["fralpha", (1,)] = "alpha", ()


class CardEntry(NamedTuple):
    #: What stands for the value.
    text: str
    comment: str
    line: int
    #: The line at which its block starts; 0 for a width.
    block_line: int
    #: An entry further up with the same key and another value.
    earlier: "CardEntry | None"


class Card(NamedTuple):
    """Only the entries that a model reads need to make sense."""

    entries: Mapping[CardKey, CardEntry]
    name: str

    def entry(self, key: CardKey) -> CardEntry | None:
        mirrored = (key[0], tuple(-k for k in key[1])) if key[0] in BY_PARTICLE else key
        return self.entries.get(key) or self.entries.get(_SLHA1.get(key, mirrored))

    def values(self, model: UfoModel) -> dict[str, float | None]:
        """By external parameter. None is a width that says Auto."""
        found, merged = dict[str, float | None](), dict[str, float | None]()
        for name, (_, key) in model.externals.items():
            if not (entry := self.entry(key)):
                continue
            value = found[name] = self._number(entry, name, key)
            # MadGraph lists only the first of parameters that its restriction made equal.
            twins = _MERGED.findall(comment := entry.comment.lower())
            if "set of param" in comment and twins and _is_spelt(name, twins[0][1]):
                for sign, word in twins[1:]:
                    for twin in self._meant(word, key[0], model):
                        merged[twin] = value and int(sign) * value
        return found | merged

    def _meant(self, word: str, block: str, model: UfoModel) -> list[str]:
        """Of several that differ in case only, those that have no entry of their own."""
        keys = {name: key for name, (_, key) in model.externals.items() if key[0] == block}
        names = [name for name in keys if _is_spelt(name, word)]
        return [name for name in names if len(names) == 1 or not self.entry(keys[name])]

    def _number(self, entry: CardEntry, name: str, key: CardKey) -> float | None:
        where = f"{self.name}, line {entry.line}"
        if entry.earlier and entry.earlier.block_line == entry.block_line:
            raise SpecError(f"{where}: {name} has another value in line {entry.earlier.line}")
        if key[0] == "decay" and entry.text.lower().startswith("auto"):
            return None
        if (value := _as_number(entry.text)) is None:
            raise SpecError(f"{where}: {name} is {entry.text[:40]!r}, which is no number")
        return value


def _is_spelt(name: str, word: str) -> bool:
    """MadGraph writes names in lower case, and numbers those that then coincide."""
    return name.lower() in (word, re.sub(r"__\d+$", "", word))


def _as_number(text: str) -> float | None:
    """Fortran writes 1D3, and leaves the letter out of 1.0-100."""
    try:
        value = float(re.sub(r"d|(?<=\d)(?=[-+]\d{3}$)", "e", text.lower()))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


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
    if "<LesHouchesEvents" in text:
        if not (card := section(text, "slha")):
            raise SpecError(f"{path} has no parameter card (<slha>) in its header")
        text = "\n" * text.lower().partition("<slha")[0].count("\n") + card
    return parse_card(text, str(path))


def parse_card(text: str, name: str) -> Card:
    """As in MadGraph, the last of several blocks with one name holds."""
    entries: dict[CardKey, CardEntry] = {}
    block, start = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.partition("#")
        if not (words := content.split()):
            continue
        owner, first = block, words[0].lower()
        if first == "block":
            block, start = "".join(words[1:2]).lower(), number
            continue
        if first.startswith(("decay", "xsection")):
            # The lines below are branching ratios or cross sections.
            owner, block, start, words = "decay" * (first == "decay"), "", 0, words[1:3]
        if not (words and owner):
            continue
        indices = [*takewhile(re.compile(r"[-+]?\d{1,18}").fullmatch, words[:-1])]
        key, value = (owner, tuple(map(int, indices))), " ".join(words[len(indices) :])
        earlier = entries.get(key)
        if earlier and _as_number(earlier.text) == _as_number(value):
            comment, earlier = earlier.comment + comment, earlier.earlier
        entries[key] = CardEntry(value, comment, number, start, earlier)
    return Card(entries, name)
