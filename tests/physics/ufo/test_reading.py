"""Models as people have them, and what is refused."""

import math
import shutil

import pytest
from ufo_models import BUNDLED, PAIR, cross_section, extended, external, particle, ufo_spec, vertex

import memstat


def problems(spec):
    return " | ".join(problem.message for problem in memstat.validate(spec))


def test_nothing_in_a_model_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statement = "open('written', 'w').close()"
    names = ("__init__", "particles", "parameters", "object_library", "function_library")
    model = extended(tmp_path, **dict.fromkeys(names, statement))
    monkeypatch.syspath_prepend(tmp_path)
    for reference in (model, "model"):
        assert cross_section(ufo_spec(model=reference)) == cross_section(ufo_spec())
    couplings = f'QUARK = Coupling("QUARK", "{statement}", {{"NP": 1}})'
    assert "QUARK" in problems(ufo_spec(model=extended(tmp_path, couplings=couplings)))
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


@pytest.mark.parametrize(
    "formula",
    ["(" * 5000 + "1" + ")" * 5000, "+".join("1" * 300_000), "9**9**9**9", "-" * 50_000 + "1"],
    ids=["nested", "long", "tower", "signs"],
)
def test_a_monstrous_expression_is_refused(tmp_path, formula):
    model = extended(tmp_path, couplings=f'QUARK = Coupling("QUARK", "{formula}", {{"NP": 1}})')
    assert "QUARK" in (said := problems(ufo_spec(model=model)))
    assert len(said) < 1000


def test_python_2_functions_and_loop_counterterms_are_read(tmp_path):
    model = extended(
        tmp_path,
        function_library="print 'loading'\n"
        "twice = Function(name='twice', arguments=('z',), expression='2*z')",
        parameters="try:\n\tprint 'x'\nexcept IOError, error:\n\tpass\n"
        "g = Parameter('g', 'internal', type='real', value='twice(gq)', texname='\\xi')",
        couplings="QUARK = Coupling(name='QUARK', value='g*complex(0,1)', order={'NP': 1L})\n"
        "UV = Coupling(name='UV', value={-1: 'g', 0: 'g'}, order={'QCD': 2})",
        CT_vertices="raise SystemExit",
        write_param_card="raise IOError, 'no longer Python'",
    )
    assert cross_section(ufo_spec(model=model)) == pytest.approx(4 * cross_section(ufo_spec()))


QUARKS = "V = Vertex('V', [P.{}], ['Identity(1,2)'], [L.LEFT], {{{}}})\n"
HALF = "HALF = Coupling('HALF', 'gq*complex(0,1)/2', {'NP': 1})\n"


def quark_vertices(couplings):
    return "".join(QUARKS.format(p, couplings) for p in ("ubar, P.d, P.wp", "dbar, P.u, P.wm"))


@pytest.mark.parametrize(
    ("additions", "factor"),
    [
        ({"vertices": quark_vertices("(0,0): [C.QUARK, C.HALF]")}, 2.5),
        ({"vertices": quark_vertices("(0,0): C.QUARK, (0,0): C.HALF")}, 1.5),
        ({"vertices": f"print 'old'\n'''\n{quark_vertices('(0,0): C.QUARK')}'''"}, 1),
        ({"__init__": "from . import more", "more": quark_vertices("(0,0): C.QUARK")}, 2),
        ({"unused": quark_vertices("(0,0): C.QUARK")}, 1),
        ({"couplings": HALF + "QUARK = HALF"}, 0.5),
        ({"couplings": "i = '*1j'\nQUARK = Coupling('Q', 'gq' + '*2' + i, {'NP': 1})"}, 2),
        ({"couplings": "QUARK = Coupling('Q', 'gq*pi if 0 < gq < 1 else 0', {'NP': 1})"}, math.pi),
        ({"particles": "n.mass = 'MN'\nn.width = 'ZERO'\nu.mass = 'zero'\nd.width = 0"}, 1),
        ({"particles": "ubar = Particle(-2, 'u~', 'u', 2, 3, 0, 0, '', '', -2/3)"}, 1),
        ({"particles": "u.charge = 0"}, 1),
    ],
)
def test_a_dialect_gives_madgraphs_coupling(tmp_path, additions, factor):
    spec = ufo_spec(model=extended(tmp_path, **{"couplings": HALF} | additions))
    assert cross_section(spec) == pytest.approx(factor**2 * cross_section(ufo_spec()))


