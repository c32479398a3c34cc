"""Modifiers, workspaces and the export, against pyhf and cabinetry."""

import json
import pickle
from copy import deepcopy

import numpy as np
import pyhf
import pytest
from binned_specs import counts_spec, likelihood_of, process_spec
from click.testing import CliRunner
from pyhf.cli import cli as pyhf_command

from memstat.errors import SpecError, UsageError
from memstat.infer import fit
from memstat.model import load
from memstat.model.binned.export import export_workspace
from memstat.model.binned.modifiers import channel_modifiers, rate_factors

SIGNAL, BACKGROUND, OBSERVED = [5.0, 12.0, 7.0], [50.0, 41.0, 30.0], [58.0, 49.0, 41.0]
LUMI = {"name": "lumi", "auxdata": [1], "sigmas": [0.03], "inits": [1], "bounds": [[0.7, 1.3]]}
DATA = {
    "normfactor": None,
    "shapefactor": None,
    "lumi": None,
    "normsys": {"hi": 1.2, "lo": 0.9},
    "histosys": {"hi_data": [6.0, 14.0, 7.5], "lo_data": [4.5, 9.0, 7.2]},
    "shapesys": [1.0, 2.0, 0.0],
    "staterror": [0.5, 0.0, 1.0],
}


def modifier(kind):
    return {"name": kind, "type": kind, "data": DATA[kind]}


def samples_with(kinds, signal=SIGNAL):
    shared = [modifier(kind) for kind in kinds if kind in ("lumi", "staterror")]
    return [
        {"name": "s", "data": list(signal), "modifiers": [modifier(kind) for kind in kinds]},
        {"name": "b", "data": BACKGROUND, "modifiers": shared},
    ]


def workspace_of(channels):
    return {
        "version": "1.0.0",
        "channels": channels,
        "observations": [{"name": channel["name"], "data": OBSERVED} for channel in channels],
        "measurements": [{"name": "m", "config": {"poi": "", "parameters": [LUMI]}}],
    }


def workspace_spec(folder, document, **keys):
    (folder / "workspace.json").write_text(json.dumps(document))
    channel = {"name": "w", "method": "histfactory", "workspace": str(folder / "workspace.json")}
    return {"version": "1.0.0", "channels": [channel | keys]}


def assert_same_differences(likelihood, document, convert=dict):
    workspace = pyhf.Workspace(document)
    model, rng = workspace.model(), np.random.default_rng(0)
    start, free = np.array(model.config.suggested_init()), ~np.array(model.config.suggested_fixed())
    gaps = []
    for _ in range(6):
        spread = np.where(start == 0, 1.5, 0.1 * start)
        point = start + free * spread * rng.uniform(-1, 1, len(start))
        theirs = -2 * model.logpdf(point, workspace.data(model))[0]
        values = convert(dict(zip(model.config.par_names, point, strict=True)))
        gaps.append(likelihood.twice_nll(values) - theirs)
    assert np.ptp(gaps) < 1e-8


def morphed_spec(kinds, **signal):
    spec = process_spec(["pt"], free=["two_mu"], lumi_uncertainty=0.03, data={"counts": OBSERVED})
    spec["observables"] = [{"name": "pt", "variable": "P_lT", "bins": [0, 200, 330, 500]}]
    samples = spec["channels"][0]["samples"] = samples_with(kinds)
    samples[0] = {"name": "s", "process": "w", "yield": 24, "modifiers": samples[0]["modifiers"]}
    samples[0] |= signal
    return spec


@pytest.mark.parametrize("kinds", [*([kind] for kind in DATA), list(DATA)], ids="+".join)
def test_modifiers_on_counts_and_on_a_morphed_sample(kinds):
    likelihood = likelihood_of(counts_spec(samples_with(kinds), OBSERVED, lumi_uncertainty=0.03))
    assert_same_differences(
        likelihood, workspace_of([{"name": "c", "samples": samples_with(kinds)}])
    )
    morphed = likelihood_of(morphed_spec(kinds))
    samples = samples_with(kinds, morphed.terms[0].rates(morphed.parameters.resolve())[0])
    assert_same_differences(morphed, workspace_of([{"name": "c", "samples": samples}]))


