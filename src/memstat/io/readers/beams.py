"""What a file says of its collider, held against the spec's."""

from collections.abc import Sequence

import numpy as np

from memstat.io.request import ReadRequest
from memstat.physics.constants import GLUON


def beam_notes(
    request: ReadRequest,
    ids: Sequence[float] = (),
    energies: Sequence[float] = (),
    pdfs: Sequence[float] = (),
) -> list[str]:
    """For the beams along +z and −z, as far as the file states them. Energies are in GeV."""
    if any(abs(pdg) <= 6 or pdg == GLUON for pdg in ids):
        return []  # Converters of parton-level files put the partons in the beams' place.
    notes = []
    if request.beams and len(ids) and tuple(ids) != tuple(request.beams):
        ours = " and ".join(map(str, request.beams))
        notes.append(f"its beams have PDG ids {ids[0]:.0f} and {ids[1]:.0f}, the spec's {ours}")
    if request.sqrt_s and not np.allclose(energies, request.sqrt_s / 2, rtol=1e-4):
        notes.append(
            f"its beam energies are {energies[0]:g} and {energies[1]:g} GeV, "
            f"but the spec has sqrt_s = {request.sqrt_s:g} GeV"
        )
    # Numbers below 10000 are not LHAPDF's, but a generator's own or "unknown".
    if request.pdf_id and (others := [i for i in pdfs if i >= 10_000 and i != request.pdf_id]):
        notes.append(f"its PDF has the LHAPDF id {others[0]:.0f}, the spec's {request.pdf_id}")
    return notes
