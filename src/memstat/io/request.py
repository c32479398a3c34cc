"""What to take from an input. The schema of specs has checked each value."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

from memstat.detector import Cuts
from memstat.physics.final_state import FinalState

GEV_PER_UNIT = {"GeV": 1.0, "MeV": 1e-3}


class Condition(Protocol):
    """A condition on columns."""

    @property
    def names(self) -> Collection[str]:
        """The columns that it reads."""

    def __call__(self, columns: Mapping[str, Any], /) -> Any:
        """One truth value per row."""


@dataclass(frozen=True)
class ReadRequest:
    """Which events to read, how to understand them, and the collider to check them against."""

    #: Short for a `final_state` of leptons: (1,), (-1,), (1, -1), or None for one of either charge.
    charges: tuple[int, ...] | None = None
    cuts: Cuts = field(default_factory=Cuts)
    #: The first so many of the input, counted before any selection and across files.
    max_events: int | None = None
    #: memstat's name to the file's. None or "" leaves an optional column unread.
    columns: Mapping[str, str | None] = field(default_factory=dict)
    tree: str | None = None
    units: str | None = None
    select: Condition | None = None
    #: None tells the format from the content.
    format: str | None = None
    flavour: str | None = None
    #: PDG ids that are invisible besides neutrinos. Empty: all but Standard Model particles.
    invisible_ids: tuple[int, ...] = ()
    need_met: bool = False
    sqrt_s: float | None = None
    beams: tuple[int, int] | None = None
    pdf_id: int | None = None
    #: Whether to read the columns true_lepton_*, true_jet_pt and true_met_*, where there are any.
    truth: bool = False
    #: The ΔR within which a HepMC file's photons are added to its leptons.
    cone: float | None = None
    #: The objects to take. It overrules `charges`.
    final_state: FinalState | None = None
    #: Which jets are tagged. None takes the format's own tag.
    b_tag: Condition | None = None

    @cached_property
    def wanted(self) -> FinalState:
        state = self.final_state
        if state is None:
            return FinalState.of_charges(self.charges)
        if state.charges in ((1,), (-1,), (1, -1)):
            # The charges alone tell these apart, so any flavour will do.
            return replace(state, leptons=FinalState.of_charges(state.charges).leptons)
        return state

    @cached_property
    def needs(self) -> dict[str, int]:
        """How many objects of each kind that is needed. To a reader, b jets are jets."""
        leptons, b_jets, jets, photons = self.wanted.counts
        counts = {"lepton": leptons, "jet": b_jets + jets, "photon": photons}
        return {kind: count for kind, count in counts.items() if count}

    @property
    def pairs(self) -> bool:
        return self.wanted.charges == (1, -1)

    @property
    def unweighted(self) -> bool:
        return not self.columns.get("weight", True)

    def columns_notes(self, file: str) -> list[str]:
        """For a format that has no columns."""
        unused = self.columns.keys() - {"weight"}
        return [f"of `columns`, only `weight` applies to {file}"] if unused else []

    @property
    def to_gev(self) -> float:
        return GEV_PER_UNIT[self.units or "GeV"]

    @property
    def selected_names(self) -> list[str]:
        return [] if self.select is None else sorted(self.select.names)
