"""Channels of jets and photons from files, through every command that needs no process."""

from dataclasses import replace

import numpy as np
import pytest
from object_events import B_JETS, PHOTON, TOPS, draw

import memstat
from memstat import plots
from memstat.calibration.recoil_fit import fit_recoil
from memstat.detector import Detector, Radiator, RecoilResponse, Response
from memstat.errors import MemstatWarning
from memstat.events.table import Events
from memstat.io.writing import write_events
from memstat.mem.projections import usual_observables
from memstat.model.provenance import fingerprints
from memstat.model.recoil_spectra import unfolded_spectrum
from memstat.physics.kinematics import transverse
from memstat.physics.visible import Visible

NAMES = {TOPS: ["l+", "l-", "b", "b"], B_JETS: ["b", "b"], PHOTON: ["a"]}


def mixed(objects, seed=3):
    return Events.concatenate([draw(objects, 300, seed, 150), draw(objects, 700, seed + 1)])


def written(folder, name, objects, events):
    write_events(path := folder / f"{name}.parquet", events, objects)
    return {"path": str(path)}


def spec_of(folder, objects, variable=None, **keys):
    samples = [
        {"name": n, "yield": n, "events": written(folder, n, objects, draw(objects, 3000, k, pt))}
        for k, (n, pt) in enumerate([("hard", 150), ("soft", 80)])
    ]
    channel = {"name": "c", "method": "mem", "final_state": NAMES[objects], "samples": samples}
    channel["data"] = written(folder, "data", objects, mixed(objects))
    bins = {"count": 12, "range": [20, 380]}
    return {
        "version": "1.2.0",
        "parameters": [{"name": n, "init": 500, "bounds": [0, 2000]} for n in ("hard", "soft")],
        "observables": [{"name": "x", "variable": variable, "bins": bins}] if variable else [],
        "channels": [channel | {"observables": ["x"] if variable else []} | keys],
    }


@pytest.mark.parametrize("objects", NAMES, ids=str)
def test_an_unbinned_fit_with_its_weights_and_events(tmp_path, objects):
    cuts = {"delta_r": [0.1, None]} if len(objects) > 1 else {}
    model = memstat.load(spec_of(tmp_path, objects, cuts=cuts))
    result = memstat.fit(model, intervals="hesse")
    assert result.values["hard"] == pytest.approx(300, abs=40)
    assert result.channels["c"].goodness_of_fit.p_value > 1e-3
    hard, _ = memstat.weights(model).samples
    assert hard.discriminant[:290].mean() > hard.discriminant[300:].mean() + 0.25
    made = memstat.simulate(model, events=50)
    parts = made.leptons, made.b_jets, made.jets, made.photons
    assert [part.shape for part in parts] == [(50, count, 3) for count in objects.counts]
    made.write(path := tmp_path / "made.csv")
    for data in (made, path):
        again = memstat.load(model.spec.document, data=data).channel("c").events
        assert again.visible.momenta == pytest.approx(np.hstack(parts))


@pytest.mark.parametrize(
    ("objects", "names"),
    [(TOPS, ["m_lb", "M_T2"]), (B_JETS, ["M_T2", "P_jT"]), (PHOTON, ["P_photonT", "met"])],
)
def test_plots_choose_variables_that_suit(objects, names):
    assert [own.name for own in usual_observables(None, {}, draw(objects, 100))] == names


def test_plots_without_leptons(tmp_path):
    model = memstat.load(spec_of(tmp_path, PHOTON))
    assert plots.figures(memstat.fit(model, intervals="hesse"), model)


def test_templates_against_the_unbinned_fit(tmp_path):
    spec = spec_of(tmp_path, B_JETS, "M_T2")
    binned = memstat.fit(memstat.load(spec, method="template"), intervals="hesse")
    assert binned.values["hard"] == pytest.approx(300, abs=2 * binned.parameters["hard"].error)
    assert [*memstat.compare(spec).methods] == ["mem", "template:x"]


