"""The spectrum of the true recoil before any cut, from a channel's own data."""

import numpy as np

from memstat.detector import Cuts, Detector
from memstat.detector.cuts import within
from memstat.detector.recoil_prior import MeasuredRecoils, RecoilPrior
from memstat.events.origin import ProcessOrigin
from memstat.events.table import Events
from memstat.physics.kinematics import length
from memstat.physics.recoil import RecoilSpectrum
from memstat.support.types import Values

#: No recoil counts as this many times harder to keep than the typical one.
_LARGEST_CORRECTION = 30.0
_PROBES = 10
#: If this share of the events passes the cut on `recoil_pt`, the file was made with it.
_ALREADY_CUT = 0.99
#: Few points do for the acceptance's trend.
_PROBED_EVENTS = 100


def measured_spectrum(events: Events) -> RecoilSpectrum | None:
    """None if the events have no recoil."""
    sizes = length(events.recoil)
    return RecoilSpectrum.of(sizes, events.weights) if sizes.max(initial=0) > 0.01 else None


def unfolded_spectrum(events: Events, detector: Detector) -> RecoilSpectrum | None:
    """Without the detector's scale, noise and photons. The cut on `recoil_pt` is yet to be made."""
    if (measured := measured_spectrum(events)) is None or not detector.blurs_recoil:
        return measured and measured.scaled(1 / detector.recoil.scale)
    if within(length(events.recoil), detector.cuts.recoil_pt).mean() < _ALREADY_CUT:
        detector = detector.given_recoil
    recoils = MeasuredRecoils.of(events.leptons, events.recoil, events.weights)
    return RecoilPrior(recoils, detector).spectrum()


def before_cuts(kept: RecoilSpectrum, origin: ProcessOrigin, values: Values) -> RecoilSpectrum:
    """The spectrum of which the cuts leave this one. That on `recoil_pt` is not among them."""
    point, detector = origin.point(values), origin.detector_at(values).given_recoil
    if detector.cuts == Cuts():
        return kept
    probes = np.unique(kept.draw(1 - np.geomspace(0.98, 0.003, _PROBES)).round(2))
    shares = np.array(
        [origin.at_recoil(point, detector, q, _PROBED_EVENTS) for q in probes.tolist()]
    )
    if not (typical := float(np.median(shares))) > 0:
        return kept
    edges = np.array(kept.edges)
    logs = np.log(np.maximum(shares / typical, 1 / _LARGEST_CORRECTION))
    weights = kept.weights / np.exp(np.interp((edges[1:] + edges[:-1]) / 2, probes, logs))
    return RecoilSpectrum.rounded(edges, weights / weights.sum())
