"""Whole MEM fits of MadGraph's pairs."""

import numpy as np
import pytest
from example_specs import TRUTH, assert_recovers, example, pulls
from pair_tools import SCALAR, madgraph

import memstat
from memstat.events.readers.memory import table_columns
from memstat.events.table import Events

SCALAR_TRUTH = {"m_nu": 250, "two_mu": 2 * SCALAR.mu, "gamma": SCALAR.gamma}
#: Enough for fits that only have to find the truth.
QUICK = {"accuracy": 0.02}


def fit(spec, events=None, **options):
    data = None if events is None else table_columns(Events(events.leptons))
    return memstat.fit(memstat.load(spec, data=data, **options), intervals="hesse")


def test_the_example_finds_the_truth_and_more_points_do_not_move_it():
    usual = fit(example("pair_production"))
    assert_recovers(usual, TRUTH)
    best = {name: usual.parameters[name].value for name in TRUTH}
    finer = fit(example("pair_production", integration={"points": 5200}), start=best)
    assert max(map(abs, pulls(finer, best).values())) < 0.1


@pytest.mark.parametrize(("sample", "angle"), [("pair_left", 0), ("pair_vector", 45)])
def test_the_chirality_is_consistent_with_the_truth(shared, sample, angle):
    spec, events = example("pair_production", integration=QUICK), madgraph(shared, sample, 600)
    (phi_l,) = (parameter for parameter in spec["parameters"] if parameter["name"] == "phi_l")
    phi_l |= {"init": 20, "fixed": False}
    free, true = fit(spec, events, fix=TRUTH), fit(spec, events, fix=TRUTH | {"phi_l": angle})
    assert free.valid
    assert true.twice_nll - free.twice_nll < 9
    assert any("90° − φ_l" in warning for warning in free.warnings)


def test_scalars_give_their_truth_and_their_spin():
    scalar = fit(example("pair_scalar", integration=QUICK))
    assert_recovers(scalar, SCALAR_TRUTH)
    vector = fit(example("pair_scalar", process={"type": "pair_vector"}, integration=QUICK))
    assert vector.twice_nll - scalar.twice_nll > 25


def test_smeared_events_need_the_transfer_function(shared):
    true = madgraph(shared, "pair_scalar", 1500).leptons
    smeared = Events(true * np.random.default_rng(0).normal(1, 0.05, (len(true), 2, 1)))
    spec = example("pair_scalar", integration=QUICK)
    assert pulls(fit(spec, smeared), SCALAR_TRUTH)["gamma"] > 2
    spec["channels"][0]["detector"] = {"lepton_pt_resolution": 0.05}
    assert_recovers(fit(spec, smeared), SCALAR_TRUTH)
