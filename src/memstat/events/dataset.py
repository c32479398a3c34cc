"""Events with the account of where they came from and what was left out."""

from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from memstat.events.table import Events
from memstat.support.types import Integers


def place(source: str, event: int, line: int = 0) -> str:
    """How messages point at an event. Events count from 0 and lines from 1."""
    return f"{source}, event {event}" + (f" (line {line})" if line else "")


@dataclass(frozen=True)
class CutFlow:
    """Each event read is counted once, under the first reason that applies."""

    read: int = 0
    lacking_leptons: int = 0
    other_charge: int = 0
    lacking_photons: int = 0
    lacking_jets: int = 0
    lacking_b_tags: int = 0
    failing_select: int = 0
    failing_cuts: int = 0
    used: int = 0

    def __add__(self, other: "CutFlow") -> "CutFlow":
        return CutFlow(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __str__(self) -> str:
        objects = "photons", "jets", "b tags"
        counts = self.lacking_photons, self.lacking_jets, self.lacking_b_tags
        lacking = [f"{n} lacking {name}, " for name, n in zip(objects, counts, strict=True) if n]
        return (
            f"{self.read} read, {self.lacking_leptons} lacking the leptons, "
            f"{self.other_charge} of the other charge, {''.join(lacking)}"
            f"{self.failing_select} failing `select`, "
            f"{self.failing_cuts} failing the cuts, {self.used} used"
        )


@dataclass(frozen=True, eq=False)
class Dataset:
    events: Events
    cut_flow: CutFlow
    #: Warnings for the user.
    notes: tuple[str, ...] = ()
    #: The files that were opened.
    files: tuple[Path, ...] = ()
    #: In pb, before any selection, if the files state one and agree on it.
    cross_section: float | None = None
    #: The number of the first event of each file.
    starts: tuple[int, ...] = ()
    #: The line of each of `events` in its file; 0 where the format has no lines.
    lines: "Integers | None" = None

    def where(self, number: int) -> str:
        """The file, event and line of one of `events.numbers`."""
        if not self.files:
            return f"event {number}"
        file = int(np.searchsorted(self.starts, number, side="right")) - 1
        rows = np.flatnonzero(self.events.numbers == number)
        line = int(self.lines[rows[0]]) if self.lines is not None and len(rows) else 0
        return place(str(self.files[file]), number - self.starts[file], line)
