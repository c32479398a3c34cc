"""What cannot be fitted is named, with what to write instead."""

import pytest
from chain_cases import JETS, LEPTONS, chain_spec

import memstat
from memstat.errors import MemstatError


@pytest.mark.parametrize(
    ("process", "cuts", "message"),
    [
        ("p p > ta+ vt", {}, "has a tau.* write electrons or muons"),
        ("p p > w+ w-, w+ > e+ ve", {}, r"leaves W- undecayed.*'w- > l- vl~'"),
        (
            "p p > t t~, (t > b w+, w+ > e+ ve)",
            {},
            r"leaves t~ undecayed.*\(t~ > b~ w-, w- > l- vl~\)",
        ),
        (
            "p p > t t~, t > b w+, t~ > b~ w-",
            {},
            r"leaves W. undecayed.*\(t > b w\+, w\+ > l\+ vl\)",
        ),
        ("p p > w+ z, w+ > e+ ve", {}, r"leaves Z undecayed.*'z > l\+ l-'"),
        (
            "p p > w+ z, w+ > e+ ve, z > vm vm~",
            {},
            r"3 invisible particles \(.*vm.*\).*'w\+ > j j'",
        ),
        ("p p > e+ e-", {}, "no invisible particle"),
        ("p p > ve ve~", {}, "no visible particle.*a jet or a photon"),
        ("a a > w+ w-, w+ > e+ ve, w- > e- ve~", {}, "does not start from two quarks or gluons"),
        ("p p > w+ j, w+ > e+ ve", LEPTONS, "infinite cross section.*`cuts.jet_pt`"),
        ("u d~ > e+ ve g g", LEPTONS | JETS, "infinite cross section.*`cuts.delta_r`"),
    ],
)
def test_a_refusal_says_what_to_write(process, cuts, message):
    with pytest.raises(MemstatError, match=message):
        memstat.inspect(chain_spec(process, cuts=cuts))
