"""Sums of the integrand over lattices, each mapped onto one sheet of one event.

The map is about x = centre + matrix · logit(u). Its tails are heavier than the integrand's, so the
sums stay sound when the parameters move.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from memstat.detector import Detector
from memstat.detector.recoil_prior import RecoilPrior
from memstat.mem.pair import lattice
from memstat.mem.pair.density import (
    ALONG,
    JACOBIAN,
    PULL_1,
    SHEETS,
    VARIABLES,
    Setting,
    directions,
    fill_nodes,
    responses,
)
from memstat.mem.pair.lattice import AXES
from memstat.mem.pair.radiation import Guesses, tilted
from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import log
from memstat.physics.pair.amplitude import (
    batch_blocks,
    resonances,
    weigh,
    with_token_width,
)
from memstat.physics.pair.nodes import BACKWARD, FORWARD, LANES, empty_nodes
from memstat.physics.pair.reaction import PairReaction
from memstat.physics.point import Point
from memstat.support.recent import Recent
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

#: Lengthens the tails in ACROSS and ALONG, where off-shell parents make faint, distant lobes.
_CUBIC = 0.012
_LANE_NUMBERS = np.arange(float(LANES))

#: What `fill_nodes` takes of the events.
Tables = tuple[Floats, Floats, Floats]


class Lattices(NamedTuple):
    """A list of sums to take. Sheets are numbered through all events."""

    sheets: Integers
    sizes: Integers
    steps: Floats
    shifts: Floats
    #: The first block of each lattice, and the end of the last.
    starts: Integers


@dataclass(eq=False)
class Sampler:
    reaction: PairReaction
    #: Says which peaks in ŝ have sheets, and how far the parents' tails are sampled.
    tuning: Point
    events: Guesses
    #: The prior of the true recoil for a detector, if it takes one.
    prior: Callable[[Detector], RecoilPrior | None]
    #: What an event's shifts derive from.
    keys: Integers
    #: Per sheet. The matrices are lower triangular.
    centres: Floats
    matrices: Floats
    _tables: Recent[Tables] = field(default_factory=lambda: Recent(2))

    @property
    def sheets(self) -> int:
        """Of each event."""
        return len(self.centres) // len(self.keys) if len(self.keys) else SHEETS

    def sheets_of(self, events: Integers) -> Integers:
        return (self.sheets * events[:, None] + np.arange(self.sheets)).ravel()

    def part(self, start: int, stop: int) -> "Sampler":
        """A view of some of the events."""
        events, sheets = slice(start, stop), slice(self.sheets * start, self.sheets * stop)
        maps = self.centres[sheets], self.matrices[sheets]
        own = self.events.take(events)
        return Sampler(self.reaction, self.tuning, own, self.prior, self.keys[events], *maps)

    def tables(self, detector: Detector) -> Tables:
        def made() -> Tables:
            leptons, guessed = (
                self.events.leptons,
                self.events.table(detector, self.prior(detector)),
            )
            return directions(leptons), responses(leptons, detector), guessed

        return self._tables.get(detector, made)

    def lattices(self, sheets: Integers, sizes: Integers, stream: int) -> Lattices:
        """Different streams give independent estimates."""
        shifts = lattice.shifts(
            self.keys[sheets // self.sheets], self.sheets * stream + sheets % self.sheets
        )
        starts = np.concatenate([[0], np.cumsum(sizes // LANES)])
        return Lattices(sheets, sizes, lattice.steps(sizes), shifts, starts)

    def integrals(
        self, lattices: Lattices, point: Point, detector: Detector, tilt: float = 0.0
    ) -> Floats:
        sums = np.empty(lattices.starts[-1])
        tables = self.tables(detector)
        if tilt and self.prior(detector):
            tables = (*tables[:2], tilted(tables[2], tilt))

        def work(start: int, stop: int) -> None:
            for blocks, _, weights in self.batches(
                lattices, point, detector, tables, range(start, stop)
            ):
                weights.sum(axis=1, out=sums[blocks])

        in_blocks(work, len(sums), smallest=batch_blocks(self.reaction.matrix_element))
        return np.add.reduceat(sums, lattices.starts[:-1])

    def spread(
        self, sheets: Integers, sizes: Integers, streams: range, point: Point, detector: Detector
    ) -> tuple[Floats, Floats]:
        """The mean of one estimate per stream, and the standard deviation of such an estimate."""
        found = [self.integrals(self.lattices(sheets, sizes, s), point, detector) for s in streams]
        return np.mean(found, axis=0), np.std(found, axis=0, ddof=1)

    def batches(
        self, lattices: Lattices, point: Point, detector: Detector, tables: Tables, blocks: range
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """Block numbers, variables, and both directions' weights; valid until the next batch."""
        luminosity, matrix_element = self.reaction.luminosity, self.reaction.matrix_element
        recoils = bool(self.events.recoil.any()) or self.prior(detector) is not None
        sqrt_s, peaks = luminosity.collider.sqrt_s, resonances(matrix_element, point, self.tuning)
        plus, minus = (
            Setting.at(side, detector, sqrt_s, with_token_width(tuned)[0].gamma, recoils=recoils)
            for side, tuned in zip(point.sides, self.tuning.sides, strict=True)
        )
        sides = plus, minus
        point, _ = with_token_width(point)
        axes, size = axes_of(detector), batch_blocks(matrix_element)
        nodes, variables = empty_nodes(size), np.empty((size, VARIABLES * LANES))
        places = np.empty((size, 2), np.int64)
        firsts = np.searchsorted(lattices.starts, np.array(blocks[::size]), side="right") - 1
        for start, first in zip(blocks[::size], firsts.tolist(), strict=True):
            if (left := blocks.stop - start) < size:
                nodes, variables, places = nodes[:left], variables[:left], places[:left]
            _place(variables, places, start, first, lattices, (self.centres, self.matrices), axes)
            fill_nodes(nodes, variables, places, tables, sides, peaks, luminosity.parts[0].table)
            weigh(matrix_element, luminosity, nodes, point)
            weights = nodes[:, FORWARD * LANES : (BACKWARD + 1) * LANES]
            yield slice(start, start + len(nodes)), variables, weights


