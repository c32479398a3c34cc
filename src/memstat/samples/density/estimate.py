"""The smooth density of a background that is known only from a sample of events.

With x = ln pT, it is a chain of one-dimensional densities, each normalised in closed form:

    one lepton   p(x) p(η | x) / 2π
    a pair       p(x₁) p(x₂ | x₁) p(η₁ | x₁, x₂) p(η₂ | x₁, x₂, η₁) p(|Δφ| | ...) / 4π

A region where none of n events fell may still hold 3/n of them (at 95% CL). So that an event there
does not pass for a signal, the share 3/(n + 3) goes to a broad density, which is flat across the
sample and falls as pT⁻³ and exp(−|η|) beyond it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memstat.detector import Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.physics.kinematics import from_pt_eta_phi
from memstat.samples.density.fitting import fit_log_spline, typical_weights
from memstat.samples.density.log_spline import Knots, LogSpline
from memstat.support.types import Floats

MIN_EVENTS = 20
#: Stands in for an open end of ln pT or η. The tails hold nothing measurable beyond it.
_FAR = 50.0
_CHUNK_EVENTS = 20_000


@dataclass(frozen=True, eq=False)
class EstimatedDensity:
    """Normalised to 1 inside the cuts, positive there, and uniform in the overall azimuth."""

    cuts: Cuts
    leptons: int
    chain: tuple[LogSpline, ...]
    #: Independent densities of the same variables, with the share `broad_share`.
    broad: tuple[LogSpline, ...]
    broad_share: float

    @staticmethod
    def fit(events: Events, cuts: Cuts, bandwidth: float = 1.0) -> "EstimatedDensity":
        """Estimate from the events inside the cuts. A `bandwidth` above 1 smooths more."""
        if not 0.01 <= bandwidth <= 100:
            raise DataError(f"the bandwidth must lie between 0.01 and 100, not {bandwidth}")
        events, weights = _usable(events, cuts)
        leptons = events.leptons.shape[1]
        share = 3 / (3 + weights.sum() ** 2 / np.sum(weights**2))
        ranges = _ranges(cuts, leptons)
        variables = [np.clip(v, *r) for v, r in zip(_variables(events, cuts), ranges, strict=True)]
        chain = [fit_log_spline(variables[0], weights, ranges[0], (), bandwidth)]
        # The other densities are given x₁, so dividing the weights by a function of it biases
        # none of them, and lets a tail filled with many light events count in full.
        knots = chain[0].axis.knots
        typical = np.log(typical_weights(variables[0], weights, knots))
        levelled: Floats = weights / np.exp(np.interp(variables[0], knots, typical))
        levelled = levelled if levelled.sum() > 0 else weights
        for i in range(1, len(variables)):
            given = _conditions(variables[:i])
            chain.append(fit_log_spline(variables[i], levelled, ranges[i], given, bandwidth))
        broad = [_broad(x, ranges[i], of_pt=i < leptons) for i, x in enumerate(variables)]
        return EstimatedDensity(cuts, leptons, tuple(chain), tuple(broad), float(share))

    @property
    def dimensions(self) -> int:
        return 3 * self.leptons

    def density(self, events: Events) -> Floats:
        """In 1 / ∏(dpT dη dφ); 0 outside the cuts."""
        density = np.zeros(len(events))
        inside = np.flatnonzero(self.cuts.passes(events.pt, events.eta).all(axis=1))
        for start in range(0, len(inside), _CHUNK_EVENTS):
            rows = inside[start : start + _CHUNK_EVENTS]
            density[rows] = self._density_inside(Events(events.leptons[rows]))
        return density

    def _density_inside(self, events: Events) -> Floats:
        variables = _variables(events, self.cuts)
        fitted = np.full(len(events), 1 - self.broad_share)
        broad = np.full(len(events), self.broad_share)
        for i, x in enumerate(variables):
            fitted *= self.chain[i].density(x, _conditions(variables[:i]))
            broad *= self.broad[i].density(x)
        # The overall azimuth, the sign of Δφ, and dx/dpT.
        density: Floats = (fitted + broad) / (2 * np.pi * self.leptons * events.pt.prod(axis=1))
        return density

    def sample(self, unit: Floats) -> Events:
        """Events of this density, from (n, dimensions) uniform numbers. There is no recoil."""
        chunks = np.array_split(unit, len(unit) // _CHUNK_EVENTS + 1)
        leptons = np.concatenate([self._momenta(chunk) for chunk in chunks])
        return Events(leptons, -leptons[:, :, :2].sum(axis=1))

    def _momenta(self, unit: Floats) -> Floats:
        # The last number chooses the broad density or the chain, and then the azimuth.
        share, last = self.broad_share, unit[:, -1]
        is_broad = last < share
        turns = np.where(is_broad, last / share, (last - share) / (1 - share))
        variables: list[Floats] = []
        for i, link in enumerate(self.chain):
            x = link.quantile(unit[:, i], _conditions(variables))
            x[is_broad] = self.broad[i].quantile(unit[is_broad, i])
            # Rounding must not carry an event across a cut.
            variables.append(np.clip(x, link.axis.ends[0] + 1e-12, link.axis.ends[1] - 1e-12))
        k = self.leptons
        pt, closed = np.exp(np.stack(variables[:k], axis=1)), np.stack(variables[k : 2 * k], axis=1)
        eta = closed + np.copysign(self.cuts.abs_eta[0] + 1e-13, closed)
        phi = [2 * np.pi * k * turns]
        if k == 2:
            phi.append(phi[0] + np.where(turns < 0.5, 1, -1) * variables[-1])
        return from_pt_eta_phi(pt, eta, np.stack(phi, axis=1))


def _usable(events: Events, cuts: Cuts) -> tuple[Events, Floats]:
    """The events that count, and their weights on a scale that is safe to square."""
    weights = events.weights_or_ones
    weights = weights / (np.abs(weights).max(initial=0.0) or 1.0)
    kept = cuts.passes(events.pt, events.eta).all(axis=1) & (np.abs(weights) > 1e-100)
    if kept.sum() < MIN_EVENTS:
        raise DataError(
            f"a density needs at least {MIN_EVENTS} events inside the cuts; there are {kept.sum()}"
        )
    if weights[kept].sum() <= 0:
        raise DataError("a density needs weights that sum to above 0 inside the cuts")
    return events.take(kept), weights[kept]


def _variables(events: Events, cuts: Cuts) -> list[Floats]:
    """ln pT of each lepton; η of each, with the gap below the |η| cut closed; |Δφ| of a pair."""
    eta = events.eta
    variables = [*np.log(events.pt).T, *(eta - np.copysign(cuts.abs_eta[0], eta)).T]
    if eta.shape[1] == 2:
        variables.append(np.abs((np.diff(events.phi)[:, 0] + np.pi) % (2 * np.pi) - np.pi))
    return variables


def _ranges(cuts: Cuts, leptons: int) -> list[tuple[float, float]]:
    low, high = (math.log(min(max(pt, math.exp(-_FAR)), math.exp(_FAR))) for pt in cuts.pt)
    reach = min(cuts.abs_eta[1] - cuts.abs_eta[0], _FAR)
    return [(low, high)] * leptons + [(-reach, reach)] * leptons + [(0.0, math.pi)] * (leptons - 1)


def _conditions(earlier: Sequence[Floats]) -> Sequence[Floats]:
    """What the next variable depends on. Δφ follows the pair's balance more than each η."""
    if len(earlier) < 4:
        return earlier
    x1, x2, eta1, eta2 = earlier
    return [x1 + x2, x1 - x2, np.abs(eta1 - eta2)]


def _broad(x: Floats, ends: tuple[float, float], *, of_pt: bool) -> LogSpline:
    """Flat across the sample, with slow tails."""
    flat = Knots(np.unique([x.min(), x.max()]), ends, (1.0, 2.0 if of_pt else 1.0))
    return LogSpline(flat, np.zeros((1, len(flat.knots))))
