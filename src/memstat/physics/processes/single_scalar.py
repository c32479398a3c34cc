"""q q̄′ → H → ℓ ν through a spin-0 parent with chiral Yukawa couplings, as a charged Higgs has:

    |M|² = 1/3 |V|² g_q² g_ℓ² (p_q·p_q̄)(p_ℓ·p_ν) / [(ŝ − M²)² + M²Γ²]

The decay is isotropic, whatever the chirality. The luminosity holds |V|².
"""

from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.process_type import ProcessType
from memstat.physics.single.amplitude import STRENGTH, Resonant, SpinSum
from memstat.physics.single.reaction import SingleReaction


def spin_sum(point: Point, charge: int) -> SpinSum:
    return SpinSum(quark_antiquark=point.factor / 3)


def _reaction(luminosity: Luminosity, charges: tuple[int, ...]) -> SingleReaction:
    return SingleReaction(luminosity, charges, Resonant(spin_sum, charges[0]))


PROCESS = ProcessType(_reaction, (STRENGTH,))
