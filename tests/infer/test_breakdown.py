"""The parts of an error, against closed forms and refits with shifted auxiliary measurements."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from infer.analytic_terms import Normal, linear, model, product
from pyhf_refits import Refits

import memstat
from memstat import cli
from memstat.infer import FitResult, compare, fit
from memstat.likelihood import Correction, GaussianConstraint
from memstat.templates.constraints import PoissonConstraint

X = np.random.default_rng(0).normal(5, 2, 400)


def shifted(term=None, mass=(4, -20, 20), **constraints):
    """The mean of the events is mass + a + 2 b."""
    terms = [GaussianConstraint("a", 0, 0.3), GaussianConstraint("b", 0, 0.1)]
    derived = [linear("mean", mass=1, a=1, b=2)]
    ranges = {"a": (0, -5, 5), "b": (0, -5, 5)} | constraints
    return model([term or Normal(X), *terms], derived, ["mass"], mass=mass, sigma=2, **ranges)


def adds_up(result):
    for estimate in result.parameters.values():
        assert math.hypot(*estimate.breakdown.values()) == pytest.approx(estimate.error)
        assert estimate.total_error == estimate.error
    return result.parameters


def by_refits(likelihood, name, term, step):
    """The shift for one σ of an auxiliary measurement, from a tenth of that either way."""
    now = term.mean if hasattr(term, "mean") else term.count
    ends = (likelihood.with_data({term.name: now + k * step}) for k in (0.1, -0.1))
    up, down = (fit(end, intervals="hesse").parameters[name].value for end in ends)
    return abs(up - down) / 0.2


def test_shifts_of_the_mean_have_their_closed_form_in_a_fit_and_in_advance():
    expected = {"statistical": 2 / 20, "a": 0.3, "b": 0.2}
    result = fit(shifted())
    assert adds_up(result)["mass"].breakdown == pytest.approx(expected, rel=1e-3)
    assert result.parameters["mean"].breakdown["a"] == pytest.approx(0, abs=1e-3)
    assert FitResult.from_dict(json.loads(json.dumps(result.to_dict()))) == result
    compared = compare({"only": shifted()}).methods["only"]
    assert compared.breakdown["mass"] == pytest.approx(expected, rel=1e-3)


def test_a_fixed_nuisance_parameter_has_no_part():
    assert adds_up(fit(shifted(b=0)))["mass"].breakdown.keys() == {"statistical", "a"}


def test_weights_change_the_statistical_part_alone():
    weights = np.random.default_rng(1).choice([0.5, 6.0], len(X))
    found = adds_up(fit(shifted(Normal(X, weights))))["mass"].breakdown
    statistical = np.linalg.norm(weights * (X - np.average(X, weights=weights))) / weights.sum()
    assert found["statistical"] == pytest.approx(statistical, rel=0.06)
    assert (found["a"], found["b"]) == pytest.approx((0.3, 0.2), rel=1e-3)


@pytest.mark.parametrize("beyond", [0.01, 0.5, 3.0])
def test_on_a_bound_the_shares_are_those_of_the_free_fit(beyond):
    low = X.mean() + beyond
    mass = adds_up(fit(shifted(mass=(low + 1, low, 20))))["mass"]
    shares = np.array([*mass.breakdown.values()]) / mass.error
    assert mass.at_bound
    assert shares == pytest.approx(np.array([0.1, 0.3, 0.2]) / 0.14**0.5, abs=0.03)


@dataclass
class Flat(Normal):
    """Its −2 ln L is the fourth power of the mean's distance from 5, and a faint parabola."""

    def observations(self, values):
        return None

    def twice_nll(self, values):
        return (values["mean"] - 5) ** 4 + 0.01 * (values["mean"] - 5) ** 2


def test_an_error_from_the_profile_is_not_split_by_the_curvature():
    mass = adds_up(fit(shifted(Flat(X))))["mass"]
    # At the interval's end the mean is off by u, and the constraints give way by 2 u³ σ².
    u = np.linspace(0.5, 1, 5001)
    force = 2 * u**3 + 0.01 * u
    end = np.argmin(np.abs(u**4 + 0.01 * u**2 + 0.13 * force**2 - 1))
    assert mass.error == pytest.approx(u[end] + 0.13 * force[end], rel=0.01)
    assert mass.breakdown["a"] / mass.error == pytest.approx(0.3 * force[end], rel=0.05)


def test_a_pulled_poisson_constraint_shifts_the_fit_by_its_part():
    constraint = PoissonConstraint("gamma", 25.0, 25.0)
    terms = [Normal(X), constraint, GaussianConstraint("mass", 3.5, 0.5)]
    derived = [product("mean", mass=1, gamma=1)]
    likelihood = model(terms, derived, mass=(4, 0.1, 20), gamma=(1, 0.1, 3), sigma=2)
    found = adds_up(fit(likelihood))
    assert found["gamma"].value > 1.2
    for term, step in ((constraint, 5.0), (terms[2], 0.5)):
        expected = by_refits(likelihood, "mass", term, step)
        assert found["mass"].breakdown[term.parameter] == pytest.approx(expected, rel=0.02)


@dataclass
class Counted(Normal):
    """It is rough, as a decay chain is, and lists the distinct points that it was asked for."""

    seen: set | None = None

    def observations(self, values):
        self.seen.add(values["mean"])
        return replace(super().observations(values), rough=True)


