"""q q̄′ → W → ℓ ν through a spin-1 parent: eq. (5) of Betancur et al., for a W⁺,

    |M|² = 4/3 |V|² / [(ŝ − M²)² + M²Γ²] × [ (g_Lq² g_Lℓ² + g_Rq² g_Rℓ²) (p_q·p_ℓ)(p_q̄·p_ν)
                                           + (g_Rq² g_Lℓ² + g_Lq² g_Rℓ²) (p_q̄·p_ℓ)(p_q·p_ν) ]

With g_L = g cos φ and g_R = g sin φ, the brackets are g_q² g_ℓ² times cos²φ_rel and sin²φ_rel,
where cos²φ_rel = (1 + cos 2φ_q cos 2φ_ℓ) / 2. The luminosity holds |V|².
"""

import math

from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.process_type import OwnParameter, ProcessType
from memstat.physics.single.amplitude import STRENGTH, Resonant, SpinSum
from memstat.physics.single.reaction import SingleReaction
from memstat.support.types import Values


def spin_sum(point: Point, charge: int) -> SpinSum:
    size, chirality = 4 / 3 * point.factor, point["chirality"]
    same, opposite = size * chirality, size * (1 - chirality)
    # Equal chiralities pair the quark with the outgoing antifermion: ℓ⁺ of a W⁺, but ν̄ of a W⁻.
    if charge > 0:
        return SpinSum(quark_lepton=same, antiquark_lepton=opposite)
    return SpinSum(quark_lepton=opposite, antiquark_lepton=same)


def _chirality(keys: Values) -> float:
    """cos²φ_rel."""
    cos_q, cos_l = (math.cos(2 * math.radians(keys.get(key, 0))) for key in ("phi_q", "phi_l"))
    return keys.get("cos_sq_phi_rel", (1 + cos_q * cos_l) / 2)


def _reaction(luminosity: Luminosity, charges: tuple[int, ...]) -> SingleReaction:
    return SingleReaction(luminosity, charges, Resonant(spin_sum, charges[0]))


def _notes(varying: frozenset[str]) -> list[str]:
    if {"phi_q", "phi_l"} <= varying:
        return ["single production measures phi_q and phi_l only through cos 2φ_q cos 2φ_l"]
    return []


PROCESS = ProcessType(
    _reaction, (STRENGTH, OwnParameter("chirality", _chirality, "linear")), notes=_notes
)
