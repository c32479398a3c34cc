"""PDF eigenvectors as nuisance parameters, against the members themselves."""

import pickle

import numpy as np
import pytest
from example_specs import TRUTH, example, fixed_point
from pdf_sets import written_set

import memstat
from memstat.errors import SpecError, UsageError
from memstat.physics.pdf.directions import with_directions
from memstat.physics.pdf.sets import find_set

POINT = TRUTH | {"cos_sq_phi_rel": 0.5}
#: 90% confidence, in σ.
SIGMAS = 1.6449


def varied(a, b):
    """Harder quarks, and more antiquarks."""
    return lambda x, ids: 1 + a * x * (ids > 0) + b * (ids < 0) * (1 - x)


@pytest.fixture(scope="module")
def hessian(tmp_path_factory):
    """Its pairs are lopsided. Members 5 and 6 are no errors of the set, but lie at ±1σ in both."""
    sizes = [(0, 0), (0.35, 0), (-0.25, 0), (0, 0.1), (0, -0.1)]
    sizes += [(sign * 0.3 / SIGMAS, sign * 0.1 / SIGMAS) for sign in (1, -1)]
    info = "ErrorType: hessian+both\nErrorConfLevel: 90"
    return str(written_set(tmp_path_factory.mktemp("set"), [varied(*s) for s in sizes], info))


def profiled(spec, pdf):
    spec["collider"]["pdf"] = pdf
    return spec | {"version": "1.2.0", "theory": {"pdf_members": "profile"}}


def rates(spec, pdf, data=None, **values):
    """Of each event or bin, with their sum if the model predicts one."""
    model = memstat.load(spec | {"collider": spec["collider"] | {"pdf": pdf}}, data=data)
    term, values = model.likelihood.channels[0], model.parameters.resolve(values)
    return np.append(term.observations(values).log_rates, np.log(term.expected_events(values) or 1))


PAIR = {"type": "pair_scalar", "parent_mass": 400, "invisible_mass": 250, "width": 8}
RECOIL = {"recoil": True, "recoil_spectrum": {"edges": [0, 14], "weights": [1]}}


def pair_spec(**channel):
    spec = fixed_point(cuts={"lepton_pt": [30, None]}, **channel)
    spec["processes"] = [{"name": "w"} | PAIR]
    return spec


def binned_spec():
    spec = fixed_point(method="template", observables=["z"], luminosity=1.0)
    bins = {"count": 6, "range": [0, 1500]}
    return spec | {"observables": [{"name": "z", "variable": "P_lz", "bins": bins}]}


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (lambda: fixed_point(luminosity=1.0, cuts={"lepton_abs_eta": [0, 2]}), 0.02),
        (lambda: fixed_point(detector=RECOIL), 0.02),
        (binned_spec, 0.05),
        # The reference is integrated on other points, with a noise of its own.
        (lambda: pair_spec(integration={"accuracy": 0.002}), 0.25),
    ],
    ids=["yield", "recoil", "templates", "pairs"],
)
def test_one_sigma_is_the_member_that_lies_there(hessian, make, tolerance):
    spec = make()
    data = memstat.simulate(
        spec, events=40 if "integration" in spec["channels"][0] else 400, seed=1
    )
    expected = rates(spec, f"{hessian}/5", data) - rates(spec, f"{hessian}/6", data)
    spec = profiled(spec, hessian)
    found = np.subtract(*(rates(spec, hessian, data, pdf_1=x, pdf_2=x) for x in (1, -1)))
    assert np.std(found - expected) < tolerance * np.std(expected)
    assert found[-1] == pytest.approx(expected[-1], rel=0.05)


def test_a_chains_slopes_have_no_noise_of_the_integration(tmp_path):
    """A set that only rescales all partons cannot change any shape."""
    folder = written_set(tmp_path, [lambda *_: 1, lambda *_: 1.1], "ErrorType: symmhessian")
    spec, data = profiled(pair_spec(), str(folder)), memstat.simulate(pair_spec(), events=40)
    assert rates(spec, str(folder), data, pdf_1=3) == pytest.approx(
        rates(spec, str(folder), data), abs=1e-6
    )


@pytest.fixture(scope="module")
def many(hessian):
    return memstat.simulate(
        memstat.load(example(collider={"pdf": hessian}), start=POINT), events=30_000
    )


@pytest.fixture(scope="module")
def result(hessian, many):
    return memstat.fit(memstat.load(profiled(example(), hessian), data=many))


def test_errors_are_those_of_the_members_scores(hessian, many, result):
    at, spec = {name: result.values[name] for name in POINT}, example()
    scores = [
        (rates(spec, hessian, many, **at | {name: x * 1.0001}) - rates(spec, hessian, many, **at))
        / (x * 1e-4)
        for name, x in at.items()
    ]
    for members in ((1, 2), (3, 4)):
        up, down = (rates(spec, f"{hessian}/{k}", many, **at) for k in members)
        scores.append((up - down) / (2 * SIGMAS))
    covariance = np.linalg.inv(np.inner(scores, scores) + np.diag([0, 0, 0, 0, 1, 1]))
    mass, pdf = result.parameters["m_nu"], np.linalg.norm(covariance[0, 4:])
    expected = {"statistical": np.sqrt(covariance[0, 0] - pdf**2), "pdf": pdf}
    assert pdf > 0.4 * mass.error
    assert mass.breakdown == pytest.approx(expected, rel=0.07)
    assert abs(mass.value - 500) < 3 * mass.error
    assert result.warnings == ()


