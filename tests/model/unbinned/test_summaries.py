"""Fits through summaries against the sum over every event in every call."""

import re
from dataclasses import replace

import numpy as np
import pytest
from example_specs import HARD_AND_CENTRAL, example

import memstat
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.infer.fitting import best_fit
from memstat.likelihood.summarised import SummarisedTerm
from memstat.likelihood.term import SKETCH
from memstat.mem import shapes

SPECTRUM = {"edges": [0, 10, 30, 100, 300], "weights": [2, 3, 3, 1]}
RECOIL = {"recoil": True, "recoil_spectrum": SPECTRUM, "lepton_pt_resolution": 0.05}
STEP = {"efficiency": {"lepton_abs_eta": [0, 1, None], "values": [0.9, 0.5]}}


def direct(spec):
    return spec | {"channels": [c | {"integration": {"abridge": False}} for c in spec["channels"]]}


def is_summarised(model):
    return isinstance(
        best_fit(model.likelihood, summarise=True).objective.likelihood.terms[0], SummarisedTerm
    )


def wordings(result):
    """Without their figures, which rest on the errors."""
    return [re.sub(r"\d[\d.]*", "#", warning) for warning in result.warnings]


def assert_agree(spec, events, intervals="hesse", sigmas=0.05, errors=0.02, *, summarised=True):
    model = memstat.load(spec, data=events)
    assert not summarised or is_summarised(model)
    fast = memstat.fit(model, intervals=intervals)
    slow = memstat.fit(memstat.load(direct(spec), data=events), intervals=intervals)
    assert fast.valid
    assert wordings(fast) == wordings(slow)
    for name, exact in slow.parameters.items():
        found = fast.parameters[name]
        assert found.error == pytest.approx(exact.error, rel=errors), name
        ends = pytest.approx([exact.value, *exact.interval], abs=sigmas * exact.error)
        assert [found.value, *found.interval] == ends, name
    return fast.twice_nll - slow.twice_nll


def drawn(spec, count):
    found = memstat.simulate(spec, events=count)
    return Events(found.leptons, found.met)


@pytest.mark.parametrize(
    ("spec", "events"),
    [
        (example(), 160_000),
        (example(cuts=HARD_AND_CENTRAL, detector=STEP), 30_000),
        (example(detector=RECOIL), 60_000),
        (example("ufo"), 50_000),
    ],
    ids=["plain", "cuts", "recoil", "ufo"],
)
def test_single_events(spec, events):
    intervals = "hesse" if "detector" in spec["channels"][0] else "profile"
    assert abs(assert_agree(spec, drawn(spec, events), intervals)) < 0.1


def test_a_summary_that_is_too_coarse_gives_way(monkeypatch):
    monkeypatch.setattr("memstat.mem.single.summary._CELLS", (6, 80))
    events = drawn(example(), 50_000)
    likelihood = memstat.load(example(), data=events).likelihood
    (term,) = best_fit(likelihood, summarise=True).objective.likelihood.terms
    assert not isinstance(term, SummarisedTerm) or term.level > 0
    assert_agree(example(), events, summarised=False)


def test_signed_weights():
    events, rng = drawn(example(), 100_000), np.random.default_rng(0)
    weights = rng.choice([-1, 1], len(events), p=[0.1, 0.9]) * rng.uniform(0.5, 1.5, len(events))
    assert_agree(example(), replace(events, weights=weights))


def test_a_background_from_events():
    spec = example("background_from_events")
    spec["channels"][0]["data"] = {"simulate": {}}
    for sample in spec["channels"][0]["samples"]:
        sample["yield"] = f"200 * ({sample['yield']})"
    assert_agree(spec, None)


def test_a_peak_that_a_background_swamps_is_found_as_by_the_direct_sum():
    """The summary's cells follow all events, of which the signal is 2%."""
    spec, signal = example("background_from_events"), example()
    spec["version"], spec["channels"][0]["data"] = "1.1.0", {"simulate": {}}
    spec["parameters"] += signal["parameters"]
    spec["processes"] = [signal["processes"][0] | {"name": "w_prime"}]
    for sample in spec["channels"][0]["samples"]:
        sample["yield"] = f"50 * ({sample['yield']})"
    fast, slow = (memstat.fit(s, intervals="hesse").parameters for s in (spec, direct(spec)))
    for name, exact in slow.items():
        assert fast[name].value == pytest.approx(exact.value, abs=0.05 * exact.error), name


