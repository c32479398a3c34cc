"""The smooth density of a background that is known only from a sample of events.

With x = ln pT, it is a chain of one-dimensional densities, each normalised in closed form:

    one object   p(x) p(η | x) / 2π
    two          p(x₁) p(x₂ | x₁) p(η₁ | x₁, x₂) p(η₂ | x₁, x₂, η₁) p(|Δφ| | ...) / 4π

and so on, with each further object's Δφ taken from the sum of those before it. Alike objects are
fitted in any order, where the density has no edge, and the density is summed over their orders.

A region where none of n events fell may still hold 3/n of them (at 95% CL). So that an event there
does not pass for a signal, the share 3/(n + 3) goes to a broad density, which is flat across the
sample and falls as pT⁻³ and exp(−|η|) beyond it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from memstat.detector.cuts import OPEN, Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import azimuth, from_pt_eta_phi, pseudorapidity, transverse
from memstat.physics.visible import Visible
from memstat.samples.density.fitting import fit_log_spline, typical_weights
from memstat.samples.density.log_spline import Knots, LogSpline
from memstat.support.types import Floats, Integers

MIN_EVENTS = 20
#: Stands in for an open end of ln pT or η. The tails hold nothing measurable beyond it.
_FAR = 50.0
_CHUNK_EVENTS = 20_000


@dataclass(frozen=True, eq=False)
class EstimatedDensity:
    """Normalised to 1 inside the cuts on each object, with alike ones ordered by falling pT.

    It is positive there, and uniform in the overall azimuth.
    """

    cuts: Cuts
    objects: FinalState
    chain: tuple[LogSpline, ...]
    #: Independent densities of the same variables, with the share `broad_share`.
    broad: tuple[LogSpline, ...]
    broad_share: float

    @staticmethod
    def fit(
        events: Events, cuts: Cuts, bandwidth: float = 1.0, objects: FinalState | None = None
    ) -> "EstimatedDensity":
        """A `bandwidth` above 1 smooths more. By default the `objects` are ℓ⁺, or ℓ⁺ and ℓ⁻."""
        if not 0.01 <= bandwidth <= 100:
            raise DataError(f"the bandwidth must lie between 0.01 and 100, not {bandwidth}")
        objects = objects or FinalState.of_charges((1, -1)[: events.leptons.shape[1]])
        assert objects.counts == events.visible.counts
        cuts, count = replace(cuts.on_objects, delta_r=OPEN), len(objects)
        events, weights = _usable(events, cuts)
        share = 3 / (3 + weights.sum() ** 2 / np.sum(weights**2))
        orders = np.random.default_rng(0).choice(_orders(objects), len(events))
        momenta = np.take_along_axis(events.visible.momenta, orders[..., None], axis=1)
        ranges = _ranges(cuts, objects)
        unclipped = _variables(momenta, _gaps(cuts, objects))
        variables = [np.clip(v, *r) for v, r in zip(unclipped, ranges, strict=True)]
        chain = [fit_log_spline(variables[0], weights, ranges[0], (), bandwidth)]
        # The other densities are given x₁, so dividing the weights by a function of it biases
        # none of them, and lets a tail filled with many light events count in full.
        knots = chain[0].axis.knots
        typical = np.log(typical_weights(variables[0], weights, knots))
        levelled: Floats = weights / np.exp(np.interp(variables[0], knots, typical))
        levelled = levelled if levelled.sum() > 0 else weights
        for i in range(1, len(variables)):
            given = _conditions(variables[:i], count)
            chain.append(fit_log_spline(variables[i], levelled, ranges[i], given, bandwidth))
        broad = [_broad(x, ranges[i], of_pt=i < count) for i, x in enumerate(variables)]
        return EstimatedDensity(cuts, objects, tuple(chain), tuple(broad), float(share))

    def density(self, events: Events) -> Floats:
        """In 1 / ∏(dpT dη dφ); 0 outside the cuts."""
        density = np.zeros(len(events))
        inside = np.flatnonzero(self.cuts.keeps(events.visible, None))
        for start in range(0, len(inside), _CHUNK_EVENTS):
            momenta = events.visible.momenta[rows := inside[start : start + _CHUNK_EVENTS]]
            for order in _orders(self.objects):
                density[rows] += self._in_one_order(momenta[:, order])
        return density

    def _in_one_order(self, momenta: Floats) -> Floats:
        variables, count = _variables(momenta, _gaps(self.cuts, self.objects)), len(self.objects)
        fitted = np.full(len(momenta), 1 - self.broad_share)
        broad = np.full(len(momenta), self.broad_share)
        for i, x in enumerate(variables):
            fitted *= self.chain[i].density(x, _conditions(variables[:i], count))
            broad *= self.broad[i].density(x)
        # The overall azimuth, the sign of each Δφ, and dx/dpT.
        density: Floats = (fitted + broad) / (np.pi * 2**count * transverse(momenta).prod(axis=1))
        return density

    def sample(self, unit: Floats) -> Events:
        """Events of this density, from three uniform numbers per object. There is no recoil."""
        chunks = np.array_split(unit, len(unit) // _CHUNK_EVENTS + 1)
        seen = Visible(np.concatenate([*map(self._momenta, chunks)]), self.objects.counts)
        ordered = np.take_along_axis(seen.momenta, seen.hardest_first(self.objects)[..., None], 1)
        return Events.of(Visible(ordered, seen.counts), seen.balance)

    def _momenta(self, unit: Floats) -> Floats:
        # The last number chooses the broad density or the chain, then the signs, then the azimuth.
        share, last, k = self.broad_share, unit[:, -1], len(self.objects)
        is_broad = last < share
        turns = np.where(is_broad, last / share, (last - share) / (1 - share))
        variables: list[Floats] = []
        for i, link in enumerate(self.chain):
            x = link.quantile(unit[:, i], _conditions(variables, k))
            x[is_broad] = self.broad[i].quantile(unit[is_broad, i])
            # Rounding must not carry an event across a cut.
            variables.append(np.clip(x, link.axis.ends[0] + 1e-12, link.axis.ends[1] - 1e-12))
        pt, closed = np.exp(np.stack(variables[:k], axis=1)), np.stack(variables[k : 2 * k], axis=1)
        eta = closed + np.copysign(_gaps(self.cuts, self.objects) + 1e-13, closed)
        phi, total = [np.pi * 2**k * turns], np.zeros(len(unit), dtype=complex)
        for i, turn in enumerate(variables[2 * k :]):
            total += pt[:, i] * np.exp(1j * phi[i])
            phi.append(np.angle(total) + np.where(turns * 2**i % 1 < 0.5, turn, -turn))
        return from_pt_eta_phi(pt, eta, np.stack(phi, axis=1))


def _usable(events: Events, cuts: Cuts) -> tuple[Events, Floats]:
    """The events that count, and their weights on a scale that is safe to square."""
    weights = events.weights_or_ones
    weights = weights / (np.abs(weights).max(initial=0.0) or 1.0)
    kept = cuts.keeps(events.visible, None) & (np.abs(weights) > 1e-100)
    if kept.sum() < MIN_EVENTS:
        raise DataError(
            f"a density needs at least {MIN_EVENTS} events inside the cuts; there are {kept.sum()}"
        )
    if weights[kept].sum() <= 0:
        raise DataError("a density needs weights that sum to above 0 inside the cuts")
    return events.take(kept), weights[kept]


def _orders(objects: FinalState) -> Integers:
    """(orders, objects): every way to exchange alike objects."""
    orders = np.array([sum(each, ()) for each in product(*map(permutations, objects.alike))])
    return orders[:, np.argsort(orders[0])]


def _gaps(cuts: Cuts, objects: FinalState) -> Floats:
    """Each object's least |η|."""
    return np.array([cuts.on(kind)[1][0] for kind in objects.kinds])


