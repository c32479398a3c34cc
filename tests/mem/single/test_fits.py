"""Whole MEM fits of single production."""

import numpy as np
import pytest
from example_specs import HARD_AND_CENTRAL, SPECS, TRUTH, assert_recovers, example

import memstat
from memstat.events.table import Events
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest

#: A separate implementation's fit of the example's events: value and 68% interval.
REFERENCE = {
    "m_nu": (489.9, 443.9, 535.0),
    "two_mu": (753.38, 750.35, 756.42),
    "gamma": (54.8, 48.7, 61.5),
    "cos_sq_phi_rel": (0.507, 0.468, 0.546),
}


def assert_is_the_reference_fit(result):
    assert result.valid
    for name, (value, low, high) in REFERENCE.items():
        found = result.parameters[name]
        expected = pytest.approx([value, low, high], abs=0.1 * (high - low) / 2)
        assert [found.value, *found.interval] == expected


def leptons(shared, name, count):
    path = shared / f"data/madgraph/{name}.lhe.gz"
    return read_events([path], ReadRequest(max_events=count)).events.leptons[:, 0]


def test_the_example_gives_the_reference_fit():
    assert_is_the_reference_fit(memstat.fit(SPECS / "single_production.json"))


def test_the_shared_spec_gives_the_reference_fit(shared):
    assert_is_the_reference_fit(memstat.fit(shared / "specs/single_production.json"))


@pytest.mark.parametrize("m_nu", [250, 750])
@pytest.mark.parametrize("two_mu", [675, 825])
def test_a_poor_start_finds_the_same_minimum(m_nu, two_mu):
    model = memstat.load(example(), start={"m_nu": m_nu, "two_mu": two_mu})
    assert_is_the_reference_fit(memstat.fit(model))


@pytest.mark.parametrize(
    ("sample", "changes", "chirality"),
    [
        ("single_plus_left", {}, 1),
        ("single_minus_left", {"process": {"charge": -1}}, 1),
        ("single_plus_opposite", {}, 0),
        ("single_plus_cuts", {"cuts": HARD_AND_CENTRAL}, 1),
    ],
)
def test_madgraph_samples_give_their_truth(shared, sample, changes, chirality):
    model = memstat.load(example(**changes), data=shared / f"data/madgraph/{sample}.lhe.gz")
    assert_recovers(memstat.fit(model), TRUTH | {"cos_sq_phi_rel": chirality})


def test_the_standard_model_w_has_a_massless_neutrino(shared):
    spec = example(cuts={"lepton_pt": [25, None], "lepton_abs_eta": [0, 2.5]})
    ranges = [(20, [0, 100]), (76, [60, 100]), (3, [0.5, 10])]
    for parameter, (init, bounds) in zip(spec["parameters"], ranges, strict=False):
        parameter |= {"init": init, "bounds": bounds}
    data = shared / "data/madgraph/single_plus_standard_model.lhe.gz"
    model = memstat.load(spec, data=data)
    result = memstat.fit(model)
    assert_recovers(result, {"two_mu": 80.4, "gamma": 2.085, "cos_sq_phi_rel": 1})
    massless = memstat.fit(memstat.load(spec, data=data, fix={"m_nu": 0}), intervals="hesse")
    assert massless.twice_nll - result.twice_nll < 9


def test_both_charges_add_their_information():
    both, plus = example("both_charges"), example("both_charges")
    del plus["channels"][1], plus["processes"][1]
    together, alone = memstat.fit(both), memstat.fit(plus)
    assert_recovers(together, TRUTH)
    assert together.parameters["two_mu"].error < 0.92 * alone.parameters["two_mu"].error


def test_the_likelihood_ratio_tells_the_spin(shared):
    for sample, sign in (("single_plus_scalar", 1), ("single_plus_left", -1)):
        data = shared / f"data/madgraph/{sample}.lhe.gz"
        scalar, vector = (
            memstat.fit(memstat.load(example(name), data=data), intervals="hesse")
            for name in ("single_scalar", "single_production")
        )
        assert_recovers(scalar if sign > 0 else vector, TRUTH)
        assert sign * (vector.twice_nll - scalar.twice_nll) > 25


