"""The range of physical coordinates that a set of anchors covers."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from memstat.errors import UnphysicalError
from memstat.likelihood import ParameterSet
from memstat.samples.origin import Origin
from memstat.support.types import Floats, Values

GAMMA, _MASS, _TWO_MU = "gamma", "invisible_mass", "two_mu"
#: This share of 2μ stands in for a width of 0. A morph of its own for that limit would differ by
#: its noise, which a fit would take for a steep dependence on the width.
_NARROW = 1e-4
#: Where bounds let 2μ reach zero, the anchors stop at this share of its largest value.
_LIGHTEST = 0.05
#: A box inside another is this much narrower, and fades out over this share of its half width.
_ZOOM, _FADE = 0.4, 0.3
#: Of 2μ. The light, far off-shell tail makes shapes sensitive to a small invisible mass.
_MASS_SCALE = 0.15
#: Times 1/√events: the least width of a box in the weakly measured mass and width. A box that cut
#: into their intervals would hand over to a coarse morph, whose misfit acts as a wall.
_ROOM = 70.0
#: Of 2μ: the width of a sharp peak, the widest in its box, and the room that it has to move.
_SHARP, _WIDEST_SHARP, _SHARP_ROOM = 0.007, 0.02, 0.12
_PROBES = 256


@dataclass(frozen=True)
class CoordinateRange:
    """A coordinate's range, in a variable in which shapes are nearly polynomials."""

    name: str
    low: float
    high: float
    #: For the invisible mass, on which shapes depend through its square.
    scale: float = 1.0

    def variable(self, coordinate: float) -> float:
        if self.name == _MASS:
            return math.log1p((coordinate / self.scale) ** 2)
        return math.log(coordinate) if self.name in (_TWO_MU, GAMMA) else coordinate

    def coordinate(self, unit: float) -> float:
        variable = self.low + (self.high - self.low) * (unit + 1) / 2
        if self.name == _MASS:
            return self.scale * math.sqrt(math.expm1(max(variable, 0.0)))
        return math.exp(variable) if self.name in (_TWO_MU, GAMMA) else variable

    def unit(self, coordinate: float) -> float:
        """−1 at the low end and 1 at the high end."""
        return 2 * (self.variable(coordinate) - self.low) / (self.high - self.low) - 1


@dataclass(frozen=True)
class Box:
    axes: tuple[CoordinateRange, ...]
    #: The coordinates that stand still.
    fixed: tuple[tuple[str, float], ...]
    #: One that moves, but needs no axis: the *mix* of its two ends is exact.
    linear: str | None
    #: Where the anchors stop short of a width of 0; else 0.
    least_gamma: float = 0.0
    #: How many times it was zoomed into.
    depth: int = 0

    def units(self, coordinates: Values) -> Floats:
        return np.array([axis.unit(coordinates[axis.name]) for axis in self.axes])

    def point(self, units: Floats, mix: float) -> dict[str, float]:
        """The coordinates at a place in the box. The mix counts only if it has one."""
        moved = {a.name: a.coordinate(float(u)) for a, u in zip(self.axes, units, strict=True)}
        return ({self.linear: float(mix)} if self.linear else {}) | dict(self.fixed) | moved

    def softened(self, coordinates: Values) -> Values:
        """With a width that nears the least one smoothly as the given one goes to 0."""
        if not self.least_gamma:
            return coordinates
        return {**coordinates, GAMMA: math.hypot(coordinates[GAMMA], self.least_gamma)}

    def is_sharp(self, coordinates: Values) -> bool:
        """Whether the peak moves, and is so narrow that a bin's content is nearly a step in it."""
        moves = any(axis.name == _TWO_MU for axis in self.axes)
        return moves and coordinates[GAMMA] < _SHARP * coordinates[_TWO_MU]

    def zoomed(self, coordinates: Values, depth: int, events: float) -> "Box":
        """A smaller box around a point. Boxes lie on a lattice, so that nearby fits share one."""
        axes, sharp = [], self.is_sharp(coordinates)
        for axis in self.axes:
            width = axis.high - axis.low
            least = _ROOM / math.sqrt(events) if axis.name in (_MASS, GAMMA) else 0.0
            for _ in range(depth):
                width *= _ZOOM if width * _ZOOM >= least else 1.0
            if sharp and axis.name == GAMMA:
                # The few events beyond such a peak leave the width open downwards.
                top = math.log(_WIDEST_SHARP) + math.ceil(math.log(coordinates[_TWO_MU]))
                axes.append(replace(axis, high=min(axis.high, max(top, axis.low + 1))))
                continue
            if sharp and axis.name == _TWO_MU:
                width = min(width, _SHARP_ROOM)
            step = width / 2.5
            start = axis.variable(coordinates[axis.name]) - width / 2 - axis.low
            low = axis.low + step * max(round(start / step), 0)
            low, high = min((low, low + width), (axis.high - width, axis.high))
            axes.append(replace(axis, low=low, high=high))
        return replace(self, axes=tuple(axes), depth=depth)

    def presence(self, coordinates: Values, outer: "Box") -> float:
        """1 in the core, falling smoothly to 0 at the faces that lie inside `outer`."""
        presence = 1.0
        for axis, limits in zip(self.axes, outer.axes, strict=True):
            unit = axis.unit(coordinates[axis.name])
            if (axis.high < limits.high) if unit > 0 else (axis.low > limits.low):
                t = min(max((1 - abs(unit)) / _FADE, 0.0), 1.0)
                presence *= t**3 * (10 - 15 * t + 6 * t * t)
        return presence


