"""From a MadGraph run to a fit in two commands."""

import gzip
import json
import re
from pathlib import Path

import pytest
from example_specs import SPECS
from madgraph_runs import run_of
from ufo_models import BUNDLED, extended

EVENTS = SPECS / "data" / "single_plus_left.lhe.gz"
HEADER = """<header><MG5ProcCard><![CDATA[
import model w_prime
define q = u u~
define q = q d \\
d~  # the light ones
define unused = t t~
generate p p > a a
generate q q > mu+ n
]]></MG5ProcCard>
<MGRunCard>
 {}
</MGRunCard>
<slha>
BLOCK MASS
 18 500
 34 1000
DECAY 34 50
</slha></header>
"""


def run_file(*settings, change=lambda text: text):
    text = gzip.decompress(EVENTS.read_bytes()).decode()
    text = re.sub(r"(?s)<header>.*</header>", "", text)
    text = text.replace("<init>", HEADER.format("\n".join(settings)) + "<init>")
    Path("run.lhe").write_text(change(text))
    return "run.lhe"


def written(folder="."):
    return json.loads(Path(folder, "spec.json").read_text())


@pytest.mark.parametrize("model", [(), ("--model", BUNDLED)])
def test_two_commands_find_the_truth(memstat, model):
    said = memstat("init", "--from", run_file("100 = ptl ! x", "2.5d0 = etal"), *model, "fit").err
    assert ("single_vector assumes" in said) != bool(model)
    cuts = written("fit")["channels"][0]["cuts"]
    assert cuts == {"lepton_pt": [100, None], "lepton_abs_eta": [0, 2.5]}
    found = memstat("infer", "fit/spec.json", "-o", "-").json()["parameters"]
    for name, truth in {"mass": 1000, "m_nu": 500, "width": 50}.items():
        assert abs(found[name]["value"] - truth) < 3 * found[name]["error"]


def test_the_last_process_is_taken_with_the_multiparticles_it_uses(memstat):
    memstat("init", "--from", run_file(), "--model", BUNDLED)
    (process,) = written()["processes"]
    assert (process["process"], process["define"]) == ("q q > mu+ n", {"q": "u u~ d d~"})


@pytest.mark.parametrize(
    ("settings", "collider", "note"),
    [
        (["T = fixed_fac_scale", "700 = dsqrt_q2fact1"], {"scale": 700}, ""),
        (["4 = dynamical_scale_choice", "0.5 = scalefact"], {"scale_factor": 0.5}, ""),
        (["'lhapdf' = pdlabel", "315201 = lhaid"], {"pdf": "315201"}, "LHAPDF_DATA_PATH"),
        (["nn23lo1 = pdlabel", "315200 = lhaid"], {"pdf": "NNPDF23_lo_as_0130_qed"}, ""),
        (["600 = mmnl"], {}, "the run cut on mmnl"),
    ],
)
def test_the_run_card_is_followed(memstat, settings, collider, note):
    assert note in memstat("init", "--from", run_file(*settings)).err
    assert written()["collider"].items() >= collider.items()


def cross_sections(memstat, spec="spec.json"):
    channels = memstat("inspect", spec, "-o", "-").json()["channels"]
    return {name: own["samples"]["signal"]["cross_section"] for name, own in channels.items()}


def restricted_model():
    """Its restriction halves the lepton's coupling, which the run's card does not give."""
    (extended(Path()) / "restrict_weak.dat").write_text("BLOCK WPRIME\n 2 0.15\n")


def importing(line):
    return run_file(change=lambda text: text.replace("import model w_prime", line))


@pytest.mark.parametrize(
    ("line", "model"),
    [
        ("import model --modelname w_prime-weak", "model"),
        ("import model sm; import  model ./my-models/w-prime-weak/ -modelname # x-y", "model/"),
        ("import w_prime-weak", "./model"),
        ("import model w_prime-weak", "model-weak"),
    ],
)
def test_the_restriction_is_kept(memstat, line, model):
    restricted_model()
    memstat("init", "--from", run_file(), "--model", "model", "whole")
    assert "note" not in memstat("init", "--from", importing(line), "--model", model, "fit").err
    assert written("fit")["processes"][0]["model"] == "../model-weak"
    whole, weak = (cross_sections(memstat, f"{x}/spec.json")["plus"] for x in ("whole", "fit"))
    assert weak == pytest.approx(whole / 4)


