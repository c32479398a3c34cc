"""The visible cross section without recoil: the lepton density, integrated over what is kept.

Cut edges are limits of integration, and every count of nodes is fixed, so σ is smooth.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from memstat.numerics.gauss import legendre_rule
from memstat.physics.apparatus import Apparatus
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.single.spectrum import TrueLeptons
from memstat.support.types import Floats

_PT_NODES = 20
_ETA_NODES = 16


def jacobian_peak(point: Point, recoil_along: Floats, recoil_sq: Floats) -> tuple[Floats, float]:
    """The largest pT from a parent on its mass shell, and the relative width of that edge."""
    mass = point.parent_mass
    edge: Floats = point.mu * mass / (np.sqrt(mass**2 + recoil_sq) - recoil_along)
    return edge, point.gamma / (4 * point.mu)


def visible_cross_section(
    densities: Callable[[TrueLeptons], Floats],
    luminosity: Luminosity,
    point: Point,
    detector: Apparatus,
    fineness: int = 1,
) -> float:
    """For a detector that cuts on the lepton alone, and where it does not radiate."""
    highest = luminosity.collider.sqrt_s / 2
    leptons, weights = _nodes(point.mu, point.gamma, detector, highest, fineness)
    ahead = densities(leptons)
    mirrored = leptons._replace(exp_eta=1 / leptons.exp_eta)
    behind = ahead if luminosity.is_mirrored else densities(mirrored)
    return float(((ahead + behind) * weights).sum())


@lru_cache(maxsize=16)
def _nodes(
    mu: float, gamma: float, detector: Apparatus, highest: float, fineness: int
) -> tuple[TrueLeptons, Floats]:
    """At positive η, with their weights."""
    edges = detector.cells()[1]
    pt, pt_weights = _pt_nodes(mu, gamma, detector, highest, fineness)
    count = _ETA_NODES if len(edges) < 4 else _ETA_NODES // 2
    if detector.keeps_all:
        weights, ends = pt_weights * detector.best_efficiency, (edges[0], edges[1])
    else:
        kept = detector.acceptance(pt)
        node, cell = np.nonzero((kept > 1e-12) & (pt_weights[:, None] > 0))
        pt, weights = pt[node], pt_weights[node] * kept[node, cell]
        ends = edges[cell], edges[cell + 1]
    unit, unit_weights = legendre_rule(count)
    reach = np.log(2 * highest / pt)
    low, high = np.minimum(ends[0], reach)[:, None], np.minimum(ends[1], reach)[:, None]
    exp_eta, none = np.exp(low + (high - low) * unit).ravel(), np.zeros(len(pt) * count)
    weights = 2 * math.pi * weights[:, None] * (high - low) * unit_weights
    return TrueLeptons(pt.repeat(count), exp_eta, none, none), weights.ravel()


def over_eta(
    densities: Callable[[TrueLeptons], Floats],
    luminosity: Luminosity,
    leptons: TrueLeptons,
    ends: tuple[Floats, Floats],
    count: int,
) -> Floats:
    """Each lepton's density, integrated between its ends in |η| on both sides."""
    unit, unit_weights = legendre_rule(count)
    low, high = (np.minimum(end, np.log(luminosity.collider.sqrt_s / leptons.pt)) for end in ends)
    exp_eta = np.exp(low[:, None] + (high - low)[:, None] * unit).ravel()
    leptons = TrueLeptons(*(column.repeat(count) for column in leptons))._replace(exp_eta=exp_eta)
    ahead = densities(leptons)
    behind = ahead if luminosity.is_mirrored else densities(leptons._replace(exp_eta=1 / exp_eta))
    return np.asarray((ahead + behind).reshape(-1, count) @ unit_weights * (high - low))


def _pt_nodes(
    peak: float, gamma: float, detector: Apparatus, highest: float, fineness: int
) -> tuple[Floats, Floats]:
    """Panels in asinh((pT − peak) / width) that end at the peak and at each edge."""
    edges, relative_width = detector.true_pt_edges, gamma / (4 * peak)
    inside = sorted(min(max(edge, 0), highest) for edge in (peak, 0, *edges, highest))
    ends = np.array([math.asinh((end / peak - 1) / relative_width) for end in inside])
    unit, unit_weights = legendre_rule(fineness * _PT_NODES // (1 if len(edges) < 7 else 2))
    lengths = (ends[1:] - ends[:-1])[:, None]
    w = (ends[:-1, None] + lengths * unit).ravel()
    weights = (lengths * unit_weights).ravel() * peak * relative_width * np.cosh(w)
    return np.maximum(peak * (1 + relative_width * np.sinh(w)), 1e-9), weights
