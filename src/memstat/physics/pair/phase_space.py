"""Four-body phase space as a smooth map of the unit cube, in the rest frame of the system.

    dσ = Σ x₁f x₂f d ln ŝ dY ⟨|M|²⟩ / (2ŝ) × p / (4π√ŝ) × ∏ dsᵢ/(2π) μᵢ / (4π√sᵢ),

averaged over the directions of the parents and of each lepton in its parent's rest frame. The
parents have the masses √sᵢ and the momentum p; μᵢ = (sᵢ − M_ν²) / 2√sᵢ.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from memstat.numerics.compiled import inlined, kernel
from memstat.numerics.elementary import asinh, circle, log, sinh_cosh
from memstat.numerics.gauss import legendre_rule
from memstat.numerics.peaks import (
    half_widths_to,
    peak_quantile,
    peak_share,
    tail_width,
    with_steady_tails,
)
from memstat.physics.constants import PICOBARN
from memstat.physics.four_vectors import boost_across_beam, boost_along_beam, turn_about_beam
from memstat.physics.pair import nodes as layout
from memstat.physics.pair.amplitude import with_token_width
from memstat.physics.pair.nodes import LANES, MEASURE, X1, X2, load, store
from memstat.physics.point import Point
from memstat.support.types import Floats

if TYPE_CHECKING:
    from memstat.detector import Detector

#: The axes of the unit cube. Those that matter most come first, where Sobol points are best.
MOMENTUM, DECAY_1, DECAY_2, POLAR, TURN_1, TURN_2, MASS_1, MASS_2, RAPIDITY, AZIMUTH = range(10)
DIMENSIONS = 10

#: The half-width of the sampled peak in z, where μᵢ = μ + (γ/4) sinh z.
_SPREAD = 1.4
#: The tails begin at so many half-widths, where the curvature of σ in Γ is least noisy.
_CORE = 30.0


class ParentScales(NamedTuple):
    invisible_mass: float
    mu: float
    #: Of the peak in μᵢ; 0 keeps the parent on shell.
    half_width: float
    tail_width: float
    #: The range of `peak_share` that is open to it.
    first_share: float
    shares: float

    @classmethod
    def at(cls, point: Point, tuning: Point, sqrt_s: float) -> ParentScales:
        m, mu, half_width = float(point.invisible_mass), point.mu, point.gamma / 4
        if point.width == 0:
            return cls(m, mu, 0.0, 0.0, 0.25, 0.5)
        heaviest = max(sqrt_s - m, 2 * m)
        ends = (heaviest**2 - m**2) / (2 * heaviest), 0.0
        widths = half_width, tail_width(half_width, tuning.gamma / 4 or half_width)
        reaches = (half_widths_to(end - mu, *widths, _CORE) for end in ends)
        first, last = (peak_share(math.asinh(reach) / _SPREAD) for reach in reaches)
        return cls(m, mu, *widths, first, last - first)

    def mass_rule(self, below: int, above: int) -> tuple[Floats, Floats]:
        """Places on a mass axis and their weights: Gauss rules in z on each side of the peak."""
        if self.half_width == 0:
            return legendre_rule(1, 0.0, 1.0)
        high, low = (peak_quantile(self.first_share + end)[0] for end in (0, self.shares))
        middle = min(high, 0.0)
        rules = legendre_rule(below, low, middle), legendre_rule(above, middle, high)
        places, weights = np.concatenate(rules, axis=1)
        shares = np.array([peak_share(t) for t in places])
        slopes = np.array([peak_quantile(share)[1] for share in shares])
        return (shares - self.first_share) / self.shares, weights / (slopes * self.shares)


class Scales(NamedTuple):
    """The numbers that shape the map."""

    sqrt_s: float
    parents: tuple[ParentScales, ParentScales]
    #: p is sampled evenly below this, and evenly in ln p above.
    momentum: float
    factor: float

    @classmethod
    def at(
        cls, point: Point, detector: Detector, sqrt_s: float, tuning: Point | None = None
    ) -> Scales:
        """The parents' tails are sampled as at the `tuning`."""
        momentum = math.hypot(point.parent_mass / 2, detector.true_pt_cut)
        factor = PICOBARN / (4 * math.pi) ** 3 / (2 * math.pi) ** 2
        if point.width == 0:
            # At its peak, a Breit-Wigner times πMΓ is its integral.
            token, limit = with_token_width(point)
            factor *= limit * (math.pi * point.parent_mass * token.width) ** 2
        sides = zip(point.sides, (tuning or point).sides, strict=True)
        first, second = (ParentScales.at(*both, sqrt_s) for both in sides)
        return cls(float(sqrt_s), (first, second), momentum, factor)


