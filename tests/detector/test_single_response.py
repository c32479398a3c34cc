"""One lepton behind a full detector: densities, cross sections and the generator agree."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from example_specs import assert_recovers, fixed_point
from real_events import (
    CUTS,
    EVERYTHING,
    MUON,
    NOISE,
    POINT,
    RECOIL,
    TRACKER,
    expected_shifts,
    origin_of,
    without_data,
)
from scipy import stats

import memstat
from memstat.detector import Radiator
from memstat.detector.recoil_prior import MeasuredRecoils, RecoilPrior

MEASURED = np.array([60.0, 200, 340, 375, 400, 450, 700])


def densities(spec, pt, eta=0.5, recoil=None):
    data = {
        "lepton_pt": pt.ravel(),
        "lepton_eta": eta + 0 * pt.ravel(),
        "lepton_phi": 0 * pt.ravel(),
    }
    if recoil is not None:
        data |= {"met_px": recoil[0] - pt.ravel(), "met_py": recoil[1] + 0 * pt.ravel()}
    return memstat.weights(memstat.load(spec, data=data)).samples[0].density.reshape(pt.shape)


@pytest.mark.parametrize(("eta", "constant", "scale"), [(0.5, 0.015, 1.01), (-1.5, 0.03, 0.98)])
def test_the_tracker_equals_a_brute_force_convolution(eta, constant, scale):
    true, step = np.linspace(5, 2500, 12000, retstep=True)
    sigma = np.hypot(constant * true, 7e-5 * true**2)
    transfer = sum(
        share
        * stats.norm.pdf(MEASURED[:, None], scale * (true + mean * sigma), scale * width * sigma)
        for share, mean, width in ((0.92, 0, 1), (0.08, -0.8, 2.5))
    )
    expected = transfer @ densities(fixed_point(), true, eta) * step
    np.testing.assert_allclose(
        densities(fixed_point(detector=TRACKER), MEASURED, eta), expected, rtol=3e-3
    )


@pytest.mark.parametrize("flavour", ["muon", "electron"])
@pytest.mark.parametrize(("accuracy", "tolerance"), [(3e-4, 0.03), (1e-8, 5e-3)])
def test_radiation_equals_a_brute_force_convolution(flavour, accuracy, tolerance):
    edges = np.concatenate([[0], np.geomspace(1e-5, 0.1, 300), np.linspace(0.102, 0.86, 400)])
    kept = 1 - (edges[1:] + edges[:-1]) / 2
    true = MEASURED[:, None] / kept
    below = Radiator(flavour).below
    weights = (below(edges[1:], true) - below(edges[:-1], true)) / kept
    expected = np.sum(weights * densities(fixed_point(), true), axis=1)
    spec = fixed_point(
        detector={"qed_radiation": {"flavour": flavour}}, integration={"accuracy": accuracy}
    )
    np.testing.assert_allclose(densities(spec, MEASURED)[1:], expected[1:], rtol=tolerance)


def test_the_recoil_scale_is_taken_out():
    plain = densities(fixed_point(detector={"recoil": True}), MEASURED, recoil=(80, 50))
    scaled = fixed_point(detector={"recoil": True, "recoil_scale": 0.8})
    np.testing.assert_allclose(densities(scaled, MEASURED, recoil=(64, 40)), plain, rtol=1e-9)


def test_the_generator_measures_as_the_formulae_say():
    spec = fixed_point(detector=RECOIL | NOISE | {"lepton_pt_resolution": {"linear": 1e-4}})
    origin, values = origin_of(spec, {})
    events = origin.generate(values, 40_000, np.random.default_rng(0))
    true_pt = np.hypot(*events.true_leptons[:, 0, :2].T)
    assert stats.kstest((events.pt[:, 0] - true_pt) / (1e-4 * true_pt**2), "norm").pvalue > 1e-3
    recoil = events.true_met + events.true_leptons[:, 0, :2]
    sigma = np.sqrt(10**2 + np.hypot(*recoil.T))[:, None]
    assert stats.kstest(((events.recoil - 0.9 * recoil) / sigma).ravel(), "norm").pvalue > 1e-3


def test_lost_photons_count_as_recoil():
    origin, values = origin_of(fixed_point(detector=MUON), {})
    events = origin.generate(values, 2000, np.random.default_rng(0))
    np.testing.assert_allclose(events.met, events.true_met, atol=1e-9)
    assert np.hypot(*events.recoil.T).max() > 100


@pytest.mark.parametrize(
    ("detector", "cuts"),
    [
        ({}, {"met": [150, 360], "m_t": [400, None]}),
        (MUON, {"lepton_pt": [300, None], "met": [0, 370]}),
        (NOISE, {"met": [360, None]}),
        (RECOIL, {"m_t": [760, None]}),
        (RECOIL | {"recoil_model": "boost"}, {"met": [0, 150], "lepton_abs_eta": [0.5, 2]}),
        (EVERYTHING, CUTS),
        (EVERYTHING, CUTS | {"recoil_pt": [30, 120]}),
        (EVERYTHING | {"efficiency": {"lepton_pt": [0, 350, None], "values": [0.5, 0.9]}}, {}),
    ],
)
def test_the_cross_section_is_the_sum_of_weights_inside_sharp_cuts(detector, cuts):
    origin, values = origin_of(without_data(detector=detector, cuts=cuts), POINT)
    # Under cuts that keep a tail, one stream alone is only good to 0.2%.
    streams = (origin.weighted(origin.coordinates(values), 1 << 19, k) for k in range(3))
    generated = np.mean([events.weights.sum() for events in streams])
    assert origin.cross_section(values) == pytest.approx(
        generated * origin.factor(values), rel=4e-3
    )


@pytest.mark.parametrize(
    ("detector", "cuts"),
    [
        (MUON, {"lepton_pt": [100, None]}),
        (MUON | {"recoil": True}, CUTS),
        (RECOIL | NOISE, CUTS),
        (EVERYTHING, CUTS),
        (RECOIL | MUON, CUTS | {"recoil_pt": [60, None]}),
    ],
    ids=["photons", "photons as the only recoil", "noise", "everything", "jet"],
)
def test_fits_of_the_generators_events_have_no_bias(detector, cuts):
    """The 32,000 points themselves are good to about 0.15σ of 5000 events."""
    spec = without_data(detector=detector, cuts=cuts)
    assert np.abs(expected_shifts(spec, POINT, 1 << 15, 5000)).max() < 0.45


def test_ignoring_the_photons_or_the_noise_is_what_biases_a_fit():
    truth = memstat.simulate(
        memstat.load(without_data(detector=RECOIL | MUON | NOISE), start=POINT), events=12_000
    )
    spec = without_data(detector={"recoil": True})
    result = memstat.fit(memstat.load(spec, data=truth, start=POINT), intervals="hesse")
    assert result.values["two_mu"] < 750 - 3 * result.parameters["two_mu"].error


def test_the_likelihood_is_smooth_in_every_number():
    noise = {"recoil_scale": "scale", "recoil_resolution": "noise"}
    spec = without_data(
        detector=RECOIL | MUON | noise, cuts=CUTS, data={"simulate": {"events": 1500}}
    )
    spec["parameters"] += [
        {"name": "scale", "init": 0.9, "bounds": [0.5, 1.5]},
        {"name": "noise", "init": 12, "bounds": [0, 30]},
    ]
    model, steps = memstat.load(spec), np.linspace(-1, 1, 7)
    start = model.parameters.resolve()
    model.likelihood.twice_nll()
    for name, reach in {
        "m_nu": 5,
        "two_mu": 0.4,
        "gamma": 0.8,
        "scale": 0.004,
        "noise": 0.2,
    }.items():
        heights = [model.likelihood.twice_nll({name: start[name] + reach * t}) for t in steps]
        assert np.abs(heights - np.polyval(np.polyfit(steps, heights, 3), steps)).max() < 2e-4, name


@pytest.mark.parametrize("recoil_cut", [{}, {"recoil_pt": [0, 15]}])
def test_the_recoils_response_can_be_fitted(recoil_cut):
    detector = (
        RECOIL
        | (MUON if recoil_cut else {})
        | {"recoil_scale": "scale", "recoil_resolution": "noise"}
    )
    truth = {"m_w": 80.4, "scale": 0.85, "noise": 5.0}
    spectrum = {"edges": [0, 4, 8, 16, 32, 64], "weights": [3, 4, 4, 2, 1]}
    spec = fixed_point(
        {"parent_mass": "m_w", "invisible_mass": 0, "width": 2.1},
        detector=detector | {"recoil_spectrum": spectrum},
        cuts={"lepton_pt": [26, None], "lepton_abs_eta": [0, 2.1], "m_t": [55, None]} | recoil_cut,
        data={"simulate": {"events": 4000, "at": truth}},
    )
    spec["parameters"] = [
        {"name": n, "init": 1.03 * x, "bounds": [0.6 * x, 1.4 * x]} for n, x in truth.items()
    ]
    result = memstat.fit(spec, intervals="hesse")
    assert not any("can be off" in warning for warning in result.warnings)
    assert_recovers(result, truth)


def test_a_free_response_under_a_cut_on_the_recoil_has_no_mean_score(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    benchmark = importlib.import_module("biases")
    biases, errors = benchmark.biases(benchmark.CASES["response_recoil_cut"], 1 << 21)
    assert errors.max() < 0.25
    assert np.all(np.abs(biases) < 0.2 + 3 * errors)


def test_each_cumulant_of_the_true_recoil_is_the_slope_of_the_one_before():
    """Tweedie's identity, which holds for a Gaussian noise whatever the spectrum."""
    origin, values = origin_of(fixed_point(detector=RECOIL | {"recoil_resolution": 20}), {})
    events = origin.generate(values, 2000, np.random.default_rng(0))
    prior = RecoilPrior(MeasuredRecoils.of(events.visible, events.recoil, None), origin.detector)
    sizes = np.linspace(10, 120, 111)
    third, fourth = prior.cumulants(sizes, np.ones(len(sizes)))
    for lower, higher in (prior.posterior(sizes).radial_variance, third), (third, fourth):
        slopes = 20**2 * np.gradient(lower, sizes, edge_order=2)
        np.testing.assert_allclose(higher, slopes, atol=0.02 * np.abs(higher).max())


