import json
import math
import pickle
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import FrozenInstanceError, dataclass, replace

import numpy as np
import pytest
from iminuit import Minuit
from infer.analytic_terms import (
    Counts,
    Normal,
    linear,
    model,
    normal_model,
    normal_sample,
    peak_model,
    product,
    shaped,
)
from scipy import optimize, stats

from memstat.errors import DataError, UsageError
from memstat.infer import FitResult, fit
from memstat.infer.goodness import chi_squared_tail
from memstat.likelihood import Derived, GaussianConstraint
from memstat.support.progress import show_progress


def minos(likelihood, start):
    free = likelihood.parameters.free
    names = [parameter.name for parameter in free]
    minuit = Minuit(
        lambda x: likelihood.twice_nll(dict(zip(names, x, strict=True))),
        [start[name] for name in names],
        name=names,
    )
    minuit.limits = [parameter.bounds for parameter in free]
    minuit.tol, minuit.strategy = 1e-3, 2
    return minuit.migrad().hesse().minos()


def centred(mean, sigma=2.0, events=400):
    x = normal_sample(events)
    return mean + sigma * (x - x.mean()) / x.std()


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_normal_sample_gives_the_closed_forms():
    result = fit(normal_model(centred(11.0, 3.0)))
    mean, sigma = result.parameters["mean"], result.parameters["sigma"]
    assert result.valid
    assert result.warnings == ()
    assert (mean.value, sigma.value) == pytest.approx((11.0, 3.0), abs=5e-4)
    assert (mean.error, sigma.error) == pytest.approx((3 / 20, 3 / math.sqrt(800)), rel=2e-3)
    reach = 3 * math.sqrt(math.expm1(1 / 400))
    assert mean.interval == pytest.approx((11 - reach, 11 + reach), abs=1e-3)
    assert result.twice_nll == pytest.approx(400 * (1 + 2 * math.log(3)), abs=1e-4)
    assert result.channels["events"].events == 400


@pytest.mark.parametrize("minimiser", ["scoring", "migrad"])
@pytest.mark.parametrize(("events", "seed"), [(60, 3), (300, 4), (5000, 5)])
def test_values_errors_and_intervals_equal_those_of_minuit(events, seed, minimiser):
    likelihood = peak_model(events, seed)
    result, twin = (
        fit(likelihood, minimiser=minimiser),
        minos(likelihood, likelihood.parameters.resolve()),
    )
    for name in twin.parameters:
        found, ends, error = result.parameters[name], twin.merrors[name], twin.errors[name]
        assert found.value == pytest.approx(twin.values[name], abs=0.01 * error)
        assert found.error == pytest.approx(error, rel=0.02)
        expected = twin.values[name] + np.array([ends.lower, ends.upper])
        assert found.interval == pytest.approx(expected, abs=0.015 * error)
    assert result.correlation.matrix == pytest.approx(
        np.array(twin.covariance.correlation()), abs=0.01
    )


def test_a_derived_interval_is_that_of_the_reparametrised_model():
    likelihood = peak_model(200)
    other = model(
        likelihood.terms,
        [product("sigma", share=1, density=-1)],
        mean=(50.0, 10.0, 90.0),
        share=(0.6, 0.0, 1.0),
        density=(1.2, 0.1, 10.0),
    )
    found, twin = fit(likelihood).parameters["density"], minos(other, other.parameters.resolve())
    ends = twin.values["density"] + np.array(
        [twin.merrors["density"].lower, twin.merrors["density"].upper]
    )
    assert found.derived
    assert found.error == pytest.approx(twin.errors["density"], rel=0.01)
    assert found.interval == pytest.approx(ends, abs=0.015 * found.error)


def test_a_fit_takes_far_fewer_calls_than_minuit():
    likelihood = peak_model(5000, mean=51.0, sigma=0.8, share=0.4)
    assert fit(likelihood).calls < minos(likelihood, likelihood.parameters.resolve()).nfcn / 3


@pytest.mark.parametrize("mean", [15.0, 45.0, 55.0, 88.0])
@pytest.mark.parametrize("sigma", [0.06, 2.9])
def test_a_narrow_peak_is_found_from_a_poor_start(mean, sigma):
    best = fit(peak_model(), intervals="hesse")
    result = fit(peak_model(mean=mean, sigma=sigma, share=0.9), intervals="hesse")
    assert result.valid
    assert result.twice_nll == pytest.approx(best.twice_nll, abs=1e-3)


