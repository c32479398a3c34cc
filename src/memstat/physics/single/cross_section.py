"""The visible cross section without recoil: the lepton density, integrated over what is kept.

Cut edges are limits of integration, and every count of nodes is fixed, so σ is smooth.
"""

import math
from functools import lru_cache

import numpy as np

from memstat.numerics.gauss import legendre_rule
from memstat.physics.apparatus import Apparatus
from memstat.physics.point import Point
from memstat.physics.single.nodes import TrueLeptons
from memstat.physics.single.spectrum import Spectrum, step_for
from memstat.support.types import Floats

_PT_NODES = 20
_ETA_NODES = 16
_STEP = step_for(3e-6)


def jacobian_peak(point: Point, recoil_along: Floats, recoil_sq: Floats) -> tuple[Floats, float]:
    """The largest pT from a parent on its mass shell, and the relative width of that edge."""
    mass = point.parent_mass
    edge: Floats = point.mu * mass / (np.sqrt(mass**2 + recoil_sq) - recoil_along)
    return edge, point.gamma / (4 * point.mu)


def visible_cross_section(spectrum: Spectrum, detector: Apparatus, fineness: int) -> Floats:
    """For each row. The detector must cut on the lepton alone, which must not radiate."""
    peak, highest = spectrum.peak.masses, spectrum.luminosity.collider.sqrt_s / 2
    leptons, weights = _nodes(peak.mu, peak.gamma, detector, highest, fineness)
    return np.asarray((on_both_sides(spectrum, leptons, _STEP) * weights).sum(axis=1))


def on_both_sides(spectrum: Spectrum, leptons: TrueLeptons, step: float) -> Floats:
    """The sum of the densities at η and −η."""
    ahead = spectrum(leptons, step)
    if spectrum.luminosity.is_mirrored:
        return 2 * ahead
    return ahead + spectrum(leptons._replace(exp_eta=1 / leptons.exp_eta), step)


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
