"""Jets: their response, the share of wrong ones, and the top quark's mass from showered events."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from example_specs import SPECS, assert_recovers, example
from scipy.stats import ks_2samp

import memstat
from memstat.calibration.completing import with_pilot_detectors
from memstat.calibration.outlier_fit import fitted_fraction
from memstat.calibration.response_fit import fit_jets
from memstat.calibration.responses import learned_keys
from memstat.calibration.simulated import SimulatedSet, read_batch
from memstat.detector.lepton import ByEta, Response
from memstat.infer.parallel import Workers
from memstat.physics.kinematics import length, transverse

needs_pythia = pytest.mark.skipif(
    importlib.util.find_spec("pythia8mc") is None, reason="needs the extra `shower`"
)


def tops(**channel):
    return example("top_mass", **channel) | {"version": "1.2.0"}


@pytest.fixture(scope="module")
def pythias_own():
    """Top pairs that Pythia made, showered and clustered by itself."""
    source = memstat.load(SPECS / "top_mass.json").channel(None)
    return read_batch(source, [source.channel.simulation[1].files])


def test_a_response_is_found_again_above_a_cut_and_beside_wrong_jets():
    real = Response(0.06, 0.8, 0, 0.25, 2.0, -2.2, ByEta((1.2,), (0.96, 0.9)))
    rng = np.random.default_rng(0)
    true_pt, eta = 20 + rng.exponential(60, 30_000), rng.uniform(0, 2.4, 30_000)
    pt = real.at(eta).measured(true_pt, real.at(eta).pulls(rng.random(len(eta))))
    pt[::100] = 30 + rng.exponential(60, 300)
    wanted = {"b_jet_pt_resolution", "b_jet_pt_scale"}
    keys, plots = fit_jets(*(x[pt > 30] for x in (true_pt, pt, eta)), "b_jet", Response(), wanted)
    assert keys.keys() == wanted
    assert plots
    found = memstat.load(tops(detector=keys)).channel(None).stated_detector.b_jet
    for abs_eta, parton in ((0.3, 60.0), (0.3, 150.0), (2.2, 90.0)):
        measured = parton * np.linspace(0.5, 1.3, 17)
        chances = (own.at(abs_eta).above(measured, np.array(parton)) for own in (found, real))
        np.testing.assert_allclose(*chances, atol=0.025)


def test_what_is_written_for_all_jets_stays_for_b_jets(pythias_own):
    written = {"recoil": True, "jet_pt_scale": 0.95}
    source = memstat.load(tops(detector=written)).channel(None)
    keys, _ = learned_keys(source, written, [pythias_own])
    assert "b_jet_pt_scale" not in keys
    assert keys["b_jet_pt_resolution"]["tail_shift"] < 0


def test_the_share_of_mixed_events_is_found():
    """Without resolution, most events whose jets are another event's are impossible."""
    detector = {"outliers": {"fraction": 0.01, "pt": 60}}
    source = memstat.load(tops(detector=detector, integration={"accuracy": 0.1})).channel(None)
    truth, origin = source.parameters.resolve(), source.origins["signal"]
    rng = np.random.default_rng(0)
    clean = replace(origin, outliers=None).generate(truth, 400, rng)
    strays = origin.outliers.origin.generate(truth, 100, rng)
    for events, expected in ((clean, 0), (clean.concatenate([clean, strays]), 0.2)):
        found = fitted_fraction(source, {"signal": SimulatedSet(events)}, truth)
        assert found == pytest.approx(expected, abs=0.05)


def test_two_commands_give_the_mass():
    spec = tops()
    for files in (spec["channels"][0]["data"], *spec["channels"][0]["simulation"]):
        files["max_events"] = 350
    calibrated = memstat.calibrate(spec)
    detector = calibrated["channels"][0]["detector"]
    assert 0.8 < detector["b_jet_pt_scale"] < 1
    assert 0 < detector["outliers"]["fraction"] < 0.2
    assert any("b jet" in plot.label for plot in calibrated.responses["emu"])
    result = memstat.fit(calibrated)
    assert_recovers(result, {"m_top": 172.5})
    assert result.parameters["m_top"].error < 3


@needs_pythia
def test_showered_jets_are_like_pythias_own(pythias_own):
    spec = tops(detector={})
    del spec["channels"][0]["data"], spec["channels"][0]["simulation"]
    ours = memstat.simulate(
        memstat.load(spec, start={"m_top": 173}), events=300, shower=True
    )._events
    theirs = pythias_own.events
    assert np.mean(ours.true_jet_pt == 0) < 0.06
    assert np.all(np.diff(transverse(ours.b_jets), axis=1) <= 0)
    for read in (
        lambda e: e.true_jet_pt.sum(axis=1),
        lambda e: length(e.true_met),
        lambda e: e.pt[:, 0],
    ):
        assert ks_2samp(read(ours), read(theirs)).pvalue > 1e-3
    # Radiation out of the cone and neutrinos leave a long low tail, even without a detector.
    ratios = transverse(ours.b_jets)[ours.true_jet_pt > 0] / ours.true_jet_pt[ours.true_jet_pt > 0]
    assert np.quantile(ratios, 0.05) < 0.75 < 0.9 < np.median(ratios) < 1


@needs_pythia
def test_a_shower_keeps_the_detector_that_was_written(monkeypatch):
    monkeypatch.setattr("memstat.calibration.completing.fitted_fraction", lambda *_: 0.02)
    written = {"recoil": True, "jet_pt_scale": 0.8, "jet_pt_resolution": 0.05}
    model = memstat.load(tops(detector=written, simulation={"shower": "pythia", "events": 1200}))
    (channel,) = with_pilot_detectors(model, Workers(1), 0).spec.document["channels"]
    assert channel["simulation"]["detector"] == written
    assert 0.7 < channel["detector"]["b_jet_pt_scale"] < 0.82
    assert channel["detector"]["b_jet_pt_resolution"]["constant"] > 0.04
