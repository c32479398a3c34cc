"""Les Houches event files, versions 1 to 3 (hep-ph/0609017)."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from memstat.errors import DataError
from memstat.events.dataset import place
from memstat.io.batch import Batch, Span
from memstat.io.readers.beams import beam_notes
from memstat.io.readers.lhe_blocks import Scanner
from memstat.io.readers.lhe_runs import LheRun
from memstat.io.readers.numbers import number_rows, quoted, to_number
from memstat.io.readers.particles import RECOIL_SPIN, is_visible, objects_of
from memstat.io.request import ReadRequest
from memstat.support.types import Floats

_BATCH_PARTICLES = 50_000
#: So many events are read one by one before the kernel is loaded, and after it has found none.
_BEFORE_KERNEL, _AFTER_FAILURE = 15_000, 30
_TRIALS = re.compile(r"""\btrials\s*=\s*["']\s*([1-9]\d{0,15})""")
_WEIGHT = re.compile(r"""<wgt\b[^<>]*?\bid\s*=\s*(["'])(.*?)\1[^<>]*>([^<]*)""", re.DOTALL)


@dataclass
class _Pending:
    """The events of the next batch."""

    source: str
    first: int
    lines: list[int] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    particles: list[str] = field(default_factory=list)
    #: Sherpa states how many attempts each event stands for.
    trials: list[int] = field(default_factory=list)
    #: Those that `columns` names, in place of the nominal ones.
    weights: list[float] = field(default_factory=list)

    #: The first rows and the particles of the events before those in `heads`.
    parsed: list[tuple[Floats, Floats]] = field(default_factory=list)

    def parse(self) -> None:
        done = len(self.lines) - len(self.heads)
        span = Span(self.source, self.first + done, len(self.heads), np.array(self.lines[done:]))
        owners = np.repeat(np.arange(span.size), np.array(self.counts[done:], dtype=int))
        heads = number_rows(self.heads, 6, span.where)
        rows = number_rows(self.particles, 13, lambda row: span.where(owners[row]))
        self.parsed, self.heads, self.particles = [*self.parsed, (heads, rows)], [], []

    @property
    def size(self) -> int:
        return len(self.particles) + sum(len(rows) for _, rows in self.parsed)

    @property
    def end(self) -> int:
        return self.first + len(self.lines)


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    source = str(path)
    pending, run = _Pending(source, 0), LheRun(0, np.empty((0, 4)))
    notes = request.columns_notes("an LHE file")
    weight = request.columns.get("weight")
    scanner, patience = Scanner(path), sys.maxsize if weight else _BEFORE_KERNEL
    for tag, line, attributes, content in scanner:
        full = tag == "event" and pending.size >= _BATCH_PARTICLES
        if pending.lines and (tag == "init" or full):
            yield _batch(pending, run, notes, request, last=not full)
            pending, notes = _Pending(source, pending.end), []
        if tag == "init":
            run = _run(content, f"{source}, line {line}", request, notes)
        elif tag == "eventgroup":
            notes.append("the events of an <eventgroup> are read as if they were independent")
        else:
            where = place(source, pending.end, line)
            head, particles = rows_of(content, 0, where)
            pending.lines.append(line)
            pending.heads.append(head)
            pending.counts.append(len(particles))
            pending.particles += particles
            trials = attributes and _TRIALS.search(attributes)
            pending.trials.append(int(trials[1]) if trials else 1)
            if weight:
                pending.weights.append(_weight(content, weight, where))
            if pending.end == request.max_events:
                break
            if (patience := patience - 1) < 0 and not _add_plain(scanner, pending, request):
                patience = _AFTER_FAILURE
    if pending.lines:
        yield _batch(pending, run, notes, request, last=True)


def _weight(content: str, wanted: str, where: str) -> float:
    weights = {" ".join(name.split()): text for _, name, text in _WEIGHT.findall(content)}
    if (value := to_number(weights.get(" ".join(wanted.split()), "").strip())) is None:
        offered = (
            f"its <wgt> ids are {quoted(', '.join(weights))}" if weights else "it has no <wgt>"
        )
        raise DataError(f"{where}: it has no weight {wanted!r}, which `columns` names; {offered}")
    return value


def _add_plain(scanner: Scanner, pending: _Pending, request: ReadRequest) -> bool:
    """The last event that is asked for is left to the general reader."""
    found = scanner.plain_events((request.max_events or sys.maxsize) - pending.end - 1)
    if found:
        pending.parse()
        pending.parsed.append((found.heads, found.particles))
        pending.lines += found.lines.tolist()
        pending.counts += found.heads[:, 0].astype(int).tolist()
        pending.trials += [1] * len(found.lines)
    return found is not None


def rows_of(content: str, count_field: int, where: str) -> tuple[str, list[str]]:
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


def _run(content: str, where: str, request: ReadRequest, notes: list[str]) -> LheRun:
    """Read <init>, and note where its collider is not the one requested."""
    head, rows = rows_of(content, 9, f"{where}, <init>")
    numbers = number_rows([head], 10, where)[0]
    processes = number_rows(rows, 4, where)
    notes += beam_notes(request, *(numbers[k : k + 2].tolist() for k in (0, 2, 6)))
    return LheRun(numbers[8], processes, is_own='<generator name="memstat"' in content)


def _batch(
    pending: _Pending, run: LheRun, notes: list[str], request: ReadRequest, *, last: bool
) -> Batch:
    span = Span(pending.source, pending.first, len(pending.lines), np.array(pending.lines))
    owners = np.repeat(np.arange(span.size), pending.counts)
    pending.parse()
    heads, particles = (np.concatenate(parts) for parts in zip(*pending.parsed, strict=True))
    final = particles[:, 1] == 1
    owners, particles = owners[final], particles[final]
    ids, momenta = particles[:, 0], particles[:, 6:9] * request.to_gev
    span.refuse(~np.isfinite(momenta).all(axis=1), "a momentum is ({}) GeV", momenta, owners)
    seen = is_visible(np.abs(ids), request, particles[:, 4:6].any(axis=1))
    met = [np.bincount(owners[seen], -momenta[seen, axis], span.size) for axis in (0, 1)]
    if seen.all() and not pending.first:
        notes = [*notes, "no particle is known to be invisible; `invisible_ids` can name one"]
    if run.is_own:
        seen &= particles[:, 12] != RECOIL_SPIN
    ids = np.where(seen, ids, 0)
    objects = objects_of(owners, ids, momenta, request, span.source, {"pdgid": np.abs(ids)})
    columns = {"process": heads[:, 1], "scale": heads[:, 3]}
    weights = np.array(pending.weights) if pending.weights else heads[:, 2]
    run.add(heads[:, 2], heads[:, 1], np.array(pending.trials), weights)
    weights = np.ones(span.size) if request.unweighted else weights
    if last:
        notes = [*notes, *run.finish(whole=pending.end != request.max_events)]
    return Batch(span, objects, np.stack(met, axis=1), weights, columns, run.run, tuple(notes))
