"""One member of a PDF set, interpolated and extrapolated by LHAPDF's rules.

At x ≥ 1 every density is 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.support.types import Floats

#: Whether each works in ln x and ln Q², and whether it is cubic.
INTERPOLATORS = {
    "logcubic": (True, True),
    "log": (True, False),
    "cubic": (False, True),
    "linear": (False, False),
}
EXTRAPOLATORS = ("continuation", "nearest", "error")
#: The least density, by the value of `ForcePositive`.
FLOORS = {"0": -math.inf, "1": 0.0, "2": 1e-10}
#: With fewer knots in Q, a subgrid is interpolated linearly in both directions.
_KNOTS_FOR_CUBIC = 4


@dataclass(frozen=True)
class Rules:
    """The keys of a set that change its values."""

    interpolator: str = "logcubic"
    extrapolator: str = "continuation"
    floor: float = -math.inf
    #: Other partons are 0. None for all that the grid has.
    flavours: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Subgrid:
    log_x: Floats
    log_q2: Floats
    flavours: tuple[int, ...]
    #: x f, indexed by flavour, Q and x.
    values: Floats

    def interpolated(self, flavour: int, log_x: Floats, log_q2: Floats, method: str) -> Floats:
        """Beyond the knots, the value at the nearest edge."""
        logarithmic, cubic = INTERPOLATORS[method]
        places = [self.log_x, self.log_q2, log_x, log_q2]
        places = places if logarithmic else [np.exp(logs) for logs in places]
        values, found = self.values[self.flavours.index(flavour)], np.empty(len(log_x))
        cubic = cubic and len(self.log_q2) >= _KNOTS_FOR_CUBIC
        _interpolate(places[0], places[1], values, places[2], places[3], cubic, found)
        return found


@dataclass(frozen=True, eq=False)
class Pdf:
    set_name: str
    member: int
    #: The LHAPDF id of this member; 0 if the set has none.
    lhapdf_id: int
    #: Of the member's file.
    digest: str
    subgrids: tuple[Subgrid, ...]
    rules: Rules

    @property
    def name(self) -> str:
        return self.set_name if self.member == 0 else f"{self.set_name}/{self.member}"

    @property
    def q_range(self) -> tuple[float, float]:
        first, last = self.subgrids[0], self.subgrids[-1]
        return math.exp(first.log_q2[0] / 2), math.exp(last.log_q2[-1] / 2)

    @property
    def least_x(self) -> float:
        return math.exp(self.subgrids[0].log_x[0])

    def xf(self, flavour: int, x: Floats, q: Floats) -> Floats:
        """x f(x, Q) of the parton with this PDG id, in a proton; 0 if the set lacks it."""
        log_x, log_q2 = np.broadcast_arrays(np.log(x), 2 * np.log(q))
        densities, inside = np.zeros(log_x.shape), log_x < 0
        if self.rules.flavours is None or flavour in self.rules.flavours:
            continues = self.rules.extrapolator == "continuation"
            rule = self._continued if continues else self._on_grid
            found = rule(flavour, log_x[inside], log_q2[inside])
            densities[inside] = np.maximum(found, self.rules.floor)
        return densities

    def _on_grid(self, flavour: int, log_x: Floats, log_q2: Floats) -> Floats:
        densities = np.zeros(len(log_x))
        starts = [subgrid.log_q2[0] for subgrid in self.subgrids[1:]]
        home = np.searchsorted(starts, log_q2, side="right")
        for number, subgrid in enumerate(self.subgrids):
            if flavour in subgrid.flavours and (rows := home == number).any():
                densities[rows] = subgrid.interpolated(
                    flavour, log_x[rows], log_q2[rows], self.rules.interpolator
                )
        return densities

    def _continued(self, flavour: int, log_x: Floats, log_q2: Floats) -> Floats:
        """MSTW's rule: power laws to small x and large Q, and a fall to 0 at small Q."""
        x_knots, lowest = self.subgrids[0].log_x[:2], self.subgrids[0].log_q2[0]
        q_knots = self.subgrids[-1].log_q2[:-3:-1]

        def to_large_q(log_x: Floats, log_q2: Floats) -> Floats:
            rows = log_q2 > q_knots[0]
            densities = self._on_grid(flavour, log_x, log_q2)
            densities[rows] = _power_law(
                log_q2[rows], q_knots, lambda knots: self._on_grid(flavour, log_x[rows], knots)
            )
            return densities

        def to_small_x(log_x: Floats, log_q2: Floats) -> Floats:
            rows, densities = log_x < x_knots[0], to_large_q(log_x, log_q2)
            densities[rows] = _power_law(
                log_x[rows], x_knots, lambda knots: to_large_q(knots, log_q2[rows])
            )
            return densities

        densities, soft = to_small_x(log_x, log_q2), log_q2 < lowest
        edge, ratio = densities[soft], np.exp(log_q2[soft] - lowest)
        above = to_small_x(log_x[soft], np.full(len(edge), lowest + math.log(1.01)))
        slope = np.divide(above - edge, 0.01 * edge, out=edge * 0 + 1, where=np.abs(edge) >= 1e-5)
        densities[soft] = edge * ratio ** (np.maximum(slope, -2.5) * ratio + 1 - ratio)
        return np.asarray(densities)


