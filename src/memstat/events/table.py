"""The table of measured events that both methods read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from memstat.physics.collisions import Collisions
from memstat.physics.final_state import KINDS, FinalState
from memstat.physics.kinematics import azimuth, pseudorapidity, transverse
from memstat.physics.visible import Visible
from memstat.support.types import Floats, Integers, Mask

_OBJECTS = ("b_jets", "jets", "photons")
TRUTH = ("true_leptons", "true_met", "true_jet_pt")
_OPTIONAL = ("met", "weights", *_OBJECTS, *TRUTH)


@dataclass(frozen=True, eq=False)
class Events:
    """n events, with their objects in the order of a `FinalState`. Momenta are in GeV."""

    #: (n, k, 3): px, py, pz. k may be 0.
    leptons: Floats
    #: (n, 2): the measured missing transverse momentum, if the source has one.
    met: Floats | None = None
    #: (n,): signed weights; None for unweighted events.
    weights: Floats | None = None
    #: (n,): each event's place in its input, from 0, counted before any selection.
    index: Integers | None = None
    #: Of simulated events: the leptons before radiation and the missing momentum, as generated.
    true_leptons: Floats | None = None
    true_met: Floats | None = None
    #: As `leptons`; None where the process has none.
    b_jets: Floats | None = None
    jets: Floats | None = None
    photons: Floats | None = None
    #: (n, b jets + jets): the pT of the parton that each came from, or 0.
    true_jet_pt: Floats | None = None

    @classmethod
    def of(cls, visible: Visible, met: Floats | None = None, **columns: Any) -> "Events":
        columns |= {f"{k}s": visible[k] for k in KINDS[1:] if visible[k].shape[1]}
        return cls(np.ascontiguousarray(visible["lepton"]), met, **columns)

    @cached_property
    def visible(self) -> Visible:
        return Visible.of(self.leptons, self.b_jets, self.jets, self.photons)

    def as_measured(self, weights: Floats | None = None) -> "Events":
        """With these weights, and without numbers and truth."""
        objects = {name: getattr(self, name) for name in _OBJECTS}
        return Events(self.leptons, self.met, weights, **objects)

    def without_truth_like(self, other: "Events") -> "Events":
        """With the truth columns of `other`, filled with the 0 that stands for no match."""
        blank: dict[str, Any] = {
            name: np.zeros((len(self), *own.shape[1:]))
            for name in TRUTH
            if (own := getattr(other, name)) is not None
        }
        return replace(self, **blank)

    def __len__(self) -> int:
        return len(self.leptons)

    @property
    def pt(self) -> Floats:
        return transverse(self.leptons)

    @property
    def eta(self) -> Floats:
        return pseudorapidity(self.leptons)

    @property
    def phi(self) -> Floats:
        return azimuth(self.leptons)

    @property
    def recoil(self) -> Floats:
        """(n, 2): the transverse momentum of the objects and the invisibles together."""
        return np.zeros((len(self), 2)) if self.met is None else self.met - self.balance

    @property
    def balance(self) -> Floats:
        """(n, 2): the missing momentum that there would be without recoil."""
        return self.visible.balance

    @property
    def weights_or_ones(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def numbers(self) -> Integers:
        """What messages and outputs call each event."""
        return np.arange(len(self)) if self.index is None else self.index

    def take(self, rows: Integers | Mask | slice) -> "Events":
        columns = {name: getattr(self, name) for name in _OPTIONAL}
        taken = {name: column[rows] for name, column in columns.items() if column is not None}
        if isinstance(rows, slice) and self.index is None:
            return Events(self.leptons[rows], index=np.arange(*rows.indices(len(self))), **taken)
        return Events(self.leptons[rows], index=self.numbers[rows], **taken)

    @staticmethod
    def concatenate(parts: Sequence["Events"]) -> "Events":
        """Join tables; an optional column is kept if every part has it."""

        def joined(name: str) -> Any:
            columns = [getattr(part, name) for part in parts]
            return None if any(c is None for c in columns) else np.concatenate(columns)

        leptons = np.concatenate([part.leptons for part in parts])
        return Events(leptons, **{name: joined(name) for name in _OPTIONAL})

    @staticmethod
    def from_collisions(
        collisions: Collisions, final_state: FinalState, *, weighted: bool
    ) -> "Events":
        """What is seen of collisions whose objects the detector has already measured."""
        momenta, true = collisions.visible[:, :, 1:], collisions.true_visible
        if len(final_state.alike) < len(final_state):
            order = Visible(momenta, final_state.counts).hardest_first(final_state)[..., None]
            momenta = np.take_along_axis(momenta, order, axis=1)
            true = None if true is None else np.take_along_axis(true, order, axis=1)
        truth: dict[str, Any] = {}
        if true is not None:
            leptons, jets = len(final_state.leptons), final_state.b_jets + final_state.jets
            truth = {"true_leptons": true[:, :leptons], "true_met": collisions.true_met}
            truth["true_jet_pt"] = transverse(true[:, leptons : leptons + jets]) if jets else None
        met = collisions.invisibles[:, :, 1:3].sum(axis=1)
        weights = collisions.weights if weighted else None
        return Events.of(Visible(momenta, final_state.counts), met, weights=weights, **truth)
