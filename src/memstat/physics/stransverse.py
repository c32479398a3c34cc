"""M_T2 of massless leptons, by a search in one angle that holds for any of their directions.

M_T² ≤ m² + 2d confines an invisible momentum to a parabola that opens along its lepton. The sum of
both parabolas holds the missing momentum if, for each direction w at cosines cᵢ > 0 to the leptons,

    d² A + 2 d met·w − m² B ≥ 0,      A = Σ 1 / (pTᵢ cᵢ),      B = Σ pTᵢ cᵢ.

So d is the largest root over those directions. It has one maximum, found by golden section in
tan(ψ/2), for the angle ψ from the leptons' bisector.
"""

import math

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.support.types import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 44
_LANES = 64
#: The rows of a block: both pT; cos and sin of half the leptons' opening angle; the missing
#: momentum along and across the bisector; the ends of the search; and its best place and value.
_PT_1, _PT_2, _COS, _SIN, _ALONG, _ACROSS, _NEAR, _FAR, _PLACE, _BEST = range(10)


@inlined
def _root(block: Floats, n: int, tangent: float, mass_sq: float) -> float:
    """d. Where it is 0 for want of a mass, a negative number that leads the search out of there."""
    inverse = 1 / (1 + tangent * tangent)
    cos, sin = (1 - tangent * tangent) * inverse, 2 * tangent * inverse
    even, odd = cos * block[_COS * _LANES + n], sin * block[_SIN * _LANES + n]
    first = block[_PT_1 * _LANES + n] * max(even + odd, 1e-30)
    second = block[_PT_2 * _LANES + n] * max(even - odd, 1e-30)
    against = -cos * block[_ALONG * _LANES + n] - sin * block[_ACROSS * _LANES + n]
    b = first + second
    reduced = first * second / b
    outer = abs(against) + math.sqrt(against * against + mass_sq * b / reduced)
    inner = mass_sq * b / outer if mass_sq > 0 else against
    root: float = outer * reduced if against > 0 else inner
    return root


@inlined
def _prepare(block: Floats, n: int, leptons: Floats, met: Floats) -> None:
    pt1 = max(math.sqrt(leptons[0, 0] ** 2 + leptons[0, 1] ** 2), 1e-100)
    pt2 = max(math.sqrt(leptons[1, 0] ** 2 + leptons[1, 1] ** 2), 1e-100)
    x1, y1 = leptons[0, 0] / pt1, leptons[0, 1] / pt1
    x2, y2 = leptons[1, 0] / pt2, leptons[1, 1] / pt2
    cos = math.sqrt((x1 + x2) ** 2 + (y1 + y2) ** 2) / 2
    # The bisector comes from the sum or the difference of the directions, whichever is longer.
    x, y = (x1 + x2, y1 + y2) if cos > 0.5 else (y1 - y2, x2 - x1)
    size = math.copysign(max(math.sqrt(x * x + y * y), 1e-100), x * (x1 + x2) + y * (y1 + y2))
    x, y = x / size, y / size
    sin = x * y1 - y * x1
    block[_PT_1 * _LANES + n], block[_PT_2 * _LANES + n] = pt1, pt2
    block[_COS * _LANES + n], block[_SIN * _LANES + n] = cos, sin
    block[_ALONG * _LANES + n] = met[0] * x + met[1] * y
    block[_ACROSS * _LANES + n] = met[1] * x - met[0] * y
    block[_FAR * _LANES + n] = cos / (1 + abs(sin))


@kernel
def largest_roots(leptons: Floats, met: Floats, mass_sq: float) -> Floats:
    """d for each event; negative where it is 0."""
    found, block = np.empty(len(met)), np.ones(10 * _LANES)
    for start in range(0, len(met), _LANES):
        count = min(_LANES, len(met) - start)
        for n in range(count):
            _prepare(block, n, leptons[start + n], met[start + n])
        for n in range(_LANES):
            end = block[_FAR * _LANES + n]
            block[_NEAR * _LANES + n], block[_PLACE * _LANES + n] = -end, end * (1 - 2 * _GOLDEN)
            block[_BEST * _LANES + n] = _root(block, n, end * (1 - 2 * _GOLDEN), mass_sq)
        for _ in range(_SECTIONS):
            for n in range(_LANES):
                near, far = block[_NEAR * _LANES + n], block[_FAR * _LANES + n]
                place, best = block[_PLACE * _LANES + n], block[_BEST * _LANES + n]
                trial = place + (1 - _GOLDEN) * (far - place)
                root = _root(block, n, trial, mass_sq)
                better = root > best
                block[_NEAR * _LANES + n] = place if better else trial
                block[_FAR * _LANES + n] = far if better else near
                block[_PLACE * _LANES + n] = trial if better else place
                block[_BEST * _LANES + n] = root if better else best
        found[start : start + count] = block[_BEST * _LANES : _BEST * _LANES + count]
    return found
