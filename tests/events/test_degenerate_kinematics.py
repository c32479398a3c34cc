"""Every observable against a brute-force twin, where directions or sizes coincide."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from memstat.events.observables import Observable
from memstat.events.table import Events
from memstat.physics import kinematics
from memstat.registry import VARIABLES

ANGLES = st.sampled_from([0, 1e-12, 1e-7, 1e-3, 1, np.pi / 2, np.pi - 1e-7, np.pi, -2])
LEPTONS = st.tuples(
    st.sampled_from([1e-3, 200, 200 + 1e-9, 300]), st.sampled_from([0, 1e-9, -2, 5]), ANGLES
)
MISSING = st.none() | st.tuples(st.sampled_from([0, 1e-6, 100, 500]), ANGLES)
QUICK = settings(max_examples=120, derandomize=True, deadline=None)


def mass(*momenta):
    energy, *p = np.sum(momenta, axis=0, dtype=np.longdouble)
    return float(np.sqrt(max(energy**2 - np.sum(np.square(p)), 0)))


def four(p, m=0):
    p = np.array(p, dtype=np.longdouble)
    return np.array([np.sqrt(m**2 + p @ p), *p])


def least_larger_mass(first, second, met, m):
    """An upper bound on M_T2, by descents from several splittings."""

    def larger(q):
        pairs = ((first[:2], q), (second[:2], met - q))
        return max(m**2 + 2 * (np.hypot(*p) * np.sqrt(m**2 + k @ k) - p @ k) for p, k in pairs)

    along = first[:2] / np.hypot(*first[:2])
    starts = [0 * met, met / 2, met, 1e3 * along, 1e6 * along]
    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-7, "maxfev": 400}}
    return np.sqrt(max(min(minimize(larger, start + 0.1, **options).fun for start in starts), m**2))


def events_of(first, second, missing):
    leptons = kinematics.from_pt_eta_phi(*np.array([first, second], dtype=float).T)
    met = -leptons[:, :2].sum(axis=0)
    if missing:
        met = missing[0] * np.array([np.cos(missing[1]), np.sin(missing[1])])
    return Events(leptons[None], met[None])


def compute(variable, events, m):
    return Observable("x", variable, (), test_mass=m, measured_met=True)(events)[0]


@QUICK
@given(LEPTONS, LEPTONS, MISSING, st.sampled_from([0, 1e-3, 100]))
def test_closed_forms(first, second, missing, m):
    events = events_of(first, second, missing)
    (a, b), met = events.leptons[0], events.met[0]
    sizes = sorted([abs(a[2]), abs(b[2])])
    twins = {
        "P_lT": first[0],
        "P_lz": a[2],
        "eta_l": first[1],
        "M_T": mass(four(a[:2]), four(met, m)),
        "M_CT": mass(four(a[:2]), four(-b[:2])),
        "m_ll": mass(four(a), four(b)),
        "P_lz_max": sizes[1],
        "P_lz_min": np.sign(a[2]) * np.sign(b[2]) * sizes[0],
        "met": np.hypot(*met),
    }
    of_objects = {"m_lb": twins["m_ll"], "P_jT": second[0], "P_photonT": second[0]}
    assert {*twins, *of_objects, "M_T2"} == VARIABLES.keys()
    others = Events(a[None, None], events.met, b_jets=b[None, None], photons=b[None, None])
    for variable, twin in of_objects.items():
        assert compute(variable, others, m) == pytest.approx(twin, rel=1e-9, abs=1e-3), variable
    for variable, twin in twins.items():
        assert compute(variable, events, m) == pytest.approx(twin, rel=1e-9, abs=1e-3), variable


@settings(QUICK, max_examples=60)
@given(LEPTONS, LEPTONS, MISSING, st.sampled_from([0, 100]))
def test_mt2(first, second, missing, m):
    events = events_of(first, second, missing)
    twin = least_larger_mass(*events.leptons[0], events.met[0], m)
    assert twin - 0.02 * twin - 1 <= compute("M_T2", events, m) <= twin + 1e-3


@QUICK
@given(LEPTONS, st.floats(-3, 3), st.tuples(st.floats(-900, 900), st.floats(-900, 900)))
def test_recoil_is_a_lorentz_transformation_that_keeps_the_rapidity(lepton, rapidity, recoil):
    system = 800 * np.array([np.cosh(rapidity), 0, 0, np.sinh(rapidity)])
    momentum = kinematics.on_shell(kinematics.from_pt_eta_phi(*np.array(lepton, dtype=float)))
    moved, boosted = (
        kinematics.add_recoil(p, system, np.array(recoil)) for p in (momentum, system)
    )
    np.testing.assert_allclose(boosted[1:3], recoil, atol=1e-6)
    assert np.arctanh(boosted[3] / boosted[0]) == pytest.approx(rapidity, abs=1e-9)
    assert kinematics.dot(moved, boosted) == pytest.approx(
        kinematics.dot(momentum, system), rel=1e-7
    )
