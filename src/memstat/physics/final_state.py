"""What a detector sees of a process, and the momenta of those objects."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from memstat.registry import Need

Kind: TypeAlias = Literal["lepton", "b_jet", "jet", "photon"]
#: In the order in which an event holds its objects. A `jet` is one that no b quark takes.
KINDS: tuple[Kind, ...] = ("lepton", "b_jet", "jet", "photon")


def mass_objects(counts: tuple[int, ...], wanted: int) -> slice | None:
    """The places of the one object of M_T, or the two of M_T2 and M_CT, from a count per kind.

    They are all that is visible if that is so many, or else the leptons if those are.
    """
    return slice(wanted) if wanted in (sum(counts), counts[0]) else None


def meets(counts: tuple[int, ...], need: Need | None) -> bool:
    """Whether so many objects of each kind are what a variable, a cut or a response needs."""
    leptons, b_jets, jets, photons = counts
    has: dict[Need, object] = {
        "a lepton": leptons,
        "two leptons": leptons == 2,
        "one object or one lepton": mass_objects(counts, 1),
        "two objects or two leptons": mass_objects(counts, 2),
        "several objects": sum(counts) > 1,
        "a jet": b_jets + jets,
        "a b jet": b_jets,
        "a lepton and a b jet": leptons and b_jets,
        "a photon": photons,
    }
    return need is None or bool(has[need])


class Lepton(NamedTuple):
    #: ±1, or 0 for either.
    charge: int
    #: 11 or 13, or 0 for either. Only three or more leptons are told apart by it.
    flavour: int = 0


@dataclass(frozen=True)
class FinalState:
    """Positive leptons come first, and among those electrons. Of alike objects, the hardest."""

    leptons: tuple[Lepton, ...] = ()
    b_jets: int = 0
    jets: int = 0
    photons: int = 0

    @classmethod
    def of_charges(cls, charges: tuple[int, ...] | None) -> "FinalState":
        """Leptons alone; for None, one of either charge."""
        return cls(tuple(map(Lepton, charges or (0,))))

    @property
    def charges(self) -> tuple[int, ...]:
        return tuple(lepton.charge for lepton in self.leptons)

    @property
    def counts(self) -> tuple[int, int, int, int]:
        """For each of `KINDS`."""
        return len(self.leptons), self.b_jets, self.jets, self.photons

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """Of each object."""
        return tuple(kind for kind, n in zip(KINDS, self.counts, strict=True) for _ in range(n))

    @cached_property
    def alike(self) -> tuple[tuple[int, ...], ...]:
        """The places of objects that the detector cannot tell apart, set by set."""
        labels = [*self.leptons, *self.kinds[len(self.leptons) :]]
        return tuple(
            tuple(place for place, own in enumerate(labels) if own == label)
            for label in dict.fromkeys(labels)
        )

    def __len__(self) -> int:
        return sum(self.counts)

    def __str__(self) -> str:
        names = {0: "ℓ", 11: "e", 13: "μ"}
        leptons = [names[own.flavour] + "±⁺⁻"[own.charge] for own in self.leptons]
        others = [{"b_jet": "b", "jet": "j", "photon": "γ"}[k] for k in self.kinds[len(leptons) :]]
        return " ".join(leptons + others)
