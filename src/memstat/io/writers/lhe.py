"""Les Houches event files. Arrow formats numbers several times faster than Python does."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from memstat.io.readers.particles import LIGHT_PARTONS, RECOIL_SPIN
from memstat.physics.record import ID, STATUS, Record
from memstat.support.types import Floats
from memstat.support.version import __version__

_CHUNK_EVENTS = 20_000


def lhe_text(record: Record, weights: "Floats | None", jets: int = 0) -> Iterator[str]:
    """The weights average to the cross section (IDWTUP = −4), as MadGraph's do.

    A gluon beyond the process's own `jets` is marked, so that it is not read as one of them.
    """
    count, sigma, beam = len(record), float(record.cross_section), record.sqrt_s / 2
    weights = np.full(count, sigma) if weights is None else weights * (sigma / weights.mean())
    yield (
        '<LesHouchesEvents version="3.0">\n<header>\n</header>\n<init>\n'
        f"{record.beams[0]} {record.beams[1]} {beam} {beam} 0 0 "
        f"{record.pdf_id} {record.pdf_id} -4 1\n"
        f"{sigma} 0.0 {np.abs(weights).max(initial=0.0)} 1\n"
        f'<generator name="memstat" version="{__version__}"></generator>\n</init>\n'
    )
    for start in range(0, count, _CHUNK_EVENTS):
        events = _events(record, weights, slice(start, start + _CHUNK_EVENTS), jets)
        yield "".join(events.to_pylist())
    yield "</LesHouchesEvents>\n"


def _events(record: Record, weights: Floats, rows: slice, jets: int) -> Any:
    labels, momenta = record.labels[rows], record.momenta[rows]
    present = labels[:, :, ID] != 0
    light = (labels[:, :, STATUS] == 1) & np.isin(np.abs(labels[:, :, ID]), LIGHT_PARTONS)
    recoils = light & (light.cumsum(axis=1) > jets) & (jets > 0)
    # The couplings are not in the record; −1 is the format's "unknown".
    text = _joined([present.sum(axis=1), "1", weights[rows], record.scales[rows], "-1 -1"])
    for place in np.flatnonzero(present.any(axis=0)):
        # Lifetime 0 and spin 9, which means unknown.
        spin = np.where(recoils[:, place], RECOIL_SPIN, 9) if recoils[:, place].any() else "9"
        row = _joined([*labels[:, place].T, *momenta[:, place, [1, 2, 3, 0, 4]].T, "0", spin])
        text = pc.if_else(present[:, place], _joined([text, row], "\n"), text)
    return _joined(["<event>", text, "</event>\n"], "\n")


def _joined(parts: Sequence[Any], separator: str = " ") -> Any:
    """One string per row, from numpy columns, Arrow strings and constant strings."""
    texts = (pa.array(p).cast(pa.string()) if isinstance(p, np.ndarray) else p for p in parts)
    return pc.binary_join_element_wise(*texts, separator)
