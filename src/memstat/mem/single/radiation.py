"""Readings of single events: one for each band of the photon's energy.

A band is summed up by its weight, and by the means and covariances of the lepton's true pT and the
true recoil. None of this depends on the process, so a fit works it out once per detector.
"""

import math
from typing import NamedTuple

import numpy as np

from memstat.detector import Detector
from memstat.detector.recoil_prior import RecoilPrior
from memstat.mem import photons
from memstat.support.types import Floats, Integers

#: The columns of a table of readings. STRETCH is true pT over the pT after radiation; its variance
#: and its covariance with ALONG are relative. ALONG and ACROSS are the true recoil's components.
WEIGHT, STRETCH, ALONG, ACROSS, STRETCH_VARIANCE, COVARIANCE, ALONG_VARIANCE, ACROSS_VARIANCE = (
    range(8)
)
#: Of what the noise alone leaves uncertain: ALONG's second to fourth cumulants, and its covariance
#: with ACROSS.
SECOND, THIRD, FOURTH, MIXED = range(8, 12)
COLUMNS = 12

#: The first band ends at the resolution, but not below this excess.
_SOFTEST = 3e-3
_CELLS_PER_BAND = 3
#: The first band has cells down to this many bands below its end.
_BANDS_BELOW = 2


class SingleEvents(NamedTuple):
    """Measured values, with the recoil's components along and across the lepton."""

    pt: Floats
    abs_eta: Floats
    along: Floats
    across: Floats

    def take(self, rows: slice | Integers) -> "SingleEvents":
        return SingleEvents(*(column[rows] for column in self))


class Bands(NamedTuple):
    """Where the bands lie. They stay there, so that the readings are smooth in the detector."""

    #: Per event, the excess at which the first band ends and the last one.
    first: Floats
    last: Floats
    #: ln of the ratio of a band's ends.
    log_ratio: float
    number: int
    #: The detector's recoil scale and the prior's finest feature at the tuning.
    recoil_scale: float
    finest: float

    @classmethod
    def tuned(
        cls,
        events: SingleEvents,
        detector: Detector,
        prior: RecoilPrior | None,
        hardest: Floats,
        log_ratio: float,
    ) -> "Bands":
        """`hardest` is the true pT above which a lepton that radiated adds nothing."""
        resolution = detector.smearing(events.abs_eta).sigma(events.pt) / events.pt
        first = np.clip(resolution, _SOFTEST, 0.1)
        last = np.clip(hardest / events.pt - 1, 2, 100)
        reach = float(np.log(last / first).max(initial=0))
        count = 1 + math.ceil(reach / log_ratio) if detector.radiator else 1
        finest = prior.finest if prior else 0.0
        return cls(first, last, log_ratio, count, detector.recoil.scale, finest)

    def take(self, rows: slice) -> "Bands":
        return self._replace(first=self.first[rows], last=self.last[rows])

    def cells(self, events: SingleEvents, detector: Detector) -> tuple[photons.Cells, Floats]:
        """The cells, and the band of each."""
        if detector.radiator is None:
            none = np.zeros((len(events.pt), 1))
            return photons.Cells(none, none + 1, none), none
        steps = np.arange(-_BANDS_BELOW * _CELLS_PER_BAND, (self.number - 1) * _CELLS_PER_BAND + 1)
        edges = self.first[:, None] * np.exp(steps * self.log_ratio / _CELLS_PER_BAND)
        edges = np.minimum(edges, self.last[:, None])
        if self.finest:
            unit = self.recoil_scale * events.pt
            width = np.hypot(events.across, self.finest)
            edges = photons.with_peak(edges, -events.along / unit, width / unit)
        seen = events.pt / detector.smearing(events.abs_eta).scale
        bands = np.ceil(np.log(edges / self.first[:, None]) / self.log_ratio - 1e-9)
        return photons.cells(detector.radiator, seen, edges), bands.clip(0, self.number - 1)


def summed_up(
    events: SingleEvents, bands: Bands, detector: Detector, prior: RecoilPrior | None
) -> Floats:
    """The readings of these events, of shape (bands, events, COLUMNS)."""
    (excess, weights, spread), band = bands.cells(events, detector)
    scale, count = detector.recoil.scale, len(events.pt)
    along, across = (np.broadcast_to(c[:, None], excess.shape) for c in events[2:])
    # The mean recoil moves with the excess by this much.
    slope = along_variance = across_variance = np.zeros_like(excess)
    cumulants = []
    if prior is not None:
        seen = (scale * events.pt / detector.smearing(events.abs_eta).scale)[:, None]
        along = along + seen * excess
        size = np.hypot(along, across) + 1e-12
        measured = prior.measured_density(np.hypot(events.along, events.across))
        weights = weights * prior.density(size) / measured[:, None]
        shrinkage, radial, tangential = prior.posterior(size)
        mixing = (radial - tangential) * (along / size) ** 2
        along_variance, across_variance = tangential + mixing, radial - mixing
        if detector.recoil.is_noisy:
            third, fourth = prior.cumulants(size, along / size)
            mixed = (radial - tangential) * along * across / size**2
            cumulants = [(along_variance, 2), (third, 3), (fourth, 4), (mixed, 2)]
        along, across, slope = shrinkage * along, shrinkage * across, shrinkage * seen

    owner = (band.astype(np.intp) * count + np.arange(count)[:, None]).ravel()
    total = np.bincount(owner, weights.ravel(), bands.number * count)

    def mean(values: Floats) -> Floats:
        return np.bincount(owner, (weights * values).ravel(), len(total)) / (total + 1e-300)

    table = np.zeros((len(total), COLUMNS))
    for column, (values, order) in enumerate(cumulants, SECOND):
        table[:, column] = mean(values) / scale**order
    means = [mean(values) for values in (excess, along, across)]
    off, off_along, off_across = (
        values - centre[owner].reshape(excess.shape)
        for values, centre in zip((excess, along, across), means, strict=True)
    )
    table[:, WEIGHT], table[:, STRETCH] = total, 1 + means[0]
    table[:, ALONG], table[:, ACROSS] = means[1] / scale, means[2] / scale
    table[:, STRETCH_VARIANCE] = mean(off**2 + spread) / table[:, STRETCH] ** 2
    table[:, COVARIANCE] = mean(off * off_along + slope * spread) / (scale * table[:, STRETCH])
    table[:, ALONG_VARIANCE] = mean(off_along**2 + slope**2 * spread + along_variance) / scale**2
    table[:, ACROSS_VARIANCE] = mean(off_across**2 + across_variance) / scale**2
    if not (detector.smears or detector.recoil.is_noisy):
        # The first band is then far narrower than any peak, and one node does for it.
        table[:count, STRETCH_VARIANCE:] = 0.0
    return table.reshape(bands.number, count, COLUMNS)


def tilted(table: Floats, tilt: float) -> Floats:
    """Weight the readings' Gaussians by exp(tilt (q² − ⟨q²⟩)), in place and to first order."""
    if tilt:
        spread = table[:, ALONG_VARIANCE] + table[:, ACROSS_VARIANCE]
        pull = 2 * tilt / np.hypot(1, 4 * tilt * spread)
        table[:, STRETCH] *= np.exp(pull * table[:, ALONG] * table[:, COVARIANCE])
        for mean, variance in ((ALONG, ALONG_VARIANCE), (ACROSS, ACROSS_VARIANCE)):
            shift = pull * table[:, mean] * table[:, variance]
            table[:, WEIGHT] *= np.exp(np.minimum(pull * table[:, mean] * shift / 2, 2))
            table[:, mean] += shift
    return table
