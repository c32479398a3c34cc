import json
import math

import numpy as np
import pyhf
import pytest
from infer.analytic_terms import Counts, Normal, linear, model
from scipy import optimize, stats

from memstat.errors import UsageError
from memstat.infer import impacts, limit, ranking
from memstat.likelihood import GaussianConstraint

SIGNAL, BACKGROUND = [12.0, 11.0], [50.0, 52.0]


def counting(counts, signal=SIGNAL, bounds=(0.0, 10.0)):
    terms = [
        Counts(counts, {"mu": signal, "lumi": BACKGROUND}),
        GaussianConstraint("lumi", 1.0, 0.1),
    ]
    return model(terms, poi=["mu"], mu=(1.0, *bounds), lumi=(1.0, 0.3, 2.0))


def by_pyhf(mu, counts, bounds=(0.0, 10.0), statistic="qtilde"):
    samples = [
        {"name": name, "data": data, "modifiers": [{"name": factor, "type": kind, "data": None}]}
        for name, data, factor, kind in (
            ("s", SIGNAL, "mu", "normfactor"),
            ("b", BACKGROUND, "lumi", "lumi"),
        )
    ]
    parameters = [
        {"name": "lumi", "auxdata": [1.0], "sigmas": [0.1], "bounds": [[0.3, 2.0]], "inits": [1.0]},
        {"name": "mu", "bounds": [list(bounds)]},
    ]
    twin = pyhf.Model(
        {"channels": [{"name": "c", "samples": samples}], "parameters": parameters}, poi_name="mu"
    )
    observed, expected = pyhf.infer.hypotest(
        mu, [*counts, 1.0], twin, test_stat=statistic, return_expected_set=True
    )
    return float(observed), [float(band) for band in expected]


@pytest.mark.parametrize("counts", [[51, 48], [30, 35], [75, 70]])
@pytest.mark.parametrize(("statistic", "low"), [("qtilde", 0.0), ("q", -3.0)])
def test_cls_equals_that_of_pyhf(counts, statistic, low):
    result = limit(counting(counts, bounds=(low, 10.0)), test_poi=1.0, test_statistic=statistic)
    observed, expected = by_pyhf(1.0, counts, (low, 10.0), statistic)
    assert result.valid
    assert result.cls_observed == pytest.approx(observed, rel=2e-3)
    assert result.cls_expected == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("counts", "level"), [([51, 48], 0.95), ([90, 85], 0.9)])
def test_at_each_limit_pyhf_gives_the_test_size(counts, level):
    result = limit(counting(counts), level=level)
    assert by_pyhf(result.observed, counts)[0] == pytest.approx(1 - level, rel=5e-3)
    for band, mu in enumerate(result.expected):
        assert by_pyhf(mu, counts)[1][band] == pytest.approx(1 - level, rel=5e-3)
    assert result.curve[0].cls_observed == pytest.approx(1, abs=1e-4)
    assert max(result.curve[-1].cls_expected) < 1 - level


def test_qtilde_ignores_a_negative_bound():
    limits = [limit(counting([30, 35], bounds=(low, 10.0))).observed for low in (0.0, -3.0)]
    assert limits[0] == limits[1] > 0


def test_the_significance_equals_its_closed_form():
    likelihood = model(Counts([130], {"mu": [20.0], "": [100.0]}), mu=(1.0, 0.0, 10.0))
    found = limit(likelihood).significance

    def sigmas(n):
        return math.sqrt(2 * (n * math.log(n / 100) - n + 100))

    assert (found.observed, found.expected) == pytest.approx((sigmas(130), sigmas(120)), rel=1e-3)
    assert found.p_value == pytest.approx(stats.norm.sf(sigmas(130)), rel=0.01)


def test_an_unbinned_term_uses_its_asimov_data():
    likelihood = model(Normal(np.tile([-1.0, 1.0], 50)), mean=(1.0, 0.0, 9.0), sigma=1.0)
    result = limit(likelihood)
    assert (result.observed, result.expected[2]) == pytest.approx((0.196, 0.196), rel=1e-3)


def test_weights_count_by_their_effective_number():
    x, weights = np.tile([-1.0, 1.0], 50), np.repeat([1.0, 3.0], 50)
    result = limit(model(Normal(x, weights), mean=(1.0, 0.0, 9.0), sigma=1.0))
    expected = 1.96 * np.linalg.norm(weights) / weights.sum()
    assert result.observed == pytest.approx(expected, rel=2e-3)


def test_a_limit_beyond_the_bound_is_found_and_said_to_be():
    result = limit(counting([51, 48], signal=[0.12, 0.11]))
    assert result.observed == pytest.approx(100 * limit(counting([51, 48])).observed, rel=2e-3)
    assert "beyond the bound" in result.warnings[0]


@pytest.mark.parametrize("size", [0.0, 1e-9])
def test_a_negligible_signal_is_not_excluded_and_gives_no_nan(size):
    likelihood = counting([30, 35], signal=[size, size])
    point = limit(likelihood, test_poi=1.0)
    assert (point.cls_observed, *point.cls_expected) == pytest.approx([1.0] * 6, abs=5e-3)
    result = limit(likelihood)
    assert result.observed is None
    assert "limits are missing" in result.warnings[-1]
    json.dumps(result.to_dict(), allow_nan=False)