def test_a_mixture_gives_both_yields_and_the_signal(shared):
    parts = [
        leptons(shared, "single_plus_cuts", 500),
        leptons(shared, "single_plus_background", 2000),
    ]
    data = dict(zip(("lepton_px", "lepton_py", "lepton_pz"), np.concatenate(parts).T, strict=True))
    spec, signal = example("signal_and_background"), example()
    spec["parameters"] += signal["parameters"]
    spec["processes"][0] = signal["processes"][0] | {"name": "w_prime"}
    result = memstat.fit(memstat.load(spec, data=data))
    assert_recovers(result, TRUTH | {"n_signal": 500, "n_background": 2000})


def test_luminosity_measures_the_coupling():
    assert_recovers(memstat.fit(SPECS / "luminosity.json"), TRUTH | {"coupling": 0.3})


def test_a_background_from_events_agrees_with_its_matrix_element():
    data = {"simulate": {"at": {"n_signal": 300, "n_background": 500}}}
    exact = memstat.load(example("signal_and_background", data=data))
    events = exact.channels["plus"].events
    estimated = memstat.fit(memstat.load(example("background_from_events"), data=events))
    assert_recovers(estimated, {"n_signal": memstat.fit(exact).values["n_signal"]}, sigmas=1)


def test_compare_matches_the_fisher_information_of_a_separate_implementation():
    model = memstat.load(example(), start=TRUTH | {"cos_sq_phi_rel": 0.5})
    methods = memstat.compare(model, events=1000).methods
    expected = [
        (methods["mem"].errors, [47.2, 3.67, 7.2, 0.040]),
        (methods["mem"].errors_alone, [44.2, 3.49, 6.9, 0.038]),
        (methods["template:pt"].errors, [133, 4.29, 7.4]),
        (methods["template:pz"].errors_alone, [57.6, 39, 264, 0.042]),
    ]
    for found, errors in expected:
        assert [found[name] for name in REFERENCE][: len(errors)] == pytest.approx(errors, rel=0.05)
    assert methods["template:pt"].errors["cos_sq_phi_rel"] is None


def test_the_papers_hundred_samples(shared):
    """The mean and spread of a separate implementation's fits."""
    data = shared / "data/madgraph/single_plus_mixed.csv.gz"
    result = memstat.toys(memstat.load(example(), data=data), events=1000, from_data=True)
    assert (result.toys, result.failed) == (100, 0)
    expected = zip(REFERENCE, [492, 750.5, 61.1, 0.506], [50, 3.7, 6.8, 0.036], strict=True)
    for name, mean, spread in expected:
        found = result.parameters[name]
        assert [found.mean, found.std] == pytest.approx([mean, spread], abs=0.06 * spread)


def test_a_profile_beside_a_bound_does_not_stop_on_a_shoulder():
    """These events put the width on its bound, and a shoulder near a rise of 1 at m_nu = 280."""
    spec = example("ufo", cuts={"lepton_pt": [350, None], "lepton_abs_eta": [0, 2.4]})
    truth = {"mass": 1000, "m_nu": 200, "width": 50, "right": 0.95}
    events = memstat.simulate(memstat.load(spec, start=truth), events=60, seed=11)
    model = memstat.load(spec, data=Events(events.leptons, events.met))
    result = memstat.fit(model)
    massless = {"mass": 986.7, "m_nu": 0, "width": 5, "right": 0.605}
    assert model.likelihood.twice_nll(massless) - result.twice_nll < 0.9
    assert result.parameters["m_nu"].interval[0] == 0


def test_scores_of_a_coarse_rule_give_way_to_differences():
    """Its error moves with the width, so the scores vanish away from the minimum."""
    data = {"simulate": {"events": 1500, "at": TRUTH}}
    spec = example(detector={"lepton_pt_resolution": 0.05}, integration={"points": 12}, data=data)
    scoring, migrad = (memstat.fit(spec, minimiser=name) for name in ("scoring", "migrad"))
    assert scoring.twice_nll == pytest.approx(migrad.twice_nll, abs=0.002)
    assert scoring.calls < migrad.calls / 3
