"""Where a mass or a coupling is 0, the density has no first derivative in it, but does change."""

import numpy as np
import pytest
from example_specs import example
from iminuit import Minuit

import memstat
from memstat.events.table import Events


@pytest.mark.parametrize(
    ("name", "base", "move"),
    [
        ("single_production", {"m_nu": 0}, {"m_nu": 5}),
        ("pair_production", {"m_nu": 0}, {"m_nu": 5}),
        ("ufo", {"right": 1}, {"right": 0.999}),
        ("ufo", {"right": 0}, {"right": 0.001}),
    ],
)
def test_a_step_away_from_zero_has_its_whole_effect(name, base, move):
    spec = example(name, data={"simulate": {"events": 100}})
    model = memstat.load(spec, start=base)
    (term,), start, end = model.likelihood.terms, *map(model.parameters.resolve, (base, move))
    here = term.linearised(start, start).log_rates
    found, exact = term.linearised(end, start).log_rates, term.observations(end).log_rates
    assert np.std(found - exact) < 0.02 * np.std(exact - here)


@pytest.mark.parametrize("seed", range(10))
def test_a_massless_invisible_particle_gets_minuits_minimum_and_interval(seed):
    events = memstat.simulate(memstat.load(example(), start={"m_nu": 0}), events=3000, seed=seed)
    model = memstat.load(example(), data=Events(events.leptons))
    result, others = memstat.fit(model), ("two_mu", "gamma", "cos_sq_phi_rel")

    def rise(mass):
        def twice_nll(x):
            return model.likelihood.twice_nll(dict(zip(others, x, strict=True)) | {"m_nu": mass})

        minuit = Minuit(twice_nll, [result.values[name] for name in others])
        minuit.errors, minuit.limits = [2, 4, 0.02], [(600, 900), (10, 200), (0, 1)]
        return minuit.migrad().fval - result.twice_nll

    high = result.parameters["m_nu"].interval[1]
    assert rise(high) == pytest.approx(1, abs=0.07)
    assert min(rise(share * high) for share in (0.2, 0.4, 0.6)) > -0.02
