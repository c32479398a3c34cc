"""The density of a true lepton: the matrix element, summed over the nodes."""

import math
from typing import NamedTuple

import numpy as np

from memstat.numerics.compiled import kernel
from memstat.physics.pdf.luminosity import Luminosity, look_up
from memstat.physics.point import Point
from memstat.physics.single.amplitude import Amplitude, FromMomenta, Resonant, SpinSum, numerator
from memstat.physics.single.nodes import (
    BACKWARD,
    FORWARD,
    MEASURE,
    X1,
    X2,
    S,
    Setting,
    T,
    place_nodes,
)
from memstat.physics.single.peaks import Peak
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

#: Events whose nodes stay in the cache, and enough to repay a call of Python.
_BATCH = 336
#: A factor on the step: the shares of several peaks bend between them.
_BESIDE_OTHERS = 0.6


class TrueLeptons(NamedTuple):
    """True leptons, with the recoil's square and its component along each lepton."""

    pt: Floats
    exp_eta: Floats
    recoil_along: Floats
    recoil_sq: Floats

    def take(self, rows: slice | Integers) -> "TrueLeptons":
        return TrueLeptons(*(column[rows] for column in self))


def step_for(accuracy: float) -> float:
    return math.pi**2 / math.log(20 / accuracy)


def true_densities(
    luminosity: Luminosity,
    amplitude: Amplitude,
    point: Point,
    peak: Peak,
    leptons: TrueLeptons,
    step: float,
) -> Floats:
    """The peak's share of dσ/(dpT dη dφ) in pb/GeV."""
    mass, invisible_sq = float(peak.masses.parent_mass), float(point.invisible_mass) ** 2
    step *= _BESIDE_OTHERS if peak.others else 1
    sqrt_s = float(luminosity.collider.sqrt_s)
    setting = sqrt_s, mass**2, mass * peak.masses.width, invisible_sq, step
    table, *further = (part.table for part in luminosity.parts)
    densities = np.empty(len(leptons.pt))
    is_resonant = isinstance(amplitude, Resonant)
    if isinstance(amplitude, Resonant):
        spin_sum = SpinSum(*map(float, amplitude.spin_sum(point, amplitude.charge)))

    def work(start: int, stop: int) -> None:
        for first in range(start, stop, _BATCH):
            rows = slice(first, min(first + _BATCH, stop))
            starts, padded = place_nodes(setting, *leptons.take(rows))
            look_up(table, *(padded[row, : starts[-1]] for row in (X1, X2, FORWARD, BACKWARD)))
            if is_resonant:
                _sum_by_event(_resonant(padded, setting, spin_sum), starts, densities[rows])
                continue
            nodes = padded[:, : starts[-1]]
            if isinstance(amplitude, FromMomenta):  # a user's function sees only what can happen
                used = np.flatnonzero(nodes[FORWARD] + nodes[BACKWARD] > 0)
                starts, nodes = np.searchsorted(used, starts), nodes.take(used, axis=1)
            squares = amplitude.squares(point, nodes[S], nodes[T])
            terms = nodes[FORWARD] * squares[0, 0] + nodes[BACKWARD] * squares[0, 1]
            for other, (ahead, behind) in zip(further, squares[1:], strict=True):
                look_up(other, nodes[X1], nodes[X2], nodes[FORWARD], nodes[BACKWARD])
                terms += nodes[FORWARD] * ahead + nodes[BACKWARD] * behind
            terms *= nodes[MEASURE] * peak.share(nodes[S]) / nodes[S] ** 2
            _sum_by_event(terms, starts, densities[rows])

    # A user's function may not be safe in threads.
    serial = isinstance(amplitude, FromMomenta)
    in_blocks(work, len(densities), smallest=len(densities) + 1 if serial else 2000)
    return densities


@kernel
def _sum_by_event(terms: Floats, starts: Integers, sums: Floats) -> None:
    for n in range(len(starts) - 1):
        total = 0.0
        for k in range(starts[n], starts[n + 1]):
            total += terms[k]
        sums[n] = total


@kernel
def _resonant(nodes: Floats, setting: Setting, spin_sum: SpinSum) -> Floats:
    _, parent_sq, mass_width, invisible_sq, _ = setting
    terms: Floats = nodes[MEASURE]
    for k in range(len(terms)):
        s, t = nodes[S, k], nodes[T, k]
        ahead = nodes[FORWARD, k] * numerator(spin_sum, invisible_sq, s, t)
        behind = nodes[BACKWARD, k] * numerator(spin_sum, invisible_sq, s, s - invisible_sq - t)
        terms[k] *= (ahead + behind) / (((s - parent_sq) ** 2 + mass_width**2) * s * s)
    return terms
