"""The binned term, against scipy's distributions."""

import numpy as np
import pytest
from binned_specs import counts_spec, likelihood_of
from scipy import stats

from memstat.errors import DataError, UnphysicalError, UsageError
from memstat.events.table import Events
from memstat.infer import fit
from memstat.templates.goodness import saturated_test

SIGNAL, BACKGROUND = np.array([1.0, 6.0, 3.0]), np.array([40.0, 30.0, 20.0])
SIZE = {"name": "n", "init": 20, "bounds": [-500, 500]}


def two_samples(observed, background=BACKGROUND, **channel):
    samples = [
        {"name": "s", "data": SIGNAL.tolist(), "yield": "n"},
        {"name": "b", "data": list(background)},
    ]
    return counts_spec(samples, observed, [SIZE], **channel)


def with_axis(spec, flow=True):
    axis = {"name": "pt", "variable": "P_lT", "bins": [10, 20, 30, 40], "flow": flow}
    spec["channels"][0]["observables"] = ["pt"]
    return spec | {"observables": [axis]}


def events_at(pts, weights=None):
    return Events(np.array([[[pt, 0.0, 0.0]] for pt in pts]), weights=weights)


def test_extended_term_is_poisson():
    observed = [45, 0, 31]
    likelihood = likelihood_of(two_samples(observed))
    for size in (0, 33):
        expected = BACKGROUND + size * SIGNAL / 10
        ratio = stats.poisson.logpmf(observed, expected) - stats.poisson.logpmf(observed, observed)
        assert likelihood.twice_nll({"n": size}) == pytest.approx(-2 * ratio.sum())
    assert likelihood.terms[0].expected_events({"n": 33}) == pytest.approx(123)


def test_shape_only_term_is_multinomial():
    anchors = [{"at": {"t": t}, "counts": c} for t, c in [(0, [5, 3, 2]), (1, [2, 3, 5])]]
    parameter, observed = {"name": "t", "init": 0.5, "bounds": [0, 1]}, [9, 7, 4]
    spec = counts_spec([{"name": "s", "anchors": anchors}], observed, [parameter])
    likelihood = likelihood_of(with_axis(spec))
    first, second = (
        stats.multinomial.logpmf(observed, 20, np.array(a["counts"]) / 10) for a in anchors
    )
    difference = likelihood.twice_nll({"t": 0}) - likelihood.twice_nll({"t": 1})
    assert difference == pytest.approx(-2 * (first - second))
    assert likelihood.terms[0].expected_events({"t": 0}) is None
    assert likelihood.draw({}, np.random.default_rng(0), 77)["c"].total == 77


def test_check_names_the_empty_and_the_negative_bin():
    likelihood = likelihood_of(with_axis(two_samples([45, 2, 31], background=[40, 0, 20])))
    with pytest.raises(DataError, match=r"bin 1 \(20 ≤ pt < 30\) holds 2 events"):
        likelihood.check({"n": 0})
    with pytest.raises(UnphysicalError, match=r"bin 1 \(20 ≤ pt < 30\) has the negative"):
        likelihood.check({"n": -1})
    assert likelihood.twice_nll({"n": 0}) == likelihood.twice_nll({"n": -1}) == np.inf


def test_events_are_binned_and_those_outside_are_counted():
    likelihood = likelihood_of(with_axis(two_samples([0, 0, 0]), flow=False))
    term = likelihood.terms[0].with_data(events_at([5, 10, 25, 26, 40]))
    assert term.events == 3
    assert "2 of 5 events are outside the bins" in term.notes({"n": 1})[0]
    (projection,) = term.projections({"n": 10})
    np.testing.assert_array_equal(projection.observed, [0, 1, 2, 0, 0])
    np.testing.assert_allclose(projection.expected["s"], [0, *SIGNAL, 0])
    assert [len(part) for part in term.split(2)] == [2, 2]
    with pytest.raises(UsageError, match="no list of events"):
        likelihood.terms[0].split(2)
    with pytest.raises(UsageError, match="3 bins, not 2"):
        term.with_data([1, 2])


def test_weighted_data_get_the_error_of_their_squared_weights():
    spec = counts_spec([{"name": "s", "data": [1, 1, 1], "yield": "n"}], [0, 0, 0], [SIZE])
    weights = np.tile([3.0, 1.0, -1.0], 30)
    events = events_at(np.repeat([15, 25, 35], 30), weights)
    result = fit(likelihood_of(with_axis(spec)).with_data({"c": events}), intervals="hesse")
    assert result.parameters["n"].value == pytest.approx(90, abs=0.1)
    assert result.parameters["n"].error == pytest.approx(np.linalg.norm(weights), rel=0.01)


def test_asimov_data_have_their_minimum_at_the_truth():
    likelihood = likelihood_of(two_samples([1, 1, 1])).asimov({"n": 42})
    assert likelihood.twice_nll({"n": 42}) == pytest.approx(0, abs=1e-10)
    assert fit(likelihood).parameters["n"].value == pytest.approx(42, abs=0.05)


def test_goodness_of_fit_in_full_bins():
    observed, expected = np.array([45.0, 30.0, 31.0]), np.array([42.0, 41.0, 23.0])
    test = saturated_test(observed, expected, expected, extended=True)
    assert test.bins == 3
    assert test.pearson == pytest.approx(stats.chisquare(observed, expected).statistic)
    g_test = stats.power_divergence(observed, expected, lambda_="log-likelihood")
    assert test.statistic == pytest.approx(g_test.statistic)


def test_goodness_of_fit_follows_chi_squared_in_sparse_bins():
    rng, expected = np.random.default_rng(0), np.geomspace(1e-3, 3, 2000)
    tests = [
        saturated_test(rng.poisson(expected) * 1.0, expected, expected, extended=True)
        for _ in range(400)
    ]
    assert np.mean([t.statistic for t in tests]) == pytest.approx(tests[0].bins, rel=0.04)
    assert np.mean([t.pearson for t in tests]) == pytest.approx(tests[0].bins, rel=0.03)
