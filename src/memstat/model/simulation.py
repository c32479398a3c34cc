"""Pseudo-data of a channel."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from memstat.errors import UsageError
from memstat.events.table import Events
from memstat.io.writing import check_event_output, write_events
from memstat.model.channel import EventChannel
from memstat.model.showers import Mapper, shower_channel
from memstat.physics.final_state import FinalState
from memstat.physics.record import Record
from memstat.samples.mixture import MOST_EVENTS
from memstat.support.types import Floats, Values


@dataclass(frozen=True, eq=False)
class Simulation:
    """Unweighted events inside the cuts, as the detector measures them. `load` takes it as data."""

    _events: Events = field(repr=False)
    _objects: FinalState
    _record: Callable[[], Record | None] = field(repr=False)
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._events)

    @property
    def leptons(self) -> Floats:
        """Shape (events, leptons, 3): px, py, pz in GeV of the leptons, positive ones first."""
        return self._events.leptons

    @property
    def b_jets(self) -> Floats:
        """Shape (events, b jets, 3), the hardest first."""
        return self._events.visible["b_jet"]

    @property
    def jets(self) -> Floats:
        """The same for the other jets."""
        return self._events.visible["jet"]

    @property
    def photons(self) -> Floats:
        """The same for photons."""
        return self._events.visible["photon"]

    @property
    def met(self) -> Floats | None:
        """Shape (events, 2): the missing transverse momentum in GeV."""
        return self._events.met

    def write(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write CSV, LHE, ROOT or Parquet by the file's ending, or CSV to a text stream."""
        if not isinstance(path, str | os.PathLike):
            write_events(path, self._events, self._objects)
            return
        check_event_output(path := Path(path))
        record = self._record() if ".lhe" in "".join(path.suffixes[-2:]).lower() else None
        write_events(path, self._events, self._objects, record)


def _check_count(source: EventChannel, events: int | None) -> None:
    if events is None and not source.mixture.extended:
        raise UsageError(f"channel {source.name!r} predicts no yield, so give the number of events")
    if events is not None and not 0 < events <= MOST_EVENTS:
        raise UsageError(f"the number of events must be from 1 to {MOST_EVENTS:,}, not {events}")


def simulate_channel(
    source: EventChannel, values: Values, events: int | None, *, truth: bool
) -> Simulation:
    _check_count(source, events)
    mixture = source.mixture
    generated = mixture.generate(values, source.rng(), events)
    if not truth:
        generated = generated.as_measured()
    # The truth is large and seldom wanted, so it is generated again from the same seed.
    return Simulation(
        generated, source.channel.objects, lambda: mixture.record(values, source.rng(), events)
    )


def simulate_showered(
    source: EventChannel, values: Values, events: int | None, mapper: Mapper
) -> Simulation:
    _check_count(source, events)
    generated, notes = shower_channel(source, values, events, mapper)
    return Simulation(generated, source.channel.objects, lambda: None, tuple(dict.fromkeys(notes)))
