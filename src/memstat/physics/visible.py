"""The momenta of the objects of many events."""

from dataclasses import dataclass

import numpy as np

from memstat.errors import UsageError
from memstat.physics.final_state import KINDS, FinalState, Kind, mass_objects
from memstat.physics.kinematics import transverse
from memstat.support.types import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Visible:
    #: (n, objects, 3): px, py, pz in GeV, kind after kind.
    momenta: Floats
    #: For each of `KINDS`.
    counts: tuple[int, ...]

    @classmethod
    def of(
        cls,
        leptons: Floats,
        b_jets: Floats | None = None,
        jets: Floats | None = None,
        photons: Floats | None = None,
    ) -> "Visible":
        parts = leptons, b_jets, jets, photons
        present = [part for part in parts if part is not None]
        counts = tuple(0 if part is None else part.shape[1] for part in parts)
        return cls(np.concatenate(present, axis=1) if present[1:] else leptons, counts)

    def __len__(self) -> int:
        return len(self.momenta)

    def __getitem__(self, kind: Kind) -> Floats:
        start = sum(self.counts[: KINDS.index(kind)])
        return self.momenta[:, start : start + self.counts[KINDS.index(kind)]]

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """Of each object."""
        return tuple(kind for kind, n in zip(KINDS, self.counts, strict=True) for _ in range(n))

    @property
    def balance(self) -> Floats:
        """(n, 2): the missing momentum that there would be without recoil."""
        return np.asarray(-np.einsum("nki->ni", self.momenta[:, :, :2]))

    def for_mass(self, wanted: int) -> Floats:
        """(n, wanted, 3): the objects that `mass_objects` picks."""
        if (places := mass_objects(self.counts, wanted)) is None:
            raise UsageError(f"a transverse mass needs {wanted} object(s), or as many leptons")
        return self.momenta[:, places]

    def take(self, rows: Integers | Mask | slice) -> "Visible":
        return Visible(self.momenta[rows], self.counts)

    def hardest_first(self, final_state: FinalState) -> Integers:
        """(n, objects): the order that sorts each set of alike objects by falling pT."""
        order = np.tile(np.arange(len(final_state)), (len(self), 1))
        for places in (np.array(alike) for alike in final_state.alike if alike[1:]):
            order[:, places] = places[np.argsort(-transverse(self.momenta[:, places]), axis=1)]
        return order
