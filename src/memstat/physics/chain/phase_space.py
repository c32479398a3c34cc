"""All of phase space from uniform numbers, along a decay tree: masses from the outside in, then the
production of the outermost bodies, then their decays."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from memstat.numerics.elementary import circle
from memstat.numerics.graph import Graph, Number
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.integrand import Frame, peak_of, shares, sharpness
from memstat.physics.chain.tree import Line, Tree, as_tree, daughters, largest
from memstat.physics.four_vectors import Vector, total
from memstat.physics.maps.decay import two_bodies
from memstat.physics.maps.production import balanced

#: The names of numbers: below these, a soft or a collinear pole is left out of the process.
LEAST_PT, LEAST_ANGLE, LEAST_MASS = "layout least pT ", "layout least ΔR", "layout least mass"


def dimensions(amplitude: ChainAmplitude) -> int:
    return 3 * len(amplitude.masses) - 2


def generating_trees(amplitude: ChainAmplitude, peaked: Sequence[Tree]) -> tuple[Tree, ...]:
    """A parent that the process names always has its map, whose tails reach a virtual daughter's
    peak. A resonance that holds everything may be far off shell, so each also comes without it."""
    peaked = [
        as_tree([*tree, *(line for line in diagram if line.named)])
        for tree in peaked
        for diagram in amplitude.trees
        if set(tree) <= set(diagram)
    ]
    partial = (
        tuple(line for line in t if len(line.places) < len(amplitude.masses)) for t in peaked
    )
    return tuple(dict.fromkeys([*largest(peaked), *largest(partial)]))


class PhaseSpace:
    """`frame` holds the momenta of one of the trees, and `measure` their ∏ d³p/2E δ²(balance)."""

    def __init__(
        self,
        amplitude: ChainAmplitude,
        graph: Graph,
        trees: Sequence[Tree],
        number: int,
        units: Iterator[Number],
    ) -> None:
        self._amplitude, self._graph = amplitude, graph
        self._tree, self._units = trees[number], units
        self._found: dict[int, Vector] = {}
        self.measure: Number = 1.0
        everything = tuple(range(len(amplitude.masses)))
        sqrt_s = graph.input("number", "collider sqrt_s")
        whole: list[Line | int] = [line for line in self._tree if line.places == everything]
        bodies, forward = whole or daughters(self._tree, everything), next(units)
        squares = self._squares(bodies, sqrt_s)
        least = [self._least_pt(body) for body in bodies]
        momenta, measure = balanced(squares, least, sqrt_s / 2, units)
        root_s = graph.symbol(total(momenta).e)
        reach = np.maximum(np.log(sqrt_s / root_s), 0)
        self.measure *= measure * reach
        for body, momentum in zip(bodies, momenta, strict=True):
            self._place(body, momentum)
        outgoing = [self._found[place] for place in everything]
        self.frame = Frame(outgoing, root_s, np.exp(reach * (2 * forward - 1)))
        common = set.intersection(*map(set, trees))
        merits = [sharpness(amplitude, graph, set(tree) - common, outgoing) for tree in trees]
        self.measure = graph.symbol(self.measure * shares(merits, number) * self._regular(outgoing))

    def _regular(self, momenta: Sequence[Vector]) -> Number:
        """0 around the poles, which lie well outside the cuts."""
        kept: Number = 1.0
        for place in self._amplitude.soft:
            kept *= momenta[place].pt_sq > self._least_pt(place) ** 2
        for first, second in ((momenta[i], momenta[j]) for i, j in self._amplitude.collinear):
            # m² ≈ pT₁ pT₂ ΔR².
            angle = self._graph.input("number", LEAST_ANGLE)
            least = angle**2 * np.sqrt(first.pt_sq * second.pt_sq)
            kept *= (first + second).square > least + self._graph.input("number", LEAST_MASS) ** 2
        return kept

    def _least_pt(self, body: Line | int) -> Number:
        soft = body in self._amplitude.soft
        return self._graph.input("number", f"{LEAST_PT}{body}") if soft else 0.0

    def _least_mass(self, body: Line | int) -> Number:
        places = body.places if isinstance(body, Line) else [body]
        return sum(self._amplitude.mass(self._graph, place) for place in places)

    def _squares(self, bodies: Sequence[Line | int], room: Number) -> list[Number]:
        """Masses² for bodies that share this much mass."""
        squares, room = [], room - sum(map(self._least_mass, bodies))
        for body in bodies:
            squares.append((least := self._least_mass(body)) ** 2)
            if isinstance(body, Line):
                # More points at both ends, where a tail may outgrow the Breit-Wigner.
                unit, peak = next(self._units), peak_of(self._amplitude, self._graph, body)
                share = unit * unit * (3 - 2 * unit)
                excess, stretch = peak.between(least**2, (least + room) ** 2, share)
                narrow = self._amplitude.is_narrow(self._graph)
                squares[-1] = np.where(narrow, peak.centre, squares[-1] + excess)
                self.measure *= np.where(
                    narrow, math.pi * peak.size, stretch * 6 * unit * (1 - unit)
                )
                room = room + least - np.sqrt(squares[-1])
        return squares

    def _place(self, body: Line | int, momentum: Vector) -> None:
        """With all that it decays to. One body after the other splits off from the rest."""
        if not isinstance(body, Line):
            self._found[body] = momentum
            return
        bodies = daughters(self._tree, body.places)
        squares = self._squares(bodies, np.sqrt(momentum.square))
        for left, own, square in zip(count(1), bodies[:-1], squares):
            rest = squares[-1]
            if left < len(bodies) - 1:
                low = sum(np.sqrt(other) for other in squares[left:]) ** 2
                span = (np.sqrt(momentum.square) - np.sqrt(square)) ** 2 - low
                rest, self.measure = low + span * next(self._units), self.measure * span
            angles = next(self._units), circle(next(self._units))
            first, momentum, measure = two_bodies(momentum, square, rest, *angles)
            self.measure *= 2 * math.pi * measure
            self._place(own, first)
        self._place(bodies[-1], momentum)
