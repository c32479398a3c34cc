"""A spec's UFO process, resolved to subprocesses and parameters. It loads no numerical library."""

import cmath
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from memstat.errors import SpecError
from memstat.physics.chain.tree import Line, Tree, as_tree, peaked
from memstat.physics.constants import GLUON, PHOTON
from memstat.physics.final_state import FinalState
from memstat.physics.ufo.diagrams import DiagramFinder
from memstat.physics.ufo.lorentz import check_structure
from memstat.physics.ufo.model import Interaction, Particle, UfoModel
from memstat.physics.ufo.parameters import ModelParameters, sizes_of
from memstat.physics.ufo.released import as_released
from memstat.physics.ufo.subprocesses import FIRST_OUTGOING, Subprocess, classified, is_light
from memstat.physics.ufo.syntax import Vocabulary, parse_process
from memstat.physics.ufo.trees import Diagram
from memstat.support.digests import digest_of

_MOST_DIAGRAMS = 3000
#: The external that is α_s.
STRONG = "aS"
#: Whether a subprocess's first parton comes from the first beam, and what tells it from others.
_Key = tuple[bool, Hashable]


@dataclass(eq=False, repr=False)
class UfoProcess:
    parameters: ModelParameters
    subprocesses: tuple[Subprocess, ...]
    #: By the PDG ids of the partons: 1 or −1 if the first comes from one beam only.
    directions: Mapping[tuple[int, int], int]
    #: By each width that is computed: its particle, and the vertices of its two-body decays.
    decays: Mapping[str, tuple[Particle, tuple[Interaction, ...]]]
    #: By each coupling that depends on α_s, the power of √α_s in it.
    strong_powers: Mapping[str, int]

    @property
    def final_state(self) -> FinalState:
        return self.subprocesses[0].final_state

    @property
    def is_single(self) -> bool:
        """Whether it is q q̄′ → ℓ X without α_s, which needs only one integral."""
        from_quarks = all(
            0 < sub.partons[0].pdg != GLUON and sub.partons[1].pdg < 0 for sub in self.subprocesses
        )
        one_lepton = len(self.final_state.leptons) == 1 and len(self.masses) == 2
        return from_quarks and one_lepton and not self.strong_powers

    @cached_property
    def masses(self) -> tuple[str | None, ...]:
        """By place. Of what is seen, only a b quark has one."""
        return tuple(self.mass_of(particle) for particle in self.subprocesses[0].outgoing)

    @cached_property
    def trees(self) -> tuple[Tree, ...]:
        def tree(sub: Subprocess, lines: Iterable[tuple[tuple[int, ...], Particle]]) -> Tree:
            return as_tree(
                Line(places, mass, self._first_names[particle.width], places in sub.named)
                for places, particle in lines
                if (mass := self.mass_of(particle))
            )

        return tuple(
            dict.fromkeys(tree(sub, own) for sub in self.subprocesses for own in sub.lines)
        )

    @cached_property
    def poles(self) -> tuple[tuple[int, ...], tuple[tuple[int, int], ...]]:
        """The places at which |M|² has a pole for pT → 0, and the pairs with one for ΔR → 0."""
        soft, collinear, everything = set(), set(), set(range(len(self.masses)))
        light = {k for k in range(len(self.final_state)) if not self.masses[k]}
        for sub, line in (
            (s, own) for s in self.subprocesses for d in s.diagrams for own in d.propagators
        ):
            places = {k for k in everything if FIRST_OUTGOING + k in line.labels}
            massless = not self.mass_of(line.particle)
            if 1 in line.labels:
                alone = (own for own in (places, everything - places) if len(own) == 1 and massless)
                soft |= light & set().union(*alone)
            elif len(places) == 2 and massless and places <= light:
                soft |= places
                collinear.add((min(places), max(places)))
            elif len(places) == 2 and line.particle in (sub.outgoing[k] for k in places):
                soft |= {k for k in places if sub.outgoing[k].pdg in (GLUON, PHOTON)}
        return tuple(sorted(soft)), tuple(sorted(collinear))

    def mass_of(self, particle: Particle) -> str | None:
        massless = is_light(particle) or self.parameters.vanishes(particle.mass)
        return None if massless else self._first_names[particle.mass]

    @cached_property
    def diagrams(self) -> list[Diagram]:
        return [diagram for sub in self.subprocesses for diagram in sub.diagrams]

    @cached_property
    def massive(self) -> list[str]:
        """The masses and widths that |M|² reads, and all that computed widths do."""
        lines = [line.particle for diagram in self.diagrams for line in diagram.propagators]
        names = [name for particle in lines for name in (particle.mass, particle.width)]
        names += [p.mass for sub in self.subprocesses for p in sub.outgoing if not is_light(p)]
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
        subprocesses = tuple(map(as_released, self.subprocesses))
        return digest_of(subprocesses, sorted(self.directions.items()), self.decays, formulas)

    def problems_at_start(self) -> list[str]:
        """Resonances without a width, and parents that cannot decay."""
        size, problems = sizes_of(self.parameters.at(self.parameters.inputs)), {}
        for sub, lines in ((s, found) for s in self.subprocesses for found in s.lines):
            own = {Line(k, p.mass, p.width, k in sub.named): p for k, p in lines if self.mass_of(p)}
            for line in peaked(as_tree(own), self.masses, size):
                name, least = own[line].name, sum(size(self.masses[k]) for k in line.places)
                if size(line.mass) <= least:
                    names = " ".join(sub.outgoing[k].name for k in line.places if self.masses[k])
                    text = (
                        f"{name} ({size(line.mass):g} GeV) cannot decay to {names} ({least:g} GeV)"
                    )
                    problems[name] = text
                elif not size(line.width):
                    problems[line.width] = (
                        f"{name} can be on shell, and so needs a width: set {line.width} above 0, "
                        'or to "auto"'
                    )
        return list(problems.values())

    def described(self) -> list[dict[str, Any]]:
        return [
            {"process": sub.text, "diagrams": [sub.drawn(diagram) for diagram in sub.diagrams]}
            for sub in self.subprocesses
        ]

    @cached_property
    def _first_names(self) -> dict[str, str]:
        """For each mass and width, the first that equals it at every point."""
        firsts, found = dict[tuple[float, ...], str](), {}
        for name in self.massive:
            sizes = tuple(float(f"{abs(value):.12g}") for value in self.parameters.probed(name))
            found[name] = firsts.setdefault(sizes, name)
        return found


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
    found: dict[_Key, Subprocess] = {}
    given: dict[tuple[bool, str], set[Hashable]] = {}
    for text in texts:
        for sub, forward in map(classified, finder.subprocesses(parse_process(text, words))):
            earlier = given.setdefault((forward, sub.text), set())
            if not earlier.isdisjoint(sub.signatures):
                raise SpecError(f"the same diagrams of {sub.text} are given twice")
            earlier |= sub.signatures
            diagrams = tuple(Diagram(*map(finder.pruned, d)) for d in sub.diagrams)
            found[forward, (sub.text, sub.signatures)] = sub._replace(diagrams=diagrams)
    subprocesses = tuple({key: sub for (_, key), sub in reversed(found.items())}.values())[::-1]
    if sum(len(sub.diagrams) for sub in subprocesses) > _MOST_DIAGRAMS:
        raise SpecError(f"the process has more than {_MOST_DIAGRAMS} diagrams")
    # Stored digests hold which way a line runs.
    released = (diagram for sub in subprocesses for diagram in as_released(sub).diagrams)
    lines = [line.particle for diagram in released for line in diagram.propagators]
    decays = {p.width: _decays(p, model, finder) for p in lines if p.width in automatic}
    process = UfoProcess(parameters, subprocesses, _directions(found), decays, {})
    _check_supported(process, lines)
    _check_alike(process)
    process.strong_powers = _strong_powers(process) if STRONG in model.externals else {}
    return process


