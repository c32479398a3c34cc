import json
import math
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from spec_documents import DELETE, FULL, SIMPLE, edited

from memstat import validate
from memstat.errors import DataError, SpecError
from memstat.registry import REGISTERED_KEYS, ProcessKeys
from memstat.spec import load_spec, types
from memstat.spec.expression import Expression
from memstat.spec.schema import load_schema

ROOT = Path(__file__).resolve().parents[2]
WORKSPACE = {"name": "w", "method": "histfactory", "workspace": "a\\w.json", "patches": ["p.json"]}


def write(folder, document):
    folder.mkdir(exist_ok=True)
    path = folder / "spec.json"
    path.write_text(json.dumps(document))
    return path


@pytest.mark.parametrize(
    ("name", "method", "first_poi"),
    [
        ("single_production", "mem", "m_nu"),
        ("pair_production", "mem", "m_nu"),
        ("signal_and_background", "mem", "n_signal"),
        ("histfactory", "histfactory", "mu_SIG"),
    ],
)
def test_reference_specs_load(shared, name, method, first_poi):
    spec = load_spec(shared / "specs" / f"{name}.json")
    (channel,) = spec.channels
    assert (channel.method, spec.poi[0]) == (method, first_poi)
    assert (channel.workspace if method == "histfactory" else channel.data.files()[0]).is_file()


def test_defaults():
    spec = load_spec(SIMPLE)
    (channel,) = spec.channels
    process = channel.samples[0].process
    assert spec.collider == types.ColliderSpec(13000, ("p", "p"), None, None, 1)
    assert spec.parameters[1].bounds == (-math.inf, math.inf)
    assert process.partons == (types.PartonPair("u", "dbar", 1),)
    assert process.values["g_q"].constant == 1
    assert channel.observables[0].edges == (0, 250, 500)
    assert (channel.objects.charges, channel.extended, channel.detector) == (
        (1,),
        False,
        types.DetectorSpec(),
    )


def test_every_key_arrives(tmp_path):
    spec = load_spec(FULL, base=tmp_path)
    plus, binned, dilepton = spec.channels
    assert spec.collider == types.ColliderSpec(13000, ("p", "pbar"), "CT10/3", 91, 2)
    assert spec.theory == types.Theory(True, (str(tmp_path / "sets/mine"),), (0.5, 2))
    assert spec.parameters[2].constraint == types.Constraint(0.05, 0.01)
    assert spec.processes["w_plus"].partons[0] == types.PartonPair("u", "dbar", 0.97)
    assert plus.cuts == types.CutsSpec((150, math.inf), (0, 2.5))
    assert plus.data.columns == {"lepton_pt": "pt"}
    efficiency = plus.detector.efficiency
    assert (efficiency.pt_steps, efficiency.eta_steps) == ((200,), (1, 2))
    assert efficiency.values[1][2] == Expression("1 - res")
    assert (plus.samples[1].bandwidth, plus.samples[1].events.invisible_ids) == (2, (12,))
    histogram, files, counts = (anchor.source for anchor in binned.samples[0].anchors)
    assert (histogram.name, files.units, counts.errors) == ("h", "MeV", (0.5,) * 6)
    assert binned.samples[1].counts == (1, 2, 3, 4, 5, 6)
    assert binned.objects.charges == (-1,)
    assert (binned.flow_in_counts, binned.extended) == (False, True)
    assert (dilepton.objects.charges, dilepton.observables[1].lepton) == ((1, -1), "minus")
    assert dilepton.data == types.Simulate(None, 3, {"mu": 2})
    assert pickle.loads(pickle.dumps(spec)) == spec


@pytest.mark.parametrize(("axis", "shape"), [("lepton_pt", [1, 1]), ("lepton_abs_eta", [2])])
def test_efficiency_along_one_axis(axis, shape):
    table = {axis: [0, 1, None], "values": [0.5, 0.9]}
    (channel,) = load_spec(edited({"channels.0.detector.efficiency": table})).channels
    assert [len(row) for row in channel.detector.efficiency.values] == shape


def test_derived_parameters_follow_what_they_read():
    chain = {"parameters.1.expression": "a", "parameters.3": {"name": "a", "expression": "lambda"}}
    spec = load_spec(edited({**chain, "parameters.4": {"name": "lambda", "expression": "2*gap"}}))
    assert [parameter.name for parameter in spec.derived] == ["lambda", "a", "m_w"]


def test_width_zero_and_no_data_are_valid():
    spec = load_spec(edited({"processes.0.width": 0, "channels.0.data": DELETE}))
    assert spec.channels[0].data is None


