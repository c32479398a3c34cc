"""q q̄ → γ* → H⁺H⁻ → ℓ⁺ν ℓ⁻ν̄, for parents of spin 0 with Yukawa couplings."""

from functools import partial

from memstat.numerics.compiled import inlined, kernel
from memstat.physics.four_vectors import Number, Vector, add, dot, transverse_dot
from memstat.physics.pair.amplitude import (
    E_FOURTH,
    STRENGTH,
    CompiledMatrixElement,
    Numbers,
    propagators,
    squared_charge,
    weigh_with,
)
from memstat.physics.pair.reaction import PairReaction
from memstat.physics.process_type import Identity, ProcessType
from memstat.support.types import Floats


@inlined
def _squared(l1: Vector, q1: Vector, l2: Vector, q2: Vector, numbers: Numbers) -> Number:
    """⟨|M|²⟩ = (8/3) e⁴ g_l⁴ q_T² (ℓ₁·q₁)(ℓ₂·q₂) / (ŝ ∏ [(qᵢ² − M²)² + M²Γ²])."""
    mass, _, width, strength = numbers
    total = add(q1, q2)
    numerator = transverse_dot(q1, q1) * dot(l1, q1) * dot(l2, q2)
    denominator = dot(total, total) * propagators(dot(q1, q1), dot(q2, q2), mass, width)
    return 8 / 3 * E_FOURTH * strength * numerator / denominator


@kernel
def _kernel(nodes: Floats, numbers: Numbers) -> None:
    weigh_with(_squared, nodes, numbers)


def _weigh(nodes: Floats, numbers: Numbers) -> None:
    _kernel(nodes, numbers)


matrix_element = CompiledMatrixElement(_squared, _weigh)

PROCESS = ProcessType(
    parameters=(STRENGTH,),
    reaction=partial(PairReaction, matrix_element=matrix_element),
    flavour_weight=squared_charge,
    identity=Identity("1"),
)