@inlined
def _parent(scales: ParentScales, unit: float) -> tuple[float, float, float]:
    """√sᵢ, μᵢ, and the Jacobian times μᵢ/√sᵢ."""
    t, slope = peak_quantile(scales.first_share + scales.shares * unit)
    sinh, cosh = sinh_cosh(_SPREAD * t)
    distance, stretch = with_steady_tails(sinh, scales.half_width, scales.tail_width, _CORE)
    mu = max(scales.mu + distance, 1e-9 * scales.mu)
    energy = math.sqrt(mu**2 + scales.invisible_mass**2)
    mass = mu + energy
    jacobian = 2 * mass**2 / energy * stretch * cosh * _SPREAD * slope * scales.shares
    return mass, mu, (jacobian if scales.half_width > 0 else 1.0) * mu / mass


@inlined
def _momentum(s: float, mass1: float, mass2: float) -> float:
    triangle = max(s - (mass1 + mass2) ** 2, 0.0) * max(s - (mass1 - mass2) ** 2, 0.0)
    return math.sqrt(triangle / (4 * s))


@kernel
def follow_resonances(units: Floats, scales: Scales, resonances: Floats) -> Floats:
    """Give each row of M² and MΓ an equal stretch of the axis MOMENTUM, in place, and the plain map
    the last one. Returns the Jacobian."""
    jacobians, count, highest = np.zeros((len(units), LANES)), len(resonances), scales.sqrt_s**2
    for b, n in np.ndindex(jacobians.shape):
        mass1 = _parent(scales.parents[0], units[b, MASS_1 * LANES + n])[0]
        mass2 = _parent(scales.parents[1], units[b, MASS_2 * LANES + n])[0]
        lowest, place = (mass1 + mass2) ** 2, units[b, MOMENTUM * LANES + n] * (count + 1)
        if lowest >= highest:
            continue
        reach = math.asinh(_momentum(highest, mass1, mass2) / scales.momentum)
        chosen = min(int(place), count)
        unit = place - chosen
        if chosen < count:
            square, size = resonances[chosen]
            low, high = math.atan((lowest - square) / size), math.atan((highest - square) / size)
            s = square + size * math.tan(low + (high - low) * unit)
            unit = math.asinh(_momentum(s, mass1, mass2) / scales.momentum) / reach
        p = scales.momentum * math.sinh(reach * unit)
        energy1, energy2 = math.hypot(p, mass1), math.hypot(p, mass2)
        s, density = (energy1 + energy2) ** 2, 1.0
        slope = 2 * s * p / (energy1 * energy2) * reach * math.hypot(p, scales.momentum)
        for square, size in resonances:
            angle = math.atan((highest - square) / size) - math.atan((lowest - square) / size)
            density += slope * size / (((s - square) ** 2 + size**2) * angle)
        units[b, MOMENTUM * LANES + n], jacobians[b, n] = unit, (count + 1) / density
    return jacobians


