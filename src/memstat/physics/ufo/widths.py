"""A particle's width from its two-body decays.

Γ = Σ p / (8π M²) × Σ |M|² / (its spins × its colours × 2 for equal daughters)
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from memstat.errors import SpecError, UnphysicalError
from memstat.numerics.graph import Graph, Symbol
from memstat.numerics.program import Program
from memstat.physics.ufo.helicity import Amplitudes, outgoing_leg
from memstat.physics.ufo.inputs import ProgramInputs
from memstat.physics.ufo.lorentz import check_structure
from memstat.physics.ufo.model import Interaction, Particle
from memstat.physics.ufo.parameters import ModelParameters, ValueOf
from memstat.physics.ufo.trees import Branch, Diagram, Leaf


class AutomaticWidth:
    def __init__(
        self, particle: Particle, vertices: Sequence[Interaction], parameters: ModelParameters
    ) -> None:
        self._particle, self._inputs = particle, ProgramInputs(parameters)
        value_of = self._inputs.symbols(graph := Graph())
        self._daughters: list[list[Particle]] = []
        outputs = []
        for _, group in groupby(sorted(vertices, key=_names), _names):
            own = list(group)
            daughters = list(own[0].particles)
            daughters.remove(particle.anti)
            moving = any(parameters.reads(p.mass) for p in own[0].particles)
            if moving or self._is_open(daughters, parameters.at(parameters.inputs)):
                self._daughters.append(daughters)
                outputs.append(self._partial_width(graph, value_of, daughters, own))
        self._program = Program(outputs or [graph.constant(0)])

    def __call__(self, value_of: ValueOf) -> float:
        found = self._program(self._inputs.values(value_of))[:, 0]
        pairs = zip(found.tolist(), self._daughters, strict=False)
        opened = (x for x, daughters in pairs if x > 0 and self._is_open(daughters, value_of))
        if not (width := sum(opened)):
            raise UnphysicalError(f"{self._particle.name} has no two-body decay to give its width")
        return float(width)

    def _is_open(self, daughters: Sequence[Particle], value_of: ValueOf) -> bool:
        return sum(abs(value_of(p.mass)) for p in daughters) < abs(value_of(self._particle.mass))

    def _partial_width(
        self,
        graph: Graph,
        value_of: Callable[[str], Symbol],
        daughters: Sequence[Particle],
        vertices: Sequence[Interaction],
    ) -> Symbol:
        parent, zero = self._particle, graph.constant(0)
        mass, first, second = (value_of(p.mass) for p in (parent, *daughters))
        if not mass:
            return zero
        size = mass.norm().sqrt()
        energy = (mass.norm() + first.norm() - second.norm()) * size.inverse() * 0.5
        p = (energy.norm() - first.norm()).sqrt()
        legs = [
            outgoing_leg(parent, (size * -1, zero, zero, zero), mass),
            outgoing_leg(daughters[0], (energy, p, zero, zero), first),
            outgoing_leg(daughters[1], (size - energy, p * -1, zero, zero), second),
        ]
        # A spinor of negative energy comes with a negative weight.
        legs[0] = legs[0]._replace(weight=legs[0].weight.norm().sqrt())
        try:
            diagrams = [_diagram(parent, daughters, vertex) for vertex in vertices]
            total = Amplitudes(graph, value_of, dict(enumerate(legs)), ()).squared(diagrams)
        except SpecError as error:
            raise SpecError(
                f"the width of {parent.name} needs its decay to {daughters[0].name} "
                f"{daughters[1].name}, which is not supported: {error}. Give the width instead"
            ) from None
        states = parent.spin * abs(parent.colour) * (1 + (daughters[0] == daughters[1]))
        return total * p * mass.norm().inverse() * (1 / (8 * math.pi * states))


def _names(vertex: Interaction) -> list[str]:
    return sorted(particle.name for particle in vertex.particles)


def _diagram(parent: Particle, daughters: Sequence[Particle], vertex: Interaction) -> Diagram:
    for structure in vertex.structures:
        check_structure(structure, vertex)
    leaves = (Leaf(label, particle) for label, particle in enumerate(daughters, 1))
    branch = Branch.joining(vertex, vertex.particles.index(parent.anti), leaves)
    return Diagram(branch, Leaf(0, parent.anti))