def _strong_powers(process: UfoProcess) -> dict[str, int]:
    parameters, powers = process.parameters, {}
    if STRONG in (*parameters.inputs, *parameters.twins):
        if any(parameters.reads(STRONG) <= parameters.reads(own) for own in process.couplings):
            raise SpecError(f"{STRONG} cannot be fitted: α_s runs as the PDF set says")
        return {}
    doubled = parameters.with_constant(STRONG, 4 * parameters.probed(STRONG)[0].real)
    for coupling in process.couplings:
        before, after = (own.probed(coupling)[0] for own in (parameters, doubled))
        fitting = (n for n in range(9) if cmath.isclose(after, 2**n * before))
        if (power := next(fitting, None)) is None:
            raise SpecError(f"the model's {coupling} is no power of √α_s, and so cannot run")
        powers[coupling] = power
    return {coupling: power for coupling, power in powers.items() if power}


def _directions(found: Mapping[_Key, Subprocess]) -> dict[tuple[int, int], int]:
    directions: dict[tuple[int, int], int] = {}
    for (_, key), sub in found.items():
        direction = ((True, key) in found) - ((False, key) in found)
        if directions.setdefault((sub.partons[0].pdg, sub.partons[1].pdg), direction) != direction:
            raise SpecError(f"{sub.text} comes from other beams than its partons' other outcomes")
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
            try:
                check_structure(structure, vertex)
            except SpecError as error:
                names = " ".join(particle.name for particle in vertex.particles)
                raise SpecError(
                    f"the process needs {structure.lorentz_name} ({structure.where}) at the vertex "
                    f"{names}, which is not supported: {error}"
                ) from None
    for name in (*process.massive, *process.couplings):
        process.parameters.probed(name)


def _check_alike(process: UfoProcess) -> None:
    """One channel fits one final state, and one integral one mass for each invisible."""
    first = process.subprocesses[0]
    for sub in process.subprocesses:
        if (sub.final_state, len(sub.outgoing)) != (first.final_state, len(first.outgoing)):
            what = "charge" if sub.final_state.counts == first.final_state.counts else "final state"
            raise SpecError(
                f"found {first.text} and {sub.text}; give each {what} a process and a channel"
            )
        for one, other in zip(first.outgoing, sub.outgoing, strict=True):
            if process.mass_of(one) != process.mass_of(other):
                raise SpecError(
                    f"{one.name} and {other.name} differ in mass; give each a process and a sample "
                    "of its own"
                )
