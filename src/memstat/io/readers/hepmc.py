"""HepMC 2 and 3 text files, parsed by pyhepmc.

That library stops without a word at damage, so it gets whole events and must return as many.
"""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import DataError
from memstat.events.dataset import place
from memstat.io.batch import Batch, Candidates, Run, Span
from memstat.io.readers.numbers import number_rows, quoted
from memstat.io.readers.particles import is_hadron, is_visible
from memstat.io.readers.streams import numbered_lines
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, PHOTON, PROTON, TAU
from memstat.physics.kinematics import azimuth, pseudorapidity
from memstat.support.types import Floats

_BATCH_EVENTS = 200
_START, _END = "-START_EVENT_LISTING", "-END_EVENT_LISTING"
#: By the name in the file: pyhepmc's, and how many numbers a particle's row begins with.
_FORMATS = {"Asciiv3": ("hepmc3", 9), "IO_GenEvent": ("hepmc2", 12)}
_FINAL, _DECAYED = 1, 2


class _Text(NamedTuple):
    line: int
    dialect: str
    #: The lines from the start of the listing to its first event, and those of this event.
    head: list[str]
    rows: list[str]


class _Seen(NamedTuple):
    ids: Floats
    #: Of the prompt leptons, dressed.
    momenta: Floats
    met: Floats
    weight: float
    has_invisible: bool
    #: In pb, with its error: the generator's estimate so far.
    cross_section: tuple[float, float] | None


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    try:
        import pyhepmc  # noqa: F401
    except ImportError as error:
        raise DataError(
            f"{path} is a HepMC file, which needs an optional extra: pip install 'memstat[hepmc]', "
            "or pip install '.[hepmc]' in a checkout"
        ) from error
    texts, run, first = islice(_texts(path), request.max_events), Run(), 0
    notes = ["`columns` does not apply to a HepMC file"] if request.columns else []
    if request.cone is None:
        notes.append("its leptons are taken bare; `cone` adds the photons around them")
    while chunk := list(islice(texts, _BATCH_EVENTS)):
        span = Span(str(path), first, len(chunk), np.array([text.line for text in chunk]))
        seen = [_seen(_parsed(text, span.where(row)), request) for row, text in enumerate(chunk)]
        if not first and not any(event.has_invisible for event in seen):
            notes.append("no particle is known to be invisible; `invisible_ids` can name one")
        # The last estimate is the best.
        run.cross_section, run.error = seen[-1].cross_section or (run.cross_section, run.error)
        yield _batch(span, seen, run, notes)
        first += span.size


def _texts(path: Path) -> Iterator[_Text]:
    dialect, head, event, count = "", list[str](), None, 0
    for number, line in numbered_lines(path):
        marker = re.fullmatch(rf"\s*HepMC::(\w+)({_START}|{_END})\s*", line)
        if event and (line.startswith("E ") or (marker and marker[2] == _END)):
            yield event
            event, count = None, count + 1
        if marker and marker[2] == _START:
            if dialect:
                raise DataError(f"{place(str(path), count, number)}: the file before is cut off")
            if (dialect := marker[1]) not in _FORMATS:
                raise DataError(f"{path} is HepMC::{dialect}; write Asciiv3 or IO_GenEvent")
            head = [line.strip()]
        elif marker:
            dialect = ""
        elif dialect and line.startswith("E "):
            event = _Text(number, dialect, head, [line])
        elif line[:2] in ("P ", "V ", "E ") and not event:
            raise DataError(f"{path}, line {number}: {quoted(line)} belongs to no event")
        elif dialect and line.strip():
            (event.rows if event else head).append(line)
    if dialect:
        raise DataError(f"{place(str(path), count)}: the file is cut off: {_END[1:]} is missing")


