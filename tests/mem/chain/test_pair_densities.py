"""The MEM integral of pairs: against a separate integration, the generator, and itself."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from pair_tools import (
    LEFT,
    SCALAR,
    VECTOR,
    as_a_user_writes_it,
    generate,
    pair_integrator,
    point_of,
    reaction_of,
    reference,
)
from scipy.stats import norm

from memstat.detector import Cuts, Detector
from memstat.mem.integrator import Precision
from memstat.physics.kinematics import from_pt_eta_phi, transverse
from memstat.physics.point import Point
from memstat.physics.recoil import RecoilSpectrum
from memstat.support.threads import limit_threads

IDEAL, DEFAULT = Detector(), Precision(for_weights=True)
SMEARED = Detector(constant=0.05)
TAILS = Detector(constant=0.04, stochastic=0.6, tail_fraction=0.1, tail_factor=3, scale=1.05)


def integrator_of(leptons, precision=DEFAULT, detector=IDEAL):
    return pair_integrator(reaction_of("vector"), leptons, None, precision, VECTOR, detector)


@pytest.fixture(scope="module")
def leptons():
    return generate(reaction_of("vector"), VECTOR, IDEAL, 200).visible[..., 1:]


@pytest.fixture(scope="module")
def integrator(leptons):
    return integrator_of(leptons)


@pytest.mark.parametrize(
    ("precision", "median", "worst"), [(DEFAULT, 0.007, 0.03), (Precision(0.001), 0.002, 0.03)]
)
def test_densities_match_the_separate_integration(precision, median, worst):
    deviations, pulls = [], []
    for rows in np.split(reference("density"), [16]):
        point, leptons = point_of(rows[0]), rows[:, 4:10].reshape(-1, 2, 3)
        made = pair_integrator(reaction_of("vector"), leptons, None, precision, point, IDEAL)
        difference = made.densities(point, IDEAL) - rows[:, 10]
        deviations += list(np.abs(difference / rows[:, 10]))
        pulls += list(difference / np.hypot(made.errors(point, IDEAL), rows[:, 11]))
    assert np.median(deviations) < median
    assert max(deviations) < worst
    assert np.sqrt(np.mean(np.square(pulls))) < 1.6


@pytest.mark.parametrize(
    ("spin", "point", "detector"),
    [
        ("vector", VECTOR, IDEAL),
        ("vector", replace(VECTOR, width=1), IDEAL),
        ("scalar", SCALAR, SMEARED),
    ],
)
def test_the_stated_errors_are_honest_and_small(spin, point, detector):
    reaction = reaction_of(spin)
    leptons = generate(reaction, point, detector, 150).visible[..., 1:]
    usual, fine = (
        pair_integrator(reaction, leptons, None, precision, point, detector)
        for precision in (DEFAULT, Precision(points=16_000))
    )
    exact, errors = fine.densities(point, detector), usual.errors(point, detector)
    pulls = (usual.densities(point, detector) - exact) / errors
    assert np.median(errors / exact) < 0.007
    assert abs(pulls.mean()) < 0.3
    assert 0.8 < pulls.std() < 1.35
    assert fine.points.mean() == pytest.approx(16_000, rel=0.05)


@pytest.mark.parametrize(
    ("reaction", "point", "detector", "recoil"),
    [
        (("vector",), VECTOR.with_own(chirality=0.4), IDEAL, 0),
        (("vector",), Point(600, 0, 180, own=LEFT), Detector(Cuts((150, 900), (0, 1.5))), 0),
        (("scalar",), Point(400, 250, 0.4), replace(TAILS, cuts=Cuts((60, math.inf))), 0),
        (("vector",), VECTOR, Detector(pt_steps=(300.0,), efficiencies=((0.4,), (0.9,))), 700),
        (("scalar", 1960.0, (2212, -2212)), Point(150, 100, 5), SMEARED, 100),
    ],
)
def test_densities_are_those_of_the_generator(reaction, point, detector, recoil):
    """Over events drawn at one point, the ratio of the densities at another averages to that of σ.

    Pairs of opposite moves test the mean score, and with it the slope of the normalisation.
    """
    reaction = reaction_of(*reaction)
    spectrum = RecoilSpectrum((recoil, recoil + 1e-6), (1.0,)) if recoil else None
    drawn = generate(reaction, point, detector, 1000, spectrum)
    system = (drawn.visible + drawn.invisibles).sum(axis=1)[:, 1:3] if recoil else None
    made = pair_integrator(
        reaction, drawn.visible[..., 1:], system, Precision(0.02), point, detector
    )
    moves = [
        (replace(point, parent_mass=point.parent_mass * 1.001), detector),
        (replace(point, invisible_mass=point.invisible_mass + 1), detector),
        (replace(point, width=point.width * 1.01), detector),
        (point.with_own(**{name: 0.9 * value for name, value in point.own}), detector),
        (point, replace(detector, scale=detector.scale * 1.001, constant=detector.constant * 1.01)),
    ]
    before = made.densities(point, detector) / reaction.cross_section(point, detector, recoil)
    for moved in moves:
        ratios = made.densities(*moved) / reaction.cross_section(*moved, recoil) / before
        # Densities that ignored the move would have the right mean too.
        assert moved == (point, detector) or ratios.std() > 1e-5
        assert abs(ratios.mean() - 1) <= 3.5 * ratios.std() / math.sqrt(len(ratios)) + 1e-12


@pytest.mark.parametrize(("detector", "recoil"), [(TAILS, 0), (IDEAL, 400)])
def test_densities_integrate_to_the_cross_section(detector, recoil):
    """Σ weight / density over generated events is the volume of the box that they lie in."""
    detector = replace(detector, cuts=Cuts((200, 300), (0, 0.5)))
    reaction = reaction_of("vector")
    spectrum = RecoilSpectrum((recoil, recoil + 1e-6), (1.0,)) if recoil else None
    drawn = generate(reaction, VECTOR, detector, 1000, spectrum)
    system = (drawn.visible + drawn.invisibles).sum(axis=1)[:, 1:3] if recoil else None
    made = pair_integrator(
        reaction, drawn.visible[..., 1:], system, Precision(0.02), VECTOR, detector
    )
    volumes = reaction.cross_section(VECTOR, detector, recoil) / made.densities(VECTOR, detector)
    error = volumes.std() / math.sqrt(len(volumes))
    assert error < 0.025 * volumes.mean()
    assert volumes.mean() == pytest.approx((100 * 1.0 * 2 * math.pi) ** 2, abs=3.5 * error)


@pytest.mark.parametrize("detector", [TAILS, Detector(constant=0.15), Detector(scale=0.9)])
def test_resolution_is_the_convolution_of_ideal_densities(leptons, detector):
    seen, fine = leptons[0], Precision(points=100_000)
    found = integrator_of(seen[None], fine, detector).densities(VECTOR, detector)[0]
    pt = transverse(seen) / detector.scale
    if detector.smears:
        steps = np.linspace(-0.6, 0.9, 31)
        ratios = np.exp(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
        true = pt * ratios
        response = sum(
            share * norm.pdf(pt, true, width * detector.smearing(0).sigma(true))
            for share, _, width in detector.smearing(0).gaussians
        )
        weights = np.prod(response * true * (steps[1] - steps[0]), axis=1)
    else:
        ratios, weights = np.ones((1, 2)), np.ones(1)
    precision = Precision(0.02) if detector.smears else fine
    ideal = integrator_of(seen * ratios[..., None] / detector.scale, precision)
    expected = weights @ ideal.densities(VECTOR, IDEAL) / detector.scale**2
    assert found / expected == pytest.approx(1, abs=0.015)


def test_densities_are_smooth(integrator):
    """Wiggles in the width, which few events measure, would falsify its Hesse error."""

    def curvatures(step):
        found = [
            integrator.densities(replace(VECTOR, width=50 + t), IDEAL) for t in (-step, 0, step)
        ]
        return np.diff(np.log(found), 2, axis=0)[0] / step**2

    assert np.abs(curvatures(0.01) - curvatures(5)).max() < 0.03 * np.abs(curvatures(5)).max()
    steps = np.linspace(-1, 1, 9)
    points = [Point(1000 + t / 2, 500 - t / 2, 50 + t / 2, own=LEFT) for t in steps]
    total = [np.log(integrator.densities(point, IDEAL)).sum() for point in points]
    assert np.abs(total - np.polyval(np.polyfit(steps, total, 3), steps)).max() < 1e-4


def test_points_stay_good_nearby_and_never_give_zero(integrator):
    def at(invisible_mass, two_mu, gamma):
        values = {"invisible_mass": invisible_mass, "two_mu": two_mu, "gamma": gamma}
        return Point.from_coordinates(values | {"process.chirality": 1})

    for near in (at(400, 750, 62), at(500, 775, 62), at(500, 750, 80)):
        assert integrator.is_tuned(near, IDEAL)
        assert np.median(integrator.errors(near, IDEAL) / integrator.densities(near, IDEAL)) < 0.008
    for far in (at(100, 300, 1), at(500, 2000, 10), at(1500, 750, 62)):
        assert not integrator.is_tuned(far, IDEAL)
        assert integrator.densities(far, IDEAL).min() > 0
    assert not integrator.is_tuned(VECTOR, Detector(constant=0.2))


def test_order_threads_and_pickling_change_nothing(integrator, leptons):
    with limit_threads(1):
        expected = integrator.densities(VECTOR, IDEAL)
    with limit_threads(3):
        found = integrator_of(leptons[:20:-1]).densities(VECTOR, IDEAL)
    np.testing.assert_allclose(found, expected[:20:-1], rtol=1e-9)
    copy = pickle.loads(pickle.dumps(integrator))
    np.testing.assert_array_equal(copy.densities(VECTOR, IDEAL), expected)


def test_a_users_matrix_element_gives_the_built_in_densities(integrator, leptons):
    user = as_a_user_writes_it("vector", reaction_of("vector"))
    found = pair_integrator(user, leptons[:20], None, DEFAULT, VECTOR, IDEAL).densities(
        VECTOR, IDEAL
    )
    np.testing.assert_allclose(found, integrator.densities(VECTOR, IDEAL)[:20], rtol=1e-6)


def test_extreme_events_are_found_and_impossible_ones_are_zero():
    pt = np.array([[3000, 2800], [2500, 2500], [2, 3], [0.1, 400], [30, 30], [7000, 7000.0]])
    eta = np.array([[0, 0], [0.5, -0.5], [0, 1], [0, 0], [4.5, -4], [0, 0]])
    phi = np.array([[0, 3.1], [0, 2], [0, 1], [0, 1], [0, 0], [0, 3.0]])
    leptons = from_pt_eta_phi(pt, eta, phi)
    usual, fine = integrator_of(leptons), integrator_of(leptons, Precision(points=1 << 18))
    found = usual.densities(VECTOR, IDEAL)
    assert found[:-1].min() > 0
    np.testing.assert_allclose(found, fine.densities(VECTOR, IDEAL), rtol=0.03)
    assert found[-1] == 0


def test_no_events_give_no_densities():
    empty = integrator_of(np.empty((0, 2, 3)))
    assert empty.densities(VECTOR, IDEAL).shape == empty.errors(VECTOR, IDEAL).shape == (0,)
    assert empty.is_tuned(SCALAR, IDEAL)
