"""Luminosity × |M|² at the momenta of any map, and its compiled sums.

    dσ = (2π)⁴ ∏ d³p / ((2π)³ 2E)  δ²(Σ p_T − recoil)  Σ x₁f(x₁) x₂f(x₂) ⟨|M|²⟩ / ŝ²

with x₁,₂ = √(ŝ/s) e^±Y. |M|² is taken in the rest frame, with the partons along the Collins-Soper
axis. A map supplies the momenta and its part of ∏ d³p/2E δ².
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from memstat.numerics.function import sum_with_slopes
from memstat.numerics.graph import Graph, Number, Symbol, at_least, finite
from memstat.numerics.program import Program
from memstat.physics.chain.amplitude import ChainAmplitude, with_token_width
from memstat.physics.chain.tree import Line
from memstat.physics.constants import PICOBARN
from memstat.physics.four_vectors import Vector, total
from memstat.physics.maps.peak import BreitWigner
from memstat.physics.pdf.coupling import recorded_root
from memstat.physics.pdf.luminosity import recorded_luminosities
from memstat.physics.point import Point
from memstat.support.types import Floats, Integers

#: In front of the name of a mass or width: its value where the integration was tuned.
TUNED = "tuned "
#: In front of the name of a number that has no part in derivatives.
STILL = ("tuned ", "detector ", "collider ", "layout ", "edge", "bwcutoff")


class Frame(NamedTuple):
    """The momenta in their rest frame, and the system's √ŝ and e^Y."""

    momenta: Sequence[Vector]
    root_s: Symbol
    growth: Symbol

    @classmethod
    def of(cls, momenta: Sequence[Vector], recoil: tuple[Number, Number]) -> "Frame":
        """From the laboratory. It undoes `in_laboratory`."""
        whole = total(momenta)
        transverse_sq = (whole.e + whole.z) * (whole.e - whole.z)
        along, (x, y) = 1 / np.sqrt(transverse_sq), recoil
        momenta = [p.along_beam(whole.e * along, -whole.z * along) for p in momenta]
        root_s = transverse_sq * along
        if x or y:
            root_s, transverse_mass = np.sqrt(transverse_sq - x * x - y * y), root_s
            velocity = Vector(transverse_mass, -x, -y, 0.0) * (1 / root_s)
            momenta = [p.boosted(velocity) for p in momenta]
        return cls(momenta, root_s, (whole.e + whole.z) * along)

    def in_laboratory(self, recoil: Number = 0.0) -> list[Vector]:
        """With this recoil along x, as `kinematics.add_recoil` gives it."""
        momenta, inverse = self.momenta, 1 / self.growth
        if recoil:
            velocity = Vector.on_shell(recoil / self.root_s, 0.0, 0.0, 1.0)
            momenta = [p.boosted(velocity) for p in momenta]
        return [
            p.along_beam((self.growth + inverse) / 2, (self.growth - inverse) / 2) for p in momenta
        ]

    @property
    def fractions(self) -> tuple[Symbol, Symbol]:
        share = self.root_s / self.root_s.graph.input("number", "collider sqrt_s")
        return share * self.growth, share / self.growth


def peak_of(amplitude: ChainAmplitude, graph: Graph, line: Line) -> BreitWigner:
    mass, width = (amplitude.symbol(graph, name) for name in (line.mass, line.width))
    tuned = None if width.is_constant else graph.input("number", TUNED + line.width)
    return BreitWigner.of(mass, width, tuned)


def shares(merits: Sequence[Number], own: int) -> Number:
    """One map's part of the integrand, where maps overlap."""
    return merits[own] / sum(merits) if merits[1:] else 1.0


def sharpness(
    amplitude: ChainAmplitude, graph: Graph, lines: Iterable[Line], momenta: Sequence[Vector]
) -> Number:
    """The merit of a map for flattening these peaks."""
    found = 1.0
    for line in sorted(lines):
        square = total(momenta[place] for place in line.places).square
        found *= peak_of(amplitude, graph, line).sharpness(square)
    return found


class Inputs(NamedTuple):
    """A point, and the arguments of a `Program`."""

    point: Point
    numbers: Mapping[str, float]
    rows: Floats | Integers | None
    tables: Mapping[str, Floats]
    sizes: Integers | None = None


