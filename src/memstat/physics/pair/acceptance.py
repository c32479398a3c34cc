"""The integral over the system's rapidity of the luminosity times the chance to keep both leptons.

The edges in |η| are limits of that integral. The edges in pT are smoothed in ln pT by a kernel
whose moments vanish up to the eleventh. Summed against a smooth spectrum, as that of a lepton from
a moving parent is, they act as sharp ones; but no node ever crosses a step.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from memstat.physics.compiled import inlined, kernel
from memstat.physics.detector import Detector
from memstat.physics.luminosity import Luminosity
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.elementary import exp
from memstat.physics.pair.nodes import FORWARD, LANES, X1, X2, load
from memstat.physics.pair.vectors import boost_across_beam, transverse_dot
from memstat.physics.vector_math import asinh, log
from memstat.support.types import Floats

CHANCE = X2

#: The kernel's Fourier transform is e⁻ˣ times so many terms of eˣ, with x = (ω × width)² / 2.
_KERNEL_WIDTH, _KERNEL_TERMS = 0.15, 6
#: An extra resolution that lets the grid follow a step smoothly. The kernel takes it out again.
_BLUR = 0.005
#: The grid of ln(pT / GeV).
_LOG_PT, _PT_CELLS = (-5.0, 11.0), 4095
#: The grids of ln(x / (1 − x)), with x = √(ŝ/s), and of Y / Y_max.
_LOGIT, _MASS_CELLS, _RAPIDITY_CELLS = (-12.0, 5.0), 1024, 128


class RapidityTable(NamedTuple):
    """The luminosity with the quark along +z, plus the mirror image of the other one."""

    #: ln ∫ dY, by mass: the cubic of each cell, from its highest power down.
    log_total: Floats
    #: The share of that integral below each rapidity, by mass.
    below: Floats


class LeptonTable(NamedTuple):
    #: Edges in signed η, from −∞ to +∞.
    eta_edges: Floats
    #: The chance to keep a lepton, by true pT and interval of η.
    chances: Floats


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


@lru_cache(maxsize=8)
def lepton_table(detector: Detector) -> LeptonTable:
    pt = np.exp(np.linspace(*_LOG_PT, _PT_CELLS + 1))
    blurred = replace(detector, constant=math.hypot(detector.constant, _BLUR)).acceptance(pt)
    edges = detector.cells()[1]
    signed = np.unique([-np.inf, *-edges, *edges[edges > 0], np.inf])
    inner = np.maximum(signed[:-1], -signed[1:]).clip(0)
    columns = np.searchsorted(edges, inner, side="right")
    chances = np.pad(blurred, ((0, 0), (1, 1)))[:, columns]
    # An edge with the same chances on both sides would only cost time.
    differs = np.concatenate([[True], (chances[:, 1:] != chances[:, :-1]).any(axis=0)])
    return LeptonTable(np.append(signed[:-1][differs], np.inf), _smoothed(chances[:, differs]))


def _smoothed(chances: Floats) -> Floats:
    step = (_LOG_PT[1] - _LOG_PT[0]) / _PT_CELLS
    squares = (2 * np.pi * np.fft.rfftfreq(2 * len(chances), step)) ** 2 / 2
    series = sum(
        (squares * _KERNEL_WIDTH**2) ** k / math.factorial(k) for k in range(_KERNEL_TERMS)
    )
    response = series * np.exp(squares * (_BLUR**2 - _KERNEL_WIDTH**2))
    mirrored = np.fft.rfft(np.concatenate([chances, chances[::-1]]), axis=0)
    return np.ascontiguousarray(np.fft.irfft(mirrored * response[:, None], axis=0)[: len(chances)])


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
def integrate_rapidity(nodes: Floats, sqrt_s: float, log_total: Floats) -> None:
    """Weight nodes at rest with ∫ dY Σ x₁f x₂f. The row X1 gets their place in the table."""
    for b in range(len(nodes)):
        block = nodes[b]
        for n in range(LANES):
            x = min(layout.system(block, n)[0] / sqrt_s, 1 - 1e-9)
            block[X1 * LANES + n] = _place(log(x / (1 - x)), _LOGIT, _MASS_CELLS)
        for n in range(LANES):
            row = np.uint64(block[X1 * LANES + n])
            t, value = block[X1 * LANES + n] - float(row), 0.0
            for power in range(4):
                value = value * t + log_total[row, power]
            block[X2 * LANES + n] = value
        for n in range(LANES):
            block[FORWARD * LANES + n] *= exp(max(block[X2 * LANES + n], -128.0) / 4) ** 4


@inlined
def _share_below(below: Floats, mass_place: float, relative_rapidity: float) -> float:
    place = _place(relative_rapidity, (-1.0, 1.0), _RAPIDITY_CELLS)
    column = np.uint64(place)
    low = _between_rows(below, mass_place, column)
    high = _between_rows(below, mass_place, column + np.uint64(1))
    return low + (place - float(column)) * (high - low)


@kernel
def keep_leptons(
    nodes: Floats, sqrt_s: float, recoil: float, below: Floats, leptons: LeptonTable
) -> None:
    """After `integrate_rapidity`, put the chance to keep both leptons into the row CHANCE."""
    edges, chances = leptons
    seen = np.empty(5 * LANES)
    for b in range(len(nodes)):
        block = nodes[b]
        for side in range(2):
            for n in range(LANES):
                mass = layout.system(block, n)[0]
                u = recoil / mass
                lepton = load(block, side * layout.LEPTON_MINUS, n)
                lepton = boost_across_beam(lepton, u, 0.0, math.sqrt(1 + u * u))
                pt = math.sqrt(transverse_dot(lepton, lepton)) + 1e-9
                seen[side * LANES + n] = _place(log(pt), _LOG_PT, _PT_CELLS)
                seen[(2 + side) * LANES + n] = asinh(lepton[3] / pt)
        for n in range(LANES):
            seen[4 * LANES + n] = 1 / max(log(sqrt_s / layout.system(block, n)[0]), 1e-9)
        for n in range(LANES):
            # Walk up in rapidity, from one lepton's crossing of an edge to the next.
            first, second, passed, chance = 0, 0, 0.0, 0.0
            for step in range(2 * len(edges) - 3):
                end1 = edges[first + 1] - seen[2 * LANES + n]
                end2 = edges[second + 1] - seen[3 * LANES + n]
                end, share = min(end1, end2) * seen[4 * LANES + n], 1.0
                if step < 2 * len(edges) - 4:
                    share = _share_below(below, block[X1 * LANES + n], end)
                both = _between_rows(chances, seen[n], first)
                both *= _between_rows(chances, seen[LANES + n], second)
                chance += (share - passed) * both
                passed = share
                first, second = first + (end1 < end2), second + (end1 >= end2)
            block[CHANCE * LANES + n] = chance
