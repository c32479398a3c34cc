"""The nodes of the one convolution that holds resolution, soft radiation and the recoil's noise.

The true density is sharp in one variable only: u = ln(pT / peak), where the Jacobian peak lies at
μM / (M_T − q∥) for the recoil q. Each uncertainty moves u by d, and is Gaussian in e = exp(d) − 1.
So their variances add, and the density is

    ∫ dd (1 + e) N(e) f(pT, q),

with pT and q at their means for that d. This is exact for one Gaussian uncertainty alone. The steep
spectrum of the recoil makes its noise lopsided, so N also has its third and fourth cumulants.

The midpoint rule runs in w = asinh(u / core), which crowds the nodes at the peak. They are counted
from the Gaussian's middle, so that a narrow one keeps them as the peak moves, and they enter and
leave only where the integrand is zero.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from memstat.detector.lepton import Gaussian, Smearing
from memstat.mem.single import radiation
from memstat.numerics.compiled import inlined, kernel
from memstat.support.types import Floats, Integers

#: The columns of the lepton's Gaussians: its unscaled measured pT, the terms of σ, and the share,
#: mean and width of the Gaussian in units of σ.
SEEN, CONSTANT, STOCHASTIC, LINEAR, SHARE, MEAN, WIDTH = range(7)
#: The rows of the nodes.
NODE_PT, NODE_ALONG, NODE_RECOIL_SQ, NODE_WEIGHT = range(4)

#: No Gaussian is followed further down in d.
_LOWEST = -6.0
#: The spacing at the peak, in its half-widths, over that at the Gaussian's middle, in its widths;
#: and at how many of those from the middle it begins to grow.
_AT_PEAK, _FAR = 0.6, 3.0
_FALL = 8.0
#: The series of cumulants can turn negative far out, so it bends away from 0, at about the root of
#: this. A sharper bend makes the likelihood wiggle, and a softer one takes from the skew.
_BEND = 0.025
#: Beyond these the series is negative over much of its range, so they are never passed.
_MOST_SKEW, _MOST_KURTOSIS = 1.0, 3.0
_NODES_PER_BATCH = 1 << 14


class Fold(NamedTuple):
    mass: float
    mu: float
    #: The relative half-width of the peak.
    width: float
    highest_pt: float
    #: The spacing of the nodes, and where the Gaussian ends, both in its own widths.
    spacing: float
    reach: float


@inlined
def _relative_variance(gaussian: Floats, ratio: float) -> float:
    """(σ / measured pT)², for a pT of `ratio` times the measured one."""
    seen = gaussian[SEEN]
    terms = gaussian[CONSTANT] ** 2 + (gaussian[LINEAR] * ratio * seen) ** 2
    variance: float = ratio * (ratio * terms + gaussian[STOCHASTIC] ** 2 / seen)
    return variance


@inlined
def _gap(fold: Fold, along: float, rest_sq: float) -> float:
    """M_T − q∥."""
    return math.sqrt(fold.mass**2 + along**2 + rest_sq) - along


@inlined
def _shape(reading: Floats, lever: float, gap: float, variance: float) -> tuple[float, float]:
    """The skewness and the excess kurtosis that the recoil's noise gives to e."""
    # The gap is convex in the recoil, which skews even a Gaussian noise.
    bend = lever / gap * (1 - (lever * reading[radiation.ALONG]) ** 2)
    third = 3 * bend * reading[radiation.SECOND] ** 2 - lever * reading[radiation.THIRD]
    skew = lever**2 * third / (variance * math.sqrt(variance))
    kurtosis = lever**4 * reading[radiation.FOURTH] / variance**2
    excess = math.sqrt(math.sqrt(1 + (skew / _MOST_SKEW) ** 4 + (kurtosis / _MOST_KURTOSIS) ** 4))
    return skew / excess, kurtosis / excess


@inlined
def _unlike_gaussian(pull: float, skew: float, kurtosis: float) -> float:
    """Gram and Charlier's factor, which keeps the area, the mean and the variance."""
    square = pull * pull
    factor = (
        1 + skew * pull * (square - 3) * (1 / 6) + kurtosis * (square * (square - 6) + 3) * (1 / 24)
    )
    # A hyperbola through (1, 1) keeps it above 0.
    return (factor - _BEND + math.sqrt((factor - _BEND) ** 2 + 4 * _BEND)) / 2


