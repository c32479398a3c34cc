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

#: No Gaussian is followed further down in d: the true pT would be 400 times below the measured one.
_LOWEST = -6.0
#: A variance of e below this needs no integral.
_SHARP = 1e-16
#: The spacing at the peak, in its half-widths, over that at the Gaussian's middle, in its widths.
_AT_PEAK = 0.6
#: A peak further than this many widths from the middle has little weight, so its nodes thin out.
_FAR = 3.0
#: The Gaussian's bulk, which the nodes must resolve, reaches this many widths from its middle.
_BULK = 2.0
#: `core` stays below this many times the reach of the bulk. There the nodes are even in u already.
_EVEN = 4.0
#: Above the peak the true density falls faster than exp(−this u² / 2), so the nodes end sooner.
_FALL = 8.0
#: The relative step in pT over which the slope of the lepton's variance is taken.
_STEP = 0.01
#: The shift from that slope is of first order, so it is cut off at this many widths.
_MOST_SHIFT = 0.5
#: e is above −1, so a Gaussian whose mean lies lower than this is laid out around this.
_LOWEST_MEAN = -0.7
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
def _shape(reading: Floats, slope: float, gap: float, variance: float) -> tuple[float, float]:
    """The skewness and excess kurtosis that the recoil's noise gives to e. `slope` is −∂e/∂q∥."""
    # The gap is convex in the recoil, which skews even a Gaussian noise.
    convexity = slope / gap * (1 - (slope * reading[radiation.ALONG]) ** 2)
    third = 3 * convexity * reading[radiation.SECOND] ** 2 - slope * reading[radiation.THIRD]
    skew = slope**2 * third / (variance * math.sqrt(variance))
    kurtosis = slope**4 * reading[radiation.FOURTH] / variance**2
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
def _propagated(reading: Floats, gap: float) -> tuple[float, float]:
    """Var(e) and Cov(e, q∥) from the photon and the recoil, by linear error propagation:

    e = δpT / pT − δq∥ / M_T + q⊥ δq⊥ / (M_T gap)
    """
    m_t = gap + reading[radiation.ALONG]
    by_along, by_across = -1 / m_t, reading[radiation.ACROSS] / (m_t * gap)
    variance = (
        reading[radiation.STRETCH_VARIANCE]
        + by_along**2 * reading[radiation.ALONG_VARIANCE]
        + by_across**2 * reading[radiation.ACROSS_VARIANCE]
        + 2 * by_along * (reading[radiation.COVARIANCE] + by_across * reading[radiation.MIXED])
    )
    covariance = (
        reading[radiation.COVARIANCE]
        + by_along * reading[radiation.ALONG_VARIANCE]
        + by_across * reading[radiation.MIXED]
    )
    return max(variance, 0.0), covariance


@inlined
def _from_growing_sigma(gaussian: Floats, share: float, variance: float) -> tuple[float, float]:
    """A shift of e's mean, and a factor on the weight.

    The lepton's σ grows with its true pT, which moves its Gaussian. `_place` takes σ at the mean pT
    for each e, and so has only the lepton's `share` of that effect. This is the rest.
    """
    above, below = _relative_variance(gaussian, 1 + _STEP), _relative_variance(gaussian, 1 - _STEP)
    growth = (1 - share) * (above - below) / (2 * _STEP)
    sigma = math.sqrt(_relative_variance(gaussian, 1.0))
    shift = min(gaussian[WIDTH] ** 2 * growth, _MOST_SHIFT * math.sqrt(variance))
    return shift, math.exp(-gaussian[MEAN] * growth / (2 * sigma)) if sigma else 1.0


@inlined
def _grid(fold: Fold, middle: float, variance: float) -> tuple[float, float]:
    """`core` and the step in w, for a Gaussian whose middle lies at u = `middle`.

    Nodes are step × √(core² + u²) apart. That is to be `spacing` widths in the Gaussian's bulk, and
    `_AT_PEAK` × `spacing` half-widths of the peak at u = 0.
    """
    # In d, on the Gaussian's steep side.
    width = math.log1p(_BULK * math.sqrt(variance)) / _BULK
    bulk = math.sqrt(middle**2 + (_BULK * width) ** 2)
    peak_over_bulk = _AT_PEAK * fold.width / width * math.sqrt(1 + (middle / (_FAR * width)) ** 2)
    core = bulk * peak_over_bulk / math.sqrt(1 + (peak_over_bulk / _EVEN) ** 2)
    return core, fold.spacing * width / math.sqrt(core**2 + bulk**2)