@pytest.mark.parametrize(
    ("imported", "model", "note"),
    [
        ("w_prime-other", "model", "no restrict_other.dat"),
        ("w_prime-weak", "model-full", "restricted by full"),
        ("w_prime", "model-weak", "restricted by weak"),
    ],
)
def test_another_restriction_is_noted(memstat, imported, model, note):
    restricted_model()
    events = importing(f"import model {imported}")
    assert note in memstat("init", "--from", events, "--model", model).err
    memstat("validate", "spec.json")


def test_a_dash_in_a_models_name_is_no_restriction(memstat):
    model = extended(Path()).rename("w-prime")
    events = importing("import model w-prime")
    assert "note" not in memstat("init", "--from", events, "--model", model).err


def test_one_line_with_both_charges_gets_two_channels(memstat):
    commands = "define q = u d u~ d~\ndefine l = mu+ mu-\ndefine x = n n~\ngenerate q q > l x"
    memstat("init", "--from", run_of(commands, [-13, 18], [13, -18]), "--model", BUNDLED)
    found = cross_sections(memstat)
    assert list(found) == ["plus", "minus"]
    assert 2 < found["plus"] / found["minus"] < 2.6


def test_a_pair_with_all_of_madgraphs_cuts_gets_a_valid_spec(memstat):
    commands = "generate p p > w+ w-, w+ > l+ vl, w- > mu- vm~"
    events = run_of(commands, [(24, -11, 12), (-24, 13, -14)], cut_decays=True)
    for folder, model in {"built_in": (), "ufo": ("--model", "ufo_sm")}.items():
        memstat("init", "--from", events, *model, folder)
        memstat("validate", "--check-data", f"{folder}/spec.json")
        assert written(folder)["processes"][0]["bwcutoff"] == 15
        assert written(folder)["channels"][0]["cuts"]["delta_r"] == [0.4, None]
        assert "m_nu" not in [parameter["name"] for parameter in written(folder)["parameters"]]


def test_the_fit_repeats_the_notes(memstat):
    memstat("init", "--from", run_file("715 = dsqrt_shat"), "--model", BUNDLED)
    (note,) = written()["notes"]
    assert "dsqrt_shat" in note
    warnings = memstat("infer", "--intervals", "hesse", "-o", "-").json()["warnings"]
    assert any(note in warning for warning in warnings)


def test_refusals_write_nothing(memstat):
    leptons = run_file(change=lambda text: re.sub(r"(<init>\s*)2212", r"\g<1>11", text))
    assert "protons or antiprotons" in memstat("init", "--from", leptons, "a", status=2).err
    assert (
        "no UFO model" in memstat("init", "--from", run_file(), "--model", "x", "a", status=2).err
    )
    assert "needs --from" in memstat("init", "--model", "x", status=2).err
    assert "absent.lhe" in memstat("init", "--from", "absent.lhe", "a", status=2).err
    assert not Path("a").exists()
    Path("spec.json").write_text("mine")
    assert "will not overwrite" in memstat("init", "--from", "run.lhe", status=2).err
    assert Path("spec.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("madgraph/single_plus_scalar", "single_scalar"),
        ("madgraph/single_minus_left", "single_vector"),
        ("madgraph/pair_left", "pair_vector"),
        ("ufo/selectron", "pair_scalar"),
    ],
)
def test_the_built_in_process_that_fits_is_picked(memstat, shared, name, kind):
    memstat("init", "--from", shared / "data" / f"{name}.lhe.gz")
    assert [process["type"] for process in written()["processes"]] == [kind]


def test_charginos_need_their_model(memstat, shared):
    events = shared / "data" / "ufo" / "chargino.lhe.gz"
    assert "--model" in memstat("init", "--from", events, status=2).err
    memstat("init", "--from", events, "--model", "ufo_mssm")
    expected = json.loads((shared / "specs" / "ufo_chargino.json").read_text())["processes"][0]
    for key in ("process", "define", "set"):
        assert written()["processes"][0][key] == expected[key]
