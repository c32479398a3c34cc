"""LHC Olympics files, as MadWeight, PGS and Delphes use them.

An event is a row `0 number trigger`, perhaps with a weight at its end, then one row per object:
`index type eta phi pt mass tracks btag had/em dummy dummy`.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Run, Span
from memstat.io.columns.conversion import polar_momenta
from memstat.io.readers.beams import beam_notes
from memstat.io.readers.numbers import number_rows, quoted, to_number
from memstat.io.readers.particles import objects_of
from memstat.io.readers.streams import numbered_lines
from memstat.io.request import ReadRequest
from memstat.physics.constants import GLUON, PHOTON

_BATCH_EVENTS = 5000
_HEADER = re.compile(r"\s*(\w+\s+)?type?\s+eta\s", re.IGNORECASE)
_BEAM = re.compile(r"[#\s]+(\d[\d.eEdD+]*)\s*=\s*ebeam([12])\b")
_PHOTON, _ELECTRON, _MUON, _JET, _MISSING = 0, 1, 2, 4, 6


class _Event(NamedTuple):
    line: int
    #: Number, trigger and weight; NaN for no weight.
    head: str
    objects: list[str]


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    if name := request.columns.get("weight"):
        raise DataError(f"{path}: `columns.weight` names {name!r}, but LHCO has no named weights")
    energies: dict[str, float] = {}
    events = islice(_events(path, energies), request.max_events)
    first, width, has_met, run = 0, 0, None, Run()
    weighted = None
    while chunk := list(islice(events, _BATCH_EVENTS)):
        span = Span(str(path), first, len(chunk), np.array([event.line for event in chunk]))
        width = width or next((len(e.objects[0].split()) for e in chunk if e.objects), 0)
        batch = _batch(span, chunk, max(width, 7), has_met, request)
        notes = request.columns_notes("an LHCO file")
        notes += beam_notes(request, energies=[*energies.values()] * (len(energies) == 2))
        batch, has_met = replace(batch, notes=tuple(notes)), batch.met is not None
        assert batch.weights is not None
        absent = np.isnan(batch.weights)
        weighted = not absent[0] if weighted is None else weighted
        cause = "its weight is {}, but only some events have one"
        span.refuse(absent == weighted, cause, batch.weights)
        if weighted and not request.unweighted:
            batch = replace(batch, run=run, guessed_weight="the event line's fourth number")
        first += span.size
        yield batch if batch.run else replace(batch, weights=None)


def _events(path: Path, energies: dict[str, float]) -> Iterator[_Event]:
    """Fills in the beams' `energies`, if MadGraph's banner stands above the events."""
    event, taken = None, set[str]()
    for number, line in numbered_lines(path):
        if not event and (beam := _BEAM.match(line)):
            energies[beam[2]] = to_number(beam[1]) or 0.0
        row = line.partition("#")[0]
        fields = row.split(None, 4)
        if not fields or _HEADER.match(row):
            continue
        if fields[0] == "0" and len(fields) <= 4 and None not in map(to_number, fields):
            if event:
                yield event
            event = _Event(
                number, " ".join([*fields[1:], *("0", "0", "nan")[len(fields) - 1 :]]), []
            )
            taken.clear()
        # Numbers may have gaps, as MadWeight's do. One that comes again is another event's.
        elif event and fields[0].isdigit() and fields[0] not in taken:
            taken.add(fields[0])
            event.objects.append(row)
        else:
            wanted = "an object with a number of its own, or " if event else ""
            raise DataError(
                f"{path}, line {number}: expected {wanted}the start of an LHCO event "
                f"(0, number, trigger, perhaps a weight), not {quoted(row)}"
            )
    if event:
        yield event


def _batch(
    span: Span, chunk: list[_Event], width: int, has_met: bool | None, request: ReadRequest
) -> Batch:
    counts = np.array([len(event.objects) for event in chunk])
    owners = np.repeat(np.arange(span.size), counts)
    heads = number_rows([event.head for event in chunk], 3, span.where)
    rows = [row for event in chunk for row in event.objects]
    objects = number_rows(rows, width, lambda row: span.where(owners[row]))
    kind, eta, phi, pt, _, tracks = objects[:, 1:7].T
    momenta = polar_momenta(pt * request.to_gev, eta, phi, span, owners)
    light, missing = (kind == _ELECTRON) | (kind == _MUON), kind == _MISSING
    cause = "a lepton's track count, whose sign is its charge, is {}"
    span.refuse(light & ~(np.abs(tracks) > 0), cause, tracks, owners)
    found = np.bincount(owners[missing], minlength=span.size)
    has_met = bool(missing.any()) if has_met is None else has_met
    cause = "it has {} rows of missing energy, unlike other events; is the file cut off?"
    span.refuse(found != has_met, cause, found.astype(float))
    if request.wanted.b_jets and width < 8 and rows:
        raise DataError(f"{span.source}: b jets are needed, but its rows have no column btag")
    kinds = [kind == own for own in (_PHOTON, _ELECTRON, _MUON, _JET)]
    ids = np.select(kinds, [PHOTON, -11 * np.sign(tracks), -13 * np.sign(tracks), GLUON])
    columns = dict(zip(("jmas", "ntrk", "btag", "hadem"), objects[:, 5:].T, strict=False))
    return Batch(
        span,
        objects_of(owners, ids, momenta, request, span.source, columns),
        momenta[missing, :2] if has_met else None,
        heads[:, 2],
        {"event": heads[:, 0], "trigger": heads[:, 1]},
    )
