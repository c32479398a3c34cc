"""The spectrum of the true recoil, unfolded from the measured one.

Noise and lost photons leave an event's true recoil q uncertain. Which values are likely depends on
their spectrum, which falls steeply, and ignoring that biases the masses. The spectrum is a sum of
Gaussian rings around 0, which stay such rings under Gaussian noise. Their shares are fitted to the
events' own measured recoil, by a fixed number of EM steps, and so are smooth in the detector.

Momenta here are on the measured scale: the true ones times `RecoilResponse.scale`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from memstat.detector.cuts import OPEN
from memstat.detector.response import Detector
from memstat.physics.kinematics import length, transverse
from memstat.physics.recoil import RecoilSpectrum
from memstat.physics.visible import Visible
from memstat.support.types import Floats

#: Rings are even in asinh(radius / core), and each is this share of its distance from 0 wide.
_RING_SPACING, _RING_WIDTH = 0.25, 0.18
#: The core, as a share of the first object's usual pT.
_CORE = 0.01
#: In cores: the recoil at which the first guess begins to fall, as a shower's does.
_TYPICAL = 8.0
_TABLE_SPACING = _RING_SPACING / 10
#: The masses hardly feel the slow last steps of the unfolding, but a fitted noise does.
_EM_STEPS, _THOROUGH_STEPS = 80, 600
#: A broad first guess counts as this many events, so that a few events give a smooth spectrum.
_GUESSED_EVENTS = 5.0
_ANGLES, _DRAWS = 12, 4096
#: Below this κ a direction is as good as even, and the recurrence for its moments loses its digits.
_EVEN = 1e-3


@dataclass(frozen=True, eq=False)
class MeasuredRecoils:
    """What the unfolding needs of a sample of events. Their order does not matter."""

    core: float
    #: Events at each place of the table.
    counts: Floats
    #: Quantiles of the first object's pT, which is a lepton if any is; and the leptons per event.
    lepton_pts: Floats
    leptons: int

    @classmethod
    def of(cls, seen: Visible, recoil: Floats, weights: Floats | None) -> "MeasuredRecoils":
        pt, sizes = transverse(seen.momenta[:, 0]), length(recoil)
        weights = np.ones(len(sizes)) if weights is None else weights
        lepton_pts = np.quantile(
            pt, (np.arange(9) + 0.5) / 9, weights=np.abs(weights), method="inverted_cdf"
        )
        core = _CORE * float(lepton_pts[4])
        reach = math.asinh(3 * max(float(sizes.max()), float(lepton_pts[-1])) / core)
        places = 10 * math.ceil(reach / _RING_SPACING) + 1
        counts = _shared_out(np.arcsinh(sizes / core) / _TABLE_SPACING, weights, places).clip(0)
        effective = weights.sum() ** 2 / (weights @ weights)
        return cls(core, counts * effective / counts.sum(), lepton_pts, seen.counts[0])


class Posterior(NamedTuple):
    """The true recoil, given a noisy one: its mean is `shrinkage` times that vector."""

    shrinkage: Floats
    radial_variance: Floats
    tangential_variance: Floats


@dataclass(frozen=True, eq=False)
class RecoilPrior:
    """Methods take the size of a noisy recoil: the measured one, with any photons put back."""

    measured: MeasuredRecoils
    detector: Detector
    #: For the part of the spectrum that a cut on `recoil_pt` hides.
    before_cut: RecoilSpectrum | None = None
    thorough: bool = False

    @property
    def finest(self) -> float:
        """No feature of `density` is narrower than this."""
        return math.sqrt(self._variances[0])

    def density(self, size: Floats) -> Floats:
        """Per unit area."""
        return np.exp(self._looked_up(self._log_densities[0], size))

    def measured_density(self, size: Floats) -> Floats:
        """The same for the measured recoil, photons and all."""
        return np.exp(self._looked_up(self._log_densities[1], size))

    def posterior(self, size: Floats) -> Posterior:
        if not self.detector.recoil.is_noisy:
            return Posterior(np.ones_like(size), np.zeros_like(size), np.zeros_like(size))
        return Posterior(*self._looked_up(self._posterior[:3], size))

    def cumulants(self, size: Floats, cos: Floats) -> tuple[Floats, Floats]:
        """The third and fourth of the true recoil, on an axis at this cosine to the noisy one."""
        rrr, rtt, rrrr, rrtt, tttt = self._looked_up(self._posterior[3:], size)
        cos_sq = cos * cos
        sin_sq = 1 - cos_sq
        third = cos * (cos_sq * rrr + 3 * sin_sq * rtt)
        return third, cos_sq * (cos_sq * rrrr + 6 * sin_sq * rrtt) + sin_sq**2 * tttt

    def spectrum(self) -> RecoilSpectrum:
        """On the true scale."""
        edges = self._sizes[::2]
        middles = (edges[1:] + edges[:-1]) / 2
        densities = self._shares @ np.exp(_log_rings(self._radii, self._widths**2, middles))
        weights = densities * np.diff(edges**2)
        return RecoilSpectrum.rounded(edges / self.detector.recoil.scale, weights / weights.sum())

    def _looked_up(self, table: Floats, size: Floats) -> Floats:
        """By a quadratic B-spline: sizes move with the scales, and must meet no kinks."""
        last = table.shape[-1] - 1
        place = np.minimum(np.arcsinh(size / self.measured.core) / _TABLE_SPACING, last)
        row = (place + 0.5).astype(np.intp)
        off, padded = place - row, table[..., np.r_[1, : last + 1, last]]
        bends, slopes = np.diff(padded, 2) / 2, (padded[..., 2:] - padded[..., :-2]) / 2
        found = (bends.take(row, -1) * off + slopes.take(row, -1)) * off
        return np.asarray(found + (table + bends / 4).take(row, -1))

    @cached_property
    def _sizes(self) -> Floats:
        places = _TABLE_SPACING * np.arange(len(self.measured.counts))
        return np.asarray(self.measured.core * np.sinh(places))

    @property
    def _steps(self) -> int:
        return _THOROUGH_STEPS if self.thorough else _EM_STEPS

    @property
    def _radii(self) -> Floats:
        return self._sizes[::10]

    @cached_property
    def _widths(self) -> Floats:
        return _RING_WIDTH * np.hypot(self._radii, self.measured.core)

    @cached_property
    def _variances(self) -> Floats:
        """Of each ring, with the noise."""
        response = self.detector.recoil
        return self._widths**2 + response.variance(self._radii / response.scale)

    @cached_property
    def _rings(self) -> Floats:
        """ln density of each noisy ring (rows) at each place of the table."""
        return _log_rings(self._radii, self._variances, self._sizes)

    @cached_property
    def _kicks(self) -> Floats:
        """[photon, ring, ring′]: where a ring's events go on losing a photon of a ring's size."""
        radii, count = self._radii, len(self._radii)
        cos = np.cos((np.arange(_ANGLES) + 0.5) * math.pi / _ANGLES)
        photon, ring = radii[:, None, None], radii[None, :, None]
        sizes = np.sqrt(photon**2 + ring**2 + 2 * photon * ring * cos)
        places = np.minimum(np.arcsinh(sizes / self.measured.core) / _RING_SPACING, count - 1)
        places += count * np.arange(count**2).reshape(count, count, 1)
        shared = _shared_out(places.ravel(), np.full(places.size, 1 / _ANGLES), count**3)
        return shared.reshape(count, count, count)

    @cached_property
    def _radiation(self) -> Floats:
        """[ring, ring′]: the same, averaged over the photons of all leptons."""
        radii, radiator = self._radii, self.detector.radiator
        if radiator is None:
            return np.eye(len(radii))
        pt = self.measured.lepton_pts[:, None]
        ends = (radii[1:] + radii[:-1]) / (2 * self.detector.recoil.scale)
        photons = np.diff(radiator.below(ends / pt, pt).mean(axis=0), prepend=0, append=1)
        one = np.tensordot(photons, self._kicks, 1)
        return np.asarray(np.linalg.matrix_power(one, self.measured.leptons))

    @cached_property
    def _inside(self) -> Floats:
        """The share of each noisy ring that passes the cut on `recoil_pt`."""
        sizes = self._sizes
        masses = np.exp(self._rings) * sizes
        running = np.cumsum((masses[:, 1:] + masses[:, :-1]) * np.diff(sizes), axis=1)
        running = np.pad(running / running[:, -1:], ((0, 0), (1, 0)))
        ends = np.minimum(self.detector.cuts.recoil_pt, sizes[-1])
        return np.array([np.diff(np.interp(ends, sizes, row))[0] for row in running])

    @cached_property
    def _shares(self) -> Floats:
        counts, radii, core = self.measured.counts, self._radii, self.measured.core
        areas = self._widths * np.maximum(radii, self._widths / 2)
        guess = areas / (radii**2 + (_TYPICAL * core) ** 2) ** 1.5
        guess /= guess.sum()
        response = self._radiation @ np.exp(self._rings)
        if self.before_cut is None or self.detector.cuts.recoil_pt == OPEN:
            return _unfolded(counts, response, self._radiation @ self._inside, guess, self._steps)
        # The spectrum stands in for the events that the cut hides.
        expected = self._fitted_to(self.before_cut, guess) @ response
        expected *= self._sizes * np.hypot(self._sizes, core)
        ends = np.arcsinh(np.array(self.detector.cuts.recoil_pt) / core) / _TABLE_SPACING
        beyond = (ends[:, None] - np.arange(len(counts))).clip(-1, 1)
        inside = np.diff(beyond - beyond * np.abs(beyond) / 2, axis=0)[0]
        kept = max(expected @ inside, 1e-3 * expected.sum())
        hidden = expected * (1 - inside) * counts.sum() / kept
        return _unfolded(counts + hidden, response, np.ones(len(radii)), guess, self._steps)

    def _fitted_to(self, spectrum: RecoilSpectrum, guess: Floats) -> Floats:
        """The rings' shares in a spectrum of the true recoil."""
        sizes = self.detector.recoil.scale * spectrum.draw((np.arange(_DRAWS) + 0.5) / _DRAWS)
        places, count = np.arcsinh(sizes / self.measured.core) / _TABLE_SPACING, len(self._sizes)
        counts = _shared_out(np.minimum(places, count - 1), np.ones(_DRAWS), count)
        response = np.exp(_log_rings(self._radii, self._widths**2, self._sizes))
        return _unfolded(counts, response, np.ones(len(guess)), guess, self._steps)

    @cached_property
    def _log_densities(self) -> Floats:
        shares = np.array([self._shares, self._shares @ self._radiation])
        return np.asarray(np.log(shares @ np.exp(self._rings) + 1e-300))

    @cached_property
    def _posterior(self) -> Floats:
        """Rows: those of `Posterior`, and then the cumulants rrr, rtt, rrrr, rrtt and tttt.

        Given the ring and the direction θ of its centre, which is von Mises, q is Gaussian.
        """
        sizes = np.maximum(self._sizes, 1e-3 * self._sizes[1])
        radii, variances = self._radii[:, None], self._variances[:, None]
        odds = self._shares[:, None] * np.exp(self._rings - self._rings.max(axis=0))
        odds /= odds.sum(axis=0)
        trust = self._widths[:, None] ** 2 / variances
        own, arm = trust * (1 - trust) * variances, (1 - trust) * radii
        cos = _cosine_moments(radii * sizes / variances)
        mean = np.sum(odds * (trust * sizes + arm * cos[1]), axis=0)
        # From the mean, the Gaussian's centre lies at r = off + arm cos θ and t = arm sin θ.
        off = trust * sizes - mean

        def radial(power: int, moments: Sequence[Floats]) -> Floats:
            terms = (
                math.comb(power, k) * off ** (power - k) * arm**k * moments[k]
                for k in range(power + 1)
            )
            return np.asarray(sum(terms))

        sin_sq = [arm**2 * (cos[k] - cos[k + 2]) for k in range(3)]
        r, rr, rrr, rrrr = (radial(power, cos) for power in (1, 2, 3, 4))
        tt, rtt, rrtt = (radial(power, sin_sq) for power in (0, 1, 2))
        moments = [
            rr + own,
            tt + own,
            rrr + 3 * own * r,
            rtt + own * r,
            rrrr + 3 * own * (2 * rr + own),
            rrtt + own * (rr + tt + own),
            arm**2 * (tt - sin_sq[2]) + 3 * own * (2 * tt + own),
        ]
        rr, tt, rrr, rtt, rrrr, rrtt, tttt = np.sum(odds * np.array(moments), axis=1)
        fourth = rrrr - 3 * rr**2, rrtt - rr * tt, tttt - 3 * tt**2
        return np.array([mean / sizes, rr, tt, rrr, rtt, *fourth])


