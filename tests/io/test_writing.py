import io
from dataclasses import replace

import numpy as np
import pylhe
import pytest
import uproot
from event_files import MOMENTA, read
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from memstat.errors import UsageError
from memstat.events.table import Events
from memstat.io.writing import check_event_output, write_events
from memstat.physics.kinematics import on_shell
from memstat.physics.record import Outcome, Record, particle_lists

EVENTS = Events(MOMENTA[:, None])
NUMBERS = st.floats(-1e5, 1e5).filter(lambda x: abs(x) > 1e-30)
PARTONS = [[2, -1], [-1, 2], [-1, 2]]


def make_record(charges, count=40):
    """Every second collision has a recoil."""
    rng = np.random.default_rng(3)
    leptons, invisibles = rng.normal(0, 200, (2, count, len(charges), 3))
    invisibles[::2, 0, :2] -= (leptons + invisibles).sum(axis=1)[::2, :2]
    ones = np.ones(count)
    momenta = on_shell(leptons), on_shell(invisibles, 500.0)
    outcomes = [Outcome.plain(partons, charges, 11) for partons in PARTONS]
    masses = np.repeat([0.0, 500.0], len(charges))
    lists = particle_lists(np.hstack(momenta), masses, outcomes, np.arange(count) % len(PARTONS))
    events = Events(leptons, invisibles[:, :, :2].sum(axis=1))
    return Record(*lists, 900 * ones, 0.125, 13e3, (2212, 2212), 247000), events


@pytest.mark.parametrize("ending", [".csv", ".csv.gz", ".root", ".parquet"])
@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(
    numbers=arrays(float, st.tuples(st.integers(1, 5), st.just(9)), elements=NUMBERS),
    charges=st.sampled_from([(1,), (-1,), (1, -1)]),
    extras=st.booleans(),
)
def test_tables_read_back_exactly(tmp_path_factory, ending, numbers, charges, extras):
    path = tmp_path_factory.mktemp("trip") / f"events{ending}"
    leptons = numbers[:, :6].reshape(-1, 2, 3)[:, : len(charges)]
    events = Events(leptons, numbers[:, 6:8], abs(numbers[:, 8]) + 2) if extras else Events(leptons)
    write_events(path, events, charges)
    back = read(path, charges=charges).events
    for name in ("leptons", "met", "weights"):
        np.testing.assert_array_equal(getattr(back, name), getattr(events, name), strict=True)
    if len(charges) == 1:
        assert read(path, charges=(-charges[0],)).cut_flow.other_charge == len(events)


@pytest.mark.parametrize(("charges", "name"), [((-1,), "a.lhe"), ((1, -1), "a.lhe.gz")])
def test_lhe_reads_back_and_is_valid_for_pylhe(tmp_path, charges, name):
    (record, events), path = make_record(charges), tmp_path / name
    write_events(path, events, charges, record)
    data = read(path, charges=charges, sqrt_s=13000, beams=(2212, 2212), pdf_id=247000)
    np.testing.assert_array_equal(data.events.leptons, events.leptons)
    np.testing.assert_allclose(data.events.met, events.met, atol=1e-10)
    assert (data.cross_section, data.events.weights, data.notes) == (0.125, None, ())
    written = list(pylhe.LHEFile.fromfile(path).events)
    assert len(written) == len(events)
    for number, event in enumerate(written):
        particles = event.particles
        ids = [34 * q for q in charges] + [q * i for i in (-11, 18) for q in charges]
        assert [p.id for p in particles] == [*PARTONS[number % 3], *ids, *[21] * (number % 2)]
        outer = [p for p in particles if p.status != 2]
        momenta = np.array([[p.e, p.px, p.py, p.pz, p.m] for p in outer])
        np.testing.assert_allclose([p.status for p in outer] @ momenta[:, :4], 0, atol=1e-9)
        np.testing.assert_allclose(momenta[:, 0], np.linalg.norm(momenta[:, 1:], axis=1))
        flows = [p.status * c for p in outer for c in (p.color1, -p.color2) if c]
        assert sorted(flows) == [[-501, 501], [-502, -501, 501, 502]][number % 2]


def test_lhe_keeps_relative_weights(tmp_path):
    (record, events), weights = make_record((1,), 3), np.array([4.0, -1.0, 3.0])
    events = replace(events, weights=weights)
    write_events(tmp_path / "a.lhe", events, (1,), record)
    np.testing.assert_allclose(read(tmp_path / "a.lhe").events.weights, weights / 2)


def test_csv_to_a_stream():
    stream = io.StringIO()
    write_events(stream, EVENTS.take(slice(1)), (-1,))
    assert stream.getvalue() == "lepton_px,lepton_py,lepton_pz,charge\n30.5,-40.25,12.5,-1\n"


def test_root_output_is_a_flat_ttree(tmp_path):
    write_events(tmp_path / "a.root", EVENTS, None)
    with uproot.open(tmp_path / "a.root") as file:
        assert file.classnames(cycle=False) == {"events": "TTree"}
        assert file["events"]["lepton_pz"].array().tolist() == MOMENTA[:, 2].tolist()


def test_gzip_output_is_reproducible(tmp_path):
    for name in ("a.csv.gz", "b.csv.gz"):
        write_events(tmp_path / name, EVENTS, (1,))
    assert (tmp_path / "a.csv.gz").read_bytes() == (tmp_path / "b.csv.gz").read_bytes()


def test_an_interrupt_leaves_the_earlier_file(save, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = save("earlier", "a.csv")
    monkeypatch.setattr("pyarrow.csv.write_csv", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_events(path, EVENTS, (1,))
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_outputs_that_cannot_be_written(tmp_path):
    check_event_output(tmp_path / "a.LHE.gz")
    with pytest.raises(UsageError, match=r"must end in \.csv"):
        check_event_output(tmp_path / "a.hepmc")
    with pytest.raises(UsageError, match="LHE needs"):
        write_events(tmp_path / "a.lhe", EVENTS, (1,))
    assert not list(tmp_path.iterdir())