def _variables(momenta: Floats, gaps: Floats) -> list[Floats]:
    """ln pT of each object; η of each, with the gap closed; |Δφ| of each but the first."""
    eta = pseudorapidity(momenta)
    turns = azimuth(momenta[:, 1:]) - azimuth(np.cumsum(momenta[:, :-1], axis=1))
    turns = np.abs((turns + np.pi) % (2 * np.pi) - np.pi)
    return [*np.log(transverse(momenta)).T, *(eta - np.copysign(gaps, eta)).T, *turns.T]


def _ranges(cuts: Cuts, objects: FinalState) -> list[tuple[float, float]]:
    logs, etas = [], []
    for pts, abs_eta in map(cuts.on, objects.kinds):
        low, high = (math.log(min(max(pt, math.exp(-_FAR)), math.exp(_FAR))) for pt in pts)
        reach = min(abs_eta[1] - abs_eta[0], _FAR)
        logs.append((low, high))
        etas.append((-reach, reach))
    return logs + etas + [(0.0, math.pi)] * (len(objects) - 1)


def _conditions(earlier: Sequence[Floats], count: int) -> Sequence[Floats]:
    """What the next variable of `count` objects depends on."""
    x, eta, turns = earlier[:count], earlier[count : 2 * count], earlier[2 * count :]
    if len(x) < count or count == 1:
        return earlier
    if (i := len(eta)) < count:
        # The earlier η tell the boost that all objects share.
        others = np.mean([*x[:i], *x[i + 1 :]], axis=0)
        return [x[i], others, *([np.mean(eta, axis=0)] if eta else [])]
    # Δφ follows the balance with the sum of the earlier objects more than each η.
    total, i = x[0], len(turns) + 1
    for own, turn in zip(x[1:], turns, strict=False):
        total = np.log(np.abs(np.exp(total) + np.exp(own + 1j * turn)) + 1e-30)
    return [total + x[i], total - x[i], np.abs(np.mean(eta[:i], axis=0) - eta[i])]


def _broad(x: Floats, ends: tuple[float, float], *, of_pt: bool) -> LogSpline:
    """Flat across the sample, with slow tails."""
    flat = Knots(np.unique([x.min(), x.max()]), ends, (1.0, 2.0 if of_pt else 1.0))
    return LogSpline(flat, np.zeros((1, len(flat.knots))))
