"""What earlier releases stored still opens whole. A new format version adds a folder."""

import json
from pathlib import Path

import pytest

import memstat

pytestmark = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda folder: folder.name
)


def assert_holds(current, stored):
    """A later release may add fields, but loses none."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"version"}:
            assert_holds(current[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(current, stored, strict=True):
            assert_holds(*pair)
    else:
        assert current == pytest.approx(stored)


def test_the_spec_runs(folder):
    assert memstat.fit(folder / "spec.json", intervals="hesse").valid


@pytest.mark.parametrize(("name", "kind"), [("fit", "FitResult"), ("toys", "ToysResult")])
def test_results_open_whole(folder, name, kind):
    stored = json.loads((folder / f"{name}.json").read_text())
    assert_holds(getattr(memstat, kind).from_dict(stored).to_dict(), stored)


def test_the_toy_store_opens_and_resumes(folder, tmp_path):
    stored = json.loads((folder / "toys.json").read_text())
    merged = memstat.merge_toys([folder / "toys.jsonl"]).to_dict()
    assert_holds(merged["parameters"], stored["parameters"])
    store = tmp_path / "toys.jsonl"
    store.write_bytes((folder / "toys.jsonl").read_bytes())
    resumed = memstat.toys(folder / "spec.json", toys=4, store=store).to_dict()
    assert_holds(resumed["experiments"][:3], stored["experiments"])