def axes_of(detector: Detector) -> int:
    return AXES if detector.smears else PULL_1


@inlined
def _logits(logits: Floats, block: Floats, axis: int, shift: float, step: float) -> None:
    cubic = _CUBIC if axis <= ALONG else 0.0
    for n in range(LANES):
        unit = shift + _LANE_NUMBERS[n] * step
        unit = min(max(unit - np.floor(unit), 1e-9), 1 - 1e-9)
        slope = 1 / (unit * (1 - unit))
        logit = log(unit * unit * slope)
        logits[axis * LANES + n] = logit * (1 + cubic * logit**2)
        block[JACOBIAN * LANES + n] *= slope * (1 + 3 * cubic * logit**2)


@kernel
def _place(
    variables: Floats,
    places: Integers,
    start: int,
    own: int,
    lattices: Lattices,
    maps: tuple[Floats, Floats],
    axes: int,
) -> None:
    """The variables and the place of each block from `start` on, which lies in lattice `own`."""
    centres, matrices = maps
    logits = np.zeros(AXES * LANES)
    for b in range(len(variables)):
        if start + b == lattices.starts[own + 1]:
            own += 1
        block, sheet = variables[b], lattices.sheets[own]
        number = start + b - lattices.starts[own]
        # The low digits of a shift are as random as the high ones, and start the guesses' turns.
        places[b, 0], places[b, 1] = sheet, number + int(lattices.shifts[own, 0] * 2**30)
        first = number * LANES
        volume = 1 / lattices.sizes[own]
        for axis in range(axes):
            volume *= matrices[sheet, axis, axis]
        for n in range(LANES):
            block[JACOBIAN * LANES + n] = volume
        for axis in range(axes):
            step = lattices.steps[own, axis]
            _logits(logits, block, axis, lattices.shifts[own, axis] + first * step, step)
        for axis in range(axes):
            row, centre = to_fixed_tuple(matrices[sheet, axis], AXES), centres[sheet, axis]
            for n in range(LANES):
                value = centre
                for other in range(AXES):
                    value += row[other] * logits[other * LANES + n]
                block[axis * LANES + n] = value