def two_wells(a):
    return min((a - 2) ** 2 * 25, (a - 8) ** 2 * 4 - 6)


def test_several_starts_leave_a_false_minimum():
    likelihood = model(shaped(two_wells), a=(2.1, 0.0, 10.0))
    assert fit(likelihood, starts=1).values["a"] == pytest.approx(2, abs=1e-3)
    assert fit(likelihood, starts=4).values["a"] == pytest.approx(8, abs=1e-3)


def test_a_lower_point_on_the_way_to_an_interval_end_starts_a_new_fit():
    likelihood = model(shaped(lambda a: min(a**2, 9 * (a - 1.2) ** 2 - 3)), a=(-0.5, -9.0, 9.0))
    assert fit(likelihood, intervals="hesse").values["a"] == pytest.approx(1.2, abs=1e-3)
    assert fit(likelihood).parameters["a"].interval == pytest.approx(
        (1.2 - 1 / 3, 1.2 + 1 / 3), abs=2e-3
    )


@pytest.mark.parametrize("intervals", ["profile", "hesse"])
@pytest.mark.parametrize("start", [0.0, 3.0])
def test_a_mass_whose_square_would_be_negative_gets_a_one_sided_interval(start, intervals):
    likelihood = model(
        Normal(centred(-0.1)), [product("mean", m=2)], m=(start, 0.0, 10.0), sigma=2.0
    )
    result = fit(likelihood, intervals=intervals)
    mass, end = result.parameters["m"], math.sqrt(math.hypot(0.1, 0.1) - 0.1)
    assert result.valid
    assert (mass.value, mass.at_bound, mass.interval_method) == (0.0, True, "profile")
    assert mass.interval == pytest.approx((0.0, end), rel=0.005)
    assert mass.error == pytest.approx(end, rel=0.005)
    assert result.parameters["mean"].interval == pytest.approx((0.0, end**2), rel=0.01)
    assert warned(result, "m is at its bound 0")


@pytest.mark.parametrize("term", [Normal(centred(4.0)), shaped(lambda mean: 100 * (mean - 4) ** 2)])
def test_a_start_where_the_gradient_vanishes_is_left(term):
    result = fit(model(term, [product("mean", m=2)], m=(0.0, 0.0, 10.0), sigma=2.0), starts=1)
    assert result.parameters["m"].interval == pytest.approx(np.sqrt([3.9, 4.1]), abs=3e-4)


@dataclass(frozen=True)
class Damped:
    """sigma / (1 + m²), as the width depends on γ and M_ν."""

    names = frozenset(["sigma", "m"])

    def __call__(self, values):
        return values["sigma"] / (1 + values["m"] ** 2)


def test_a_derived_interval_may_take_a_mass_off_zero():
    derived = [product("mean", m=2), Derived("width", Damped())]
    likelihood = model(Normal(centred(-0.001)), derived, m=(0.5, 0.0, 3.0), sigma=(2.5, 0.1, 9.0))
    width = fit(likelihood).parameters["width"]

    def profile(end):
        def twice_nll(square):
            return likelihood.twice_nll({"m": square**0.5, "sigma": end * (1 + square)})

        return optimize.minimize_scalar(twice_nll, bounds=(0, 1), options={"xatol": 1e-8}).fun

    assert not width.at_bound
    rises = [profile(end) - profile(width.value) for end in width.interval]
    assert rises == pytest.approx([1, 1], abs=0.02)


def test_an_upper_bound_is_flagged_and_the_others_keep_their_errors():
    likelihood = model(Normal(centred(1.2)), mean=(0.5, 0.0, 1.0), sigma=(3.0, 0.1, 9.0))
    result = fit(likelihood)
    mean, variance = result.parameters["mean"], 4 + 0.2**2
    assert (mean.value, mean.at_bound, mean.interval[1]) == (1.0, True, 1.0)
    assert mean.interval[0] == pytest.approx(
        1.2 - math.sqrt(variance * math.exp(1 / 400) - 4), abs=2e-4
    )
    assert result.parameters["sigma"].error == pytest.approx(math.sqrt(variance / 800), rel=0.005)


def test_an_interval_is_cut_at_a_bound_nearby():
    result = fit(model(Normal(centred(0.95)), mean=(0.5, 0.0, 1.0), sigma=2.0))
    mean = result.parameters["mean"]
    assert not mean.at_bound
    assert mean.interval == pytest.approx((0.85, 1.0), abs=1e-3)
    assert warned(result, "ends at its bound 1")