@inlined
def _produce(block: Floats, parents: Floats, unit: Floats, scales: Scales) -> None:
    """Parents in the x-z plane. `parents` gets four rows each, for what `_parent` returns."""
    for side in range(2):
        own = scales.parents[side]
        for n in range(LANES):
            mass, mu, jacobian = _parent(own, unit[(MASS_1 + side) * LANES + n])
            store(parents, 4 * side, n, (mass, mu, jacobian, 0.0))
    for n in range(LANES):
        mass1, _, jacobian1, _ = load(parents, 0, n)
        mass2, _, jacobian2, _ = load(parents, 4, n)
        reach = asinh(_momentum(scales.sqrt_s**2, mass1, mass2) / scales.momentum)
        sinh, cosh = sinh_cosh(reach * unit[MOMENTUM * LANES + n])
        p, dp = scales.momentum * sinh, scales.momentum * cosh * abs(reach)
        energy1, energy2 = math.sqrt(p**2 + mass1**2), math.sqrt(p**2 + mass2**2)
        cos, sin = _polar(unit[POLAR * LANES + n])
        store(block, layout.PARENT_PLUS, n, (energy1, p * sin, 0.0, p * cos))
        store(block, layout.PARENT_MINUS, n, (energy2, -p * sin, 0.0, -p * cos))
        # d ln ŝ = 2 p dp / (E₁E₂)
        production = p**2 * dp / (energy1 * energy2 * (energy1 + energy2) ** 3)
        block[MEASURE * LANES + n] = scales.factor * jacobian1 * jacobian2 * production


@inlined
def _polar(unit: float) -> tuple[float, float]:
    return 2 * unit - 1, 2 * math.sqrt(unit * (1 - unit))


@inlined
def _decay(block: Floats, parents: Floats, unit: Floats, side: int) -> None:
    """The decay angle is taken from the parent's pT, so that it nearly fixes the lepton's pT."""
    row = side * layout.LEPTON_MINUS
    for n in range(LANES):
        (mass, mu, _, _), parent = (
            load(parents, 4 * side, n),
            load(block, row + layout.PARENT_PLUS, n),
        )
        cos, sin = _polar(unit[(DECAY_1 + side) * LANES + n])
        y, z = circle(unit[(TURN_1 + side) * LANES + n])
        lepton = mu, mu * cos * (1 - 2 * side), mu * sin * y, mu * sin * z
        transverse_mass = math.sqrt(mass**2 + parent[1] ** 2)
        lepton = boost_across_beam(lepton, parent[1] / mass, 0.0, transverse_mass / mass)
        lepton = boost_along_beam(lepton, parent[3] / transverse_mass, parent[0] / transverse_mass)
        store(block, row, n, lepton)


@kernel
def fill_at_rest(nodes: Floats, units: Floats, scales: Scales) -> None:
    """Momenta, and in the row MEASURE the weight that lacks ∫ dY Σ x₁f x₂f and |M|²."""
    parents = np.empty(8 * LANES)
    for b in range(len(nodes)):
        block, unit = nodes[b], units[b]
        _produce(block, parents, unit, scales)
        _decay(block, parents, unit, 0)
        _decay(block, parents, unit, 1)
        for n in range(LANES):
            cos, sin = circle(unit[AZIMUTH * LANES + n])
            for row in range(0, MEASURE, 4):
                store(block, row, n, turn_about_beam(load(block, row, n), cos, sin))


@kernel
def add_rapidity(nodes: Floats, units: Floats, sqrt_s: float, table: Floats) -> None:
    """Boost the nodes along the beam, and weight them with the luminosity."""
    for b in range(len(nodes)):
        block, unit = nodes[b], units[b]
        for n in range(LANES):
            x = layout.system(block, n)[0] / sqrt_s
            reach = max(-log(x), 0.0)
            sinh, cosh = sinh_cosh(reach * (2 * unit[RAPIDITY * LANES + n] - 1))
            for row in range(0, MEASURE, 4):
                store(block, row, n, boost_along_beam(load(block, row, n), sinh, cosh))
            block[MEASURE * LANES + n] *= 2 * reach
            block[X1 * LANES + n], block[X2 * LANES + n] = x * (cosh + sinh), x * (cosh - sinh)
        layout.apply_luminosity(block, table)