def test_the_summary_changes_nothing(hessian, many, result):
    spec = profiled(example(integration={"abridge": False}), hessian)
    whole = memstat.fit(memstat.load(spec, data=many, start=POINT), intervals="hesse")
    for name in ("m_nu", "pdf_1"):
        ours, theirs = result.parameters[name], whole.parameters[name]
        assert ours.value == pytest.approx(theirs.value, abs=0.05 * theirs.error)
        assert ours.error == pytest.approx(theirs.error, rel=0.03)


def test_a_missing_pdf_error_is_said_with_the_shift_of_a_refit():
    data = memstat.simulate(memstat.load(example(), start=POINT), events=60_000)
    model = memstat.load(example(), data=data, start=POINT)
    (hint,) = (
        w for w in memstat.fit(model, intervals="hesse").warnings if "PDF error is missing" in w
    )
    refitted = memstat.fit(model, intervals="hesse", scale_factors=[2])
    shift = abs(refitted.theory["scale:2"].shift["m_nu"])
    assert float(hint.split("m_nu by ")[1].split()[0]) == pytest.approx(shift, rel=0.2)
    assert any("PDF error is missing" in warning for warning in refitted.warnings)
    assert memstat.fit(example(), intervals="hesse").warnings == ()


def test_channels_share_the_parameters_and_toys_draw_their_constraints(hessian):
    spec = profiled(example("both_charges"), hessian)
    likelihood = pickle.loads(pickle.dumps(memstat.load(spec).likelihood))
    assert [term.names >= {"pdf_1", "pdf_2"} for term in likelihood.channels] == [True, True]
    assert likelihood.priors() == {"pdf_1": (0, 1), "pdf_2": (0, 1)}
    toys = memstat.toys(profiled(example(), hessian), toys=12, events=200)
    assert toys.failed == 0
    assert 0.5 < toys.parameters["pdf_1"].std < 1.6


def test_a_yield_from_the_luminosity_has_the_error_of_the_cross_section(hessian):
    """The coupling's square takes up all of it, so its part is half the members' spread."""
    spec = fixed_point({"g_l": "g"}, luminosity=1.0)
    spec["parameters"] = [{"name": "g", "init": 0.3, "bounds": [0.1, 1]}]
    data = memstat.simulate(spec, seed=1)
    logs = np.array([rates(spec, f"{hessian}/{k}", data)[-1] for k in range(1, 5)])
    spread = np.linalg.norm(logs[::2] - logs[1::2]) / (2 * SIGMAS)
    coupling = memstat.fit(memstat.load(profiled(spec, hessian), data=data)).parameters["g"]
    assert coupling.breakdown["pdf"] / coupling.value == pytest.approx(spread / 2, rel=0.08)


def test_replicas_are_reduced_to_the_directions_that_they_span(tmp_path):
    sizes = np.random.default_rng(0).normal(0, [0.3, 0.05], (8, 2))
    factors = [varied(0, 0), *(varied(*row) for row in sizes)]
    pdf_set, _ = find_set(str(written_set(tmp_path, factors, "ErrorType: replicas")))
    pdf = with_directions(pdf_set.load(0), pdf_set)

    def probed(member):
        return [member.xf(parton, np.array([0.2]), np.array([500.0]))[0] for parton in (2, -1)]

    changes = np.array([probed(pdf.moved(axis)) for axis in np.eye(2)]) - probed(pdf)
    replicas = np.array([probed(pdf_set.load(member)) for member in range(1, 9)])
    assert pdf.nuisances == ("pdf_1", "pdf_2")
    assert changes.T @ changes == pytest.approx(np.cov(replicas.T), rel=1e-6)


def test_what_cannot_be_profiled_is_refused(hessian):
    with pytest.raises(UsageError, match="has no error members"):
        memstat.load(profiled(example(), "NNPDF23_lo_as_0130_qed"))
    with pytest.raises(UsageError, match="either refitted or"):
        memstat.fit(profiled(example(), hessian), pdf_members=True)
    spec = profiled(fixed_point({"width": "pdf_1"}), hessian)
    with pytest.raises(SpecError, match="'pdf_1' is a nuisance parameter"):
        memstat.load(spec | {"parameters": [{"name": "pdf_1", "init": 50, "bounds": [9, 99]}]})
    (problem,) = memstat.validate(profiled(example(), hessian) | {"version": "1.1.0"})
    assert 'set "version": "1.2.0"' in problem.message


def test_ct10_gives_the_errors_of_a_separate_linear_calculation(shared):
    result = memstat.fit(shared / "specs/pdf_profile.json", intervals="hesse")
    mass = result.parameters["m_nu"]
    assert mass.breakdown == pytest.approx({"statistical": 7.3, "pdf": 6.4}, rel=0.05)
    assert mass.total_error == pytest.approx(9.7, rel=0.05)
    assert len(result.pulls) == 26
