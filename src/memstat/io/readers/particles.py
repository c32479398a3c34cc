"""What a detector sees of a generator's particles."""

import numpy as np

from memstat.io.request import ReadRequest
from memstat.physics.constants import NEUTRINOS
from memstat.support.types import Floats, Mask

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
    visible[others] = is_hadron(ids[others])
    return visible
