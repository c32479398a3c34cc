"""Every key of a run's cards is taken over, harmless, or named in a note."""

import pytest
from madgraph_runs import draft

pytestmark = pytest.mark.usefixtures("memstat")

SINGLE = "generate p p > e+ ve", [-11, 12]
WITH_JET = "generate p p > w+ j, w+ > e+ ve", [(24, -11, 12), 21]
PAIR = "generate p p > w+ w-, w+ > e+ ve, w- > e- ve~", [(24, -11, 12), (-24, 11, -12)]
TWO_FLAVOURS = "generate p p > w+ w-, w+ > e+ ve, w- > mu- vm~", [(24, -11, 12), (-24, 13, -14)]
TOP_DECAYS = "t > b w+, w+ > e+ ve", "t~ > b~ w-, w- > j j"
TOP_EVENT = [(6, 5, (24, -11, 12)), (-6, -5, (-24, 1, -2))]
TOPS = "generate p p > t t~, ({}), ({})".format(*TOP_DECAYS), TOP_EVENT
HEAVY = "generate p p > wp+ wp-, wp+ > mu+ n, wp- > mu- n~", [(34, -13, 18), (-34, 13, -18)]
LEPTONS = {"lepton_pt": [10, None], "lepton_abs_eta": [0, 2.5]}
JETS = {"jet_pt": [20, None], "jet_abs_eta": [0, 5]}
APART = {"delta_r": [0.4, None]}


def doubts(document):
    return [note for note in document["notes"].splitlines() if "stays fixed" not in note]


@pytest.mark.parametrize(
    ("run", "settings", "cuts"),
    [
        (SINGLE, {}, LEPTONS),
        (
            SINGLE,
            {"misset": 30, "xptl": 25},
            LEPTONS | {"lepton_pt": [25, None], "met": [30, None]},
        ),
        (SINGLE, {"ptlmax": "1d5", "mmll": 50, "ptl2min": 9, "mmjj": 9, "htjmax": 9}, LEPTONS),
        (SINGLE, {"pt_min_pdg": {6: 100}, "ptheavy": 50, "drllmax": "1d2"}, LEPTONS),
        (WITH_JET, {}, JETS),
        (WITH_JET, {"cut_decays": ".true."}, LEPTONS | JETS | APART),
        (WITH_JET, {"ptj1min": 30, "ptjmax": 900}, JETS | {"jet_pt": [30, 900]}),
        (PAIR, {"ptl": 50, "mmll": 20, "el": 30, "ptl3min": 5}, None),
        (PAIR, {"ptl2min": 20, "ptl1max": 700}, {"lepton_pt": [20, 700]}),
        (PAIR, {"missetmax": 900}, {"met": [0, 900]}),
        (PAIR, {"cut_decays": True, "mmll": 20}, LEPTONS | APART | {"m_ll": [20, None]}),
        (TWO_FLAVOURS, {"cut_decays": True, "mmll": 20}, LEPTONS | APART),
        (TOPS, {}, None),
        (TOPS, {"xptb": 15}, {"jet_pt": [15, None]}),
        (TOPS, {"cut_decays": True}, LEPTONS | JETS | APART),
        (
            TOPS,
            {"cut_decays": True, "ptb": 25, "etab": 3, "drbl": 0.45},
            LEPTONS | {"jet_pt": [25, None], "jet_abs_eta": [0, 3], "delta_r": [0.45, None]},
        ),
        (TOPS, {"cut_decays": True, "ptb": 25, "maxjetflavor": 5}, LEPTONS | JETS | APART),
    ],
)
def test_cuts_hold_where_madgraph_applies_them(run, settings, cuts):
    document = draft(*run, **settings)
    assert document["channels"][0].get("cuts") == cuts
    assert not [note for note in doubts(document) if "biases nothing" not in note]


@pytest.mark.parametrize(
    ("run", "key", "value"),
    [
        (SINGLE, "dsqrt_shat", 715),
        (SINGLE, "dsqrt_shatmax", 900),
        (SINGLE, "el", 50),
        (SINGLE, "polbeam1", -80),
        (SINGLE, "lpp2", 2),
        (SINGLE, "nb_proton1", 0),
        (SINGLE, "ickkw", 1),
        (SINGLE, "bias_module", "ptj_bias"),
        (SINGLE, "custom_fcts", "['cuts.f']"),
        (SINGLE, "boost_event", "lambda p: p.pid==24"),
        (SINGLE, "my_own_cut", 3.5),
        (SINGLE, "fixed_fac_scale2", True),
        (SINGLE, "small_width_treatment", 0.1),
        (PAIR, "mmnl", 200),
        (PAIR, "ptllmin", 20),
        (PAIR, "eta_max_pdg", {24: 2}),
        (PAIR, "xptl", 150),
        (WITH_JET, "xqcut", 30),
        (WITH_JET, "fixed_ren_scale", True),
        (TOPS, "ihtmin", 300),
        (TOPS, "ht2min", 100),
        (TOPS, "deltaeta", 2),
    ],
)
def test_what_a_spec_lacks_is_named(run, key, value):
    (note,) = doubts(draft(*run, **{key: value}))
    assert key in note


