import numpy as np
import pytest
from event_files import read, refused

from memstat.spec.expression import Selection

TEXT = """\
## made for a test
   #  typ      eta      phi      pt    jmas   ntrk   btag  had/em   dum1   dum2
   0            11     3
   1    4    0.500    1.000   90.00    8.00    5.0    0.0    1.20    0.0    0.0
   2    2   -1.000    4.000   50.00    0.11    1.0    0.0    0.00    0.0    0.0
   3    1    0.000    0.000   20.00    0.00   -1.0    0.0    0.00    0.0    0.0
   4    6    0.000    2.000   70.00    0.00    0.0    0.0    0.00    0.0    0.0
   0            12     0
   1    3    0.300    0.100   40.00    0.00    1.0    0.0    0.00    0.0    0.0
   2    6    0.000    1.000   10.00    0.00    0.0    0.0    0.00    0.0    0.0
"""


def test_leptons_charges_and_missing_momentum(save):
    path = save(TEXT)
    data = read(path, charges=(1, -1), select=Selection("trigger == 3"))
    muon = 50 * np.array([np.cos(4), np.sin(4), np.sinh(-1)])
    np.testing.assert_allclose(data.events.leptons, [[muon, [20, 0, 0]]])
    np.testing.assert_allclose(data.events.met, [[70 * np.cos(2), 70 * np.sin(2)]])
    assert (data.cut_flow.read, data.cut_flow.lacking_leptons) == (2, 1)
    assert read(path, flavour="electron", max_events=1).events.pt.tolist() == [[20]]


def test_missing_energy_is_optional(save):
    path = save("".join(line for line in TEXT.splitlines(True) if " 6 " not in line))
    assert read(path).events.met is None
    refused("missing momentum is needed", path, need_met=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT[:-40], r"event 1 \(line 8\): expected 11 numbers"),
        (TEXT[: TEXT.rindex("   2    6")], "event 1.*cut off"),
        (TEXT.replace("   0            12     0\n", ""), "line 8: expected an object with a"),
        (TEXT.replace("0.11    1.0", "0.11    0.0"), "event 0.*charge"),
    ],
    ids=["cut row", "cut event", "lost head", "no charge"],
)
def test_broken_files(save, text, cause):
    refused(cause, save(text))


def test_an_event_line_may_end_with_a_weight(save):
    text = TEXT.replace("11     3\n", "11     3  0.125\n").replace("12     0\n", "12 0 0.375\n")
    data = read(save(text.replace("   #  typ", "N Type")), flavour="muon")
    assert (data.cut_flow.read, data.events.weights.tolist()) == (2, [0.5])
    assert "fourth number is taken as the event weight" in data.notes[0]
    assert read(save(text.replace("0.375", "0.125"))).events.weights is None
    refused("event 1.*only some events have one", save(text.replace(" 0.375", "")))
