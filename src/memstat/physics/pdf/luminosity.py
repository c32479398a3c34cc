"""Parton luminosities: Σ weight × x₁f(x₁) x₂f(x₂), for both directions of the quark.

The scale is a function of x₁x₂, so the whole sum is one surface over (x₁, x₂). It is tabulated
once as a cubic spline in ξ = −ln x + 5 (1 − x), which spreads the knots where PDFs fall fast.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, pairwise, repeat
from operator import mul

import numpy as np

from memstat.numerics.graph import Graph, Number, Symbol, at_least, clipped
from memstat.numerics.program import Program, in_lanes
from memstat.physics.constants import GLUON, PROTON
from memstat.physics.pdf.jet import jet_emissions
from memstat.physics.pdf.member import Pdf
from memstat.support.cache import cached_arrays
from memstat.support.digests import digest_of
from memstat.support.types import Floats, Integers, Mask

_STRETCH = 5.0
#: ξ at the smallest x, about 1e-9; below it the luminosity is frozen.
_XI_RANGE = 25.7
_CELLS = 448
_CELLS_WITH_RECOIL = 192
#: The quark moves along +z, or along −z.
WAYS = "forward", "backward"


@dataclass(frozen=True)
class Collider:
    sqrt_s: float
    pdf: Pdf
    #: PDG ids of the beams that move along +z and −z.
    beams: tuple[int, int] = (PROTON, PROTON)
    #: The factorisation scale in GeV, or None for √ŝ; `scale_factor` multiplies either.
    scale: float | None = None
    scale_factor: float = 1.0

    def scales(self, mass: Floats) -> Floats:
        return self.scale_factor * (mass if self.scale is None else np.full_like(mass, self.scale))

    def xf(self, beam: int, flavour: int, x: Floats, scales: Floats) -> Floats:
        conjugate = self.beams[beam] != PROTON and flavour != GLUON
        return self.pdf.xf(-flavour if conjugate else flavour, x, scales)


@dataclass(frozen=True)
class Luminosity:
    """With `recoil` > 0, the luminosity of a system that recoils against a jet of that pT."""

    collider: Collider
    #: PDG ids of quark and antiquark, and their weight.
    partons: tuple[tuple[int, int, float], ...]
    recoil: float = 0.0
    #: The lengths of the runs of `partons` that each have an |M|² of their own; else one run.
    groups: tuple[int, ...] = ()
    #: For each of `partons`, 1 or −1 if its quark moves only that way along z; else all 0.
    one_way: tuple[int, ...] = ()

    @cached_property
    def parts(self) -> "tuple[Luminosity, ...]":
        """One for each group."""
        if len(self.groups) < 2:
            return (self,)
        runs = (slice(*ends) for ends in pairwise(accumulate(self.groups, initial=0)))
        return tuple(
            replace(self, partons=self.partons[run], groups=(), one_way=self.one_way[run])
            for run in runs
        )

    @property
    def is_mirrored(self) -> bool:
        """Whether both directions along the beam are alike."""
        return self.collider.beams[0] == self.collider.beams[1] and not any(self.one_way)

    def _directed(self, *, forward: bool) -> Iterator[tuple[int, int, float]]:
        """The partons along +z and −z, and their weight."""
        ways = self.one_way or repeat(0)
        for (quark, antiquark, weight), way in zip(self.partons, ways, strict=False):
            weight *= way != (-1 if forward else 1)
            yield (quark, antiquark, weight) if forward else (antiquark, quark, weight)

    @property
    def digest(self) -> str:
        c = self.collider
        collider = c.sqrt_s, c.pdf.digest, c.pdf.rules, c.beams, c.scale, c.scale_factor
        return digest_of((*collider, self.partons), self.recoil, self.groups, self.one_way)

    @cached_property
    def table(self) -> Floats:
        """The spline's coefficients, by x₁, x₂ and the way."""
        if self.collider.pdf.member:  # a set's hundreds of members would fill the disk
            return self._tabulate()
        stored = cached_arrays("luminosity", self.digest, lambda: {"table": self._tabulate()})
        return np.ascontiguousarray(stored["table"])

    @cached_property
    def tables(self) -> dict[str, Floats]:
        """What `recorded_luminosities` reads."""
        return {f"luminosity {group}": part.table for group, part in enumerate(self.parts)}

    @property
    def numbers(self) -> dict[str, float]:
        """What a graph reads of the collider."""
        c = self.collider
        return {
            "collider sqrt_s": c.sqrt_s,
            "collider cells": _CELLS_WITH_RECOIL if self.recoil else _CELLS,
            "collider scale": c.scale_factor * (c.scale or 0),
            "collider share": c.scale_factor * (not c.scale),
        }

    def __call__(self, x1: Floats, x2: Floats) -> tuple[Floats, Floats]:
        """The luminosities with the quark along +z (it has x₁) and along −z; 0 where an x ≥ 1."""
        x1, x2 = np.broadcast_arrays(x1, x2)
        rows = in_lanes(np.array([x1.ravel(), x2.ravel()]).T)
        found = _both_ways()(self.numbers, rows, {"luminosity 0": self.table})[:, : x1.size]
        return found[0].reshape(x1.shape), found[1].reshape(x1.shape)

    def by_partons(self, x1: Floats, x2: Floats, *, forward: bool) -> Floats:
        """Straight from the PDFs, with one leading entry per pair of partons."""
        scales = self.collider.scales(self.collider.sqrt_s * np.sqrt(x1 * x2))
        terms = []
        for first, second, weight in self._directed(forward=forward):
            xf1 = self.collider.xf(0, first, x1, scales)
            xf2 = self.collider.xf(1, second, x2, scales)
            terms.append(weight * xf1 * xf2)
        return np.array(terms)

    def draw_partons(
        self, fractions: Floats, shares: Floats, rng: np.random.Generator
    ) -> tuple[Integers, Mask]:
        """Each collision's place in `partons`, and whether the first moves along +z.

        `shares` are as in `Collisions`.
        """
        forward, by_group = rng.random(len(fractions)) < shares[..., 0].sum(axis=1), []
        for part, share in zip(self.parts, shares.swapaxes(0, 1), strict=True):
            both = (part.by_partons(*fractions.T, forward=way) for way in (True, False))
            own = np.maximum(np.where(forward, *both), 0)
            by_group.append(own / (own.sum(axis=0) + 1e-300) * np.where(forward, *share.T))
        running = np.cumsum(np.concatenate(by_group), axis=0)
        chosen = np.argmax(running >= rng.random(len(fractions)) * running[-1], axis=0)
        return chosen, forward

    def _with_jet(self, x1: Floats, x2: Floats, *, forward: bool) -> Floats:
        pdf = self.collider.pdf
        collider = replace(self.collider, pdf=replace(pdf, rules=replace(pdf.rules, compiled=True)))
        scales = collider.scales(collider.sqrt_s * np.sqrt(x1 * x2))
        total = np.zeros(scales.shape)
        for jet in jet_emissions(x1, x2, self.recoil / collider.sqrt_s):
            xf = cache(lambda beam, flavour, jet=jet: collider.xf(beam, flavour, jet[beam], scales))
            for first, second, weight in self._directed(forward=forward):
                for one, other, factor in jet.sources(first, second) if weight else ():
                    total += (
                        weight * factor * sum(xf(0, f) for f in one) * sum(xf(1, f) for f in other)
                    )
        return total

    def _tabulate(self) -> Floats:
        cells = _CELLS_WITH_RECOIL if self.recoil else _CELLS
        x = _fractions_at(np.linspace(0, _XI_RANGE, cells + 1))
        x1, x2 = np.meshgrid(x, x, indexing="ij")

        def surface(*, forward: bool) -> Floats:
            if self.recoil:
                return self._with_jet(x1, x2, forward=forward)
            summed: Floats = self.by_partons(x1, x2, forward=forward).sum(axis=0)
            return summed

        forward = surface(forward=True)
        backward = forward.T if self.is_mirrored else surface(forward=False)
        to_spline = _spline_matrix(cells)
        return np.stack([to_spline @ values @ to_spline.T for values in (forward, backward)], -1)


