import pickle
from dataclasses import replace

import numpy as np
import pytest
from event_files import read
from scipy import stats

from memstat.detector import Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.physics.kinematics import from_pt_eta_phi
from memstat.samples.density.estimate import EstimatedDensity

EDGE = 150.0
ABOVE_EDGE = Cuts((EDGE, np.inf))


def events_at(pt, eta, phi=0.0):
    momenta = from_pt_eta_phi(*np.broadcast_arrays(pt, eta, phi))
    return Events(momenta.reshape(len(momenta), -1, 3))


def eta_width(pt):
    return 1.2 * (EDGE / pt) ** 0.4


def draw(count, power=4, seed=0):
    """A power law from the edge, whose η narrows as pT grows."""
    rng = np.random.default_rng(seed)
    pt = EDGE * (1 + rng.pareto(power, count))
    return events_at(pt, rng.normal(0, eta_width(pt)), rng.uniform(-np.pi, np.pi, count))


def exact(events, power=4):
    pt, eta = events.pt[:, 0], events.eta[:, 0]
    spectrum = stats.pareto.pdf(pt, power, scale=EDGE)
    return spectrum * stats.norm.pdf(eta, 0, eta_width(pt)) / (2 * np.pi)


def divergence(estimate):
    """Kullback-Leibler, from the truth. Fitting k numbers to n events costs about k / 2n."""
    fresh = draw(20_000, seed=1)
    return np.mean(np.log(exact(fresh) / estimate.density(fresh)))


def spectrum(estimate, pt, etas):
    """The density integrated over φ and, by the midpoint rule, over the range of η."""
    edges = np.linspace(*etas, 201)
    grid = np.meshgrid(pt, (edges[1:] + edges[:-1]) / 2, indexing="ij")
    values = estimate.density(events_at(*(axis.ravel() for axis in grid)))
    return 2 * np.pi * values.reshape(len(pt), -1).sum(axis=1) * (edges[1] - edges[0])


def integral(estimate, pts, etas):
    edges = np.linspace(*np.log(pts), 601)
    pt = np.exp((edges[1:] + edges[:-1]) / 2)
    return np.sum(spectrum(estimate, pt, etas) * pt) * (edges[1] - edges[0])


def test_a_falling_spectrum_is_recovered_up_to_its_edge():
    estimate = EstimatedDensity.fit(draw(50_000), ABOVE_EDGE)
    assert divergence(estimate) < 100 / (2 * 50_000)
    pt = np.array([EDGE + 1e-6, 160, 200, 300])
    truth = stats.pareto.pdf(pt, 4, scale=EDGE)
    np.testing.assert_allclose(spectrum(estimate, pt, (-8, 8)), truth, rtol=0.04)


def test_weights_of_either_sign_and_any_scale():
    hard = draw(20_000, power=1)
    weighted = replace(hard, weights=1e-30 * exact(hard) / exact(hard, 1))
    assert divergence(EstimatedDensity.fit(weighted, ABOVE_EDGE)) < 0.006
    # A harder spectrum is mixed in, and subtracted again.
    parts = [draw(20_000), draw(4000, 2, seed=2), draw(4000, 2, seed=3)]
    signed = replace(Events.concatenate(parts), weights=np.repeat([1.0, -1.0], [24_000, 4000]))
    assert divergence(EstimatedDensity.fit(signed, ABOVE_EDGE)) < 0.006


@pytest.mark.parametrize("count", [20, 300, 5000])
def test_the_density_does_not_vanish_beyond_the_sample(count):
    for seed in range(5):
        sample = draw(count, seed=seed)
        beyond = events_at(sample.pt.max() * np.array([1.2, 2, 5]), 0.0)
        density = EstimatedDensity.fit(sample, ABOVE_EDGE).density(beyond)
        assert np.all(density > exact(beyond) / 20)
        assert np.all(np.diff(density) < 0)


def test_normalised_inside_cuts_with_a_gap_and_zero_outside():
    estimate = EstimatedDensity.fit(draw(5000), Cuts((100, 400), (0.5, 2.0)))
    halves = [integral(estimate, (100, 400), etas) for etas in ((-2, -0.5), (0.5, 2))]
    assert sum(halves) == pytest.approx(1, abs=2e-3)
    assert not estimate.density(events_at([99, 401, 200, 200], [1, 1, 0.4, -2.1])).any()
    assert estimate.density(events_at([100.001, 399.999], [1.999, -0.501])).all()


def test_samples_follow_the_density():
    cuts = Cuts((EDGE, 2000), (0.2, 2.5))
    estimate = EstimatedDensity.fit(draw(60), cuts)
    sample = estimate.sample(stats.qmc.Sobol(3 * len(estimate.objects), rng=0).random(2**16))
    for pts, etas in [
        ((EDGE, 200), (0.2, 1)),
        ((200, 500), (-2.5, -0.2)),
        ((500, 2000), (0.2, 2.5)),
    ]:
        pt, eta = sample.pt[:, 0], sample.eta[:, 0]
        share = np.mean((pt > pts[0]) & (pt < pts[1]) & (eta > etas[0]) & (eta < etas[1]))
        assert share == pytest.approx(integral(estimate, pts, etas), abs=1e-3)
    corners = estimate.sample(np.array([[0.0] * 3, [1.0] * 3, [0.0, 0.5, 1.0]]))
    assert estimate.density(corners).all()