def test_a_histosys_keeps_its_relative_size_when_the_sample_moves():
    likelihood = likelihood_of(morphed_spec(["histosys"]))

    def signal(**values):
        return likelihood.terms[0].rates(likelihood.parameters.resolve(values))[0]

    np.testing.assert_allclose(signal(histosys=1), DATA["histosys"]["hi_data"])
    moved = signal(histosys=1, two_mu=680) / signal(two_mu=680)
    np.testing.assert_allclose(moved, signal(histosys=1) / signal(), rtol=1e-5)


def test_parameters_shared_by_channels_are_constrained_once():
    kinds = ["normsys", "histosys", "lumi", "staterror", "normfactor"]
    spec = counts_spec(samples_with(kinds), OBSERVED, lumi_uncertainty=0.03)
    spec["channels"].append(spec["channels"][0] | {"name": "another"})
    channels = [{"name": name, "samples": samples_with(kinds)} for name in ("c", "another")]
    assert_same_differences(likelihood_of(spec), workspace_of(channels))


def test_rate_modifiers_of_a_mem_channel():
    spec = morphed_spec(["normfactor", "normsys", "lumi"])
    channel = spec["channels"][0]
    channel |= {"method": "mem", "samples": channel["samples"][:1]}
    del channel["data"]
    loaded = load(spec).spec
    factors = rate_factors(loaded.channels[0], loaded)
    constraints = channel_modifiers(loaded.channels[0], loaded).constraints()
    assert factors["s"]({"normfactor": 2, "normsys": -2, "lumi": 1.1}) == pytest.approx(2.2 * 0.81)
    assert {term.name for term in constraints} == {"constraint:lumi", "constraint:normsys"}


def test_toys_fluctuate_the_auxiliary_data():
    likelihood = likelihood_of(counts_spec(samples_with(["shapesys"]), OBSERVED))
    rng = np.random.default_rng(0)
    counts = [likelihood.draw({}, rng)["constraint:shapesys[1]"] for _ in range(2000)]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((36, 36), rel=0.1)
    assert likelihood.priors()["shapesys[1]"] == pytest.approx((1, 1 / 6))


def test_a_workspace_keeps_its_settings_and_survives_pickling(tmp_path):
    channels = [
        {"name": "z", "samples": samples_with(list(DATA))},
        {"name": "a", "samples": samples_with(["normsys"])[:1]},
    ]
    document = workspace_of(channels)
    setting = {"name": "normfactor", "inits": [2], "bounds": [[1, 3]], "fixed": True}
    document["measurements"][0]["config"]["parameters"].append(setting)
    likelihood = likelihood_of(workspace_spec(tmp_path, document))
    parameter = likelihood.parameters["normfactor"]
    assert (parameter.init, parameter.bounds, parameter.fixed) == (2, (1, 3), True)
    assert_same_differences(pickle.loads(pickle.dumps(likelihood)), document)
    assert_same_differences(likelihood, export_workspace(likelihood))