def _fractions_at(xi: Floats) -> Floats:
    """Invert ξ(x) by Newton's method in ln x, which converges from above."""
    log_x = np.zeros_like(xi)
    for _ in range(30):
        x = np.exp(log_x)
        log_x += (_STRETCH * (1 - x) - log_x - xi) / (1 + _STRETCH * x)
    return np.exp(log_x)


def _spline_matrix(cells: int) -> Floats:
    """Turns values at the knots into B-spline coefficients, with not-a-knot ends."""
    size = cells + 3
    system = (np.eye(size, k=-1) + 4 * np.eye(size) + np.eye(size, k=1)) / 6
    system[0, :5] = system[-1, -5:] = (1, -4, 6, -4, 1)
    return np.linalg.inv(system)[:, 1:-1]


def _cubics(t: Symbol) -> tuple[Symbol, ...]:
    """The four cubic B-splines that cover a cell."""
    s = 1 - t
    first, last = s * s * s / 6, t * t * t / 6
    return first, 2 / 3 - t * t + 3 * last, 2 / 3 - s * s + 3 * first, last


def recorded_luminosities(x1: Symbol, x2: Symbol, planes: Sequence[str]) -> list[Symbol]:
    """A plane is a group's number, and one of `WAYS` or "both". Negative values count as 0."""
    cells, corners, weights = x1.graph.input("number", "collider cells"), [], []
    for x in (x1, x2):
        place = (_STRETCH * (1 - x) - np.log(x)) * (cells / _XI_RANGE)
        inside = clipped(place, 0, cells - 1e-9)
        corners.append(np.floor(inside))
        weights.append(_cubics(inside - corners[-1]))
    starts = [len(WAYS) * ((corners[0] + row) * (cells + 3) + corners[1]) for row in range(4)]

    def interpolated(group: str, way: str) -> Symbol:
        sides = [k for k, own in enumerate(WAYS) if way in (own, "both")]

        def along_row(start: Symbol) -> Number:
            entries = (
                sum(start.looked_up(f"luminosity {group}", len(WAYS) * column + k) for k in sides)
                for column in range(4)
            )
            return sum(map(mul, weights[1], entries))

        found = sum(map(mul, weights[0], map(along_row, starts)))
        return ((x1 < 1) & (x2 < 1)).apply("select", at_least(found, 0), 0.0)

    return [interpolated(*plane.split()) for plane in planes]


@cache
def _both_ways() -> Program:
    graph = Graph()
    planes = [f"0 {way}" for way in WAYS]
    return Program(recorded_luminosities(graph.input("row", 0), graph.input("row", 1), planes))
