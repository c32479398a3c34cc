"""A spec's UFO process, resolved to subprocesses and parameters. It loads no numerical library."""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from memstat.errors import SpecError
from memstat.physics.ufo.diagrams import DiagramFinder
from memstat.physics.ufo.lorentz import check_structure
from memstat.physics.ufo.model import Interaction, Particle, UfoModel
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Vocabulary, parse_process
from memstat.physics.ufo.topologies import FIRST_LEPTON, Subprocess, classified, drawn
from memstat.physics.ufo.trees import Diagram
from memstat.support.digests import digest_of

_MOST_DIAGRAMS = 3000


@dataclass(eq=False, repr=False)
class UfoProcess:
    parameters: ModelParameters
    subprocesses: tuple[Subprocess, ...]
    #: By the PDG ids of quark and antiquark: 1 or −1 if the quark comes from one beam only.
    directions: Mapping[tuple[int, int], int]
    #: By each width that is computed: its particle, and the vertices of its two-body decays.
    decays: Mapping[str, tuple[Particle, tuple[Interaction, ...]]]

    @property
    def charges(self) -> tuple[int, ...]:
        return self.subprocesses[0].charges

    def parents(self, side: int) -> list[Particle]:
        """The massive ones, each mass and width once."""
        return self._distinct(p for sub in self.subprocesses for p in sub.parents(side))

    @cached_property
    def s_channel(self) -> list[Particle]:
        return self._distinct(p for sub in self.subprocesses for p in sub.s_channel)

    def invisible(self, side: int) -> Particle:
        return self.subprocesses[0].outgoing[2 * side + 1]

    @cached_property
    def diagrams(self) -> list[Diagram]:
        return [diagram for sub in self.subprocesses for diagram in sub.diagrams]

    @cached_property
    def massive(self) -> list[str]:
        """The masses and widths that |M|² reads, and all that computed widths do."""
        lines = [line.particle for diagram in self.diagrams for line in diagram.propagators]
        names = [name for particle in lines for name in (particle.mass, particle.width)]
        names += [particle.mass for sub in self.subprocesses for particle in sub.outgoing[1::2]]
        for vertex in (vertex for _, vertices in self.decays.values() for vertex in vertices):
            names += [*(p.mass for p in vertex.particles), *(s.coupling for s in vertex.structures)]
        return list(dict.fromkeys(names))

    @cached_property
    def couplings(self) -> list[str]:
        vertices = (vertex for diagram in self.diagrams for vertex in diagram.vertices)
        return list(dict.fromkeys(s.coupling for vertex in vertices for s in vertex.structures))

    @cached_property
    def used_inputs(self) -> list[str]:
        read = frozenset().union(*map(self.parameters.reads, (*self.massive, *self.couplings)))
        return [name for name in self.parameters.inputs if name in read]

    def power_of(self, name: str) -> int | None:
        """n, if the whole amplitude is proportional to the n-th power of this input."""
        parameters = self.parameters
        if any(name in parameters.reads(other) for other in self.massive):
            return None
        powers: dict[str, int] = {}
        for coupling in self.couplings:
            ratios = [
                parameters.at(probe | {name: 2 * probe[name]})(coupling) / (value or math.nan)
                for probe, value in zip(parameters.probes, parameters.probed(coupling), strict=True)
            ]
            fitting = (n for n in range(-8, 9) if all(cmath.isclose(r, 2**n) for r in ratios))
            if (power := next(fitting, None)) is None:
                return None
            powers[coupling] = power
        totals = set()
        for diagram in self.diagrams:
            of_vertices = [{powers[s.coupling] for s in v.structures} for v in diagram.vertices]
            totals |= {sum(map(end, of_vertices)) for end in (min, max)}
        return totals.pop() if len(totals) == 1 else None

    def digest(self) -> str:
        """Of all that |M|² depends on. Start values, and where the files lie, are not in it."""
        formulas = self.parameters.definitions([*self.massive, *self.couplings])
        return digest_of(self.subprocesses, sorted(self.directions.items()), self.decays, formulas)

    def problems_at_start(self) -> list[str]:
        """Resonances without a width, and parents of a pair that cannot decay."""
        value_of, problems = self.parameters.at(self.parameters.inputs), []
        least = [abs(value_of(self.invisible(side).mass)) for side in range(len(self.charges))]
        reachable = [p for p in self.s_channel if abs(value_of(p.mass)) > sum(least)]
        if len(least) == 2:
            parents = [self.parents(side)[0] for side in (0, 1)]
            masses = [abs(value_of(parent.mass)) for parent in parents]
            reachable = parents + [p for p in reachable if abs(value_of(p.mass)) > sum(masses) / 2]
            problems += [
                f"{parent.name} ({mass:g} GeV) cannot decay to {self.invisible(k).name} "
                f"({least[k]:g} GeV)"
                for k, (parent, mass) in enumerate(zip(parents, masses, strict=True))
                if mass <= least[k]
            ]
        return problems + [
            f'{p.name} can be on shell, and so needs a width: set {p.width} above 0, or to "auto"'
            for p in reachable
            if not value_of(p.width)
        ]

    def described(self) -> list[dict[str, Any]]:
        found = []
        for sub in self.subprocesses:
            names: dict[Any, str] = {0: sub.quark.name, 1: sub.antiquark.name}
            names |= {k: particle.name for k, particle in enumerate(sub.outgoing, FIRST_LEPTON)}
            found.append({"process": sub.text, "diagrams": [drawn(d, names) for d in sub.diagrams]})
        return found

    def signature(self, name: str) -> tuple[Any, ...]:
        """Equal for masses or widths that are equal at every point."""
        return tuple(float(f"{abs(value):.12g}") for value in self.parameters.probed(name))

    def _distinct(self, particles: Iterable[Particle]) -> list[Particle]:
        found: dict[Any, Particle] = {}
        for particle in particles:
            if not self.parameters.vanishes(particle.mass):
                key = self.signature(particle.mass), self.signature(particle.width)
                found.setdefault(key, particle)
        return list(found.values())