def test_a_peak_too_sharp_for_a_summary_is_summed_directly():
    spec = example(process={"width": "width / 200"})
    events = drawn(spec, 12_000)
    assert not is_summarised(memstat.load(spec, data=events))
    fast, slow = (
        memstat.fit(memstat.load(s, data=events), intervals="hesse") for s in (spec, direct(spec))
    )
    assert fast.twice_nll == pytest.approx(slow.twice_nll, abs=0.01)


def test_a_scan_far_from_the_minimum_reads_the_whole_term():
    events, points = drawn(example(), 20_000), {"gamma": [20, 40, 50, 55, 59, 80]}
    fast, slow = (
        memstat.scan(memstat.load(spec, data=events), parameters="gamma", points=points)
        for spec in (example(), direct(example()))
    )
    assert fast.delta_twice_nll == pytest.approx(slow.delta_twice_nll, abs=0.05)


def test_an_impossible_event_is_named_among_many():
    events = drawn(example(), 80_000)
    events.leptons[70_001] = 2, 0, 6499
    with pytest.raises(DataError, match=r"70001.*zero probability"):
        memstat.fit(memstat.load(example(), data=events))


def test_batches_change_no_density(monkeypatch):
    events = drawn(example(), 3000)
    whole = memstat.weights(memstat.load(example(), data=events)).samples[0]
    monkeypatch.setattr(shapes, "_BATCH", 700)
    batched = memstat.weights(memstat.load(example(), data=events)).samples[0]
    np.testing.assert_allclose(batched.density, whole.density, rtol=1e-12)
    np.testing.assert_allclose(batched.error, whole.error, atol=1e-12 * whole.density.max())


def test_the_goodness_of_a_large_fit_allows_for_the_models_noise():
    """At the truth, with four times the events that the model has points."""
    spec = example()
    model = memstat.load(spec, data=drawn(spec, 1_000_000))
    (term,), values = model.likelihood.terms, model.parameters.resolve()
    test = term.goodness_of_fit(values)
    assert abs(test.statistic - test.bins) < 4 * np.sqrt(2 * test.bins)
    wrong = term.goodness_of_fit(model.parameters.resolve({"gamma": 1.1 * values["gamma"]}))
    assert wrong.statistic > test.bins + 4 * np.sqrt(2 * test.bins)


def test_a_brisk_fit_spares_most_calls_and_gives_the_careful_one():
    """Its curvature comes from the scores, and each end of an interval from one call."""
    events = drawn(example(), 3000)
    brisk, careful = (
        memstat.fit(memstat.load(s, data=events)) for s in (example(), direct(example()))
    )
    assert brisk.calls < careful.calls / 2
    for name, exact in careful.parameters.items():
        found = brisk.parameters[name]
        assert found.error == pytest.approx(exact.error, rel=0.02), name
        ends = pytest.approx([exact.value, *exact.interval], abs=0.05 * exact.error)
        assert [found.value, *found.interval] == ends, name


def test_scores_that_miss_the_curvature_are_not_trusted():
    """The events' peak is much wider than the model's, so their scores overstate it."""
    wide = drawn(example(process={"width": "3 * width"}), 3000)
    fix = {"gamma": 30}
    brisk, careful = (
        memstat.fit(memstat.load(s, data=wide, fix=fix), intervals="hesse", starts=1)
        for s in (example(), direct(example()))
    )
    for name, exact in careful.parameters.items():
        assert brisk.parameters[name].error == pytest.approx(exact.error, rel=0.02), name
    assert any("scores disagree" in warning for warning in brisk.warnings)


def test_the_direct_sum_takes_no_first_fit_on_a_part_of_the_events():
    spec = example("pair_production")
    events = drawn(spec, 1000)
    for own, expected in ((spec, 200), (direct(spec), 1000)):
        model = memstat.load(own, data=events)
        (term,) = model.likelihood.terms
        assert term.summary(model.parameters.resolve(), SKETCH).events == expected
