"""A UFO process has all that a built-in one has: the same spec gives the same answers."""

import pytest
from example_specs import HARD_AND_CENTRAL, assert_recovers, example
from ufo_models import BUNDLED, PAIR, cross_section, extended, particle, ufo_spec

import memstat

MASSES = {"MWp": "m_w", "MN": "m_nu", "WWp": "width"}


def twins(name="single_production", **changes):
    built_in, generated = example(name, **changes), example(name, **changes)
    own = built_in["processes"][0]
    settings = MASSES | {"right": f"1 - {own['cos_sq_phi_rel']}"}
    generated["processes"] = [ufo_spec(**settings)["processes"][0] | {"name": own["name"]}]
    return built_in, generated


def assert_alike(first, second, sigmas):
    for name in first.poi:
        a, b = first.parameters[name], second.parameters[name]
        assert b.value == pytest.approx(a.value, abs=sigmas * a.error), name
        assert b.error == pytest.approx(a.error, rel=sigmas / 3 + 0.01), name


@pytest.mark.parametrize(
    ("changes", "sigmas"),
    [
        ({}, 0.01),
        ({"detector": {"lepton_pt_resolution": 0.03}, "cuts": HARD_AND_CENTRAL}, 0.01),
        ({"name": "recoil"}, 0.01),
        ({"method": "template"}, 0.3),  # what morphing may shift a fit by without a warning
    ],
)
def test_a_fit_equals_that_of_the_built_in_process(changes, sigmas):
    assert_alike(*(memstat.fit(spec, intervals="hesse") for spec in twins(**changes)), sigmas)


def test_scale_variations_equal_those_of_the_built_in_process():
    fits = [memstat.fit(spec, intervals="hesse", scale_factors=[2]) for spec in twins()]
    first, second = ([v.shift["m_nu"] for v in fit.theory.values()] for fit in fits)
    assert second == pytest.approx(first, rel=0.02)


def test_toys_run_in_other_processes():
    spec = example("ufo")
    here, there = (memstat.toys(spec, toys=2, events=300, jobs=jobs) for jobs in (1, 2))
    assert here.to_dict()["toys"] == there.to_dict()["toys"]


def test_a_calibration_equals_that_of_the_built_in_process():
    fits = []
    for spec in twins("calibration"):
        spec["channels"][0]["data"]["max_events"] = 300
        for point in spec["channels"][0]["simulation"]:
            point["max_events"] = 800
        fits.append(memstat.fit(memstat.calibrate(spec), intervals="hesse"))
    assert_alike(*fits, 0.03)


def test_an_edited_model_does_not_reuse_templates(tmp_path):
    def fitted(**additions):
        model = str(extended(tmp_path, **additions))
        spec = example("ufo", method="template", process={"model": model})
        return memstat.fit(memstat.load(spec, fix={"m_nu": 500, "right": 0.5}), intervals="hesse")

    doubled = 'twice = Parameter("twice", "internal", "real", "2*WWp", "")'
    wider = particle("wp", "wp+", 34, 3, 1, "MWp", "twice") + "wm = wp.anti()"
    before, after = fitted(), fitted(parameters=doubled, particles=wider)
    assert after.values["width"] == pytest.approx(before.values["width"] / 2, rel=0.02)


def test_a_coupling_is_fitted_through_its_automatic_width():
    spec = ufo_spec(gq="g", WWp="auto", channel={"data": {"simulate": {"events": 3000}}})
    spec["parameters"] = [{"name": "g", "init": 0.9, "bounds": [0.1, 2]}]
    assert_recovers(memstat.fit(memstat.load(spec, start={"g": 0.7})), {"g": 0.9})


def test_pairs_go_through_an_lhe_file_and_a_detector(tmp_path):
    channel = {"detector": {"lepton_pt_resolution": 0.03}, "cuts": {"lepton_pt": [50, None]}}
    spec = ufo_spec(PAIR, BUNDLED, channel, MWp="mass", MN=250, WWp=20)
    spec["parameters"] = [{"name": "mass", "init": 500, "bounds": [400, 700]}]
    memstat.simulate(spec, events=150).write(path := tmp_path / "pairs.lhe")
    model = memstat.load(spec, data=[path], start={"mass": 520})
    assert_recovers(memstat.fit(model, intervals="hesse"), {"mass": 500})


def test_the_rates_of_left_and_right_sleptons_add():
    lines = [f"p p > {s}+ {s}-, {s}+ > e+ n1, {s}- > e- n1" for s in ("el", "er")]
    settings = {"Msl1": 340, "Msl4": 340, "Wsl1": 2.5, "Wsl4": 2.5, "Mneu1": 110}
    both, left, right = (ufo_spec(own, "ufo_mssm", **settings) for own in (lines, *lines))
    assert not memstat.validate(both)
    parts = cross_section(left), cross_section(right)
    assert min(parts) > 0.02 * sum(parts)
    assert cross_section(both) == pytest.approx(sum(parts), rel=0.003)
