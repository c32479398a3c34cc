"""HepMC 2 and 3 files, and what a perfect detector sees of their events."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Batch, Run, Span
from memstat.io.readers.beams import beam_notes
from memstat.io.readers.clustering import can_tag, clustered
from memstat.io.readers.hepmc_text import Text, chosen_weight, event_texts, parsed, weights_of
from memstat.io.readers.particles import IDS, is_hadron, is_visible, objects_of
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, PHOTON, PROTON, TAU
from memstat.physics.kinematics import azimuth, pseudorapidity
from memstat.support.types import Floats, Mask

_BATCH_EVENTS = 200
_FINAL, _DECAYED, _BEAM = 1, 2, 4
#: An event with more final partons has been showered.
_MOST_PARTONS = 8


class _Seen(NamedTuple):
    ids: Floats
    #: Of the prompt leptons, dressed, and of the prompt photons and the jets, if those are needed.
    momenta: Floats
    met: Floats
    has_invisible: bool


def read(path: Path, request: ReadRequest) -> Iterator[Batch]:
    try:
        import pyhepmc  # noqa: F401
    except ImportError as error:
        raise DataError(
            f"{path} is a HepMC file, which needs an optional extra: pip install 'memstat[hepmc]', "
            "or pip install '.[hepmc]' in a checkout"
        ) from error
    texts, run, first = islice(event_texts(path), request.max_events), Run(), 0
    notes = request.columns_notes("a HepMC file")
    if request.cone is None and "lepton" in request.needs:
        notes.append("its leptons are taken bare; `cone` adds the photons around them")
    head = None
    while chunk := list(islice(texts, _BATCH_EVENTS)):
        span = Span(str(path), first, len(chunk), np.array([text.line for text in chunk]))
        seen, weights = [], []
        for row, text in enumerate(chunk):
            event = parsed(text, span.where(row))
            if head is not (head := text.head):
                notes += _beam_notes(event, request)
            seen.append(_seen(event, request, span.where(row)))
            weights.append(_weight(text, event, run, span.where(row), request, notes))
        if not first and not any(event.has_invisible for event in seen):
            notes.append("no particle is known to be invisible; `invisible_ids` can name one")
        owners = np.repeat(np.arange(span.size), [len(event.ids) for event in seen])
        ids, momenta = (np.concatenate([event[k] for event in seen]) for k in (0, 1))
        objects = objects_of(owners, ids, momenta, request, span.source)
        met = np.array([event.met for event in seen])
        yield Batch(span, objects, met, np.array(weights), run=run, notes=tuple(notes))
        first += span.size


def _beam_notes(event: Any, request: ReadRequest) -> list[str]:
    beams = [p for p in event.particles if p.status == _BEAM]
    beams = beams or [p for p in event.particles if not p.parents and p.children]
    beams = sorted(beams, key=lambda p: -p.momentum.pz) if len(beams) == 2 else []
    pdfs = [event.pdf_info.pdf_id1, event.pdf_info.pdf_id2] if event.pdf_info else []
    return beam_notes(request, [p.pid for p in beams], [p.momentum.e for p in beams], pdfs)


def _weight(
    text: Text, event: Any, run: Run, where: str, request: ReadRequest, notes: list[str]
) -> float:
    """Also brings the `run` up to date: the generator's last estimate of σ is its best."""
    weights = weights_of(text, where)
    place, doubts = chosen_weight(text.names, len(weights), request.columns.get("weight"))
    if place is None:
        raise DataError(f"{where}: {doubts[0]}")
    notes += [doubt for doubt in doubts if doubt not in notes]
    if (stated := event.cross_section) and stated.xsec() > 0:
        run.cross_section, run.error = stated.xsec(), stated.xsec_err()
        # HepMC 3 may state one for each weight.
        with suppress(IndexError, RuntimeError):
            if stated.xsec(place) > 0:
                run.cross_section, run.error = stated.xsec(place), stated.xsec_err(place)
    return 1.0 if request.unweighted else weights[place]


def _seen(event: Any, request: ReadRequest, where: str) -> _Seen:
    table = event.numpy.particles
    signed, status = table.pid.astype(float), table.status
    ids, four = np.abs(signed), np.stack([table.px, table.py, table.pz, table.e], axis=1)
    final, hadrons, momenta = status == _FINAL, is_hadron(ids), four[:, :3].copy()
    visible = final.copy()
    visible[final] = is_visible(ids[final], request)
    decayed = (status == _DECAYED) & (hadrons | (ids == TAU))
    particles, is_decayed, left = event.particles, decayed.tolist(), visible.copy()

    def take_prompt(chosen: Mask) -> list[int]:
        candidates = np.flatnonzero(left & chosen).tolist()
        rows = [row for row in candidates if _is_prompt(particles[row], is_decayed)]
        left[rows] = False
        return rows

    rows = take_prompt((ids == FLAVOURS["electron"]) | (ids == FLAVOURS["muon"]))
    if request.cone and rows:
        distances = np.nan_to_num(_distances(momenta, momenta[rows]), nan=np.inf)
        for photon in take_prompt((ids == PHOTON) & (distances.min(axis=1) < request.cone)):
            momenta[rows[distances[photon].argmin()]] += momenta[photon]
    if "photon" in request.needs:
        rows += take_prompt(ids == PHOTON)
    parts = [(signed[rows], momenta[rows])]
    if "jet" in request.needs:
        partons = left & np.isin(ids, IDS["jet"])
        if (left & hadrons).any() or partons.sum() > _MOST_PARTONS:
            tags = can_tag(ids, momenta) & (final | decayed)
            parts.append(clustered(four[left], four[tags], where))
        else:
            parts.append((ids[partons], momenta[partons]))
    met = -four[visible, :2].sum(axis=0)
    found = (np.concatenate(own) for own in zip(*parts, strict=True))
    return _Seen(next(found), next(found), met, bool((final & ~visible).any()))


def _is_prompt(particle: Any, decayed: list[bool]) -> bool:
    """A particle is prompt unless it descends from the decay of a hadron or a τ."""
    waiting, visited = [particle], set()
    while waiting:
        for parent in waiting.pop().parents:
            if parent.id > 0 and parent.id not in visited:
                # Some generators mark their beams as decayed.
                if decayed[parent.id - 1] and not _is_beam(parent):
                    return False
                visited.add(parent.id)
                waiting.append(parent)
    return True


def _is_beam(particle: Any) -> bool:
    return abs(particle.pid) == PROTON and not particle.parents


def _distances(photons: Floats, leptons: Floats) -> Floats:
    """ΔR, by particle and lepton."""
    turns = (azimuth(photons)[:, None] - azimuth(leptons) + np.pi) % (2 * np.pi) - np.pi
    return np.asarray(np.hypot(pseudorapidity(photons)[:, None] - pseudorapidity(leptons), turns))
