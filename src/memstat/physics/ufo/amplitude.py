"""|M|² of a UFO process, compiled for the nodes of its topology."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from memstat.errors import UnphysicalError
from memstat.numerics.graph import Graph, Symbol
from memstat.numerics.program import LANES, Program
from memstat.physics.pair import nodes as layout
from memstat.physics.point import Point
from memstat.physics.ufo.helicity import (
    Amplitudes,
    Components,
    denominator,
    incoming_quark,
    outgoing_leg,
)
from memstat.physics.ufo.inputs import ProgramInputs
from memstat.physics.ufo.parameters import ValueOf
from memstat.physics.ufo.process import UfoProcess
from memstat.physics.ufo.topologies import ANTIQUARK, FIRST_LEPTON, QUARK, Subprocess, decay_labels
from memstat.physics.ufo.widths import AutomaticWidth
from memstat.support.recent import Recent
from memstat.support.types import Floats, Values

#: Over the quarks' spins, and over their colours, of which the final state takes only equal ones.
_AVERAGE = 1 / 4 * 3 / 9
#: √ŝ; each lepton and its partner; and the parents of a pair. All in the rest frame.
_Kinematics = tuple[Symbol, list[Components], list[Components]]


class UfoAmplitude:
    """Quark pairs whose |M|² differ by a constant form one group, which has one luminosity."""

    def __init__(self, process: UfoProcess, held: Values) -> None:
        """`held` are the inputs that a `Point` does not hold."""
        self.process, self._held = process, dict(held)
        self._inputs = ProgramInputs(process.parameters)
        self._widths = {
            name: AutomaticWidth(*decay, process.parameters)
            for name, decay in process.decays.items()
        }
        self._numbers: Recent[Floats] = Recent(4)
        self._values: Recent[ValueOf] = Recent(4)
        value_of = self._inputs.symbols(graph := Graph())
        kinematics = (
            _of_pair(graph)
            if len(process.charges) == 2
            else _of_single(graph, value_of(process.invisible(0).mass))
        )
        groups: dict[tuple[Any, ...], tuple[list[Symbol], list[tuple[int, int, float]]]] = {}
        for partons, (forward, backward) in self._by_partons(graph, value_of, kinematics).items():
            if size := forward.real[0]:
                shape = forward.real[1], backward.real[1], float(f"{backward.real[0] / size:.10g}")
                outputs, members = groups.setdefault(shape, ([forward, backward], []))
                members.append((*partons, float(f"{size / outputs[0].real[0]:.12g}")))
        if not groups:
            raise UnphysicalError("the matrix element of the process vanishes")
        #: For each group: the PDG ids of quark and antiquark, and their weight.
        self.groups = [tuple(members) for _, members in groups.values()]
        self.program = Program([output for outputs, _ in groups.values() for output in outputs])

    def values(self, own: tuple[tuple[str, float], ...]) -> ValueOf:
        def computed() -> ValueOf:
            at, inputs = self.process.parameters.at, self._held | dict(own)
            before = at(inputs)
            return at(inputs | {name: width(before) for name, width in self._widths.items()})

        return self._values.get(own, computed)

    def at_nodes(self, point: Point, rows: Floats) -> Floats:
        """(groups, 2, blocks, lanes), for the quark along +z and along −z, at unit factor."""
        numbers = self._numbers.get(point.own, lambda: self._inputs.values(self.values(point.own)))
        return self.program(numbers, rows).reshape(len(self.groups), 2, *rows.shape[1:])

    def squares(self, point: Point, s: Floats, t: Floats) -> Floats:
        """For single production: (groups, 2, n)."""
        rows = np.ones((2, 1, -(-len(s) // LANES) * LANES))
        rows[0, 0, : len(s)], rows[1, 0, : len(s)] = s, t
        found = self.at_nodes(point, rows)[:, :, 0, : len(s)]
        return found if point.factor == 1 else found * point.factor

    def resonances(self, point: Point) -> list[tuple[float, float]]:
        """The masses and widths of the s-channel propagators."""
        value_of = self.values(point.own)
        return [(abs(value_of(p.mass)), abs(value_of(p.width))) for p in self.process.s_channel]

    def _by_partons(
        self, graph: Graph, value_of: Callable[[str], Symbol], kinematics: _Kinematics
    ) -> dict[tuple[int, int], list[Symbol]]:
        root_s, finals, parents = kinematics
        common = graph.constant(_AVERAGE)
        for side, momentum in enumerate(parents):
            common *= (
                denominator(self.process.parents(side)[0], momentum, value_of).norm().inverse()
            )
        lines = {decay_labels(side): momentum for side, momentum in enumerate(parents)}
        evaluators: dict[Any, Amplitudes] = {}

        def squared(sub: Subprocess, direction: int) -> Symbol:
            if (key := (sub.outgoing, direction)) not in evaluators:
                legs: dict[Hashable, Any] = {QUARK: incoming_quark(root_s, direction)}
                legs[ANTIQUARK] = incoming_quark(root_s, -direction)
                for k, (particle, momentum) in enumerate(zip(sub.outgoing, finals, strict=True)):
                    mass = value_of(particle.mass) * (k % 2)
                    legs[FIRST_LEPTON + k] = outgoing_leg(particle, momentum, mass)
                evaluators[key] = Amplitudes(graph, value_of, legs, lines)
            return evaluators[key].squared(sub.diagrams)

        return {
            partons: [
                common
                * graph.total(
                    squared(sub, direction)
                    for sub in self.process.subprocesses
                    if (sub.quark.pdg, sub.antiquark.pdg) == partons
                )
                for direction in (1, -1)
            ]
            for partons in self.process.directions
        }


def _of_single(graph: Graph, invisible_mass: Symbol) -> _Kinematics:
    """From the rows ŝ and t = 2 p·p_ℓ, where p is the parton along +z."""
    s, t, zero = graph.input("row", 0), graph.input("row", 1), graph.constant(0)
    root_s = s.sqrt()
    minus, plus = t * root_s.inverse(), (s - invisible_mass.norm() - t) * root_s.inverse()
    pt, energy, pz = (plus * minus).sqrt(), (plus + minus) * 0.5, (plus - minus) * 0.5
    return root_s, [(energy, pt, zero, pz), (root_s - energy, pt * -1, zero, pz * -1)], []


def _of_pair(graph: Graph) -> _Kinematics:
    """From the rows of `pair.nodes`, boosted along the beam and turned about it."""
    starts = layout.LEPTON_PLUS, layout.PARENT_PLUS, layout.LEPTON_MINUS, layout.PARENT_MINUS
    lepton, parent, other, second = ([graph.input("row", k + i) for i in range(4)] for k in starts)
    energy, pz = parent[0] + second[0], parent[3] + second[3]
    root_s = ((energy + pz) * (energy - pz)).sqrt()
    cosh, sinh = energy * root_s.inverse(), pz * root_s.inverse()
    pt, zero = (parent[1].norm() + parent[2].norm()).sqrt(), graph.constant(0)
    cos, sin = parent[1] * pt.inverse(), parent[2] * pt.inverse()

    def moved(p: list[Symbol]) -> Components:
        across = p[1] * cos + p[2] * sin, p[2] * cos - p[1] * sin
        return p[0] * cosh - p[3] * sinh, *across, p[3] * cosh - p[0] * sinh

    own, _, _, along = moved(parent)
    parents: list[Components] = [(own, pt, zero, along), (root_s - own, pt * -1, zero, along * -1)]
    finals: list[Components] = []
    for seen, whole in zip((moved(lepton), moved(other)), parents, strict=True):
        finals += [seen, tuple(map(Symbol.__sub__, whole, seen))]
    return root_s, finals, parents
