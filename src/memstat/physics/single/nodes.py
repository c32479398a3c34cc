"""The nodes of a true lepton's density: an integral over the rapidity gap Δ = y_ν − η.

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

from memstat.numerics.graph import Number, at_least
from memstat.physics.constants import PICOBARN

#: The PDFs need nodes too. So the step shrinks once the poles are this far out in Δ, or the range
#: in w is this short. For a typical event that makes up for the last factor.
_DISTANT_POLE, _SHORT_RANGE, _TYPICAL = 3.0, 12.0, 1.3
#: More nodes than this come only from a lepton that no collision can make.
_MOST_NODES = 1e5


class TrueLeptons(NamedTuple):
    """True leptons, with the recoil's square and its component along each lepton."""

    pt: Number
    exp_eta: Number
    recoil_along: Number
    recoil_sq: Number


class Setting(NamedTuple):
    sqrt_s: Number
    parent_mass: Number
    invisible_mass: Number
    width: Number
    #: h, for a typical event.
    step: Number


class Plan(NamedTuple):
    """A lepton's nodes lie at w = (first + k) step, for k below `count`."""

    m_t: Number
    a: Number
    b: Number
    step: Number
    first: Number
    count: Number


class Node(NamedTuple):
    s: Number
    #: 2 p_q·p_ℓ, for a quark along +z.
    t: Number
    x1: Number
    x2: Number
    #: What multiplies luminosity × |M|².
    measure: Number


def planned(setting: Setting, lepton: TrueLeptons) -> Plan:
    """The range runs from x₂ = 1 to x₁ = 1."""
    (sqrt_s, mass, invisible_mass, width, step), (pt, exp_eta, along, recoil_sq) = setting, lepton
    m_t = np.sqrt(at_least(invisible_mass**2 + recoil_sq + pt * (pt - 2 * along), 1e-12))
    s_least, scale = invisible_mass**2 + 2 * pt * (pt + m_t - along), 4 * pt * m_t
    a, b = _poles((mass**2 - s_least) / scale, mass * width / scale)
    lowest = -np.log(at_least((sqrt_s * exp_eta - pt) / m_t, 1e-20))
    highest = np.log(at_least((sqrt_s / exp_eta - pt) / m_t, 1e-20))
    low, high = (_asinh((gap - a) / b) + _asinh((gap + a) / b) for gap in (lowest, highest))
    finer = np.sqrt(1 + (a / _DISTANT_POLE) ** 2 + (_SHORT_RANGE / (high - low)) ** 2)
    step = _TYPICAL * step / finer
    first = np.floor(low / step + 0.5) + 0.5
    count = np.floor(high / step - first) + 1
    is_possible = (high > low + 1e-9) & (count < _MOST_NODES)
    return Plan(m_t, a, b, step, first, np.where(is_possible, count, 0.0))


def node(setting: Setting, lepton: TrueLeptons, plan: Plan, k: Number) -> Node:
    """With recoil, x₁x₂s is still ŝ, and the quarks lie along the Collins-Soper axis."""
    (pt, exp_eta, along, recoil_sq), (m_t, a, b, step, first, count) = lepton, plan
    growing = np.exp((first + k) * (step / 2))
    cosh, sinh = (growing + 1 / growing) / 2, (growing - 1 / growing) / 2
    root = np.sqrt(a**2 + (b * cosh) ** 2)
    gap = sinh / (root * cosh) * root**2
    gap_by_w = (root**2 + (b * sinh * cosh) ** 2) * root / (root * cosh) ** 2 / 2

    ahead, invisible_sq = np.exp(gap), setting.invisible_mass**2
    s = invisible_sq + 2 * pt * (pt - along) + pt * m_t * (ahead + 1 / ahead)
    mass_ratio = np.sqrt(s / (s + recoil_sq))
    t = (s - invisible_sq + mass_ratio * (pt * m_t) * (ahead - 1 / ahead)) / 2
    x1 = mass_ratio * (pt + m_t * ahead) * (exp_eta / setting.sqrt_s)
    x2 = mass_ratio * (pt + m_t / ahead) / (exp_eta * setting.sqrt_s)
    measure = PICOBARN / (16 * math.pi**2) * pt * step * gap_by_w / s**2
    return Node(s, t, x1, x2, np.where(k < count, measure, 0.0))


def _poles(real: Number, imaginary: Number) -> tuple[Number, Number]:
    """a and b with sinh²((a + ib)/2) = real + i imaginary; b is approximated by 2 sin(b/2)."""
    size, shifted = np.sqrt(real**2 + imaginary**2), np.sqrt((1 + real) ** 2 + imaginary**2)
    larger = (size + abs(shifted - 1)) / 2
    smaller = imaginary**2 / (2 * (shifted + 1 + real) * larger)  # from the product: no cancelling
    sinh_sq, sin_sq = np.where(shifted > 1, larger, smaller), np.where(shifted > 1, smaller, larger)
    return 2 * _asinh(np.sqrt(sinh_sq)), 2 * np.sqrt(sin_sq)


def _asinh(x: Number) -> Number:
    size = np.log(abs(x) + np.sqrt(x * x + 1))
    return np.where(x > 0, size, -size)
