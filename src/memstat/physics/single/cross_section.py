"""The visible cross section: the lepton density, integrated over what the detector keeps.

Cut edges are limits of integration, and every count of nodes is fixed, so σ is smooth.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from memstat.physics.detector import Detector
from memstat.physics.luminosity import Collider
from memstat.physics.point import Point
from memstat.physics.single.density import Leptons
from memstat.support.types import Floats

_PT_NODES = 20
_ETA_NODES = 16
_AZIMUTH_NODES = 12
#: In σ of the resolution: how far a cut edge is felt.
_EDGE_REACH = 5.0


def jacobian_peak(point: Point, recoil_along: Floats, recoil_sq: Floats) -> tuple[Floats, float]:
    """The largest pT from a parent on its mass shell, and the relative width of that edge."""
    mass = point.parent_mass
    edge: Floats = point.mu * mass / (np.sqrt(mass**2 + recoil_sq) - recoil_along)
    return edge, point.gamma / (4 * point.mu)


def visible_cross_section(
    densities: Callable[[Leptons], Floats],
    collider: Collider,
    point: Point,
    detector: Detector,
    recoil: float,
) -> float:
    _, eta_edges, _ = detector.cells()
    along, azimuth_weights = _azimuths(point, recoil)
    pt, pt_weights = _pt_nodes(point, detector, collider.sqrt_s / 2, along, recoil)
    weights = (pt_weights * azimuth_weights[:, None])[..., None] * detector.acceptance(pt)
    azimuth, node, cell = np.nonzero(weights > 1e-12 * pt_weights[..., None].clip(0))
    pt, weights = pt[azimuth, node], weights[azimuth, node, cell]

    unit, unit_weights = _gauss_legendre(_ETA_NODES if len(eta_edges) < 4 else _ETA_NODES // 2)
    reach = np.log(collider.sqrt_s / pt)
    low, high = np.minimum(eta_edges[cell], reach), np.minimum(eta_edges[cell + 1], reach)
    exp_eta = np.exp(low[:, None] + (high - low)[:, None] * unit).ravel()
    pt, along = pt.repeat(len(unit)), along[azimuth].repeat(len(unit))
    leptons = Leptons(pt, exp_eta, along, np.full(len(pt), float(recoil) ** 2))
    ahead = densities(leptons)
    mirrored = collider.beams[0] == collider.beams[1]
    behind = ahead if mirrored else densities(leptons._replace(exp_eta=1 / exp_eta))
    return float(
        np.sum((ahead + behind).reshape(-1, len(unit)) @ unit_weights * (high - low) * weights)
    )


@cache
def _gauss_legendre(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _azimuths(point: Point, recoil: float) -> tuple[Floats, Floats]:
    """The recoil's component along the lepton, at nodes that crowd where the boost sends it."""
    if recoil == 0:
        return np.zeros(1), np.array([2 * math.pi])
    speed = math.tanh(math.asinh(recoil / point.parent_mass) / 2)
    cos = np.cos((np.arange(_AZIMUTH_NODES) + 0.5) * math.pi / _AZIMUTH_NODES)
    jacobian = math.sqrt(1 - speed**2) / (1 + speed * cos)
    return recoil * (cos + speed) / (1 + speed * cos), jacobian * 2 * math.pi / _AZIMUTH_NODES


def _pt_nodes(
    point: Point, detector: Detector, highest: float, along: Floats, recoil: float
) -> tuple[Floats, Floats]:
    """Per azimuth, panels in asinh((pT − peak) / width) that end at the peak and at each edge."""
    edges = detector.cells()[0] / detector.scale
    edges = edges[(edges > 0) & (edges < math.inf)]
    if detector.smears:
        reach = _EDGE_REACH * detector.sigma(edges) * max(width for _, width in detector.gaussians)
        edges = np.concatenate([edges - reach, edges, edges + reach])
    peak, relative_width = jacobian_peak(point, along[:, None], np.array(recoil**2))
    ends = np.concatenate([peak, np.tile([0, *edges, highest], (len(peak), 1))], axis=1)
    ends = np.arcsinh((np.sort(ends.clip(0, highest)) / peak - 1) / relative_width)
    unit, unit_weights = _gauss_legendre(_PT_NODES if len(edges) < 7 else _PT_NODES // 2)
    lengths = np.diff(ends)[..., None]
    w = (ends[:, :-1, None] + lengths * unit).reshape(len(peak), -1)
    weights = (lengths * unit_weights).reshape(len(peak), -1) * peak * relative_width * np.cosh(w)
    return np.maximum(peak * (1 + relative_width * np.sinh(w)), 1e-9), weights
