"""The integrand of an event's density dσ / ∏(dpT dη dφ), for one channel, recorded as a graph.

It runs over each object's true pT, over what the leptons radiated, over the true recoil, and over
the invisible particles. An object of the true momentum p brings its response, and
d³p / 2E = pT |p| dpT dη dφ / 2E.
"""

import math
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from memstat.detector.lepton import Smearing
from memstat.mem.chain import radiation
from memstat.mem.chain.variables import (
    COARSE_PULL,
    COUNT,
    FINE_PULL,
    GUESSES,
    OBJECTS,
    PLACE,
    WEIGHT,
    Dimension,
    SheetVariables,
)
from memstat.numerics.function import Function
from memstat.numerics.graph import Graph, Number, Symbol, clipped
from memstat.numerics.program import Program
from memstat.physics.chain.amplitude import ChainAmplitude
from memstat.physics.chain.integrand import TUNED, Frame, Integrand, peak_of
from memstat.physics.chain.tree import Line
from memstat.physics.chain.unseen import MapChannel, Unseen
from memstat.physics.four_vectors import Vector, total
from memstat.physics.maps.stretch import stretched

#: The columns of the table `objects`: cos φ, sin φ, sinh η, cosh η, the measured pT, the object's
#: number in its event, and the terms of its `Smearing`.
_DIRECTION, _PT, _NUMBER, _TERMS = 0, 4, 5, 6
OBJECT_COLUMNS = _TERMS + len(Smearing._fields)
#: slope × x / (1 + bend × x²)^¼ turns a logistic x into a unit Gaussian, within 2%.
_GAUSSIAN_SLOPE, _GAUSSIAN_BEND = 0.627, 1 / 16
#: Keeps the weight of a recoil that is far off above 0.
_LEAST_EXPONENT = -150.0


class Measuring(NamedTuple):
    """How one object's true pT is integrated."""

    smears: bool
    has_tail: bool
    is_coarse: bool
    #: The visible resonance whose mass is the variable, if that is sharper than the response.
    line: Line | None = None
    #: The masses of its parent and of a resonant sister, if they put a sharp edge on its pT.
    decay: tuple[str, str] | None = None


class DensityLayout(NamedTuple):
    """What the graphs of a density depend on."""

    amplitude: ChainAmplitude
    channels: tuple[MapChannel, ...]
    objects: tuple[Measuring, ...]
    recoils: bool
    radiates: bool
    noisy_recoil: bool