@dataclass(eq=False)
class Integrand:
    """dσ in pb at unit `factor`. Each program is compiled when it is first needed."""

    amplitude: ChainAmplitude
    frame: Frame
    measure: Symbol
    whole_rows: bool = False

    def values(self, inputs: Inputs) -> Floats:
        """At each point."""
        found = self._values(*inputs[1:])
        if self.amplitude.outside:
            return np.asarray(self.completed(inputs.point, found).sum(axis=0))
        return np.asarray(found[0])

    def expanded(self, inputs: Inputs) -> dict[str | None, Floats]:
        """The sum of each run, under None, and its derivatives by the numbers' names."""
        names, program = self._slopes
        return dict(zip(names, program(*inputs[1:]), strict=True))

    def outline(self, lines: Iterable[Line]) -> Symbol:
        """With the peaks of these resonances in place of |M|², and the first group's luminosity."""
        graph, momenta = self.measure.graph, self.frame.momenta
        peaks = graph.constant(1)
        for line in sorted(lines):
            square = total(momenta[place] for place in line.places).square
            peaks *= peak_of(self.amplitude, graph, line).sharpness(square) - 1
        return finite(self._weighed({"0 both": peaks})[0])

    @property
    def numbers(self) -> list[str]:
        return [str(name) for name in self._values.numbers]

    @property
    def derivatives(self) -> list[str | None]:
        """The keys of `expanded`."""
        return self._slopes[0]

    @cached_property
    def parts(self) -> list[Symbol]:
        """By group and direction. What `completed` needs follows them."""
        squares, count = self._squares, len(self._squares) // 2
        planes = [f"{group} {way}" for group in range(count) for way in ("forward", "backward")]
        parts = [finite(part) for part in self._weighed(dict(zip(planes, squares, strict=True)))]
        if self.amplitude.outside:
            symbol = self.measure.graph.symbol
            parts += [self.frame.root_s, *(symbol(x) for p in self.frame.momenta for x in p)]
        return parts

    def completed(self, point: Point, parts: Floats) -> Floats:
        """The values of `parts`, with the factor that is computed outside."""
        if not self.amplitude.outside:
            return parts
        alive, weights = np.flatnonzero(parts[:2].any(axis=0)), parts[:2].copy()
        if alive.size:
            momenta = parts[3:, alive].T.reshape(len(alive), -1, 4)
            point = with_token_width(point).unscaled
            weights[:, alive] *= self.amplitude.outside(point, parts[2, alive], momenta)
        return weights

    @cached_property
    def _squares(self) -> list[Symbol]:
        root_s = self.frame.root_s
        strong = recorded_root(root_s) if self.amplitude.is_strong else root_s * 0
        return self.amplitude.recorded(root_s, self.frame.momenta, strong)

    @cached_property
    def _total(self) -> Symbol:
        squares: dict[str, Symbol] = {}
        pairs = zip(self._squares[::2], self._squares[1::2], strict=True)
        for group, (one, other) in enumerate(pairs):
            # What is the same in both directions needs one look-up.
            own = {"both": one} if one == other else {"forward": one, "backward": other}
            for way, square in own.items():
                plane = f"{self.amplitude.planes[group]} {way}"
                squares[plane] = square + squares.get(plane, 0.0)
        return self.measure.graph.total(self._weighed(squares))

    def _weighed(self, squares: Mapping[str, Symbol]) -> list[Symbol]:
        """By the plane of the luminosity that each is named after."""
        constant = PICOBARN * (2 * math.pi) ** (4 - 3 * len(self.frame.momenta))
        common = self.measure * constant / self.frame.root_s**4
        luminosities = recorded_luminosities(*self.frame.fractions, list(squares))
        pairs = zip(luminosities, squares.values(), strict=True)
        return [common * (luminosity * at_least(square, 0)) for luminosity, square in pairs]

    @cached_property
    def _values(self) -> Program:
        outputs = self.parts if self.amplitude.outside else [finite(self._total)]
        return Program(outputs, whole_rows=self.whole_rows)

    @cached_property
    def _slopes(self) -> tuple[list[str | None], Program]:
        moving = [name for name in self.numbers if not name.startswith(STILL)]
        found = sum_with_slopes(self._total, moving)
        names = [name if name is None else str(name) for name in found]
        return names, Program(list(found.values()), whole_rows=self.whole_rows)
