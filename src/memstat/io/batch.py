"""What every reader yields: consecutive events with all their objects, before any selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memstat.errors import DataError
from memstat.events.dataset import place
from memstat.support.types import Floats, Integers, Mask

#: Events per batch of a binary format: large enough for numpy, small beside the kept columns.
BATCH_EVENTS = 50_000


class NoEventsError(DataError):
    """A whole file without events, which is no error among others that have some."""


@dataclass(eq=False)
class Run:
    """One run of a generator. Its weights have an arbitrary scale."""

    #: In pb, with its error. A reader may know them only after the last batch.
    cross_section: float | None = None
    error: float = 0.0


@dataclass(frozen=True)
class Span:
    """The place of consecutive events in their source."""

    source: str
    first: int
    size: int
    lines: "Integers | None" = None

    def where(self, row: int) -> str:
        return place(self.source, self.first + row, 0 if self.lines is None else self.lines[row])

    def refuse(self, bad: Mask, cause: str, values: Floats, rows: "Integers | None" = None) -> None:
        """Raise for the first bad entry. `cause` shows its value at {}; `rows` give its event."""
        if bad.any():
            entry = int(np.argmax(bad))
            shown = ", ".join(f"{value:.6g}" for value in np.atleast_1d(values[entry]))
            row = entry if rows is None else int(rows[entry])
            raise DataError(f"{self.where(row)}: {cause.replace('{}', shown)}")


@dataclass(frozen=True)
class Candidates:
    """m objects of one kind, any number per event."""

    #: (m,): the row of each one's event in the batch.
    rows: Integers
    #: (m, 3), in GeV.
    momenta: Floats
    #: (m,): ±1, or 0 if unknown.
    charges: Floats
    #: (m,): 11 or 13, or 5 for a tagged jet; or else 0.
    flavours: Floats
    #: (m,) each: the objects' own columns that `select` reads.
    columns: Mapping[str, Floats] = field(default_factory=dict)
    #: (m,): as `Events.true_jet_pt`.
    true_pt: "Floats | None" = None

    @staticmethod
    def concatenate(parts: Sequence["Candidates"]) -> "Candidates":
        def joined(name: str) -> Any:
            columns = [getattr(part, name) for part in parts]
            return None if columns[0] is None else np.concatenate(columns)

        if not parts[1:]:
            return parts[0]
        own = {n: np.concatenate([part.columns[n] for part in parts]) for n in parts[0].columns}
        names = "rows", "momenta", "charges", "flavours", "true_pt"
        return Candidates(columns=own, **{name: joined(name) for name in names})


@dataclass(frozen=True)
class Batch:
    span: Span
    #: For each kind of `ReadRequest.needs`.
    objects: Mapping[str, Candidates]
    met: "Floats | None" = None
    weights: "Floats | None" = None
    #: Per-event columns that `select` may read.
    columns: Mapping[str, Floats] = field(default_factory=dict)
    #: Set if the weights are a generator's, and so have to be normalised.
    run: Run | None = None
    notes: tuple[str, ...] = ()
    #: Where the weights stand, if neither the user nor the format said so.
    guessed_weight: str | None = None
    #: As in `Events`.
    true_leptons: "Floats | None" = None
    true_met: "Floats | None" = None
    #: Those names in `select` that stand for a momentum or a mass.
    kinematic: frozenset[str] = frozenset()
    #: Within this ΔR of a chosen object, a jet or photon is that object, listed again.
    overlap: float = 0.0
