"""Workspaces that pyhf would misread, and their parameter of interest."""

import json

import pytest

import memstat
from memstat.errors import SpecError, UsageError


def workspace():
    rate = {"name": "rate", "type": "normsys", "data": {"hi": 1.1, "lo": 0.9}}
    samples = [
        {
            "name": "s",
            "data": [6, 4],
            "modifiers": [{"name": "mu", "type": "normfactor", "data": None}],
        },
        {"name": "b", "data": [50, 30], "modifiers": [rate]},
    ]
    return {
        "version": "1.0.0",
        "channels": [{"name": "sr", "samples": samples}],
        "observations": [{"name": "sr", "data": [52, 31]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
    }


def background(document):
    return document["channels"][0]["samples"][1]["modifiers"]


def config(document):
    return document["measurements"][0]["config"]


def added(kind, data, name="extra"):
    return lambda w: background(w).append({"name": name, "type": kind, "data": data})


def spec_with(folder, change):
    change(document := workspace())
    (folder / "w.json").write_text(json.dumps(document))
    channel = {"name": "c", "method": "histfactory", "workspace": str(folder / "w.json")}
    return {"version": "1.0.0", "channels": [channel]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (added("normsys", {"hi": 1.02, "lo": 0.98}, "rate"), "'rate' stands twice"),
        (added("normsys", {"hi": 1.5, "lo": 0}), "'extra' needs the factors"),
        (added("normsys", {"hi": -1, "lo": 1}), "'extra' needs the factors"),
        (added("shapesys", [1, -1]), "'extra' has a negative"),
        (added("staterror", [1]), "'extra' needs 2 numbers"),
        (added("histosys", {"hi_data": [1, 2], "lo_data": [1, 2, 3]}), "'extra' needs 2"),
        (added("shapefactor", None, "mu"), "'mu' is a normfactor and a shapefactor"),
        (added("lumi", None, "lumi"), "must give 'lumi'"),
        (lambda w: w["observations"].append({"name": "sr", "data": [1, 1]}), "'sr' is used twice"),
        (lambda w: w["measurements"].append(w["measurements"][0]), "'m' is used twice"),
        (
            lambda w: config(w)["parameters"].extend({"name": "mu", "inits": [x]} for x in (1, 2)),
            "sets 'mu' twice",
        ),
        (
            lambda w: config(w)["parameters"].append({"name": "mu", "bounds": [[5, 0]]}),
            "wrong order",
        ),
        (lambda w: w.pop("observations"), "not a pyhf workspace"),
    ],
)
def test_validate_and_the_tasks_refuse(tmp_path, change, cause):
    spec = spec_with(tmp_path, change)
    (problem,) = memstat.validate(spec)
    assert cause in problem.message
    with pytest.raises(SpecError, match=cause):
        memstat.limit(spec)


@pytest.mark.parametrize("task", [memstat.limit, memstat.ranking])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda w: config(w)["parameters"].append({"name": "mu", "fixed": True}), "mu is fixed"),
        (lambda w: w["channels"][0]["samples"].pop(0), "'mu', is not in the workspace"),
        (lambda w: (w["channels"][0]["samples"].pop(0), config(w).update(poi="")), "name the"),
    ],
)
def test_the_parameter_of_interest_is_never_replaced(tmp_path, task, change, cause):
    spec = spec_with(tmp_path, change)
    assert memstat.fit(spec).valid
    with pytest.raises(UsageError, match=cause):
        task(spec)


def test_a_setting_for_no_parameter_is_reported(tmp_path):
    spec = spec_with(
        tmp_path, lambda w: config(w)["parameters"].append({"name": "rat", "fixed": True})
    )
    assert any("sets 'rat'" in warning for warning in memstat.fit(spec).warnings)
