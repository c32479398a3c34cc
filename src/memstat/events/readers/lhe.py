"""Les Houches event files, versions 1 to 3 (hep-ph/0609017)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from memstat.errors import DataError
from memstat.events.batch import Batch, Leptons, Run, Span
from memstat.events.dataset import place
from memstat.events.readers.lhe_blocks import Scanner
from memstat.events.readers.numbers import number_rows, quoted
from memstat.events.request import FLAVOURS, Request
from memstat.support.types import Floats, Mask

_BATCH_PARTICLES = 20_000
_NEUTRINOS = (12, 14, 16)
_VISIBLE = (1, 2, 3, 4, 5, 6, 11, 13, 15, 21, 22, 23, 24, 25, 130, 310)


@dataclass
class _Pending:
    """The rows of events whose numbers are not parsed yet."""

    first: int
    lines: list[int] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    particles: list[str] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.first + len(self.lines)


def read(path: Path, request: Request) -> Iterator[Batch]:
    source, pending, run = str(path), _Pending(0), Run()
    notes = ["`columns` does not apply to an LHE file"] if request.columns else []
    for tag, line, content in Scanner(path):
        if pending.lines and (tag == "init" or len(pending.particles) >= _BATCH_PARTICLES):
            yield _batch(source, pending, run, notes, request)
            pending, notes = _Pending(pending.end), []
        if tag == "init":
            run = _run(content, f"{source}, line {line}", request, notes)
        elif tag == "eventgroup":
            notes.append("the events of an <eventgroup> are read as if they were independent")
        else:
            head, particles = _rows(content, 0, place(source, pending.end, line))
            pending.lines.append(line)
            pending.heads.append(head)
            pending.counts.append(len(particles))
            pending.particles += particles
            if pending.end == request.max_events:
                break
    if pending.lines:
        yield _batch(source, pending, run, notes, request)


def _rows(content: str, count_field: int, where: str) -> tuple[str, list[str]]:
    """A block's first row, and exactly as many further rows as that announces."""
    # Comments and tags nearly always follow the rows, and can then be cut off unread.
    rows = list(filter(str.strip, content.partition("<")[0].partition("#")[0].split("\n")))
    count = _announced(rows, count_field)
    if count is None or len(rows) <= count:
        rows = list(filter(str.strip, _without_markup(content).split("\n")))
        count = _announced(rows, count_field)
    if count is None:
        raise DataError(f"{where}: the block's first row is not valid: {quoted(content[:200])}")
    if len(rows) <= count:
        raise DataError(f"{where}: {count} rows are announced, but only {len(rows) - 1} follow")
    return rows[0], rows[1 : count + 1]


def _announced(rows: list[str], count_field: int) -> int | None:
    try:
        return abs(int(rows[0].split()[count_field]))
    except (IndexError, ValueError):
        return None


def _without_markup(content: str) -> str:
    """Drop # comments, XML comments, and elements with all that they hold."""
    kept, position = [], 0
    unclosed: set[str] = set()
    for match in re.finditer(r"#|<!--|<(/?[\w:.-]++)[^<>]*+>", content):
        if match.start() < position:
            continue
        kept.append(content[position : match.start()])
        position = match.end()
        closing = {"#": "\n", "<!--": "-->"}.get(match[0], f"</{match[1]}>")
        if match[0].endswith("/>") or closing in unclosed:
            continue
        if (end := content.find(closing, position)) >= 0:
            position = end + len(closing.strip())
        elif len(unclosed) < 100 and match[1]:
            unclosed.add(closing)
        else:
            return "".join(kept)
    return "".join(kept) + content[position:]


def _run(content: str, where: str, request: Request, notes: list[str]) -> Run:
    """Read <init>, and note where its collider is not the one requested."""
    head, rows = _rows(content, 9, f"{where}, <init>")
    numbers = number_rows([head], 10, lambda _: where)[0]
    processes = number_rows(rows, 4, lambda _: where)
    beams, energies, pdfs = numbers[:2], numbers[2:4], numbers[6:8]
    if request.beams and tuple(beams) != tuple(request.beams):
        ours = " and ".join(map(str, request.beams))
        notes.append(f"its beams have PDG ids {beams[0]:.0f} and {beams[1]:.0f}, the spec's {ours}")
    if request.sqrt_s and not np.allclose(energies, request.sqrt_s / 2, rtol=1e-4):
        notes.append(
            f"its beam energies are {energies[0]:g} and {energies[1]:g} GeV, "
            f"but the spec has sqrt_s = {request.sqrt_s:g} GeV"
        )
    # Numbers below 10000 are not LHAPDF's, but a generator's own or "unknown".
    if request.pdf_id and (others := [i for i in pdfs if i >= 10_000 and i != request.pdf_id]):
        notes.append(f"its PDF has the LHAPDF id {others[0]:.0f}, the spec's {request.pdf_id}")
    total = float(processes[:, 0].sum())
    return Run(total if 0 < total < math.inf else None, math.hypot(*processes[:, 1]))


def _batch(source: str, pending: _Pending, run: Run, notes: list[str], request: Request) -> Batch:
    span = Span(source, pending.first, len(pending.lines), np.array(pending.lines))
    owners = np.repeat(np.arange(span.size), pending.counts)
    heads = number_rows(pending.heads, 6, span.where)
    particles = number_rows(pending.particles, 13, lambda row: span.where(owners[row]))
    final = particles[:, 1] == 1
    owners, particles = owners[final], particles[final]
    ids, momenta = particles[:, 0], particles[:, 6:9] * request.to_gev
    span.refuse(~np.isfinite(momenta).all(axis=1), "a momentum is ({}) GeV", momenta, owners)
    seen = _visible(np.abs(ids), particles[:, 4:6].any(axis=1), request)
    met = [np.bincount(owners[seen], -momenta[seen, axis], span.size) for axis in (0, 1)]
    if seen.all() and not pending.first:
        notes = [*notes, "no particle is known to be invisible; `invisible_ids` can name one"]
    light = seen & np.isin(np.abs(ids), list(FLAVOURS.values()))
    leptons = Leptons(owners[light], momenta[light], -np.sign(ids[light]), np.abs(ids[light]))
    columns = {"process": heads[:, 1], "scale": heads[:, 3]}
    return Batch(span, leptons, np.stack(met, axis=1), heads[:, 2], columns, run, tuple(notes))


def _visible(ids: Floats, coloured: Mask, request: Request) -> Mask:
    if request.invisible_ids:
        return ~np.isin(ids, [*_NEUTRINOS, *map(abs, request.invisible_ids)])
    # The last digits of a hadron's id are its quarks, heaviest first, and 2J + 1.
    spin, third, second, first = (ids // 10**power % 10 for power in range(4))
    quarks = (third >= 1) & (third <= 5) & (second >= 1) & (second <= 5) & (first <= 5)
    hadron: Mask = quarks & (spin > 0) & (ids < 1_000_000)
    return np.isin(ids, _VISIBLE) | coloured | hadron
