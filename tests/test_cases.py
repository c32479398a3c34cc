"""The reference folder's small inputs, through the command line."""

import json

import pytest

import memstat
from memstat import cli


@pytest.fixture
def run(shared, capsys):
    def call(command, case, status=0):
        spec = shared / "cases" / case / "spec.json"
        assert cli.run([command, str(spec), "-o", "-"]) == status
        out, err = capsys.readouterr()
        return out + err if status else json.loads(out)

    return call


def test_zero_weights(run):
    result = run("infer", "zero_weights")
    found = result["parameters"]["n"]
    assert (found["value"], found["error"]) == pytest.approx((4, 2), rel=0.01)
    assert any("mcWeight" in warning for warning in result["warnings"])


@pytest.mark.parametrize(("case", "events"), [("flavour_column", 4), ("lhco_weights", 3)])
def test_events(run, case, events):
    assert run("inspect", case)["channels"]["plus"]["events"] == events


@pytest.mark.parametrize("case", ["two_sets_one_folder", "force_positive", "indented_separator"])
def test_cross_sections(run, case):
    sample = run("inspect", case)["channels"]["plus"]["samples"]["w"]
    assert sample["cross_section"] == pytest.approx(0.1199, rel=0.002)


def test_left_and_right_sleptons(run):
    assert run("validate", "left_and_right_sleptons")["problems"] == []


@pytest.mark.parametrize(
    ("command", "case", "name"),
    [
        ("limit", "fixed_poi", "mu"),
        ("limit", "repeated_modifier", "'rate'"),
        ("validate", "normsys_zero", "'rate'"),
    ],
)
def test_refusals(run, command, case, name):
    assert name in run(command, case, status=2)


def test_narrow_pair(shared):
    """On a grid, its profile is within 1 of the minimum from about 150 to 255 GeV."""
    spec = shared / "cases/narrow_pair/spec.json"
    result = memstat.fit(spec, intervals="hesse")
    assert result.parameters["m_nu"].error == pytest.approx(55, rel=0.2)
    assert not any("not that of the data" in warning for warning in result.warnings)


def only(entries):
    (entry,) = entries.values()
    return entry


@pytest.mark.parametrize(
    ("case", "picobarns"),
    [("lowest_order", 0.1254), ("merged_parameters", 0.1221), ("mass_as_text", 0.1221)],
)
def test_models_as_madgraph_reads_them(run, case, picobarns):
    sample = only(only(run("inspect", case)["channels"])["samples"])
    assert sample["cross_section"] == pytest.approx(picobarns, rel=0.002)


@pytest.mark.parametrize("case", ["coupling_list", "two_scales"])
def test_valid_models(run, case):
    assert run("validate", case)["problems"] == []


@pytest.mark.parametrize(
    ("case", "events"),
    [("plural_collection", 1), ("numbered_lepton_charges", 3), ("lhco_object_numbers", 2)],
)
def test_events_as_their_tools_read_them(run, case, events):
    assert only(run("inspect", case)["channels"])["events"] == events


def test_hepmc_takes_the_nominal_weight_and_checks_the_beams(run):
    assert run("infer", "hepmc_nominal_weight")["parameters"]["mass"]["value"] == pytest.approx(
        893.2, abs=0.5
    )
    assert any("beam" in warning for warning in run("infer", "hepmc_beam_energy")["warnings"])