def _power_law(places: Floats, knots: Floats, at: Callable[[Floats], Floats]) -> Floats:
    """Through the values at two knots; a straight line where one of them is small."""
    outer, inner = (at(np.full(len(places), knot)) for knot in knots)
    steps, large = (places - knots[0]) / (knots[1] - knots[0]), np.minimum(outer, inner) > 1e-3
    ratios = np.divide(inner, outer, out=np.ones(len(places)), where=large)
    growth = np.exp(np.minimum(steps * np.log(ratios), 100))
    return np.asarray(np.where(large, outer * growth, outer + steps * (inner - outer)))


@inlined
def _weights(knots: Floats, position: float, cubic: bool) -> tuple[int, float, float, float, float]:
    """The interval i, and the weights of the knots i − 1 to i + 2.

    The slope at a knot is the mean of the slopes on its two sides, or the only one at an end.
    """
    last = len(knots) - 1
    position = min(max(position, knots[0]), knots[last])
    i, above = 0, last
    while above - i > 1:
        middle = (i + above) // 2
        if knots[middle] <= position:
            i = middle
        else:
            above = middle
    step = knots[i + 1] - knots[i]
    t = (position - knots[i]) / step
    if not cubic:
        return i, 0.0, 1 - t, t, 0.0
    rise, left_slope, right_slope = t * t * (3 - 2 * t), t * (1 - t) ** 2, t * t * (t - 1)
    before = after = 0.0
    if i > 0:
        left_slope /= 2
        before = left_slope * step / (knots[i] - knots[i - 1])
    if i + 1 < last:
        right_slope /= 2
        after = right_slope * step / (knots[i + 2] - knots[i + 1])
    rise += left_slope + right_slope
    return i, -before, 1 - rise + before, rise - after, after


@kernel
def _interpolate(
    x_knots: Floats,
    q_knots: Floats,
    values: Floats,
    x: Floats,
    scales: Floats,
    cubic: bool,
    out: Floats,
) -> None:
    for n in range(len(out)):
        i, x0, x1, x2, x3 = _weights(x_knots, x[n], cubic)
        j, q0, q1, q2, q3 = _weights(q_knots, scales[n], cubic)
        first, last = max(i - 1, 0), min(i + 2, len(x_knots) - 1)
        total = 0.0
        for offset, weight in ((-1, q0), (0, q1), (1, q2), (2, q3)):
            row = min(max(j + offset, 0), len(q_knots) - 1)
            total += weight * (
                x0 * values[row, first]
                + x1 * values[row, i]
                + x2 * values[row, i + 1]
                + x3 * values[row, last]
            )
        out[n] = total
