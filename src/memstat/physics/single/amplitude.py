"""|M|² of single production, as a function of ŝ and t = 2 p_q·p_ℓ."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from memstat.numerics.compiled import inlined
from memstat.physics.point import Point
from memstat.physics.process_type import OwnParameter
from memstat.physics.reaction import MatrixElement
from memstat.support.types import Floats, Values


def _strength(keys: Values) -> float:
    return (keys.get("g_q", 1) * keys.get("g_l", 1)) ** 2


STRENGTH = OwnParameter("strength", _strength, "proportional")


class SpinSum(NamedTuple):
    """The coefficients in |M|² × [(ŝ − M²)² + M²Γ²], averaged over spins and colours."""

    #: of (p_q·p_ℓ)(p_q̄·p_ν)
    quark_lepton: float = 0.0
    #: of (p_q̄·p_ℓ)(p_q·p_ν)
    antiquark_lepton: float = 0.0
    #: of (p_q·p_q̄)(p_ℓ·p_ν)
    quark_antiquark: float = 0.0


@inlined
def numerator(spin_sum: SpinSum, invisible_sq: float, s: float, t: float) -> float:
    """With u = 2 p_q̄·p_ℓ = ŝ − M_ν² − t: 2 p_q̄·p_ν = t + M_ν², and 2 p_q·p_ν = u + M_ν²."""
    u = s - invisible_sq - t
    return 0.25 * (
        spin_sum.quark_lepton * t * (t + invisible_sq)
        + spin_sum.antiquark_lepton * u * (u + invisible_sq)
        + spin_sum.quark_antiquark * s * (s - invisible_sq)
    )


class Amplitude(Protocol):
    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        """(groups, 2, n): for each group of the luminosity, with the quark along +z and −z."""

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        """Masses and widths of peaks in ŝ. The point's own need not be among them."""


class _OfOneGroup(ABC):
    @abstractmethod
    def __call__(self, point: Point, s: Floats, t: Floats) -> Floats: ...

    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        return np.array([[self(point, s, t), self(point, s, s - point.invisible_mass**2 - t)]])

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        return []


@dataclass(frozen=True)
class Resonant(_OfOneGroup):
    """A spin sum over a Breit-Wigner denominator, which the compiled kernels evaluate."""

    spin_sum: Callable[[Point, int], SpinSum]
    charge: int

    def __call__(self, point: Point, s: Floats, t: Floats) -> Floats:
        spin_sum = self.spin_sum(point, self.charge)
        above = numerator(spin_sum, point.invisible_mass**2, s, t)  # type: ignore[arg-type]
        mass = point.parent_mass
        return above / ((s - mass**2) ** 2 + (mass * point.width) ** 2)


@dataclass(frozen=True)
class FromMomenta(_OfOneGroup):
    """Any function of the four-momenta. It is called in the rest frame, the quark along +z."""

    matrix_element: MatrixElement

    def __call__(self, point: Point, s: Floats, t: Floats) -> Floats:
        mass, zero = np.sqrt(s), np.zeros_like(s)
        energy = (s - point.invisible_mass**2) / (2 * mass)
        pz = energy - t / mass
        pt = np.sqrt(np.maximum(energy**2 - pz**2, 0))
        quark = np.stack([mass / 2, zero, zero, mass / 2], axis=-1)
        antiquark = quark * (1, 1, 1, -1)
        lepton = np.stack([energy, pt, zero, pz], axis=-1)
        invisible = quark + antiquark - lepton
        return self.matrix_element(quark, antiquark, lepton[:, None], invisible[:, None], point)
