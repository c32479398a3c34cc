"""Final-state photons: a lepton loses the share x = 1 − z of its momentum and keeps its direction.

One photon is radiated between the angles θ₁ and θ₂ from a lepton of energy E and mass m with

    dP = α/2π (1 + z²)/(1 − z) dz (L − κ),      L = ln[(m² + E²θ₂²) / (m² + E²θ₁²)].

κ = m² / (m² + E²θ₁²) is what the dead cone takes away, exactly so for soft photons. Photons inside
the cone ΔR were added back, so E θ₁ = pT ΔR. The eikonal current of a charged parent at rest gives
L − κ = ln(4E²/m²) − 2 for a bare lepton, so E θ₂ = 2 E / √e; pT stands in for E, which it equals at
the Jacobian peak. Emissions are independent, so the chance to lose less than x is

    exp(−β g(x)),      β = α/π (L − κ),      g(x) = −ln x − (1 − x) + (1 − x²)/4.
"""

import math
from dataclasses import dataclass

import numpy as np

from memstat.errors import UnphysicalError
from memstat.physics.constants import ALPHA, LEPTON_MASSES
from memstat.support.types import Floats


def _hardness(loss: Floats) -> Floats:
    """g(x), which falls from ∞ at x = 0 to 0 at x = 1."""
    return np.asarray(-np.log(loss) - (1 - loss) + (1 - loss**2) / 4)


# ln x + g(x) is bounded and smooth in g, so a table of it inverts g.
_LOG_LOSSES = -(np.linspace(0, 5, 2001) ** 2)
_HARDNESSES = _hardness(np.exp(_LOG_LOSSES))


@dataclass(frozen=True)
class Radiator:
    flavour: str
    #: The ΔR within which photons were added back; 0 for bare leptons.
    cone: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.cone < math.inf:
            raise UnphysicalError("the cone of `qed_radiation` must be at least 0")

    def exponent(self, true_pt: Floats) -> Floats:
        """β, for the pT before radiation."""
        mass_sq, pt_sq = LEPTON_MASSES[self.flavour] ** 2, true_pt**2
        inner = mass_sq + self.cone**2 * pt_sq
        logarithm = np.log((mass_sq + 4 / math.e * pt_sq) / inner)
        return np.asarray(ALPHA / math.pi * np.maximum(logarithm - mass_sq / inner, 1e-9))

    def below(self, loss: Floats, true_pt: Floats) -> Floats:
        """The chance to lose less than this share."""
        hardness = _hardness(np.clip(loss, 1e-300, 1))
        return np.where(loss > 0, np.exp(-self.exponent(true_pt) * hardness), 0.0)

    def draw(self, true_pt: Floats, unit: Floats) -> Floats:
        """The share lost, from one uniform number per lepton: the inverse of `below`."""
        hardness = np.minimum(-np.log(np.maximum(unit, 1e-300)) / self.exponent(true_pt), 100)
        log_loss = np.interp(hardness, _HARDNESSES, _LOG_LOSSES + _HARDNESSES) - hardness
        return np.asarray(np.minimum(np.exp(log_loss), 1 - 1e-9))
