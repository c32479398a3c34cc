"""Parameter cards as MadGraph and spectrum generators write them."""

import pytest
from ufo_models import cross_section, extended, external, ufo_spec

import memstat
from memstat.physics.ufo.files import find_model
from memstat.physics.ufo.values import externals, model_of

MASSES = "Block MASS\n 18 500\n 34 1000\nDECAY 34 50\n"
COUPLINGS = "Block WPRIME\n 1 0.3\n 2 0.3\n 3 0\n"


def with_card(folder, card, restriction=None, model=None, **keys):
    model = model or extended(folder)
    if restriction:
        (model / "restrict_default.dat").write_text(restriction)
    (folder / "card.dat").write_text(card)
    spec = ufo_spec(model=model, **keys)
    spec["processes"][0]["param_card"] = str(folder / "card.dat")
    return spec


def warnings(spec):
    return " | ".join(memstat.inspect(spec)["warnings"])


def values(folder, card, model):
    (folder / "card.dat").write_text(card)
    files = find_model(str(model), folder)
    return externals(files, model_of(files), folder / "card.dat").values


@pytest.mark.parametrize("comment", ["", "# set of param :1*gq, -1*gl"])
def test_what_a_restriction_merges_follows_the_first(tmp_path, comment):
    card = f"{MASSES}Block WPRIME\n 1 0.3 {comment}\n"
    spec = with_card(tmp_path, card, "Block WPRIME\n 1 0.1\n 2 -0.1\n 3 0\n")
    assert cross_section(spec) == pytest.approx(cross_section(ufo_spec()))
    assert not warnings(spec)
    assert values(tmp_path, card, tmp_path / "model")["gl"] == -0.3


def test_merged_names_are_written_in_lower_case(tmp_path):
    names = ["gA", "gB", "gC", "GC"]
    model = extended(tmp_path, parameters="".join(external(n, 0, k) for k, n in enumerate(names)))
    card = "Block MORE\n 0 2 # set of param :1*ga, -1*mdl_gb, 1*gc__2\n 2 7\n"
    assert [values(tmp_path, card, model)[name] for name in names] == [2, -2, 7, 2]


def test_a_needed_value_that_the_card_lacks_is_named(tmp_path):
    data = {"data": {"simulate": {"events": 50}}}
    spec = with_card(tmp_path, COUPLINGS + "Block MASS\n 18 400\n", channel=data, WWp="width")
    spec["parameters"] = [{"name": "width", "init": 50, "bounds": [1, 400]}]
    for said in (warnings(spec), " | ".join(memstat.fit(spec, intervals="hesse").warnings)):
        assert "card.dat lacks" in said
        assert "MWp = 1000" in said
        assert not any(name in said for name in ("WWp", "MN", "aEWM1"))


def test_a_card_that_contradicts_the_restriction_holds_with_a_warning(tmp_path):
    card = MASSES + "Block WPRIME\n 1 0.3\n 2 0.6\n 3 0.5\n"
    spec = with_card(tmp_path, card, "Block WPRIME\n 1 0.1\n 2 0.1\n 3 0\n")
    assert cross_section(spec) == pytest.approx(cross_section(ufo_spec(gl=0.6, right=0.5)))
    assert "gl = 0.6, right = 0.5" in warnings(spec)


def test_a_restriction_takes_its_defaults_from_the_card_beside_it(tmp_path):
    model = extended(tmp_path)
    (model / "restrict_weak.dat").write_text("Block WPRIME\n 1 0.123\n 2 0.123\n")
    (model / "param_weak.dat").write_text("Block WPRIME\n 1 0.3\n")
    spec = ufo_spec(model=f"{model}-weak")
    assert cross_section(spec) == pytest.approx(cross_section(ufo_spec()))


@pytest.mark.parametrize(
    "more",
    [
        "Block GAUGE Q= 2E16\n 1 0.7\nBlock GAUGE Q= 1E3\n 1 0.36\n",
        "Block HiggsBoundsInput\n 1.02 0.0 3 25 5 5\n 0.9 NaN 3 25 6 6\n",
        "Block SPINFO\n 1 A generator\n 3 one warning\n 3 another\n",
        "Block MASS\n 25 NaN\n 25 125\n a remark\nDECAY1L 34 7\n 18 1\n",
        "XSECTION 1.3E4 2212 2212 2 18 34\n 0 0 0 1 1 0 0.1 tool\n",
        "Block WPRIME\n 3 1.0-120\n 1 3.0D-01\n",
    ],
)
def test_what_the_model_does_not_read_is_skipped(tmp_path, more):
    spec = with_card(tmp_path, COUPLINGS.replace(" 3 0\n", " 3 1e-120\n") + MASSES + more)
    assert cross_section(spec) == pytest.approx(cross_section(ufo_spec()))
    assert not warnings(spec)


def test_the_last_of_two_scales_holds_with_a_warning(tmp_path):
    spec = with_card(tmp_path, f"Block WPRIME Q= 1E16\n 1 0.9\n{MASSES}{COUPLINGS}")
    assert cross_section(spec) == pytest.approx(cross_section(ufo_spec()))
    assert "the last is taken: gq = 0.3" in warnings(spec)


def test_a_mass_and_a_width_hold_for_the_antiparticle(tmp_path):
    found = values(tmp_path, "Block MASS\n -34 1500\nDECAY -34 45\n", extended(tmp_path))
    assert (found["MWp"], found["WWp"]) == (1500, 45)


def test_slha1_mixings_reach_a_model_in_slha2(tmp_path):
    card = "Block STAUMIX\n 1 1 0.6\n 1 2 0.8\n 2 1 -0.8\n 2 2 0.6\nBlock ALPHA\n -0.2\n"
    found = values(tmp_path, card, "ufo_mssm")
    assert [found[f"RRl{k}"] for k in ("3x3", "3x6", "6x3", "6x6")] == [0.6, 0.8, -0.8, 0.6]
    assert found["alp"] == -0.2


@pytest.mark.parametrize(
    ("card", "words"),
    [
        ("Block MASS\n 34 1,5e3\n", "line 2: MWp is '1,5e3'"),
        ("Block MASS\n 34 1.5e3 GeV\n", "line 2: MWp is '1.5e3 GeV'"),
        ("Block MASS\n 34 900\n 34 800\n", "line 3: MWp has another value in line 2"),
        ("DECAY 34 9\nDECAY 34 8\n", "line 2: WWp has another value in line 1"),
        ("<LesHouchesEvents>\n<header>\n<slha>\nDECAY 34 wide\n</slha>", "line 4: WWp is 'wide'"),
        ("Block OTHER\n 1 1\n", "none of the model's parameters"),
    ],
)
def test_an_unclear_entry_is_refused_with_its_line(tmp_path, card, words):
    (problem,) = memstat.validate(with_card(tmp_path, card))
    assert words in problem.message
