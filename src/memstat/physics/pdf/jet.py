"""One jet from the initial state, at leading order, with its rapidity integrated out.

A colourless system of mass Q, rapidity Y and transverse momentum q recoils against one parton.
Up to factors that depend on q alone, the Born luminosity at x₁,₂ = Q e^(±Y) / √s is replaced by

    ∫ dy_jet  x_a f(x_a) x_b f(x_b)  F Q² q² / S²,     x_a,b √s = √(Q² + q²) e^(±Y) + q e^(±y_jet)

with S = x_a x_b s, t = (p_a − p_jet)², u = (p_b − p_jet)², and the Drell-Yan plus jet factors

    q q̄:  F = 8/9 (t² + u² + 2 Q² S) / (t u)      q g:  F = 1/3 (S² + u² + 2 Q² t) / (−S u)

Where a gluon makes the system, each parton radiates as in the collinear limit, (2/3) z (1 − z) P(z)
with z = Q²/S, and takes the share u / (t + u) or t / (t + u) of the jets: those nearer to it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from memstat.physics.constants import GLUON, QUARKS
from memstat.support.types import Floats

Flavours = list[int]
_RAPIDITY_NODES = 16


class Emission(NamedTuple):
    """One node in the jet's rapidity: the incoming fractions, and the weight of each channel."""

    x1: Floats
    x2: Floats
    annihilation: Floats
    gluon_first: Floats
    gluon_second: Floats
    #: Q²/S, and the weight of the jets that each parton radiates.
    kept: Floats
    shares: tuple[Floats, Floats]

    def sources(self, first: int, second: int) -> Iterator[tuple[Flavours, Flavours, Floats]]:
        """For these partons of the Born process: those from each beam, and their weight."""
        if GLUON not in (first, second):
            yield [first], [second], self.annihilation
            yield [first], [GLUON], self.gluon_second
            yield [GLUON], [second], self.gluon_first
            return
        for flavours, splitting in _splittings(first, self.kept):
            yield flavours, [second], self.shares[0] * splitting
        for flavours, splitting in _splittings(second, self.kept):
            yield [first], flavours, self.shares[1] * splitting


def _splittings(parton: int, z: Floats) -> list[tuple[Flavours, Floats]]:
    """What turns into this parton, with (2/3) z (1 − z) P(z)."""
    rest = 1 - z
    if parton == GLUON:
        quarks = [sign * quark for quark in QUARKS.values() for sign in (1, -1)]
        return [([GLUON], 2 * (1 + z**4 + rest**4)), (quarks, 8 / 9 * rest * (1 + rest**2))]
    return [([parton], 8 / 9 * z * (1 + z**2)), ([GLUON], z * rest * (z**2 + rest**2) / 3)]


def jet_emissions(x1: Floats, x2: Floats, recoil: float) -> Iterator[Emission]:
    """The nodes for Born fractions x₁ and x₂; `recoil` is q / √s."""
    mass_sq = x1 * x2
    stretch = np.sqrt(1 + recoil**2 / mass_sq)
    plus, minus = x1 * stretch, x2 * stretch
    highest = np.log(np.maximum(1 - plus, 1e-30) / recoil)
    lowest = -np.log(np.maximum(1 - minus, 1e-30) / recoil)
    # The PDFs vanish at both ends, which makes the midpoint rule converge fast.
    step = np.maximum(highest - lowest, 0) / _RAPIDITY_NODES
    for node in range(_RAPIDITY_NODES):
        forwardness = np.exp(lowest + (node + 0.5) * step)
        xa, xb = plus + recoil * forwardness, minus + recoil / forwardness
        s, t, u = xa * xb, -xa * recoil / forwardness, -xb * recoil * forwardness
        common = step * mass_sq * recoil**2 / s**2
        yield Emission(
            xa,
            xb,
            common * 8 / 9 * (t**2 + u**2 + 2 * mass_sq * s) / (t * u),
            common / 3 * (s**2 + t**2 + 2 * mass_sq * u) / (-s * t),
            common / 3 * (s**2 + u**2 + 2 * mass_sq * t) / (-s * u),
            mass_sq / s,
            (step * u / (t + u), step * t / (t + u)),
        )
