"""Made-up events at given measured recoils, with weights that integrate over all kept leptons.

At a fixed measured recoil, every cut is a known limit in the measured pT. So the rule is plain
Gauss-Legendre in the azimuth, ln pT and η, and the same for all parameters near its tuning.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.detector import Cuts, Detector
from memstat.events.table import Events
from memstat.numerics.gauss import legendre_rule
from memstat.physics.pdf.luminosity import Luminosity
from memstat.physics.point import Point
from memstat.physics.single.cross_section import jacobian_peak
from memstat.support.types import Floats, Integers

#: Nodes in azimuth: a few, and more for each width that the peak moves by as the recoil turns.
_AZIMUTHS, _AZIMUTHS_PER_WIDTH, _MOST_AZIMUTHS = 6, 0.5, 16
#: Panels in ln pT end at these distances from each peak, in its widths, and have so many nodes.
_PANEL_ENDS, _PANEL_NODES = np.sinh(np.arange(-12, 13)), 3
#: Leptons below this share of the peak's pT are too few to matter.
_SOFTEST = 0.01
#: Nodes in a cell of |η|: a few, and more for each unit of its length.
_ETAS, _ETAS_PER_UNIT = 2, 1.6


class Probes(NamedTuple):
    events: Events
    #: The dpT dη dφ that each stands for.
    volumes: Floats
    #: Which of the recoils each has.
    owners: Integers


def edge_width(peak: Point, detector: Detector) -> float:
    """The relative width in measured pT of a Jacobian peak."""
    lepton = min(float(cell.sigma(peak.mu)) for cell in detector.cell_smearings) / peak.mu
    noise = detector.recoil.constant / (detector.recoil.scale * peak.parent_mass)
    return math.hypot(peak.gamma / (4 * peak.mu), lepton, noise)


def probes(
    recoils: Floats, peaks: list[Point], detector: Detector, luminosity: Luminosity, fineness: float
) -> Probes:
    """The leptons fly along x. The peak sweeps through the cuts in azimuth, which needs most."""
    sqrt_s, rows = luminosity.collider.sqrt_s, []
    for owner, size in enumerate(recoils.tolist()):
        widths = max(size / (p.parent_mass * edge_width(p, detector)) for p in peaks)
        count = min(_AZIMUTHS + int(_AZIMUTHS_PER_WIDTH * widths), _MOST_AZIMUTHS)
        for unit, share in zip(*legendre_rule(round(count * fineness**2)), strict=True):
            along, across = size * math.cos(math.pi * unit), size * math.sin(math.pi * unit)
            pt, steps = _over_pt(along, across, peaks, detector, sqrt_s / 2, fineness)
            rows.append(np.broadcast_arrays(pt, 2 * math.pi * share * steps, along, across, owner))
    pt, volumes, along, across, owners = np.concatenate(rows, axis=1)
    eta, steps = _over_eta(np.log(sqrt_s / pt), math.log(sqrt_s / peaks[0].mu), detector)
    if luminosity.is_mirrored:
        steps *= 2
    else:
        eta, steps = np.hstack([eta, -eta]), np.hstack([steps, steps])
    row, column = np.nonzero(steps)
    leptons = np.column_stack([pt[row], 0 * row, pt[row] * np.sinh(eta[row, column])])
    events = Events(leptons[:, None], np.column_stack([along - pt, across])[row])
    kept = np.flatnonzero(detector.given_recoil.cuts.keeps(events.visible, events.met))
    volumes = volumes[row] * steps[row, column]
    return Probes(events.take(kept), volumes[kept], owners[row][kept].astype(np.intp))


def _over_pt(
    along: float,
    across: float,
    peaks: list[Point],
    detector: Detector,
    highest: float,
    fineness: float,
) -> tuple[Floats, Floats]:
    """Nodes and weights, in panels that no cut and no step of the efficiency runs through."""
    lowest, scale = _SOFTEST * min(peak.mu for peak in peaks), detector.recoil.scale
    true = np.array(along / scale), np.array((along**2 + across**2) / scale**2)
    limits = [lowest, highest, *detector.cells()[0], *_crossings(along, across, detector.cuts)]
    ends = [np.log(np.clip(limits, lowest, highest))]
    for peak in peaks:
        middle = jacobian_peak(peak, *true)[0] * detector.cell_smearings[0].scale
        ends.append(np.log(middle) + edge_width(peak, detector) * _PANEL_ENDS)
    edges = np.unique(np.concatenate(ends).clip(*ends[0][:2]))
    unit, weights = legendre_rule(round(_PANEL_NODES * fineness))
    lengths = np.diff(edges)[:, None]
    pt = np.exp(edges[:-1, None] + lengths * unit)
    return pt.ravel(), (pt * lengths * weights).ravel()


def _crossings(along: float, across: float, cuts: Cuts) -> list[float]:
    """The pT at which the transverse mass or the missing momentum meets a cut."""
    masses, mets = ([end for end in ends if 0 < end < math.inf] for ends in (cuts.m_t, cuts.met))
    found = [mass**2 / (2 * (math.hypot(mass, along, across) - along)) for mass in masses]
    reaches = [math.sqrt(met**2 - across**2) for met in mets if met > across]
    return found + [along + sign * reach for reach in reaches for sign in (-1, 1)]


def _over_eta(reach: Floats, usual_reach: float, detector: Detector) -> tuple[Floats, Floats]:
    """Nodes and weights in |η|, a row for each lepton. The beams end it at its `reach`."""
    edges, nodes, steps = detector.cells()[1], [], []
    for cell, length in enumerate(np.diff(np.minimum(edges, usual_reach)).tolist()):
        unit, weights = legendre_rule(_ETAS + math.ceil(_ETAS_PER_UNIT * length))
        low, high = (np.minimum(end, reach)[:, None] for end in edges[cell : cell + 2])
        nodes.append(low + (high - low) * unit)
        steps.append((high - low) * weights)
    return np.hstack(nodes), np.hstack(steps)
