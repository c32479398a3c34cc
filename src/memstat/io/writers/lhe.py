"""Les Houches event files of q q̄ → parents → leptons and invisibles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from memstat import __version__
from memstat.io.writers.text import CHUNK_EVENTS, as_lines, joined
from memstat.physics.collisions import Record
from memstat.physics.constants import FLAVOURS, GLUON, INVISIBLE, PARENT
from memstat.physics.kinematics import dot, transverse
from memstat.support.types import Floats


def lhe_text(
    record: Record, weights: "Floats | None", lepton_id: int = FLAVOURS["electron"]
) -> Iterator[str]:
    """The weights average to the cross section (IDWTUP = −4), as MadGraph's do."""
    count, sigma, beam = len(record.collisions), float(record.cross_section), record.sqrt_s / 2
    weights = np.full(count, sigma) if weights is None else weights * (sigma / weights.mean())
    yield (
        '<LesHouchesEvents version="3.0">\n<header>\n</header>\n<init>\n'
        f"{record.beams[0]} {record.beams[1]} {beam} {beam} 0 0 "
        f"{record.pdf_id} {record.pdf_id} -4 1\n"
        f"{sigma} 0.0 {np.abs(weights).max(initial=0.0)} 1\n"
        f'<generator name="memstat" version="{__version__}"></generator>\n</init>\n'
    )
    for start in range(0, count, CHUNK_EVENTS):
        yield as_lines(_events(record, weights, slice(start, start + CHUNK_EVENTS), lepton_id))
    yield "</LesHouchesEvents>\n"


def _events(record: Record, weights: Floats, rows: slice, lepton_id: int) -> Any:
    leptons, invisibles = record.collisions.leptons[rows], record.collisions.invisibles[rows]
    parents = leptons + invisibles
    system = parents.sum(axis=1)
    gluon, recoils = _balancing_gluon(system)
    particles = _incoming(system + gluon, record.partons[rows], recoils)
    for slot, charge in enumerate(record.charges):
        mass = np.sqrt(np.maximum(dot(parents[:, slot], parents[:, slot]), 0))
        particles.append(_row([f"{charge * PARENT} 2 1 2 0 0"], parents[:, slot], mass))
    for slot, charge in enumerate(record.charges):
        origin = f"1 {3 + slot} {3 + slot} 0 0"
        particles.append(_row([f"{-charge * lepton_id} {origin}"], leptons[:, slot], "0"))
        labels = [f"{charge * INVISIBLE} {origin}"]
        particles.append(_row(labels, invisibles[:, slot], record.invisible_masses[rows, slot]))
    # The couplings are not in the record; −1 is the format's "unknown".
    head = joined([len(particles) + recoils, "1", weights[rows], record.scales[rows], "-1 -1"], " ")
    ending: Any = "</event>"
    if recoils.any():
        extra = joined([_row([f"{GLUON} 1 1 2 501 502"], gluon, "0"), ending], "\n")
        ending = pc.if_else(recoils, extra, ending)
    return joined(["<event>", head, *particles, ending], "\n")


def _balancing_gluon(system: Floats) -> tuple[Floats, Any]:
    """A massless gluon at the system's rapidity, and the events that need one."""
    recoils = transverse(system) > 1e-12 * system[:, 0]
    ratio = transverse(system) / np.sqrt(system[:, 0] ** 2 - system[:, 3] ** 2)
    gluon = np.stack([ratio * system[:, 0], *-system[:, 1:3].T, ratio * system[:, 3]], axis=1)
    return gluon * recoils[:, None], recoils


def _incoming(total: Floats, partons: Any, recoils: Any) -> list[Any]:
    """The two partons that give the final state's energy and pz, with their colour lines."""
    rows = []
    for ids, direction in zip(partons.T, (1, -1), strict=True):
        energy = (total[:, 0] + direction * total[:, 3]) / 2
        colours = [np.where(ids > 0, 501, 0), np.where(ids > 0, 0, 501 + recoils)]
        rows.append(
            joined([ids, "-1 0 0", *colours, "0 0", direction * energy, energy, "0 0 9"], " ")
        )
    return rows


def _row(labels: list[Any], momenta: Floats, mass: Any) -> Any:
    """Lifetime 0 and spin 9, which means unknown."""
    return joined([*labels, *momenta[:, 1:].T, momenta[:, 0], mass, "0 9"], " ")
