"""Backgrounds from files, for any final state."""

import math
from functools import cache

import numpy as np
import pytest
from object_events import B_JETS, PHOTON, SIX_ORDERS, TOPS, density, draw
from scipy.optimize import brentq

from memstat.detector import Cuts
from memstat.events.table import Events
from memstat.physics.kinematics import separations, transverse
from memstat.physics.masses import invariant_mass, minimax_mass
from memstat.samples.density.estimate import EstimatedDensity
from memstat.samples.file_origin import FileOrigin
from memstat.support.types import Constant

CUTS = Cuts(jet_pt=(50, 300), jet_abs_eta=(0.2, 2), delta_r=(1.5, math.inf), met=(40, math.inf))


@cache
def estimate_of(objects):
    return EstimatedDensity.fit(draw(objects, 8000), Cuts(), objects=objects)


@pytest.mark.parametrize("objects", [PHOTON, B_JETS, TOPS, SIX_ORDERS], ids=str)
def test_it_integrates_to_1_and_is_close_to_the_truth(objects):
    fresh = draw(objects, 15_000, seed=1)
    ratio = estimate_of(objects).density(fresh) / density(objects, fresh)
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    # Ignoring one correlation would cost 0.14 or more.
    assert -np.log(ratio).mean() < 0.015 * len(objects)


@pytest.mark.parametrize("objects", [B_JETS, TOPS], ids=str)
def test_its_events_follow_it_and_are_ordered(objects):
    estimate = estimate_of(objects)
    events = estimate.sample(np.random.default_rng(2).random((15_000, 3 * len(estimate.objects))))
    assert np.mean(density(objects, events) / estimate.density(events)) == pytest.approx(
        1, abs=0.01
    )
    assert (np.diff(transverse(events.b_jets)) <= 0).all()
    assert events.recoil == pytest.approx(0)


def test_an_edge_in_a_mass_is_followed():
    def m_lb(events):
        return minimax_mass(events.leptons, events.b_jets)

    sample, fresh = (e.take(m_lb(e) < 140) for e in (draw(TOPS, 10_000), draw(TOPS, 60_000, 1)))
    plain = FileOrigin(EstimatedDensity.fit(sample, Cuts(), objects=TOPS), "", Constant(1.0))
    origin = plain.with_masses_of(sample, 1.0)
    beyond = [e.weights @ (m_lb(e) > 150) for e in (o.weighted({}, 4096) for o in (plain, origin))]
    assert beyond[0] > 0.1 > 0.02 > beyond[1]
    made = origin.generate({}, 2000, np.random.default_rng(0))
    assert np.mean(m_lb(made) > 150) == pytest.approx(beyond[1], abs=0.01)
    # The truth gives the part of the integral below the edge, and the draws the part above.
    ratio = origin.probabilities(fresh, given_recoil=False) / density(TOPS, fresh)
    drawn = origin.weighted({}, 1 << 15)
    assert ratio.sum() / 60_000 + drawn.weights @ (m_lb(drawn) > 140) == pytest.approx(1, abs=0.015)


def test_a_narrow_peak_leaves_enough_points_to_normalise():
    sample = draw(TOPS, 60_000)
    sample = sample.take(np.abs(invariant_mass(sample.b_jets) - 80) < 1)
    origin = FileOrigin(EstimatedDensity.fit(sample, Cuts(), objects=TOPS), "", Constant(1.0))
    weights = origin.with_masses_of(sample, 1.0).weighted({}, 1 << 14).weights
    assert 0.1 < 1 / (weights @ weights) / len(weights) < 0.3


def test_each_further_azimuth_follows_the_balance():
    events = draw(SIX_ORDERS, 30_000)
    events = events.take(np.argsort(np.hypot(*events.met.T))[:3000])
    estimate = EstimatedDensity.fit(events, Cuts(), objects=SIX_ORDERS)
    made = estimate.sample(np.random.default_rng(2).random((3000, 3 * len(estimate.objects))))
    # At random azimuths it would be four times as large.
    assert np.median(np.hypot(*made.met.T)) < 1.4 * np.median(np.hypot(*events.met.T))


def test_it_is_normalised_inside_all_cuts():
    estimate = EstimatedDensity.fit(draw(B_JETS, 8000), CUTS, objects=B_JETS)
    origin = FileOrigin(estimate, "", Constant(1.0), cuts=CUTS)
    fresh = draw(B_JETS, 200_000, seed=1)
    inside = fresh.take(CUTS.keeps(fresh.visible, None))
    ratio = origin.probabilities(inside, given_recoil=False) / density(B_JETS, inside)
    assert ratio.sum() / len(fresh) == pytest.approx(1, abs=0.015)
    made = origin.generate({}, 500, np.random.default_rng(0))
    assert len(made) == 500
    assert CUTS.keeps(made.visible, made.met).all()
    assert separations(origin.weighted({}, 512).b_jets).min() >= 1.5


@pytest.mark.parametrize("objects", [B_JETS, TOPS], ids=str)
def test_the_share_of_a_signal_with_an_exact_density(objects):
    """The bias is below half the error that 1000 events leave."""
    data = Events.concatenate([draw(objects, 6000, 3, typical=150), draw(objects, 14_000, 4)])
    signal, background = density(objects, data, 150), estimate_of(objects).density(data)

    def scores(share):
        return (signal - background) / (share * signal + (1 - share) * background)

    share = brentq(lambda x: scores(x).sum(), 0.01, 0.99)
    assert abs(share - 0.3) < 0.5 / math.sqrt(1000 * np.mean(scores(share) ** 2))
