"""Leptonic subprocesses as the digests in calibrations and toy stores of format 1.1.0 hold them."""

from collections.abc import Hashable
from typing import NamedTuple

from memstat.physics.ufo import subprocesses
from memstat.physics.ufo.model import Particle
from memstat.physics.ufo.trees import Diagram

#: By the leptons' charges: the places in the order of that format, and the leaves on the right.
_FORMS = {(1,): ((0, 1), {3}), (-1,): ((0, 1), {3}), (1, -1): ((0, 2, 1, 3), {4, 5})}


class _Released(NamedTuple):
    quark: Particle
    antiquark: Particle
    outgoing: tuple[Particle, ...]
    diagrams: tuple[Diagram, ...]


# Its name and fields are a part of those digests.
_Released.__name__ = "Subprocess"


def as_released(sub: subprocesses.Subprocess) -> _Released | subprocesses.Subprocess:
    """Itself, if that format had no such subprocess."""
    order, right = _FORMS.get(sub.final_state.charges, ((), set()))
    if len(order) != len(sub.outgoing) or len(order) != 2 * len(sub.final_state):
        return sub
    labels: dict[Hashable, int] = {0: 0, 1: 1} | {2 + old: 2 + new for new, old in enumerate(order)}
    cuts = [subprocesses.relabelled(d, labels).cut_before(frozenset(right)) for d in sub.diagrams]
    outgoing = tuple(sub.outgoing[place] for place in order)
    return sub if None in cuts else _Released(*sub.partons, outgoing, tuple(filter(None, cuts)))