def draw_pairs(count, seed):
    """Pairs with correlated ln pT and η that lie back to back, and their density."""
    rng = np.random.default_rng(seed)
    logs = stats.multivariate_normal([5, 5], [[0.2, 0.12], [0.12, 0.2]])
    etas = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])
    x, eta = logs.rvs(count, rng), etas.rvs(count, rng)
    gap, first = rng.vonmises(np.pi, 2, count), rng.uniform(0, 2 * np.pi, count)
    density = logs.pdf(x) * etas.pdf(eta) * stats.vonmises.pdf(gap, 2, np.pi) / (2 * np.pi)
    phi = np.stack([first, first + gap], axis=1)
    return events_at(np.exp(x), eta, phi), density / np.exp(x).prod(axis=1)


def test_correlated_pairs():
    estimate = EstimatedDensity.fit(draw_pairs(10_000, 0)[0], Cuts())
    fresh, truth = draw_pairs(40_000, 1)
    ratio = estimate.density(fresh) / truth
    # Ignoring either correlation would cost 0.14 or more.
    assert 0 < -np.log(ratio).mean() < 0.02
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    sample = estimate.sample(np.random.default_rng(2).random((20_000, 3 * len(estimate.objects))))
    assert np.corrcoef(np.log(sample.pt).T)[0, 1] == pytest.approx(0.6, abs=0.03)
    assert np.corrcoef(sample.eta.T)[0, 1] == pytest.approx(0.5, abs=0.03)
    for angle in (lambda e: e.phi[:, 0], lambda e: np.diff(e.phi)[:, 0] % (2 * np.pi)):
        assert stats.ks_2samp(angle(sample), angle(fresh)).statistic < 0.025


def test_deterministic_picklable_and_smoother_with_bandwidth():
    sample = draw(2000)
    estimate = EstimatedDensity.fit(sample, ABOVE_EDGE)
    again = pickle.loads(pickle.dumps(EstimatedDensity.fit(sample, ABOVE_EDGE)))
    np.testing.assert_array_equal(again.density(sample), estimate.density(sample))
    smoother = EstimatedDensity.fit(sample, ABOVE_EDGE, bandwidth=3)
    assert np.log(smoother.density(sample)).sum() < np.log(estimate.density(sample)).sum()


@pytest.mark.parametrize("weights", [None, np.resize([1.0, 1.0, -1.0], 300)])
def test_leptons_that_balance_exactly_give_a_finite_density(weights):
    lepton = draw(300).leptons
    pairs = Events(np.hstack([lepton, -lepton]), weights=weights)
    density = EstimatedDensity.fit(pairs, ABOVE_EDGE).density(pairs)
    assert np.all(np.isfinite(density) & (density > 0))


def test_unusable_samples():
    with pytest.raises(DataError, match="at least 20 events inside the cuts"):
        EstimatedDensity.fit(draw(100), Cuts((1000, np.inf)))
    with pytest.raises(DataError, match="sum to above 0"):
        EstimatedDensity.fit(replace(draw(100), weights=-np.ones(100)), ABOVE_EDGE)


def held_out_gain(path, charges, cuts):
    """The estimate, and its mean ln L on unseen events above that of scipy's kernel estimate."""

    def coordinates(events):
        gaps = np.arccos(np.cos(np.diff(events.phi)))
        return np.hstack([np.log(events.pt), events.eta, gaps]).T

    events = read(path, charges=charges, cuts=cuts).events
    seen, unseen = events.take(slice(9000)), events.take(slice(9000, None))
    estimate = EstimatedDensity.fit(seen, cuts)
    kernel = stats.gaussian_kde(coordinates(seen))(coordinates(unseen))
    kernel /= 2 * np.pi * len(charges) * unseen.pt.prod(axis=1)
    return estimate, np.log(estimate.density(unseen) / kernel).mean()


def test_the_standard_model_tail(shared):
    path = shared / "data/madgraph/single_plus_background.lhe.gz"
    estimate, gain = held_out_gain(path, (1,), Cuts((EDGE, np.inf), (0, 1.5)))
    assert gain > 0
    assert integral(estimate, (EDGE, 1e4), (-1.5, 1.5)) == pytest.approx(1, abs=1e-4)


def test_madgraph_pairs(shared):
    cuts = Cuts((50, 2000), (0, 2.5))
    estimate, gain = held_out_gain(shared / "data/madgraph/pair_left.lhe.gz", (1, -1), cuts)
    assert gain > 0
    unit = stats.qmc.Sobol(5, rng=0).random(2**16)
    pt, phi = 50 * 40 ** unit[:, :2], 2 * np.pi * unit[:, 4:] * [0, 1]
    values = estimate.density(events_at(pt, 5 * unit[:, 2:4] - 2.5, phi)) * pt.prod(axis=1)
    assert values.mean() * (np.log(40) * 5 * 2 * np.pi) ** 2 == pytest.approx(1, abs=0.01)
