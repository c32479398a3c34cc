import json
import math

import numpy as np
import pytest
from infer.analytic_terms import Normal, linear, model, normal_model, normal_sample, product, shaped

from memstat.errors import UsageError
from memstat.infer import ScanResult, fit, scan

X = normal_sample()
DERIVED = [product("ratio", mean=1, sigma=-1), product("variance", sigma=2)]


def tilted(a, b, c):
    """Unit errors on a and c; b = a + c ± 1."""
    return (a - 1) ** 2 + (b - a - c) ** 2 + c**2


def tilted_model(derived=()):
    return model(shaped(tilted), derived, **dict.fromkeys("abc", (0.5, -20.0, 20.0)))


def grid(result):
    return np.array(result.delta_twice_nll, dtype=float).reshape(result.shape)


def test_a_profile_equals_its_closed_form_and_gives_the_interval_of_the_fit():
    result = scan(normal_model(X), parameters="mean")
    (axis,) = result.axes
    expected = len(X) * np.log1p((np.array(axis.points) - X.mean()) ** 2 / X.var())
    assert grid(result) == pytest.approx(expected, abs=0.005)
    assert set(result.status) == {"ok"}
    assert axis.intervals["68"][0] == pytest.approx(
        fit(normal_model(X)).parameters["mean"].interval, abs=1e-3
    )
    reach = X.std() * math.sqrt(math.expm1(1.959964**2 / len(X)))
    assert axis.intervals["95"][0] == pytest.approx((X.mean() - reach, X.mean() + reach), abs=1e-3)
    assert ScanResult.from_dict(json.loads(json.dumps(result.to_dict()))) == result


@pytest.mark.parametrize(("profile", "variance"), [(True, 3.0), (False, 1.0)])
def test_the_others_are_profiled_or_fixed(profile, variance):
    result = scan(tilted_model(), parameters="b", points={"b": [-1, 0, 4]}, profile=profile)
    assert grid(result) == pytest.approx(np.array([4, 1, 9]) / variance, abs=0.005)
    assert result.varied == (("a", "b", "c") if profile else ("b",))


def test_two_parameters_give_contours_at_the_right_levels():
    result = scan(tilted_model(), parameters=["a", "b"], points={"a": 5, "b": 11})
    a, b = np.meshgrid(*(axis.points for axis in result.axes), indexing="ij")
    assert grid(result) == pytest.approx((a - 1) ** 2 + (b - a) ** 2 / 2, abs=0.005)
    assert result.levels == pytest.approx({"68": 2.2957, "95": 5.9915}, abs=1e-4)
    assert min(grid(result)[[0, -1]].min(), grid(result)[:, [0, -1]].min()) > result.levels["95"]


def test_two_derived_parameters():
    likelihood = normal_model(X, DERIVED)
    result = scan(likelihood, parameters=["ratio", "variance"], points=4)
    expected = [
        likelihood.twice_nll({"mean": ratio * variance**0.5, "sigma": variance**0.5})
        for ratio in result.axes[0].points
        for variance in result.axes[1].points
    ]
    assert grid(result).ravel() + result.twice_nll == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("moving", "curvature"), [(["a"], 2.0), (["b"], 0.25)])
def test_the_parameter_that_moves_a_derived_one_can_be_named(moving, curvature):
    likelihood = tilted_model([linear("total", a=1, b=2)])
    result = scan(
        likelihood, parameters="total", points={"total": [1, 5]}, profile=False, moving=moving
    )
    assert grid(result) == pytest.approx([4 * curvature] * 2, abs=0.01)


def test_a_derived_profile_follows_a_parameter_onto_its_bound():
    likelihood = model(
        shaped(lambda a, b: (a - 1) ** 2 + (b - 1) ** 2 / 0.01),
        [linear("total", a=1, b=1)],
        a=(1.0, 0.0, 9.0),
        b=(1.0, 0.0, 9.0),
    )
    result = scan(likelihood, parameters="total", points={"total": [-1, 0.5, 0.9, 1.5]})
    assert result.status == ("excluded", "ok", "ok", "ok")
    assert result.delta_twice_nll[1:] == pytest.approx([26.0, 2.0, 0.25 / 1.01], abs=0.01)


def test_unphysical_points_are_marked():
    def walled(light, heavy):
        return math.inf if light >= heavy else (light - 4) ** 2 + (heavy - 6) ** 2

    likelihood = model(shaped(walled), light=(1.0, 0.0, 9.0), heavy=(7.0, 0.0, 9.0))
    points = {"light": [3, 5.5], "heavy": [5, 7]}
    result = scan(likelihood, parameters=list(points), points=points)
    assert result.status == ("ok", "ok", "excluded", "ok")
    assert result.to_dict()["delta_twice_nll"][2] is None


def test_a_lower_point_in_the_scan_becomes_the_minimum():
    likelihood = model(
        shaped(lambda a: min(4 * (a - 2) ** 2, 4 * (a - 8) ** 2 - 2)), a=(2.0, 0.0, 10.0)
    )
    result = scan(likelihood, parameters="a", ranges={"a": (0.0, 10.0)}, points=101)
    assert (result.axes[0].best, result.twice_nll) == pytest.approx((8, -2), abs=1e-3)
    assert len(result.axes[0].intervals["68"]) == 1
    assert len(result.axes[0].intervals["95"]) == 2


def test_from_a_bound_the_range_starts_there_and_reaches_95_percent():
    result = scan(model(Normal(X), mean=(12.0, 11.0, 20.0), sigma=2.0), parameters="mean")
    ((low, high),) = result.axes[0].intervals["95"]
    assert low == result.axes[0].points[0] == 11.0
    assert high == pytest.approx(X.mean() + math.hypot(11 - X.mean(), 0.196), abs=2e-4)


def test_an_interval_that_runs_off_the_range_has_no_end():
    result = scan(tilted_model(), parameters="a", ranges={"a": (0.5, 2.5)})
    assert result.axes[0].intervals["68"] == ((None, pytest.approx(2.0, abs=0.005)),)


def test_a_weighted_scan_matches_the_sandwich_interval():
    likelihood = normal_model(X, weights=np.random.default_rng(3).exponential(5.0, len(X)))
    found = scan(likelihood, parameters="sigma").axes[0].intervals["68"][0]
    assert found == pytest.approx(fit(likelihood).parameters["sigma"].interval, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": "maen"}, "did you mean 'mean'"),
        ({"parameters": []}, "one parameter, or two"),
        ({"parameters": ["mean", "mean"]}, "two different"),
        ({"parameters": ["sigma", "variance"]}, "cannot be set freely"),
        ({"parameters": "mean", "points": 1}, "at least 2"),
        ({"parameters": ["mean", "sigma"], "points": 10**5}, "at most"),
        ({"parameters": "mean", "ranges": {"mean": (3, 1)}}, "increasing"),
        ({"parameters": "mean", "ranges": {"mean": (0, math.nan)}}, "finite"),
        ({"parameters": "mean", "ranges": {"mean": (0, 99)}}, "outside its bounds"),
        ({"parameters": "mean", "ranges": {"sigma": (1, 3)}}, "not scanned"),
        ({"parameters": "ratio", "moving": ["mean"]}, "omit"),
        ({"parameters": "variance", "moving": ["mean"], "profile": False}, "by moving mean"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        scan(normal_model(X, DERIVED), **options)


def test_a_fixed_parameter_is_not_scanned():
    with pytest.raises(UsageError, match="sigma is fixed"):
        scan(normal_model(X).fixing({"sigma": 2.0}), parameters="sigma")
