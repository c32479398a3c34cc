"""The inference on the reference specs, against outside results and its own slow twin."""

import pytest

from memstat.infer import compare, fit, limit
from memstat.model import load


def test_the_published_workspace_gives_the_cls_of_pyhf(shared):
    result = limit(load(shared / "specs/histfactory.json").likelihood, test_poi=1.0)
    assert result.cls_observed == pytest.approx(0.24444, abs=0.003)
    expected = [0.09022, 0.19378, 0.38432, 0.65577, 0.89104]
    assert result.cls_expected == pytest.approx(expected, abs=0.003)


def test_the_fisher_errors_of_the_mem_are_those_of_a_separate_implementation(shared):
    truth = {"m_nu": 500, "two_mu": 750, "gamma": 62.5, "cos_sq_phi_rel": 0.5}
    likelihood = load(shared / "specs/single_production.json", start=truth).likelihood
    mem = compare({"mem": likelihood}, events=1000).methods["mem"]
    assert [mem.errors[name] for name in truth] == pytest.approx([47.2, 3.67, 7.2, 0.04], rel=0.05)
    alone = [mem.errors_alone[name] for name in truth]
    assert alone == pytest.approx([44.2, 3.49, 6.9, 0.038], rel=0.05)


def test_from_a_poor_start_to_a_bound_scoring_agrees_with_migrad_in_few_calls(shared):
    data = [shared / "data/madgraph/single_plus_left.lhe.gz"]
    likelihood = load(shared / "specs/single_production.json", data=data).likelihood
    result = fit(likelihood.starting_at({"m_nu": 250, "two_mu": 825}))
    twin = fit(likelihood, minimiser="migrad")
    assert result.parameters["cos_sq_phi_rel"].at_bound
    assert result.calls < 200
    for name, expected in twin.parameters.items():
        found = result.parameters[name]
        assert found.interval == pytest.approx(expected.interval, abs=0.01 * expected.error)
