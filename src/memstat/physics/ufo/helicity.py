"""Helicity amplitudes of diagrams, recorded in a `Graph`. Unitary gauge and fixed widths.

A *current* is a sum of coefficients times vectors. Couplings and denominators stay in the
coefficients, so diagrams and flavours that differ in those alone share their vectors.
"""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

from memstat.numerics.graph import Graph, Symbol, factored
from memstat.physics.ufo.colour import colour_ordered, orthogonal_sums
from memstat.physics.ufo.model import FERMION, SCALAR, Particle
from memstat.physics.ufo.tensors import SLASH, UNCONJUGATION, Piece, Sparse, parity, pieces_of
from memstat.physics.ufo.trees import Branch, Diagram, Leaf, Subtree

Components: TypeAlias = tuple[Symbol, ...]
#: The coefficient of each vector.
Current: TypeAlias = dict[Components, Symbol]
Labels: TypeAlias = frozenset[Hashable]


class Leg(NamedTuple):
    """An external particle: its momentum as if outgoing, and a wave for each spin state."""

    momentum: Components
    waves: list[Components]
    #: What multiplies |M|², since the waves are not normalised.
    weight: Symbol


def outgoing_leg(particle: Particle, momentum: Components, mass: Symbol) -> Leg:
    """Spins are taken on the light cone, which needs no roots. It must not fly along −z."""
    (energy, x, y, z), graph = momentum, mass.graph
    zero, one, plus = graph.constant(0), graph.constant(1), energy + z
    if particle.spin == SCALAR:
        return Leg(momentum, [(one,)], one)
    if particle.spin == FERMION:
        across, minus_mass = x + y * 1j, mass * -1
        first = minus_mass, zero, plus, across
        second = across.conjugate() * -1, plus, zero, minus_mass
        return Leg(momentum, [first, second], plus.inverse())
    slopes = x * plus.inverse(), y * plus.inverse()
    states: list[Components] = [
        (slopes[0], one, zero, slopes[0] * -1),
        (slopes[1], zero, one, slopes[1] * -1),
    ]
    if mass:
        lag, inverse = mass * plus.inverse(), mass.inverse()
        states.append((energy * inverse - lag, x * inverse, y * inverse, z * inverse + lag))
    return Leg(momentum, states, one)


def incoming_leg(spin: int, root_s: Symbol, direction: int) -> Leg:
    """A massless quark or a gluon, in the rest frame, along ±z."""
    zero, one = root_s * 0, root_s.graph.constant(1)
    places = (0, 3) if spin == FERMION and direction < 0 else (1, 2)
    waves = [tuple(one if k == place else zero for k in range(4)) for place in places]
    momentum = root_s * -0.5, zero, zero, root_s * (-0.5 * direction)
    return Leg(momentum, waves, root_s if spin == FERMION else one)


def minkowski(a: Components, b: Components) -> Symbol:
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


def denominator(
    particle: Particle, momentum: Components, value_of: Callable[[str], Symbol]
) -> Symbol:
    mass = value_of(particle.mass)
    size = (mass * value_of(particle.width)).norm().sqrt()
    return minkowski(momentum, momentum) - mass * mass + size * 1j