def test_tails_that_both_underflow_still_have_a_ratio():
    likelihood = model(Counts([5000], {"mu": [1.0], "": [10000.0]}), mu=(1.0, 0.0, 1e4))
    assert limit(likelihood, test_poi=2.0).cls_observed == pytest.approx(math.exp(-1), rel=0.01)


def test_toys_give_the_exact_poisson_limit():
    def exact(mu):
        return stats.poisson.cdf(3, mu + 2.5) / stats.poisson.cdf(3, 2.5)

    likelihood = model(Counts([3], {"mu": [1.0], "": [2.5]}), mu=(1.0, 0.0, 50.0))
    point = limit(likelihood, test_poi=3.0, toys=300)
    assert point.cls_observed == pytest.approx(exact(3.0), abs=4 * 0.032)
    result = limit(likelihood, level=0.8, toys=150, points=4)
    assert result.valid
    assert result.observed == pytest.approx(
        optimize.brentq(lambda mu: exact(mu) - 0.2, 0, 20), rel=0.3
    )
    assert list(result.expected) == sorted(result.expected)
    assert result.expected[0] < result.expected[2] < result.expected[4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level"),
        ({"test_statistic": "t"}, "test_statistic"),
        ({"test_poi": -1.0}, "tested mu"),
        ({"test_poi": math.nan}, "tested mu"),
        ({"poi": "lumi"}, "bounds of lumi"),
        ({"poi": "nu"}, "no parameter"),
        ({"toys": 0}, "toys"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        limit(counting([51, 48]), **options)


def test_a_limit_needs_a_background():
    with pytest.raises(UsageError, match="needs a background"):
        limit(model(Counts([3], {"mu": [1.0]}), mu=(1.0, 0.0, 50.0)))


def shifted(low=-9.0):
    terms = [
        Normal(np.tile([-1.0, 1.0], 50)),
        *(GaussianConstraint(n, 0.0, 1.0) for n in ("small", "large")),
    ]
    derived = [linear("mean", m=1, small=0.1, large=-0.5), linear("twice", m=2)]
    return model(
        terms,
        derived,
        ["m"],
        m=(1.0, -9.0, 9.0),
        small=(0.0, low, 9.0),
        large=(0.5, -9.0, 9.0),
        sigma=1.0,
    )


@pytest.mark.parametrize(("poi", "factor"), [(None, 1), ("twice", 2)])
def test_impacts_equal_the_closed_form_and_are_ranked(poi, factor):
    large, small = ranking(shifted(), poi=poi).impacts
    assert (large.name, small.name) == ("large", "small")
    assert large.prefit == pytest.approx((-0.5 * factor, 0.5 * factor), abs=2e-3)
    assert small.postfit == pytest.approx((0.1 * factor, -0.1 * factor), abs=2e-3)
    assert not small.clipped


def test_a_move_beyond_a_bound_is_clipped_and_marked():
    small = ranking(shifted(low=-0.4)).impacts[1]
    assert small.clipped
    assert small.prefit == pytest.approx((0.04, -0.1), abs=2e-3)


def test_a_parameter_of_interest_on_its_bound_still_has_impacts():
    """They are those of the model whose bound is out of the way."""
    bounded, free = (ranking(counting([46, 48], bounds=(low, 10.0))) for low in (0.0, -3.0))
    assert bounded.estimate.at_bound
    assert "may pass its bound" in bounded.warnings[-1]
    assert bounded.impacts[0].prefit == pytest.approx(free.impacts[0].prefit, rel=0.03)
    assert min(map(abs, bounded.impacts[0].prefit)) > 0.3


def test_single_steps_give_the_impacts_of_refits(monkeypatch):
    rng, names = np.random.default_rng(0), [f"b{k}" for k in range(8)]
    shapes = {name: (rng.random(6) * 100 / 2**k).tolist() for k, name in enumerate(names)}
    shapes["mu"] = [5.0, 10, 20, 30, 20, 5]
    terms = [Counts(np.sum([*shapes.values()], axis=0).round().tolist(), shapes)]
    terms += [GaussianConstraint(name, 1.0, 0.1) for name in names]
    likelihood = model(terms, poi=["mu"], **dict.fromkeys(shapes, (1.0, -3.0, 5.0)))
    steps, one_step = [], impacts._by_one_step
    monkeypatch.setattr(impacts, "_by_one_step", lambda *a: steps.append(one_step(*a)) or steps[-1])
    quick = ranking(likelihood)
    assert sum(step is not None for step in steps) > 24
    monkeypatch.setattr(impacts, "_by_one_step", lambda *_: None)
    for ours, slow in zip(quick.impacts, ranking(likelihood).impacts, strict=True):
        assert ours.prefit == pytest.approx(slow.prefit, abs=0.005 * quick.estimate.error)


def test_a_negative_lower_bound_is_not_reset_without_a_word():
    for statistic, said in (("qtilde", True), ("q", False)):
        result = limit(counting([46, 48], bounds=(-2.0, 10.0)), test_statistic=statistic)
        assert any("lower bound -2 was raised" in warning for warning in result.warnings) == said
        assert (result.best_fit < 0) != said


def test_ranking_needs_a_nuisance_parameter():
    with pytest.raises(UsageError, match="no nuisance"):
        ranking(counting([51, 48]).fixing({"lumi": 1.0}))
