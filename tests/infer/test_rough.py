"""Likelihoods with wiggles, kinks and edges, whose curvature at the minimum means little."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from infer.analytic_terms import Normal, model, shaped

from memstat.infer import fit

X = np.random.default_rng(3).normal(5, 2, 400)
RANGES = {"mean": (3.0, 0.0, 10.0), "sigma": (3.0, 0.5, 9.0)}


@dataclass
class Wiggly(Normal):
    """Each event's density wobbles by 0.1% with a period of about 0.1σ, like a sampled integral."""

    def observations(self, values):
        if found := super().observations(values):
            phases = 500 * (values["mean"] + 0.7 * values["sigma"]) + 1e4 * self.x
            return replace(found, log_rates=found.log_rates + 1e-3 * np.sin(phases), rough=True)
        return None


@dataclass
class Edged(Normal):
    """Densities with a low step at x = mean and a smooth rest, so that every event is a kink."""

    names: frozenset = frozenset(["mean"])

    def observations(self, values):
        return replace(super().observations(values | {"sigma": 1.0}), rough=True)

    def log_density(self, values):
        gap = self.x - values["mean"]
        return np.log(np.exp(-gap * gap / 2) * (1 - 0.8 * np.tanh(gap / 0.002)))


@pytest.mark.parametrize("intervals", ["profile", "hesse"])
def test_wiggles_leave_values_and_errors_alone(intervals):
    result = fit(model(Wiggly(X), **RANGES), intervals=intervals)
    assert result.valid
    assert not result.warnings
    errors = X.std() / np.sqrt([len(X), 2 * len(X)])
    for name, value, error in zip(RANGES, (X.mean(), X.std()), errors, strict=True):
        assert result.values[name] == pytest.approx(value, abs=0.2 * error)
        assert result.parameters[name].error == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("trend", [1.0, 0.3 + np.abs(X - 5)], ids=["independent", "following x"])
def test_weights_on_a_rough_likelihood_give_the_sandwich(trend):
    """Only weights that follow x tell it from the Hesse error of the effective number of events."""
    weights = trend * np.random.default_rng(4).exponential(3, len(X))
    rough, smooth = (fit(model(kind(X, weights), **RANGES)) for kind in (Wiggly, Normal))
    sandwich = np.linalg.norm(weights * (X - np.average(X, weights=weights))) / weights.sum()
    assert rough.parameters["mean"].error == pytest.approx(sandwich, rel=0.05)
    for name in RANGES:
        assert rough.parameters[name].error == pytest.approx(
            smooth.parameters[name].error, rel=0.05
        )


def test_the_lowest_of_many_minima_between_edges_is_found():
    found = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = np.abs(rng.normal(size=150)) * rng.choice([-1, 1], 150, p=[0.9, 0.1])
        likelihood = model(Edged(x), mean=(0.05, -3.0, 3.0))
        lowest = min(likelihood.twice_nll({"mean": m}) for m in np.linspace(-0.2, 0.2, 801))
        result = fit(likelihood)
        assert result.valid
        assert not any("not that of the data" in warning for warning in result.warnings)
        found.append(result.twice_nll - lowest)
    assert np.median(found) < 0.3
    assert np.quantile(found, 0.8) < 1


@pytest.mark.parametrize("intervals", ["profile", "hesse"])
def test_an_error_that_the_rise_contradicts_comes_from_the_profile(intervals):
    dimpled = shaped(lambda a: (a / 50) ** 2 - 0.05 * np.exp(-a * a))
    result = fit(model(dimpled, a=(0.3, -500.0, 500.0)), intervals=intervals)
    assert result.parameters["a"].error == pytest.approx(50 * 0.95**0.5, rel=0.03)
    assert result.parameters["a"].interval_method == "profile"
    assert any("no parabola in a" in warning for warning in result.warnings)
