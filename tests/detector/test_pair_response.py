"""Pairs behind a full detector: densities, cross sections and the generator agree."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from real_events import (
    EVERYTHING,
    MUON,
    PAIR_CUTS,
    PAIR_POINT,
    RECOIL,
    TRACKER,
    expected_shifts,
    origin_of,
    without_data,
)
from scipy import stats

import memstat
from memstat.detector import Radiator
from memstat.events.table import Events

EVENT = np.array([[150.0, 40, 90], [-60, 120, -200]])


def pairs(detector=None, cuts=None, **channel):
    return without_data("showered_pairs", detector=detector or {}, cuts=cuts or {}, **channel)


def densities(spec, leptons):
    model = memstat.load(spec, data=Events(leptons), start=PAIR_POINT)
    return memstat.weights(model).samples[0].density


def folded(ratios, weights):
    """The ideal density at true over measured pT on a grid, summed with each lepton's weights."""
    grid = np.stack(np.meshgrid(ratios, ratios, indexing="ij"), axis=-1).reshape(-1, 2, 1)
    ideal = densities(pairs(integration={"accuracy": 0.02}), EVENT * grid)
    return weights[0] @ ideal.reshape(len(ratios), -1) @ weights[1]


def test_the_tracker_equals_a_brute_force_convolution():
    ratios, step = np.linspace(0.85, 1.25, 21, retstep=True)
    weights = []
    for pt, constant, scale in zip(
        np.hypot(*EVENT[:, :2].T), (0.015, 0.015), (1.01, 1.01), strict=True
    ):
        sigma = np.hypot(constant * pt * ratios, 7e-5 * (pt * ratios) ** 2)
        parts = ((0.92, 0, 1), (0.08, -0.8, 2.5))
        transfer = sum(
            share * stats.norm.pdf(pt, scale * (pt * ratios + mean * sigma), scale * width * sigma)
            for share, mean, width in parts
        )
        weights.append(transfer * pt * step)
    found = densities(pairs(TRACKER, integration={"accuracy": 0.002}), EVENT[None])
    assert found[0] == pytest.approx(folded(ratios, weights), rel=0.012)


def test_radiation_equals_a_brute_force_convolution():
    edges = np.concatenate([[0], np.geomspace(0.004, 0.85, 14)])
    ratios = 1 / (1 - np.sqrt(edges[1:] * edges[:-1]))
    below = Radiator("electron").below
    weights = [
        (below(edges[1:], pt * ratios) - below(edges[:-1], pt * ratios)) * ratios
        for pt in np.hypot(*EVENT[:, :2].T)
    ]
    spec = pairs({"qed_radiation": {"flavour": "electron"}}, integration={"accuracy": 0.002})
    assert densities(spec, EVENT[None])[0] == pytest.approx(folded(ratios, weights), rel=0.02)


@pytest.mark.parametrize(
    ("detector", "cuts"),
    [
        ({}, {"lepton_pt": [400, None]}),
        ({}, {"m_ll": [300, 1200], "met": [200, None]}),
        ({}, {"m_t2": [340, None]}),
        (TRACKER | MUON, {"m_t2": [250, None], "lepton_abs_eta": [0, 2.5]}),
        (EVERYTHING, PAIR_CUTS | {"recoil_pt": [20, 100]}),
    ],
)
def test_the_cross_section_is_the_sum_of_weights_inside_sharp_cuts(detector, cuts):
    origin, values = origin_of(pairs(detector, cuts), PAIR_POINT)
    generated = origin.weighted(origin.coordinates(values), 1 << 19).weights.sum()
    assert origin.cross_section(values) == pytest.approx(
        generated * origin.factor(values), rel=0.012
    )


def test_fits_of_the_generators_events_have_no_bias():
    """The points themselves are good to about 0.25σ of 200 events."""
    spec = pairs(EVERYTHING | {"recoil_model": "boost"}, PAIR_CUTS, integration={"points": 400})
    assert np.abs(expected_shifts(spec, PAIR_POINT, 1 << 12, 200)).max() < 0.7


def test_events_can_be_generated_in_a_tail():
    spec = pairs(RECOIL, {"m_t2": [360, None]})
    events = memstat.simulate(memstat.load(spec, start=PAIR_POINT), events=30)
    found = memstat.inspect(memstat.load(spec, data=events))["channels"]["dilepton"]
    assert found["cut_flow"]["used"] == 30


def test_a_cut_just_below_the_endpoint_does_not_move_a_fit(monkeypatch):
    """There, an edge that is wide enough to move 5000 events' fit by 4σ still leaves σ right."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    row = importlib.import_module("acceptance").shifts("showered_pairs", {}, {"m_t2": [340, None]})
    assert float(row["largest shift (σ)"]) < 0.5


def test_the_acceptance_states_its_own_noise():
    """A fit is told the change of −2 ln L that other points would bring."""

    def noise(cuts):
        data = {"simulate": {"events": 20}}
        model = memstat.load(pairs(cuts=cuts, data=data, integration={"points": 128}))
        return abs(model.likelihood.terms[0].sampling_error(model.parameters.resolve())) / 40

    assert 0 < noise({}) < 0.02
    assert 0 < noise({"m_t2": [340, None]}) < 0.02
