"""What the engine needs of a matrix element, and the kinds that come from no UFO model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from memstat.numerics.graph import Graph, Number, Symbol, at_least
from memstat.physics.chain.tree import Line, Sizes, Tree, daughters, with_tails
from memstat.physics.final_state import FinalState
from memstat.physics.four_vectors import Vector, total
from memstat.physics.point import Point
from memstat.support.types import Floats

#: Γ/M where a formula needs a width in the narrow-width limit.
_TOKEN_WIDTH = 1e-6
#: A soft `bwcutoff` is 1 / (1 + (x / edge)⁸), where x = 1 is the sharp one. With the first edge it
#: keeps as much of a Breit-Wigner as that. With the second, sharply cut events have no mean score.
AREA_EDGE, SCORE_EDGE, SHARP_EDGE = 1.026, 0.957, 0.0
#: What a soft one leaves of the peak beyond it, so that no start value rules an event out.
_FLOOR = 1e-3
#: Where a tail is far from flat, its edge has the power 32. A decay to three bodies grows so fast
#: with the mass that its upper edge also has this floor, and ends at so many times `bwcutoff`.
_STEEP_FLOOR, _STEEP_END = 1e-12, 2.0


class ChainAmplitude(ABC):
    final_state: FinalState
    #: By place: the name of the particle's mass, or None if it has none.
    masses: tuple[str | None, ...]
    #: Of each diagram, its timelike lines that have a mass and a width.
    trees: tuple[Tree, ...]
    #: Whether the lines that are `named` keep to the number `bwcutoff`.
    windowed: bool
    bwcutoff = math.inf
    #: The places of massless objects with a pole at pT = 0, and the pairs with one at ΔR = 0.
    soft: tuple[int, ...] = ()
    collinear: tuple[tuple[int, int], ...] = ()
    #: For each group of the luminosity, the first that has the same partons and weights.
    planes: tuple[int, ...] = (0,)
    #: Whether it reads √α_s.
    is_strong = False
    #: A factor on `recorded` that no graph can hold. From the point, √ŝ and the momenta
    #: (n, places, 4) in the rest frame, to (2, n) for both directions.
    outside: Callable[[Point, Floats, Floats], Floats] | None = None

    @abstractmethod
    def recorded(self, root_s: Symbol, momenta: Sequence[Vector], strong: Symbol) -> list[Symbol]:
        """⟨|M|²⟩ for each group of the luminosity, with its first parton along +z and along −z.

        The momenta are those in the rest frame.
        """

    @abstractmethod
    def symbol(self, graph: Graph, name: str) -> Symbol:
        """A mass or a width."""

    @abstractmethod
    def numbers(self, point: Point) -> dict[str, float]:
        """The inputs of those symbols."""

    @abstractmethod
    def sizes(self, point: Point) -> Sizes: ...

    def factor(self, point: Point) -> float:
        return point.factor

    def peaked_trees(self, point: Point) -> tuple[Tree, ...]:
        sizes, reach = self.sizes(point), _STEEP_END * self.bwcutoff
        found = {own for tree in self.trees for own in with_tails(tree, self.masses, sizes, reach)}
        return tuple(sorted(found))

    def within(self, bwcutoff: float) -> Self:
        found = copy(self)
        found.bwcutoff = bwcutoff
        return found

    def is_narrow(self, graph: Graph) -> Number:
        """Whether the parents are exactly on shell."""
        return 0.0

    def mass(self, graph: Graph, place: int) -> Symbol:
        return self.symbol(graph, name) if (name := self.masses[place]) else graph.constant(0)

    def window(self, graph: Graph, named: Tree, momenta: Sequence[Vector]) -> Symbol:
        """The share that `bwcutoff` leaves."""
        kept, edge = graph.constant(1), graph.input("number", "edge")
        for line in named if self.windowed else ():
            reach = graph.input("number", "bwcutoff") * self.symbol(graph, line.width)
            mass = np.sqrt(total(momenta[place] for place in line.places).square)
            x = (mass - self.symbol(graph, line.mass)) / reach
            gentle = (x / at_least(edge, 0.5)) ** 8
            steep = gentle * np.minimum(x * x, 100) ** 12
            # A parent that is made alone has a tall lower tail, from the luminosity.
            is_alone = len(line.places) == len(momenta)
            soft = _FLOOR + (1 - _FLOOR) / (1 + (steep if is_alone else gentle))
            if len(daughters(named, line.places)) > 2:
                soft = (x > 0).apply("select", _STEEP_FLOOR + 1 / (1 + steep), soft)
            kept *= (edge > SHARP_EDGE).apply("select", soft, x * x < 1)
        return kept


#: From ℓ⁺, its parent, ℓ⁻ and its parent, and the numbers by name.
PairFormula: TypeAlias = Callable[[Vector, Vector, Vector, Vector, Callable[[str], Symbol]], Number]


@dataclass(frozen=True)
class LeptonicAmplitude(ChainAmplitude):
    """One or two equal parents that each decay to a lepton and an invisible particle.

    It has a `formula` that is the same in both directions, or else is computed `outside`.
    """

    charges: tuple[int, ...]
    formula: PairFormula | None = None
    outside: Callable[[Point, Floats, Floats], Floats] | None = None
    windowed: bool = False

    def __post_init__(self) -> None:
        count = len(self.charges)
        tree = tuple(Line((k, count + k), "parent_mass", "width", True) for k in range(count))
        masses = (None,) * count + ("invisible_mass",) * count
        vars(self).update(
            final_state=FinalState.of_charges(self.charges), masses=masses, trees=(tree,)
        )

    def recorded(self, root_s: Symbol, momenta: Sequence[Vector], strong: Symbol) -> list[Symbol]:
        graph = root_s.graph
        square = self.window(graph, self.trees[0], momenta)
        if self.formula:
            plus, minus, first, second = momenta
            parents = plus + first, minus + second
            square *= self.formula(
                plus, parents[0], minus, parents[1], lambda name: self.symbol(graph, name)
            )
        return [square, square]

    def symbol(self, graph: Graph, name: str) -> Symbol:
        return graph.input("number", name)

    def within(self, bwcutoff: float) -> Self:
        return replace(self, windowed=True)

    def is_narrow(self, graph: Graph) -> Number:
        return graph.input("number", "layout narrow")

    def numbers(self, point: Point) -> dict[str, float]:
        narrow, point = float(not point.width), with_token_width(point)
        masses = {name: getattr(point, name) for name in ("parent_mass", "invisible_mass", "width")}
        return dict(point.own) | masses | {"layout narrow": narrow}

    def sizes(self, point: Point) -> Sizes:
        numbers = self.numbers(point)
        return lambda name: numbers[name] if name else 0.0

    def factor(self, point: Point) -> float:
        """In the narrow-width limit, σ × Γᵏ for k parents stands for σ."""
        limit = 1.0 if point.width else math.pow(with_token_width(point).width, len(self.charges))
        return point.factor * limit


def with_token_width(point: Point) -> Point:
    return point if point.width > 0 else replace(point, width=_TOKEN_WIDTH * point.parent_mass)
