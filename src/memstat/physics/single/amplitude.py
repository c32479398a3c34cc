"""|M|² of single production, as a function of ŝ and t = 2 p_q·p_ℓ."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from memstat.numerics.graph import Number, Symbol
from memstat.physics.point import Point
from memstat.physics.process_type import OwnParameter
from memstat.physics.reaction import MatrixElement
from memstat.support.types import Floats, Values

#: The numbers of the peak that the nodes follow, named as in a `Point`.
MASSES = "parent_mass", "invisible_mass", "width"


def _strength(keys: Values) -> float:
    return (keys.get("g_q", 1) * keys.get("g_l", 1)) ** 2


STRENGTH = OwnParameter("strength", _strength, "proportional")


class SpinSum(NamedTuple):
    """The coefficients in |M|² × [(ŝ − M²)² + M²Γ²], averaged over spins and colours."""

    #: of (p_q·p_ℓ)(p_q̄·p_ν)
    quark_lepton: Number = 0.0
    #: of (p_q̄·p_ℓ)(p_q·p_ν)
    antiquark_lepton: Number = 0.0
    #: of (p_q·p_q̄)(p_ℓ·p_ν)
    quark_antiquark: Number = 0.0


class Amplitude(Hashable, Protocol):
    @property
    def planes(self) -> tuple[int, ...]:
        """For each group of the luminosity, the first that has the same partons and weights."""

    def at_invariants(self, s: Symbol, t: Symbol) -> list[Symbol]:
        """At unit factor: for each group, with the quark along +z and along −z."""

    def numbers(self, point: Point) -> dict[str, float]:
        """What `at_invariants` reads besides `MASSES`."""

    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        """The same at the point's factor, of shape (groups, 2, n)."""

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        """Masses and widths of peaks in ŝ. The point's own need not be among them."""


class _OfOneGroup(ABC):
    planes = (0,)

    @abstractmethod
    def __call__(self, point: Point, s: Floats, t: Floats) -> Floats: ...

    def numbers(self, point: Point) -> dict[str, float]:
        return {}

    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        return np.array([[self(point, s, t), self(point, s, s - point.invisible_mass**2 - t)]])

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        return []


@dataclass(frozen=True)
class Resonant(_OfOneGroup):
    """A spin sum over a Breit-Wigner denominator."""

    spin_sum: Callable[[Point, int], SpinSum]
    charge: int

    def __call__(self, point: Point, s: Floats, t: Floats) -> Floats:
        masses = [getattr(point, name) for name in MASSES]
        return np.asarray(_resonant(self.spin_sum(point, self.charge), masses, s, t))

    def at_invariants(self, s: Symbol, t: Symbol) -> list[Symbol]:
        spin_sum = SpinSum(*(s.graph.input("number", name) for name in SpinSum._fields))
        masses = [s.graph.input("number", name) for name in MASSES]
        return [_resonant(spin_sum, masses, s, own) for own in (t, s - masses[1] ** 2 - t)]

    def numbers(self, point: Point) -> dict[str, float]:
        return self.spin_sum(point.unscaled, self.charge)._asdict()


def _resonant(spin_sum: SpinSum, masses: Sequence[Number], s: Number, t: Number) -> Number:
    """With u = 2 p_q̄·p_ℓ = ŝ − M_ν² − t: 2 p_q̄·p_ν = t + M_ν², and 2 p_q·p_ν = u + M_ν²."""
    mass, invisible_mass, width = masses
    u = s - invisible_mass**2 - t
    numerator = (
        spin_sum.quark_lepton * t * (t + invisible_mass**2)
        + spin_sum.antiquark_lepton * u * (u + invisible_mass**2)
        + spin_sum.quark_antiquark * s * (s - invisible_mass**2)
    )
    return numerator / (4 * ((s - mass**2) ** 2 + (mass * width) ** 2))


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
