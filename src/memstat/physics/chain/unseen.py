"""Maps for the invisible particles of an event, chosen from the decay tree.

A *channel* trades as many unknowns as it can for the masses of resonances. Where two of its
solutions merge, its Jacobian has a pole. So channels overlap, and each takes a smooth share of the
integrand that vanishes at its poles and is large where it flattens the sharpest peaks.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from memstat.numerics.graph import Graph, Number
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.integrand import peak_of, shares, sharpness
from memstat.physics.chain.tree import Line, Sizes, Tree, as_tree, largest, narrowness
from memstat.physics.four_vectors import Vector, dot, total
from memstat.physics.maps.circle import Circle, off_plane, second_range
from memstat.physics.maps.crossing import Crossing, fold_distance_sq
from memstat.physics.maps.decay import two_bodies
from memstat.physics.maps.peak import BreitWigner
from memstat.physics.maps.rapidity import at_product, least_product, rapidity_gap
from memstat.physics.maps.sphere import on_sphere
from memstat.physics.maps.system import in_system, least_square

#: Stands in for the peak of two invisibles that no resonance holds: flat up to about 300 GeV.
_CONTINUUM = BreitWigner(0.0, 300.0**2)
#: A merit in proportion to the distance from a pole integrates best. Within this distance it falls
#: faster, which keeps derivatives finite.
_NEAR_POLE = 0.01
#: At this relative change of the masses² from its pole, a crossing takes half of the integrand.
_CROSSING_REACH = 0.01


class Variables(Protocol):
    """Each call gives a new one. Their own Jacobian is the caller's."""

    def share(self) -> Number:
        """Between 0 and 1."""

    def spread(self) -> Number:
        """On the real line, typically of size 1."""

    def angle(self) -> tuple[Number, Number]:
        """Its cosine and sine."""

    def sign(self) -> Number:
        """Both signs are summed."""

    def root(self, roots: list[Number]) -> Number:
        """One of these. All that exist are summed."""


class MapChannel(NamedTuple):
    #: The place of the invisible that is set first, if there are two; and the masses that set it.
    first: int | None
    masses: Tree
    #: Those that set the other one, whose transverse momentum is known. With `together`, their sum.
    last: Tree
    #: Whether the sum of both is set first; and the resonance whose mass does that, if any.
    together: bool = False
    system: Line | None = None
    #: If not, each invisible lies anywhere on its circle, and the recoil is what they leave.
    balances: bool = True

    @property
    def crosses(self) -> bool:
        return self.balances and len(self.last) == 2

    @property
    def lines(self) -> set[Line]:
        return {*self.masses, *self.last, *filter(None, [self.system])}


def channels_of(
    trees: Sequence[Tree], invisibles: tuple[int, ...], sizes: Sizes
) -> tuple[MapChannel, ...]:
    found = [own for tree in largest(trees) for own in _channels(tree, invisibles, sizes)]
    if len(invisibles) == 2 and any(not _holding(tree, invisibles) for tree in trees):
        found += [MapChannel(invisibles[0], (), (), True)] * all(own.together for own in found)
    return tuple(dict.fromkeys(found))


def unbalanced_channel(
    trees: Sequence[Tree], invisibles: tuple[int, ...], sizes: Sizes
) -> MapChannel | None:
    """The one that has no pole, if each invisible has two masses. It suits a noisy recoil."""
    (tree, *others), sides = largest(trees), []
    for place in invisibles:
        partners = set(invisibles) - {place}
        lines = [line for line in _holding(tree, [place]) if partners.isdisjoint(line.places)]
        sides.append(_narrowest(lines, 2, sizes))
    if others or min(map(len, sides)) < 2:
        return None
    return MapChannel(invisibles[0] if sides[1:] else None, sides[0], sides[-1], balances=False)


def _narrowest(lines: Sequence[Line], count: int, sizes: Sizes) -> Tree:
    return as_tree(sorted(lines, key=lambda line: narrowness(line, sizes))[:count])


def _holding(tree: Tree, places: Sequence[int]) -> Tree:
    return tuple(line for line in tree if set(places) <= set(line.places))


def _channels(tree: Tree, invisibles: tuple[int, ...], sizes: Sizes) -> Iterator[MapChannel]:
    narrowest = partial(_narrowest, sizes=sizes)
    both = _holding(tree, invisibles)
    if len(invisibles) == 1:
        yield from (MapChannel(None, (), last) for last in (*zip(both, strict=True), ()))
        return
    sides = {k: [line for line in _holding(tree, [k]) if line not in both] for k in invisibles}
    for first, other in (invisibles, invisibles[::-1]):
        for count in range(min(len(sides[first]), 2), min(len(sides[first]), 3) + 1):
            if count:
                yield MapChannel(first, narrowest(sides[first], count), narrowest(sides[other], 1))
    if min(map(len, sides.values())) > 1:
        masses, last = (narrowest(sides[k], 2) for k in invisibles)
        yield MapChannel(invisibles[0], masses, last)
    inner = narrowest([line for lines in sides.values() for line in lines], 2)
    choices = [own for count in (1, 2) for own in combinations(inner, count)] or [()]
    for system, masses in ((system, masses) for system in both for masses in choices):
        first = next((k for k in invisibles if masses and k in masses[0].places), invisibles[0])
        yield MapChannel(first, masses, (), True, system)
        if system.places == invisibles:
            yield from (MapChannel(first, (), (outer,), True, system) for outer in both[1:])
    if not (both or inner):
        yield MapChannel(invisibles[0], (), (), True)


