"""The text of HepMC 2 and 3 files: whole events, and their weights by name.

pyhepmc stops without a word at damage, so it gets one event at a time and must return it whole.
"""

import io
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import DataError
from memstat.events.dataset import place
from memstat.io.readers.numbers import number_rows, quoted, to_number
from memstat.io.readers.streams import numbered_lines

_START, _END = "-START_EVENT_LISTING", "-END_EVENT_LISTING"
#: By the name in the file: pyhepmc's, and how many numbers a particle's row begins with.
_FORMATS = {"Asciiv3": ("hepmc3", 9), "IO_GenEvent": ("hepmc2", 12)}
#: What generators call the nominal weight, the surest first. HepMC 2 numbers unnamed weights.
_NOMINAL = ("weight|default|nominal|baseline|", "0", r"weight_merging=[\d.]+")
_ROW = re.compile(r"U [GM]EV|[EVP] -?\d+ -?\d|HepMC::")


class Text(NamedTuple):
    line: int
    dialect: str
    #: The lines from the start of the listing to its first event, and those of this event.
    head: list[str]
    rows: list[str]
    #: The line that names the weights. It is kept from pyhepmc, which stumbles over many names.
    names: str


def event_texts(path: Path) -> Iterator[Text]:
    dialect, head, names, event, count = "", list[str](), "", None, 0
    lines = numbered_lines(path)
    for number, line in lines:
        marker = re.fullmatch(rf"\s*HepMC::(\w+)({_START}|{_END})\s*", line)
        if event and (line.startswith("E ") or (marker and marker[2] == _END)):
            yield event._replace(names=names)
            event, count = None, count + 1
        if marker and marker[2] == _START:
            if dialect:
                raise DataError(f"{place(str(path), count, number)}: the file before is cut off")
            if (dialect := marker[1]) not in _FORMATS:
                raise DataError(f"{path} is HepMC::{dialect}; write Asciiv3 or IO_GenEvent")
            head, names = [line.strip()], ""
        elif marker:
            dialect = ""
        elif dialect and line.startswith("E "):
            event = Text(number, dialect, head, [line], "")
        elif line[:2] in ("P ", "V ", "E ") and not event:
            raise DataError(f"{path}, line {number}: {quoted(line)} belongs to no event")
        elif dialect and line.startswith(("N ",) if event else ("N ", "W ")):
            names = line
            # MadGraph names weights by lines of its reweighting card, with their line breaks.
            while names[0] == "N" and names.count('"') % 2:
                if _ROW.match(more := next(lines, (0, "HepMC::"))[1]):
                    raise DataError(f"{place(str(path), count, number)}: a name is cut off")
                names += f" {more}"
        elif dialect and line.strip():
            (event.rows if event else head).append(line)
    if dialect:
        raise DataError(f"{place(str(path), count)}: the file is cut off: {_END[1:]} is missing")


def parsed(text: Text, where: str) -> Any:
    """pyhepmc's event, in GeV."""
    import pyhepmc

    name, width = _FORMATS[text.dialect]
    # The library reads a word that is no number as 0.
    rows = [" ".join(row.split()[1 : width + 1]) for row in text.rows if row.startswith("P ")]
    if not np.isfinite(number_rows(rows, width, where)).all():
        raise DataError(f"{where}: a particle has a number that is not finite")
    content = "\n".join([*text.head, *text.rows, f"HepMC::{text.dialect}{_END}", ""])
    try:
        with pyhepmc.open(io.BytesIO(content.encode()), format=name) as stream:
            event = stream.read()
    except (RuntimeError, ValueError, IndexError) as error:
        raise DataError(f"{where}: it is damaged: {error}") from error
    if event is None or not rows or len(event.numpy.particles.pid) != len(rows):
        raise DataError(f"{where}: it is damaged, and does not hold the particles it announces")
    event.set_units(pyhepmc.Units.GEV, pyhepmc.Units.MM)
    return event


def weights_of(text: Text, where: str) -> list[float]:
    if text.dialect == "Asciiv3":
        fields = next((row.split()[1:] for row in text.rows if row.startswith("W ")), [])
        count = len(fields)
    else:
        # The event's line ends with its random states and its weights, each behind their count.
        fields = text.rows[0].split()[11:]
        try:
            first, *fields = fields[1 + int(fields[0]) :]
            count = int(first)
        except (IndexError, ValueError):
            raise DataError(f"{where}: it is damaged: {quoted(text.rows[0])}") from None
    weights = [weight for field in fields if (weight := to_number(field)) is not None]
    if not count == len(fields) == len(weights):
        raise DataError(f"{where}: expected {count} weights, not {quoted(' '.join(fields))}")
    return weights or [1.0]


@lru_cache(maxsize=4)
def chosen_weight(line: str, count: int, wanted: str | None) -> tuple[int | None, tuple[str, ...]]:
    """Among `count` weights, the place of the `wanted` or else the nominal one; and notes."""
    split = re.findall(r'"([^"]*)"', line) if line[:1] == "N" else line[2:].split(r"\|")
    names = [" ".join(name.split()) for name in split] if line else []
    if len(names) != count and line[:1] == "W":
        names = " ".join(names).split()
    if len(names) != count:
        # Which name is whose is then known only at the ends.
        ends = (names[:1] + ["?"] * (count - 2) + names[-1:])[:count]
        names = ends if len(names) > count else [str(place + 1) for place in range(count)]
    listing = quoted(", ".join(names))
    if wanted:
        if (wanted := " ".join(wanted.split())) not in names:
            return None, (f"`columns.weight` names {wanted!r}, but the weights are {listing}",)
        return names.index(wanted), ()
    for pattern in _NOMINAL:
        found = [k for k, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]
        if len(found) == 1 or (found and pattern == _NOMINAL[0]):
            return found[0], ()
    note = (
        f"none of its {count} weights is named as the nominal one, so the first is taken; "
        f"`columns.weight` chooses among {listing}"
    )
    return 0, (note,) * (count > 1 and bool(line))
