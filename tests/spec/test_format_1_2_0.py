"""The keys that format 1.2.0 added, and what suits which final state."""

import math

import numpy as np
import pytest
from real_events import without_data

import memstat
from memstat.detector import ByEta, Response
from memstat.errors import MemstatWarning
from memstat.model.origins import build_cuts, build_detector
from memstat.spec import load_spec

TOPS = ["l+", "l-", "b", "b"]


def messages(spec):
    return [f"{problem.path}: {problem.message}" for problem in memstat.validate(spec)]


def from_files(objects, variable="met", **keys):
    channel = {
        "name": "c",
        "method": "template",
        "observables": ["x"],
        "samples": [{"name": "s", "events": {"path": "s.csv"}}],
    }
    return {
        "version": "1.2.0",
        "observables": [{"name": "x", "variable": variable, "bins": [0, 50, 100]}],
        "channels": [channel | ({"final_state": objects} if objects else {}) | keys],
    }


def test_the_keys_reach_the_detector():
    cuts = {"jet_pt": [25, None], "photon_abs_eta": [0, 2], "delta_r": [0.4, 5]}
    table = {"jet_abs_eta": [0, 1, None], "values": [0.9, 0.8]}
    detector = {
        "jet_pt_resolution": {"stochastic": 1.1},
        "jet_pt_scale": "2 * k",
        "b_jet_pt_scale": table,
        "photon_pt_resolution": {"photon_abs_eta": [0, 2, 3], "values": [0.01, 0.02]},
    }
    data = {"path": "d.csv", "b_tag": "Jet_btagDeepB > 0.6", "columns": {"jet_pt": "J"}}
    document = from_files(["a", "j", "l-", "b", "l+"], cuts=cuts, detector=detector, data=data)
    document["parameters"] = [{"name": "k", "init": 0.5, "bounds": [0.1, 1]}]
    (channel,) = load_spec(document).channels
    assert str(channel.final_state) == "ℓ⁺ ℓ⁻ b j γ"
    assert channel.data.b_tag.names == {"Jet_btagDeepB"}
    cuts = build_cuts(channel)
    assert (cuts.on("b_jet")[0], cuts.on("photon")[1]) == ((25, math.inf), (0, 2))
    assert cuts.delta_r == (0.4, 5)
    built, formulas = build_detector(channel)
    assert [*formulas] == ["jet.scale"]
    assert built.jet == Response(stochastic=1.1)
    assert built.b_jet == Response(stochastic=1.1, scale=ByEta((1,), (0.9, 0.8)))
    assert built.photon == Response(ByEta((2,), (0.01, 0.02)))
    assert built.response("lepton") == Response()


@pytest.mark.parametrize("version", ["1.0.0", "1.1.0"])
@pytest.mark.parametrize(
    ("place", "key", "value"),
    [
        (lambda spec: spec, "notes", ["mind this"]),
        (lambda spec: spec["processes"][0], "bwcutoff", 15),
        (lambda spec: spec["channels"][0], "final_state", ["l+"]),
        (lambda spec: spec["channels"][0]["data"], "b_tag", "tag"),
        (lambda spec: spec["observables"][0], "variable", "met"),
    ],
)
def test_an_older_spec_is_told_which_version_has_them(version, place, key, value):
    spec = without_data() | {"version": version}
    spec["channels"][0]["data"] = {"path": "d.csv"}
    place(spec)[key] = value
    (found,) = messages(spec)
    assert found.endswith(f'{key}: format {version} does not have this; set "version": "1.2.0"')
    assert messages(spec | {"version": "1.2.0"}) == []


def test_bwcutoff_is_no_value_of_the_process():
    spec = without_data() | {"version": "1.2.0"}
    spec["processes"][0]["bwcutoff"] = 15
    process = load_spec(spec).channels[0].samples[0].process
    assert process.bwcutoff == 15
    assert "bwcutoff" not in process.values


def test_a_fit_repeats_the_notes():
    spec = without_data() | {"version": "1.2.0", "notes": ["the run had a cut on drll"]}
    spec["channels"][0]["data"] = {"simulate": {"events": 300}}
    with pytest.warns(MemstatWarning) as caught:
        result = memstat.fit(spec, intervals="hesse")
    assert result.warnings[0] == str(caught[0].message) == "the run had a cut on drll"


@pytest.mark.parametrize(
    ("objects", "suited"),
    [
        (TOPS, "P_lT m_ll M_T2 M_CT m_lb P_jT"),
        (["l+", "b", "b", "j", "j"], "P_lT M_T m_lb P_jT"),
        (["b", "b"], "M_T2 M_CT P_jT"),
        (["a"], "M_T P_photonT"),
        (["l-", "j"], "P_lT M_T M_T2 M_CT P_jT"),
        (["e+", "e-", "mu+"], "P_lT"),
    ],
)
def test_variables_follow_from_the_final_state(objects, suited):
    names = np.array(["P_lT", "m_ll", "M_T", "M_T2", "M_CT", "m_lb", "P_jT", "P_photonT", "met"])
    accepted = [not messages(from_files(objects, str(name))) for name in names]
    assert list(names[accepted]) == [*suited.split(), "met"]


@pytest.mark.parametrize(
    ("objects", "keys", "message"),
    [
        (["b", "b"], {"cuts": {"lepton_pt": [9, None]}}, "needs a lepton, but the channel's"),
        (["b", "b"], {"detector": {"efficiency": 0.9}}, "has the final state b b"),
        (TOPS, {"cuts": {"photon_pt": [9, None]}}, "the cut on photon_pt needs a photon"),
        (TOPS, {"cuts": {"m_t": [9, None]}}, "needs one object or one lepton"),
        (TOPS, {"cuts": {"jet_pt": [30, 20]}}, "must increase"),
        (TOPS, {"topology": "pair"}, "is for pair production, but"),
        (["j"], {"detector": {"b_jet_pt_scale": 0.9}}, "needs a b jet"),
        (["j"], {"cuts": {"delta_r": [0.4, None]}}, "needs several objects"),
        (["b"], {"detector": {"jet_pt_scale": 0}}, "must be above 0"),
        (["b"], {"detector": {"jet_pt_scale": {"values": [1]}}}, "'jet_abs_eta' is missing"),
        (
            ["b"],
            {"detector": {"jet_pt_scale": {"lepton_abs_eta": [0, 1], "values": [1]}}},
            "are called 'jet_abs_eta'",
        ),
        (["b"], {"data": {"path": "d.csv", "b_tag": "1 + 1"}}, "reads no column"),
        (["e+", "mu-"], {}, "and fewer as 'l+' or 'l-'"),
        (None, {"cuts": {"jet_pt": [9, None]}}, "list the objects in 'final_state'"),
    ],
)
def test_mistakes_are_named(objects, keys, message):
    (found,) = messages(from_files(objects, **keys))
    assert message in found


def test_a_process_must_agree_with_its_channel():
    (found,) = messages(without_data(final_state=TOPS) | {"version": "1.2.0"})
    assert "has the final state ℓ⁺ ℓ⁻ b b, but the process" in found
