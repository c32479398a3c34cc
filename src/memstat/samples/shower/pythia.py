"""Pythia's initial- and final-state showers, run on the generator's collisions.

The settings are Pythia's default tune, without multiple interactions. Hadrons are made only for
jets, since they leave the other particles as they are.
"""

import os
import tempfile
import threading
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from memstat.errors import DataError, UsageError
from memstat.physics.constants import INVISIBLE
from memstat.physics.final_state import FinalState
from memstat.physics.record import COLOURS, ID, MOTHERS, Record
from memstat.samples.shower.particles import EventReader, Showered
from memstat.support.types import Integers

_LARGEST_SEED = 900_000_000
#: PDG ids that are not the Standard Model's: some up to the Higgs boson's, and all beyond.
_NO_STANDARD, _LAST_STANDARD, _FIRST_FRESH = (7, 8, 9, 10, 17, 18, 19, 20), 25, 9_910_001
_THIRDS = {1: -1, 2: 2, 3: -1, 4: 2, 5: -1, 11: -3, 13: -3}
_DATA_PATH, _ENVIRONMENT = "PYTHIA8DATA", threading.Lock()
_SETTINGS = (
    "Print:quiet = on",
    "Beams:frameType = 4",
    "PartonLevel:MPI = off",
    f"{INVISIBLE}:mayDecay = off",
    "Random:setSeed = on",
)


def require_pythia() -> None:
    if find_spec("pythia8mc") is None:
        raise UsageError(
            "the shower needs Pythia, which is an optional extra: pip install 'memstat[shower]', "
            "or pip install '.[shower]' in a checkout"
        )


def new_pythia() -> Any:
    """With its own data: the environment may point to those of another version, and would win."""
    require_pythia()
    with _ENVIRONMENT:
        theirs = os.environ.pop(_DATA_PATH, None)
        try:
            import pythia8mc

            return pythia8mc.Pythia("", False)
        finally:
            if theirs is not None:
                os.environ[_DATA_PATH] = theirs


def shower(
    record: Record, final_state: FinalState, cone: float, rng: np.random.Generator, *, plain: bool
) -> Showered:
    """The collisions that Pythia could shower, in order. It knows the ids of a `plain` record."""
    from memstat.io.writers.lhe import lhe_text

    record, definitions = (record, []) if plain else _with_known_ids(record)
    hadrons = "on" if final_state.b_jets or final_state.jets else "off"
    own = f"HadronLevel:all = {hadrons}", f"Random:seed = {rng.integers(1, _LARGEST_SEED)}"
    with tempfile.TemporaryDirectory(prefix="memstat-") as folder:
        path = Path(folder) / "events.lhe"
        path.write_text("".join(lhe_text(record, None)))
        pythia, reader = new_pythia(), EventReader(final_state, cone)
        for setting in (*_SETTINGS, *definitions, *own):
            pythia.readString(setting)
        pythia.settings.word("Beams:LHEF", str(path))
        if not pythia.init():
            raise DataError("Pythia could not be started for these beams")
        events = [reader.read(pythia.event) for _ in range(len(record)) if pythia.next()]
    if not events:
        raise DataError(f"Pythia could shower none of {len(record)} collisions of this process")
    return Showered(*map(np.array, zip(*events, strict=True)))


def _with_known_ids(record: Record) -> tuple[Record, list[str]]:
    """A model's own particles get fresh ids, and settings that tell Pythia their charges."""
    labels, definitions = record.labels.copy(), []
    ids = record.labels[..., ID]
    own = (np.abs(ids) > _LAST_STANDARD) | np.isin(np.abs(ids), _NO_STANDARD)
    for fresh, pdg in enumerate(np.unique(ids[own]).tolist(), _FIRST_FRESH):
        event, place = np.argwhere(ids == pdg)[0]
        colour, anticolour = np.sign(labels[event, place, COLOURS]).tolist()
        kind = 2 if colour and anticolour else colour - anticolour
        charge = _thirds(record.labels[event], place)
        definitions += [
            f"{fresh}:new = x{fresh} void 0 {charge} {kind} 0",
            f"{fresh}:mayDecay = off",
        ]
        labels[..., ID][ids == pdg] = fresh
    return replace(record, labels=labels), definitions


def _thirds(labels: Integers, place: int) -> int:
    """Three times a particle's charge, from what it decays to."""
    if (daughters := np.flatnonzero(labels[:, MOTHERS.start] == place + 1)).size:
        return sum(_thirds(labels, own) for own in daughters.tolist())
    return int(np.sign(pdg := labels[place, ID])) * _THIRDS.get(abs(int(pdg)), 0)
