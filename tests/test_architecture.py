"""The recipes of docs/architecture.md work as written, and the source keeps its order."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from example_specs import ROOT, fixed_point

import memstat
from memstat.spec.schema import VERSION, load_schema

RECIPE = re.compile(r'^```python title="([^"]+)"\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs a command in a copy of the package to which every recipe was applied."""
    folder = tmp_path_factory.mktemp("recipes")
    package = shutil.copytree(ROOT / "src/memstat", folder / "memstat")
    shutil.copytree(ROOT / "schemas", package / "schemas")
    for name, code in RECIPE.findall((ROOT / "docs/architecture.md").read_text()):
        if name.startswith("registry.py: "):
            opening, registry = f"\n{name.split()[1]} = {{\n", package / "registry.py"
            registry.write_text(registry.read_text().replace(opening, opening + code))
        else:
            (package / name).write_text(code)

    def run(command, spec, *options):
        (folder / "spec.json").write_text(json.dumps(spec | {"version": VERSION}))
        arguments = [sys.executable, "-m", "memstat", command, "spec.json", *options, "-o", "-"]
        ran = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)
        return json.loads(ran.stdout)

    return run


def sample_of(found):
    (channel,) = found["channels"].values()
    return channel, next(iter(channel["samples"].values()))


def test_a_new_process(extended):
    def cross_section(found):
        return sample_of(found)[1]["cross_section"]

    spec = fixed_point()
    vector = cross_section(memstat.inspect(spec))
    spec["processes"][0]["type"] = "single_scalar"
    scalar = cross_section(memstat.inspect(spec))
    spec["processes"][0] |= {"type": "single_mixed", "scalar_share": 0.25}
    assert cross_section(extended("inspect", spec)) == pytest.approx(0.75 * vector + 0.25 * scalar)
    spec["processes"][0]["phi_q"] = 0
    (problem,) = extended("validate", spec)["problems"]
    assert "unknown key 'phi_q' in a single_mixed process" in problem["message"]


def test_a_new_observable_and_a_new_reader(extended, tmp_path):
    leptons = np.random.default_rng(0).normal(0, 200, (300, 3))
    (tmp_path / "events.json").write_text(json.dumps(leptons.tolist()))
    edges = [0, 200, 400, 5000]
    spec = fixed_point()
    spec["observables"] = [{"name": "e", "variable": "E_l", "bins": edges, "flow": False}]
    spec["channels"][0] |= {
        "method": "template",
        "observables": ["e"],
        "samples": [{"name": "flat", "data": [1, 1, 1]}],
        "data": {"path": str(tmp_path / "events.json"), "format": "json"},
    }
    (observation,) = extended("export", spec)["observations"]
    assert observation["data"] == np.histogram(np.linalg.norm(leptons, axis=1), edges)[0].tolist()


def test_the_schema_file_has_the_lists_of_the_registry():
    assert json.loads((ROOT / "schemas" / VERSION / "spec.json").read_text()) == load_schema()


def test_no_two_public_classes_share_a_name():
    sources = (path.read_text() for path in (ROOT / "src").rglob("*.py"))
    names = Counter(n for text in sources for n in re.findall(r"^class ([A-Z]\w*)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []
