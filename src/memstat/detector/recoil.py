"""The measurement of the recoil: what balances the leptons and the invisible particles.

    measured recoil = scale × true recoil + noise,      σ² = constant² + stochastic² |true recoil|

The noise is Gaussian in each component. Photons that the leptons lost count as recoil. Throughout,
the recoil's vector points along the sum of the leptons and the missing momentum.
"""

import math
from dataclasses import dataclass

import numpy as np

from memstat.errors import UnphysicalError
from memstat.physics.kinematics import length
from memstat.support.types import Floats


@dataclass(frozen=True)
class RecoilResponse:
    scale: float = 1.0
    #: In GeV and √GeV.
    constant: float = 0.0
    stochastic: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.scale < math.inf:
            raise UnphysicalError("the recoil scale must be above 0")
        if not (0 <= self.constant < math.inf and 0 <= self.stochastic < math.inf):
            raise UnphysicalError("the recoil resolution must be at least 0")

    @property
    def is_noisy(self) -> bool:
        return max(self.constant, self.stochastic) > 0

    def variance(self, true_size: Floats) -> Floats:
        return self.constant**2 + self.stochastic**2 * true_size

    def measured(self, true: Floats, noise: Floats) -> Floats:
        """From vectors (..., 2), and as many unit Gaussian numbers."""
        if not self.is_noisy:
            return self.scale * true
        sigma = np.sqrt(self.variance(length(true)))
        return np.asarray(self.scale * true + sigma[..., None] * noise)

    @staticmethod
    def noise(unit: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(np.clip(unit, 1e-16, 1 - 1e-16)))