@inlined
def _place(fold: Fold, reading: Floats, gaussian: Floats, nodes: Floats, start: int) -> int:
    """Write the nodes of one Gaussian from `start` on. Return their end, or −1 if out of room."""
    if start == nodes.shape[1]:
        return -1
    pt = reading[radiation.STRETCH] * gaussian[SEEN]
    weight = reading[radiation.WEIGHT] * gaussian[SHARE]
    along, along_variance = reading[radiation.ALONG], reading[radiation.ALONG_VARIANCE]
    across_sq = reading[radiation.ACROSS] ** 2 + reading[radiation.ACROSS_VARIANCE]
    gap = _gap(fold, along, across_sq + along_variance)

    # The Gaussian in e.
    others, covariance = _propagated(reading, gap)
    sigma_sq = _relative_variance(gaussian, 1.0)
    variance = others + gaussian[WIDTH] ** 2 * sigma_sq
    if variance < _SHARP:
        nodes[NODE_PT, start], nodes[NODE_WEIGHT, start] = pt, weight
        nodes[NODE_ALONG, start], nodes[NODE_RECOIL_SQ, start] = along, along**2 + across_sq
        return start + 1
    lepton_share = 1 - others / variance
    shift, factor = _from_growing_sigma(gaussian, lepton_share, variance)
    mean = max(shift - gaussian[MEAN] * math.sqrt(sigma_sq), _LOWEST_MEAN)
    skew, kurtosis = _shape(reading, 1 / (gap + along), gap, variance)
    # What a known e leaves of ⟨q²⟩ besides the square of q∥'s mean.
    rest_sq = across_sq + max(along_variance - covariance**2 / variance, 0.0)

    # The nodes, at u = measured + d.
    measured = math.log(pt * gap / (fold.mu * fold.mass))
    middle = measured + math.log1p(mean)
    core, step = _grid(fold, middle, variance)
    # The Gaussian is lowered to reach zero at its ends, and keeps its area.
    floor = math.exp(-0.5 * fold.reach**2)
    area = math.sqrt(2 * math.pi) - 2 * floor * (fold.reach + 1 / fold.reach)
    weight *= factor * step / area
    falls_from = max(middle, 0.0) + 2 * fold.width
    first, stop = math.asinh(middle / core), start
    for direction in (1, -1):
        exp_step, exp_w = math.exp(direction * step), math.exp(first + direction * step / 2)
        while True:
            u, du_dw = core / 2 * (exp_w - 1 / exp_w), core / 2 * (exp_w + 1 / exp_w)
            e = math.exp(u - measured) - 1
            sigma_sq = _relative_variance(gaussian, 1 + lepton_share * e)
            per_width = math.sqrt(1 / (others + gaussian[WIDTH] ** 2 * sigma_sq))
            pull = (e - shift + gaussian[MEAN] * math.sqrt(sigma_sq)) * per_width
            fallen = _FALL * max(u - falls_from, 0.0) ** 2
            if not (pull * pull + fallen < fold.reach**2 and u - measured > _LOWEST):
                break
            true_along = along + covariance / variance * (e - mean)
            true_pt = pt * (1 + e) * gap / _gap(fold, true_along, rest_sq)
            if true_pt < fold.highest_pt:
                if stop == nodes.shape[1]:
                    return -1
                lowered = floor * math.exp(fallen / 2) if fallen else floor
                density = (math.exp(-0.5 * pull * pull) - lowered) * per_width
                density *= (1 + e) * _unlike_gaussian(pull, skew, kurtosis)
                nodes[NODE_WEIGHT, stop] = weight * density * du_dw
                nodes[NODE_PT, stop], nodes[NODE_ALONG, stop] = true_pt, true_along
                nodes[NODE_RECOIL_SQ, stop] = true_along**2 + rest_sq
                stop += 1
            elif direction > 0:
                break
            exp_w *= exp_step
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
