"""Pythia's initial- and final-state showers, run on the generator's collisions.

The settings are Pythia's default tune, without multiple interactions and hadronisation: those leave
the leptons and the invisible particles as they are.
"""

import math
import os
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from memstat.errors import DataError, UsageError
from memstat.physics.constants import FLAVOURS, INVISIBLE, PARENT, PHOTON
from memstat.physics.record import Record
from memstat.support.types import Floats

_LARGEST_SEED = 900_000_000
_DATA_PATH, _ENVIRONMENT = "PYTHIA8DATA", threading.Lock()
_SETTINGS = (
    "Print:quiet = on",
    "Beams:frameType = 4",
    "PartonLevel:MPI = off",
    "HadronLevel:all = off",
    f"{INVISIBLE}:mayDecay = off",
    "Random:setSeed = on",
)


class Showered(NamedTuple):
    #: (n, k, 3): with the photons inside the cone, and before any was radiated.
    leptons: Floats
    true_leptons: Floats
    #: (n, 2): the sum over the invisible particles.
    met: Floats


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
    record: Record, charges: tuple[int, ...], cone: float, rng: np.random.Generator
) -> Showered:
    """The collisions that Pythia could shower, in order."""
    from memstat.io.writers.lhe import lhe_text

    with tempfile.TemporaryDirectory(prefix="memstat-") as folder:
        path = Path(folder) / "events.lhe"
        path.write_text("".join(lhe_text(record, None)))
        pythia = new_pythia()
        for setting in (*_SETTINGS, f"Random:seed = {rng.integers(1, _LARGEST_SEED)}"):
            pythia.readString(setting)
        pythia.settings.word("Beams:LHEF", str(path))
        if not pythia.init():
            raise DataError("Pythia could not be started for these beams")
        rows = [_read(pythia.event, charges, cone) for _ in range(len(record)) if pythia.next()]
    table = np.array(rows).reshape(len(rows), 6 * len(charges) + 2)
    both = table[:, :-2].reshape(len(rows), len(charges), 2, 3)
    return Showered(both[:, :, 0], both[:, :, 1], table[:, -2:])


def _read(event: Any, charges: tuple[int, ...], cone: float) -> list[float]:
    """For each lepton its momentum after and before radiation; then the missing momentum."""
    particles = [event[i] for i in range(event.size())]
    # The hard process comes first, and each of its particles is copied whenever it is kicked.
    hard = [p for p in particles[:8] if p.idAbs() == PARENT]
    photons = [p for p in particles if cone and p.id() == PHOTON and p.isFinal()]
    row, met = [], np.zeros(2)
    for charge in charges:
        parent = particles[next(p for p in hard if p.id() * charge > 0).iBotCopyId()]
        daughters = [particles[i] for i in parent.daughterList()]
        born = next(p for p in daughters if p.idAbs() in FLAVOURS.values())
        invisible = particles[next(p for p in daughters if p.idAbs() == INVISIBLE).iBotCopyId()]
        lepton = particles[born.iBotCopyId()]
        parts = [lepton, *(photon for photon in photons if _distance(lepton, photon) < cone)]
        row += [*np.sum([_momentum(part) for part in parts], axis=0), *_momentum(born)]
        met += _momentum(invisible)[:2]
    return [*row, *met]


def _momentum(particle: Any) -> tuple[float, float, float]:
    return particle.px(), particle.py(), particle.pz()


def _distance(first: Any, second: Any) -> float:
    turn = (first.phi() - second.phi() + math.pi) % (2 * math.pi) - math.pi
    return math.hypot(first.eta() - second.eta(), turn)