class _Condition(NamedTuple):
    """A resonance has s = offset + 2 vector·k."""

    vector: Vector
    offset: Number
    peak: BreitWigner


class Unseen:
    """The invisibles that a channel gives for these visible momenta and this missing momentum."""

    def __init__(
        self,
        amplitude: ChainAmplitude,
        graph: Graph,
        visible: Sequence[Vector],
        missing: tuple[Number, Number],
        variables: Variables,
    ) -> None:
        self._amplitude, self._graph, self._variables = amplitude, graph, variables
        self._visible, self._missing = visible, missing
        self._places = range(len(visible), len(amplitude.masses))
        #: ∏ d³k/2E δ²(balance), per unit of the variables.
        self.measure: Number = 1.0

    def momenta(self, channels: Sequence[MapChannel], number: int) -> list[Vector]:
        """Of all particles, from one of the channels. Its share goes into the measure."""
        channel, (x, y) = channels[number], self._missing
        first = self._places[0] if channel.first is None else channel.first
        other = sum(self._places) - first
        if not channel.balances:
            sides = zip(self._places, (channel.masses, channel.last), strict=False)
            hidden = [self._placed(self._conditions(own, k), k) for k, own in sides]
            return [*self._visible, *hidden]
        if channel.first is None:
            found = {first: self._last(channel.last, x, y, self._mass(first) ** 2)}
        elif channel.together:
            found = dict(zip((first, other), self._together(channel, first, other), strict=True))
        elif channel.crosses:
            found = dict(zip((first, other), self._crossed(channel, first, other), strict=True))
        else:
            k = self._placed(self._conditions(channel.masses, first), first)
            last = self._last(channel.last, x - k.x, y - k.y, self._mass(other) ** 2)
            found = {first: k, other: last}
        momenta = [*self._visible, *(found[place] for place in self._places)]
        self.measure *= shares(self._merits(channels, momenta), number)
        return momenta

    def _merits(self, channels: Sequence[MapChannel], momenta: Sequence[Vector]) -> list[Number]:
        """A crossing has the roughest poles. So it is not weighed against the channels that trade
        fewer masses, whose own poles may be near, but only takes over where it is far from its."""
        common = set.intersection(*(own.lines for own in channels))
        merits = dict[MapChannel, Number]()
        for own in sorted(channels, key=lambda channel: channel.crosses):
            distance = self._distance(own, momenta)
            if own.crosses:
                simpler = sum(merit for other, merit in merits.items() if other.lines < own.lines)
                merits[own] = simpler * distance / _CROSSING_REACH**2
            else:
                peaks = sharpness(self._amplitude, self._graph, own.lines - common, momenta)
                merits[own] = peaks * distance * distance / (distance + _NEAR_POLE)
        return [merits[own] for own in channels]

    def _distance(self, channel: MapChannel, momenta: Sequence[Vector]) -> Number:
        """From the channel's poles: about 1 / Jacobian², without a dimension."""

        def hidden(line: Line) -> Vector:
            return total(momenta[place] for place in line.places if place in self._places)

        if channel.crosses:
            sides = channel.masses, channel.last
            return fold_distance_sq(*([*map(self._seen, side), hidden(side[0])] for side in sides))
        distance, vectors = 1.0, [self._seen(line) for line in channel.masses]
        if channel.together:
            vectors.append(total(momenta[place] for place in self._places))
        if len(vectors) == 3:
            distance = off_plane(vectors, hidden(channel.masses[0]))
        for line in channel.last:
            distance *= rapidity_gap(self._seen(line), hidden(line))
        return distance

    def _last(self, lines: Tree, x: Number, y: Number, mass_sq: Number) -> Vector:
        if not lines:
            growth = total(self._visible).growth * np.exp(self._variables.spread())
            self.measure *= 0.5
            return Vector.at_rapidity(x, y, growth, mass_sq)
        seen = self._seen(lines[0])
        condition = _Condition(seen, seen.square + mass_sq, self._peak(lines[0]))
        excess = self._drawn(condition, least_product(seen, x, y, mass_sq))
        k, measure = at_product(seen, x, y, mass_sq, excess, self._variables.sign())
        self.measure *= measure
        return k

    def _placed(self, conditions: list[_Condition], place: int, fixed: Number = None) -> Vector:
        """Under one to three conditions. `fixed` is the product with the first, if that is set."""
        mass_sq, products = self._mass(place) ** 2, self._products(conditions[:2], place, fixed)
        if len(conditions) == 1:
            plane = self._widened(), self._widened()
            k, measure = on_sphere(*products[0], mass_sq, *plane)
            self.measure *= measure
            return k
        circle = Circle.of(*products[0], *products[1], mass_sq)
        self.measure *= circle.measure
        if len(conditions) == 2:
            return circle.at(*self._variables.angle())
        third = conditions[2]
        low, high = circle.range_of(third.vector)
        product = low + self._drawn(third, low, high)
        k, measure = circle.meeting(third.vector, product, self._variables.sign())
        self.measure *= measure
        return k

    def _crossed(self, channel: MapChannel, first: int, other: int) -> tuple[Vector, Vector]:
        own = self._products(self._conditions(channel.masses, first), first)
        others = self._products(self._conditions(channel.last, other), other)
        circle = Circle.of(*own[0], *own[1], self._mass(first) ** 2)
        crossing = Crossing.of(circle, self._missing, others, self._mass(other) ** 2)
        k, last, measure = crossing.at(self._variables.root(crossing.roots()))
        self.measure *= measure
        return k, last

    def _together(self, channel: MapChannel, first: int, other: int) -> tuple[Vector, Vector]:
        (x, y), system = self._missing, channel.system
        least = self._mass(first) + self._mass(other)
        peak = self._peak(system) if system else _CONTINUUM
        if system and len(system.places) > 2:
            low = least_square(seen := self._seen(system), x, y, least)
            excess, stretch = peak.between(low, None, self._variables.share())
            both, measure = in_system(seen, x, y, least, low + excess, self._variables.share())
            self.measure *= measure
        else:
            excess, stretch = peak.between(least * least, None, self._variables.share())
            both = self._last(channel.last, x, y, least * least + excess)
        if not channel.masses:
            squares, polar = (self._mass(k) ** 2 for k in (first, other)), self._variables.share()
            k, last, measure = two_bodies(
                both, next(squares), next(squares), polar, self._variables.angle()
            )
            self.measure *= stretch * measure
            return k, last
        # The other one is on its mass shell if K·k has this value, and δ(k₂² − m₂²) gives ½.
        fixed = (both.square + self._mass(first) ** 2 - self._mass(other) ** 2) / 2
        self.measure *= stretch / 2
        conditions = [_Condition(both, 0.0, peak)]
        for line in channel.masses:
            (own,) = self._conditions((line,), first if first in line.places else other)
            flipped = _Condition(own.vector * -1, own.offset + 2 * dot(own.vector, both), own.peak)
            conditions.append(own if first in line.places else flipped)
        k = self._placed(conditions, first, fixed)
        return k, (both - k).with_square(self._mass(other) ** 2)

    def _products(
        self, conditions: list[_Condition], place: int, fixed: Number = None
    ) -> list[tuple[Vector, Number]]:
        """The vectors of one or two conditions, each with a value of its product with k."""
        mass, (one, *others) = self._mass(place), conditions
        if fixed is None:
            least = mass * np.sqrt(one.vector.square)
            fixed = least + self._drawn(one, least)
        found = [(one.vector, fixed)]
        for other in others:
            low, high = second_range(one.vector, fixed, other.vector, mass * mass)
            found.append((other.vector, low + self._drawn(other, low, high)))
        return found

    def _drawn(self, condition: _Condition, low: Number, high: Number = None) -> Number:
        """By how much the product exceeds `low`."""
        if high is None:
            # What the beams allow. For a very soft object, that is a tiny part of the peak's tail.
            high = low + condition.vector.e * self._graph.input("number", "collider sqrt_s")
        ends = condition.offset + 2 * low, condition.offset + 2 * high
        excess, stretch = condition.peak.between(*ends, self._variables.share())
        self.measure *= stretch / 2
        return excess / 2

    def _widened(self) -> Number:
        """2 sinh(x/2), for an integrand that falls like a power."""
        growth = np.exp(self._variables.spread() / 2)
        self.measure *= (growth + 1 / growth) / 2
        return growth - 1 / growth

    def _conditions(self, lines: Tree, place: int) -> list[_Condition]:
        sums = [self._seen(line) for line in lines]
        return [
            _Condition(seen, seen.square + self._mass(place) ** 2, self._peak(line))
            for seen, line in zip(sums, lines, strict=True)
        ]

    def _seen(self, line: Line) -> Vector:
        return total(self._visible[place] for place in line.places if place not in self._places)

    def _mass(self, place: int) -> Number:
        return self._amplitude.mass(self._graph, place)

    def _peak(self, line: Line) -> BreitWigner:
        return peak_of(self._amplitude, self._graph, line)