def _cosine_moments(kappa: Floats) -> list[Floats]:
    """⟨cosᵏ θ⟩ up to k = 4 for the density exp(κ cos θ), by parts."""
    from scipy.special import i0e, i1e

    first = i1e(kappa) / i0e(kappa)
    safe = np.maximum(kappa, _EVEN)
    cos = np.where(kappa > _EVEN, first, i1e(_EVEN) / i0e(_EVEN))
    square = 1 - cos / safe
    cube = cos + (1 - 2 * square) / safe
    fourth = square + (2 * cos - 3 * cube) / safe
    return [np.ones_like(first), first, square, cube * np.minimum(kappa / _EVEN, 1), fourth]


def _unfolded(counts: Floats, response: Floats, seen: Floats, guess: Floats, steps: int) -> Floats:
    """The rings' shares. `response` is their density at each count, `seen` their part kept."""
    response, counts, shares = response[:, counts > 0], counts[counts > 0], guess
    for _ in range(steps):
        found = shares * (response @ (counts / (shares @ response + 1e-300)))
        # Where the cut on `recoil_pt` hides a ring, the guess decides.
        exposure = counts.sum() * seen / (shares @ seen)
        shares = (found + _GUESSED_EVENTS * guess) / (exposure + _GUESSED_EVENTS)
        shares /= shares.sum()
    return shares


def _log_rings(radii: Floats, variances: Floats, sizes: Floats) -> Floats:
    """Rice's density per unit area, by ring (rows) and size."""
    from scipy.special import i0e

    radii, variances = radii[:, None], variances[:, None]
    scaled = i0e(radii * sizes / variances) / (2 * math.pi * variances)
    return np.asarray(np.log(scaled) - (sizes - radii) ** 2 / (2 * variances))


def _shared_out(places: Floats, weights: Floats, count: int) -> Floats:
    """A histogram in which each weight goes to the two nearest whole places, linearly."""
    rows = places.astype(np.intp)
    upper = weights * (places - rows)
    sums = np.bincount(rows, weights - upper, count + 1) + np.bincount(rows + 1, upper, count + 1)
    return np.asarray(sums[:count], dtype=float)
