"""The process, channels and parameters that `init --from` drafts."""

import json
import subprocess
import sys

import pytest
from madgraph_runs import draft

from memstat.api.drafts.writing import drafted
from memstat.errors import SpecError, UsageError

pytestmark = pytest.mark.usefixtures("memstat")


def by_channel(document):
    return {process["name"]: process["process"] for process in document["processes"]}


@pytest.mark.parametrize(
    ("process", "event", "model", "freed", "variables"),
    [
        (
            "p p > t t~, (t > b w+, w+ > e+ ve), (t~ > b~ w-, w- > mu- vm~)",
            [5, -11, 12, -5, 13, -14],
            "ufo_sm",
            {"MT": "mass", "WT": "width"},
            ["m_lb"],
        ),
        (
            "p p > w+ h, w+ > mu+ vm, h > b b~",
            [-13, 14, 5, -5],
            "ufo_sm",
            {"MH": "mass"},
            ["m_lb"],
        ),
        (
            "p p > z z, z > mu+ mu-, z > ve ve~",
            [13, -13, 12, -12],
            "ufo_sm",
            {"MZ": "mass", "WZ": "width"},
            ["M_T2", "m_ll"],
        ),
        ("p p > z a, z > vl vl~", [22, 12, -12], "ufo_sm", {"MZ": "mass"}, ["met", "P_photonT"]),
        (
            "p p > b1 b1~ QED=0, b1 > b n1, b1~ > b~ n1",
            [5, -5, 1000022, 1000022],
            "ufo_mssm",
            {"Msd3": "mass", "Mneu1": "m_nu", "Wsd3": "width"},
            ["M_T2"],
        ),
        (
            "u u~ > n1 n2, (n2 > e+ er-, er- > e- n1)",
            [-11, 11, 1000022, 1000022],
            "ufo_mssm",
            {"Mneu2": "mass", "Msl4": "mass_2", "Mneu1": "m_nu", "Wsl4": "width"},
            ["M_T2", "m_ll"],
        ),
        (
            "u u~ > z > n1 n1 g",
            [21, 1000022, 1000022],
            "ufo_mssm",
            {"Mneu1": "m_nu"},
            ["met", "P_jT"],
        ),
    ],
)
def test_the_masses_that_the_events_measure_are_freed(process, event, model, freed, variables):
    document = draft(f"generate {process}", event, model=model)
    (found,) = document["processes"]
    assert (found["process"], found["set"]) == (process, freed)
    assert found.get("bwcutoff") == (15 if "," in process else None)
    assert [parameter["name"] for parameter in document["parameters"]] == list(freed.values())
    assert [observable["variable"] for observable in document["observables"]] == variables
    assert document["notes"] == ""


@pytest.mark.parametrize(
    ("commands", "events", "channels"),
    [
        (
            "define w = w+ w-\ndefine l = e+ e-\ndefine v = ve ve~\ngenerate p p > w j, w > l v",
            [[-11, 12, 21], [11, -12, 21]],
            {"plus_j": "p p > W+ j, (W+ > e+ v)", "minus_j": "p p > W- j, (W- > e- v)"},
        ),
        (
            "define l = e+ mu+ e-\ndefine v = vl vl~\ngenerate p p > l v / h",
            [[-11, 12], [11, -12]],
            {"plus": "p p > l_plus v / h", "minus": "p p > e- v / h"},
        ),
        (
            "define x = e+\ngenerate p p > x ve\ndefine x = mu+\nadd process p p > x vm",
            [[-11, 12], [-13, 14]],
            {"plus": ["p p > x ve", "p p > x_ vm"]},
        ),
        (
            "define L = e+ e-\ndefine v = ve ve~\ngenerate u u~ > L v 2j @1 QED=2",
            [[-11, 12, 1, -2], [11, -12, 2, -1]],
            {
                "plus_jj": "u u~ > e+ v j j @1 QED=2",
                "minus_jj": "u u~ > e- v j j @1 QED=2",
            },
        ),
        (
            "generate p p > w+ z, w+ > l+ vl, z > mu+ mu-",
            [[-11, 12, -13, 13], [-13, 14, -13, 13]],
            {
                "muplus_muplus_muminus": "p p > w+ z, (W+ > mu+ vl), (Z > mu+ mu-)",
                "muplus_eplus_muminus": "p p > w+ z, (W+ > e+ vl), (Z > mu+ mu-)",
            },
        ),
    ],
)
def test_each_final_state_gets_a_channel(commands, events, channels):
    assert by_channel(draft(commands, *events)) == channels


