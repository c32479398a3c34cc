"""A UFO process as a `ProcessType`. Its own parameters are the externals that a spec sets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

from memstat.errors import UnphysicalError
from memstat.physics.chain.reaction import ChainReaction
from memstat.physics.chain.tree import Line
from memstat.physics.pdf.coupling import StrongCoupling
from memstat.physics.pdf.luminosity import Collider, Luminosity
from memstat.physics.point import OWN, Point
from memstat.physics.process_type import Identity, OwnParameter, ProcessType
from memstat.physics.reaction import Reaction
from memstat.physics.record import Outcome
from memstat.physics.single.reaction import SingleReaction
from memstat.physics.ufo.amplitude import UfoAmplitude
from memstat.physics.ufo.outcomes import weighted_outcomes
from memstat.physics.ufo.parameters import sizes_of
from memstat.physics.ufo.process import STRONG, UfoProcess
from memstat.support.types import Values

_MASSES = ("parent_mass", "width", "invisible_mass")
#: Where no resonance lies above threshold, nodes gather around this share of √s above it.
_CONTINUUM = 0.02


@dataclass(frozen=True, kw_only=True)
class UfoType(ProcessType):
    amplitude: UfoAmplitude
    #: For each invisible particle, the resonance that leads to it. None if there is none.
    parents: tuple[Line | None, ...]
    #: By input: the first of `_MASSES` that it is.
    roles: Mapping[str, str]
    sqrt_s: float

    def point(self, keys: Values) -> Point:
        if not all(map(math.isfinite, keys.values())):
            raise UnphysicalError("a parameter of the model is not a finite number")
        factor = math.prod(p.value(keys) for p in self.parameters if p.dependence != "any")
        own = tuple((p.name, p.value(keys)) for p in self.parameters if p.dependence == "any")
        return replace(self._point(own), factor=factor)

    def coordinates(self, point: Point) -> dict[str, float]:
        return {
            k: x for k, x in point.coordinates().items() if k.removeprefix(OWN) not in self.roles
        }

    def point_at(self, coordinates: Mapping[str, float]) -> Point:
        masses = Point.from_coordinates(coordinates)
        given = dict(masses.own) | {key: getattr(masses, role) for key, role in self.roles.items()}
        return self._point(
            tuple((p.name, given[p.name]) for p in self.parameters if p.name in given)
        )

    def luminosity(self, collider: Collider) -> Luminosity:
        groups, directions = self.amplitude.groups, self.amplitude.process.directions
        partons = tuple(member for group in groups for member in group)
        one_way = tuple(directions[member[:2]] for member in partons)
        return Luminosity(collider, partons, 0.0, tuple(map(len, groups)), one_way * any(one_way))

    def outcomes(self, reaction: Reaction, member: int, *, forward: bool) -> dict[Outcome, float]:
        return weighted_outcomes(self.amplitude, member, forward=forward)

    def _point(self, own: tuple[tuple[str, float], ...]) -> Point:
        if negative := [name for name, value in own if name in self.roles and value < 0]:
            raise UnphysicalError(f"{negative[0]} must not fall below 0")
        size, sides = sizes_of(self.amplitude.values(own)), []
        invisibles = map(size, self.amplitude.masses[-len(self.parents) :])
        for invisible, parent in zip(invisibles, self.parents, strict=True):
            if parent is None:
                mass = invisible + _CONTINUUM * self.sqrt_s
                sides.append(Point(mass, invisible, mass - invisible))
                continue
            sides.append(Point(size(parent.mass), invisible, size(parent.width)))
            if not sides[-1].width:
                raise UnphysicalError(f"a resonance needs a width: set {parent.width} above 0")
        return replace(sides[0], own=own, second=sides[-1] if sides[-1] != sides[0] else None)


def ufo_type(process: UfoProcess, sqrt_s: float, *, windowed: bool = False) -> UfoType:
    inputs, parameters = process.parameters.inputs, []
    for name in (name for name in process.used_inputs if name not in process.decays):
        if power := process.power_of(name):
            parameters.append(OwnParameter(name, partial(_power, name, 2 * power), "proportional"))
        else:
            parameters.append(OwnParameter(name, itemgetter(name)))
    held = inputs | {p.name: 1.0 for p in parameters if p.dependence == "proportional"}
    amplitude, parents = UfoAmplitude(process, held, windowed=windowed), _parents(process)
    parent, invisible = parents[0], process.masses[len(process.final_state)]
    names = parent and parent.mass, parent and parent.width, invisible
    roles: dict[str, str] = {}
    for role, symbol in zip(_MASSES, names, strict=True):
        key = process.parameters.twins.get(symbol or "", symbol or "")
        if inputs.get(key, -1) >= 0 and key not in process.decays:
            roles.setdefault(key, role)
    return UfoType(
        partial(_reaction, amplitude),
        tuple(parameters),
        identity=_Content(process.digest()),
        notes=partial(_notes, process),
        amplitude=amplitude,
        parents=parents,
        roles=roles,
        sqrt_s=sqrt_s,
    )


class _Content(Identity):
    """The digest of the process serves caches and toy stores alike."""

    def for_caches(self) -> str:
        return self.stored


def _power(name: str, power: int, keys: Values) -> float:
    try:
        return float(keys[name]) ** power
    except ArithmeticError:
        return math.inf


def _reaction(
    amplitude: UfoAmplitude, luminosity: Luminosity, charges: tuple[int, ...]
) -> Reaction:
    process = amplitude.process
    if process.is_single and not amplitude.windowed:
        return SingleReaction(luminosity, charges, amplitude)
    at_card = amplitude.is_strong and process.parameters.probed(STRONG)[0].real
    coupling = StrongCoupling.at_z_mass(at_card) if at_card else None
    return ChainReaction(luminosity, charges, amplitude, coupling=coupling)


def _parents(process: UfoProcess) -> tuple[Line | None, ...]:
    """Of several resonances: one that the process names, that the spec moves, and the heaviest."""
    parameters = process.parameters
    reads, size = parameters.reads, sizes_of(parameters.at(parameters.inputs))
    ranks = {}
    for line in (line for tree in process.trees for line in tree):
        threshold = sum(size(process.masses[k]) for k in line.places)
        if line.named or (size(line.width) and size(line.mass) > threshold):
            ranks[line] = line.named, bool(reads(line.mass) | reads(line.width)), size(line.mass)
    return tuple(
        max((line for line in ranks if place in line.places), key=ranks.__getitem__, default=None)
        for place in range(len(process.final_state), len(process.masses))
    )


def _notes(process: UfoProcess, varying: frozenset[str]) -> list[str]:
    twins, used = process.parameters.twins, process.used_inputs
    notes = [
        f"the UFO process does not depend on {name}"
        for name in sorted(varying)
        if twins.get(name, name) not in used
    ]
    if any(way for (first, second), way in process.directions.items() if first != second):
        notes.append(
            "as in MadGraph, the first parton of `process` comes from the first beam only. Real "
            "collisions have both orders: write 'p p', or a multiparticle for both partons"
        )
    return notes
