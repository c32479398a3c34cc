"""The response that is learned from truth columns is the one that made the events."""

import numpy as np
import pytest
from example_specs import fixed_point
from real_events import MUON, NOISE, PAIR_POINT, RECOIL, TRACKER, origin_of, without_data

import memstat
from memstat.calibration.responses import learned_keys
from memstat.calibration.simulated import SimulatedSet
from memstat.errors import DataError
from memstat.io.reading import events_from, read_events
from memstat.io.request import ReadRequest

CUTS = {"lepton_pt": [30, None], "lepton_abs_eta": [0, 2.4]}


def learned(real, written, count=40_000, make=fixed_point, point=None):
    origin, values = origin_of(make(detector=real, cuts=CUTS), point or {})
    events = origin.generate(values, count, np.random.default_rng(0))
    source = memstat.load(make(detector=written, cuts=CUTS)).channel(None)
    return learned_keys(source, written, [SimulatedSet(events, events)])[0]


def test_a_full_detector_is_found_again():
    keys = learned(RECOIL | MUON | NOISE | TRACKER, {})
    assert keys["recoil"] is True
    assert keys["qed_radiation"]["flavour"] == "muon"
    assert keys["qed_radiation"]["cone"] < 1e-3
    assert keys["recoil_scale"] == pytest.approx(0.9, abs=0.005)
    assert keys["recoil_resolution"] == pytest.approx({"constant": 10, "stochastic": 1}, rel=0.05)
    found = memstat.load(fixed_point(detector=keys)).channel(None).stated_detector
    real = memstat.load(fixed_point(detector=TRACKER)).channel(None).stated_detector
    for eta, pt in ((0.3, 150.0), (0.9, 380.0), (2.0, 300.0)):
        measured = pt * np.linspace(0.85, 1.15, 31)
        chances = [
            detector.smearing(eta).above(measured, np.array(pt)) for detector in (found, real)
        ]
        np.testing.assert_allclose(*chances, atol=0.025)


def test_a_perfect_detector_gets_no_keys():
    assert learned({}, {}) == {}
    assert learned(RECOIL | MUON, MUON) == {"recoil": True}


def test_what_the_user_wrote_is_kept():
    written = {"lepton_pt_resolution": 0.03, "recoil": True, "recoil_scale": 0.8}
    keys = learned(
        RECOIL | NOISE | {"lepton_pt_resolution": 0.03, "lepton_pt_scale": 1.02}, written
    )
    assert keys.keys() == {"lepton_pt_scale", "recoil_resolution"}
    assert keys["lepton_pt_scale"] == pytest.approx(1.02, abs=1e-3)


def test_dressed_pairs():
    real = (
        RECOIL
        | NOISE
        | {"qed_radiation": {"flavour": "electron", "cone": 0.1}, "lepton_pt_resolution": 0.02}
    )
    keys = learned(
        real, {}, 20_000, lambda **keys: without_data("showered_pairs", **keys), PAIR_POINT
    )
    assert 0.06 < keys["qed_radiation"]["cone"] < 0.16
    assert keys["lepton_pt_resolution"]["constant"] == pytest.approx(0.02, rel=0.03)
    assert keys["recoil_scale"] == pytest.approx(0.9, abs=0.01)
    assert keys["recoil_resolution"] == pytest.approx({"constant": 10, "stochastic": 1}, rel=0.1)


@pytest.mark.parametrize("ending", ["csv", "root", "parquet"])
def test_truth_columns_are_written_and_read(tmp_path, ending):
    path = tmp_path / f"events.{ending}"
    memstat.simulate(fixed_point(detector={"lepton_pt_scale": 1.1}), events=50, truth=True).write(
        path
    )
    events = read_events([path], ReadRequest(truth=True)).events
    np.testing.assert_allclose(events.leptons, 1.1 * events.true_leptons)
    np.testing.assert_allclose(events.true_met, -events.true_leptons[:, 0, :2], atol=1e-9)
    assert read_events([path], ReadRequest()).events.true_leptons is None


def test_truth_columns_may_be_polar_mapped_and_in_mev():
    table = {
        "pt": [5e4],
        "eta": [0.0],
        "phi": [0.0],
        "GenPt": [6e4],
        "True_Lepton_Eta": [0.0],
        "true_lepton_phi": [np.pi / 2],
    }
    request = ReadRequest(truth=True, units="MeV", columns={"true_lepton_pt": "GenPt"})
    np.testing.assert_allclose(
        events_from(table, request).events.true_leptons, [[[0, 60, 0]]], atol=1e-9
    )
    with pytest.raises(DataError, match="the truth needs all of"):
        events_from(table, ReadRequest(truth=True))
