"""Events of any final state whose density is known in closed form."""

import math

import numpy as np
from scipy import stats

from memstat.events.table import Events
from memstat.physics.final_state import FinalState, Lepton
from memstat.physics.kinematics import azimuth, from_pt_eta_phi, pseudorapidity, transverse
from memstat.physics.visible import Visible

TOPS = FinalState((Lepton(1), Lepton(-1)), b_jets=2)
B_JETS = FinalState(b_jets=2)
PHOTON = FinalState(photons=1)
SIX_ORDERS = FinalState((Lepton(1),), jets=3, photons=1)


def _normals(count, typical):
    """Of ln pT and of η, which all objects share in part."""
    shared = (np.eye(count) + 1) / 2
    logs = stats.multivariate_normal(np.full(count, math.log(typical)), 0.2 * shared)
    return logs, stats.multivariate_normal(np.zeros(count), shared)


def draw(objects, size, seed=0, typical=80.0):
    """The leptons of `TOPS` tend to lie back to back."""
    rng, shape = np.random.default_rng(seed), (size, len(objects))
    x, eta = (own.rvs(size, rng).reshape(shape) for own in _normals(len(objects), typical))
    phi = rng.uniform(-np.pi, np.pi, shape)
    if objects == TOPS:
        phi[:, 1] = phi[:, 0] + rng.vonmises(np.pi, 1, size)
    seen = Visible(from_pt_eta_phi(np.exp(x), eta, phi), objects.counts)
    ordered = np.take_along_axis(seen.momenta, seen.hardest_first(objects)[..., None], 1)
    return Events.of(Visible(ordered, seen.counts), seen.balance)


def density(objects, events, typical=80.0):
    """In 1 / ∏(dpT dη dφ), with alike objects in the order of their pT."""
    momenta = events.visible.momenta
    logs, etas = _normals(len(objects), typical)
    found = logs.pdf(np.log(pt := transverse(momenta))) * etas.pdf(pseudorapidity(momenta))
    if objects == TOPS:
        found *= 2 * np.pi * stats.vonmises.pdf(np.diff(azimuth(momenta))[:, 0], 1, np.pi)
    orders = math.prod(math.factorial(len(alike)) for alike in objects.alike)
    return orders * found / (2 * np.pi * pt).prod(axis=1)