def _parsed(text: _Text, where: str) -> Any:
    import pyhepmc

    name, width = _FORMATS[text.dialect]
    # The library reads a word that is no number as 0.
    rows = [" ".join(row.split()[1 : width + 1]) for row in text.rows if row.startswith("P ")]
    if not np.isfinite(number_rows(rows, width, lambda _: where)).all():
        raise DataError(f"{where}: a particle has a number that is not finite")
    content = "\n".join([*text.head, *text.rows, f"HepMC::{text.dialect}{_END}", ""])
    try:
        with pyhepmc.open(io.BytesIO(content.encode()), format=name) as stream:
            event = stream.read()
    except (RuntimeError, ValueError, IndexError) as error:
        raise DataError(f"{where}: it is damaged: {error}") from error
    if event is None or not rows or len(event.numpy.particles.pid) != len(rows):
        raise DataError(f"{where}: it is damaged, and does not hold the particles it announces")
    return event


def _seen(event: Any, request: ReadRequest) -> _Seen:
    import pyhepmc

    event.set_units(pyhepmc.Units.GEV, pyhepmc.Units.MM)
    table = event.numpy.particles
    signed, status = table.pid.astype(float), table.status
    ids, momenta = np.abs(signed), np.stack([table.px, table.py, table.pz], axis=1)
    final = status == _FINAL
    visible = final & is_visible(ids, request)
    decayed = (status == _DECAYED) & (is_hadron(ids) | (ids == TAU))
    is_prompt = _Ancestry(event, decayed.tolist()).is_prompt
    light = np.flatnonzero(visible & np.isin(ids, list(FLAVOURS.values())))
    leptons = np.array([row for row in light.tolist() if is_prompt(row)], dtype=np.intp)
    dressed = momenta[leptons]
    if request.cone and len(leptons):
        photons = np.flatnonzero(visible & (ids == PHOTON))
        distances = np.nan_to_num(_distances(momenta[photons], dressed), nan=np.inf)
        for photon, own in zip(photons.tolist(), distances, strict=True):
            if own.min() < request.cone and is_prompt(photon):
                dressed[own.argmin()] += momenta[photon]
    stated = event.cross_section
    return _Seen(
        signed[leptons],
        dressed,
        -momenta[visible, :2].sum(axis=0),
        event.weights[0] if len(event.weights) else 1.0,
        bool((final & ~visible).any()),
        (stated.xsec(), stated.xsec_err()) if stated and stated.xsec() > 0 else None,
    )


class _Ancestry:
    """A particle is prompt unless it descends from the decay of a hadron or a τ."""

    def __init__(self, event: Any, decayed: list[bool]) -> None:
        self._particles, self._decayed = event.particles, decayed

    def is_prompt(self, row: int) -> bool:
        waiting, visited = [self._particles[row]], set()
        while waiting:
            for parent in waiting.pop().parents:
                if parent.id > 0 and parent.id not in visited:
                    # Some generators mark their beams as decayed.
                    if self._decayed[parent.id - 1] and not _is_beam(parent):
                        return False
                    visited.add(parent.id)
                    waiting.append(parent)
        return True


def _is_beam(particle: Any) -> bool:
    return abs(particle.pid) == PROTON and not particle.parents


def _distances(photons: Floats, leptons: Floats) -> Floats:
    """ΔR, by photon and lepton."""
    turns = (azimuth(photons)[:, None] - azimuth(leptons) + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(np.hypot(pseudorapidity(photons)[:, None] - pseudorapidity(leptons), turns))


def _batch(span: Span, seen: list[_Seen], run: Run, notes: list[str]) -> Batch:
    owners = np.repeat(np.arange(span.size), [len(event.ids) for event in seen])
    ids, momenta = (np.concatenate([event[k] for event in seen]) for k in (0, 1))
    met, weights = (np.array([event[k] for event in seen], dtype=float) for k in (2, 3))
    leptons = Candidates(owners, momenta, -np.sign(ids), np.abs(ids))
    return Batch(span, leptons, met, weights, run=run, notes=tuple(notes))
