"""Momenta as arrays whose last axis is (px, py, pz) or (E, px, py, pz), in GeV."""

import numpy as np

from memstat.support.types import Floats


def transverse(momenta: Floats) -> Floats:
    """pT of three- or four-momenta."""
    pt: Floats = np.sqrt(momenta[..., -3] ** 2 + momenta[..., -2] ** 2)
    return pt


def length(vectors: Floats) -> Floats:
    """Of transverse vectors, whose last axis is (x, y)."""
    return np.asarray(np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2))


def pseudorapidity(momenta: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        eta: Floats = np.arcsinh(momenta[..., -1] / transverse(momenta))
    return eta


def azimuth(momenta: Floats) -> Floats:
    phi: Floats = np.arctan2(momenta[..., -2], momenta[..., -3])
    return phi


def separations(momenta: Floats) -> Floats:
    """ΔR of every pair among (n, objects, 3)."""
    first, second = np.triu_indices(momenta.shape[1], 1)
    eta, phi = pseudorapidity(momenta), azimuth(momenta)
    turn = np.pi - np.abs(np.abs(phi[:, first] - phi[:, second]) - np.pi)
    return np.asarray(np.hypot(eta[:, first] - eta[:, second], turn))


def from_pt_eta_phi(pt: Floats, eta: Floats, phi: Floats) -> Floats:
    return np.stack([pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta)], axis=-1)


def on_shell(momenta: Floats, mass: Floats | float = 0.0) -> Floats:
    """Four-momenta from three-momenta."""
    energy = np.sqrt(np.sum(momenta**2, axis=-1, keepdims=True) + mass**2)
    return np.concatenate([energy, momenta], axis=-1)


def dot(a: Floats, b: Floats) -> Floats:
    """The Minkowski product of four-momenta."""
    product: Floats = a[..., 0] * b[..., 0] - np.sum(a[..., 1:] * b[..., 1:], axis=-1)
    return product


def add_recoil(momenta: Floats, system: Floats, recoil: Floats) -> Floats:
    """Give `system`, a four-momentum along the beam, the transverse momentum `recoil`.

    `momenta` are boosted with it. Its mass and rapidity stay, and its rest frame keeps the beam
    axis as the Collins-Soper axis.
    """
    mass = np.sqrt(system[..., 0] ** 2 - system[..., 3] ** 2)
    cosh_y, sinh_y = system[..., 0] / mass, system[..., 3] / mass
    energy = momenta[..., 0] * cosh_y - momenta[..., 3] * sinh_y
    pz = momenta[..., 3] * cosh_y - momenta[..., 0] * sinh_y
    transverse_mass = np.sqrt(mass**2 + np.sum(recoil**2, axis=-1))
    along = np.sum(momenta[..., 1:3] * recoil, axis=-1)
    kick = (along / (transverse_mass + mass) + energy) / mass
    energy = (energy * transverse_mass + along) / mass
    px, py = momenta[..., 1] + kick * recoil[..., 0], momenta[..., 2] + kick * recoil[..., 1]
    energy, pz = energy * cosh_y + pz * sinh_y, pz * cosh_y + energy * sinh_y
    return np.stack([energy, px, py, pz], axis=-1)
