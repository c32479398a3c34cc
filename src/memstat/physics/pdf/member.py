"""One member of a PDF set, interpolated and extrapolated by LHAPDF's rules.

At x ≥ 1 every density is 0.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.physics.pdf.coupling import StrongCoupling
from memstat.support.types import Floats

#: Whether each works in ln x and ln Q², and whether it is cubic.
INTERPOLATORS = {
    "logcubic": (True, True),
    "log": (True, False),
    "cubic": (False, True),
    "linear": (False, False),
}
#: Of the nuisance parameters of a set.
GROUP = "pdf"
EXTRAPOLATORS = ("continuation", "nearest", "error")
#: The least density, by the value of `ForcePositive`.
FLOORS = {"0": -math.inf, "1": 0.0, "2": 1e-10}
#: With fewer knots in Q, a subgrid is interpolated linearly in both directions.
_KNOTS_FOR_CUBIC = 4
#: The knots, and their `_polynomials`.
_Axis = tuple[Floats, Floats]


@dataclass(frozen=True)
class Rules:
    """The keys of a set that change its values, and how they are computed."""

    interpolator: str = "logcubic"
    extrapolator: str = "continuation"
    floor: float = -math.inf
    #: Other partons are 0. None for all that the grid has.
    flavours: tuple[int, ...] | None = None
    #: Four times as fast, once two seconds have gone into compiling.
    compiled: bool = field(default=False, repr=False)


@dataclass(frozen=True, eq=False)
class Subgrid:
    log_x: Floats
    log_q2: Floats
    flavours: tuple[int, ...]
    #: x f, indexed by flavour, Q and x.
    values: Floats

    def interpolated(self, flavour: int, log_x: Floats, log_q2: Floats, rules: Rules) -> Floats:
        """Beyond the knots, the value at the nearest edge."""
        logarithmic, cubic = INTERPOLATORS[rules.interpolator]
        places = [self.log_x, self.log_q2, log_x, log_q2]
        places = places if logarithmic else [np.exp(logs) for logs in places]
        cubic = cubic and len(self.log_q2) >= _KNOTS_FOR_CUBIC
        x_axis, q_axis = ((knots, _polynomials(knots, cubic=cubic)) for knots in places[:2])
        padded = np.pad(self.values[self.flavours.index(flavour)], 1).ravel()
        rule = _each if rules.compiled else _interpolated
        return np.asarray(rule(x_axis, q_axis, padded, places[2], places[3]))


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
    #: None if the set does not say what α_s it has.
    coupling: StrongCoupling | None = None
    #: If its uncertainty is profiled: for each subgrid, the change of `values` at +1σ along each
    #: independent direction.
    directions: tuple[Floats, ...] = field(default=(), repr=False)

    @property
    def nuisances(self) -> tuple[str, ...]:
        """The parameters that move it along its directions."""
        count = len(self.directions[0]) if self.directions else 0
        return tuple(f"{GROUP}_{number + 1}" for number in range(count))

    def moved(self, pulls: Floats) -> "Pdf":
        """By so many σ along each direction. It is no central member, and has no LHAPDF id."""
        subgrids = tuple(
            replace(grid, values=grid.values + np.einsum("k,k...->...", pulls, changes))
            for grid, changes in zip(self.subgrids, self.directions, strict=True)
        )
        digest = hashlib.sha256(b"".join(grid.values.tobytes() for grid in subgrids)).hexdigest()
        return replace(
            self, member=-1, lhapdf_id=0, digest=digest, subgrids=subgrids, directions=()
        )

    @property
    def name(self) -> str:
        return self.set_name if self.member <= 0 else f"{self.set_name}/{self.member}"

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
                    flavour, log_x[rows], log_q2[rows], self.rules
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


def _polynomials(knots: Floats, *, cubic: bool) -> Floats:
    """[k, power, i]: in the interval i, the weight of the knot i − 1 + k, as a polynomial in t.

    The slope at a knot is the mean of the slopes on its two sides, or the only one at an end.
    """
    steps, one = np.diff(knots), np.array([[1.0], [0], [0], [0]])
    zero = np.zeros((4, len(steps)))
    if not cubic:
        rise = np.array([[0], [1], [0], [0]]) + zero
        return np.array([zero, one - rise, rise, zero])
    left, right = np.array([[0], [1], [-2], [1]]) + zero, np.array([[0], [0], [-1], [1]]) + zero
    left[:, 1:] /= 2
    right[:, :-1] /= 2
    before, after = left * [0, *(steps[1:] / steps[:-1])], right * [*(steps[:-1] / steps[1:]), 0]
    rise = np.array([[0], [0], [3], [-2]]) + left + right
    return np.array([-before, one - rise + before, rise - after, after])


@inlined
def _weights(axis: _Axis, position: Any) -> tuple[Any, tuple[Any, Any, Any, Any]]:
    """The interval, and the weights of its four knots."""
    knots, c = axis
    position = np.minimum(np.maximum(position, knots[0]), knots[-1])
    i = np.searchsorted(knots[1:-1], position, side="right")
    t = (position - knots[i]) / (knots[i + 1] - knots[i])
    return i, (_cubic(c[0], i, t), _cubic(c[1], i, t), _cubic(c[2], i, t), _cubic(c[3], i, t))


@inlined
def _cubic(coefficients: Floats, i: Any, t: Any) -> Any:
    c = coefficients
    return c[0][i] + t * (c[1][i] + t * (c[2][i] + t * c[3][i]))


@inlined
def _interpolated(x_axis: _Axis, q_axis: _Axis, padded: Floats, x: Any, scale: Any) -> Any:
    """For numbers in a kernel, and for arrays in numpy. The values have one more knot all round."""
    (i, across), (j, along) = _weights(x_axis, x), _weights(q_axis, scale)
    width, total = len(x_axis[0]) + 2, 0.0
    for row in range(4):
        at = (j + row) * width + i
        inner = across[0] * padded[at] + across[1] * padded[at + 1]
        total += along[row] * (inner + across[2] * padded[at + 2] + across[3] * padded[at + 3])
    return total


@kernel
def _each(x_axis: _Axis, q_axis: _Axis, padded: Floats, x: Floats, scales: Floats) -> Floats:
    found = np.empty(len(x))
    for n in range(len(x)):
        found[n] = _interpolated(x_axis, q_axis, padded, x[n], scales[n])
    return found
