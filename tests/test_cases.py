"""The reference folder's small inputs, through the command line."""

import json

import pytest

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