def test_each_coupling_of_a_list_has_its_own_orders(tmp_path):
    couplings = HALF + "HIGH = Coupling('HIGH', 'gq', {'NP': 3})"
    vertices = quark_vertices("(0,0): [C.HIGH, C.HALF]")
    spec = ufo_spec(model=extended(tmp_path, couplings=couplings, vertices=vertices))
    assert cross_section(spec) == pytest.approx(1.5**2 * cross_section(ufo_spec()))


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("vertices", QUARKS.format("u", "(0,0): C.LOST"), "declares no LOST"),
        ("vertices", QUARKS.format("u", "(0,3): C.LEFT"), "(0, 3) lies beyond"),
        ("vertices", QUARKS.format("u", "0: C.LEFT"), "`couplings = {0: LEFT}`"),
        ("vertices", "V = Vertex('V', [P.u])", "has no `color`"),
        ("vertices", "for k in (1, 2): Vertex(k)", "`for k in (1, 2):`"),
        ("particles", "x = Particle(9, 'x', 'x', 1, 1, 'MX', 'ZERO')", "`mass = 'MX'`"),
        ("particles", "x = Particle(9, 'x' 1)", "no valid Python"),
        ("parameters", "x = Parameter('x', 'external', 'real', 1, '', 7, [1])", "`lhablock = 7`"),
        ("lorentz", "LEFT = Lorentz('L', [2, 2, 3], 'Gamma(3,2,1)*Shape')", "object Shape"),
        ("couplings", "X = Coupling('X', 'gq', ['NP'])", "`order = ['NP']`"),
        ("couplings", "QUARK = Coupling('Q', 'gq/ZERO', {'NP': 1})", "divides by 0"),
        ("couplings", "QUARK = Coupling('Q', 'cmath.sqrt(1, 2)', {'NP': 1})", "arguments"),
        ("couplings", "QUARK = Coupling('Q', 'lost', {'NP': 1})", "uses 'lost'"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_construct(tmp_path, file, text, words):
    line = (BUNDLED / f"{file}.py").read_text(encoding="utf-8").count("\n") + 1
    said = problems(ufo_spec(model=extended(tmp_path, **{file: text})))
    assert f"{file}.py, line {line}" in said
    assert words in said


@pytest.mark.parametrize("form", ["zip", "gztar"])
def test_an_archive_is_found_on_the_path(tmp_path, monkeypatch, form):
    shutil.make_archive(tmp_path / "mine", form, BUNDLED.parent, BUNDLED.name)
    monkeypatch.setenv("MEMSTAT_UFO_PATH", str(tmp_path))
    assert cross_section(ufo_spec(model="mine")) == cross_section(ufo_spec())


def test_set_overrules_the_card_which_overrules_the_restriction(tmp_path):
    model, plain = extended(tmp_path), cross_section(ufo_spec())
    (model / "restrict_default.dat").write_text("Block wprime\n 1 0.6\n 2 0.6\n")
    (card := tmp_path / "card.dat").write_text("BLOCK WPRIME # couplings\n 2 9.0D-01 # gl\n")
    spec = ufo_spec(model=model)
    assert cross_section(spec) == pytest.approx(16 * plain)
    assert cross_section(ufo_spec(model=f"{model}-full")) == pytest.approx(plain)
    spec["processes"][0]["param_card"] = str(card)
    assert cross_section(spec) == pytest.approx(36 * plain)
    spec["processes"][0]["set"] = {"gl": 0.3}
    assert cross_section(spec) == pytest.approx(4 * plain)


@pytest.mark.parametrize(
    ("spin", "more", "structure", "words"),
    [
        (5, "", "P(1003,1)*Gamma(2003,2,1)", "spin 2"),
        (3, ", propagator=Prop.V1", "Gamma(3,2,1)", "custom propagator"),
        (3, "", "Gamma(3,2,1)*FormFactor(P(-1,1)**2)", "FormFactor"),
    ],
)
def test_what_is_unsupported_is_refused_only_if_needed(tmp_path, spin, more, structure, words):
    model = extended(
        tmp_path,
        parameters=external("MG", 3000, 1) + external("WG", 30, 2),
        particles=particle("g", "g+", 39, spin, 1, "MG", "WG", more),
        lorentz=f"ODD = Lorentz('ODD', [2, 2, {spin}], '{structure}')",
        vertices=vertex("dbar u g_bar", "ODD", "QUARK")
        + vertex("ubar d g", "ODD", "QUARK")
        + vertex("mubar n g_bar", "ODD", "LEFT")
        + vertex("nbar mu g", "ODD", "LEFT"),
    )
    assert words in problems(ufo_spec(model=model))
    assert problems(ufo_spec("p p > mu+ n / g+", model)) == ""


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (ufo_spec("p p > muon+ n"), "did you mean 'mu+'"),
        (ufo_spec(MWP=900), "did you mean 'MWp'"),
        (ufo_spec(ee=0.3), "ee is internal"),
        (ufo_spec(MN="auto"), "only a width"),
        (ufo_spec(WWp=0), "needs a width"),
        (ufo_spec("p p > wp+ wp-"), "u u~ > wp+ wp- leaves wp+ undecayed"),
        (ufo_spec("p p > mu+ n [QCD]"), "loops"),
        (ufo_spec("p p > mu+ n QDC=1"), "unknown coupling order"),
        (ufo_spec("p p > mu+ n~"), "no diagram"),
        (ufo_spec(PAIR, MN=1200), "cannot decay"),
        (ufo_spec(model="absent"), "there is no UFO model"),
    ],
)
def test_validate_names_the_problem(spec, words):
    assert words in problems(spec)


def test_madgraphs_names_work_in_the_mssm():
    spec = ufo_spec("p p > ER+ er- / h1 h2 h3, er+ > e+ n1, er- > e- n1", "ufo_mssm")
    sample = memstat.inspect(spec)["channels"]["plus"]["samples"]["signal"]
    subprocess = sample["subprocesses"][0]
    assert subprocess["process"] == "u u~ > e+ n1 e- n1"
    assert len(subprocess["diagrams"]) == 2
