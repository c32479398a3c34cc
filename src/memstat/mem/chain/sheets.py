"""Sums of one channel's integrand over the lattices of many sheets.

A *sheet* is one event, with one assignment of its objects to the process's particles, and one
choice of the channel's signs. It has a map of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from memstat.mem.chain import lattice
from memstat.mem.chain.density import OBJECT_COLUMNS, Density, DensityLayout, density_of
from memstat.mem.chain.variables import (
    COUNT,
    GUESSES,
    LOGISTIC,
    MAP,
    OBJECTS,
    PLACE,
    RHO,
    ROOT,
    SIGNS,
    WEIGHT,
)
from memstat.numerics.compiled import kernel
from memstat.numerics.program import LANES
from memstat.physics.chain.integrand import Inputs
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

#: Points are summed in batches of about this size, which bounds the memory.
_BATCH = 1 << 15
#: Below this share of a typical weight, the chance to keep a point goes as the weight's root.
_FLATTER = 0.1


class Runs(NamedTuple):
    """One lattice each."""

    table: Floats
    sizes: Integers
    #: If only some of the points are summed: their count in each run, and their rows.
    kept: tuple[Integers, Floats] | None = None


@dataclass(eq=False)
class Sheets:
    layout: DensityLayout
    number: int
    #: A row for each, event after event.
    table: Floats
    keys: Integers
    per_event: int

    @classmethod
    def of(
        cls,
        layout: DensityLayout,
        number: int,
        keys: Integers,
        assignments: Integers,
        guess_size: int,
    ) -> "Sheets":
        """For events with these keys. An assignment gives each place an object."""
        variables = density_of(layout, number).variables
        events = np.arange(len(keys))[:, None, None]
        signs = np.array(list(product((1.0, -1.0), repeat=variables.signs)))
        spreads = [axis.spread * axis.margin / LOGISTIC for axis in variables.axes if axis.spread]
        first_map = _packed(np.zeros(len(spreads)), np.diag(spreads))
        table = np.zeros((len(keys), len(assignments), len(signs), MAP + len(first_map)))
        table[..., GUESSES], table[..., MAP:] = events * guess_size, first_map
        table[..., SIGNS : SIGNS + variables.signs] = signs
        objects = (events * assignments.shape[1] + assignments) * OBJECT_COLUMNS
        table[..., OBJECTS : OBJECTS + assignments.shape[1]] = objects[:, :, None]
        per_event = len(assignments) * len(signs)
        own = lattice.subkeys(keys, number * 4096 + np.arange(per_event))
        return cls(layout, number, table.reshape(-1, table.shape[-1]), own, per_event)

    @property
    def density(self) -> Density:
        return density_of(self.layout, self.number)

    def of_events(self, events: Integers) -> Integers:
        return (events[:, None] * self.per_event + np.arange(self.per_event)).ravel()

    def maps(self, sheets: Integers) -> tuple[Floats, Floats, Floats]:
        """Their centres, matrices and ρ."""
        count = len(self.density.variables.offsets)
        both = np.zeros((len(sheets), count, count + 1))
        both[:, np.tri(count, count + 1, 1, dtype=bool)] = self.table[sheets, MAP:]
        return both[..., 0], both[..., 1:], self.table[sheets, RHO:OBJECTS]

    def set_maps(self, sheets: Integers, centres: Floats, matrices: Floats, rho: Floats) -> None:
        self.table[sheets, MAP:] = _packed(centres, matrices)
        self.table[sheets, RHO:OBJECTS] = rho

    def runs(self, sheets: Integers, sizes: Integers, streams: Integers | int) -> Runs:
        importances = tuple(axis.importance for axis in self.density.variables.axes)
        table = np.empty((len(sheets), 1 + 2 * len(importances)))
        table[:, 0] = sheets * self.table.shape[1]
        table[:, 1::2] = lattice.steps(sizes, importances)
        table[:, 2::2] = lattice.shifts(self.keys[sheets], streams, len(importances))
        return Runs(table, sizes)

    def sieved(self, runs: Runs, inputs: Inputs, counts: Floats) -> Runs:
        """With about so many points of each run, picked by their weight in the channel's outline.

        They keep their variables as the parameters move, and so serve around these inputs.
        """
        if (outline := self.density.outline) is None:
            return runs
        found = self._each_batch(
            runs,
            inputs,
            lambda own, part: _sieve(outline(*own[1:])[0], runs.sizes[part], counts[part]),
        )
        sizes, rows = (np.concatenate(own, axis=-1) for own in zip(*found, strict=True))
        return runs._replace(kept=(sizes, rows))

    def integrals(self, runs: Runs, inputs: Inputs) -> Floats:
        def summed(batch: Inputs) -> Floats:
            assert batch.sizes is not None
            values = self.density.integrand.values(batch)
            return np.add.reduceat(values, np.cumsum(batch.sizes) - batch.sizes)[None]

        return np.asarray(self._in_batches(runs, inputs, summed)[0] / runs.sizes)

    def expanded(self, runs: Runs, inputs: Inputs) -> dict[str | None, Floats]:
        """The integrals, under None, and their derivatives."""
        integrand = self.density.integrand
        found = self._in_batches(
            runs, inputs, lambda own: np.array([*integrand.expanded(own).values()])
        )
        return dict(zip(integrand.derivatives, found / runs.sizes, strict=True))

    def moments(self, runs: Runs, inputs: Inputs) -> Floats:
        """The sums of `Density.moments`."""

        def summed(batch: Inputs) -> Floats:
            rows: Any = batch.rows
            if outline := self.density.outline:
                assert batch.sizes is not None
                starts = np.repeat(np.cumsum(batch.sizes) - batch.sizes, batch.sizes)
                rows = np.array([outline(*batch[1:])[0], np.arange(len(starts)) - starts])
            elif rows is None:
                rows = self.density.integrand.values(batch)[None]
            else:
                rows[WEIGHT] = self.density.integrand.values(batch)
            return self.density.moments(batch.numbers, rows, batch.tables, batch.sizes)

        return self._in_batches(runs, inputs, summed)

    def _in_batches(self, runs: Runs, inputs: Inputs, task: Callable[[Inputs], Floats]) -> Floats:
        """(outputs, runs)."""
        return np.concatenate(self._each_batch(runs, inputs, lambda own, _: task(own)), axis=1)

    def _each_batch(
        self, runs: Runs, inputs: Inputs, task: Callable[[Inputs, slice], Any]
    ) -> list[Any]:
        numbers, solver = {**inputs.numbers, "layout run": runs.table.shape[1]}, self.density.roots
        counts, kept = runs.kept or (runs.sizes, None)
        ends = np.concatenate([[0], np.cumsum(counts)])
        starts = np.flatnonzero(np.diff(ends[:-1] // _BATCH)) + 1
        parts = [slice(*own) for own in pairwise([0, *starts.tolist(), len(counts)])]
        found = [None] * len(parts)

        def work(start: int, stop: int) -> None:
            for k, part in enumerate(parts[start:stop], start):
                tables = {**inputs.tables, "sheets": self.table, "runs": runs.table[part]}
                sizes, rows = counts[part], None
                if solver:
                    sizes, rows = _listed(solver(numbers, None, tables, sizes), sizes)
                elif kept is not None:
                    rows = kept[:, ends[part.start] : ends[part.stop]]
                found[k] = task(Inputs(inputs.point, numbers, rows, tables, sizes), part)

        in_blocks(work, len(parts), smallest=1)
        return found


def _packed(centres: Floats, matrices: Floats) -> Floats:
    count = centres.shape[-1]
    both = np.concatenate([centres[..., None], matrices], axis=-1)
    return both[..., np.tri(count, count + 1, 1, dtype=bool)]


@kernel
def _listed(roots: Floats, sizes: Integers) -> tuple[Integers, Floats]:
    """A point for each root that exists, with the runs filled up by some that do not."""
    rows = np.empty((ROOT + 1, roots.size + LANES * len(sizes)))
    counts, start, end = np.empty_like(sizes), 0, 0
    for run in range(len(sizes)):
        first = end
        for place in range(sizes[run]):
            for root in roots[:, start + place]:
                rows[PLACE, end], rows[ROOT, end] = place, root
                end += abs(root) < np.inf
        while end == first or (end - first) % LANES:
            rows[PLACE, end], rows[ROOT, end] = 0, np.nan
            end += 1
        counts[run], start = end - first, start + sizes[run]
    return counts, rows[:, :end]


@kernel
def _sieve(weights: Floats, sizes: Integers, counts: Floats) -> tuple[Integers, Floats]:
    """Systematic sampling in each run. Its chances are flatter than the weights, since the points
    are to serve at other parameters too."""
    rows = np.zeros((COUNT + 1, int(counts.sum()) + (LANES + 1) * len(sizes)))
    kept, start, end = np.empty_like(sizes), 0, 0
    for run in range(len(sizes)):
        own, first = weights[start : start + sizes[run]], end
        level = (own * own).sum() / (own.sum() + 1e-300) * _FLATTER + 1e-300
        chances = np.sqrt(own * (own + level))
        chances *= counts[run] / (chances.sum() + 1e-300)
        running = 0.5
        for place in range(sizes[run]):
            chance = min(chances[place], 1.0)
            running += chance
            if running >= 1:
                rows[PLACE, end], rows[COUNT, end] = place, 1 / chance
                running, end = running - 1, end + 1
        end += (first - end) % LANES if end > first else LANES
        kept[run], start = end - first, start + sizes[run]
    return kept, rows[:, :end]