class Amplitudes:
    """For one set of legs, and any diagrams between them."""

    def __init__(
        self,
        graph: Graph,
        value_of: Callable[[str], Symbol],
        legs: Mapping[Hashable, Leg],
        parents: Collection[Labels],
    ) -> None:
        """The lines that turn into the leaves of `parents` are left without their denominators."""
        self._graph, self._value_of, self._legs, self._parents = graph, value_of, legs, parents
        self._one = graph.constant(1)
        self._current, self._momentum = cache(self._made_current), cache(self._summed_momentum)
        self._contracted, self._amputated = cache(self._contraction), cache(self._without_line)

    def squared(self, diagrams: Sequence[Diagram]) -> Symbol:
        """|M|², summed over all spins and colours."""
        labels, total = list(self._legs), self._graph.total
        diagrams = colour_ordered(diagrams)
        signs = [parity(map(labels.index, _word(d.right) + _word(d.left))) for d in diagrams]
        sums = orthogonal_sums(diagrams)
        # By coefficient, the squares of amplitudes that have a single term; then the others.
        simple: dict[Symbol, list[Symbol]] = {}
        squares = []
        for states in product(*(range(len(leg.waves)) for leg in self._legs.values())):
            spins = frozenset(zip(labels, states, strict=True))
            amplitudes = [self._amplitude(diagram, spins) for diagram in diagrams]
            for weight, shares in sums if any(amplitudes) else ():
                amplitude: Current = {}
                for own, share, sign in zip(amplitudes, shares, signs, strict=True):
                    for value, factor in own.items():
                        _add(amplitude, value, factor * (share * sign))
                terms = [(value, factor) for (value,), factor in amplitude.items() if factor]
                if len(terms) == 1:
                    simple.setdefault(terms[0][1].norm() * weight, []).append(terms[0][0].norm())
                else:
                    squares.append(total(value * factor for value, factor in terms).norm() * weight)
        squares += [
            factor * total(sorted(own, key=lambda s: s.real[1])) for factor, own in simple.items()
        ]
        weights = (leg.weight for leg in self._legs.values())
        return math.prod(weights, start=self._one) * total(squares)

    def _amplitude(self, diagram: Diagram, spins: frozenset[tuple[Hashable, int]]) -> Current:
        (left, right), amplitude = diagram, Current()
        assert isinstance(left, Branch)
        if ends := self._of(right, spins).items():
            for (a, first), (b, second) in product(self._open(left, spins).items(), ends):
                _add(amplitude, (self._graph.total(map(Symbol.__mul__, a, b)),), first * second)
        return amplitude

    def _open(self, branch: Branch, spins: frozenset[tuple[Hashable, int]]) -> Current:
        return self._amputated(
            branch, frozenset(spin for spin in spins if spin[0] in branch.labels)
        )

    def _of(self, tree: Subtree, spins: frozenset[tuple[Hashable, int]]) -> Current:
        return self._current(tree, frozenset(spin for spin in spins if spin[0] in tree.labels))

    def _summed_momentum(self, labels: Labels) -> Components:
        others = frozenset(self._legs) - labels
        if others in self._parents or len(others) < min(len(labels), 2):
            return tuple(part * -1 for part in self._momentum(others))
        inside = [own for own in self._parents if own < labels]
        known = [own for own in inside if not any(own < other for other in inside)]
        parts = [self._momentum(own) for own in sorted(known, key=str)]
        parts += [leg.momentum for k, leg in self._legs.items() if k in labels.difference(*known)]
        return tuple(map(self._graph.total, zip(*parts, strict=True)))

    def _made_current(self, tree: Subtree, spins: frozenset[tuple[Hashable, int]]) -> Current:
        if isinstance(tree, Leaf):
            return {self._legs[tree.label].waves[dict(spins)[tree.label]]: self._one}
        particle, flow = tree.particle, tuple(part * -1 for part in self._momentum(tree.labels))
        mass, factor = self._value_of(particle.mass), self._one * 1j
        if tree.labels not in self._parents:
            factor *= denominator(particle, flow, self._value_of).inverse()
        current: Current = {}
        for vector, coefficient in self._amputated(tree, spins).items():
            coefficient *= factor
            if particle.spin == SCALAR:
                _add(current, vector, coefficient)
            elif particle.spin == FERMION:
                column = self._applied(UNCONJUGATION, [None, vector])
                both = zip(self._applied(SLASH, [flow, None, column]), column, strict=True)
                _add(current, tuple(slashed + part * mass for slashed, part in both), coefficient)
            else:
                raised = (vector[0], *(part * -1 for part in vector[1:]))
                along = minkowski(flow, raised) * mass.norm().inverse() if mass else mass
                both = zip(flow, raised, strict=True)
                _add(current, tuple(q * along - part for q, part in both), coefficient)
        return current

    def _without_line(self, branch: Branch, spins: frozenset[tuple[Hashable, int]]) -> Current:
        """What multiplies the wave of the open slot. A vector has its index down."""
        vertex, slots, order = branch.vertex, branch.slots, _fermion_order(branch)
        open_slot, kinds = slots.index(None), tuple(p.spin for p in vertex.particles)
        sign = (-1) ** order.index(open_slot) if open_slot in order else 1
        beyond = frozenset(self._legs) - branch.labels
        # A vertex lists its particles as outgoing, and so are the momenta of its structures.
        momenta = tuple(self._momentum(slot.labels if slot else beyond) for slot in slots)
        currents = [self._of(slot, spins) if slot else {(): self._one} for slot in slots]
        found: Current = {}
        for terms in product(*(current.items() for current in currents)):
            waves, coefficients = zip(*terms, strict=True)
            for structure in vertex.structures:
                flows = momenta if "P" in structure.lorentz.replace("Proj", "") else ()
                if any(vector := self._contracted(structure.lorentz, kinds, waves, flows)):
                    coupling = self._value_of(structure.coupling) * sign
                    _add(found, vector, math.prod(coefficients, start=coupling))
        return found

    def _contraction(
        self,
        text: str,
        kinds: tuple[int, ...],
        waves: tuple[Components, ...],
        momenta: tuple[Components, ...],
    ) -> Components:
        """The wave of the open slot is empty."""

        def value(piece: Piece) -> Components:
            given = zip(piece.slots, piece.momenta, strict=True)
            vectors = [momenta[slot] if flows else waves[slot] or None for slot, flows in given]
            return self._applied(piece.entries, vectors)

        by_vector: Current = {}
        for number, pieces in pieces_of(text, kinds):
            values = sorted(map(value, pieces), key=len)
            vector = values.pop() if values and len(values[-1]) > 1 else (self._one,)
            _add(by_vector, vector, math.prod((v[0] for v in values), start=self._one * number))
        scalars = math.prod((wave[0] for wave in waves if len(wave) == 1), start=self._one)
        columns = zip(*([part * x for part in v] for v, x in by_vector.items()), strict=True)
        return tuple(self._graph.total(column) * scalars for column in columns)

    def _applied(self, entries: Sparse, vectors: Sequence[Components | None]) -> Components:
        """The tensor with a vector on each axis, but for the one that has None."""
        table = {place: self._graph.constant(value) for place, value in entries}
        for axis, vector in enumerate(vectors):
            if vector is not None:
                before, table = table, {}
                for place, value in before.items():
                    if term := value * vector[place[axis]]:
                        rest = (*place[:axis], 0, *place[axis + 1 :])
                        table[rest] = table[rest] + term if rest in table else term
        by_index = {sum(place): value for place, value in table.items()}
        return tuple(by_index.get(k, self._one * 0) for k in range(4 if None in vectors else 1))


def _add(current: Current, vector: Components, coefficient: Symbol) -> None:
    number, vector = factored(vector)
    if term := coefficient * number:
        current[vector] = current[vector] + term if vector in current else term


def _fermion_order(branch: Branch) -> list[int]:
    """The slots in the order of their fields: each row before its column."""
    slots = [k for k, particle in enumerate(branch.vertex.particles) if particle.spin == FERMION]
    return [slots[k ^ 1] for k in range(len(slots))]


def _word(tree: Subtree) -> list[Hashable]:
    """The external fermions, in the order in which their fields stand in the current."""
    if isinstance(tree, Leaf):
        return [tree.label] * (tree.particle.spin == FERMION)
    order = _fermion_order(tree)
    order += [slot for slot in range(len(tree.slots)) if slot not in order]
    return [label for slot in order if (child := tree.slots[slot]) for label in _word(child)]
