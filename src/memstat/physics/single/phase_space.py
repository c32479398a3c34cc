"""Two-body phase space as a smooth map of the unit cube.

    dσ = dŝ dY d cos θ  Σ x₁f(x₁) x₂f(x₂)  |M|² (1 − M_ν²/ŝ) / (32π ŝ²)

θ is the lepton's angle to +z in the rest frame, and Y the rapidity of the system.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.physics.constants import PICOBARN
from memstat.physics.point import Point
from memstat.support.types import Floats

#: ŝ, Y, cos θ and the azimuth.
DIMENSIONS = 4
#: Γ/M at which the narrow-width limit of σ × Γ is taken.
NARROW = 1e-7


class Trials(NamedTuple):
    x1: Floats
    x2: Floats
    s: Floats
    cos_theta: Floats
    #: What multiplies luminosity × |M|².
    measure: Floats


def trials(peak: Point, sqrt_s: float, pt_least: float, unit: Floats) -> Trials:
    mass, invisible_sq, s_most = peak.parent_mass, peak.invisible_mass**2, sqrt_s**2
    s_least = min((pt_least + math.sqrt(pt_least**2 + invisible_sq)) ** 2 + 1e-6, s_most)
    if peak.width == 0:
        s = np.full(len(unit), mass**2, dtype=float)
        measure = np.full(len(unit), math.pi * mass * (NARROW * mass) ** 2)
    else:
        # ln(ŝ/M²) = (Γ/M) sinh w gives the peak and its tails their share of the points.
        scale = peak.width / mass
        low, high = (math.asinh(math.log(end / mass**2) / scale) for end in (s_least, s_most))
        growing = np.exp(low + (high - low) * unit[:, 0])
        s = np.maximum(mass**2 * np.exp(scale / 2 * (growing - 1 / growing)), s_least)
        measure = (high - low) * scale / 2 * (growing + 1 / growing) * s
    log_tau = np.log(np.minimum(s / s_most, 1))
    x1 = np.exp(log_tau * unit[:, 1])
    x2 = s / s_most / x1
    available = s - invisible_sq
    cos_most = np.sqrt(np.maximum(1 - 4 * pt_least**2 * s / available**2, 0))
    cos_theta = cos_most * (2 * unit[:, 2] - 1)
    measure *= -log_tau * cos_most * available / (s * s * s) * (PICOBARN / (16 * math.pi))
    return Trials(x1, x2, s, cos_theta, measure)


def momenta(found: Trials, sqrt_s: float, invisible_mass: float, turns: Floats) -> list[Floats]:
    """The lepton's and the invisible particle's, of shape (n, 1, 4)."""
    share = (1 - invisible_mass**2 / found.s) / 2
    ahead, behind = share * (1 + found.cos_theta), share * (1 - found.cos_theta)
    pt, angle = np.sqrt(ahead * behind * found.s), 2 * np.pi * turns
    px, py = pt * np.cos(angle), pt * np.sin(angle)

    def momentum(of_first: Floats, of_second: Floats, sign: int) -> Floats:
        """From the parts of both partons' momenta that the particle carries."""
        first, second = of_first * found.x1 * (sqrt_s / 2), of_second * found.x2 * (sqrt_s / 2)
        return np.array([first + second, sign * px, sign * py, first - second]).T[:, None]

    return [momentum(ahead, behind, 1), momentum(1 - ahead, 1 - behind, -1)]