def test_a_joint_template_of_variables_that_repeat_each_other(tmp_path):
    spec = spec_of(tmp_path, PHOTON, "P_photonT", method="template")
    alone = memstat.fit(spec, intervals="hesse")
    spec["observables"].append(spec["observables"][0] | {"name": "y", "variable": "met"})
    spec["channels"][0]["observables"] = ["x", "y"]
    assert memstat.fit(spec, intervals="hesse").values == pytest.approx(alone.values, rel=1e-3)


def test_an_undeclared_cut_on_jets_is_noticed(tmp_path):
    events = mixed(B_JETS)
    events = events.take(transverse(events.b_jets).min(axis=1) > 60)
    with pytest.warns(MemstatWarning) as caught:
        memstat.fit(memstat.load(spec_of(tmp_path, B_JETS), data=events), intervals="hesse")
    assert any("`cuts.jet_pt`" in str(warning.message) for warning in caught)


def test_other_jets_make_another_fingerprint(tmp_path):
    spec, events = spec_of(tmp_path, B_JETS), replace(mixed(B_JETS), met=None)
    harder = replace(events, b_jets=1.1 * events.b_jets)
    first, second = (fingerprints(memstat.load(spec, data=data)) for data in (events, harder))
    assert not set(first) & set(second)


def test_a_calibration_without_leptons(tmp_path):
    """The hard sample is softer in truth than in the model, so too little of it is found."""
    simulation = []
    for seed, size in enumerate([900, 1500]):
        true = draw(B_JETS, 4000, 10 + seed, typical=120)
        files = written(tmp_path, size, B_JETS, replace(true, true_met=true.met))
        simulation.append(files | {"sample": "hard", "at": {"hard": size}})
    data = Events.concatenate([draw(B_JETS, 1200, 8, 120), draw(B_JETS, 1800, 9)])
    spec = spec_of(tmp_path, B_JETS, simulation=simulation, cuts={"jet_pt": [5, None]})
    spec["channels"][0]["data"] = written(tmp_path, "softer", B_JETS, data)
    spec["parameters"] = [{"name": n, "init": 1800, "bounds": [0, 5000]} for n in ("hard", "soft")]
    with pytest.warns(MemstatWarning):
        calibrated = memstat.calibrate(spec)
    assert calibrated.learned == {"c": {}}
    with pytest.warns(MemstatWarning):
        found = memstat.fit(calibrated, intervals="hesse").parameters["hard"]
    assert found.uncalibrated < 900
    assert found.value == pytest.approx(1200, abs=2 * found.error)


def recoiling(objects, detector):
    true, rng = draw(objects, 5000), np.random.default_rng(5)
    met = true.met + rng.normal(0, 30, (len(true), 2))
    unit = rng.random((len(true), detector.dimensions(objects.kinds)))
    ratios, shift, _ = detector.measure(true.visible, met, unit)
    seen = Visible(ratios[..., None] * true.visible.momenta, objects.counts)
    truth = {"true_leptons": true.leptons, "true_jet_pt": transverse(true.b_jets)}
    return Events.of(seen, met + shift, true_met=met, **truth)


@pytest.mark.parametrize("objects", [B_JETS, TOPS], ids=str)
def test_the_recoil_is_learned_only_beside_the_partons_of_jets(objects):
    detector = Detector(b_jet=Response(0.15, scale=0.8), recoil=RecoilResponse(0.9, 6))
    events, wanted = recoiling(objects, detector), {"recoil_scale", "recoil_resolution"}
    keys, _ = fit_recoil(events, RecoilResponse(), wanted)
    assert keys["recoil_scale"] == pytest.approx(0.9, abs=0.01)
    noise = RecoilResponse(**keys["recoil_resolution"])
    assert np.sqrt(noise.variance(40.0)) == pytest.approx(6, abs=0.2)
    assert fit_recoil(replace(events, true_jet_pt=None), RecoilResponse(), wanted) == ({}, [])


def test_the_recoil_is_unfolded_without_leptons():
    detector = Detector(radiator=Radiator("electron"), recoil=RecoilResponse(0.8, 15))
    spectrum = unfolded_spectrum(recoiling(B_JETS, detector), detector)
    assert spectrum.draw(np.array([0.5])) == pytest.approx(30 * np.sqrt(np.log(4)), rel=0.04)
