"""Bad input gives one message and exit status 2, and no file is harmed."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from example_specs import SPECS, example, fixed_point

import memstat as api
from memstat.cli import terminal
from memstat.support.progress import progress, show_progress

DATA = {"path": str(SPECS / "data/single_plus_mixed.csv")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["infer", "absent.json"], "absent.json"),
        (["infer", example(), "--set", "m_n=3"], "did you mean 'm_nu'"),
        (["infer", example(), "--set", "m_nu"], "expected NAME=X"),
        (["infer", example(), "--set", "m_nu=nan"], "expected NAME=X"),
        (["infer", example(), "--fix", "m_w=900"], "derived"),
        (["infer", example(), "--fix", "gamma=1e4"], "outside its bounds"),
        (["infer", example(), "--data", "absent*.csv"], "no file matches"),
        (["infer", example(), "--pdf-members"], "no error members"),
        (["infer", example(), "--pdf-set", "CT18"], "no LHAPDF6 set 'CT18'"),
        (["infer", example(), "--scale-factor", 0], "above 0"),
        (
            [
                "infer",
                example(process={"charge": -1}),
                "--data",
                SPECS / "data/single_plus_left.lhe.gz",
            ],
            "other charge",
        ),
        (["infer", example(cuts={"lepton_pt": [5000, None]})], "cuts"),
        (["infer", example(detector={"recoil": True})], "met_px"),
        (["infer", fixed_point({"width": 0}, data=DATA)], "singular"),
        (["weights", fixed_point({"width": 0}, data=DATA)], "singular"),
        (["inspect", fixed_point({"width": 0}, luminosity=10)], "no finite cross section"),
        (["infer", fixed_point()], "has no data"),
        (["simulate", example()], "number of events"),
        (["simulate", example(), "--events", 10**12], "number of events"),
        (["simulate", example("both_charges"), "--events", 5], "'plus', 'minus'"),
        (["simulate", example(), "--events", 5, "-o", "events.txt"], ".lhe"),
        (["scan", example(), "--parameter", "gama"], "did you mean 'gamma'"),
        (["export", example(observables=["pt"]) | {"version": "2.0.0"}], "2.0.0"),
        (["init", "single"], "single_production"),
    ],
)
def test_one_clear_message(memstat, arguments, message):
    ran = memstat(*arguments, status=2)
    assert message in ran.err
    assert ran.err.lower().count("error:") == 1
    assert not ran.out


def test_an_impossible_event_is_named(memstat):
    Path("events.csv").write_text("lepton_px,lepton_py,lepton_pz\n300,0,10\n6495,0,0\n")
    ran = memstat("infer", example(), "--data", "events.csv", status=2)
    assert "events.csv, event 1 (line 3)" in ran.err
    assert "zero probability" in ran.err


def test_check_data_reports_each_channel(memstat):
    spec = example("both_charges")
    for channel in spec["channels"]:
        channel["data"] = {"path": f"{channel['name']}.csv"}
    memstat("validate", spec)
    assert memstat("validate", spec, "--check-data", status=2).err.count("no such file") == 2


@pytest.mark.parametrize(
    "option",
    [
        ["-o", "absent/result.json"],
        ["-o", "."],
        ["-o", "spec.json"],
        ["-o", "events.csv"],
        ["-o", "link.csv"],
        ["--report", "events.csv"],
        ["--plots", "events.csv"],
        ["-o", "same", "--report", "same"],
    ],
)
def test_a_bad_output_is_refused_before_the_fit(memstat, monkeypatch, option):
    shutil.copy(DATA["path"], "events.csv")
    Path("link.csv").symlink_to("events.csv")
    monkeypatch.setattr(api, "fit", lambda *_, **__: pytest.fail("it fitted"), raising=False)
    memstat("infer", example(data={"path": "events.csv"}), *option, status=2)
    assert Path("events.csv").read_bytes() == Path(DATA["path"]).read_bytes()


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
@pytest.mark.parametrize("command", [["inspect"], ["weights"], ["simulate", "--events", 10]])
def test_an_interrupted_write_leaves_the_earlier_file(memstat, monkeypatch, command, fault, status):
    def fail(descriptor):
        raise fault

    memstat(*command, example(), "-o", "out.csv")
    before = Path("out.csv").read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    memstat(*command, example(), "--set", "two_mu=800", "-o", "out.csv", status=status)
    assert Path("out.csv").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "spec.json"]


def test_init_overwrites_nothing(memstat):
    Path("spec.json").write_text("mine")
    assert "will not overwrite" in memstat("init", status=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_users_text_is_printed_as_text(memstat):
    spec = example() | {"description": "[bold]x[/nope] :smile: \x1b[31m"}
    spec["channels"][0]["name"] = "[red]plus[/]"
    out = memstat("inspect", spec).out
    assert "[bold]x[/nope] :smile: \\x1b[31m" in out
    assert "[red]plus[/]" in out


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_slow_tasks_show_progress(capsys, monkeypatch, is_terminal):
    def task():
        with show_progress(terminal.ProgressDisplay()), progress("fitting", 3) as advance:
            for _ in range(3):
                advance(1)
        return capsys.readouterr()

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    monkeypatch.setattr(terminal, "_PATIENCE", 1e6)
    assert task() == ("", "")
    monkeypatch.setattr(terminal, "_PATIENCE", -1)
    out, err = task()
    assert "fitting" in err
    assert not out
