"""Variables of jets and photons, on events built by hand."""

import numpy as np
import pytest

from memstat.detector import Cuts
from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.physics.kinematics import from_pt_eta_phi


def central(*objects):
    """From (pT, degrees) at η = 0, where m = 2 √(pT pT′) sin(Δφ / 2)."""
    pt, degrees = np.array(objects, dtype=float).reshape(1, -1, 2).transpose(2, 0, 1)
    return from_pt_eta_phi(pt, 0 * pt, np.radians(degrees))


def value(variable, events, **keys):
    return Observable("x", variable, (0, 1), **keys)(events).item()


@pytest.mark.parametrize(
    ("leptons", "b_jets", "expected"),
    [
        ([(25, 0)], [(100, 180)], 100),
        ([(25, 0)], [(100, 180), (64, 60)], 40),
        ([(25, 0), (36, 120)], [(100, 180)], 60),
        # The pairings give (100, 48) and (40, 60).
        ([(25, 0), (36, 120)], [(100, 180), (64, 60)], 60),
        # (0, 40) has the least mass, but (20, 20) the least maximum.
        ([(20, 0), (20, 300)], [(20, 0), (20, 60)], 20),
    ],
)
def test_m_lb(leptons, b_jets, expected):
    events = Events(central(*leptons), b_jets=central(*b_jets), jets=central((500, 1)))
    assert value("m_lb", events) == pytest.approx(expected)


def test_the_hardest_objects_and_the_missing_momentum():
    parts = {"b_jets": central((70, 0)), "jets": central((40, 180)), "photons": central((40, 90))}
    events = Events(central(), np.array([[5.0, 12.0]]), **parts)
    assert [value(v, events) for v in ("P_jT", "P_photonT", "met")] == pytest.approx([70, 40, 50])
    assert value("met", events, measured_met=True) == pytest.approx(13)


def test_masses_take_any_one_or_two_objects():
    two = central((50, 0), (200, 120))
    for variable in ("M_T2", "M_CT"):
        assert value(variable, Events(central(), b_jets=two)) == pytest.approx(100)
    assert value("M_T", Events(central(), photons=central((30, 10)))) == pytest.approx(60)


@pytest.mark.parametrize(("variable", "cut", "count"), [("M_T", "m_t", 1), ("M_T2", "m_t2", 2)])
def test_among_more_objects_variables_and_cuts_take_the_leptons(variable, cut, count):
    leptons = central((50, 0), (80, 70))[:, :count]
    events = Events(leptons, b_jets=central((90, 200), (60, 20)))
    expected = value(variable, Events(leptons, events.balance), measured_met=True)
    assert value(variable, events) == pytest.approx(expected)
    assert Cuts(**{cut: (expected - 1e-6, expected + 1e-6)}).keeps(events.visible, None).all()
