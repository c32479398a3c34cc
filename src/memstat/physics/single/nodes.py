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

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import asinh, exp_both, log
from memstat.physics.constants import PICOBARN
from memstat.support.types import Floats, Integers

#: √s, M², MΓ, M_ν², and the step h of a typical event.
Setting = tuple[float, float, float, float, float]

#: The rows of the nodes: Δ; ŝ; t = 2 p_q·p_ℓ for a quark along +z; the momentum fractions; what
#: multiplies luminosity × |M|² / ŝ²; and the luminosities with the quark along +z and along −z.
_GAP, S, T, X1, X2, MEASURE, FORWARD, BACKWARD = range(8)
#: The rows of the events' plans. The ends of the range are given in Δ and in w.
_MT, _A, _B, _LOW, _HIGH, _W_LOW, _W_HIGH, _HALF_STEP, _FIRST, _COUNT = range(10)
_LANES = 4
_NORMALISATION = PICOBARN / (16 * math.pi**2)


@kernel
def place_nodes(
    setting: Setting, pt: Floats, exp_eta: Floats, along: Floats, recoil_sq: Floats
) -> tuple[Integers, Floats]:
    """Where each event's nodes start, with the end of the last, and the nodes without luminosities.

    The work is cut into short passes over all events: each then vectorises, and none waits long
    for its own results.
    """
    plans = _plans(setting, pt, exp_eta, along, recoil_sq)
    starts = np.empty(len(pt) + 1, np.int64)
    starts[0] = 0
    for n in range(len(pt)):
        starts[n + 1] = starts[n] + int(plans[_COUNT, n])
    nodes = np.empty((8, starts[-1] + _LANES))
    for n in range(len(pt)):
        event = (setting, pt[n], exp_eta[n], along[n], recoil_sq[n], plans[_MT, n])
        plan = (plans[_A, n], plans[_B, n], plans[_HALF_STEP, n], plans[_FIRST, n])
        # Whole vectors are written; the next event overwrites the excess.
        count = (starts[n + 1] - starts[n] + _LANES - 1) // _LANES * _LANES
        _gaps(nodes, np.uint64(starts[n]), count, plan)
        _kinematics(nodes, np.uint64(starts[n]), count, event)
    return starts, nodes


@inlined
def _poles(real: float, imaginary: float) -> tuple[float, float]:
    """a and b with sinh²((a + ib)/2) = real + i imaginary; b is approximated by 2 sin(b/2)."""
    size, shifted = math.sqrt(real**2 + imaginary**2), math.sqrt((1 + real) ** 2 + imaginary**2)
    larger = (size + abs(shifted - 1)) / 2
    smaller = imaginary**2 / (2 * (shifted + 1 + real) * larger)  # from the product: no cancelling
    sinh_sq, sin_sq = (larger, smaller) if shifted > 1 else (smaller, larger)
    return 2 * asinh(math.sqrt(sinh_sq)), 2 * math.sqrt(sin_sq)


@inlined
def _plans(
    setting: Setting, pt: Floats, exp_eta: Floats, along: Floats, recoil_sq: Floats
) -> Floats:
    """Each event's m_T, poles, and range of nodes: from x₂ = 1 to x₁ = 1."""
    sqrt_s, parent_sq, mass_width, invisible_sq, step = setting
    plans = np.empty((10, len(pt)))
    for n in range(len(pt)):
        mt = math.sqrt(max(invisible_sq + recoil_sq[n] + pt[n] * (pt[n] - 2 * along[n]), 1e-12))
        s_least, scale = invisible_sq + 2 * pt[n] * (pt[n] + mt - along[n]), 1 / (4 * pt[n] * mt)
        plans[_MT, n] = mt
        plans[_A, n], plans[_B, n] = _poles((parent_sq - s_least) * scale, mass_width * scale)
    for n in range(len(pt)):
        highest = log(max((sqrt_s / exp_eta[n] - pt[n]) / plans[_MT, n], 1e-20))
        lowest = -log(max((sqrt_s * exp_eta[n] - pt[n]) / plans[_MT, n], 1e-20))
        plans[_LOW, n], plans[_HIGH, n] = lowest, highest
    for end, in_w in ((_LOW, _W_LOW), (_HIGH, _W_HIGH)):
        for n in range(len(pt)):
            gap, a, inverse_b = plans[end, n], plans[_A, n], 1 / plans[_B, n]
            plans[in_w, n] = asinh((gap - a) * inverse_b) + asinh((gap + a) * inverse_b)
    for n in range(len(pt)):
        w_low, w_high = plans[_W_LOW, n], plans[_W_HIGH, n]
        # The PDFs need nodes too: between distant poles, and where the range is short.
        density = math.sqrt(1 + (plans[_A, n] / 3) ** 2 + (12 / (w_high - w_low)) ** 2) / (
            1.3 * step
        )
        first = np.floor(w_low * density + 0.5) + 0.5
        count = np.ceil(w_high * density - first)
        plans[_HALF_STEP, n], plans[_FIRST, n] = 0.5 / density, first
        plans[_COUNT, n] = count if w_high > w_low + 1e-9 and count < 1e5 else 0.0
    return plans


@inlined
def _gaps(nodes: Floats, start: np.uint64, count: int, plan: tuple[float, ...]) -> None:
    """Δ, and its step as the first factor of the measure."""
    a, b, half_step, first = plan
    for k in range(count):
        growing, shrinking = exp_both((first + np.int32(k)) * half_step)
        cosh, sinh = (growing + shrinking) / 2, (growing - shrinking) / 2
        root_sq = a * a + (b * cosh) ** 2
        root = math.sqrt(root_sq)
        inverse = 1 / (root * cosh)
        node = start + np.uint64(k)
        nodes[_GAP, node] = sinh * root_sq * inverse
        nodes[MEASURE, node] = half_step * (root_sq + (b * sinh * cosh) ** 2) * root * inverse**2


@inlined
def _kinematics(
    nodes: Floats,
    start: np.uint64,
    count: int,
    event: tuple[Setting, float, float, float, float, float],
) -> None:
    """ŝ, t, x₁ and x₂ from Δ.

    With recoil, x₁x₂s is still ŝ, and the quarks lie along the Collins-Soper axis.
    """
    (sqrt_s, _, _, invisible_sq, _), pt, exp_eta, along, recoil_sq, mt = event
    plus, minus = exp_eta / sqrt_s, 1 / (exp_eta * sqrt_s)
    for k in range(count):
        node = start + np.uint64(k)
        ahead, behind = exp_both(nodes[_GAP, node])
        s = invisible_sq + 2 * pt * (pt - along) + pt * mt * (ahead + behind)
        mass_ratio = math.sqrt(s / (s + recoil_sq)) if recoil_sq > 0 else 1.0
        nodes[S, node] = s
        nodes[T, node] = (s - invisible_sq + mass_ratio * pt * mt * (ahead - behind)) / 2
        nodes[X1, node] = mass_ratio * plus * (pt + mt * ahead)
        nodes[X2, node] = mass_ratio * minus * (pt + mt * behind)
        nodes[MEASURE, node] *= _NORMALISATION * pt
