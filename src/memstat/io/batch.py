"""What every reader yields: consecutive events with all their leptons, before any selection."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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
    """m leptons, any number per event."""

    #: (m,): the row of each one's event in the batch.
    rows: Integers
    #: (m, 3), in GeV.
    momenta: Floats
    #: (m,): ±1, or 0 if unknown.
    charges: Floats
    #: (m,): 11, 13, or 0 if unknown.
    flavours: Floats
    #: (m,) each: per-lepton columns that `select` reads.
    columns: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    span: Span
    leptons: Candidates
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
