import boost_histogram as bh
import numpy as np
import pytest
from mt2 import mt2
from scipy.optimize import minimize

from memstat.errors import DataError
from memstat.events.histogram import fill
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.registry import VARIABLES


def compute(variable, events, **options):
    return Observable("x", variable, (0, 1), **options)(events)


@pytest.fixture
def pairs():
    rng = np.random.default_rng(1)
    return Events(
        rng.normal(0, 200, (300, 2, 3)), rng.normal(0, 200, (300, 2)), rng.normal(1, 1, 300)
    )


def test_values_for_an_event_worked_by_hand():
    events = Events(np.array([[[3.0, 4.0, -12.0], [0.0, -6.0, 8.0]]]))
    expected = {
        "P_lT": 5,
        "P_lz": -12,
        "eta_l": 0.5 * np.log(1 / 25),
        "M_T": np.sqrt(2 * (5 * 13**0.5 + 1)),
        "M_CT": np.sqrt(2 * (30 - 24)),
        "M_T2": np.sqrt(2 * (30 - 24)),
        "m_ll": np.sqrt(23**2 - 9 - 4 - 16),
        "P_lz_max": 12,
        "P_lz_min": -8,
        "met": np.sqrt(13),
    }
    of_objects = {"m_lb": np.sqrt(2 * 13 * 10 + 240), "P_jT": 6, "P_photonT": 6}
    assert (expected | of_objects).keys() == VARIABLES.keys()
    first, second = events.leptons[:, :1], events.leptons[:, 1:]
    for variable, value in of_objects.items():
        found = compute(variable, Events(first, b_jets=second, photons=second))
        assert found[0] == pytest.approx(value), variable
    for variable, value in expected.items():
        assert compute(variable, events)[0] == pytest.approx(value), variable
    assert compute("P_lT", events, lepton=1)[0] == 6


def test_transverse_mass_ends_at_the_parent_mass():
    parent, invisible = 1000.0, 500.0
    mu = (parent**2 - invisible**2) / (2 * parent)
    events = Events(np.array([[[mu, 0.0, 77.0]]]))
    assert compute("M_T", events, test_mass=invisible)[0] == pytest.approx(parent)
    assert compute("M_T", events)[0] == pytest.approx(2 * mu)


@pytest.mark.parametrize("mass", [0.0, 300.0])
def test_mt2_without_recoil_has_its_closed_form(pairs, mass):
    half = compute("M_CT", pairs) / 2
    expected = half + np.hypot(half, mass)
    np.testing.assert_allclose(compute("M_T2", pairs, test_mass=mass), expected, atol=1e-3)


def test_mt2_with_recoil_is_the_minimum_over_splittings(pairs):
    events, mass = pairs.take(slice(5)), 150.0

    def larger(split, leptons, met):
        parts = zip(leptons[:, :2], (split, met - split), strict=True)
        squares = [np.hypot(*p) * np.sqrt(mass**2 + q @ q) - p @ q for p, q in parts]
        return np.sqrt(mass**2 + 2 * max(squares))

    found = compute("M_T2", events, test_mass=mass, measured_met=True)
    for value, leptons, met in zip(found, events.leptons, events.met, strict=True):
        best = minimize(larger, met / 2, (leptons, met), method="Nelder-Mead", tol=1e-9)
        assert value == pytest.approx(best.fun, rel=1e-3)


def test_measured_met_is_used_only_when_asked_for(pairs):
    bare = Events(pairs.leptons)
    np.testing.assert_array_equal(compute("M_T", pairs), compute("M_T", bare))
    assert not np.allclose(compute("M_T", pairs, measured_met=True), compute("M_T", bare))
    with pytest.raises(DataError, match="met_px"):
        compute("M_T", bare, measured_met=True)


def test_fill_equals_boost_histogram(pairs):
    pairs.leptons[0, 0] = (100.0, 0.0, 200.0)  # on an inner edge and on the last one
    axes = [
        Observable("pt", "P_lT", (50, 100, 300)),
        Observable("pz", "P_lz", (-90, 0, 200), False),
    ]
    reference = bh.Histogram(
        *(bh.axis.Variable(a.edges) for a in axes), storage=bh.storage.Weight()
    )
    reference.fill(*(axis(pairs) for axis in axes), weight=pairs.weights)
    sums, squares = fill(axes, pairs)
    np.testing.assert_allclose(sums, reference.values(flow=True))
    np.testing.assert_allclose(squares, reference.variances(flow=True))


@pytest.mark.parametrize("mass", [0.0, 80.0])
def test_mt2_is_the_mt2_packages(pairs, mass):
    """Near its lower end, that package is good only to a few tenths of a GeV."""
    first, second = pairs.leptons[:, :, :2].transpose(1, 2, 0)
    expected = mt2(0, *first, 0, *second, *pairs.met.T, mass, mass)
    found = compute("M_T2", pairs, test_mass=mass, measured_met=True)
    np.testing.assert_allclose(found, expected, atol=0.2)
    np.testing.assert_allclose(found[expected > mass + 1], expected[expected > mass + 1], rtol=1e-7)


@pytest.mark.parametrize("turn", [0, 1e-12, 1e-6, -1e-3])
def test_mt2_of_leptons_at_one_azimuth(turn):
    """The invisibles share 500 GeV as 200 to 300, so that M_T² = 4 × 300 × 200 for both."""
    events = Events(np.array([[[300.0, 0, 10], [200, 200 * turn, -50]]]))
    assert compute("M_T2", events)[0] == pytest.approx(np.sqrt(4 * 300 * 200), rel=1e-6)
