"""The density of a measured lepton, for each row of the true lepton's spectrum."""

from dataclasses import replace

import numpy as np

from memstat.detector import Detector
from memstat.mem.single.nodes import Fold, lepton_gaussians, nodes
from memstat.mem.single.radiation import SingleEvents
from memstat.physics.single.nodes import TrueLeptons
from memstat.physics.single.spectrum import Spectrum
from memstat.support.types import Floats

#: The spacing of the fold and the inner integral's step, both in units of the step, and the
#: Gaussian's reach. The errors of the inner integral alternate in sign along pT, so its step can be
#: longer. A tail and the harder bands hold a few per cent each, and need less.
_CORE, _TAIL, _BAND = (1.4, 1.3, 5.0), (1.65, 1.7, 5.0), (2.0, 2.1, 3.4)
#: The relative step in the mass of the fold.
_NUDGE = 1e-6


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
    detector: Detector,
    events: SingleEvents,
    exp_eta: Floats,
    readings: Floats,
    *,
    step: float,
    first_band: bool,
) -> Floats:
    """Of one reading of each event."""
    smearing, peak = detector.smearing(events.abs_eta), spectrum.peak.masses
    seen, highest_pt = events.pt / smearing.scale, spectrum.luminosity.collider.sqrt_s / 2
    parts = [*zip(smearing.gaussians, (_CORE, _TAIL), strict=False)]

    def summed(spectrum: Spectrum, mass: float) -> Floats:
        densities = np.zeros((len(spectrum.rows), len(readings)))
        for part, (spacing, coarser, reach) in parts if first_band else [(smearing.merged, _BAND)]:
            fold = Fold(
                mass, peak.mu, peak.gamma / (4 * peak.mu), highest_pt, spacing * step, reach
            )
            gaussians = lepton_gaussians(seen, smearing, part)
            for done, which, (pt, along, recoil_sq, weights) in nodes(fold, readings, gaussians):
                leptons = TrueLeptons(pt, exp_eta[done][which], along, recoil_sq)
                for sums, row in zip(densities, spectrum(leptons, coarser * step), strict=True):
                    sums[done] += np.bincount(which, row * weights, done.stop - done.start)
        return np.asarray(densities / smearing.scale)

    found = summed(spectrum, mass := float(peak.parent_mass))
    if spectrum.slopes and detector.blurs_recoil:
        # The fold has to know how far the recoil's noise moves the peak, which depends on the mass.
        (heavier,) = summed(replace(spectrum, slopes=False), mass * (1 + _NUDGE))
        found[spectrum.rows.index("parent_mass")] += (heavier - found[0]) / (mass * _NUDGE)
    return found
