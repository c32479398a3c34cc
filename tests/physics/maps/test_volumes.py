"""Each map against the closed form of a Gaussian weight's integral, or of its own volume."""

import math

import numpy as np
import pytest
from bare_trees import PT, RAPIDITY, Draws, balance, gaussian, mean_and_error
from scipy.special import ndtri

from memstat.numerics.sobol import sobol_points
from memstat.physics.four_vectors import Vector, dot, total
from memstat.physics.maps.circle import Circle, second_range
from memstat.physics.maps.crossing import Crossing, fold_distance_sq
from memstat.physics.maps.decay import two_bodies
from memstat.physics.maps.peak import BreitWigner
from memstat.physics.maps.production import balanced
from memstat.physics.maps.rapidity import at_product, least_product
from memstat.physics.maps.sphere import on_sphere
from memstat.physics.maps.stretch import stretched
from memstat.physics.maps.system import in_system, least_square

LIGHT, HEAVY = Vector.on_shell(50, 10, 20, 0), Vector.on_shell(-30, 45, -35, 40**2)
THIRD, FOURTH = Vector.on_shell(15, -60, 5, 0), Vector.on_shell(-55, -20, 40, 0)
MISSING = -35.0, 25.0
masses = pytest.mark.parametrize("mass", [0.0, 50.0])


def assert_integrates_to(weights, exact, within=0.005):
    found, error = mean_and_error(lambda stream: weights(Draws(sobol_points(1 << 15, 8, stream))))
    assert error < within * exact / 2
    assert found == pytest.approx(exact, rel=within)


def beyond(draws, low, high=None):
    """A product above `low`, with many points near it."""
    most = 1 if high is None else np.sqrt((high - low) / (high - low + 5000))
    root = most * draws.share()
    draws.jacobian = draws.jacobian * most * 1e4 * root / (1 - root**2) ** 2
    return low + 5000 * root**2 / (1 - root**2)


def circle_of(draws, one, other, mass):
    a = beyond(draws, mass * np.sqrt(one.square))
    b = beyond(draws, *second_range(one, a, other, mass**2))
    return Circle.of(one, a, other, b, mass**2), [(one, a), (other, b)]


def assert_obeys(k, mass, conditions):
    """Rounding may spoil a few points far out."""
    misses = [(dot(k, k) - mass**2) / k.e**2, *(dot(v, k) / d - 1 for v, d in conditions)]
    assert all(np.nanquantile(np.abs(miss), 0.99) < 1e-7 for miss in misses)


@pytest.mark.parametrize("tuned", [None, 0.5, 9.0])
@pytest.mark.parametrize(("low", "high"), [(0.0, None), (70.0**2, 85.0**2), (100.0**2, 300.0**2)])
def test_a_peak_has_the_area_of_a_breit_wigner(tuned, low, high):
    def weights(draws):
        excess, stretch = BreitWigner.of(80.0, 2.0, tuned).between(low, high, draws.share())
        return stretch * 160 / ((low + excess - 6400) ** 2 + 160**2)

    ends = np.arctan((np.array([low, high or np.inf]) - 6400) / 160)
    assert_integrates_to(weights, ends[1] - ends[0], 1e-4)


def test_a_decay_is_isotropic_and_has_its_volume():
    """⟨(k·n)²⟩ = (E² + p²/3) (P·n / M)² for a light-like n."""
    parent, energy = Vector.on_shell(40, -70, 90, 200**2), (200**2 + 30**2 - 80**2) / 400

    def weights(draws):
        first, second, measure = two_bodies(parent, 30**2, 80**2, draws.share(), draws.angle())
        assert_obeys(first, 30, [])
        assert_obeys(second, 80, [])
        return measure * draws.jacobian * dot(first, LIGHT) ** 2

    p = math.sqrt(energy**2 - 30**2)
    mean = (energy**2 + p * p / 3) * (dot(parent, LIGHT) / 200) ** 2
    assert_integrates_to(weights, math.pi * p / 200 * mean, 1e-4)


@pytest.mark.parametrize("squares", [(0.0, 0.0), (80.0**2, 0.0, 170.0**2)])
def test_production(squares):
    def weights(draws):
        units = (draws.share() for _ in range(3 * len(squares)))
        bodies, measure = balanced(squares, [0.0] * len(squares), 400.0, units)
        rapidity = draws.spread() / 3
        moved = (p.along_beam(np.cosh(rapidity), np.sinh(rapidity)) for p in bodies)
        assert np.abs(total(bodies).z / total(bodies).e).max() < 1e-6
        return gaussian(*moved) * measure * draws.jacobian / 6

    assert_integrates_to(weights, balance(len(squares)), 0.02)