def calibrated(shifts, term=None, **fixed):
    """The fit finds 1 + 0.5 × mass, with an error of 0.04 from the simulation."""
    sources = dict.fromkeys(shifts, (0, -10, 10))
    terms = [term or Normal(X), *(GaussianConstraint(name, 0, 1) for name in shifts)]
    plain = model(terms, [linear("mean", mass=1)], mass=(7, -20, 20), sigma=2, **sources | fixed)
    numbers = [np.array(x) for x in ([0.0], [[1, -0.5]], [[0.04**2, 0], [0, 0]], [[0], [20]], [1])]
    shifts = {name: np.array([size]) for name, size in shifts.items()}
    return plain.calibrated(Correction(("mass",), ("mass",), *numbers, shifts=shifts))


def test_a_calibration_adds_its_simulation_and_its_variations():
    likelihood = calibrated({"jets": 0.3, "shower": -0.05})
    result = fit(likelihood)
    expected = {"statistical": X.std() / 10, "simulation": 0.08, "jets": 0.6, "shower": 0.1}
    mass = adds_up(result)["mass"]
    assert mass.breakdown == pytest.approx(expected, rel=1e-3)
    assert np.diff(mass.interval)[0] / 2 == pytest.approx(mass.error, rel=0.01)
    assert result.correlation.between("mass", "jets") == pytest.approx(-0.6 / mass.error, rel=1e-3)
    assert result.pulls["jets"].constraint == pytest.approx(1)
    compared = compare({"only": likelihood}).methods["only"].breakdown["mass"]
    assert compared == pytest.approx(expected | {"statistical": 0.2}, rel=1e-3)
    held = fit(calibrated({"jets": 0.3}, jets=1.0)).parameters["mass"]
    assert held.value - mass.value == pytest.approx(-0.6, abs=0.005)


def test_the_data_constrain_a_variation_that_no_free_parameter_can_undo():
    jets = adds_up(fit(calibrated({"jets": 0.3}).fixing({"mass": 7})))["jets"]
    assert jets.value == pytest.approx((X.mean() - 4.5) * 0.3 / (0.3**2 + 0.1**2), abs=0.01)


def test_variations_cost_no_points_for_their_curvature():
    counts = []
    for sources in (1, 8):
        term = Counted(X, seen=set())
        fit(calibrated({f"s{k}": 0.1 / sources**0.5 for k in range(sources)}, term))
        counts.append(len({round(x, 9) for x in term.seen}))
    # Second differences in nine parameters would take 90.
    assert counts[1] < counts[0] + 30


def counting_spec(*parameters):
    modifiers = [
        {"name": "mu", "type": "normfactor", "data": None},
        *({"name": n, "type": "normsys", "data": {"hi": 1.1, "lo": 0.9}} for n in ("a", "b")),
        {"name": "mc", "type": "shapesys", "data": [20, 10]},
    ]
    samples = [{"name": "s", "data": [100, 200], "modifiers": modifiers}]
    channel = {
        "name": "c",
        "method": "template",
        "samples": samples,
        "data": {"counts": [100, 200]},
    }
    spec = {"version": "1.2.0", "parameters": [*parameters], "channels": [channel]}
    return spec | {"measurement": {"poi": ["mu"]}}


def test_groups_join_parts_in_the_result_the_table_and_the_report(tmp_path, capsys):
    apart = memstat.fit(counting_spec()).parameters["mu"].breakdown
    entries = [{"name": n, "init": 0, "bounds": [-5, 5], "group": "<rates>"} for n in ("a", "b")]
    result = memstat.fit(counting_spec(*entries))
    mu = result.parameters["mu"]
    assert result.to_dict()["version"] == "1.2.0"
    assert apart.keys() == {"statistical", "a", "b", "mc"}
    assert mu.breakdown["<rates>"] == pytest.approx(math.hypot(apart["a"], apart["b"]), rel=1e-3)
    (tmp_path / "spec.json").write_text(json.dumps(counting_spec(*entries)))
    assert cli.run(["infer", str(tmp_path / "spec.json"), "--plots", str(tmp_path)]) == 0
    systematic = math.hypot(mu.breakdown["<rates>"], mu.breakdown["mc"])
    line = f"mu = 1.000 ± {apart['statistical']:.3f} (stat) ± {systematic:.3f} (syst)"
    page = memstat.plots.report(result)
    assert line in capsys.readouterr().out
    assert line in page
    assert "&lt;rates&gt;" in page
    assert (tmp_path / "breakdown_mu.png").is_file()
    assert "compare_breakdown" in memstat.plots.figures(memstat.compare(counting_spec()))


def test_a_group_needs_a_constraint_and_a_name_of_its_own():
    entry = {"name": "mu", "init": 1, "bounds": [0, 5], "group": "signal"}
    with pytest.raises(memstat.errors.SpecError, match="has a `group` but no constraint"):
        memstat.fit(counting_spec(entry))
    (problem,) = memstat.validate(counting_spec(entry | {"group": "statistical"}))
    assert problem.path == "parameters[0].group"


def test_the_sbottom_workspace_agrees_with_refits_in_pyhf(shared):
    refits = Refits(shared / "specs/histfactory.json")
    found = refits.estimate
    for group in ("ttbar_PS", "ttbar_ISR_Down", "staterror_CRtt_meff"):
        assert found.breakdown[group] > 0.1 * found.error
        assert found.breakdown[group] == pytest.approx(refits.shift(group), abs=0.02 * found.error)
