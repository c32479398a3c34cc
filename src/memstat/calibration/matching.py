"""Which events several simulated samples have in common.

Their rows say nothing, since cuts keep other events of each, and nor do their momenta, which a
variation rescales. But an object keeps its direction.
"""

from collections.abc import Sequence

import numpy as np

from memstat.events.table import Events
from memstat.support.types import Floats, Integers

#: A twin is so many times nearer than any other object. By chance, one in its square is.
_NEARER = 30.0
_OBJECTS = ("true_leptons", "leptons", "photons", "b_jets", "jets")


def common_numbers(samples: Sequence[Events]) -> list[Integers]:
    """A number for each event, which is the same in every sample that has that event."""
    numbers, count = list[Integers](), 0
    for sample in samples:
        own = np.full(len(sample), -1)
        for earlier, theirs in zip(samples, numbers, strict=False):
            if earlier is sample:
                own = theirs.copy()
                break
            for kind in _OBJECTS:
                rows, twins = _twins(getattr(sample, kind), getattr(earlier, kind))
                fresh = (own[rows] < 0) & ~np.isin(theirs[twins], own)
                found, first = np.unique(theirs[twins[fresh]], return_index=True)
                own[rows[fresh][first]] = found
        alone = np.flatnonzero(own < 0)
        own[alone], count = count + np.arange(len(alone)), count + len(alone)
        numbers.append(own)
    return numbers


def _twins(ours: Floats | None, theirs: Floats | None) -> tuple[Integers, Integers]:
    """The rows of the events in which an object of each points the same way."""
    from scipy.spatial import KDTree

    (rows, points), (others, known) = _directions(ours), _directions(theirs)
    if len(known) < 2 or not len(points):
        return rows[:0], others[:0]
    distances, nearest = KDTree(known).query(points, k=2)
    found = _NEARER * distances[:, 0] < distances[:, 1]
    return rows[found], others[nearest[found, 0]]


def _directions(momenta: Floats | None) -> tuple[Integers, Floats]:
    """Of all objects, with their events. A true one is 0 where it is not known."""
    if momenta is None:
        return np.empty(0, np.intp), np.empty((0, 3))
    sizes = np.linalg.norm(momenta, axis=-1)
    return np.nonzero(sizes)[0], momenta[sizes > 0] / sizes[sizes > 0, None]
