"""q q̄ → γ* → H⁺H⁻ → ℓ⁺ν ℓ⁻ν̄, for parents of spin 0 with Yukawa couplings."""

from collections.abc import Callable

from memstat.numerics.graph import Number
from memstat.physics.four_vectors import Vector, dot
from memstat.physics.processes.pairs import E_FOURTH, pair_process, propagators


def squared(
    l1: Vector, q1: Vector, l2: Vector, q2: Vector, number: Callable[[str], Number]
) -> Number:
    """⟨|M|²⟩ = (8/3) e⁴ g_l⁴ q_T² (ℓ₁·q₁)(ℓ₂·q₂) / (ŝ ∏ [(qᵢ² − M²)² + M²Γ²]), without g_l⁴."""
    numerator = q1.pt_sq * dot(l1, q1) * dot(l2, q2)
    return 8 / 3 * E_FOURTH * numerator / ((q1 + q2).square * propagators(q1, q2, number))


PROCESS = pair_process(squared)
