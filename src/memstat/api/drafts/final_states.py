"""What a channel sees of an event, and which of a run's final states get a channel."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from memstat.errors import UsageError
from memstat.io.madgraph import COLOURS, PDG, STATUS
from memstat.io.readers.particles import is_visible
from memstat.io.request import ReadRequest
from memstat.physics.constants import FLAVOURS, GLUON, NEUTRINOS, PHOTON, QUARKS
from memstat.support.types import Floats

#: MadGraph's letters for the objects that a fit can use, by unsigned PDG id.
KINDS = dict.fromkeys(FLAVOURS.values(), "l") | dict.fromkeys([*QUARKS.values(), GLUON], "j")
KINDS |= {QUARKS["b"]: "b", PHOTON: "a"}
_NAMES = {(1,): "plus", (-1,): "minus", (1, -1): "pair"}


class Signature(NamedTuple):
    """The visible part of a final state."""

    #: Their charges, falling. Of three or more, times the flavour's id, which then picks them too.
    leptons: tuple[int, ...]
    #: A letter for each jet and photon.
    objects: str

    @classmethod
    def of(cls, ids: Iterable[int]) -> "Signature":
        kinds = [(KINDS.get(abs(pdg), ""), pdg) for pdg in ids]
        leptons = sorted((-pdg for kind, pdg in kinds if kind == "l"), reverse=True)
        objects = "".join(sorted(kind for kind, _ in kinds if kind != "l"))
        return cls(tuple(leptons) if len(leptons) > 2 else _signs(leptons), objects)

    @property
    def name(self) -> str:
        flavours = {FLAVOURS["electron"]: "e", FLAVOURS["muon"]: "mu"}
        each = [flavours.get(abs(x), "") + ("plus" if x > 0 else "minus") for x in self.leptons]
        leptons = [_NAMES[self.leptons]] if self.leptons in _NAMES else each
        return "_".join(filter(None, [*leptons, self.objects]))

    def takes(self, other: "Signature") -> bool:
        """Whether its channel selects events of the other. A b jet is a jet too."""
        leptons = other.leptons if len(self.leptons) > 2 else _signs(other.leptons)
        mine, theirs = (Counter(state.objects.replace("b", "bj")) for state in (self, other))
        return Counter(self.leptons) <= Counter(leptons) and mine <= theirs


def _signs(numbers: Iterable[int]) -> tuple[int, ...]:
    return tuple(1 if number > 0 else -1 for number in numbers)


def is_neutrino(pdg: int, mass: float) -> bool:
    """Some models give a neutrino's id to a heavy particle."""
    return abs(pdg) in NEUTRINOS and mass < 1


def ids_of(rows: Floats) -> tuple[int, ...]:
    return tuple(rows[:, PDG].astype(int).tolist())


def seen_and_unseen(rows: Floats) -> tuple[Floats, Floats]:
    """An event's outgoing particles."""
    final = rows[rows[:, STATUS] == 1]
    seen = is_visible(np.abs(final[:, PDG]), ReadRequest(), final[:, COLOURS].any(axis=1))
    return final[seen], final[~seen]


def with_channels(
    states: Iterable[Signature], refused: Mapping[Signature, str], notes: list[str]
) -> list[Signature]:
    """No event may enter two channels, and no channel may hold events that memstat cannot fit."""
    found = sorted(set(states), reverse=True)
    for state, reason in refused.items():
        if not found or any(other.takes(state) for other in found):
            raise UsageError(reason)
        notes.append(f"a part of the run has no channel: {reason}")
    for state in list(found):
        if other := next((x for x in found if x != state and x.takes(state)), None):
            if other.leptons != state.leptons:
                raise UsageError(
                    f"the run mixes the final states {other.name} and {state.name}, whose events "
                    "one channel would take; generate each in a run of its own"
                )
            found.remove(state)
            notes.append(
                f"the run's events of the final state {state.name} are fitted as {other.name}, "
                "with any further objects as a recoil"
            )
    return found
