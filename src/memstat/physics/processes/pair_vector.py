"""q q̄ → γ* → W⁺W⁻ → ℓ⁺ν ℓ⁻ν̄, with full spin correlations and off-shell parents.

The parents have the momenta q₁ and q₂, their leptons ℓ₁ and ℓ₂, and P = q₁ + q₂. Summed over spins,
the quarks make photons of the two polarisations e across the beam, so

    ⟨|M|²⟩ = (2/3) e⁴ g_l⁴ Σₑ V_μν V_μ′ν′ D₁^μμ′ D₂^νν′ / (ŝ ∏ [(qᵢ² − M²)² + M²Γ²]).

V is the Standard Model's γWW vertex, with u = P + q₂ and w = P + q₁:

    V_μν = 2 (q₁·e) g_μν + u_μ e_ν − e_μ w_ν.

D is the lepton trace between two unitary-gauge numerators, g − q q/M². With r = M_ν²/M²:

    D^μν = −d g^μν − 2 a^μ a^ν + b q^μ q^ν ± i cos 2φ_l ε^μνρσ ℓ_ρ q_σ,
    d = ℓ·q,   a = ℓ − (1 − r) q/2,   b = (1 − r)²/2 + d r/M².

V is real, so the ε terms meet only each other: |M|² is linear in cos² 2φ_l.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, dot, transverse_cross, transverse_dot
from memstat.physics.process_type import OwnParameter
from memstat.physics.processes.pairs import E_FOURTH, pair_process, propagators
from memstat.support.types import Values


def _square(x: Number, a: Vector, y: Number, b: Vector) -> Number:
    """|x a + y b|² across the beam, which is the sum over e."""
    return (a * x + b * y).pt_sq


def _with_a_first(a: Vector, q: Vector, other: Vector, shat: Number) -> tuple[Number, Number]:
    """Σₑ (a V)·(a V) and Σₑ (a V q′)², where a belongs to the parent q and q′ is the other one."""
    own, across = dot(a, q), dot(a, other)
    with_metric = (
        4 * transverse_dot(q, q) * dot(a, a)
        - 2 * (own + 2 * across) ** 2
        + transverse_dot(a, a) * (2 * shat + 2 * dot(q, q) - dot(other, other))
        - 6 * transverse_dot(q, a) * own
    )
    return with_metric, _square(shat - dot(q, q), a, own, q)


def _symmetric(l1: Vector, q1: Vector, l2: Vector, q2: Vector, mass: Number, r: Number) -> Number:
    """The nine products of the terms g, a a and q q of the first decay and of the second."""
    s1, s2, shat, qt2 = dot(q1, q1), dot(q2, q2), _shat(q1, q2), transverse_dot(q1, q1)
    d1, d2 = dot(l1, q1), dot(l2, q2)
    a1, a2 = l1 + q1 * ((r - 1) / 2), l2 + q2 * ((r - 1) / 2)
    b1, b2 = (1 - r) ** 2 / 2 + d1 * (r / mass**2), (1 - r) ** 2 / 2 + d2 * (r / mass**2)
    a1_u, a2_w = dot(a1, q1) + 2 * dot(a1, q2), dot(a2, q2) + 2 * dot(a2, q1)

    g_g = 10 * qt2 - 2 * (4 * shat + s1 + s2)
    q_g = qt2 * (2 * shat - s2) - 2 * (shat - s2) ** 2
    g_q = qt2 * (2 * shat - s1) - 2 * (shat - s1) ** 2
    q_q = qt2 * shat**2
    a_g, a_q = _with_a_first(a1, q1, q2, shat)
    g_a, q_a = _with_a_first(a2, q2, q1, shat)
    a_a = _square(2 * dot(a1, a2), q1, 1.0, a2 * a1_u - a1 * a2_w)
    return (
        -d1 * (-d2 * g_g - 2 * g_a + b2 * g_q)
        - 2 * (-d2 * a_g - 2 * a_a + b2 * a_q)
        + b1 * (-d2 * q_g - 2 * q_a + b2 * q_q)
    )


def _antisymmetric(l1: Vector, q1: Vector, l2: Vector, q2: Vector) -> Number:
    """The product of the two ε terms, with fᵢ = (P·ℓᵢ) qᵢ − (P·qᵢ) ℓᵢ."""
    ll, qq, lq, ql = dot(l1, l2), dot(q1, q2), dot(l1, q2), dot(l2, q1)
    p_l1, p_q1 = dot(l1, q1) + lq, dot(q1, q1) + qq
    p_l2, p_q2 = dot(l2, q2) + ql, dot(q2, q2) + qq
    f1_q2, f1_l2 = p_l1 * qq - p_q1 * lq, p_l1 * ql - p_q1 * ll
    f2_q1, f2_l1 = p_l2 * qq - p_q2 * ql, p_l2 * lq - p_q2 * ll
    gram = ll * qq - lq * ql
    return 8 * (
        _shat(q1, q2) * (gram - transverse_cross(l1, q1) * transverse_cross(l2, q2))
        - (p_l1 * f2_q1 - p_q1 * f2_l1)
        + transverse_dot(q1, l1) * f2_q1
        + transverse_dot(q2, l2) * f1_q2
        - transverse_dot(q1, q1) * (gram + f2_l1 + f1_l2)
    )


def _shat(q1: Vector, q2: Vector) -> Number:
    return dot(q1, q1) + dot(q2, q2) + 2 * dot(q1, q2)


def squared(
    l1: Vector, q1: Vector, l2: Vector, q2: Vector, number: Callable[[str], Number]
) -> Number:
    """Without g_l⁴."""
    mass = number("parent_mass")
    traces = _symmetric(l1, q1, l2, q2, mass, (number("invisible_mass") / mass) ** 2)
    traces += number("chirality") * _antisymmetric(l1, q1, l2, q2)
    return 2 / 3 * E_FOURTH * traces / (_shat(q1, q2) * propagators(q1, q2, number))


def _chirality(keys: Values) -> float:
    return math.cos(2 * math.radians(keys.get("phi_l", 0.0))) ** 2


def _notes(free_keys: frozenset[str]) -> list[str]:
    if "phi_l" not in free_keys:
        return []
    return ["pair production measures only cos² 2φ_l: φ_l and 90° − φ_l fit equally well"]


PROCESS = replace(
    pair_process(squared, OwnParameter("chirality", _chirality, "linear")), notes=_notes
)
