"""A calibration removes a known bias and states its own error. Tasks honour it, or say not."""

import json
import shutil

import numpy as np
import pytest
from calibration.toy_detector import (
    POINTS,
    SCALE,
    TRUE,
    calibrate,
    edited,
    entries,
    spec_of,
    write_events,
)
from example_specs import assert_recovers, example, pulls
from real_events import POINT

import memstat
from memstat import cli
from memstat.errors import DataError, SpecError, UsageError
from memstat.spec.calibrations import digests


@pytest.fixture(scope="module")
def result(calibrated):
    return memstat.fit(calibrated)


def test_the_known_bias_is_found_and_removed(folder, calibrated, result):
    before = memstat.fit(folder / "spec.json")
    assert pulls(before, TRUE)["two_mu"] > 8
    assert any("uncalibrated" in warning for warning in before.warnings)
    assert_recovers(result, TRUE)
    assert result.warnings == ()
    for name, estimate in result.parameters.items():
        assert estimate.uncalibrated == pytest.approx(before.parameters[name].value, abs=0.03)
    offset = calibrated["calibration"]["coefficients"][0][0]
    error = calibrated["calibration"]["covariance"][0][0] ** 0.5
    assert offset == pytest.approx((SCALE - 1) * 750, abs=3 * error + 0.5)


def test_errors_add_the_simulations_to_the_datas(folder, result):
    """The simulation has 20,000 events against the data's 3000."""
    before = memstat.fit(folder / "spec.json").parameters["two_mu"]
    after = result.parameters["two_mu"]
    assert after.error == pytest.approx(before.error / SCALE * (1 + 3 / 20) ** 0.5, rel=0.07)
    assert np.diff(after.interval)[0] / 2 == pytest.approx(after.error, rel=0.02)
    assert result.covariance_method == "sandwich"
    expected = {"statistical": before.error / SCALE, "simulation": before.error / SCALE * 0.15**0.5}
    assert after.breakdown == pytest.approx(expected, rel=0.1)


def test_samples_large_enough_for_summaries_give_the_direct_result(tmp_path):
    for seed, (name, at) in enumerate([*enumerate(POINTS), ("data", TRUE)]):
        write_events(tmp_path / f"point_{name}.csv", at, 20_000, seed=seed)
    found = []
    for abridge in (True, False):
        spec = spec_of(data={"path": "point_data.csv"}, integration={"abridge": abridge})
        found.append(memstat.fit(memstat.load(calibrate(spec, tmp_path), base=tmp_path)))
    for name in TRUE:
        fast, slow = (result.parameters[name] for result in found)
        assert fast.value == pytest.approx(slow.value, abs=0.05 * slow.error)
        assert fast.error == pytest.approx(slow.error, rel=0.02)


def test_the_result_is_of_format_1_1_0_and_reads_back(result):
    stored = json.loads(json.dumps(result.to_dict()))
    assert stored["version"] == "1.1.0"
    assert memstat.FitResult.from_dict(stored) == result


def test_scan_toys_and_compare_honour_it(calibrated, result):
    expected = result.parameters["two_mu"]
    (axis,) = memstat.scan(calibrated, parameters="two_mu").axes
    assert axis.best == pytest.approx(expected.value, abs=0.05)
    assert axis.intervals["68"][0] == pytest.approx(expected.interval, abs=0.05)
    model = memstat.load(calibrated, start=TRUE)
    # So many events that the simulation's error is the larger one.
    toys = memstat.toys(model, toys=30, events=20_000).parameters["two_mu"]
    assert abs(toys.bias) < 3.5 * toys.bias_error
    assert 0.65 < toys.pull_std < 1.35
    compared = memstat.compare(model)
    assert compared.methods["mem"].errors["two_mu"] == pytest.approx(expected.error, rel=0.12)
    assert any("calibration" in warning for warning in compared.warnings)


def test_other_tasks_say_that_they_cannot(calibrated):
    said = [
        memstat.weights(calibrated).warnings,
        memstat.inspect(calibrated)["warnings"],
        memstat.simulate(calibrated, events=5).warnings,
    ]
    assert all(any("`calibration` is not applied" in w for w in warnings) for warnings in said)