def resolve_process(
    model: UfoModel,
    parameters: ModelParameters,
    texts: Sequence[str],
    define: Mapping[str, str],
    automatic: Iterable[str],
) -> UfoProcess:
    """`automatic` names the widths to compute."""
    bottom = next((p for p in model.particles.values() if p.pdg == 5), None)
    words = Vocabulary(model, define, massless_b=bool(bottom and parameters.vanishes(bottom.mass)))
    finder = DiagramFinder(model, parameters)
    found: dict[tuple[bool, str], Subprocess] = {}
    for text in texts:
        for subprocess, forward in map(classified, finder.subprocesses(parse_process(text, words))):
            diagrams = tuple(Diagram(*map(finder.pruned, d)) for d in subprocess.diagrams)
            earlier = found.get(key := (forward, subprocess.text))
            if earlier and not set(earlier.diagrams).isdisjoint(diagrams):
                raise SpecError(f"the same diagrams of {subprocess.text} are given twice")
            if earlier:
                raise SpecError(
                    f"{subprocess.text} arises through different parents; make each a process"
                )
            found[key] = subprocess._replace(diagrams=diagrams)
    subprocesses = tuple({text: sub for (_, text), sub in reversed(found.items())}.values())[::-1]
    if sum(len(sub.diagrams) for sub in subprocesses) > _MOST_DIAGRAMS:
        raise SpecError(f"the process has more than {_MOST_DIAGRAMS} diagrams")
    lines = [line.particle for sub in subprocesses for d in sub.diagrams for line in d.propagators]
    decays = {p.width: _decays(p, model, finder) for p in lines if p.width in automatic}
    process = UfoProcess(parameters, subprocesses, _directions(found), decays)
    _check_supported(process, lines)
    _check_masses(process)
    return process


def _directions(found: Mapping[tuple[bool, str], Subprocess]) -> dict[tuple[int, int], int]:
    directions: dict[tuple[int, int], int] = {}
    for (_, text), sub in found.items():
        direction = ((True, text) in found) - ((False, text) in found)
        if directions.setdefault((sub.quark.pdg, sub.antiquark.pdg), direction) != direction:
            raise SpecError(f"{text} comes from other beams than the other outcomes of its quarks")
    return directions


def _decays(
    particle: Particle, model: UfoModel, finder: DiagramFinder
) -> tuple[Particle, tuple[Interaction, ...]]:
    vertices = (
        finder.without_zeros(vertex)
        for vertex in model.interactions
        if len(vertex.particles) == 3 and particle.anti in vertex.particles
        if sum(leg.name in (particle.name, particle.antiname) for leg in vertex.particles) == 1
    )
    return particle, tuple(vertex for vertex in vertices if vertex.structures)


def _check_supported(process: UfoProcess, lines: Sequence[Particle]) -> None:
    outgoing = [particle for sub in process.subprocesses for particle in sub.outgoing]
    for particle in (*lines, *(p for p in outgoing if p.spin > 3)):
        if particle.unsupported:
            raise SpecError(
                f"the process needs {particle.name}, which has {particle.unsupported}. That is not "
                f"supported; '/ {particle.name}' leaves its diagrams out"
            )
    for vertex in dict.fromkeys(v for diagram in process.diagrams for v in diagram.vertices):
        for structure in vertex.structures:
            check_structure(structure, vertex)
    for name in (*process.massive, *process.couplings):
        process.parameters.probed(name)


def _check_masses(process: UfoProcess) -> None:
    if len({sub.charges for sub in process.subprocesses}) > 1:
        texts = {sub.charges: sub.text for sub in process.subprocesses}.values()
        raise SpecError(f"found {' and '.join(texts)}; give each charge a process and a channel")
    for side in range(len(process.charges)):
        invisibles = [sub.outgoing[2 * side + 1] for sub in process.subprocesses]
        kinds = [{process.signature(p.mass): p for p in invisibles}.values()]
        kinds += [process.parents(side)] * (len(process.charges) == 2)  # type: ignore[list-item]
        for distinct in kinds:
            if len(distinct) != 1:
                names = " and ".join(p.name for p in distinct)
                raise SpecError(
                    f"{names} differ in mass or width; give each a process and a sample of its own"
                    if distinct
                    else "the parents have no mass"
                )
