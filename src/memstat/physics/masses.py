"""Masses of events, from massless objects (n, k, 3) and the missing momentum (n, 2)."""

from itertools import combinations, permutations

import numpy as np

from memstat.physics.kinematics import transverse
from memstat.support.types import Floats


def _root(square: Floats) -> Floats:
    """Rounding can make a vanishing square negative."""
    return np.asarray(np.sqrt(np.maximum(square, 0.0)))


def transverse_mass(lepton: Floats, met: Floats, test_mass: float = 0.0) -> Floats:
    """M_T² = m² + 2 (pT √(m² + met²) − pT·met), for one lepton (n, 3) and the test mass m."""
    energy = np.sqrt(test_mass**2 + met[:, 0] ** 2 + met[:, 1] ** 2)
    along = lepton[:, 0] * met[:, 0] + lepton[:, 1] * met[:, 1]
    return _root(test_mass**2 + 2 * (transverse(lepton) * energy - along))


def contransverse_mass(leptons: Floats) -> Floats:
    """M_CT² = 2 (pT₁ pT₂ + pT₁·pT₂)."""
    first, second = leptons[:, 0], leptons[:, 1]
    along = first[:, 0] * second[:, 0] + first[:, 1] * second[:, 1]
    return _root(2 * (transverse(first) * transverse(second) + along))


def invariant_mass(objects: Floats) -> Floats:
    """m² = 2 Σ (|p₁| |p₂| − p₁·p₂), over all pairs."""
    square = np.zeros(len(objects))
    for first, second in combinations(objects.swapaxes(0, 1), 2):
        squares = np.einsum("ni,ni->n", first, first) * np.einsum("ni,ni->n", second, second)
        square += 2 * (np.sqrt(squares) - np.einsum("ni,ni->n", first, second))
    return _root(square)


def minimax_mass(first: Floats, second: Floats) -> Floats:
    """Give each object of the shorter set a partner in the other: the largest mass of a pair,
    in the pairing that makes it smallest."""
    few, many = sorted((first.swapaxes(0, 1), second.swapaxes(0, 1)), key=len)
    masses = np.array([[invariant_mass(np.stack([a, b], axis=1)) for b in many] for a in few])
    pairings = np.array([*permutations(range(len(many)), len(few))])
    return np.asarray(masses[np.arange(len(few)), pairings].max(axis=1).min(axis=0))


def stransverse_mass(leptons: Floats, met: Floats, test_mass: float = 0.0) -> Floats:
    """M_T2: the least, over all splittings of the missing momentum, of the larger M_T."""
    from memstat.physics import stransverse

    return _root(stransverse.of_events(leptons, met, test_mass))
