"""The unbinned term, through models."""

import pickle

import numpy as np
import pytest
from example_specs import SPECS, TRUTH, example

import memstat
from memstat.errors import MemstatWarning
from memstat.mem.single.integrator import SingleIntegrator

MOMENTA = np.loadtxt(SPECS / "data/single_plus_mixed.csv", delimiter=",", skiprows=1)


def table(momenta, **more):
    return dict(zip(("lepton_px", "lepton_py", "lepton_pz"), momenta.T, strict=True)) | more


def test_the_extended_likelihood_equals_its_formula():
    spec = example("signal_and_background")
    samples = memstat.inspect(spec)["channels"]["plus"]["samples"].values()
    shapes = [
        found.density / sample["cross_section"]
        for found, sample in zip(memstat.weights(spec).samples, samples, strict=True)
    ]
    expected = 2 * (30 + 1800) - 2 * np.log(30 * shapes[0] + 1800 * shapes[1]).sum()
    found = memstat.load(spec).likelihood.twice_nll({"n_signal": 30, "n_background": 1800})
    assert found == pytest.approx(expected, rel=1e-12)


def test_samples_whose_parameters_did_not_change_are_not_recomputed(monkeypatch):
    masses, densities = [], SingleIntegrator.densities
    monkeypatch.setattr(
        SingleIntegrator,
        "densities",
        lambda self, at, *rest: masses.append(at.parent_mass) or densities(self, at, *rest),
    )
    likelihood = memstat.load(SPECS / "luminosity.json").likelihood
    for values in ({}, {"lumi": 5.1}, {"coupling": 0.3}, {"two_mu": 760}):
        likelihood.twice_nll(values)
    assert masses.count(80.4) == 1
    assert len(masses) == 3


@pytest.mark.parametrize("name", ["single_production", "detector"])
def test_the_likelihood_is_smooth(name):
    """Fourth differences over steps of 0.01σ show any jump or kink."""
    likelihood = memstat.load(example(name)).likelihood
    for parameter, step in {"m_nu": 0.5, "two_mu": 0.04, "gamma": 0.07}.items():
        start = likelihood.parameters[parameter].init
        curve = [likelihood.twice_nll({parameter: start + k * step}) for k in range(25)]
        assert np.abs(np.diff(curve, 4)).max() < 1e-4


@pytest.mark.parametrize("name", ["single_production", "luminosity"])
def test_asimov_data_fit_to_their_truth(name):
    likelihood = memstat.load(example(name)).likelihood
    result = memstat.infer.fit(likelihood.asimov(TRUTH, 1000), intervals="hesse")
    for parameter, value in TRUTH.items():
        found = result.parameters[parameter]
        assert found.value == pytest.approx(value, abs=0.02 * found.error)


def test_weights_give_sandwich_errors():
    """Every event twice at half weight holds twice the information that the weights' sum says."""
    plain, unit, halves = (
        memstat.fit(memstat.load(example(), data=data), intervals="hesse").parameters["two_mu"]
        for data in (
            table(MOMENTA),
            table(MOMENTA, weight=np.ones(1000)),
            table(np.tile(MOMENTA, (2, 1)), weight=np.full(2000, 0.5)),
        )
    )
    assert unit == plain
    assert halves.value == pytest.approx(plain.value, abs=0.05)
    assert halves.error == pytest.approx(plain.error / np.sqrt(2), rel=0.15)


def test_a_wrong_model_is_warned_about():
    with pytest.warns(MemstatWarning, match="describe"):
        result = memstat.fit(memstat.load(example(), fix={"two_mu": 650, "gamma": 20}))
    assert result.goodness_of_fit.p_value < 1e-6


def test_channels_that_share_events_are_warned_about():
    spec = example()
    spec["channels"].append(
        spec["channels"][0] | {"name": "hard", "cuts": {"lepton_pt": [300, None]}}
    )
    assert any("same events" in warning for warning in memstat.inspect(spec)["warnings"])
    spec["channels"][0]["cuts"] = {"lepton_pt": [0, 300]}
    assert not memstat.inspect(spec)["warnings"]


def test_other_data_that_max_events_cuts_short_are_warned_about():
    spec = example()
    spec["channels"][0]["data"]["max_events"] = 500
    assert not memstat.inspect(spec)["warnings"]
    (warning,) = memstat.inspect(memstat.load(spec, data=table(MOMENTA)))["warnings"]
    assert "`max_events` of 500" in warning


def test_a_pickled_likelihood_needs_no_files(tmp_path):
    data = tmp_path / "events.csv"
    data.write_bytes((SPECS / "data/single_plus_mixed.csv").read_bytes())
    likelihood = memstat.load(example(), data=data).likelihood
    packed = pickle.dumps(likelihood)
    data.unlink()
    assert pickle.loads(packed).twice_nll() == likelihood.twice_nll()


def test_accuracy_is_a_setting():
    errors = [
        np.median(found.error / found.density)
        for accuracy in (1e-2, 1e-5)
        for found in memstat.weights(example(integration={"accuracy": accuracy})).samples
    ]
    assert errors[1] < 1e-5 < 10 * errors[1] < errors[0] < 1e-2


def test_an_unread_weight_column():
    spec = example(data={"path": "unused.csv", "columns": {"weight": None}})
    model = memstat.load(spec, data=table(MOMENTA, weight=np.linspace(0, 2, 1000)))
    assert model.likelihood.twice_nll() == memstat.load(example()).likelihood.twice_nll()
