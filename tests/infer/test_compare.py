import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from infer.analytic_terms import Normal, Scored, linear, model, normal_model, product
from scipy.special import ndtr

from memstat.errors import UsageError
from memstat.infer import compare
from memstat.likelihood import GaussianConstraint, Observations

UNBINNED = normal_model(np.zeros(100), [product("variance", sigma=2)])


@dataclass
class Halves(Scored):
    """Counts below and above 10. They say nothing about sigma if the mean is 10."""

    counts: np.ndarray
    name: str = "events"
    names: frozenset = frozenset(["mean", "sigma"])

    @property
    def events(self):
        return self.counts.sum()

    def shares(self, values):
        return ndtr(np.array([1, -1]) * (10 - values["mean"]) / values["sigma"])

    def observations(self, values):
        return Observations(np.log(self.shares(values)), self.counts)

    def draw(self, values, rng, events):
        return rng.normal(values["mean"], values["sigma"], events)

    def with_data(self, data):
        return replace(self, counts=np.bincount(data > 10, minlength=2))

    def asimov(self, values, events):
        return replace(self, counts=self.shares(values) * (events or self.events))


BINNED = replace(UNBINNED, terms=(Halves(np.array([50, 50])),))


def test_errors_and_gains_equal_the_fisher_information():
    result = compare({"full": UNBINNED, "halves": BINNED}, events=400)
    full, halves = result.methods["full"], result.methods["halves"]
    expected = {"mean": 0.1, "sigma": 0.1 / math.sqrt(2), "variance": 0.4 / math.sqrt(2)}
    assert full.errors == pytest.approx(expected, rel=1e-3)
    assert halves.gain == {
        "mean": pytest.approx(math.pi / 2, rel=1e-3),
        "sigma": None,
        "variance": None,
    }
    assert halves.errors["sigma"] is halves.errors_alone["sigma"] is None
    assert halves.correlation.between("mean", "sigma") is None
    assert full.correlation.between("sigma", "variance") == pytest.approx(1)
    json.dumps(result.to_dict(), allow_nan=False)


def test_parameters_that_are_only_known_in_combination_have_errors_alone():
    halves = compare({"halves": BINNED.starting_at({"mean": 12.0})}).methods["halves"]
    per_event = math.sqrt(ndtr(1) * ndtr(-1) * 2 * math.pi * math.e)
    assert halves.errors["mean"] is halves.errors["sigma"] is None
    assert halves.errors_alone["mean"] == pytest.approx(2 * per_event / 10, rel=2e-3)


def test_constraints_and_correlations_enter():
    terms = [Normal(np.zeros(100)), GaussianConstraint("shift", 5.0, 0.3)]
    likelihood = model(
        terms, [linear("mean", m=1, shift=1)], m=(1.0, -9.0, 9.0), shift=(0.0, -9.0, 9.0), sigma=4.0
    )
    method = compare({"only": likelihood}).methods["only"]
    assert (method.errors["m"], method.errors_alone["m"]) == pytest.approx((0.5, 0.4), rel=1e-3)
    assert method.correlation.between("m", "shift") == pytest.approx(-0.6, abs=1e-3)


def test_a_massless_point_has_a_one_sided_error():
    likelihood = model(
        Normal(np.zeros(100)), [product("mean", m=2)], m=(0.0, 0.0, 9.0), sigma=(1.0, 0.1, 9.0)
    )
    result = compare({"only": likelihood}, events=10_000)
    assert result.methods["only"].errors == pytest.approx(
        {"m": 0.1, "mean": 0.01, "sigma": 0.01 / math.sqrt(2)}, rel=0.01
    )
    assert "one-sided" in result.warnings[0]


def test_toys_give_every_method_the_same_events():
    methods = {"full": UNBINNED.fixing({"sigma": 2.0}), "halves": BINNED.fixing({"sigma": 2.0})}
    result = compare(methods, events=200, toys=80)
    means = [[toy.values["mean"] for toy in m.toys.experiments] for m in result.methods.values()]
    assert np.corrcoef(means)[0, 1] == pytest.approx(math.sqrt(2 / math.pi), abs=0.16)
    for method in result.methods.values():
        assert method.toys.parameters["mean"].std == pytest.approx(method.errors["mean"], rel=0.32)


@pytest.mark.parametrize(
    ("methods", "options"),
    [
        ({}, {}),
        ({"a": UNBINNED}, {"events": 0}),
        ({"a": UNBINNED.fixing({"mean": 1, "sigma": 1})}, {}),
    ],
)
def test_bad_options_are_refused(methods, options):
    with pytest.raises(UsageError):
        compare(methods, **options)
