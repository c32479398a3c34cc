"""Columns as experiments name and fill them."""

import awkward as ak
import numpy as np
import pytest
import uproot
from event_files import MOMENTA, assert_momenta, noted, polar, read, refused

from memstat.errors import DataError
from memstat.io.reading import events_from
from memstat.io.request import ReadRequest

PT, ETA, PHI = polar(MOMENTA)
TABLE = {"lep_pt": PT, "lep_eta": ETA, "lep_phi": PHI}


def taken(table, **options):
    return events_from(TABLE | table, ReadRequest(**options))


@pytest.mark.parametrize("name", ["mcWeight", "weight", "genWeight"])
@pytest.mark.parametrize("filler", [0, -999])
def test_a_guessed_weight_that_was_never_filled_is_not_used(name, filler):
    data = taken({name: [filler] * 3})
    assert data.events.weights is None
    assert noted(data, f"{name!r} is {filler:g} in every event")


def test_data_with_fillers_may_be_joined_with_weighted_events(tmp_path):
    for name, weights in (("data", [0, 0, 0]), ("simulation", [0, 2, 3])):
        np.savez(tmp_path / name, **TABLE, mcWeight=weights)
    data = read(tmp_path / "data.npz", tmp_path / "simulation.npz")
    assert data.events.weights.tolist() == [1, 1, 1, 0, 2, 3]
    assert noted(data, "1 of the 6 events have the weight 0")


@pytest.mark.parametrize(
    ("weights", "columns"),
    [([0, 0, 0], {"weight": "wgt"}), ([1, 1, -2], {}), ([1, 1, -2], {"weight": "wgt"})],
)
def test_weights_that_sum_to_nothing_are_refused(weights, columns):
    with pytest.raises(DataError, match="do not sum to above 0"):
        taken({"wgt": weights}, columns=columns)


def test_a_missing_momentum_or_truth_that_was_never_filled_is_not_used():
    zeros = {name: np.zeros(3) for name in ("met", "met_phi", "true_met_px", "true_met_py")}
    data = taken(zeros, truth=True)
    assert (data.events.met, data.events.true_met) == (None, None)
    assert noted(data, "0 in every event")
    with pytest.raises(DataError, match="0 in every event"):
        taken(zeros, need_met=True)


@pytest.mark.parametrize("name", ["lep_type", "lep_flavor", "lep_id", "lep_absPdgId"])
def test_unsigned_ids_give_the_flavour_and_no_charge(name):
    data = taken({name: [13, 11, 13]}, flavour="muon", charges=(1,))
    assert data.events.index.tolist() == [0, 2]
    assert taken({name: [13, 11, 13], "lep_chg": [1, 1, -1]}, charges=(1,)).cut_flow.used == 2


def test_other_codes_are_not_taken_for_ids():
    with pytest.raises(DataError, match=r"'lep_type' is 1, which is no lepton's PDG id"):
        taken({"lep_type": [1, 0, 1]}, flavour="muon")
    assert taken({"lep_type": [1, 0, 1]}).cut_flow.used == 3
    mapped = taken({"kind": [11, 11, 13]}, flavour="muon", columns={"lepton_flavour": "kind"})
    assert mapped.events.index.tolist() == [2]


@pytest.mark.parametrize(
    "names",
    [
        ("lep_p4.fP.fX", "lep_p4.fP.fY", "lep_p4.fP.fZ"),
        ("muonP4.fCoordinates.fX", "muonP4.fCoordinates.fY", "muonP4.fCoordinates.fZ"),
        ("Muon.p4.x", "Muon.p4.y", "Muon.p4.z"),
        ("leptons.fCoordinates.fPt", "leptons.fCoordinates.fEta", "leptons.fCoordinates.fPhi"),
    ],
)
def test_members_of_vector_classes(names):
    values = (PT, ETA, PHI) if "Pt" in names[0] else MOMENTA.T
    assert_momenta(events_from(dict(zip(names, values, strict=True)), ReadRequest()))


def test_the_tree_with_leptons_is_picked_or_all_are_listed(tmp_path):
    def trees(path, **named):
        with uproot.recreate(path) as file:
            for name, columns in named.items():
                file.mktree(name, {key: ak.Array(c).type.content for key, c in columns.items()})
                file[name].extend(columns)
        return path

    quantities = {"pt": 1e3 * PT, "eta": ETA, "phi": PHI, "charge": np.ones(3)}
    muons = {f"AnalysisMuonsAuxDyn.{q}": ak.unflatten(x, 1) for q, x in quantities.items()}
    others = {"MetaData": {f"x{k}": np.ones(1) for k in range(20)}, "POOLParams": {"y": np.ones(2)}}
    path = trees(tmp_path / "physlite.root", **others, CollectionTree=muons)
    assert_momenta(read(path, units="MeV", charges=(1,), flavour="muon"))
    refused("trees are MetaData, POOLParams", trees(tmp_path / "none.root", **others))
    refused("leptons in a, b", trees(tmp_path / "two.root", a=muons, b=TABLE))
