"""The density of a true lepton: the matrix element, summed over the nodes."""

import math
from typing import NamedTuple

import numpy as np

from memstat.numerics.compiled import kernel
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.single.amplitude import Amplitude, Resonant, SpinSum, numerator
from memstat.physics.single.nodes import BACKWARD, FORWARD, MEASURE, S, Setting, T, place_nodes
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

#: Events whose nodes stay in the cache, and enough to repay a call of Python.
_COMPILED_BATCH = 32
_PYTHON_BATCH = 512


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
    luminosity: Luminosity, amplitude: Amplitude, point: Point, leptons: TrueLeptons, step: float
) -> Floats:
    """dσ/(dpT dη dφ) in pb/GeV."""
    mass, invisible_sq = float(point.parent_mass), float(point.invisible_mass) ** 2
    setting = (float(luminosity.collider.sqrt_s), mass**2, mass * point.width, invisible_sq, step)
    table, densities = luminosity.table, np.empty(len(leptons.pt))
    if isinstance(amplitude, Resonant):
        spin_sum = np.array(amplitude.spin_sum(point, amplitude.charge), dtype=float)

        def work(start: int, stop: int) -> None:
            rows = slice(start, stop)
            _sum_resonant(table, setting, spin_sum, densities[rows], *leptons.take(rows))

        in_blocks(work, len(densities), smallest=400)
        return densities
    for start in range(0, len(densities), _PYTHON_BATCH):
        rows = slice(start, start + _PYTHON_BATCH)
        starts, nodes = place_nodes(table, setting, *leptons.take(rows))
        used = np.flatnonzero(nodes[FORWARD, : starts[-1]] + nodes[BACKWARD, : starts[-1]] > 0)
        s, t, forward, backward = (nodes[row, used] for row in (S, T, FORWARD, BACKWARD))
        terms = forward * amplitude(point, s, t) + backward * amplitude(
            point, s, s - invisible_sq - t
        )
        owners = np.searchsorted(starts, used, side="right") - 1
        densities[rows] = np.bincount(owners, terms * nodes[MEASURE, used] / s**2, len(starts) - 1)
    return densities


@kernel
def _sum_resonant(
    table: Floats,
    setting: Setting,
    coefficients: Floats,
    densities: Floats,
    pt: Floats,
    exp_eta: Floats,
    along: Floats,
    recoil_sq: Floats,
) -> None:
    _, parent_sq, mass_width, invisible_sq, _ = setting
    spin_sum = SpinSum(coefficients[0], coefficients[1], coefficients[2])
    for first in range(0, len(pt), _COMPILED_BATCH):
        rows = slice(first, first + _COMPILED_BATCH)
        starts, nodes = place_nodes(
            table, setting, pt[rows], exp_eta[rows], along[rows], recoil_sq[rows]
        )
        terms = np.empty(starts[-1])
        for k in range(starts[-1]):
            s, t = nodes[S, k], nodes[T, k]
            terms[k] = (
                nodes[MEASURE, k]
                * (
                    nodes[FORWARD, k] * numerator(spin_sum, invisible_sq, s, t)
                    + nodes[BACKWARD, k]
                    * numerator(spin_sum, invisible_sq, s, s - invisible_sq - t)
                )
                / (((s - parent_sq) ** 2 + mass_width**2) * s * s)
            )
        for n in range(len(starts) - 1):
            total = 0.0
            for k in range(starts[n], starts[n + 1]):
                total += terms[k]
            densities[first + n] = total
