"""Whole MEM fits of MadGraph's pairs."""

import numpy as np
import pytest
from example_specs import TRUTH, assert_recovers, example, pulls
from pair_tools import SCALAR, madgraph

import memstat
from memstat.events.table import Events
from memstat.io.readers.memory import table_columns

SCALAR_TRUTH = {"m_nu": 250, "two_mu": 2 * SCALAR.mu, "gamma": SCALAR.gamma}
#: Enough for fits that only have to find the truth.
QUICK = {"accuracy": 0.02}


def fit(spec, events=None, **options):
    data = None if events is None else table_columns(Events(events.leptons))
    return memstat.fit(memstat.load(spec, data=data, **options), intervals="hesse")


def test_the_shared_spec_finds_the_truth(shared):
    assert_recovers(fit(shared / "specs/pair_production.json"), TRUTH)


def test_four_times_the_points_do_not_move_a_fit():
    spec = example("pair_production")
    spec["channels"][0]["data"]["max_events"] = 150
    usual = fit(spec)
    assert_recovers(usual, TRUTH)
    best = {name: usual.parameters[name].value for name in TRUTH}
    spec["channels"][0]["integration"] = {"points": 5200}
    assert max(map(abs, pulls(fit(spec, start=best), best).values())) < 0.1


@pytest.mark.parametrize(("sample", "angle"), [("pair_left", 0), ("pair_vector", 45)])
def test_the_chirality_is_found_and_the_other_one_excluded(shared, sample, angle):
    spec, events = example("pair_production", integration=QUICK), madgraph(shared, sample, 600)
    (phi_l,) = (parameter for parameter in spec["parameters"] if parameter["name"] == "phi_l")
    phi_l |= {"init": 20, "fixed": False}
    free, true = fit(spec, events, fix=TRUTH), fit(spec, events, fix=TRUTH | {"phi_l": angle})
    assert free.valid
    other = fit(spec, events, fix=TRUTH | {"phi_l": 45 - angle})
    assert true.twice_nll - free.twice_nll < 9 < other.twice_nll - free.twice_nll
    assert any("90° − φ_l" in warning for warning in free.warnings)


def test_scalars_give_their_truth_and_their_spin():
    scalar = fit(example("pair_scalar", integration=QUICK))
    assert_recovers(scalar, SCALAR_TRUTH)
    vector = fit(example("pair_scalar", process={"type": "pair_vector"}, integration=QUICK))
    assert vector.twice_nll - scalar.twice_nll > 25


def fit_smeared(shared, count, resolution, **channel):
    true = madgraph(shared, "pair_scalar", count).leptons
    smeared = Events(true * np.random.default_rng(0).normal(1, resolution, (count, 2, 1)))
    spec = example("pair_scalar", integration={"accuracy": 0.04}, **channel)
    return fit(spec, smeared, start=SCALAR_TRUTH)


def test_smeared_events_give_the_truth_with_the_transfer_function(shared):
    result = fit_smeared(shared, 1000, 0.05, detector={"lepton_pt_resolution": 0.05})
    assert_recovers(result, SCALAR_TRUTH)


def test_an_ignored_resolution_inflates_the_width(shared):
    """The endpoint of pairs is soft, so 5% would show only in far more events."""
    assert pulls(fit_smeared(shared, 3000, 0.15), SCALAR_TRUTH)["gamma"] > 3


def test_the_curvature_in_a_narrow_width_does_not_depend_on_the_step():
    """Tuned at a wider peak, nodes that drift in the tails would put wiggles into it: half of
    the events' curvature, where 3% is the difference that the steps themselves make."""
    spec = example("pair_production")
    spec["parameters"][2]["bounds"][0] = 1
    found = memstat.simulate(memstat.load(spec, start={"gamma": 5}), events=500)
    model = memstat.load(spec, data=found)
    (term,) = model.likelihood.terms

    def log_rates(gamma):
        return term.observations(model.parameters.resolve({"gamma": gamma})).log_rates

    log_rates(7.4)
    short, long = (
        (log_rates(5 + step) + log_rates(5 - step) - 2 * log_rates(5)) / step**2
        for step in (0.1, 0.5)
    )
    assert np.abs(short - long).sum() < 0.15 * np.abs(long).sum()