@inlined
def _place(fold: Fold, reading: Floats, gaussian: Floats, nodes: Floats, start: int) -> int:
    """Write the nodes of one Gaussian from `start` on. Return their end, or −1 if out of room."""
    along, along_variance = reading[radiation.ALONG], reading[radiation.ALONG_VARIANCE]
    across_sq = reading[radiation.ACROSS] ** 2 + reading[radiation.ACROSS_VARIANCE]
    gap = _gap(fold, along, across_sq + along_variance)
    # e falls with the recoil along the lepton, and rises with that across it.
    lever, across_lever = 1 / (gap + along), reading[radiation.ACROSS] / ((gap + along) * gap)
    with_along = reading[radiation.COVARIANCE] - lever * along_variance
    others = reading[radiation.STRETCH_VARIANCE] - lever * (
        reading[radiation.COVARIANCE] + with_along
    )
    others += across_lever * (
        across_lever * reading[radiation.ACROSS_VARIANCE] - 2 * lever * reading[radiation.MIXED]
    )
    others = max(others, 0.0)
    with_along += across_lever * reading[radiation.MIXED]
    own = _relative_variance(gaussian, 1.0)
    variance = others + gaussian[WIDTH] ** 2 * own
    pt, weight = (
        reading[radiation.STRETCH] * gaussian[SEEN],
        reading[radiation.WEIGHT] * gaussian[SHARE],
    )
    if start == nodes.shape[1]:
        return -1
    if variance < 1e-16:
        nodes[NODE_PT, start], nodes[NODE_WEIGHT, start] = pt, weight
        nodes[NODE_ALONG, start], nodes[NODE_RECOIL_SQ, start] = along, along**2 + across_sq
        return start + 1

    own_share = 1 - others / variance
    skew, kurtosis = _shape(reading, lever, gap, variance)
    # σ grows with the pT, which moves the lepton's Gaussian. Taken at the mean pT for each d, it
    # does so only by the lepton's share of the variance, and the rest is put back.
    growth = (_relative_variance(gaussian, 1.01) - _relative_variance(gaussian, 0.99)) / 0.02
    drift = min((1 - own_share) * gaussian[WIDTH] ** 2 * growth, 0.5 * math.sqrt(variance))
    weight *= math.exp(-(1 - own_share) * gaussian[MEAN] * growth / (2 * math.sqrt(own) + 1e-30))
    centre = max(drift - gaussian[MEAN] * math.sqrt(own), -0.7)
    rest_sq = across_sq + max(along_variance - with_along**2 / variance, 0.0)
    distance = math.log(pt * gap / (fold.mu * fold.mass))
    # The Gaussian's width in d on its steep side sets the spacing around its middle.
    spread, middle = math.log1p(2 * math.sqrt(variance)) / 2, distance + math.log1p(centre)
    # At the peak, the spacing follows its width, and less closely the further out it lies.
    distant = math.sqrt(middle**2 + (2 * spread) ** 2)
    loose = fold.width * _AT_PEAK / spread * math.sqrt(1 + (middle / (_FAR * spread)) ** 2)
    core = distant * loose / math.sqrt(1 + (loose / 4) ** 2)
    step = fold.spacing * spread / math.sqrt(core**2 + distant**2)
    # The Gaussian is lowered to reach zero at its ends, and keeps its area.
    floor = math.exp(-0.5 * fold.reach**2)
    area = math.sqrt(2 * math.pi) - 2 * floor * (fold.reach + 1 / fold.reach)
    weight *= step * core / (2 * area)
    first, stop = math.asinh(middle / core), start
    for direction in (1, -1):
        ratio = math.exp(direction * step)
        growing = math.exp(first + direction * step / 2)
        while True:
            d = core / 2 * (growing - 1 / growing) - distance
            e = math.exp(d) - 1
            here = _relative_variance(gaussian, 1 + own_share * e)
            precision = 1 / (others + gaussian[WIDTH] ** 2 * here)
            steepness = math.sqrt(precision)
            pull = (e - drift + gaussian[MEAN] * math.sqrt(here)) * steepness
            pull_sq = pull * pull
            # Above the peak the true density falls fast, so the Gaussian may end sooner there.
            sooner = _FALL * max(d + distance - max(middle, 0.0) - 2 * fold.width, 0.0) ** 2
            if not (pull_sq + sooner < fold.reach**2 and d > _LOWEST):
                break
            moved = along + with_along / variance * (e - centre)
            true = pt * (1 + e) * gap / _gap(fold, moved, rest_sq)
            if true < fold.highest_pt:
                if stop == nodes.shape[1]:
                    return -1
                density = math.exp(-0.5 * pull_sq) - (
                    floor * math.exp(sooner / 2) if sooner else floor
                )
                density *= steepness * (1 + e) * _unlike_gaussian(pull, skew, kurtosis)
                nodes[NODE_WEIGHT, stop] = weight * density * (growing + 1 / growing)
                nodes[NODE_PT, stop], nodes[NODE_ALONG, stop] = true, moved
                nodes[NODE_RECOIL_SQ, stop] = moved**2 + rest_sq
                stop += 1
            elif direction > 0:
                break
            growing *= ratio
    return stop


@kernel
def _fill(
    fold: Fold, readings: Floats, gaussians: Floats, found: Floats, owners: Integers
) -> tuple[int, int]:
    """Fill the nodes and their `owners` while there is room. Count readings and nodes."""
    count = 0
    for n in range(len(readings)):
        if readings[n, radiation.WEIGHT] * gaussians[n, SHARE] > 0:
            stop = _place(fold, readings[n], gaussians[n], found, count)
            if stop < 0:
                return n, count
            owners[count:stop] = n
            count = stop
    return len(readings), count


def nodes(
    fold: Fold, readings: Floats, gaussians: Floats
) -> Iterator[tuple[slice, Integers, Floats]]:
    """In batches: some readings, which of them each node belongs to, and the nodes' rows."""
    start, room = 0, _NODES_PER_BATCH
    while start < len(readings):
        found, owners = np.empty((4, room)), np.empty(room, dtype=np.int64)
        done, count = _fill(fold, readings[start:], gaussians[start:], found, owners)
        yield slice(start, start + done), owners[:count], found[:, :count]
        start, room = start + done, room if done else 4 * room


def lepton_gaussians(seen: Floats, smearing: Smearing, part: Gaussian) -> Floats:
    """The table of one part of the response."""
    columns = seen, smearing.constant, smearing.stochastic, smearing.linear, *part
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=float)
