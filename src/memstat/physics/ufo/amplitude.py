"""|M|² of a UFO process, recorded once for any map of its phase space."""

from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.function import Function
from memstat.numerics.graph import Graph, Symbol, at_least, finite
from memstat.numerics.program import Program, in_lanes
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.tree import Line, Sizes
from memstat.physics.four_vectors import Vector, total
from memstat.physics.point import Point
from memstat.physics.ufo.helicity import Amplitudes, denominator, incoming_leg, outgoing_leg
from memstat.physics.ufo.inputs import ProgramInputs
from memstat.physics.ufo.parameters import ValueOf, sizes_of
from memstat.physics.ufo.process import STRONG, UfoProcess
from memstat.physics.ufo.subprocesses import FIRST_OUTGOING, Subprocess
from memstat.physics.ufo.widths import AutomaticWidth
from memstat.support.recent import Recent
from memstat.support.types import Floats, Values

#: The subprocesses of two partons whose |M|² differ by a constant, each with that constant.
Member = dict[Subprocess, float]


class UfoAmplitude(ChainAmplitude):
    """Subprocesses whose |M|² differ by a constant form one group, which has one luminosity."""

    def __init__(self, process: UfoProcess, held: Values, *, windowed: bool = False) -> None:
        """`held` are the inputs that a `Point` does not hold."""
        self.process, self._held = process, dict(held)
        self.final_state = process.final_state
        self.masses = process.masses
        self.trees = process.trees
        self.windowed = windowed and any(sub.named for sub in process.subprocesses)
        (self.soft, self.collinear), self.is_strong = process.poles, bool(process.strong_powers)
        self._inputs = ProgramInputs(process.parameters)
        self._widths = {
            name: AutomaticWidth(*decay, process.parameters)
            for name, decay in process.decays.items()
        }
        self._numbers: Recent[dict[str, float]] = Recent(4)
        self._values: Recent[ValueOf] = Recent(4)
        groups: dict[Any, tuple[list[Symbol], dict[tuple[int, int], Member]]] = {}
        for sub, (forward, backward) in zip(process.subprocesses, self._squares(), strict=True):
            if size := forward.real[0]:
                shape = forward.real[1], backward.real[1], float(f"{backward.real[0] / size:.10g}")
                outputs, members = groups.setdefault(shape, ([forward, backward], {}))
                member = members.setdefault((sub.partons[0].pdg, sub.partons[1].pdg), {})
                member[sub] = size / outputs[0].real[0]
        if not groups:
            raise UnphysicalError("the matrix element of the process vanishes")
        #: For each group, by the PDG ids of its partons.
        self.members = [members for _, members in groups.values()]
        #: For each group: those ids, and their weight.
        self.groups = [
            tuple((*partons, float(f"{sum(own.values()):.12g}")) for partons, own in group.items())
            for group in self.members
        ]
        self.planes = tuple(map(self.groups.index, self.groups))
        self._function = Function([output for outputs, _ in groups.values() for output in outputs])

    def recorded(self, root_s: Symbol, momenta: Sequence[Vector], strong: Symbol) -> list[Symbol]:
        rows = [root_s, strong, *(root_s.graph.symbol(part) for p in momenta for part in p)]
        return self._function.inlined(root_s.graph, dict(enumerate(rows)))

    def symbol(self, graph: Graph, name: str) -> Symbol:
        """A Majorana fermion's mass may be negative."""
        return abs(self._inputs.symbols(graph)(name))

    def values(self, own: tuple[tuple[str, float], ...]) -> ValueOf:
        def computed() -> ValueOf:
            at, inputs = self.process.parameters.at, self._held | dict(own)
            before = at(inputs)
            return at(inputs | {name: width(before) for name, width in self._widths.items()})

        return self._values.get(own, computed)

    def numbers(self, point: Point) -> dict[str, float]:
        return self._numbers.get(point.own, lambda: self._inputs.values(self.values(point.own)))

    def sizes(self, point: Point) -> Sizes:
        return sizes_of(self.values(point.own))

    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        """For single production: (groups, 2, n)."""
        found = self._single(self.numbers(point), in_lanes(np.array([s, t]).T))
        found = found.reshape(len(self.groups), 2, -1)[:, :, : len(s)]
        return found if point.factor == 1 else found * point.factor

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        """For single production: the masses and widths of the s-channel propagators."""
        sizes, lines = self.sizes(point), (line for tree in self.trees for line in tree)
        names = dict.fromkeys((line.mass, line.width) for line in lines)
        return [(sizes(mass), sizes(width)) for mass, width in names]

    def at_invariants(self, s: Symbol, t: Symbol) -> list[Symbol]:
        """For single production, from ŝ and t = 2 p·p_ℓ, where p is the parton along +z."""
        root_s = s.sqrt()
        minus, plus = t / root_s, (s - self.mass(s.graph, 1) ** 2 - t) / root_s
        lepton = Vector((plus + minus) / 2, (plus * minus).sqrt(), 0.0, (plus - minus) / 2)
        momenta = [lepton, Vector(root_s, 0.0, 0.0, 0.0) - lepton]
        squares = self.recorded(root_s, momenta, s.graph.constant(0))
        return [finite(at_least(own, 0)) for own in squares]

    @cached_property
    def _single(self) -> Program:
        graph = Graph()
        return Program(self.at_invariants(graph.input("row", 0), graph.input("row", 1)))

    def _squares(self) -> list[list[Symbol]]:
        """Of each subprocess, in both directions. The rows are √ŝ, √α_s and the momenta."""
        process, graph = self.process, Graph()
        root_s, strong, *parts = (graph.input("row", k) for k in range(2 + 4 * len(self.masses)))
        momenta = [Vector(*parts[k : k + 4]) for k in range(0, len(parts), 4)]
        at_card = self._inputs.symbols(graph)

        @cache
        def value_of(name: str) -> Symbol:
            if power := process.strong_powers.get(name):
                return at_card(name) * (strong / at_card(STRONG).sqrt()) ** power
            return at_card(name)

        @cache
        def amplitudes(shape: tuple[Any, ...], direction: int) -> Amplitudes:
            spins, outgoing, common = shape
            ways = enumerate(zip(spins, (direction, -direction), strict=True))
            legs: dict[Hashable, Any] = {
                k: incoming_leg(spin, root_s, way) for k, (spin, way) in ways
            }
            finals = zip(outgoing, momenta, self.masses, strict=True)
            for k, (particle, p, mass) in enumerate(finals, FIRST_OUTGOING):
                own = value_of(particle.mass) if mass else graph.constant(0)
                legs[k] = outgoing_leg(particle, tuple(p), own)
            return Amplitudes(graph, value_of, legs, {_labels(places) for places in common})

        def squared(sub: Subprocess) -> list[Symbol]:
            # What all diagrams share is a real factor on |M|², which is cheaper.
            common = dict(sorted(set.intersection(*map(set, sub.lines))))
            first, second = sub.partons
            factor = graph.constant(1 / (4 * abs(first.colour * second.colour) * sub.symmetry))
            for places, particle in common.items():
                momentum = tuple(total(momenta[place] for place in places))
                factor /= denominator(particle, momentum, value_of).norm()
            named = tuple(Line(p, common[p].mass, common[p].width, True) for p in sub.named)
            factor *= self.window(graph, named, momenta)
            shape = (first.spin, second.spin), sub.outgoing, tuple(common)
            ways = (1, 1) if first == second else (1, -1)
            return [factor * amplitudes(shape, way).squared(sub.diagrams) for way in ways]

        return [squared(sub) for sub in process.subprocesses]


def _labels(places: Sequence[int]) -> frozenset[Hashable]:
    return frozenset(FIRST_OUTGOING + place for place in places)
