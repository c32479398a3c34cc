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
from memstat.numerics.graph import Number
from memstat.physics.constants import ALPHA, LEPTON_MASSES
from memstat.support.types import Floats


def exponent(mass: Number, cone: Number, true_pt: Number) -> Number:
    """β, for the pT before radiation."""
    inner = mass**2 + (cone * true_pt) ** 2
    logarithm = np.log((mass**2 + 4 / math.e * true_pt**2) / inner)
    return ALPHA / math.pi * np.maximum(logarithm - mass**2 / inner, 1e-9)


def loss(beta: Number, unit: Number) -> Number:
    """The x that a share `unit` of the leptons stays below, by Newton's method in ln x."""
    hardness = np.minimum(-np.log(np.maximum(unit, 1e-300)) / beta, 100)
    log_x = -hardness * (1 + 0.75 / (hardness + 0.75))
    for _ in range(2):
        x = np.exp(log_x)
        log_x = log_x + (x - x * x / 4 - 0.75 - log_x - hardness) / (1 - x + x * x / 2)
    return np.minimum(np.exp(log_x), 1 - 1e-9)


@dataclass(frozen=True)
class Radiator:
    flavour: str
    #: The ΔR within which photons were added back; 0 for bare leptons.
    cone: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.cone < math.inf:
            raise UnphysicalError("the cone of `qed_radiation` must be at least 0")

    def exponent(self, true_pt: Floats) -> Floats:
        return np.asarray(exponent(LEPTON_MASSES[self.flavour], self.cone, true_pt))

    def below(self, share: Floats, true_pt: Floats) -> Floats:
        """The chance to lose less than this share."""
        x = np.clip(share, 1e-300, 1)
        # g(x), which falls from ∞ at x = 0 to 0 at x = 1.
        hardness = -np.log(x) - (1 - x) + (1 - x**2) / 4
        return np.where(share > 0, np.exp(-self.exponent(true_pt) * hardness), 0.0)

    def draw(self, true_pt: Floats, unit: Floats) -> Floats:
        """The share lost, from one uniform number per lepton: the inverse of `below`."""
        return np.asarray(loss(self.exponent(true_pt), unit))
