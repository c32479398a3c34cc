"""What a lepton may have radiated, in cells of the excess y = true pT / measured pT − 1.

A photon of the pT k = y × measured pT was counted as recoil. Putting it back gives the noisy recoil
R′ = R + scale × k, whose spectrum m weighs each cell:

    weight = ∫ dx D(x) (1 + y) m(R′) / m_measured(R)

The factor 1 + y = 1 / (1 − x) turns a density in the true pT into one in the measured pT.
"""

from typing import NamedTuple

import numpy as np

from memstat.detector import Radiator
from memstat.support.types import Floats

#: Edges around the excess that would leave the least recoil, in units of that peak's width.
_AROUND_PEAK = np.sinh(np.linspace(-3.3, 3.3, 12))


class Cells(NamedTuple):
    """Arrays of shape (events, cells)."""

    excess: Floats
    #: ∫ dx D(x) (1 + y).
    weights: Floats
    #: Of the excess inside the cell.
    variances: Floats


def with_peak(edges: Floats, centre: Floats, width: Floats) -> Floats:
    """Rising edges, with more of them where m has its peak at R′ ≈ 0."""
    extra = (centre[:, None] + width[:, None] * _AROUND_PEAK).clip(edges[:, :1], edges[:, -1:])
    return np.sort(np.hstack([edges, extra]), axis=1)


def cells(radiator: Radiator, seen_pt: Floats, edges: Floats) -> Cells:
    """The first cell reaches from 0 to the first edge."""
    low, high = edges[:, :-1], edges[:, 1:]
    # D is about 1 / y, for which the logarithmic mean is the mean.
    ratio = np.maximum(high / low, 1 + 1e-6)
    excess = low * (ratio - 1) / np.log(ratio)
    softest = radiator.exponent(seen_pt[:, None]) * edges[:, :1]
    excess = np.hstack([softest, excess])
    true_pt, losses = seen_pt[:, None] * (1 + excess), edges / (1 + edges)
    chances = radiator.below(losses, true_pt)
    chances[:, 1:] -= radiator.below(losses[:, :-1], true_pt[:, 1:])
    variances = np.hstack([softest * edges[:, :1] / 2, (high - low) ** 2 / 12])
    return Cells(excess, chances * (1 + excess), variances)
