import math

import numpy as np
import pytest
from infer.analytic_terms import Counts, Normal, linear, model, product

from memstat.errors import UsageError
from memstat.likelihood import GaussianConstraint, Observations

LIKELIHOOD = model(
    [Counts([4], {"n": [1.0]}), GaussianConstraint("k", 1.0, 0.5)],
    [product("n", k=1, yield_=1), linear("twice", n=2)],
    k=(2.0, 0.0, 9.0),
    yield_=3.0,
)


def test_terms_add_at_the_start_values_unless_others_are_given():
    assert LIKELIHOOD.twice_nll() == pytest.approx(2 * (6 - 4 * math.log(6)) + 4)
    assert LIKELIHOOD.twice_nll({"k": 1.0}) == pytest.approx(2 * (3 - 4 * math.log(3)))
    assert LIKELIHOOD.twice_nll({"k": 0.0}) == LIKELIHOOD.twice_nll({"k": math.nan}) == math.inf
    assert [term.name for term in LIKELIHOOD.channels] == ["bins"]


def test_derived_parameters_follow_their_roots():
    parameters = LIKELIHOOD.parameters
    assert parameters.resolve({"k": 1.0, "twice": 99.0})["twice"] == 6
    assert parameters.roots(["twice"]) == {"k", "yield_"}
    assert parameters.fixing({"k": 4.0}).free == ()
    assert parameters.bounding({"k": (3.0, 5.0)})["k"].init == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"n": 1.0}, "derived from k, yield_"),
        ({"k": 10.0}, "outside"),
        ({"yield": 3.0}, "did you mean"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(UsageError, match=message):
        LIKELIHOOD.starting_at(values)


def test_asimov_data_have_their_minimum_at_the_point():
    asimov = LIKELIHOOD.asimov({"k": 5.0})
    assert asimov.priors() == {"k": (5.0, 0.5)}
    assert asimov.twice_nll({"k": 5.0}) < min(asimov.twice_nll({"k": k}) for k in (4.999, 5.001))


def test_terms_keep_their_data_unless_they_get_others():
    data = LIKELIHOOD.draw({}, np.random.default_rng(0))
    changed = LIKELIHOOD.with_data({"constraint:k": data["constraint:k"]})
    assert changed.terms[0] is LIKELIHOOD.terms[0]
    assert changed.priors()["k"][0] == data["constraint:k"] != 1.0
    assert LIKELIHOOD.adapted({}) is LIKELIHOOD


def test_two_constraints_on_one_parameter_combine():
    terms = [
        Normal(np.zeros(1)),
        GaussianConstraint("mean", 0.0, 3.0),
        GaussianConstraint("mean", 25.0, 4.0),
    ]
    assert model(terms, mean=0.0, sigma=1.0).priors()["mean"] == pytest.approx((9.0, 2.4))


def test_observations_sum_to_the_term():
    observations = Observations(np.array([-1.0, -2.0]), np.array([2.0, 1.0]), remainder=0.5)
    assert observations.twice_nll == 8.5
    assert observations.variances is observations.weights
