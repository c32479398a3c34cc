"""Cross sections and generated events of pair production."""

import math
from dataclasses import replace

import numpy as np
import pytest
from mt2 import mt2
from pair_tools import LEFT, SCALAR, VECTOR, as_a_user_writes_it, generate, madgraph, reaction_of
from scipy.stats import ks_2samp

from memstat.detector import Cuts, Detector
from memstat.numerics.sobol import sobol_points
from memstat.physics.constants import PICOBARN
from memstat.physics.generator import Generator
from memstat.physics.kinematics import dot
from memstat.physics.point import Point
from memstat.physics.recoil import RecoilClasses, RecoilSpectrum

#: Each MadGraph sample's process, point and σ in pb.
SAMPLES = {
    "pair_left": ("vector", VECTOR, 4.298e-8),
    "pair_vector": ("vector", VECTOR.with_own(chirality=0), 4.282e-8),
    "pair_scalar": ("scalar", SCALAR, 4.257e-7),
}
CUTS = Cuts((150, math.inf), (0, 1.5))
CELLS = Detector(
    Cuts((60, 900), (0.3, 2.4)),
    constant=0.04,
    stochastic=0.5,
    tail_fraction=0.1,
    tail_factor=3,
    scale=1.04,
    pt_steps=(250.0,),
    eta_steps=(1.2,),
    efficiencies=((0.5, 0.3), (0.9, 0.7)),
)


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_cross_section_is_madgraphs(sample):
    spin, point, expected = SAMPLES[sample]
    assert reaction_of(spin).cross_section(point, Detector()) / expected == pytest.approx(
        1, abs=0.01
    )


def observables(leptons):
    plus, minus = leptons[:, 0], leptons[:, 1]
    pt, size = np.hypot(leptons[..., 0], leptons[..., 1]), np.linalg.norm(leptons, axis=-1)
    missing, pz = -(plus + minus), np.abs(leptons[..., 2])
    return {
        "M_T2": mt2(0, *plus.T[:2], 0, *minus.T[:2], *missing.T[:2], 0, 0),
        "M_CT": pt.prod(axis=1) + np.sum(plus[:, :2] * minus[:, :2], axis=1),
        "m_ll": size.prod(axis=1) - np.sum(plus * minus, axis=1),
        "P_lT": pt[:, 0],
        "P_lz": plus[:, 2],
        "P_lz_max": pz.max(axis=1),
        "P_lz_min": pz.min(axis=1) * np.sign(plus[:, 2] * minus[:, 2]),
    }


@pytest.mark.parametrize("sample", SAMPLES)
def test_generated_events_match_madgraphs(shared, sample):
    spin, point, _ = SAMPLES[sample]
    ours = observables(generate(reaction_of(spin), point, Detector(), 40_000).visible[..., 1:])
    theirs = observables(madgraph(shared, sample).leptons)
    chances = {name: ks_2samp(ours[name], theirs[name], method="asymp").pvalue for name in ours}
    assert min(chances.values()) > 1e-3, chances


def test_narrow_scalars_have_the_textbook_cross_section():
    """σ̂ = π α² β³ / 9ŝ per unit charge², and each decay has the partial width g² μ² / 4πM."""
    reaction, point = reaction_of("scalar"), replace(SCALAR, width=0)
    mass, (places, weights) = point.parent_mass, np.polynomial.legendre.leggauss(100)
    reach = math.log(13000 / (2 * mass))
    log_x = -reach * (1 + places[:, None]) / 2
    x, boost = np.exp(log_x), np.exp(log_x * places)
    shat = (13000 * x) ** 2
    partonic = math.pi / 132.507**2 * (1 - 4 * mass**2 / shat) ** 1.5 / (9 * shat)
    integrand = sum(reaction.luminosity(x * boost, x / boost)) * partonic * -log_x * reach
    decays = point.factor * (point.mu**2 / (4 * math.pi * mass)) ** 2
    expected = PICOBARN * weights @ integrand @ weights * decays
    assert reaction.cross_section(point, Detector()) / expected == pytest.approx(1, abs=3e-4)