def test_a_poisson_count_has_its_skewed_interval():
    result = fit(model(Counts([3], {"n": [1.0]}), n=(20.0, 0.0, 100.0)))

    def excess(n):
        return 2 * (n - 3 - 3 * math.log(n / 3)) - 1

    ends = optimize.brentq(excess, 0.1, 3), optimize.brentq(excess, 3, 9)
    assert result.parameters["n"].interval == pytest.approx(ends, abs=0.015)
    assert result.channels["bins"].expected_events == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("intervals", ["profile", "hesse"])
@pytest.mark.parametrize("start", [0.0, 0.4])
def test_a_parameter_that_only_noise_depends_on_is_unconstrained(start, intervals):
    likelihood = model(
        Normal(centred(10.0)),
        [linear("mean", centre=1, idle=1e-4)],
        centre=(9.0, 0.0, 20.0),
        sigma=(2.5, 0.1, 9.0),
        idle=(start, 0.0, 1.0),
    )
    result = fit(likelihood, intervals=intervals)
    idle = result.parameters["idle"]
    assert result.valid
    assert (idle.error, idle.unconstrained, idle.interval) == (None, True, (0.0, 1.0))
    assert result.parameters["centre"].error == pytest.approx(0.1, rel=0.005)
    assert result.correlation.between("idle", "sigma") is None
    assert warned(result, "idle is unconstrained")


@pytest.mark.parametrize("intervals", ["profile", "hesse"])
def test_an_unconstrained_combination_is_named_and_what_is_measured_stays(intervals):
    likelihood = model(
        Normal(centred(10.0)),
        [product("mean", a=1, b=1)],
        a=(3.0, 0.1, 10.0),
        b=(1.0, 0.1, 20.0),
        sigma=(1.0, 0.1, 9.0),
    )
    result = fit(likelihood, intervals=intervals)
    assert result.valid
    assert [result.parameters[name].error for name in "ab"] == [None, None]
    assert result.parameters["mean"].interval == pytest.approx((9.9, 10.1), abs=2e-3)
    assert warned(result, "combination of a, b")


def test_an_unphysical_part_of_the_box_is_avoided():
    def walled(light, heavy):
        return math.inf if light >= heavy else (light - 4) ** 2 + (heavy - 5) ** 2 * 4

    result = fit(model(shaped(walled), light=(0.5, 0.0, 9.0), heavy=(0.6, 0.0, 9.0)))
    assert result.valid
    assert result.parameters["light"].interval == pytest.approx((3.0, 5.0), abs=0.02)


def test_a_minimum_against_an_infinite_wall_is_not_valid():
    result = fit(model(shaped(lambda a: math.nan if a > 1 else (a - 3) ** 2), a=(0.0, -9.0, 9.0)))
    assert not result.valid
    assert warned(result, "not valid")
    json.dumps(result.to_dict(), allow_nan=False)


def test_errors_that_are_not_finite_are_retried_with_shorter_steps():
    def pierced(a, b):
        return math.nan if min(abs(a), abs(b)) > 0.06 else a**2 + b**2 + a * b

    result = fit(model(shaped(pierced), a=(0.0, -9.0, 9.0), b=(0.0, -9.0, 9.0)), intervals="hesse")
    assert result.valid
    assert result.parameters["a"].error == pytest.approx(math.sqrt(4 / 3), rel=1e-3)


def test_a_fit_whose_errors_stay_not_finite_is_not_valid():
    def cross(a, b):
        return math.nan if a and b else a**2 + b**2

    result = fit(model(shaped(cross), a=(0.0, -9.0, 9.0), b=(0.0, -9.0, 9.0)))
    assert not result.valid
    assert result.parameters["a"].error is None


def test_noise_in_the_likelihood_does_not_stall_the_fit():
    def rough(a, b):
        return (a - 1) ** 2 + (b + a) ** 2 + 1e-4 * math.sin(1e7 * (a + 2 * b))

    result = fit(model(shaped(rough), a=(5.0, -9.0, 9.0), b=(5.0, -9.0, 9.0)))
    assert result.valid
    assert result.parameters["a"].interval == pytest.approx((0.0, 2.0), abs=0.02)


def test_a_kink_does_not_stall_the_fit():
    result = fit(
        model(
            shaped(lambda a, b: abs(a - 1) + (b - a) ** 2), a=(5.0, -9.0, 9.0), b=(-3.0, -9.0, 9.0)
        )
    )
    assert result.valid
    assert result.parameters["a"].interval == pytest.approx((0.0, 2.0), abs=0.02)


