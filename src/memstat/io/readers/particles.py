"""What a detector sees of a generator's particles."""

from collections.abc import Mapping

import numpy as np

from memstat.errors import DataError
from memstat.io.batch import Candidates
from memstat.io.columns.names import key_of
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, GLUON, NEUTRINOS, PHOTON, QUARKS
from memstat.support.types import Floats, Integers, Mask

BOTTOM, LIGHT_PARTONS = QUARKS["b"], (1, 2, 3, 4, GLUON)
IDS = {"lepton": [*FLAVOURS.values()], "jet": [*LIGHT_PARTONS, BOTTOM], "photon": [PHOTON]}
#: In memstat's own LHE files, this spin marks the gluon that stands for the recoil.
RECOIL_SPIN = 0
_VISIBLE = (1, 2, 3, 4, 5, 6, 11, 13, 15, 21, 22, 23, 24, 25, 130, 310)
_FIRST_NUCLEUS = 1_000_000_000


def is_hadron(ids: Floats) -> Mask:
    """Of unsigned PDG ids, diquarks too. Their last digits are three quarks, and 2J + 1."""
    spin, third, second, first = (ids // 10**power % 10 for power in range(4))
    quarks = ((third >= 1) | (first >= 1)) & (second >= 1) & (np.maximum(third, second) <= 5)
    ordinary = (ids < 1_000_000) | ((ids >= 9_000_000) & (ids < 9_100_000))
    return np.asarray((quarks & (first <= 5) & (spin > 0) & ordinary) | (ids == 130) | (ids == 310))


def is_visible(ids: Floats, request: ReadRequest, coloured: Mask | bool = False) -> Mask:
    """Of unsigned PDG ids."""
    if request.invisible_ids:
        return ~np.isin(ids, [*NEUTRINOS, *map(abs, request.invisible_ids)])
    visible = np.asarray(np.isin(ids, _VISIBLE) | coloured | (ids >= _FIRST_NUCLEUS))
    others = np.flatnonzero(~visible & (ids > 100))
    if len(others):
        visible[others] = is_hadron(ids[others])
    return visible


def objects_of(
    rows: Integers,
    ids: Floats,
    momenta: Floats,
    request: ReadRequest,
    source: str,
    columns: Mapping[str, Floats] | None = None,
) -> dict[str, Candidates]:
    """From visible particles. `b_tag` may read `columns`; by default `btag` tells b quarks."""
    objects, sizes = {}, np.abs(ids)
    for kind in request.needs:
        own = np.flatnonzero(np.isin(sizes, IDS[kind]))
        charges, flavours = -np.sign(ids[own]) * (kind == "lepton"), sizes[own]
        if kind == "jet" and request.wanted.b_jets:
            offered = {name: column[own] for name, column in (columns or {}).items()}
            flavours = BOTTOM * _tagged({"btag": flavours == BOTTOM, **offered}, request, source)
        objects[kind] = Candidates(rows[own], momenta[own], charges, flavours)
    return objects


def _tagged(columns: Mapping[str, Floats], request: ReadRequest, source: str) -> Floats:
    if request.b_tag is None:
        return np.where(columns["btag"] > 0, 1.0, 0.0)
    keys = {name: key_of(name).removeprefix("jet") for name in request.b_tag.names}
    if unknown := [name for name, key in keys.items() if key not in columns]:
        raise DataError(
            f"{source}: `b_tag` reads {unknown[0]!r}, but its jets have only {', '.join(columns)}; "
            "without `b_tag`, the format's own tag is taken"
        )
    return np.where(request.b_tag({name: columns[key] for name, key in keys.items()}), 1.0, 0.0)
