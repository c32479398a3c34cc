"""The density of a true lepton: an integral over the rapidity gap Δ = y_ν − η.

    dσ/(dpT dη dφ) = pT/(16π²) ∫ dΔ Σ x₁f(x₁) x₂f(x₂) |M|² / ŝ²
    ŝ = M_ν² + 2 (pT m_T cosh Δ − pT⃗·kT⃗),     m_T² = M_ν² + kT²,     kT⃗ = recoil − pT⃗

The propagator has poles at Δ = ±a ± ib. The variable

    w = asinh((Δ − a)/b) + asinh((Δ + a)/b),     Δ = tanh(w/2) √(a² + b² cosh²(w/2))

moves them at least π/2 off the real axis at any width, and the PDFs vanish smoothly at both ends.
So the midpoint rule of step h in w errs by about 20 exp(−π²/h). Its nodes lie at (k + ½) h, and
enter or leave only where the integrand is zero, which keeps the sum smooth in the parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.physics.compiled import inlined, kernel
from memstat.physics.kinematics import PICOBARN
from memstat.physics.luminosity import Luminosity, lookup, position
from memstat.physics.point import Point
from memstat.physics.single.amplitude import Amplitude, Resonant, SpinSum, numerator
from memstat.physics.vector_math import exp_both, log
from memstat.support.threads import in_blocks
from memstat.support.types import Floats, Integers

#: Node counts are padded to whole vectors.
_LANES = 4
_MOST_NODES = 4096
_EVENTS_PER_BATCH = 256
_NORMALISATION = PICOBARN / (16 * math.pi**2)


class Leptons(NamedTuple):
    """True leptons, with the recoil's square and its component along each lepton."""

    pt: Floats
    exp_eta: Floats
    recoil_along: Floats
    recoil_sq: Floats

    def take(self, rows: slice | Integers) -> "Leptons":
        return Leptons(*(column[rows] for column in self))


class _Setting(NamedTuple):
    sqrt_s: float
    parent_sq: float
    mass_width: float
    invisible_sq: float
    step: float


def step_for(accuracy: float) -> float:
    return math.pi**2 / math.log(20 / accuracy)


def true_densities(
    luminosity: Luminosity, amplitude: Amplitude, point: Point, leptons: Leptons, step: float
) -> Floats:
    """dσ/(dpT dη dφ) in pb/GeV."""
    mass, table = point.parent_mass, luminosity.table
    sqrt_s = float(luminosity.collider.sqrt_s)
    setting = _Setting(
        sqrt_s, float(mass**2), float(mass * point.width), float(point.invisible_mass**2), step
    )
    densities = np.empty(len(leptons.pt))
    if isinstance(amplitude, Resonant):
        spin_sum = tuple(map(float, amplitude.spin_sum(point, amplitude.charge)))

        def work(start: int, stop: int) -> None:
            columns = (column[start:stop] for column in leptons)
            _sum_nodes(table, tuple(setting), spin_sum, *columns, densities[start:stop])  # type: ignore[arg-type]

        in_blocks(work, len(densities), smallest=500)
        return densities
    for start in range(0, len(densities), _EVENTS_PER_BATCH):
        rows = slice(start, start + _EVENTS_PER_BATCH)
        owner, (s, t, forward, backward) = _list_nodes(table, tuple(setting), *leptons.take(rows))  # type: ignore[arg-type]
        u = s - setting.invisible_sq - t
        terms = forward * amplitude(point, s, t) + backward * amplitude(point, s, u)
        densities[rows] = np.bincount(owner, terms, len(densities[rows]))
    return densities


@inlined
def _asinh(x: float) -> float:
    return math.copysign(log(abs(x) + math.sqrt(x * x + 1)), x)


@inlined
def _poles(real: float, imaginary: float) -> tuple[float, float]:
    """a and b with sinh²((a + ib)/2) = real + i imaginary; b is approximated by 2 sin(b/2)."""
    size, shifted = math.sqrt(real**2 + imaginary**2), math.sqrt((1 + real) ** 2 + imaginary**2)
    larger = (size + abs(shifted - 1)) / 2
    smaller = imaginary**2 / (2 * (shifted + 1 + real) * larger)  # from the product: no cancelling
    sinh_sq, sin_sq = (larger, smaller) if shifted > 1 else (smaller, larger)
    return 2 * _asinh(math.sqrt(sinh_sq)), 2 * math.sqrt(sin_sq)


