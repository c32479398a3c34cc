"""Each fault gives exactly one problem, at the right place."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spec_documents import DELETE, FULL, PAIR, SIMPLE, edited

from memstat import validate
from memstat.errors import SpecError
from memstat.spec import load_spec

P, C, S, O = "processes.0", "channels.0", "channels.0.samples.0", "observables.0"  # noqa: E741
D = "channels.0.detector"
TOP, ANCHORS = "channels.1.samples.1", "channels.1.samples.0.anchors"
FREE = {"name": "x", "init": 1, "bounds": [0, 2]}

# The place to change, its new value, and a part of the message. The problem lies at that place,
# or at the one that follows the message.
IN_SIMPLE = [
    ("version", "2.0.0", 'reads specs of version "1.2.0", "1.1.0" or "1.0.0", not \'2.0.0\''),
    ("version", 1, 'or "1.0.0", not 1'),
    ("version", DELETE, "the key 'version' is missing", ""),
    ("colider", {}, "unknown key 'colider'; did you mean 'collider'?"),
    ("collider", DELETE, "a process needs it", ""),
    ("collider.sqrt_s", "13 TeV", "must be a number, not '13 TeV'"),
    ("collider.sqrt_s", 0, "must be above 0, not 0"),
    ("collider.sqrt_s", 13, "cannot make a parent of 900 GeV", f"{P}.parent_mass"),
    ("collider.scale", "shat", "must be 'sqrt_shat' or a number"),
    ("collider.beams", ["p", "p_bar"], "did you mean 'pbar'?", "collider.beams.1"),
    ("parameters", {}, "must be a list, not an object"),
    ("parameters.0.init", 2000, "2000 is outside the bounds [0, 1500]"),
    ("parameters.0.init", True, "must be a number, not true"),
    ("parameters.0.init", DELETE, "one of 'init' or 'expression', but has none", "parameters.0"),
    ("parameters.0.bounds", [1500, 0], "must increase, but 1500 is followed by 0"),
    ("parameters.0.bounds", [0], "needs at least 2 item(s), but has 1"),
    ("parameters.0.bounds", DELETE, "only a fixed parameter can do without", "parameters.0"),
    ("parameters.1.fixed", True, "'fixed' cannot go with 'expression'"),
    ("parameters.1.expression", "m_nu + gapp", "unknown parameter 'gapp'; did you mean 'gap'?"),
    ("parameters.1.expression", "m_nu + m_w", "cycle: m_w -> m_w"),
    ("parameters.1.expression", "sqrt(m_nu - gap)", "is undefined at the start point"),
    ("parameters.1.expression", "m_nu^2", "write powers with **"),
    ("parameters.3", FREE, "no channel depends on the free parameter 'x'"),
    ("parameters.3", {**FREE, "name": "gap"}, "already used by parameters[2]", "parameters.3.name"),
    ("parameters.3", {"name": "pi", "expression": 3}, "is a constant", "parameters.3.name"),
    ("parameters.3", {"name": "2mu", "expression": 3}, "cannot name a", "parameters.3.name"),
    (f"{P}.type", "single_vektor", "did you mean 'single_vector'?"),
    (f"{P}.charge", DELETE, "the key 'charge' is missing", P),
    (f"{P}.charge", 2, "must be 1 or -1, not 2"),
    (f"{P}.quarks", ["u"], "unknown key 'quarks' in a single_vector process"),
    (f"{P}.invisible_mass", "m_nu + 500", "below parent_mass, but is 900 GeV against 900 GeV at"),
    (f"{P}.width", "-m_nu", "must be at least 0, but is -400 at the start point"),
    (f"{P}.width", "1/0", "'1/0' is undefined"),
    (f"{P}.cos_sq_phi_rel", 1.5, "must be between 0 and 1, but is 1.5"),
    (f"{P}.partons", [["d", "ubar"]], "have the charge -1, not +1", f"{P}.partons.0"),
    (f"{P}.partons", [["u", "d"]], "needs a quark and an antiquark", f"{P}.partons.0"),
    (f"{P}.partons", [["u", "dbar"], ["dbar", "u"]], "listed twice", f"{P}.partons.1"),
    (f"{O}.variable", "p_lt", "did you mean 'P_lT'?"),
    (f"{O}.variable", "M_T2", "M_T2 is for pair production, but", f"{C}.observables.0"),
    (f"{O}.lepton", "minus", "takes the negative lepton", f"{C}.observables.0"),
    (f"{O}.test_mass", 5, "only M_T and M_T2 have a test mass"),
    (f"{O}.bins", [0, 2, 2], "must increase"),
    (f"{O}.bins.range", [5, 0], "must increase"),
    (f"{O}.bins.count", 10**9, "must be at most 100,000"),
    (f"{O}.bins.count", 2.5, "must be a whole number"),
    ("channels", [], "needs at least 1 item"),
    ("channels.1", SIMPLE["channels"][0], "already used by channels[0]", "channels.1.name"),
    (f"{C}.name", "", "must not be empty"),
    (f"{C}.method", "MEM", "did you mean 'mem'?"),
    (f"{C}.workspace", "w.json", "unknown key 'workspace' in a mem or template channel"),
    (f"{C}.observables", ["pt", "pt"], "lists the same item twice"),
    (f"{C}.observables.0", "ptt", "unknown observable 'ptt'; did you mean 'pt'?"),
    (f"{C}.charge", -1, "has the charge -1, but the process 'w_plus' has the charge +1"),
    (f"{C}.topology", "pair", "but the process 'w_plus' is for single production"),
    (f"{C}.luminosity", 0, "must be above 0"),
    (f"{C}.cuts.lepton_pt", [200, 100], "must increase"),
    (f"{C}.cuts.lepton_pt", [150000, None], "no lepton reaches 150000 GeV"),
    (f"{C}.cuts.lepton_abs_eta", [-2, 2], "at least 0, not -2", f"{C}.cuts.lepton_abs_eta.0"),
    (f"{C}.data", {"counts": [1, 2]}, "a mem channel needs events", f"{C}.data.counts"),
    (f"{C}.data", {"simulate": {}}, "the key 'events' is missing", f"{C}.data.simulate"),
    (f"{C}.data.simulate", {"events": 5}, "but has 'path' and 'simulate'", f"{C}.data"),
    (f"{C}.data.path", "data\new.csv", "holds a control character"),
    (f"{C}.data.select", "pt = 5", "compare with =="),
    (f"{C}.data.columns.lepton_ptt", "x", "did you mean 'lepton_pt'?"),
    (f"{S}.process", "w_pluss", "unknown process 'w_pluss'; did you mean 'w_plus'?"),
    (f"{S}.yield", -1, "must be at least 0"),
    (f"{S}.stat_uncertainty", True, "only goes with 'anchors'"),
    (
        f"{S}.modifiers",
        [{"name": "mu", "type": "normfactor"}],
        "no effect in a shape-only fit",
        f"{S}.modifiers.0",
    ),
    (
        f"{C}.samples.1",
        {"name": "b", "process": "w_plus", "yield": 5},
        "among several samples it needs a 'yield'",
        S,
    ),
    (f"{D}.lepton_pt_resolution", -0.1, "must be at least 0"),
    (f"{D}.lepton_pt_resolution", {"tail_factor": 3}, "no effect without 'tail_fraction'"),
    (f"{D}.efficiency", 95, "must be between 0 and 1"),
    ("measurement.poi.0", "mnu", "did you mean 'm_nu'?"),
]
IN_FULL = [
    (f"{P}.phi_q", 0, "'phi_q' cannot go with 'cos_sq_phi_rel'"),
    ("processes.1.parent_mass", 7000, "cannot make a pair of parents"),
    ("observables.2.lepton", "plus", "only P_lT, P_lz and eta_l choose a lepton"),
    ("channels.2.observables", [], "a template channel needs 'observables'", "channels.2"),
    ("channels.2.data.simulate.at.m_w", 1, "'m_w' is derived"),
    ("channels.2.data.simulate.at.muu", 1, "did you mean 'mu'?"),
    ("channels.2.data.simulate.events", 10**12, "must be at most 100,000,000"),
    ("channels.2.data.tree", "t", "'tree' only goes with 'path'"),
    ("channels.2.lumi_uncertainty", 0.5, "but channels[0].lumi_uncertainty is 0.017"),
    (f"{C}.lumi_uncertainty", DELETE, "the lumi modifier needs it", C),
    (f"{C}.integration.accuracy", 0.1, "cannot go with", f"{C}.integration.points"),
    (f"{C}.samples.1.name", "signal", "already used by"),
    (f"{C}.samples.1.cross_section", DELETE, "needs a 'cross_section'", f"{C}.samples.1"),
    (f"{C}.samples.1.modifiers.0.name", "L", "must be 'lumi'"),
    (f"{C}.samples.1.modifiers.0.type", "shapefactor", "a shapefactor needs bins"),
    (f"{C}.samples.2", {"name": "b", "data": [1, 2]}, "cannot use 'data'", f"{C}.samples.2.data"),
    (
        f"{C}.samples.2",
        {"name": "b", "process": "pair"},
        "the process 'pair' is for pair production",
        f"{C}.samples.2.process",
    ),
    (f"{D}.efficiency.values", [1, 1], "2 row(s) in lepton_pt of 3 column(s)"),
    (f"{D}.efficiency.lepton_pt", [0, None, 5], "only the last edge may be null"),
    (f"{D}.recoil_spectrum.weights", [1], "has 1 numbers for 2 bins"),
    (f"{D}.recoil_spectrum.weights", [0, 0], "needs a weight above 0"),
    ("channels.1.samples.0.cross_section", 1, "needs the channel's 'luminosity'"),
    (ANCHORS, [{}] * 1001, "takes at most 1,000 items, but has 1,001"),
    (f"{ANCHORS}.1.at", {"m_nu": 0}, "is the same point as"),
    (f"{ANCHORS}.1.at", {"gap": 0}, "names gap, but"),
    (f"{ANCHORS}.1.at", {}, "needs at least one parameter"),
    (f"{ANCHORS}.0.tree", "t", "'tree' cannot go with 'histogram'"),
    (f"{ANCHORS}.0.path", ["a", "b"], "read from one file"),
    (f"{TOP}.data", [1] * 7, "has 7 numbers, but the channel has 2 x 3 bins (4 x 3 with the flow"),
    (f"{TOP}.data", [[1, 2]] * 3, "has 3 x 2 numbers"),
    (f"{TOP}.data", [[1, 2], [3]], "rows of equal length"),
    (f"{TOP}.data", [1] * 12, "give the flow bins everywhere or nowhere"),
    ("channels.1.data.counts", [-1] * 6, "must not be negative"),
    (f"{TOP}.modifiers.0.data", [1], "must be null"),
    (f"{TOP}.modifiers.1.data.lo", 0, "must be above 0"),
    (f"{TOP}.modifiers.2.data.lo_data", [1], "has 1 numbers"),
    (f"{TOP}.modifiers.5.name", "mu", "'mu' is already a normfactor"),
    (f"{TOP}.modifiers.6", {"name": "mu", "type": "normfactor"}, "already has a normfactor"),
    (f"{TOP}.modifiers.2.name", "m_w", "is derived, which only a normfactor can be"),
    (
        "channels.1.samples.0.modifiers",
        [{"name": "shape", "type": "shapesys", "data": [1] * 6}],
        "a shapesys cannot be shared",
        f"{TOP}.modifiers.4.name",
    ),
    ("measurement.poi.2", "stat", "did you mean 'stat[0]'?"),
]
CASES = [(SIMPLE, case) for case in IN_SIMPLE] + [(FULL, case) for case in IN_FULL]


def dotted(problem):
    return problem.path.replace("[", ".").replace("]", "")


@pytest.mark.parametrize(("document", "case"), CASES, ids=[case[0] for _, case in CASES])
def test_one_fault_gives_one_problem(document, case):
    place, value, message, *elsewhere = case
    problems = validate(edited({place: value}, document))
    assert [dotted(problem) for problem in problems] == (elsewhere or [place]), problems
    assert message in problems[0].message


@pytest.mark.parametrize(
    ("owner", "key", "typo"),
    [(P, "width", "widht"), (S, "process", "proces"), ("parameters.0", "bounds", "bound")],
)
def test_a_misspelt_key_is_not_also_missing(owner, key, typo):
    (problem,) = validate(edited({f"{owner}.{key}": DELETE, f"{owner}.{typo}": 1}))
    assert f"did you mean {key!r}?" in problem.message


def test_errors_of_schema_and_of_meaning_come_together():
    faults = {"collider.sqrt_s": "x", "parameters.0.init": -1, f"{P}.width": -1, f"{C}.cut": {}}
    document = edited({**faults, f"{S}.process": "w"})
    assert {dotted(problem) for problem in validate(document)} == {*faults, f"{S}.process"}
    with pytest.raises(SpecError, match=r"(?s)5 problems.*channels\[0\]\.samples\[0\]\.process"):
        load_spec(document)


def test_every_cycle_is_reported():
    pairs = {"a": "b", "b": "a", "c": "d", "d": "c + a"}
    cycles = [{"name": name, "expression": text} for name, text in pairs.items()]
    problems = validate(edited({"parameters": SIMPLE["parameters"] + cycles}))
    assert [problem.message.count("->") for problem in problems] == [2, 2]


def test_a_parameter_of_an_unused_process_is_unused():
    (problem,) = validate(edited({"parameters.3": FREE, "processes.1": {**PAIR, "g_l": "x"}}))
    assert "no channel depends on" in problem.message


def test_the_method_override_is_checked_for_meaning():
    (problem,) = validate(edited({f"{C}.observables": DELETE}), method="template")
    assert "needs 'observables'" in problem.message
    assert "cannot use 'anchors'" in validate(FULL, method="mem")[0].message
    assert "not 'binned'" in validate(SIMPLE, method="binned")[0].message


def test_a_workspace_is_told_from_a_spec():
    (problem,) = validate({"channels": [], "observations": [], "measurements": []})
    assert "pyhf workspace" in problem.message


def test_limits_on_bins_and_on_problems():
    fine = {"variable": "P_lT", "bins": {"count": 100_000, "range": [0, 1]}}
    axes = [{"name": f"o{index}", **fine} for index in range(1000)]
    (problem,) = validate(edited({"observables": axes}))
    assert "100,000,000 bins together" in problem.message
    joint = edited({"observables": axes[:2], f"{C}.observables": ["o0", "o1"]})
    assert "at most 1,000,000" in validate(joint, method="template")[0].message
    problems = validate({**SIMPLE, **{f"key{index}": 0 for index in range(5000)}})
    assert len(problems) == 101
    assert "only the first 100" in problems[-1].message


def places(value, prefix=""):
    members = value.items() if isinstance(value, dict) else enumerate(value)
    for key, member in members:
        yield f"{prefix}{key}"
        if isinstance(member, dict | list):
            yield from places(member, f"{prefix}{key}.")


JUNK = [DELETE, None, True, 0, -1, 1.5, 1e308, "", "x", "histfactory", [], [[]], [None], [{}], {}]
JUNK += [[1, [2]], ["u"], {"name": "x"}, {"description": 1}]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.dictionaries(st.sampled_from(list(places(FULL))), st.sampled_from(JUNK), max_size=4))
def test_any_damage_gives_problems_or_a_spec(changes):
    document = FULL
    for place, value in changes.items():
        with contextlib.suppress(LookupError, TypeError, AttributeError):
            document = edited({place: value}, document)
    problems = validate(document)
    assert all(problem.message for problem in problems)
    assert problems or load_spec(document).channels