def test_the_command_writes_a_spec_that_runs_from_its_own_folder(
    folder, tmp_path, monkeypatch, result
):
    shutil.copytree(folder, tmp_path / "in [1]")
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path)
    options = ["--data", "in [[]1]/da*.csv", "--plots", "plots", "--jobs", "2"]
    assert cli.run(["calibrate", "in [1]/spec.json", "-o", "out/spec.json", *options]) == 0
    assert (tmp_path / "plots/calibration.png").is_file()
    assert str(tmp_path) not in (tmp_path / "out/spec.json").read_text()
    monkeypatch.chdir(tmp_path / "plots")
    assert memstat.fit("../out/spec.json").values == pytest.approx(result.values)
    # A calibration that no longer holds is replaced.
    stale = json.loads((tmp_path / "out/spec.json").read_text())
    stale["channels"][0]["cuts"] = {"lepton_pt": [50, None]}
    (tmp_path / "out/stale.json").write_text(json.dumps(stale))
    assert cli.run(["infer", "../out/stale.json"]) == 2
    assert cli.run(["calibrate", "../out/stale.json", "--jobs", "1"]) == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s["channels"][0].update(cuts={"lepton_pt": [50, None]}), "other cuts"),
        (lambda s: s["channels"][0].update(detector={"lepton_pt_scale": 1.01}), "another detector"),
        (lambda s: s["channels"][0].update(method="template"), "another model"),
        (lambda s: s["collider"].update(scale_factor=2), "another model"),
        (lambda s: s["processes"][0].update(partons=[["c", "sbar"]]), "another model"),
        (lambda s: s["parameters"][0].update(init=400), "another model"),
        (lambda s: s["parameters"][0].update(fixed=False), "m_nu fixed at 500"),
        (lambda s: s["calibration"]["centre"].pop(), "does not fit"),
        (lambda s: s["calibration"]["covariance"][0].__setitem__(0, -1), "describe no correction"),
    ],
)
def test_a_calibration_made_for_something_else_is_refused(calibrated, change, cause):
    with pytest.raises((SpecError, UsageError), match=cause):
        memstat.fit(edited(calibrated, change))


def test_options_cannot_slip_past_that(calibrated):
    with pytest.raises(SpecError, match="another model"):
        memstat.load(calibrated, method="template")
    with pytest.raises(UsageError, match="m_nu fixed"):
        memstat.fit(memstat.load(calibrated, fix={"m_nu": 400}))


def test_wording_starts_bounds_and_fixing_leave_it_valid(calibrated, result):
    def change(spec):
        spec["channels"][0]["description"] = "reworded"
        spec["parameters"][1] |= {"init": 760, "bounds": [650, 850]}
        spec["parameters"].append({"name": "twice", "expression": "2 * two_mu"})

    assert memstat.fit(edited(calibrated, change)).values == pytest.approx(result.values, abs=0.02)
    held = memstat.fit(memstat.load(calibrated, fix={"gamma": 62.5}))
    assert_recovers(held, {"two_mu": 750})


def test_a_result_outside_the_points_gets_a_warning(calibrated, tmp_path):
    write_events(tmp_path / "far.csv", {"two_mu": 820, "gamma": 62.5}, 2000, seed=9)
    warnings = memstat.fit(memstat.load(calibrated, data=tmp_path / "far.csv")).warnings
    assert any("two_mu" in w and "outside the simulated points" in w for w in warnings)


def test_a_bias_may_lead_beyond_a_bound(folder):
    """The fits of the points at 780 GeV end at 803."""
    spec = spec_of()
    spec["parameters"][1]["bounds"] = [700, 799]
    narrow, wide = (
        calibrate(s, folder)["calibration"]["coefficients"][0] for s in (spec, spec_of())
    )
    assert narrow[0] == pytest.approx(wide[0], abs=0.5)
    spec["parameters"][1]["bounds"] = [700, 781]
    with pytest.raises(DataError, match="far beyond a bound of two_mu"):
        calibrate(spec, folder)


def test_points_may_be_given_by_derived_parameters(folder, calibrated):
    resolve = memstat.load(calibrated).parameters.resolve
    points = [{name: resolve(at)[name] for name in ("m_w", "width")} for at in POINTS]
    found = calibrate(spec_of(simulation=entries(points)), folder)["calibration"]
    np.testing.assert_allclose(
        found["coefficients"], calibrated["calibration"]["coefficients"], atol=1e-3
    )


def test_templates_are_calibrated_too(folder):
    spec = spec_of(method="template", observables=["pt"])
    assert_recovers(memstat.fit(calibrate(spec, folder)), TRUE)


