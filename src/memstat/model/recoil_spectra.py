"""The spectrum of the true recoil before any cut, from a channel's own data."""

from memstat.detector import Detector
from memstat.detector.cuts import within
from memstat.detector.recoil_prior import MeasuredRecoils, RecoilPrior
from memstat.events.table import Events
from memstat.physics.kinematics import length
from memstat.physics.recoil import RecoilSpectrum

#: If this share of the events passes the cut on `recoil_pt`, the file was made with it.
_ALREADY_CUT = 0.99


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
    recoils = MeasuredRecoils.of(events.visible, events.recoil, events.weights)
    return RecoilPrior(recoils, detector).spectrum()
