"""What all formats share: paths, the cut flow, `select` and `max_events`."""

import subprocess
import sys
import tracemalloc

import pytest
from event_files import lhe, noted, read, refused

from memstat.detector import Cuts
from memstat.errors import DataError
from memstat.events.dataset import CutFlow
from memstat.io.reading import read_events
from memstat.io.request import ReadRequest
from memstat.spec.expression import Selection
from memstat.spec.paths import PathPattern, portable

TABLE = """\
pt,eta,phi,lepton_id,iso,MET,phiMET
50,0,0,-13,0.1,10,0
50,0,0,211,0.1,20,0
50,0,0,13,0.1,30,0
50,0,0,-11,0.9,40,0
10,0,0,-11,0.1,50,0
50,3,0,-11,0.1,60,0
60,1,0,-11,0.1,70,0
"""


def test_every_event_is_counted_once(save):
    cuts = Cuts((20, 100), (0, 2.5))
    data = read(save(TABLE), charges=(1,), cuts=cuts, select=Selection("iso < 0.5"))
    assert data.cut_flow == CutFlow(7, 1, 1, failing_select=1, failing_cuts=2, used=2)
    assert data.events.index.tolist() == [0, 6]


def test_select_knows_own_names_in_every_format(save):
    select = Selection("lepton_pt > 40 and abs(lepton_eta) < 2 and met > 45")
    assert read(save(TABLE), select=select).events.index.tolist() == [6]
    assert read(save(lhe()), select=select).events.index.tolist() == [0, 1]
    refused("`select` names 'isol'.*'iso'", save(TABLE), select=Selection("isol < 1"))
    refused("`select` reads 'iso'", save(lhe()), select=Selection("iso < 1"))


def test_max_events_counts_across_files_before_selection(save):
    paths = [save(TABLE, "a.csv"), save(lhe(), "b.lhe"), save("broken", "c.csv")]
    data = read(*paths, charges=(1,), max_events=9)
    assert data.events.index.tolist() == [0, 3, 4, 5, 6, 7, 8]
    assert data.files == tuple(paths[:2])
    assert data.where(8) == f"{paths[1]}, event 1 (line 15)"
    assert noted(read(paths[0], max_events=8), "there are only 7")


def test_missing_momentum_in_only_some_files(save):
    paths = [save(TABLE, "a.csv"), save("pt,eta,phi\n1,2,3\n", "b.csv")]
    assert read(*paths).events.met is None
    refused("missing momentum is needed", *paths, need_met=True)


def test_a_bad_missing_momentum_matters_only_if_needed(save):
    path = save(TABLE.replace(",70,", ",-999,"))
    assert noted(read(path), "lack the missing momentum")
    refused("event 6.*missing momentum", path, need_met=True)


def test_cuts_do_not_hide_mev(save):
    path = save("pt,eta,phi\n500,0,0\n50000,0,0\n")
    refused("event 1.*MeV", path, sqrt_s=13000, cuts=Cuts((20, 1000)))


def expand_paths(patterns, base):
    return [file for pattern in patterns for file in PathPattern(base, portable(pattern)).files()]


def test_globs_sort_naturally_and_literal_names_win(save, tmp_path):
    base = tmp_path / "[a]"
    base.mkdir()
    ten, two, odd = (save("", f"[a]/{name}") for name in ("run10.lhe", "run2.lhe", "x[1].csv"))
    assert expand_paths(["run*.lhe", "x[1].csv"], base) == [two, ten, odd]
    assert expand_paths([r"[a]\run2.lhe"], tmp_path) == [two]


@pytest.mark.parametrize(
    ("patterns", "cause"),
    [
        (["*.root"], "no file matches"),
        (["b.lhe"], "no such file"),
        (["a.lhe", "./a.lhe"], "listed twice"),
        (["a.*"], "unpacked copy"),
        (["."], "is a folder"),
    ],
)
def test_bad_paths(save, tmp_path, patterns, cause):
    save("", "a.lhe")
    save("", "a.lhe.gz")
    with pytest.raises(DataError, match=cause):
        read_events(expand_paths(patterns, tmp_path), ReadRequest())


def test_memory_does_not_follow_the_size_of_the_file(save):
    path = save(lhe(weights=[1] * 3000).replace("</event>", "#" * 10_000 + "\n</event>"))
    tracemalloc.start()
    count = read(path).cut_flow.used
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 3000
    assert peak < path.stat().st_size / 3


def test_text_formats_need_no_heavy_import(save):
    code = (
        "import sys; from pathlib import Path; import memstat.io.reading as r\n"
        "r.read_events([Path(p) for p in sys.argv[1:]], r.ReadRequest())\n"
        "print({'numba', 'pandas', 'awkward', 'uproot', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, save(TABLE, "a.csv"), save(lhe(), "b.lhe")]
    assert subprocess.check_output(command, text=True).strip() == "set()"