def test_zero_width_is_the_limit_of_small_ones():
    reaction, narrow = reaction_of("vector"), replace(VECTOR, width=0)
    small = 0.01**2 * reaction.cross_section(replace(VECTOR, width=0.01), Detector())
    assert small / reaction.cross_section(narrow, Detector()) == pytest.approx(1, abs=3e-4)
    drawn = reaction.sample(narrow, Detector(), sobol_points(100, reaction.dimensions))
    parents = drawn.visible + drawn.invisibles
    np.testing.assert_allclose(dot(parents, parents), 1000**2, rtol=1e-8)
    np.testing.assert_allclose(dot(drawn.invisibles, drawn.invisibles), 500**2, rtol=1e-8)
    np.testing.assert_allclose(parents.sum(axis=1)[:, 1:3], 0, atol=1e-7)


@pytest.mark.parametrize(
    ("reaction", "point", "detector", "recoil"),
    [
        (("vector",), replace(VECTOR, width=1), Detector(), 0),
        (("vector",), replace(VECTOR, width=300), Detector(CUTS), 0),
        (("vector",), replace(VECTOR, width=0), Detector(CUTS), 0),
        (("vector",), VECTOR, CELLS, 0),
        (("vector",), VECTOR, Detector(constant=0.5), 0),
        (("scalar",), SCALAR, Detector(CUTS), 300),
        (("scalar",), Point(300, 280, 0.3), Detector(Cuts((10, 40))), 0),
        (
            ("vector", 1960.0, (2212, -2212)),
            Point(80.4, 0, 2.1, own=LEFT),
            Detector(Cuts((25, 200), (0, 1))),
            0,
        ),
    ],
)
def test_the_cross_section_is_the_sum_of_weights_inside_sharp_cuts(
    reaction, point, detector, recoil
):
    reaction = reaction_of(*reaction)
    spectrum = RecoilSpectrum((recoil, recoil + 1e-6), (1.0,)) if recoil else None
    generator = Generator(RecoilClasses(reaction, radiative=False), point, detector, spectrum)
    expected = generator.weighted(1 << 18).weights.sum()
    assert reaction.cross_section(point, detector, recoil) / expected == pytest.approx(1, abs=5e-3)


def test_a_users_matrix_element_may_tell_quark_from_antiquark():
    """Protons and antiprotons, where the quark's direction matters most."""
    built_in, point = reaction_of("scalar", 1960.0, (2212, -2212)), Point(150, 50, 5)

    def lopsided(p):
        return 2 * dot(p.quark, p.lepton_plus) / dot(p.quark + p.antiquark, p.lepton_plus)

    user, detector = (
        as_a_user_writes_it("scalar", built_in, lopsided),
        Detector(Cuts(abs_eta=(0, 1))),
    )
    total = built_in.cross_section(point, Detector())
    assert user.cross_section(point, Detector()) / total == pytest.approx(1, abs=1e-3)
    drawn = Generator(RecoilClasses(user), point, detector).weighted(1 << 16)
    assert user.cross_section(point, detector) / drawn.weights.sum() == pytest.approx(1, abs=0.01)
    assert np.average(drawn.visible[:, 0, 3], weights=drawn.weights) < -3


@pytest.mark.parametrize("detector", [Detector(), Detector(CUTS)])
def test_the_cross_section_is_smooth(detector):
    """Over steps such as a minimiser takes, 5000 ln σ is a parabola to 1e-3."""
    steps = np.linspace(-1, 1, 7)
    reaction = reaction_of("vector")
    found = [
        reaction.cross_section(
            Point(1000 + t, 500 - t, 50 + t / 10, own=LEFT), replace(detector, scale=1 + t / 1e3)
        )
        for t in steps
    ]
    parabola = np.polyval(np.polyfit(steps, np.log(found), 2), steps)
    assert 5000 * np.abs(np.log(found) - parabola).max() < 1e-3


def test_what_the_collider_cannot_make_has_no_cross_section():
    reaction = reaction_of("vector")
    assert reaction.cross_section(Point(9000, 7000, 50, own=LEFT), Detector()) < 1e-60
    total = reaction.cross_section(VECTOR, Detector())
    assert reaction.cross_section(VECTOR, Detector(Cuts((20_000, math.inf)))) < 1e-6 * total
