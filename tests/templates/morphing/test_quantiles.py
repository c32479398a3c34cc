"""Quantile tables and their regression, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from memstat.events.observables import Observable
from memstat.templates.morphing.quantiles import QuantileTable
from memstat.templates.morphing.scattered import Interpolation
from memstat.templates.morphing.series import chebyshev, fit_series, sum_series

X = Observable("x", "P_lT", tuple(np.linspace(0, 1, 11)))
Y = Observable("y", "P_lz", tuple(np.linspace(-1, 1, 9)))


def table_for(*observables):
    return QuantileTable(observables, np.ones(len(observables)), np.full(len(observables), -9.0))


def test_a_peak_moves_instead_of_splitting():
    shares, table = (np.arange(200_000) + 0.5) / 200_000, table_for(X)
    ends = [table.measure([stats.norm.ppf(shares, at, 0.05)], shares * 0 + 1) for at in (0.4, 0.6)]
    halfway = table.probabilities(np.arcsinh(np.mean(np.sinh(ends), axis=0)))
    exact = np.diff(stats.norm.cdf([-np.inf, *X.edges, np.inf], 0.5, 0.05))
    np.testing.assert_allclose(halfway, exact, atol=3e-5)


@pytest.mark.parametrize("swapped", [False, True])
def test_a_boundary_between_the_axes_is_kept(swapped):
    x, unit = stats.qmc.Sobol(2, seed=1).random(1 << 18).T
    x = np.sqrt(x)
    y = x * (2 * unit - 1)  # uniform in the triangle |y| < x
    edges = [[-np.inf, *axis.edges, np.inf] for axis in (X, Y)]
    exact = np.histogram2d(x, y, edges)[0] / len(x)
    order = slice(None, None, -1 if swapped else 1)
    table = table_for(*(X, Y)[order])
    found = table.probabilities(table.measure([x, y][order], np.ones(len(x))))
    np.testing.assert_allclose(found, (exact.T if swapped else exact).ravel(), atol=2e-4)


def test_negative_weights_subtract():
    rng, table = np.random.default_rng(0), table_for(X)
    x = np.concatenate([rng.random(200_000), rng.random(50_000) / 2])
    found = table.probabilities(table.measure([x], np.repeat([1.0, -1.0], [200_000, 50_000])))
    np.testing.assert_allclose(found[1:-1], np.repeat([1 / 15, 2 / 15], 5), atol=5e-3)


def test_chebyshev_products_and_their_continuation():
    degrees, point = np.array([[3, 0], [2, 5]]), np.array([[0.3, -0.8]])
    t = [np.polynomial.Chebyshev.basis(n) for n in range(6)]
    np.testing.assert_allclose(chebyshev(degrees, point)[0], [t[3](0.3), t[2](0.3) * t[5](-0.8)])
    assert chebyshev(degrees, np.array([[-1.1, 0.0]]))[0, 0] == pytest.approx(-1 - 0.1 * 9)


def test_the_regression_finds_the_signal_and_ignores_an_idle_coordinate():
    rng = np.random.default_rng(3)
    units, probes = np.cos(np.pi * rng.random((120, 3))), rng.uniform(-1, 1, (50, 3))

    def signal(points):
        return np.sin(2 * points[:, :1]) * np.exp(points[:, 1:2] / 2)

    targets = np.hstack([signal(units), np.zeros((120, 5))]) + rng.normal(0, 1e-3, (120, 6))
    series = fit_series(units, targets)
    found = sum_series(series.degrees, series.mixing, series.patterns, probes)
    assert not series.degrees[:, 2].any()
    np.testing.assert_allclose(found[:, :1], signal(probes), atol=3e-3)
    np.testing.assert_allclose(found[:, 1:], 0, atol=1e-9)
    assert np.std(series.held_out - targets) == pytest.approx(1e-3, rel=0.25)


@pytest.mark.parametrize("on_grid", [True, False])
def test_interpolation_is_exact_at_its_points_and_for_planes(on_grid):
    grid = np.array([[a, b] for a in (0, 0.3, 1) for b in (0, 1)])
    points = grid if on_grid else np.vstack([grid, [0.6, 0.4]])
    interpolation, place = Interpolation(points), np.array([0.45, 0.7])
    weights = [interpolation.weights(point) for point in points]
    np.testing.assert_allclose(weights, np.eye(len(points)), atol=1e-10)
    np.testing.assert_allclose(interpolation.weights(place) @ points, place)
    assert interpolation.surrounds(place)
    assert not interpolation.surrounds(np.array([0.5, 1.1]))
