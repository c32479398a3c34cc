"""Process lines, and the diagrams that they select."""

from pathlib import Path

import pytest
from ufo_models import cross_section, extended, particle, ufo_spec

from memstat.errors import SpecError
from memstat.physics.ufo.diagrams import DiagramFinder
from memstat.physics.ufo.files import find_model
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Vocabulary, parse_process
from memstat.physics.ufo.values import externals, model_of

TOPS = "g g > t t~, (t > b w+ QED=1, w+ > e+ ve), (t~ > b~ w- / h, w- > d u~)"


def generated(text, name="ufo_sm", **settings):
    model = model_of(files := find_model(str(name), Path()))
    parameters = ModelParameters(model, externals(files, model, None).values | settings, {}, {})
    chain = parse_process(text, Vocabulary(model, {}, massless_b=False))
    return DiagramFinder(model, parameters).subprocesses(chain)


def counts(*arguments, **settings):
    return [len(found.diagrams) for found in generated(*arguments, **settings)]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("u u~ > t t~", 1),
        ("u u~ > t t~ QED<2", 1),
        ("u u~ > t t~ QED<3", 3),
        ("u u~ > t t~ EW>=2", 2),
        ("u u~ > t t~ QED > 0", 2),
        ("u u~ > t t~ QED==2/z", 1),
        ("u u~ > t t~ @2 QED=2", 3),
        ("u u~ > z > t t~", 1),
        ("2 -2 > 23 > 11 -11", 1),
        ("u u~ > z > -11 11 QED<3", 1),
        ("2 -2 > 11 -11 / 22", 1),
        ("u u~ > e+ e- mu+ mu-", 24),
        ("g g > t t~ 2g", 123),
        ("g g > e+ ve mu- vm~ b b~", 87),
        (TOPS, 3),
        ("u u~ > t t~, t > b w+ @1 QED=1", 1),
        ("u u~ > t t~, t > b w+ @1 QED=2", 1),
        ("u u~ > t t~, t > b w+ @1 QED=3", 3),
    ],
)
def test_the_number_of_diagrams(text, count):
    assert counts(text) == [count]


LOW_CONTACT = "CONTACT = Coupling('CONTACT', '1e-6*contact*complex(0,1)', {'NP': 1})"


def test_the_default_bound_starts_from_the_legs(tmp_path):
    """A contact term of a lower order does not push the resonance out."""
    model = extended(tmp_path, couplings=LOW_CONTACT)
    assert counts("u d~ > mu+ n", model, contact=0.05) == [2]
    assert cross_section(ufo_spec(model=model, contact=0.05)) == pytest.approx(0.1254, rel=1e-3)


def test_only_a_restriction_changes_the_weight_of_a_leg(tmp_path):
    """The leptons weigh 1 while they have a vertex with the order LOW, else 3."""
    orders = "CouplingOrder('NP', 99, 3)\nCouplingOrder('QED', 99, 1)\nCouplingOrder('LOW', 99, 1)"
    model = extended(
        tmp_path,
        coupling_orders=orders,
        couplings=LOW_CONTACT + "\nLOW = Coupling('LOW', 'right', {'LOW': 1})",
        vertices="Vertex('V', [P.nbar, P.mu, P.wp], ['1'], [L.LEFT], {(0, 0): C.LOW})\n"
        "Vertex('V', [P.mubar, P.n, P.wm], ['1'], [L.LEFT], {(0, 0): C.LOW})",
    )
    assert counts("u d~ > mu+ n", model, contact=1) == [1]
    (model / "restrict_default.dat").write_text("Block WPRIME\n 3 0\n")
    assert counts("u d~ > mu+ n", model, contact=1) == [2]


def test_qed_weighs_twice_in_a_model_without_weights(tmp_path):
    for name, text in find_model("ufo_sm", tmp_path).texts.items():
        if name != "coupling_orders.py":
            (tmp_path / name).write_text(text, encoding="utf-8")
    assert counts("u u~ > t t~", tmp_path) == [1]


@pytest.mark.parametrize(
    ("decays", "expected"),
    [
        ("z > e+ e-, z > mu+ mu-", {"e+ e- mu+ mu-": 1}),
        ("z > e+ e-", {"e+ e+ e- e-": 2}),
        ("z > l+ l-", {"e+ e+ e- e-": 2, "e+ e- mu+ mu-": 1, "mu+ mu+ mu- mu-": 2}),
    ],
)
def test_equal_parents_share_their_decays_without_double_counting(decays, expected):
    found = generated(f"u u~ > z z, {decays}")
    names = [" ".join(sorted(leaf.particle.name for leaf in own.outgoing)) for own in found]
    assert sorted(zip(names, (own.symmetry for own in found), strict=True)) == [*expected.items()]


def test_names_keep_their_case_where_the_model_needs_it(tmp_path):
    more = [("N", 50), ("J", 51), ("Zp", 52), ("zP", 53), ("Q", 54)]
    particles = "".join(particle(f"x{pdg}", name, pdg, 1, 0, "MN") for name, pdg in more)
    model = model_of(find_model(str(extended(tmp_path, particles=particles)), tmp_path))
    words = Vocabulary(model, {"q": "u d", "X": "N", "x": "n", "p": "p / u~"}, massless_b=False)
    expected = {"n": [18], "N": [50], "J": [51], "j": [2, 1, -2, -1], "Q": [54], "q": [2, 1]}
    expected |= {"X": [50], "x": [18], "p": [2, 1, -1], "MU+": [-13]}
    assert {word: [p.pdg for p in words.choice(word)] for word in expected} == expected
    with pytest.raises(SpecError, match="'Zp' or 'zP'"):
        words.choice("zp")
