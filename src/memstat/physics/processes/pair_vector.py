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
from collections.abc import Mapping
from functools import partial

from memstat.physics.compiled import inlined, kernel
from memstat.physics.pair.amplitude import (
    E_FOURTH,
    CompiledMatrixElement,
    Numbers,
    pair_point,
    propagators,
    squared_charge,
    weigh_with,
)
from memstat.physics.pair.reaction import PairReaction
from memstat.physics.pair.vectors import (
    Number,
    Vector,
    add,
    combine,
    dot,
    transverse_cross,
    transverse_dot,
)
from memstat.physics.point import Point
from memstat.physics.reaction import ProcessType
from memstat.support.types import Floats


@inlined
def _both_closed(x: Vector, y: Vector, q1: Vector, u: Vector, w: Vector) -> Number:
    """Σₑ (x^μ V_μν y^ν)²."""
    vertex = combine(2 * dot(x, y), q1, 1.0, combine(dot(x, u), y, -dot(y, w), x))
    return transverse_dot(vertex, vertex)


@inlined
def _one_closed(x: Vector, q1: Vector, u: Vector, w: Vector) -> Number:
    """Σₑ (x^μ V_μν)(x_ρ V^ρν). For the other parent, pass q₂ and swap u and w."""
    return (
        4 * transverse_dot(q1, q1) * dot(x, x)
        - 2 * dot(x, u) ** 2
        + transverse_dot(x, x) * dot(w, w)
        + transverse_dot(q1, x) * (2 * dot(x, u) - 4 * dot(x, w))
    )


@inlined
def _symmetric(l1: Vector, q1: Vector, l2: Vector, q2: Vector, mass: float, r: float) -> Number:
    """The nine products of the terms g, a a and q q of the two decays."""
    u, w = add(add(q1, q2), q2), add(add(q1, q2), q1)
    d1, d2 = dot(l1, q1), dot(l2, q2)
    a1, a2 = combine(1.0, l1, (r - 1) / 2, q1), combine(1.0, l2, (r - 1) / 2, q2)
    b1, b2 = (1 - r) ** 2 / 2 + d1 * (r / mass**2), (1 - r) ** 2 / 2 + d2 * (r / mass**2)
    return (
        d1 * d2 * (10 * transverse_dot(q1, q1) - 2 * (dot(u, u) + dot(w, w)))
        + d2 * (2 * _one_closed(a1, q1, u, w) - b1 * _one_closed(q1, q1, u, w))
        + d1 * (2 * _one_closed(a2, q2, w, u) - b2 * _one_closed(q2, q2, w, u))
        + 2 * (2 * _both_closed(a1, a2, q1, u, w) - b2 * _both_closed(a1, q2, q1, u, w))
        + b1 * (b2 * _both_closed(q1, q2, q1, u, w) - 2 * _both_closed(q1, a2, q1, u, w))
    )


@inlined
def _antisymmetric(l1: Vector, q1: Vector, l2: Vector, q2: Vector) -> Number:
    """The product of the two ε terms, with fᵢ = (P·ℓᵢ) qᵢ − (P·qᵢ) ℓᵢ."""
    total = add(q1, q2)
    f1 = combine(dot(total, l1), q1, -dot(total, q1), l1)
    f2 = combine(dot(total, l2), q2, -dot(total, q2), l2)
    gram = dot(l1, l2) * dot(q1, q2) - dot(l1, q2) * dot(l2, q1)
    return 8 * (
        dot(total, total) * (gram - transverse_cross(l1, q1) * transverse_cross(l2, q2))
        - dot(f1, f2)
        + transverse_dot(q1, l1) * dot(f2, q1)
        + transverse_dot(q2, l2) * dot(f1, q2)
        - transverse_dot(q1, q1) * (gram + dot(f2, l1) + dot(f1, l2))
    )


@inlined
def _squared(l1: Vector, q1: Vector, l2: Vector, q2: Vector, numbers: Numbers) -> Number:
    mass, invisible_mass, width, strength, chirality = numbers
    total = add(q1, q2)
    traces = _symmetric(l1, q1, l2, q2, mass, (invisible_mass / mass) ** 2)
    traces += chirality * _antisymmetric(l1, q1, l2, q2)
    denominator = dot(total, total) * propagators(dot(q1, q1), dot(q2, q2), mass, width)
    return 2 / 3 * E_FOURTH * strength * traces / denominator


@kernel
def _kernel(nodes: Floats, numbers: Numbers) -> None:
    weigh_with(_squared, nodes, numbers)


def _weigh(nodes: Floats, numbers: Numbers) -> None:
    _kernel(nodes, numbers)


def _point(values: Mapping[str, float]) -> Point:
    angle = math.radians(values.get("phi_l", 0.0))
    return pair_point(values, math.cos(2 * angle) ** 2 if math.isfinite(angle) else math.nan)


def _notes(free_keys: frozenset[str]) -> list[str]:
    if "phi_l" not in free_keys:
        return []
    return ["pair production measures only cos² 2φ_l: φ_l and 90° − φ_l fit equally well"]


matrix_element = CompiledMatrixElement(_squared, _weigh)

PAIR_VECTOR = ProcessType(
    name="pair_vector",
    topology="pair",
    point=_point,
    reaction=partial(PairReaction, matrix_element=matrix_element),
    flavour_weight=squared_charge,
    digest="1",
    notes=_notes,
)