class Density:
    def __init__(self, layout: DensityLayout, number: int) -> None:
        self._layout, self._graph, channel = layout, Graph(), layout.channels[number]
        self.variables = SheetVariables(self._graph, listed=channel.crosses or not channel.balances)
        self._measure: Number = 1.0
        self._guess = self.variables.entry(GUESSES)
        if layout.radiates:
            chosen = np.floor(self.variables.even() * radiation.GUESSES)
            self._guess += chosen * self._graph.input("number", "layout guess")
        found: dict[int, Vector] = {}
        for place in self._order():
            found[place] = self._true_object(place, found)
        visible = [found[place] for place in sorted(found)]
        recoil = self._drawn_recoil() if channel.balances else (0.0, 0.0)
        missing = recoil[0] - total(visible).x, recoil[1] - total(visible).y
        unseen = Unseen(layout.amplitude, self._graph, visible, missing, self.variables)
        momenta = unseen.momenta(layout.channels, number)
        if not channel.balances:
            self._weigh_recoil(*(recoil := (total(momenta).x, total(momenta).y)))
        if layout.radiates or layout.noisy_recoil:
            self._weigh_guess(*recoil)
        frame = Frame.of(momenta, recoil)
        measure = self._measure * unseen.measure * self.variables.jacobian
        self._outline = None
        if not channel.balances:
            self._outline = Integrand(layout.amplitude, frame, measure).outline(channel.lines)
            measure *= self._graph.input("row", COUNT)
        self.integrand = Integrand(layout.amplitude, frame, measure)

    @cached_property
    def outline(self) -> Program | None:
        """A cheap likeness of the integrand, for a channel in which few points have any weight."""
        return None if self._outline is None else _on_lattice([self._outline])

    @cached_property
    def roots(self) -> Program | None:
        """At each point of the lattice, for a channel that solves for some."""
        return _on_lattice(self.variables.roots) if self.variables.roots else None

    @cached_property
    def moments(self) -> Program:
        """Σ w, Σ w², and Σ w times the offsets, their products and the direction."""
        weight, offsets = self._graph.input("row", WEIGHT), self.variables.offsets
        products = (a * b for a, b in combinations_with_replacement(offsets, 2))
        factors = [1.0, weight, *offsets, *products, *self.variables.direction]
        return Program([(weight * factor).apply("sum", weight > 0) for factor in factors])

    def _order(self) -> list[int]:
        """An object that a mass sets comes after the others of that resonance."""
        lines = [own.line for own in self._layout.objects]
        return sorted(range(len(lines)), key=lambda k: len(own.places) if (own := lines[k]) else 0)

    def _true_object(self, place: int, others: dict[int, Vector]) -> Vector:
        start, measuring = self.variables.entry(OBJECTS + place), self._layout.objects[place]
        cos, sin, sinh, cosh, measured, number, *terms = (
            start.looked_up("objects", column) for column in range(OBJECT_COLUMNS)
        )
        smearing = Smearing(*terms)
        if not measuring.has_tail:
            smearing = smearing._replace(tail_fraction=0.0)
        mass_sq = self._layout.amplitude.mass(self._graph, place) ** 2
        stretch: Number = 1.0
        if self._layout.radiates and place < len(self._layout.amplitude.final_state.leptons):
            stretch = (self._guess + number).looked_up("guesses", radiation.STRETCH)
        pt = seen = measured / smearing.scale
        if line := measuring.line:
            rest = total(others[own] for own in line.places if own != place)
            direction = Vector(1.0, cos / cosh, sin / cosh, sinh / cosh)
            size, slope = self._by_mass(line, rest, direction, mass_sq)
            pt, slope = size / (cosh * stretch), slope / (cosh * stretch)
        elif measuring.smears:
            pt, slope = self._by_pull(seen, smearing, measuring)
        if measuring.smears:
            inverse = 1 / smearing.sigma(pt)
            self._measure *= slope * inverse * smearing.pull_density((seen - pt) * inverse)
        pt = pt * stretch
        size = pt * cosh
        energy = np.sqrt(size * size + mass_sq) if mass_sq else size
        self._measure *= pt / (2 * smearing.scale) * (size / energy if mass_sq else 1)
        return Vector(energy, pt * cos, pt * sin, pt * sinh, mass_sq)

    def _by_mass(
        self, line: Line, rest: Vector, direction: Vector, mass_sq: Symbol
    ) -> tuple[Number, Number]:
        """|p| and its Jacobian."""
        peak, least = peak_of(self._layout.amplitude, self._graph, line), mass_sq.sqrt() * rest.e
        excess, stretch = peak.between(
            rest.square + mass_sq + 2 * least, None, self.variables.share()
        )
        size, slope = stretched(rest, direction, mass_sq, least + excess / 2)
        return size, slope * stretch / 2

    def _by_pull(
        self, seen: Number, smearing: Smearing, measuring: Measuring
    ) -> tuple[Number, Number]:
        """The pT after radiation and its Jacobian. Its logarithm follows the response's pull."""
        relative_sq = (smearing.sigma(seen) / seen) ** 2
        # A coarse resolution reaches far up in true pT.
        bend = _GAUSSIAN_BEND / (1 + 30 * relative_sq)
        step = np.sqrt(relative_sq / (1 + relative_sq))
        x, pull, slope = self._gaussian(COARSE_PULL if measuring.is_coarse else FINE_PULL, bend)
        if measuring.has_tail:
            # Beyond about the logit of its share, the second Gaussian takes over.
            share = smearing.tail_fraction + 0.003
            excess = np.maximum(np.sqrt(smearing.tail_factor**2 + smearing.tail_shift**2) - 1, 0)
            growth = 0.8 * excess * smearing.tail_fraction / share
            core = 1 / (1 + (x / (2.7 - np.log(share))) ** 4)
            widening = 1 + growth * (1 - core)
            pull, slope = (
                pull * widening,
                slope * widening + 4 * growth * core * (1 - core) * pull / x,
            )
        shift = self._following(*measuring.decay, step) if measuring.decay else 0.0
        pt = seen * np.exp(clipped(step * pull + shift, -12, 12))
        return pt, pt * step * slope

    def _following(self, parent: str, sister: str, resolution: Number) -> Number:
        """The shift of ln pT with which points keep their distance from the edge at M² − m², and so
        do not cross it as the masses move. It levels off at about the resolution."""
        graph, symbol = self._graph, self._layout.amplitude.symbol
        now = symbol(graph, parent) ** 2 - symbol(graph, sister) ** 2
        then = (
            graph.input("number", TUNED + parent) ** 2 - graph.input("number", TUNED + sister) ** 2
        )
        shift = np.log(now / then)
        return shift / np.sqrt(np.sqrt(1 + (shift / resolution) ** 4))

    def _gaussian(
        self, axis: Dimension, bend: Number = _GAUSSIAN_BEND
    ) -> tuple[Number, Number, Number]:
        """A new variable, a pull that is about Gaussian if that is logistic, and its derivative."""
        x = self.variables.spread(axis)
        inverse = 1 / (1 + bend * x * x)
        core = _GAUSSIAN_SLOPE * np.sqrt(np.sqrt(inverse))
        return x, core * x, core * (1 + inverse) / 2

    def _drawn_recoil(self) -> tuple[Number, Number]:
        """Given the guess of the photons, the true recoil is Gaussian."""
        if not self._layout.recoils:
            return 0.0, 0.0
        x, y, *axes = self._guessed(radiation.MEAN, radiation.AXES)
        for along_x, along_y in (axes[:2], axes[2:]) if self._layout.noisy_recoil else ():
            _, pull, slope = self._gaussian(COARSE_PULL)
            self._measure *= slope * np.exp(-pull * pull / 2) / math.sqrt(2 * math.pi)
            x, y = x + pull * along_x, y + pull * along_y
        return x, y

    def _weigh_recoil(self, x: Number, y: Number) -> None:
        """By that Gaussian."""
        mean_x, mean_y, *axes = self._guessed(radiation.MEAN, radiation.AXES)
        exponent = 0.0
        for along_x, along_y in (axes[:2], axes[2:]):
            variance = along_x**2 + along_y**2
            exponent -= (((x - mean_x) * along_x + (y - mean_y) * along_y) / variance) ** 2 / 2
            self._measure /= np.sqrt(2 * math.pi * variance)
        self._measure *= np.exp(np.maximum(exponent, _LEAST_EXPONENT))

    def _weigh_guess(self, x: Number, y: Number) -> None:
        """With the tilt in the recoil's square, which levels off far from the event's mean."""
        weight, mean_square = self._guessed(radiation.WEIGHT, radiation.MEAN_SQUARE)
        growth = np.exp(self._graph.input("number", "tilt") * (x * x + y * y - mean_square))
        self._measure *= weight * np.exp(2 - 4 / (growth + 1))

    def _guessed(self, *parts: slice | int) -> list[Symbol]:
        columns = np.hstack([np.arange(radiation.STRETCH)[part] for part in parts])
        return [self._guess.looked_up("guesses", column) for column in columns.tolist()]


def _on_lattice(outputs: list[Symbol]) -> Program:
    graph = Graph()
    return Program(Function(outputs).inlined(graph, {PLACE: graph.input("place")}))


@lru_cache(maxsize=48)
def density_of(layout: DensityLayout, number: int) -> Density:
    return Density(layout, number)
