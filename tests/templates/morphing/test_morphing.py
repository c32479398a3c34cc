"""Templates of processes, against histograms filled at the point itself and against MadGraph."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from binned_specs import BOUNDS, TRUTH, exact_histogram, likelihood_of, process_spec, pulls

from memstat.errors import UsageError
from memstat.infer import fit, toys
from memstat.model import load
from memstat.samples.process_origin import ProcessOrigin
from memstat.support.files import cache_directory


@pytest.fixture(scope="module")
def joint():
    return load(process_spec())


def expected(likelihood, **values):
    return likelihood.terms[0].rates(likelihood.parameters.resolve(values)).sum(axis=0)


def fit_exact(model, values, events=1e4):
    likelihood = model.likelihood.with_data({"c": exact_histogram(model, values, events)})
    return fit(likelihood, intervals="hesse")


def forbid_building(monkeypatch):
    monkeypatch.setattr(ProcessOrigin, "weighted", lambda *_: pytest.fail("anchors were built"))


@pytest.mark.parametrize("seed", range(3))
def test_exact_histograms_between_anchors_fit_to_their_parameters(joint, seed):
    rng = np.random.default_rng(seed)
    truth = {name: rng.uniform(*bounds) for name, bounds in BOUNDS.items()}
    assert np.abs(pulls(fit_exact(joint, truth), truth)).max() < 0.1


def test_joint_errors_are_close_to_the_mem_but_never_below(joint):
    result = fit(joint.likelihood.asimov(TRUTH, 1000), intervals="hesse")
    errors = np.array([result.parameters[name].error for name in TRUTH])
    ratios = errors / [47.2, 3.67, 7.2, 0.040]
    assert np.all((ratios > 0.99) & (ratios < 1.1))
    np.testing.assert_allclose(pulls(result, TRUTH), 0, atol=1e-2)


def test_lepton_pt_has_the_known_errors_and_says_nothing_of_chirality():
    likelihood = likelihood_of(process_spec(["pt"]))
    left, right = (expected(likelihood, chirality=chirality) for chirality in (0, 1))
    np.testing.assert_allclose(left, right, rtol=1e-9)
    result = fit(likelihood.asimov(TRUTH, 1000), intervals="hesse")
    assert result.valid
    assert result.parameters["chirality"].unconstrained
    errors = [result.parameters[name].error for name in ("m_nu", "two_mu", "gamma")]
    np.testing.assert_allclose(errors, [133, 4.29, 7.4], rtol=0.05)


def test_predictions_are_positive_normalised_and_linear_in_chirality(joint):
    for m_nu, two_mu, gamma in [(0, 600, 10), (1500, 900, 200), (0, 900, 200), (777, 654, 21)]:
        point = {"m_nu": m_nu, "two_mu": two_mu, "gamma": gamma}
        left, mixed, right = (expected(joint.likelihood, chirality=c, **point) for c in (0, 0.3, 1))
        assert min(left.min(), right.min()) > 0
        assert mixed.sum() == pytest.approx(1)
        np.testing.assert_allclose(mixed, 0.7 * left + 0.3 * right, atol=1e-5)


def test_the_likelihood_has_no_kinks(joint):
    likelihood = joint.likelihood.asimov(TRUTH, 1000)
    heights = [likelihood.twice_nll({"two_mu": x}) for x in np.arange(740, 760, 0.1)]
    curvature = np.diff(heights, 2)
    # The curvature may step a little at a spline's node; a kink would be a spike.
    assert np.abs(np.diff(curvature)).max() < 0.1 * curvature.mean()


def test_intervals_cover(joint):
    result = toys(joint.likelihood, toys=100, events=1000)
    assert result.failed == 0
    coverage = np.mean([result.parameters[name].coverage for name in TRUTH])
    assert coverage == pytest.approx(0.683, abs=3 * np.sqrt(0.683 * 0.317 / 300))


def test_madgraph_single_production(joint, shared):
    path = shared / "data/madgraph/single_plus_mixed.csv.gz"
    spec = process_spec(data={"path": str(path), "max_events": 20000})
    result = fit(likelihood_of(spec, start={"m_nu": 300, "two_mu": 700}), intervals="hesse")
    assert np.abs(pulls(result, TRUTH)).max() < 3
    assert not result.warnings


def test_madgraph_pairs(shared):
    spec = json.loads((shared / "specs/pair_production.json").read_text())
    spec["channels"][0]["data"]["max_events"] = 1500
    result = fit(likelihood_of(spec, method="template", base=shared / "specs"), intervals="hesse")
    assert np.abs(pulls(result, {"m_nu": 500, "two_mu": 750, "gamma": 62.5})).max() < 3


def test_yields_from_luminosity_follow_the_cross_section_inside_cuts():
    cuts = {"lepton_pt": [150, None], "lepton_abs_eta": [0, 1.5]}
    model = load(
        process_spec(["pz", "pt"], free=["two_mu", "chirality"], cuts=cuts, luminosity=100)
    )
    term, origin = model.likelihood.terms[0], model.channel("c").origins["signal"]
    madgraph = model.parameters.resolve({"chirality": 1})
    assert term.expected_events(madgraph) == pytest.approx(0.0951e5, rel=0.01)
    truth = {"two_mu": 640, "chirality": 0.2}
    values = model.parameters.resolve(truth)
    assert term.expected_events(values) == pytest.approx(origin.cross_section(values) * 1e5, 2e-3)
    pt = term.projections(values)[1].expected["signal"]
    assert pt[:16].sum() < 1e-5 < pt[16]
    result = fit_exact(model, truth, origin.cross_section(values) * 1e5)
    assert np.abs(pulls(result, truth)).max() < 0.15


@pytest.mark.parametrize("gamma", [0.0, 0.7, 30.0])
def test_widths_down_to_zero(gamma):
    model = load(process_spec(["pt"], free=["two_mu", "gamma"], bounds={"gamma": [0, 100]}))
    truth = {"two_mu": 753.0, "gamma": gamma}
    assert np.abs(pulls(fit_exact(model, truth), truth)).max() < 0.25


def test_a_detector_number_is_morphed():
    spec = process_spec(["pt"], free=["two_mu"], detector={"lepton_pt_resolution": "smear"})
    spec["parameters"].append({"name": "smear", "init": 0.03, "bounds": [0, 0.1]})
    truth = {"two_mu": 800.0, "smear": 0.06}
    assert np.abs(pulls(fit_exact(load(spec), truth), truth)).max() < 0.15


@pytest.mark.parametrize("test_mass", [0, 300])
def test_axes_that_are_functions_of_each_other(test_mass):
    spec = process_spec(["mt", "pt"], free=[])
    bins = {"count": 30, "range": [0, 1000]}
    axis = {"name": "mt", "variable": "M_T", "bins": bins, "test_mass": test_mass}
    model = load(spec | {"observables": [*spec["observables"], axis]})
    exact, found = exact_histogram(model, {}, 1.0, 1 << 21), expected(model.likelihood)
    np.testing.assert_allclose(found, exact, atol=2e-4)
    assert found[exact == 0].sum() < 1e-6


@pytest.fixture(scope="module")
def wide():
    """Parent and invisible mass, with a corner in which the parent is the lighter."""
    spec = process_spec(["pt"], free=["m_nu"], bounds={"m_nu": [0, 1400]})
    spec["parameters"] = [p for p in spec["parameters"] if p["name"] in ("m_nu", "chirality")]
    spec["parameters"].append({"name": "m_w", "init": 1000, "bounds": [200, 4000]})
    spec["processes"][0]["width"] = 20
    return load(spec)


def test_wide_bounds_with_unphysical_corners(wide):
    truth = {"m_w": 1050.0, "m_nu": 560.0}
    result = fit_exact(wide, truth)
    assert np.abs(pulls(result, truth)).max() < 0.15
    likelihood = wide.likelihood.asimov(truth, 100)
    assert likelihood.twice_nll({"m_w": 500, "m_nu": 600}) == np.inf


def test_a_point_beyond_the_anchors_is_reported(wide):
    assert any(
        "outside the anchors" in n for n in wide.likelihood.notes({"m_w": 1000, "m_nu": 990})
    )


def test_an_imprecise_morph_is_reported_until_it_is_adapted(joint):
    truth = TRUTH | {"two_mu": 751.0}
    likelihood = joint.likelihood.with_data({"c": exact_histogram(joint, truth, 4e4, 1 << 14)})
    assert any("morphing errors" in note for note in likelihood.notes(truth))
    adapted = likelihood.adapted(truth)
    assert not any("morphing errors" in note for note in adapted.notes(truth))
    assert adapted.adapted(truth | {"m_nu": 501.0}) is adapted


def test_a_fixed_parameter_can_take_another_value():
    model = load(process_spec(["pt"], free=[]))
    moved = model.likelihood.fixing({"two_mu": 650})
    exact = exact_histogram(model, {"two_mu": 650}, 1.0)
    np.testing.assert_allclose(expected(moved), exact, atol=2e-4)


def test_templates_are_lazy_and_a_pickle_carries_them(joint, monkeypatch, tmp_path):
    before = expected(joint.likelihood, m_nu=123.0)
    stored = pickle.dumps(joint.likelihood)
    monkeypatch.setenv("MEMSTAT_CACHE", str(tmp_path))
    forbid_building(monkeypatch)
    assert likelihood_of(process_spec()).terms[0].events == 0
    np.testing.assert_array_equal(expected(pickle.loads(stored), m_nu=123.0), before)


def test_the_cache_is_reused_rebuilt_if_damaged_and_keyed_by_the_inputs(monkeypatch, tmp_path):
    monkeypatch.setenv("MEMSTAT_CACHE", str(tmp_path))
    spec = process_spec(["pt"], free=[])
    first = expected(likelihood_of(spec))
    with monkeypatch.context() as patch:
        forbid_building(patch)
        np.testing.assert_array_equal(expected(likelihood_of(spec)), first)
    (file,) = (cache_directory() / "templates").iterdir()
    file.write_bytes(file.read_bytes()[:-500])
    np.testing.assert_array_equal(expected(likelihood_of(spec)), first)
    spec["collider"]["sqrt_s"] = 8000
    assert not np.allclose(expected(likelihood_of(spec)), first, atol=1e-5)


def test_a_channel_without_data_cannot_be_fitted(joint):
    with pytest.raises(UsageError, match="has no data"):
        fit(joint.likelihood)


def test_pyhf_is_not_imported_without_modifiers(joint):
    expected(joint.likelihood)
    code = (
        "import sys, memstat.model as m;"
        f"m.load({process_spec()!r}).likelihood.asimov({{}}, 10).twice_nll();"
        "sys.exit('pyhf' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
