"""The peaks and edges in masses, which a chain in pT, η and φ of many objects smooths over.

They are put back by a factor whose logarithm is a sum of piecewise linear functions, one of each
mass. It is fitted by penalised likelihood, against events that were drawn from the chain.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from memstat.events.table import Events
from memstat.physics import masses
from memstat.physics.final_state import FinalState
from memstat.physics.kinematics import length
from memstat.support.types import Floats

#: In ln L, for each squared step of the logarithm between knots.
_STIFFNESS = 2.0
#: The least factor, relative to its mean.
_FLOOR = 0.003
#: Peaks are cut off until the draws keep this share of their worth, so that they can normalise it.
_WORTH = 0.125


@dataclass(frozen=True, eq=False)
class MassFactor:
    """Call it on events. It is at most 1, so that it can serve as a chance to keep them."""

    objects: FinalState
    knots: tuple[Floats, ...]
    coefficients: Floats
    limits: tuple[float, float]

    @staticmethod
    def fit(events: Events, draws: Events, objects: FinalState, bandwidth: float) -> "MassFactor":
        from scipy.optimize import minimize
        from scipy.special import logsumexp, softmax

        weights = events.weights_or_ones / np.abs(events.weights_or_ones).max()
        effective, weights = weights.sum() ** 2 / (weights @ weights), weights / weights.sum()
        # Edges lie in the tails, so the knots are dense there.
        levels = np.sin(np.linspace(0, np.pi / 2, int(np.clip(effective**0.38, 4, 25)))) ** 2
        observed, drawn = _masses(events, objects), _masses(draws, objects)
        knots = tuple(np.unique(np.quantile(mass, levels)) for mass in observed)
        wanted, design = _hats(observed, knots).T @ weights, _hats(drawn, knots)
        is_step = np.diff(np.repeat(np.arange(len(knots)), [*map(len, knots)])) == 0
        stiffness = _STIFFNESS * bandwidth**2 * is_step / effective

        def cost(theta: Floats) -> tuple[float, Floats]:
            logs, pulls = design @ theta, stiffness * np.diff(theta)
            slope = design.T @ softmax(logs) - wanted - np.diff(pulls, prepend=0, append=0)
            return logsumexp(logs) - wanted @ theta + pulls @ np.diff(theta) / 2, slope

        theta = minimize(cost, np.zeros(len(wanted)), jac=True, method="L-BFGS-B", tol=1e-7).x
        logs = design @ theta
        for high in np.linspace(np.quantile(logs, 0.999), np.median(logs), 100):
            factors = np.exp(np.minimum(logs - high, 0))
            if factors.mean() ** 2 >= _WORTH * np.mean(factors**2):
                break
        low = high + np.log(_FLOOR * factors.mean())
        return MassFactor(objects, knots, theta, (float(low), float(high)))

    def __call__(self, events: Events) -> Floats:
        logs = _hats(_masses(events, self.objects), self.knots) @ self.coefficients
        return np.asarray(np.exp(np.clip(logs, *self.limits) - self.limits[1]))


def _masses(events: Events, objects: FinalState) -> list[Floats]:
    """None changes when alike objects are exchanged. The missing momentum balances the objects."""
    seen, met = events.visible, events.balance
    found = [masses.invariant_mass(seen.momenta), length(met)]
    for sets in combinations_with_replacement(objects.alike, 2):
        pairs = [seen.momenta[:, pair] for pair in product(*sets) if pair[0] < pair[1]]
        found += [*np.sort([*map(masses.invariant_mass, pairs)], axis=0)]
    if objects.leptons and objects.b_jets:
        found.append(masses.minimax_mass(events.leptons, seen["b_jet"]))
    if len(objects.leptons) == 1:
        found.append(masses.transverse_mass(events.leptons[:, 0], met))
    if len(objects.leptons) == 2:
        found.append(masses.stransverse_mass(events.leptons, met))
    return found


def _hats(columns: list[Floats], knots: tuple[Floats, ...]) -> Any:
    """A sparse matrix (events, all knots) of the weights of linear interpolation."""
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, knots)])
    axes = zip(columns, knots, starts, strict=False)
    places = np.column_stack([np.interp(x, own, at + np.arange(len(own))) for x, own, at in axes])
    cells = np.hstack([np.floor(places), np.ceil(places)]).astype(np.int32)
    shares, rows = np.hstack([1 - places % 1, places % 1]), np.arange(len(cells) + 1)
    return csr_array(
        (shares.ravel(), cells.ravel(), rows * cells.shape[1]), (len(cells), starts[-1])
    )