@masses
@pytest.mark.parametrize("seen", [LIGHT, HEAVY], ids=["light", "heavy"])
def test_a_sphere(seen, mass):
    def weights(draws):
        d, plane = beyond(draws, mass * np.sqrt(seen.square)), (draws.spread(), draws.spread())
        k, measure = on_sphere(seen, d, mass**2, *(np.sinh(x / 2) for x in plane))
        assert_obeys(k, mass, [(seen, d)])
        return gaussian(k) * measure * draws.jacobian * np.cosh(np.array(plane) / 2).prod(0) / 4

    assert_integrates_to(weights, 1)


@masses
@pytest.mark.parametrize("seen", [LIGHT, HEAVY], ids=["light", "heavy"])
def test_a_circle(seen, mass):
    def weights(draws):
        circle, conditions = circle_of(draws, seen, seen + THIRD, mass)
        assert_obeys(k := circle.at(*draws.angle()), mass, conditions)
        return gaussian(k) * circle.measure * draws.jacobian

    assert_integrates_to(weights, 1)


@masses
def test_two_points_of_a_circle(mass):
    def weights(draws):
        circle, conditions = circle_of(draws, LIGHT, LIGHT + THIRD, mass)
        (low, high), angle = circle.range_of(HEAVY), math.pi * draws.share()
        c = low + (high - low) * (1 - np.cos(angle)) / 2
        k, measure = circle.meeting(HEAVY, c, draws.sign())
        assert_obeys(k, mass, [*conditions, (HEAVY, c)])
        stretch = (high - low) * np.sin(angle) * math.pi / 2
        return gaussian(k) * circle.measure * measure * stretch * draws.jacobian

    assert_integrates_to(weights, 1)


@masses
def test_a_rapidity(mass):
    def weights(draws):
        excess = beyond(draws, 0.0)
        k, measure = at_product(HEAVY, *MISSING, mass**2, excess, draws.sign())
        assert_obeys(k, mass, [(HEAVY, least_product(HEAVY, *MISSING, mass**2) + excess)])
        return gaussian(k) * measure * draws.jacobian

    assert_integrates_to(weights, balance(1, *MISSING), 1e-3)


@masses
def test_the_crossings_of_two_ellipses(mass):
    """The weight fades out at their poles, so its mean over the Gaussians is summed as well."""

    def fading(k, last):
        distance = fold_distance_sq([LIGHT, LIGHT + HEAVY, k], [THIRD, THIRD + FOURTH, last])
        return distance / (distance + 0.03**2)

    pulls = ndtri(sobol_points(1 << 16, 4)).T
    plain = (
        Vector.at_rapidity(
            *(np.array(MISSING)[:, None] / 2 + way * PT / math.sqrt(2) * pulls[:2]),
            *(np.exp(RAPIDITY * rapidity), mass**2),
        )
        for way, rapidity in zip((1, -1), pulls[2:], strict=True)
    )

    def weights(draws):
        first, own = circle_of(draws, LIGHT, LIGHT + HEAVY, mass)
        others = circle_of(draws, THIRD, THIRD + FOURTH, mass)[1]
        crossing = Crossing.of(first, MISSING, others, mass**2)
        k, last, measure = crossing.at(np.array(crossing.roots()))
        assert_obeys(k, mass, own)
        assert_obeys(last, mass, others)
        return np.nansum(gaussian(k, last) * fading(k, last) * measure, axis=0) * draws.jacobian

    assert_integrates_to(weights, balance(2, *MISSING) * fading(*plain).mean(), 0.03)


def test_a_system():
    """d⁴K δ² = dK² dy / 2, here with a weight that falls exponentially in K²."""

    def weights(draws):
        square = beyond(draws, least_square(HEAVY, *MISSING, 30.0))
        both, measure = in_system(HEAVY, *MISSING, 30.0, square, draws.share())
        assert np.allclose((HEAVY + both).square, square, rtol=1e-4)
        falling = np.exp((30**2 - both.square) / 2000) / 2000
        return gaussian(both) * falling * measure * draws.jacobian

    assert_integrates_to(weights, balance(1, *MISSING))


@pytest.mark.parametrize("mass", [0.0, 5.0])
def test_a_stretch(mass):
    direction, least = Vector(1.0, 0.6, 0.0, -0.8), mass * HEAVY.e
    start = stretched(HEAVY, direction, mass**2, least + 1e-12)[0]

    def weights(draws):
        size, slope = stretched(HEAVY, direction, mass**2, d := beyond(draws, least))
        assert_obeys(Vector.on_shell(0.6 * size, 0.0, -0.8 * size, mass**2), mass, [(HEAVY, d)])
        return np.exp((start - size) / 50) * slope * draws.jacobian

    assert_integrates_to(weights, 50, 1e-4)
