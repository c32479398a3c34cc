"""ROOT, Parquet, NumPy and tables in memory."""

import gzip

import awkward as ak
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from event_files import MOMENTA, assert_momenta, noted, polar, read, refused

from memstat.errors import DataError
from memstat.events.table import Events
from memstat.io.batch import BATCH_EVENTS
from memstat.io.reading import events_from
from memstat.io.request import ReadRequest
from memstat.spec.expression import Selection

FLAT = dict(zip(["px", "py", "pz"], MOMENTA.T.copy(), strict=True))
RECORDS = np.rec.fromarrays(MOMENTA.T, names=list(FLAT))
PT = ak.Array([[20.0, 50.0, 30.0], [], [40.0], [60.0, 10.0]])
MUONS = {
    "pt": PT,
    "eta": PT * 0,
    "phi": PT * 0,
    "charge": ak.Array([[1, 1, -1], [], [-1], [-1, 1]]),
    "iso": ak.Array([[0.5, 0.1, 0.1], [], [0.1], [0.9, 0.1]]),
}
MET = np.array([1.0, 2.0, 3.0, 4.0])
NANO = {f"Muon_{key}": value for key, value in MUONS.items()} | {"MET_pt": MET, "MET_phi": 0 * MET}
NESTED = {"Muon": ak.zip(MUONS), "MET": ak.zip({"pt": MET, "phi": 0 * MET})}
DELPHES = {f"Muon.{key.title()}": value for key, value in MUONS.items()} | {
    "MissingET.MET": ak.singletons(MET),
    "MissingET.Phi": ak.singletons(0 * MET),
    "Event.Weight": ak.singletons(0 * MET + 1e-3),
}


def write_tree(path, columns, name="Events", **others):
    with uproot.recreate(path) as file:
        for key, tree in {name: columns, **others}.items():
            file.mktree(key, {n: ak.Array(c).type.content for n, c in tree.items()}).extend(tree)


def write_rntuple(path, columns):
    with uproot.recreate(path) as file:
        file.mkrntuple("Events", ak.Array(columns))


def write_numpy(path, save, *arrays, **named):
    with path.open("wb") as stream:
        save(stream, *arrays, **named)