def test_templates_know_the_same_detector():
    spec = without_data(detector=EVERYTHING, cuts=CUTS, observables=["pt"], method="template")
    events = memstat.simulate(memstat.load(spec, start=POINT), events=20_000)
    fixed = {name: POINT[name] for name in ("m_nu", "cos_sq_phi_rel")}
    result = memstat.fit(memstat.load(spec, data=events, fix=fixed), intervals="hesse")
    assert_recovers(result, {name: POINT[name] for name in ("two_mu", "gamma")})
    assert result.goodness_of_fit.p_value > 1e-3


def test_a_background_from_events_is_normalised_under_the_cuts_on_the_event(tmp_path):
    memstat.simulate(fixed_point({"width": 300}), events=5000).write(tmp_path / "events.csv")
    sample = {"name": "signal", "events": {"path": str(tmp_path / "events.csv")}}
    spec = fixed_point(
        samples=[sample], charge=1, cuts={"m_t": [400, 700], "lepton_abs_eta": [0, 1]}
    )
    pt, eta = np.meshgrid(200 + 150 * (np.arange(60) + 0.5) / 60, (np.arange(20) - 9.5) / 10)
    assert densities(spec, pt, eta.ravel()).mean() * 150 * 2 * 2 * np.pi == pytest.approx(
        1, abs=0.01
    )
    drawn = np.hypot(*memstat.simulate(spec, events=500).leptons[:, 0, :2].T)
    assert len(drawn) == 500
    assert 200 <= drawn.min() < drawn.max() <= 350
