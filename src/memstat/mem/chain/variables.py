"""The variables of a density's integral: from a point of a lattice, through its sheet's own map.

A variable on the real line is x = centre + L logit(u), with a triangular matrix L. An angle is that
of (z + ρ) / (1 + ρ̄ z), for z = e^(2πi u), which gathers the points around the direction of ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.numerics.elementary import circle
from memstat.numerics.graph import Graph, Number, Symbol, clipped

#: The standard deviation of logit(u).
LOGISTIC = math.pi / math.sqrt(3)
#: The cubic term that a variable with power tails adds to the logit, so that weights stay bounded.
_TAILS = 0.01
#: The columns of the table `sheets`: where its guesses start, two signs, two ρ, where each of its
#: objects starts, and then the rows of centre and L.
GUESSES, SIGNS, RHO, OBJECTS, MAP = 0, 1, 3, 7, 12
#: The rows that a program reads: each point's weight, its number in the lattice, and its root or
#: the number of points that it stands for.
WEIGHT, PLACE, ROOT = range(3)
COUNT = ROOT


class Dimension(NamedTuple):
    #: How strongly the integrand varies along it.
    importance: float
    #: For a variable on the real line: the first guess of its spread, and how much wider than its
    #: spread it is sampled.
    spread: float = 0.0
    margin: float = 0.0
    #: Whether the integrand may fall more slowly than a map that is fitted to its peak.
    has_power_tails: bool = False


MASS, FREE, EVEN = Dimension(0.12, 2.0, 1.4, True), Dimension(0.4, 1.0, 1.28, True), Dimension(0.4)
FINE_PULL, COARSE_PULL = Dimension(0.02, LOGISTIC, 1.2), Dimension(0.1, LOGISTIC, 1.2)


class SheetVariables:
    """The table `runs` has a row for each run: where its sheet starts, and each axis's step and
    shift. With `listed`, the points' numbers are a row, since each may have several roots or be
    left out."""

    def __init__(self, graph: Graph, *, listed: bool) -> None:
        self._graph, self._run = graph, graph.input("run") * graph.input("number", "layout run")
        self._place = graph.input("row", PLACE) if listed else graph.input("place")
        self._logits: list[Number] = []
        self.axes: list[Dimension] = []
        self.jacobian: Number = 1.0
        self.signs = 0
        #: What the adaptation takes the moments of: the x less their centres, and the angles.
        self.offsets: list[Symbol] = []
        self.direction: list[Symbol] = []
        self.roots: list[Symbol] = []

    def entry(self, column: int) -> Symbol:
        """Of the run's sheet."""
        return self._run.looked_up("runs").looked_up("sheets", column)

    def even(self, axis: Dimension = EVEN) -> Number:
        step, shift = (self._run.looked_up("runs", 2 * len(self.axes) + k) for k in (1, 2))
        self.axes.append(axis)
        unit = self._place * step + shift
        return unit - np.floor(unit)

    def spread(self, axis: Dimension = FREE) -> Number:
        unit, row = clipped(self.even(axis), 1e-12, 1 - 1e-12), len(self._logits)
        inverse = 1 / (unit * (1 - unit))
        logit = np.log(unit * unit * inverse)
        if axis.has_power_tails:
            inverse *= (1 + 3 * _TAILS * logit * logit) / (1 + 7 * _TAILS)
            logit *= (1 + _TAILS * logit * logit) / (1 + 7 * _TAILS)
        self._logits.append(logit)
        centre, *matrix = (self.entry(MAP + row * (row + 3) // 2 + k) for k in range(row + 2))
        self.offsets.append(sum(map(Symbol.__mul__, matrix, self._logits), centre * 0))
        self.jacobian *= matrix[-1] * inverse
        return clipped(centre + self.offsets[-1], -30, 30)

    def share(self) -> Number:
        odds = np.exp(self.spread(MASS))
        share = 1 / (1 + odds)
        self.jacobian *= odds * share * share
        return share

    def angle(self) -> tuple[Number, Number]:
        column = RHO + len(self.direction)
        (cos, sin), rho = circle(self.even()), self.entry(column) + self.entry(column + 1) * 1j
        below = 1 + rho.conjugate() * (z := cos + sin * 1j)
        moved = (z + rho) / below
        self.jacobian *= 2 * math.pi * (1 - rho.norm()) / below.norm()
        self.direction += [Symbol(self._graph, part) for part in (moved.real, moved.imag)]
        return self.direction[-2], self.direction[-1]

    def sign(self) -> Number:
        self.signs += 1
        return self.entry(SIGNS + self.signs - 1)

    def root(self, roots: list[Number]) -> Number:
        self.roots = roots
        return self._graph.input("row", ROOT)
