"""One member of a PDF set, interpolated as LHAPDF does by default (log-bicubic).

Beyond the grid in x or Q the value at the nearest edge holds. At x ≥ 1 every density is 0.
"""

import math
from dataclasses import dataclass

import numpy as np

from memstat.physics.compiled import inlined, kernel
from memstat.support.types import Floats

GLUON = 21


@dataclass(frozen=True, eq=False)
class Subgrid:
    log_x: Floats
    log_q2: Floats
    flavours: tuple[int, ...]
    #: x f, indexed by flavour, Q and x.
    values: Floats


@dataclass(frozen=True, eq=False)
class Pdf:
    set_name: str
    member: int
    #: The LHAPDF id of this member; 0 if the set has none.
    lhapdf_id: int
    digest: str
    subgrids: tuple[Subgrid, ...]

    @property
    def name(self) -> str:
        return self.set_name if self.member == 0 else f"{self.set_name}/{self.member}"

    @property
    def q_range(self) -> tuple[float, float]:
        first, last = self.subgrids[0], self.subgrids[-1]
        return math.exp(first.log_q2[0] / 2), math.exp(last.log_q2[-1] / 2)

    def xf(self, flavour: int, x: Floats, q: Floats) -> Floats:
        """x f(x, Q) of the parton with this PDG id, in a proton; 0 if the set lacks it."""
        log_x, log_q2 = np.broadcast_arrays(np.log(x), 2 * np.log(q))
        densities = np.zeros(log_x.shape)
        starts = [subgrid.log_q2[0] for subgrid in self.subgrids[1:]]
        home = np.searchsorted(starts, log_q2, side="right")
        for number, subgrid in enumerate(self.subgrids):
            inside = (home == number) & (log_x < 0)
            if flavour in subgrid.flavours and inside.any():
                values = subgrid.values[subgrid.flavours.index(flavour)]
                found = np.empty(np.count_nonzero(inside))
                _interpolate(
                    subgrid.log_x, subgrid.log_q2, values, log_x[inside], log_q2[inside], found
                )
                densities[inside] = found
        return densities


@inlined
def _hermite_weights(knots: Floats, position: float) -> tuple[int, float, float, float, float]:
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
    x_knots: Floats, q_knots: Floats, values: Floats, log_x: Floats, log_q2: Floats, out: Floats
) -> None:
    for n in range(len(out)):
        i, x0, x1, x2, x3 = _hermite_weights(x_knots, log_x[n])
        j, q0, q1, q2, q3 = _hermite_weights(q_knots, log_q2[n])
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