@inlined
def _fill_nodes(
    table: Floats,
    setting: _Setting,
    pt: float,
    exp_eta: float,
    along: float,
    recoil_sq: float,
    nodes: Floats,
) -> int:
    """Write ŝ, t and the weights of both quark directions into four rows; return the count."""
    sqrt_s, parent_sq, mass_width, invisible_sq, step = setting
    mt = math.sqrt(max(invisible_sq + recoil_sq + pt * (pt - 2 * along), 1e-12))
    plus, minus = exp_eta / sqrt_s, 1 / (exp_eta * sqrt_s)
    room_above, room_below = (1 - pt * plus) / (mt * plus), (1 - pt * minus) / (mt * minus)
    if not (room_above > 0 and room_above * room_below > 1 + 1e-9):
        return 0
    s_offset, s_slope = invisible_sq + 2 * pt * (pt - along), 2 * pt * mt
    a, b = _poles((parent_sq - s_offset - s_slope) / (2 * s_slope), mass_width / (2 * s_slope))
    highest, lowest = log(room_above), -log(room_below)
    w_high = _asinh((highest - a) / b) + _asinh((highest + a) / b)
    w_low = _asinh((lowest - a) / b) + _asinh((lowest + a) / b)
    # The PDFs need nodes too: between distant poles, and where the range is short.
    density = math.sqrt(1 + (a / 3) ** 2 + (9 / (w_high - w_low)) ** 2) / (1.15 * step)
    first = np.floor(w_low * density + 0.5) + 0.5
    wanted = w_high * density - first + 1
    if not wanted < _MOST_NODES - _LANES:
        return 0
    count = (int(wanted) + _LANES - 1) // _LANES * _LANES
    half_step = 0.5 / density
    for k in range(count):
        growing, shrinking = exp_both((first + np.int32(k)) * half_step)
        cosh, sinh = (growing + shrinking) / 2, (growing - shrinking) / 2
        root_sq = a * a + (b * cosh) ** 2
        root = math.sqrt(root_sq)
        inverse = 1 / (root * cosh)
        nodes[0, k] = min(max(sinh * root_sq * inverse, -50.0), 50.0)
        nodes[_MEASURE, k] = half_step * (root_sq + (b * sinh * cosh) ** 2) * root * inverse**2
    for k in range(count):
        ahead, behind = exp_both(nodes[0, k])
        s = s_offset + s_slope * (ahead + behind) / 2
        mass_ratio = math.sqrt(s / (s + recoil_sq)) if recoil_sq > 0 else 1.0
        nodes[0, k] = s
        nodes[1, k] = (s - invisible_sq) / 2 + mass_ratio * s_slope * (ahead - behind) / 4
        nodes[2, k] = mass_ratio * plus * (pt + mt * ahead)
        nodes[3, k] = mass_ratio * minus * (pt + mt * behind)
        nodes[_MEASURE, k] *= _NORMALISATION * pt / (s * s)
    for k in range(count):
        nodes[2, k], nodes[3, k] = position(table, nodes[2, k]), position(table, nodes[3, k])
    for k in range(count):
        forward, backward = lookup(table, nodes[2, k], nodes[3, k])
        nodes[2, k], nodes[3, k] = forward * nodes[_MEASURE, k], backward * nodes[_MEASURE, k]
    return count


_MEASURE = 4
#: Rows that are a multiple of 4 kB apart would compete for the same cache lines.
_ROW = _MOST_NODES + 72


@kernel
def _sum_nodes(
    table: Floats,
    setting: _Setting,
    spin_sum: SpinSum,
    pt: Floats,
    exp_eta: Floats,
    along: Floats,
    recoil_sq: Floats,
    densities: Floats,
) -> None:
    _, parent_sq, mass_width, invisible_sq, _ = setting
    nodes = np.empty((5, _ROW))
    for n in range(len(pt)):
        total = 0.0
        for k in range(
            _fill_nodes(table, setting, pt[n], exp_eta[n], along[n], recoil_sq[n], nodes)
        ):
            s, t = nodes[0, k], nodes[1, k]
            total += (
                nodes[2, k] * numerator(spin_sum, invisible_sq, s, t)
                + nodes[3, k] * numerator(spin_sum, invisible_sq, s, s - invisible_sq - t)
            ) / ((s - parent_sq) ** 2 + mass_width**2)
        densities[n] = total


@kernel
def _list_nodes(
    table: Floats, setting: _Setting, pt: Floats, exp_eta: Floats, along: Floats, recoil_sq: Floats
) -> tuple[Integers, Floats]:
    """The nodes that carry weight, and the event that each belongs to."""
    nodes = np.empty((5, _ROW))
    owner, listed = np.empty(len(pt) * _MOST_NODES, np.int32), np.empty((len(pt) * _MOST_NODES, 4))
    filled = 0
    for n in range(len(pt)):
        for k in range(
            _fill_nodes(table, setting, pt[n], exp_eta[n], along[n], recoil_sq[n], nodes)
        ):
            if nodes[2, k] + nodes[3, k] > 0:
                owner[filled] = n
                for row in range(4):
                    listed[filled, row] = nodes[row, k]
                filled += 1
    return owner[:filled], listed[:filled].T
