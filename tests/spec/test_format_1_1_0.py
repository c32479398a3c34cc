"""The keys that format 1.1.0 added."""

import pytest
from real_events import CUTS, EVERYTHING, without_data

import memstat

SHOWER = {"shower": "pythia"}


def messages(spec):
    return [f"{problem.path}: {problem.message}" for problem in memstat.validate(spec)]


def test_every_new_key_is_accepted():
    assert messages(without_data(detector=EVERYTHING, cuts=CUTS, simulation=SHOWER)) == []
    table = {"lepton_abs_eta": [0, 1, None], "values": [0.01, "gamma / 3000"]}
    assert (
        messages(without_data(detector={"lepton_pt_resolution": table, "recoil_resolution": 5}))
        == []
    )


@pytest.mark.parametrize(
    "channel",
    [{"cuts": {"met": [50, None]}}, {"detector": {"recoil_scale": 0.9}}, {"simulation": SHOWER}],
)
def test_a_1_0_0_spec_is_told_which_version_has_them(channel):
    found = messages(without_data(**channel) | {"version": "1.0.0"})
    assert len(found) == 1
    assert 'set "version": "1.1.0"' in found[0]


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"cuts": {"m_t2": [100, None]}}, "the cut on m_t2 is for pair production"),
        ({"cuts": {"met": [200, 100]}}, "must increase"),
        ({"cuts": {"m_t": [20000, None]}}, "no event reaches 20000 GeV"),
        ({"detector": {"qed_radiation": {"flavour": "tau"}}}, "must be 'muon' or 'electron'"),
        ({"detector": {"qed_radiation": {"flavour": "muon", "cone": -1}}}, "must be at least 0"),
        ({"detector": {"recoil_scale": 0}}, "must be above 0"),
        (
            {"detector": {"lepton_pt_resolution": {"tail_shift": 1}}},
            "no effect without 'tail_fraction'",
        ),
        (
            {"detector": {"lepton_pt_scale": {"lepton_abs_eta": [0, 1, 2], "values": [1]}}},
            "the edges call for 2 value(s), not 1",
        ),
        ({"simulation": {"shower": "herwig"}}, "must be 'pythia'"),
        ({"simulation": [{"at": {"mnu": 1}, "path": "a.csv"}]}, "did you mean 'm_nu'?"),
        ({"simulation": [{"path": "a.csv", "sample": "sginal"}]}, "did you mean 'signal'?"),
    ],
)
def test_mistakes_are_named(channel, message):
    (found,) = messages(without_data(**channel))
    assert message in found
