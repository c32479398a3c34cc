"""What each command promises in its machine-readable form."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyhf
import pytest
from example_specs import SPECS, example, fixed_point

import memstat as api

EXAMPLES = sorted(path.stem for path in SPECS.glob("*.json"))


def test_infer_writes_the_documented_result(memstat):
    ran = memstat("infer", example(), "-o", "-")
    result = ran.json()
    assert (result["version"], result["valid"], result["warnings"]) == ("1.0.0", True, [])
    assert list(result["parameters"])[-2:] == ["m_w", "width"]
    for estimate in result["parameters"].values():
        low, high = estimate["interval"]
        assert low < estimate["value"] < high
        assert estimate["error"] == pytest.approx((high - low) / 2, rel=0.05)
        assert estimate["at_bound"] is False
    assert np.shape(result["correlation"]["matrix"]) == (len(result["correlation"]["names"]),) * 2
    channel = result["channels"]["plus"]
    assert (channel["method"], channel["events"], channel["cut_flow"]["used"]) == (
        "mem",
        1000,
        1000,
    )
    assert result["provenance"]["pdf"] == "NNPDF23_lo_as_0130_qed"
    assert len(result["provenance"]["spec_sha256"]) == 64
    assert "m_nu" in ran.err
    assert api.FitResult.from_dict(result).to_dict() == result


def test_shared_options_reach_the_model(memstat):
    Path("patch.json").write_text(
        json.dumps([{"op": "add", "path": "/channels/0/cuts", "value": {"lepton_pt": [100, None]}}])
    )
    data = SPECS / "data/single_plus_left.lhe.gz"
    options = ["--set", "two_mu=760", "--fix", "gamma=60", "--patch", "patch.json", "--data", data]
    found = memstat("inspect", example(), *options, "-o", "-").json()
    assert found["parameters"]["two_mu"]["value"] == 760
    assert found["parameters"]["gamma"]["fixed"]
    flow = found["channels"]["plus"]["cut_flow"]
    assert flow["failing_cuts"] > 0
    assert flow["failing_cuts"] + found["channels"]["plus"]["events"] == flow["read"] == 1000


def test_results_do_not_depend_on_the_threads(memstat):
    spec = example(data={"simulate": {"events": 5000}})
    one, two = (memstat("weights", spec, "--jobs", n, "-o", "-").out for n in (1, 2))
    columns = [np.loadtxt(io.StringIO(t), delimiter=",", skiprows=1, usecols=3) for t in (one, two)]
    np.testing.assert_allclose(*columns, rtol=1e-11)


def test_weights_number_events_by_their_place_in_the_file(memstat):
    spec = example(cuts={"lepton_pt": [300, None]})
    rows = list(csv.DictReader(io.StringIO(memstat("weights", spec, "-o", "-").out)))
    momenta = np.loadtxt(SPECS / "data/single_plus_mixed.csv", delimiter=",", skiprows=1)
    assert list(rows[0]) == ["event", "channel", "sample", "density", "error"]
    assert [int(row["event"]) for row in rows] == list(
        np.flatnonzero(np.hypot(*momenta.T[:2]) > 300)
    )


def test_the_discriminant_is_each_samples_share_of_the_rate(memstat):
    spec = example("signal_and_background")
    memstat("weights", spec, "--set", "n_signal=500", "-o", "weights.csv")
    table = np.genfromtxt("weights.csv", delimiter=",", names=True)
    samples = api.inspect(spec)["channels"]["plus"]["samples"].values()
    sizes = np.array([500, 1900]) / [sample["cross_section"] for sample in samples]
    rates = sizes[:, None] * table["density"].reshape(2, -1)
    np.testing.assert_allclose(table["discriminant"].reshape(2, -1), rates / rates.sum(axis=0))


@pytest.mark.parametrize("ending", ["csv", "lhe", "lhe.gz", "root"])
@pytest.mark.parametrize("name", ["detector", "signal_and_background", "pair_production"])
def test_simulated_files_hold_the_events_of_the_api(memstat, name, ending):
    spec = example(name)
    memstat("simulate", spec, "--events", 200, "--seed", 5, "-o", f"events.{ending}")
    (channel,) = api.load(spec, data=f"events.{ending}").channels.values()
    expected = api.simulate(spec, events=200, seed=5)
    np.testing.assert_allclose(channel.events.leptons, expected.leptons, rtol=1e-12)
    np.testing.assert_allclose(channel.events.met, expected.met, atol=1e-7)
    assert not np.allclose(api.simulate(spec, events=200, seed=6).leptons, expected.leptons)


def test_start_values_do_not_change_simulated_data():
    spec = example(data={"simulate": {"events": 50, "seed": 3}})
    plain, moved, reseeded = (
        api.load(spec, **options).channels["plus"].events.leptons
        for options in ({}, {"start": {"two_mu": 800}}, {"seed": 4})
    )
    assert (plain == moved).all()
    assert (plain != reseeded).all()


def test_toys_resume_and_merge(memstat):
    common = ["toys", example(), "--events", 200, "--fix", "m_nu=500", "--jobs", 1, "-o", "-"]
    whole = memstat(*common, "--toys", 6).json()
    memstat(*common, "--toys", 2, "--store", "a.jsonl")
    memstat(*common, "--toys", 4, "--store", "a.jsonl")
    memstat(*common, "--toys", 2, "--first", 4, "--store", "b.jsonl")
    merged = memstat("merge", "a.jsonl", "b.jsonl", "-o", "-").json()
    assert (whole["failed"], merged["toys"]) == (0, 6)
    assert merged["parameters"] == whole["parameters"]
    assert {"mean", "std", "pull_mean", "pull_std", "coverage"} < set(whole["parameters"]["gamma"])


def test_scan_of_a_derived_parameter_agrees_with_its_interval(memstat):
    fitted = memstat("infer", example(), "-o", "-").json()["parameters"]["m_w"]
    options = ["--parameter", "m_w", "--range", "m_w=930:1060", "--points", 9, "-o", "-"]
    (axis,) = memstat("scan", example(), *options).json()["axes"]
    assert axis["intervals"]["68"] == [pytest.approx(fitted["interval"], abs=1)]


def test_limit_and_compare_over_a_background(memstat):
    spec = example("signal_and_background")
    found = memstat("limit", spec, "-o", "-").json()
    assert found["expected"] == sorted(found["expected"])
    assert found["expected"][0] < found["observed"] < found["expected"][4]
    at_limit = memstat("limit", spec, "--test-poi", found["observed"], "-o", "-").json()
    assert at_limit["cls_observed"] == pytest.approx(0.05, abs=1e-3)
    methods = memstat("compare", spec, "-o", "-").json()["methods"]
    assert methods["mem"]["errors"]["n_signal"] < methods["template:pt"]["errors"]["n_signal"]


def test_the_atlas_workspace_gives_pyhfs_cls(memstat, shared):
    found = memstat("limit", shared / "specs/histfactory.json", "--test-poi", 1, "-o", "-").json()
    assert found["cls_observed"] == pytest.approx(0.24444, abs=0.003)
    expected = [0.09022, 0.19378, 0.38432, 0.65577, 0.89104]
    assert found["cls_expected"] == pytest.approx(expected, abs=0.003)


def test_export_bins_a_mem_channel(memstat):
    workspace = pyhf.Workspace(
        memstat("export", example("signal_and_background"), "-o", "-").json()
    )
    assert sum(workspace.observations["plus"]) == 2000


def test_ranking_finds_that_the_momentum_scale_moves_the_endpoint(memstat):
    spec = example("detector")
    spec["channels"][0]["detector"] = {"lepton_pt_scale": "pt_scale"}
    del spec["parameters"][4]
    (impact,) = memstat("ranking", spec, "--poi", "two_mu", "-o", "-").json()["impacts"]
    assert impact["prefit"] == pytest.approx([0.003 * 750, -0.003 * 750], rel=0.1)


def test_plots_and_report(memstat):
    memstat(
        "infer", example(), "--plots", "new/plots", "--plot-format", "pdf", "--report", "r.html"
    )
    assert {path.read_bytes()[:4] for path in Path("new/plots").iterdir()} == {b"%PDF"}
    assert "cos_sq_phi_rel" in Path("r.html").read_text()


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_complete_after_init(memstat, name):
    memstat("init", name, "work")
    assert "valid" in memstat("validate", "--check-data", "work/spec.json").out
    assert name in memstat("init", "--list").out


def test_validate_reports_every_file_and_loads_no_numerics(tmp_path):
    good, bad = tmp_path / "good.json", tmp_path / "bad.json"
    good.write_text(json.dumps(example()))
    bad.write_text(json.dumps(example(process={"width": "widht", "colour": 1})))
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "memstat",
        "validate",
        bad,
        good,
        "-o",
        "-",
    ]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ran.returncode == 2
    assert len(json.loads(ran.stdout)["problems"]) == 2
    assert "did you mean 'width'" in ran.stderr
    assert "good.json: valid" in ran.stderr
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "jsonschema" in imported
    assert not imported & {"numpy", "numba", "pyhf"}


def test_a_fit_that_fails_exits_with_1_and_keeps_its_result(memstat, monkeypatch):
    failed = replace(api.fit(example(), intervals="hesse"), valid=False)
    monkeypatch.setattr(api, "fit", lambda model, **options: failed, raising=False)
    ran = memstat("infer", example(), "-o", "-", status=1)
    assert ran.json()["valid"] is False
    assert "did not converge" in ran.err


def test_zero_width_is_described_and_simulated(memstat):
    spec = fixed_point({"width": 0})
    sample = memstat("inspect", spec, "-o", "-").json()["channels"]["plus"]["samples"]["signal"]
    narrow = api.inspect(fixed_point({"width": 0.01}))["channels"]["plus"]["samples"]["signal"]
    assert sample["cross_section"] is None
    assert sample["cross_section_times_width"] == pytest.approx(
        0.01 * narrow["cross_section"], 1e-3
    )
    assert np.hypot(*api.simulate(spec, events=1000).met.T).max() == pytest.approx(375, rel=1e-3)
