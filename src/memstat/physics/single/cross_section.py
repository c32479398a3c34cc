"""The visible cross section without recoil: the lepton density, integrated over what is kept.

Cut edges are limits of integration, and every count of nodes is fixed, so σ is smooth.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from memstat.numerics.gauss import legendre_rule
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.single.spectrum import TrueLeptons
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

_PT_NODES = 20
_ETA_NODES = 16
#: In σ of the resolution: how far a cut edge is felt.
_EDGE_REACH = 5.0


def jacobian_peak(point: Point, recoil_along: Floats, recoil_sq: Floats) -> tuple[Floats, float]:
    """The largest pT from a parent on its mass shell, and the relative width of that edge."""
    mass = point.parent_mass
    edge: Floats = point.mu * mass / (np.sqrt(mass**2 + recoil_sq) - recoil_along)
    return edge, point.gamma / (4 * point.mu)


def visible_cross_section(
    densities: Callable[[TrueLeptons], Floats],
    luminosity: Luminosity,
    point: Point,
    detector: Detector,
    fineness: int = 1,
) -> float:
    """For a detector that cuts on the lepton alone, and where it does not radiate."""
    eta_edges = detector.cells()[1]
    pt, pt_weights = _pt_nodes(point, detector, luminosity.collider.sqrt_s / 2, fineness)
    weights = pt_weights[:, None] * detector.acceptance(pt)
    node, cell = np.nonzero(weights > 1e-12 * pt_weights[:, None].clip(0))
    none, count = np.zeros(len(node)), _ETA_NODES if len(eta_edges) < 4 else _ETA_NODES // 2
    ends = eta_edges[cell], eta_edges[cell + 1]
    found = over_eta(densities, luminosity, TrueLeptons(pt[node], none, none, none), ends, count)
    return 2 * math.pi * float(found @ weights[node, cell])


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
    point: Point, detector: Detector, highest: float, fineness: int
) -> tuple[Floats, Floats]:
    """Panels in asinh((pT − peak) / width) that end at the peak and at each edge."""
    cuts = detector.cells()[0]
    cuts, edges = cuts[(cuts > 0) & (cuts < math.inf)], []
    for cell in dict.fromkeys(detector.cell_smearings):
        true = cuts / cell.scale
        reach = cell.sigma(true) * cell.pull_reach(_EDGE_REACH)
        edges += [*(true - reach), *true, *(true + reach)] if detector.smears else [*true]
    peak, relative_width = point.mu, point.gamma / (4 * point.mu)
    ends = np.sort(np.clip([peak, 0, *edges, highest], 0, highest))
    ends = np.arcsinh((ends / peak - 1) / relative_width)
    unit, unit_weights = legendre_rule(fineness * _PT_NODES // (1 if len(edges) < 7 else 2))
    lengths = np.diff(ends)[:, None]
    w = (ends[:-1, None] + lengths * unit).ravel()
    weights = (lengths * unit_weights).ravel() * peak * relative_width * np.cosh(w)
    return np.maximum(peak * (1 + relative_width * np.sinh(w)), 1e-9), weights
