"""The reproduction of the paper, in its quick mode."""

import json
import subprocess
import sys

import pytest
from example_specs import ROOT
from matplotlib.image import imread

import memstat
from memstat.support.files import bundled

PAPER = bundled("specs") / "paper"


def reproduce(*arguments):
    command = [sys.executable, ROOT / "paper/reproduce.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("spec", sorted(PAPER.glob("*.json")), ids=lambda path: path.stem)
def test_each_spec_is_at_the_study_point_and_reads_no_file(spec):
    model = memstat.load(spec)
    (channel,) = model.spec.channels
    values = channel.samples[0].process.values
    point = [
        values[key](model.parameters.resolve())
        for key in ("parent_mass", "invisible_mass", "width")
    ]
    assert point == pytest.approx([1000, 500, 50])
    assert len(model.channel(None).events) == channel.data.events
    assert model.files == []


def test_one_command_makes_all_figures_and_the_table(tmp_path):
    run = reproduce(tmp_path, "--quick")
    assert run.returncode == 0, run.stderr
    figures = sorted(tmp_path.glob("*.png"))
    assert [path.stem for path in figures] == [f"fig{number:02}" for number in range(2, 16)]
    assert all(imread(path).std() > 0.05 for path in figures)

    def numbers(name):
        return json.loads((tmp_path / f"{name}.json").read_text(encoding="utf-8"))

    # Kolmogorov's bound for 10,000 events, at a chance of 1e-4.
    assert max(numbers("fig02")["largest_cumulative_difference"].values()) < 0.0223
    assert 0.5 < numbers("fig06")["least_reduced_chi_squared"] < 1.7
    table = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "8 pseudo-experiments of 1000 events; 0 failed" in table
    # The truth, and the published spread of one experiment.
    published = {"m_nu": (500, 42), "two_mu": (750, 4), "gamma": (62.5, 6.5)}
    for name, (truth, spread) in (published | {"cos_sq_phi_rel": (0.5, 0.045)}).items():
        assert numbers("fig10")[name]["mean"] == pytest.approx(truth, abs=4.5 * spread / 8**0.5)


def test_only_makes_only_that(tmp_path):
    run = reproduce(tmp_path / "new", "--quick", "--only", "fig05")
    assert run.returncode == 0, run.stderr
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["fig05.png"]