def test_a_counting_channel_needs_no_physics():
    samples = [{"name": "b", "data": [5, 6]}]
    channel = {"name": "c", "method": "template", "samples": samples, "data": {"counts": [4, 7]}}
    document = {"version": "1.0.0", "channels": [channel]}
    assert load_spec(document).channels[0].final_state is None
    assert "no channel takes events" in validate(document, data=["x.csv"])[0].message
    assert "no 'collider'" in validate({**document, "theory": {}})[0].message


def test_a_workspace_may_bring_any_parameter(tmp_path):
    override = {"name": "mu_SIG", "init": 1, "bounds": [0, 5]}
    changes = {"channels.1": WORKSPACE, "parameters.3": override, "measurement.poi": ["x[0]"]}
    spec = load_spec(edited(changes), method="template", base=tmp_path)
    assert [channel.method for channel in spec.channels] == ["template", "histfactory"]
    assert spec.channels[1].workspace == tmp_path / "a" / "w.json"


def test_globs_in_a_folder_with_brackets(tmp_path):
    path = write(tmp_path / "run[1]", edited({"channels.0.data.path": "data\\part_*.csv"}))
    files = load_spec(path).channels[0].data
    with pytest.raises(DataError, match="no file matches"):
        files.files()
    (path.parent / "data").mkdir()
    for number in (10, 2):
        (path.parent / "data" / f"part_{number}.csv").touch()
    assert [file.name for file in files.files()] == ["part_2.csv", "part_10.csv"]


def test_a_pdf_beside_the_spec_is_a_path(tmp_path):
    (tmp_path / "CT10").mkdir()
    assert load_spec(FULL, base=tmp_path).collider.pdf == str(tmp_path / "CT10" / "3")


def test_data_override(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plus, binned, dilepton = load_spec(write(tmp_path / "specs", FULL), data=["x.csv"]).channels
    assert plus.data.paths[0].path == dilepton.data.paths[0].path == tmp_path / "x.csv"
    assert plus.data.max_events == 100
    assert isinstance(binned.data, types.CountsSpec)


def test_the_digest_follows_the_patched_content(tmp_path):
    patch = write(tmp_path, [{"op": "replace", "path": "/collider/sqrt_s", "value": 14000}])
    spec = load_spec(SIMPLE, patches=[patch])
    reordered = dict(reversed(edited({"collider.sqrt_s": 14000}).items()))
    assert spec.patches == (patch,)
    assert spec.digest == load_spec(reordered).digest != load_spec(SIMPLE).digest


def test_a_mapping_may_hold_python_objects():
    changes = {"observables.0.bins": np.arange(3), "channels.0.data.path": Path("x.csv")}
    spec = load_spec(edited({**changes, "parameters.0.bounds": (0, np.float32(900))}))
    assert spec.observables["pt"].edges == (0, 1, 2)
    for value, message in [(math.inf, "must be finite"), ({1}, "a set has no JSON form")]:
        with pytest.raises(SpecError, match=rf"collider\.sqrt_s: .*{message}"):
            load_spec(edited({"collider.sqrt_s": value}))


def test_registered_process_types(monkeypatch):
    document = edited({"processes.0.type": "mine", "processes.0.kappa": "2 * m_nu"})
    monkeypatch.setitem(REGISTERED_KEYS, "mine", ProcessKeys("single", ("kappa",)))
    assert load_spec(document).processes["w_plus"].values["kappa"].names
    changes = {"processes.0.kapa": 1, "processes.0.charge": DELETE}
    typo, missing = validate(edited(changes, document))
    assert "did you mean 'kappa'?" in typo.message
    assert "'charge' is missing" in missing.message


def test_installed_process_types_are_not_imported(tmp_path, monkeypatch):
    info = tmp_path / "plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[memstat.processes]\nmine = no_such_module:TYPE\n")
    monkeypatch.syspath_prepend(tmp_path)
    spec = load_spec(edited({"processes.0.type": "mine", "processes.0.kappa": 2}))
    assert spec.processes["w_plus"].final_state is None


def test_validation_loads_nothing_heavy(tmp_path):
    script = (
        "import sys; from memstat.spec import load_spec; load_spec(sys.argv[1]);"
        "print(*{'numpy', 'numba', 'pyhf'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(tmp_path, FULL)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""


def test_the_schema_stands_alone():
    jsonschema.Draft202012Validator.check_schema(load_schema())
    jsonschema.validate(FULL, load_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(edited({"processes.0.mass": 1}), load_schema())


def test_the_reference_page_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "generate_spec_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["render"]()
