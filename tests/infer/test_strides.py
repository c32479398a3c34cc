"""Intervals from one check at each end, against closed forms."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from infer.analytic_terms import Normal, linear, model, product
from scipy import optimize

from memstat.infer import fit
from memstat.likelihood import Derived

X = np.random.default_rng(0).normal(10, 2, 2500)


class CostlyNormal(Normal):
    def observations(self, values):
        return replace(super().observations(values), costly=True)


@dataclass(frozen=True)
class BentAcross:
    """Its gradient at the minimum is that of the mean, but sigma moves it too."""

    names = frozenset(["mean", "sigma"])

    def __call__(self, values):
        return values["mean"] + 20 * (values["sigma"] - X.std()) ** 2


def fitted(*derived):
    return fit(model(CostlyNormal(X), derived, mean=(9, 0, 20), sigma=(2.5, 0.5, 9)))


def extremes(function):
    """Of a function along the contour where −2 ln L has risen by 1."""

    def slack(sigma):
        ratio = (X.std() / sigma) ** 2
        return 1 - len(X) * (ratio - 1 - math.log(ratio))

    ends = (optimize.brentq(slack, X.std(), far) for far in (1, 4))
    sigmas = np.linspace(*ends, 2001)
    gaps = sigmas * np.sqrt(np.maximum([slack(sigma) for sigma in sigmas], 0) / len(X))
    found = [
        function({"mean": X.mean() + way * gap, "sigma": sigma})
        for gap, sigma in zip(gaps, sigmas, strict=True)
        for way in (1, -1)
    ]
    return min(found), max(found)


@pytest.mark.parametrize(
    ("derived", "is_free"),
    [
        (product("d", sigma=-2), True),
        (linear("d", mean=1, sigma=0.4), True),
        (linear("d", mean=1, sigma=-1.4), False),
    ],
    ids=["falling", "beside", "between"],
)
def test_a_derived_interval_costs_no_call_beside_a_checked_valley(derived, is_free):
    result = fitted(derived)
    low, high = extremes(derived.formula)
    assert result.parameters["d"].interval == pytest.approx((low, high), abs=0.005 * (high - low))
    assert (result.calls == fitted().calls) == is_free


def test_a_quantity_that_bends_across_a_valley_does_not_share_its_strides():
    assert fitted(Derived("d", BentAcross())).calls > fitted().calls
