"""The integral over the system's rapidity of the luminosity times the chance to keep both leptons.

The edges of the detector's cells in |η| are limits of that integral.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import asinh, exp, log
from memstat.physics.four_vectors import boost_across_beam
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.nodes import BACKWARD, FORWARD, LANES, MEASURE, load
from memstat.physics.pdf.luminosity import Luminosity
from memstat.support.types import Floats, Integers

#: The grids of ln(x / (1 − x)), with x = √(ŝ/s), and of Y / Y_max.
_LOGIT, _MASS_CELLS, _RAPIDITY_CELLS = (-12.0, 5.0), 1024, 128


class RapidityTable(NamedTuple):
    """The luminosity with the quark along +z, plus the mirror image of the other one."""

    #: ln ∫ dY, by mass: the cubic of each cell, from its highest power down.
    log_total: Floats
    #: The share of that integral below each rapidity, by mass.
    below: Floats


class EtaIntervals(NamedTuple):
    #: In signed η, from −∞ to +∞.
    edges: Floats
    #: The |η| cell of each interval between them; −1 outside the cuts.
    cells: Integers

    @classmethod
    def of(cls, cell_edges: Floats) -> "EtaIntervals":
        signed = np.unique([-np.inf, *-cell_edges, *cell_edges, np.inf])
        signed = signed[signed != 0]
        inner = np.maximum(signed[:-1], -signed[1:]).clip(0)
        cells = np.searchsorted(cell_edges, inner, side="right") - 1
        return cls(signed, np.where(cells < len(cell_edges) - 1, cells, -1))


@lru_cache(maxsize=32)
def rapidity_table(luminosity: Luminosity, *, symmetric: bool) -> RapidityTable:
    """`symmetric` says that |M|² does not tell the quark from the antiquark."""
    x = 1 / (1 + np.exp(-np.linspace(*_LOGIT, _MASS_CELLS + 1)))[:, None]
    boost = x ** -np.linspace(-1, 1, 2 * _RAPIDITY_CELLS + 1)
    forward, backward = luminosity(x * boost, x / boost)
    values = forward + backward[:, ::-1] + 1e-100
    if symmetric:
        values = (values + values[:, ::-1]) / 2
    simpson = values[:, :-1:2] + 4 * values[:, 1::2] + values[:, 2::2]
    running = np.cumsum(np.pad(simpson, ((0, 0), (1, 0))), axis=1)
    total = running[:, -1] * -np.log(x[:, 0]) / (3 * _RAPIDITY_CELLS)
    return RapidityTable(_cubics(np.log(total)), running / running[:, -1:])


def _cubics(values: Floats) -> Floats:
    """A B-spline close to the values. Kinks would show in the curvature of a likelihood."""
    padded = np.pad(values, 2, mode="reflect", reflect_type="odd")
    knots = padded[1:-1] - np.diff(padded, 2) / 6
    a, b, c, d = knots[:-3], knots[1:-2], knots[2:-1], knots[3:]
    return np.stack([d - a + 3 * (b - c), 3 * (a + c) - 6 * b, 3 * (c - a), a + 4 * b + c], 1) / 6


@inlined
def _place(value: float, limits: tuple[float, float], cells: int) -> float:
    place = (value - limits[0]) * (cells / (limits[1] - limits[0]))
    place = place if place > 0 else 0.0
    return place if place < cells - 1e-9 else cells - 1e-9


@inlined
def _between_rows(table: Floats, place: float, column: int | np.uint64) -> float:
    row = np.uint64(place)
    low: float = table[row, column]
    high: float = table[row + np.uint64(1), column]
    return low + (place - float(row)) * (high - low)


@kernel
def integrate_rapidity(nodes: Floats, sqrt_s: float, log_total: Floats) -> Floats:
    """Weight nodes at rest with ∫ dY Σ x₁f x₂f. Returns their places in the table."""
    places, logs = np.empty((len(nodes), LANES)), np.empty(LANES)
    for b in range(len(nodes)):
        block = nodes[b]
        for n in range(LANES):
            x = min(layout.system(block, n)[0] / sqrt_s, 1 - 1e-9)
            places[b, n] = _place(log(x / (1 - x)), _LOGIT, _MASS_CELLS)
        for n in range(LANES):
            row = np.uint64(places[b, n])
            t, value = places[b, n] - float(row), 0.0
            for power in range(4):
                value = value * t + log_total[row, power]
            logs[n] = value
        for n in range(LANES):
            block[FORWARD * LANES + n] = block[MEASURE * LANES + n] * exp(max(logs[n], -128.0))
            block[BACKWARD * LANES + n] = 0.0
    return places


@inlined
def _share_below(below: Floats, mass_place: float, relative_rapidity: float) -> float:
    place = _place(relative_rapidity, (-1.0, 1.0), _RAPIDITY_CELLS)
    column = np.uint64(place)
    low = _between_rows(below, mass_place, column)
    high = _between_rows(below, mass_place, column + np.uint64(1))
    return low + (place - float(column)) * (high - low)


@kernel
def boosted_leptons(nodes: Floats, recoil: float) -> Floats:
    """The leptons (n, 2, 3) of nodes at rest, once the system has this recoil along x."""
    leptons = np.empty((len(nodes) * LANES, 2, 3))
    for b in range(len(nodes)):
        block = nodes[b]
        for n in range(LANES):
            u = recoil / layout.system(block, n)[0]
            for side in range(2):
                lepton = load(block, side * layout.LEPTON_MINUS, n)
                lepton = boost_across_beam(lepton, u, 0.0, math.sqrt(1 + u * u))
                row = leptons[b * LANES + n, side]
                row[0], row[1], row[2] = lepton[1:]
    return leptons


@kernel
def over_rapidity(
    nodes: Floats,
    places: Floats,
    leptons: Floats,
    sqrt_s: float,
    below: Floats,
    intervals: EtaIntervals,
    chances: Floats,
) -> Floats:
    """After `integrate_rapidity`: the mean product of both leptons' chances, which are given by
    (node, lepton, |η| cell)."""
    edges, cells = intervals
    etas, found = np.empty(3 * LANES), np.zeros(len(leptons))
    for b in range(len(nodes)):
        block = nodes[b]
        for n in range(LANES):
            for side in range(2):
                x, y, z = leptons[b * LANES + n, side]
                etas[side * LANES + n] = asinh(z / (math.sqrt(x * x + y * y) + 1e-9))
            etas[2 * LANES + n] = 1 / max(log(sqrt_s / layout.system(block, n)[0]), 1e-9)
        for n in range(LANES):
            # Walk up in rapidity, from one lepton's crossing of an edge to the next.
            node, first, second, passed = b * LANES + n, 0, 0, 0.0
            for step in range(2 * len(edges) - 3):
                end1, end2 = edges[first + 1] - etas[n], edges[second + 1] - etas[LANES + n]
                end, share = min(end1, end2) * etas[2 * LANES + n], 1.0
                if step < 2 * len(edges) - 4:
                    share = _share_below(below, places[b, n], end)
                if cells[first] >= 0 and cells[second] >= 0:
                    both = chances[node, 0, cells[first]] * chances[node, 1, cells[second]]
                    found[node] += (share - passed) * both
                passed = share
                first, second = first + (end1 < end2), second + (end1 >= end2)
    return found