def test_a_saddle_is_left():
    saddle = shaped(lambda a, b: a**2 + b**2 - 6 * a * b + (a + b) ** 4 / 16)
    result = fit(model(saddle, a=(0.0, -9.0, 9.0), b=(0.0, -9.0, 9.0)), intervals="hesse")
    assert result.twice_nll == pytest.approx(-4, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("reach", [20.0, 1e7, math.inf])
def test_units_and_wide_bounds_do_not_matter(scale, reach):
    likelihood = model(
        Normal(scale * centred(10.0)),
        mean=(5 * scale, -reach * scale, reach * scale),
        sigma=(3 * scale, 0.0, reach * scale),
    )
    mean = fit(likelihood).parameters["mean"]
    assert mean.interval == pytest.approx((9.9 * scale, 10.1 * scale), rel=2e-4, abs=0)
    assert mean.error == pytest.approx(0.1 * scale, rel=0.005, abs=0)


def test_fixed_parameters_and_no_free_one():
    likelihood = normal_model(centred(10.0), [product("variance", sigma=2)]).fixing({"sigma": 4.0})
    result = fit(likelihood)
    assert result.parameters["mean"].error == pytest.approx(0.2, rel=1e-3)
    assert result.correlation.names == ("mean",)
    assert (result.parameters["variance"].fixed, result.parameters["variance"].error) == (True, 0.0)
    result = fit(likelihood.fixing({"mean": 9.0}))
    assert result.valid
    assert result.twice_nll == likelihood.twice_nll({"mean": 9.0})


def test_a_constraint_combines_with_the_data_and_gives_a_pull():
    terms = [Normal(centred(10.0)), GaussianConstraint("mean", 10.4, 0.1)]
    result = fit(model(terms, poi=["mean"], sigma=2.0, mean=(9.0, 0.0, 20.0)))
    assert list(result.parameters) == ["mean", "sigma"]
    assert list(result.channels) == ["events"]
    pull = result.pulls["mean"]
    assert (pull.pull, pull.constraint) == pytest.approx((-2.0, math.sqrt(0.5)), rel=2e-3)


def test_among_many_parameters_only_those_of_interest_are_profiled():
    names = [f"b{k}" for k in range(12)]
    shapes = {"mu": np.full(12, 5.0), **{name: 100 * np.eye(12)[k] for k, name in enumerate(names)}}
    terms = [Counts(np.full(12, 110.0), shapes), *(GaussianConstraint(n, 1, 0.05) for n in names)]
    bounds = dict.fromkeys(names, (1.0, 0.1, 2.0))
    result = fit(model(terms, poi=["mu"], **bounds, mu=(1.0, -9.0, 9.0)))
    assert {p.interval_method for p in map(result.parameters.get, names)} == {"hesse"}
    assert result.parameters["mu"].interval_method == "profile"
    assert result.parameters["mu"].error == pytest.approx(math.sqrt(135 / 12) / 5, rel=0.005)
    assert result.goodness_of_fit.dof == result.channels["bins"].goodness_of_fit.dof == 11


def test_weighted_events_get_sandwich_errors_and_intervals():
    x = normal_sample(4000)
    weights = np.random.default_rng(7).choice([3.0, 1.0, -0.5], len(x))
    result = fit(normal_model(x, weights=weights))
    mean = result.parameters["mean"]
    expected = np.linalg.norm(weights * (x - np.average(x, weights=weights))) / weights.sum()
    assert result.covariance_method == "sandwich"
    assert mean.error == pytest.approx(expected, rel=0.005)
    assert mean.interval == pytest.approx(
        (mean.value - expected, mean.value + expected), abs=0.01 * expected
    )


@pytest.mark.parametrize("weight", [1.0, 1e-7, 300.0])
def test_equal_weights_change_nothing(weight):
    x = normal_sample()
    plain, weighted = fit(normal_model(x)), fit(normal_model(x, weights=np.full(len(x), weight)))
    for name, expected in plain.parameters.items():
        assert weighted.parameters[name].error == pytest.approx(expected.error, rel=1e-6)
        assert weighted.parameters[name].interval == pytest.approx(expected.interval, rel=1e-6)
    assert (weighted == plain) == (weight == 1)


@pytest.mark.parametrize("dof", [1, 2, 3, 10, 51, 2000])
def test_the_tail_probability_is_that_of_scipy(dof):
    for statistic in (0.0, 0.1 * dof, dof, dof + 9 * math.sqrt(dof), math.inf):
        assert chi_squared_tail(statistic, dof) == pytest.approx(
            stats.chi2.sf(statistic, dof), rel=1e-9, abs=0
        )


@pytest.mark.parametrize(("counts", "poor"), [([95, 108, 99], False), ([50, 100, 150], True)])
def test_goodness_of_fit(counts, poor):
    result = fit(model(Counts(counts, {"n": np.ones(3)}), n=(80.0, 1.0, 500.0)))
    test, expected = result.goodness_of_fit, stats.power_divergence(counts, lambda_=0)
    assert (test.statistic, test.dof) == (pytest.approx(expected.statistic, abs=1e-3), 2)
    assert test.p_value == pytest.approx(expected.pvalue, rel=1e-3)
    assert warned(result, "does not describe the data") == poor


@dataclass
class Tuned(Normal):
    """Its integration is biased by a tenth of the distance from where it was tuned."""

    tuned: float = math.nan
    reach: float = 0.01

    def log_density(self, values):
        bias = 0.0 if math.isnan(self.tuned) else 0.1 * (self.x.mean() - self.tuned)
        return super().log_density({**values, "mean": values["mean"] + bias})

    def adapted(self, values):
        near = abs(values["mean"] - self.tuned) < self.reach
        return self if near else replace(self, tuned=values["mean"])

    def notes(self, values):
        return [f"tuned at {self.tuned:.1f}"]


def test_the_integration_is_retuned_until_it_holds_at_the_minimum():
    result = fit(model(Tuned(centred(10.0)), mean=(3.0, 0.0, 20.0), sigma=2.0))
    assert result.values["mean"] == pytest.approx(10.0, abs=2e-3)
    assert result.warnings == ("tuned at 10.0",)


def test_retuning_without_end_stops_with_a_warning():
    assert warned(
        fit(model(Tuned(centred(10.0), reach=-1), mean=(3.0, 0.0, 20.0), sigma=2.0)), "retuned"
    )


def test_impossible_data_are_refused_before_the_fit():
    class Checked(Counts):
        def check(self, values):
            raise DataError("bin 1 expects no event")

    for term, message in ((Checked, "bin 1"), (Counts, "'bins' has no finite likelihood")):
        with pytest.raises(DataError, match=message):
            fit(model(term([4, 2], {"n": [1.0, 0.0]}), n=(1.0, 0.0, 9.0)))


@pytest.mark.parametrize(
    "options", [{"intervals": "minos"}, {"starts": 0}, {"starts": 1.5}, {"minimiser": ""}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        fit(normal_model(normal_sample()), **options)


def test_the_result_is_frozen_and_survives_json():
    terms = [Counts([5, 9], {"n": [1.0, 1.0]}), GaussianConstraint("n", 6.0, 2.0)]
    result = replace(
        fit(model(terms, n=(5.0, 0.0, 50.0), idle=(0.5, 0.0, 1.0))), provenance={"seed": 3}
    )
    content = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (content["version"], content["parameters"]["idle"]["error"]) == ("1.0.0", None)
    assert FitResult.from_dict(content) == result == pickle.loads(pickle.dumps(result))
    with pytest.raises(FrozenInstanceError):
        result.valid = False
    for damage in ({"version": "2.0.0"}, {"parameters": [1]}, {"valid": "yes"}):
        with pytest.raises(DataError):
            FitResult.from_dict(content | damage)


def test_every_call_is_reported_as_progress():
    steps = []

    @contextmanager
    def display(description, total):
        yield steps.append

    with show_progress(display):
        result = fit(normal_model(normal_sample()))
    assert sum(steps) == result.calls > 0


def test_a_plain_fit_loads_neither_scipy_nor_minuit(request):
    script = (
        "import sys; from infer.analytic_terms import *; from memstat.infer import fit;"
        "fit(peak_model()); print({'scipy', 'iminuit', 'distributed'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=request.path.parents[1], capture_output=True, text=True
    )
    assert run.stdout == "set()\n", run.stderr


@pytest.mark.parametrize(("slope", "shift"), [(3.0, None), (57.0, "2.0σ")])
def test_a_noisy_acceptance_is_reported_with_its_shift(slope, shift):
    """The slope moves the mean by slope × 0.1² / 2, and each of two sets of points has 1/√2."""

    class Noisy(Normal):
        def sampling_error(self, values):
            return slope * values["mean"]

    result = fit(model(Noisy(centred(11.0)), mean=(10, 0, 20), sigma=2.0))
    said = f"acceptance moves mean by about {shift}"
    assert warned(result, said) if shift else result.warnings == ()