def test_backgrounds_and_several_channels(tmp_path):
    """The background is simulated once for all points, and is softer than its model."""
    process = {"type": "single_vector", "parent_mass": 600, "invisible_mass": 0, "width": 300}
    spec, yields = spec_of(), {"n_signal": 2500, "n_background": 1500}
    spec["parameters"] += [{"name": n, "init": 2000, "bounds": [0, 9000]} for n in yields]
    signal = spec["processes"].pop()
    first, spec["channels"] = spec["channels"][0], []
    for seed, (name, charge) in enumerate((("plus", 1), ("minus", -1))):
        spec["processes"] += [
            signal | {"name": name, "charge": charge},
            process | {"name": f"other_{name}", "charge": charge},
        ]
        real = (
            {"charge": charge},
            process | {"charge": charge, "parent_mass": 500, "cos_sq_phi_rel": 1},
        )
        for k, at in enumerate(POINTS):
            write_events(tmp_path / f"{name}_{k}.csv", at, 2500, 10 * seed + k, process=real[0])
        for file, count, own in (("other", 6000, 1), ("data_0", 2500, 0), ("data_1", 1500, 1)):
            write_events(
                tmp_path / f"{name}_{file}.csv", TRUE, count, count + seed, process=real[own]
            )
        samples = [
            {"name": "signal", "process": name, "yield": "n_signal"},
            {"name": "other", "process": f"other_{name}", "yield": "n_background"},
        ]
        simulation = [
            *entries(stem=name, sample="signal"),
            {"sample": "other", "path": f"{name}_other.csv"},
        ]
        channel = {"name": name, "samples": samples, "simulation": simulation}
        spec["channels"].append(first | channel | {"data": {"path": f"{name}_data_*.csv"}})
    before = memstat.fit(memstat.load(spec, base=tmp_path), intervals="hesse", starts=1)
    assert abs(pulls(before, yields)["n_background"]) > 4
    calibrated = calibrate(spec, tmp_path)
    result = memstat.fit(calibrated, intervals="hesse")
    assert_recovers(result, TRUE | yields)
    assert not any("outside" in warning for warning in result.warnings)
    held = memstat.load(calibrated, fix=TRUE)
    warnings = memstat.limit(held, poi="n_signal", test_poi=2600).warnings
    assert any("`calibration` is not applied" in warning for warning in warnings)


def test_the_detector_behind_showered_events_is_learned_and_corrected():
    calibrated = memstat.calibrate(example("calibration", integration={"accuracy": 3e-3}))
    assert calibrated["channels"][0]["detector"].keys() >= {"lepton_pt_resolution", "recoil_scale"}
    assert memstat.plots.figures(calibrated).keys() == {"calibration", "response_plus"}
    assert_recovers(memstat.fit(calibrated, intervals="hesse"), POINT)


def test_validation_opens_the_simulated_files(folder):
    path = folder / "missing_point.json"
    path.write_text(json.dumps(spec_of(simulation=[*entries(), *entries(POINTS[:1], "absent")])))
    assert memstat.validate(path) == []
    (problem,) = memstat.validate(path, check_data=True)
    assert (problem.path, "absent_0.csv" in problem.message) == ("channels[0].simulation[5]", True)


def test_a_calibration_of_pairs_from_an_earlier_release_is_accepted_with_a_warning():
    spec = example("pair_scalar", simulation={"shower": "pythia"})
    model = memstat.load(spec)
    names = [parameter.name for parameter in model.parameters.free]
    centre = [model.parameters.resolve()[names[0]]]
    spec["calibration"] = {
        "parameters": names,
        "along": names[:1],
        "centre": centre,
        "coefficients": np.zeros((len(names), 2)).tolist(),
        "covariance": (1e-8 * np.eye(2 * len(names))).tolist(),
        "points": [[0.5 * centre[0]], [2 * centre[0]]],
        "error_factors": [1] * len(names),
        "misfit": {},
        "made_for": digests(model.spec.document, names, model.spec.shaping, model.spec.processes),
    }
    assert "calibrate` again" in memstat.load(spec).likelihood.correction.warnings[0]
    spec |= {"version": "1.2.0", "calibration": spec["calibration"] | {"edition": 2}}
    assert not memstat.load(spec).likelihood.correction.warnings