def test_a_patch_set_with_one_patch(tmp_path):
    document = workspace_of([{"name": "c", "samples": samples_with(["normfactor"])}])
    operations = [{"op": "replace", "path": "/observations/0/data", "value": [1, 2, 3]}]
    metadata = {"description": "", "labels": ["m"], "references": {"hepdata": "ins1234567"}}
    patch_set = {
        "version": "1.0.0",
        "metadata": metadata | {"digests": {"sha256": pyhf.utils.digest(document)}},
        "patches": [{"metadata": {"name": "p", "values": [1]}, "patch": operations}],
    }
    (tmp_path / "set.json").write_text(json.dumps(patch_set))
    patches = [str(tmp_path / "set.json")]
    assert likelihood_of(workspace_spec(tmp_path, document, patches=patches)).terms[0].events == 6
    document["observations"][0]["data"] = [9, 9, 9]
    with pytest.raises(SpecError, match="for another workspace"):
        likelihood_of(workspace_spec(tmp_path, document, patches=patches))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda w: w.pop("observations"), "not a pyhf workspace"),
        (lambda w: w["observations"][0].update(data=[1]), "needs 3 observed counts"),
        (lambda w: w["channels"][0]["samples"][1].update(data=[1]), "it has 1 bins"),
        (lambda w: w["channels"][0]["samples"][1].update(name="s"), "used twice"),
        (lambda w: w["measurements"][0]["config"].update(parameters=[]), "lumi"),
    ],
)
def test_a_broken_workspace_gives_one_message(tmp_path, damage, message):
    document = deepcopy(workspace_of([{"name": "c", "samples": samples_with(["lumi"])}]))
    damage(document)
    with pytest.raises(SpecError, match=message):
        likelihood_of(workspace_spec(tmp_path, document))


def test_the_published_workspace_gives_the_best_fit_of_pyhf(shared):
    likelihood = likelihood_of(shared / "specs/histfactory.json")
    folder = shared / "data/public"
    workspace = pyhf.Workspace(json.loads((folder / "atlas_sbottom_region_a.json").read_text()))
    patch = json.loads((folder / "atlas_sbottom_1300_205_60.patch.json").read_text())
    model = workspace.model(patches=[patch])
    theirs = dict(
        zip(model.config.par_names, pyhf.infer.mle.fit(workspace.data(model), model), strict=True)
    )
    result = fit(likelihood, intervals="hesse")
    assert result.valid
    assert result.twice_nll == pytest.approx(likelihood.twice_nll(theirs), abs=2e-3)
    for name, value in theirs.items():
        assert result.parameters[name].value == pytest.approx(value, abs=0.02), name


def test_the_export_is_the_same_likelihood_at_another_point():
    spec = morphed_spec(list(DATA), **{"yield": "2 * n"})
    spec["parameters"].append({"name": "n", "init": 12, "bounds": [0, 100]})
    likelihood = likelihood_of(spec).fixing({"two_mu": 690})
    document = export_workspace(likelihood, {"n": 15})
    assert {"name": "n", "type": "normfactor", "data": None} in document["channels"][0]["samples"][
        0
    ]["modifiers"]
    assert_same_differences(likelihood, document)


def test_a_constrained_yield_is_exported_as_a_pull():
    spec = morphed_spec([], **{"yield": "n"})
    constraint = {"mean": 20, "sigma": 4}
    spec["parameters"].append(
        {"name": "n", "init": 20, "bounds": [0, 99], "constraint": constraint}
    )
    likelihood = likelihood_of(spec)
    document = export_workspace(likelihood)
    assert_same_differences(likelihood, document, lambda v: {"n": 20 + 4 * v["n_pull"]})


def test_pyhf_fit_and_cabinetry_accept_a_shape_only_export(tmp_path):
    import cabinetry

    spec = process_spec(["pt"], free=[], data={"simulate": {"events": 500, "seed": 1}})
    path = tmp_path / "export.json"
    path.write_text(json.dumps(export_workspace(likelihood_of(spec))))
    done = CliRunner().invoke(pyhf_command, ["fit", str(path)])
    assert json.loads(done.stdout)["mle_parameters"]["c_norm"] == pytest.approx([1], abs=1e-3)
    try:
        result = cabinetry.fit.fit(
            *cabinetry.model_utils.model_and_data(cabinetry.workspace.load(path))
        )
    finally:
        pyhf.set_backend("numpy", "scipy")
    assert result.uncertainty[0] == pytest.approx(500**-0.5, rel=0.02)


def test_an_unbinned_channel_cannot_be_exported():
    with pytest.raises(UsageError, match="--method template"):
        export_workspace(likelihood_of(process_spec(), method="mem"))