FLAT_WRITERS = {
    "TTree": write_tree,
    "RNTuple": write_rntuple,
    "Parquet": lambda path, columns: pq.write_table(pa.table(columns), path),
    "pandas Parquet": lambda path, columns: pd.DataFrame(columns).to_parquet(path),
    "npz": lambda path, columns: write_numpy(path, np.savez_compressed, **columns),
    "npy": lambda path, columns: write_numpy(path, np.save, pd.DataFrame(columns).to_records()),
}
JAGGED_WRITERS = {
    "NanoAOD": lambda path: write_tree(path, NANO, Runs={"run": np.array([1])}),
    "Delphes": lambda path: write_tree(path, DELPHES, "Delphes"),
    "RNTuple": lambda path: write_rntuple(path, NANO),
    "nested RNTuple": lambda path: write_rntuple(path, NESTED),
    "Parquet": lambda path: ak.to_parquet(ak.Array(NANO), path),
    "nested Parquet": lambda path: ak.to_parquet(ak.Array(NESTED), path),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.bin"


@pytest.mark.parametrize("kind", FLAT_WRITERS)
def test_flat_files(path, kind):
    count = BATCH_EVENTS + 10
    columns = {name: np.resize(column, count) for name, column in FLAT.items()}
    FLAT_WRITERS[kind](path, columns | {"n": np.arange(count) % 3})
    assert_momenta(read(path, max_events=3))
    data = read(path, select=Selection("n == 1"), max_events=count - 1)
    assert data.events.index.tolist() == list(range(1, count - 1, 3))
    assert_momenta(data, np.resize(MOMENTA[1], (len(data.events), 3)))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    refused("cut off", path)


@pytest.mark.parametrize("kind", JAGGED_WRITERS)
def test_jagged_files_give_the_hardest_lepton_of_each_charge(path, kind):
    JAGGED_WRITERS[kind](path)
    plus = read(path, charges=(1,), need_met=True)
    assert plus.events.pt.tolist() == [[50], [10]]
    assert (plus.events.met[:, 0].tolist(), plus.events.weights) == ([1, 4], None)
    assert (plus.cut_flow.lacking_leptons, plus.cut_flow.other_charge) == (1, 1)
    assert noted(plus, "further leptons")
    assert read(path).events.pt.tolist() == [[50], [40], [60]]
    assert read(path, charges=(1, -1)).events.pt.tolist() == [[50, 30], [10, 60]]
    isolated = read(path, charges=(1, -1), select=Selection("Muon_iso < 0.2"))
    assert (isolated.events.index.tolist(), isolated.cut_flow.failing_select) == ([0], 1)


def test_the_tree_must_be_clear(path):
    write_tree(path, FLAT, "signal", background={name: -c for name, c in FLAT.items()})
    refused("signal, background; choose one with `tree`", path)
    refused("no tree 'data', only signal, background", path, tree="data")
    assert_momenta(read(path, tree="background"), -MOMENTA)


def test_a_colon_in_the_name_is_no_object_path(path):
    write_tree(path, FLAT)
    assert_momenta(read(path.rename(path.with_name("run.root:2"))))


def test_two_flavours():
    table = NANO | {f"Electron_{k}": v + 5 * (k == "pt") for k, v in MUONS.items()}
    assert events_from(table, ReadRequest((1,))).events.pt.tolist() == [[55], [15]]
    assert events_from(table, ReadRequest((1,), flavour="muon")).events.pt.tolist() == [[50], [10]]
    with pytest.raises(DataError, match="choose one kind with `flavour`"):
        events_from(table, ReadRequest(select=Selection("Muon_iso < 1")))


def test_pdg_ids_pick_leptons_from_all_particles():
    table = {f"Part_{name}": MUONS[name] for name in ("pt", "eta", "phi")}
    table["kind"] = [[-13, 21, 11], [], [22], [11, -11]]
    data = events_from(
        table, ReadRequest((1,), columns={"lepton_pt": "Part_pt", "lepton_id": "kind"})
    )
    assert data.events.pt.tolist() == [[20], [10]]


def test_pickles_are_never_loaded(path):
    write_numpy(path, np.save, np.array([FLAT], dtype=object))
    refused("pickled", path)
    write_numpy(path, np.savez, **FLAT | {"px": np.array([1, 2, None])})
    refused("pickled", path)


def test_an_archive_with_an_unknown_compression(path):
    write_numpy(path, np.savez, **FLAT)
    content = bytearray(path.read_bytes())
    content[content.index(b"PK\1\2") + 10] = 77
    path.write_bytes(content)
    refused("damaged", path)


def test_plain_arrays_in_files(path):
    write_numpy(path, np.savez, MOMENTA)
    assert_momenta(read(path))
    write_numpy(path, np.save, np.transpose(polar(MOMENTA)))
    refused("looks like pt, eta, phi", path)
    assert_momenta(read(path, columns={"lepton_pt": "1", "lepton_eta": "2", "lepton_phi": "3"}))
    once = path.read_bytes()
    path.write_bytes(once * 2)
    refused("more than one array", path)
    path.write_bytes(gzip.compress(once))
    refused("unpack it first", path)


TABLES = {
    "Events": Events(MOMENTA[:, None]),
    "dict": FLAT,
    "lists": {name: column.tolist() for name, column in FLAT.items()},
    "structured": RECORDS,
    "plain": MOMENTA,
    "rows": MOMENTA.tolist(),
    "frame": pd.DataFrame(FLAT | {"label": list("abc")}, index=[7, 3, 5]),
    "nullable frame": pd.DataFrame(FLAT, dtype="Float64"),
    "awkward": ak.Array(FLAT),
    "plain awkward": ak.Array(MOMENTA),
    "arrow": pa.table(FLAT),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_in_memory(kind):
    assert_momenta(events_from(TABLES[kind], ReadRequest()))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (FLAT | {"px": [1.0]}, "one length"),
        (FLAT | {"px": 1.0}, "one length"),
        (FLAT | {"px": ["1", "2", "3"]}, "'px' holds neither numbers"),
        (FLAT | {"px": [1.0, None, 2.0]}, "event 1.*missing"),
        (FLAT | {"px": np.ma.masked_less(FLAT["px"], 0)}, "event 1.*missing"),
        (pa.table(FLAT | {"px": [1.0, None, 2.0]}), "event 1.*missing"),
        (pd.DataFrame(np.ones((2, 4)), columns=[*FLAT, "px"]), "could each be"),
        (NANO | {"Muon_eta": PT[::-1]}, "event 0.*not as many"),
        (np.ones((5, 4)), "needs names"),
        ("events.csv", "not a table of events"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables_in_memory(table, cause):
    with pytest.raises(DataError, match=cause):
        events_from(table, ReadRequest())