def test_inclusive_decays_are_sorted_into_channels():
    process = "g g > t t~, (t > b w+, w+ > f f), (t~ > b~ w-, w- > f f)"
    document = draft(f"define f = j l+ l- vl vl~\ngenerate {process}", [5, -5, -11, 12, 1, -2])
    found = by_channel(document)
    assert list(found) == ["pair_bb", "plus_bbjj", "minus_bbjj"]
    assert found["plus_bbjj"].endswith("(W- > f_j f_j))")
    assert document["processes"][1]["define"]["f_plus"] == "e+ mu+"
    assert "has no channel" in document["notes"]


def test_further_jets_are_a_recoil():
    commands = "generate p p > e+ ve @0\nadd process p p > e+ ve j @1"
    document = draft(commands, [-11, 12], [-11, 12, 21])
    assert by_channel(document) == {"plus": "p p > e+ ve @0"}
    assert document["channels"][0]["detector"] == {"recoil": True}
    assert "plus_j are fitted as plus" in document["notes"]


def test_taus_beside_other_leptons_are_left_out():
    document = draft("define l+ = e+ ta+\ngenerate p p > l+ vl", [-11, 12], [-15, 16])
    assert by_channel(document) == {"plus": "p p > e+ vl"}
    assert "has no channel" in document["notes"]


def test_multiparticles_are_spelled_out():
    document = draft("define q = p / 21 c c~\ngenerate q q > e+ ve", [-11, 12])
    assert document["processes"][0]["define"] == {"q": "u d s u~ d~ s~"}
    assert "partons of PDG id 2," in draft("generate c s~ > e+ ve", [-11, 12])["notes"]
    with pytest.raises(SpecError, match="multiparticle 'p': unknown particle 'go'"):
        draft("define p = p go\ngenerate p p > e+ ve", [-11, 12])


@pytest.mark.parametrize(
    ("process", "event", "model", "advice"),
    [
        ("p p > t t~", [6, -6], "ufo_sm", r"decay of t and t~ .*\(t > .*W\+ > e\+ ve\)"),
        ("p p > w+ z, w+ > e+ ve", [-11, 12, 23], "ufo_sm", "decay of Z .*Z > .*e"),
        ("u u~ > er+ er-", [2000011, -2000011], "ufo_mssm", "decay of .* > .*n1"),
        ("p p > z h", [23, 25], "ufo_sm", r"', H > b~? b~?, Z > v"),
        ("p p > ta+ vt", [-15, 16], "ufo_sm", "e or mu in the tau's place"),
        ("p p > ve ve~", [12, -12], "ufo_sm", "add a jet or a photon"),
        ("p p > w+ z, w+ > e+ ve, z > vm vm~", [-11, 12, 14, -14], "ufo_sm", "a visible decay"),
        ("p p > e+ ve\nadd process p p > e+ ve mu+ mu- / h", [-11, 12], "ufo_sm", "of its own"),
        ("p p > e+ ve\nadd process p p > e+ ve z", [-11, 12], "ufo_sm", "decay of Z"),
        ("p p > e+ ve", [11, -12], "ufo_sm", "lack the final state"),
        ("p p > w+ z, w+ > e+ ve", [-11, 12, 23], None, "id 23.*add its decay"),
        ("p p > x1+ n1", [1000024, 1000022], None, "id 1000024.*add its decay"),
        ("p p > e+ ta- ve vt~", [-11, 15, 12], None, "tau's place"),
        ("p p > z z", [(23, 13, -13), (23, 12, -12)], None, "decay 23 > 13 -13.*--model"),
        ("p p > h", [(25, (24, -11, 12), 13, -14)], None, "decay 25 > 24 13 -14"),
        ("p p > t", [(6, 5, (24, -11, 12))], None, "decay 6 > 5 24"),
        ("p p > n1 n2", [1000022, (1000023, 11, -11, 1000022)], None, "decay 1000023 >"),
    ],
)
def test_a_refusal_says_what_to_generate(process, event, model, advice):
    with pytest.raises(UsageError, match=advice):
        draft(f"generate {process}", event, model=model)


@pytest.mark.parametrize(
    "name", ["top_dilepton", "top_lepton_jets", "sbottom_pair", "higgs_ww", "dipole_photons"]
)
def test_the_reference_chains_get_their_specs(shared, name):
    (expected,) = json.loads((shared / "specs" / f"chain_{name}.json").read_text())["processes"]
    folder, model = shared / "data" / "chains", expected["model"]
    if (additions := folder / f"{model}.additions").exists():
        script = shared / "data" / "ufo" / "extend_sm.py"
        subprocess.run([sys.executable, script, additions, model], check=True)
    document, steps = drafted(folder / f"{name}.lhe.gz", model)
    (found,) = document["processes"]
    assert (found["process"], found.get("define")) == (expected["process"], expected.get("define"))
    assert found["set"].keys() == expected["set"].keys()
    assert found.get("bwcutoff") == (15 if "," in found["process"] else None)
    assert (steps, document.get("notes"), document["channels"][0].get("cuts")) == ([], None, None)