@pytest.mark.parametrize("value", [0, "0d0", -1.0, "False", ".false.", "None", "{}", "[]", "''"])
def test_an_unknown_key_that_is_off_gets_no_note(value):
    assert not doubts(draft(*SINGLE, my_own_cut=value))


def test_a_window_that_is_cut_out_is_no_range():
    document = draft(*PAIR, cut_decays=True, mmll=100, mmllmax=80)
    assert "m_ll" not in document["channels"][0]["cuts"]
    assert "mmll, mmllmax" in document["notes"]


def test_the_built_in_types_follow_the_same_rules():
    document = draft(*HEAVY, model=None, ptl2min=20, ptl=50, misset=200)
    # misset sums neutrinos, and these events have none.
    assert document["channels"][0]["cuts"] == {"lepton_pt": [20, None]}
    assert document["processes"][0]["bwcutoff"] == 15
    assert "bwcutoff" not in draft(*HEAVY, model=None, bwcutoff=10000)["processes"][0]
    recoiling = draft("generate p p > wp+ > mu+ n j", [(34, -13, 18), 21], model=None)
    assert "bwcutoff" not in recoiling["processes"][0]
    assert recoiling["channels"][0]["cuts"] == LEPTONS
    assert "cut on drjl," in recoiling["notes"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("set complex_mass_scheme True", "complex_mass_scheme"),
        ("set ignore_six_quark_processes u d", "ignore_six_quark_processes"),
        ("set default_unset_couplings 0", "default_unset_couplings"),
        ("set EWscheme MZ_MW_alpha", "ewscheme"),
        ("customize_model", "customize_model"),
        ("add model hgg_plugin", "add model hgg_plugin"),
        ("generate p p > e+ ve --diagram_filter", "--diagram_filter"),
        ("set nb_core 4; set lhapdf_py3 /a/b; display diagrams", None),
        ("set zerowidth_tchannel True", None),
        ("launch\n0\nset ptl 10\ndone", None),
    ],
)
def test_the_process_card_is_gone_through(line, named):
    notes = doubts(draft(f"{SINGLE[0]}\n{line}", SINGLE[1]))
    assert [named in note for note in notes] == [True] * bool(named)


@pytest.mark.parametrize(
    ("line", "version", "is_noted"),
    [("", "2.6.5", False), ("", "3.5.1", True), ("set zerowidth_tchannel False", "3.5.1", False)],
)
def test_a_width_in_the_t_channel_is_noted_where_there_is_one(line, version, is_noted):
    run = f"{line}\ngenerate u d > d d e+ ve QCD=0", [1, 1, -11, 12]
    notes = draft(*run, header=f"<MGVersion>\n{version}\n</MGVersion>")["notes"]
    assert ("zerowidth_tchannel" in notes) == is_noted


def test_madspin_gives_the_decays_and_their_cutoff():
    decays = "\n".join(f"decay {text}" for text in (*TOP_DECAYS, "z > all all"))
    header = (
        f"<madspin>\nset BW_cut 10\nset seed 4\nset spinmode none\n{decays}\nlaunch\n</madspin>"
    )
    document = draft("generate p p > t t~ @0", TOP_EVENT, header=header, cut_decays=True)
    (process,) = document["processes"]
    assert process["process"] == "p p > t t~ @0, ({}), ({})".format(*TOP_DECAYS)
    assert process["bwcutoff"] == 10
    assert "cuts" not in document["channels"][0]
    assert "MadSpin's card has spinmode = none," in document["notes"]


def test_a_run_at_nlo_has_its_own_keys():
    run = "generate p p > e+ ve [QCD]", [-11, 12], [-11, 12, 21]
    nlo = {"parton_shower": "PYTHIA8", "jetradius": 0.7, "mll_sf": 30, "rw_rscale": "1.0, 2.0"}
    document = draft(*run, **nlo, pdlabel="lhapdf", lhaid="244600 260000", muf_over_ref=2)
    assert document["processes"][0]["process"] == "p p > e+ ve"
    assert document["channels"][0]["detector"] == {"recoil": True}
    assert document["collider"]["pdf"] == "244600"
    assert 0.7 < document["collider"]["scale_factor"] < 1.2
    assert "NLO" in document["notes"]
    assert "run card has" not in document["notes"]