def covering_box(origin: Origin, parameters: ParameterSet) -> Box:
    """The box of all coordinates that the free parameters reach within their bounds."""
    points = _reachable(origin, parameters)
    ranges = {n: (min(p[n] for p in points), max(p[n] for p in points)) for n in points[0]}
    # Rounding must not count as motion, nor change the cache's key.
    ranges = {name: (_rounded(low), _rounded(high)) for name, (low, high) in ranges.items()}
    moving = {n: ends for n, ends in ranges.items() if not math.isclose(*ends, rel_tol=1e-9)}
    fixed = tuple((name, low) for name, (low, _) in ranges.items() if name not in moving)
    linear = origin.linear if moving.pop(origin.linear or "", None) else None
    lightest, heaviest = ranges.get(_TWO_MU, (1.0, 1.0))
    if _TWO_MU in moving:
        lightest = max(lightest, min(_LIGHTEST * heaviest, points[0][_TWO_MU] / 2))
        moving[_TWO_MU] = (lightest, heaviest)
    low, high = moving.get(GAMMA, (0.0, 0.0))
    least = min(_NARROW * math.sqrt(lightest * heaviest), high / 100)
    if least := least * (low < least):
        moving[GAMMA] = (least, high)
    axes = []
    for name, (low, high) in moving.items():
        axis = CoordinateRange(name, 0.0, 0.0, math.sqrt(lightest * heaviest) * _MASS_SCALE)
        axes.append(replace(axis, low=axis.variable(low), high=axis.variable(high)))
    return Box(tuple(axes), fixed, linear, least)


def _rounded(number: float) -> float:
    return float(f"{number:.11g}")


def _reachable(origin: Origin, parameters: ParameterSet) -> list[dict[str, float]]:
    """The coordinates at the start values, then at corners, faces and inner points."""
    roots = parameters.roots(origin.names)
    free = [parameter for parameter in parameters.free if parameter.name in roots]
    low, high = np.array([parameter.bounds for parameter in free]).reshape(-1, 2).T
    probes = np.random.default_rng(0).uniform(-0.2, 1.2, (_PROBES if free else 0, len(free)))
    corners = list(product((0.0, 1.0), repeat=len(free))) if 0 < len(free) <= 8 else []
    points = [origin.coordinates(parameters.resolve())]
    for probe in (*corners, *np.clip(probes, 0, 1)):
        numbers = np.clip(low + (high - low) * probe, low, high)
        values = {parameter.name: number for parameter, number in zip(free, numbers, strict=True)}
        with suppress(UnphysicalError):
            points.append(origin.coordinates(parameters.resolve(values)))
    return points
