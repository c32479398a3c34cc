"""Batches from one source after another, gathered into a dataset."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from memstat.detector.cuts import OPEN
from memstat.errors import DataError
from memstat.events.dataset import CutFlow, Dataset
from memstat.events.table import TRUTH, Events
from memstat.io.batch import Batch, Run
from memstat.io.choosing import choose
from memstat.io.request import ReadRequest
from memstat.io.selection_bias import COMPARED, selection_notes
from memstat.io.weighting import GuessedWeights, common_cross_section, run_factors, weight_notes
from memstat.physics.kinematics import separations, transverse
from memstat.support.types import Floats, Integers

_MET_KEYS = ("met", "met_px")
#: Chance hardly puts two objects so close in ΔR in so large a share of the events.
_SAME_OBJECT, _SUSPICIOUS = 0.05, 0.1


class Collector:
    """Keeps the used events of each batch, and the counts of the rest."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.cut_flow = CutFlow()
        self._parts: list[tuple[Events, Run | None]] = []
        self._lines: list[Integers] = []
        self._run_weights: dict[Run, list[Floats]] = {}
        self._starts: list[int] = []
        #: Each note with the sources that it applies to, so that 500 files give one line.
        self._notes: dict[str, dict[str, None]] = {}
        self._crowded = 0
        self._deselected: list[Events] = []
        self._deselected_count = 0
        self._kinematic: frozenset[str] = frozenset()

    def add_source(self, batches: Iterable[Batch]) -> None:
        self._starts.append(self.cut_flow.read)
        first, guessed = len(self._parts), GuessedWeights()
        # Broken numbers are reported with their event, not by numpy.
        with np.errstate(all="ignore"):
            for batch in batches:
                guessed.watch(batch)
                self._add(batch)
        if note := guessed.note():
            self._notes.setdefault(note, {})[guessed.source] = None
        # Real data carry the simulation's columns too, filled with 0.
        parts = self._parts[first:]
        unfilled: dict[str, Any] = {
            name: None for name in TRUTH if not any(np.any(getattr(p, name)) for p, _ in parts)
        }
        if guessed.is_filler:
            for _, run in parts:
                self._run_weights.pop(run, None)  # type: ignore[arg-type]
            parts = [(replace(part, weights=None), None) for part, _ in parts]
        self._parts[first:] = [(replace(part, **unfilled), run) for part, run in parts]

    def _add(self, batch: Batch) -> None:
        span = batch.span
        cuts = self.request.cuts
        if (self.request.need_met or cuts.recoil_pt != OPEN) and batch.met is None:
            raise DataError(
                f"{span.source}: the missing momentum is needed, but the input has none. A table "
                "gives it as met_px and met_py, or met and met_phi; `columns` maps other names"
            )
        if batch.weights is not None:
            span.refuse(~np.isfinite(batch.weights), "the weight is {}", batch.weights)
            if batch.run is not None:
                self._run_weights.setdefault(batch.run, []).append(batch.weights.copy())
        notes = list(batch.notes)
        if cuts.read_met and batch.met is None:
            notes.append("it has no missing momentum, so the cuts take that to balance the rest")
        for note in notes:
            self._notes.setdefault(note, {})[span.source] = None
        choice = choose(batch, self.request)
        rows = choice.events.numbers
        self._parts.append((replace(choice.events, index=rows + self.cut_flow.read), batch.run))
        self._lines.append(np.zeros_like(rows) if span.lines is None else span.lines[rows])
        self._crowded += choice.crowded
        if self._deselected_count < COMPARED and len(choice.deselected):
            self._deselected.append(choice.deselected)
        self._deselected_count += len(choice.deselected)
        self._kinematic |= batch.kinematic
        self.cut_flow += choice.cut_flow

    def dataset(self, source: str, files: tuple[Path, ...] = ()) -> Dataset:
        if not self.cut_flow.read:
            raise DataError(f"{source} holds no events")
        runs = {run: np.concatenate(parts) for run, parts in self._run_weights.items()}
        cross_section, notes = common_cross_section({run: len(w) for run, w in runs.items()})
        parts = [part for part, _ in self._parts]
        events = replace(
            Events.concatenate([replace(part.as_measured(), met=None) for part in parts]),
            met=self._met(source, notes),
            weights=self._weights(run_factors(runs, source), notes),
            index=np.concatenate([part.numbers for part in parts]),
            **{name: self._truth(name) for name in TRUTH},
        )
        if (
            events.weights is not None
            and len(events)
            and not events.weights.sum() > 1e-12 * np.abs(events.weights).sum()
        ):
            raise DataError(
                f"{source}: the weights of the {len(events)} events used do not sum to above 0. "
                'If the file has no real weights, set "columns": {"weight": null}'
            )
        notes += weight_notes(events.weights) + self._sample_notes(events)
        told = [f"{listed(list(sources))}: {note}" for note, sources in self._notes.items()]
        told += [f"{source}: {note}" for note in notes]
        starts, lines = tuple(self._starts), np.concatenate(self._lines)
        return Dataset(events, self.cut_flow, tuple(told), files, cross_section, starts, lines)

    def _met(self, source: str, notes: list[str]) -> "Floats | None":
        columns = [part.met for part, _ in self._parts if part.met is not None]
        if not columns:
            return None
        if len(columns) == len(self._parts) and all(np.isfinite(c).all() for c in columns):
            met = np.concatenate(columns)
            if len(met) < 2 or not self.request.columns.keys().isdisjoint(_MET_KEYS) or met.any():
                return met
            filled = "the missing momentum is 0 in every event, as in a column that was not filled"
            if self.request.need_met:
                raise DataError(f"{source}: {filled}, but it is needed")
            notes.append(f"{filled}, so it is not used")
            return None
        notes.append("some events lack the missing momentum, so it is used for none")
        return None

    def _truth(self, name: str) -> Any:
        """NaN for the events of a file that has none, while others do."""
        columns = [(getattr(part, name), len(part)) for part, _ in self._parts]
        shape = next((column.shape[1:] for column, _ in columns if column is not None), None)
        if shape is None:
            return None
        return np.concatenate(
            [np.full((n, *shape), np.nan) if c is None else c for c, n in columns]
        )

    def _weights(self, factors: dict[Run, float] | None, notes: list[str]) -> "Floats | None":
        columns: list[Floats] = []
        for part, run in self._parts:
            if part.weights is None or (run is not None and factors is None):
                columns.append(np.ones(len(part)))
            else:
                columns.append(part.weights * (factors[run] if run and factors else 1.0))
        weights = np.concatenate(columns)
        if np.all(weights == 1):
            return None
        if any(part.weights is None for part, _ in self._parts):
            notes.append("only some files have weights; events of the others have weight 1")
        return weights

    def _sample_notes(self, events: Events) -> list[str]:
        notes, wanted = [], self.request.max_events
        if wanted is not None and self.cut_flow.read < wanted:
            notes.append(f"`max_events` is {wanted}, but there are only {self.cut_flow.read}")
        if self._crowded:
            notes.append(
                f"{self._crowded} of the {len(events)} events used have further leptons inside "
                "the cuts; the hardest of each wanted charge is taken"
            )
        if self._deselected:
            left_out, names = Events.concatenate(self._deselected), self.request.selected_names
            notes += selection_notes(
                events, left_out, self._deselected_count, names, self._kinematic
            )
        if not len(events):
            notes.append(f"no event is left: {self.cut_flow}")
        elif self.request.units == "MeV" and np.median(transverse(events.visible.momenta)) < 1:
            notes.append("read as MeV, most objects have a pT below 1 GeV; check `units`")
        if len(events) and len(self.request.needs) > 1:
            closest = separations(events.visible.momenta[:COMPARED]).min(axis=1)
            if (share := np.mean(closest < _SAME_OBJECT)) > _SUSPICIOUS:
                notes.append(
                    f"in {share:.0%} of the events two objects have the same direction, so jets or "
                    "photons seem to repeat other objects; remove those, or cut on `delta_r`"
                )
        return notes


def listed(sources: list[str]) -> str:
    return sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
