"""The density of a measured lepton, from the true lepton's spectrum."""

from collections.abc import Callable

import numpy as np

from memstat.detector import Detector
from memstat.mem.single.nodes import Fold, lepton_gaussians, nodes
from memstat.mem.single.radiation import SingleEvents
from memstat.physics.point import Point
from memstat.physics.single.spectrum import TrueLeptons
from memstat.support.types import Floats

#: dσ / (dpT dη dφ) of true leptons, at a step of its own integral.
Spectrum = Callable[[TrueLeptons, float], Floats]

#: The spacing of the fold and the inner integral's step, both in units of the step, and the
#: Gaussian's reach. The errors of the inner integral alternate in sign along pT, so its step can be
#: longer. A tail and the harder bands hold a few per cent each, and need less.
_CORE, _TAIL, _BAND = (1.4, 1.3, 5.0), (1.65, 1.7, 5.0), (2.0, 2.1, 3.4)


def direct(
    spectrum: Spectrum, detector: Detector, events: SingleEvents, exp_eta: Floats, step: float
) -> Floats:
    """Where the detector only scales."""
    scale, recoil_scale = detector.smearing(events.abs_eta).scale, detector.recoil.scale
    recoil_sq = (events.along**2 + events.across**2) / recoil_scale**2
    leptons = TrueLeptons(events.pt / scale, exp_eta, events.along / recoil_scale, recoil_sq)
    return np.asarray(spectrum(leptons, step) / scale)


def folded(
    spectrum: Spectrum,
    peak: Point,
    detector: Detector,
    events: SingleEvents,
    exp_eta: Floats,
    readings: Floats,
    *,
    step: float,
    highest_pt: float,
    first_band: bool,
) -> Floats:
    """Of one reading of each event."""
    smearing = detector.smearing(events.abs_eta)
    seen, densities = events.pt / smearing.scale, np.zeros(len(readings))
    parts = zip(smearing.gaussians, (_CORE, _TAIL), strict=False)
    shape = float(peak.parent_mass), peak.mu, peak.gamma / (4 * peak.mu)
    for part, (spacing, coarser, reach) in parts if first_band else [(smearing.merged, _BAND)]:
        fold = Fold(*shape, highest_pt, spacing * step, reach)
        gaussians = lepton_gaussians(seen, smearing, part)
        for done, which, (pt, along, recoil_sq, weights) in nodes(fold, readings, gaussians):
            leptons = TrueLeptons(pt, exp_eta[done][which], along, recoil_sq)
            weights *= spectrum(leptons, coarser * step)
            densities[done] += np.bincount(which, weights, done.stop - done.start)
    return np.asarray(densities / smearing.scale)
