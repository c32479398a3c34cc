"""Columns as experiments name and fill them."""

import awkward as ak
import numpy as np
import pytest
import uproot
from event_files import MOMENTA, assert_momenta, noted, polar, read, refused, trees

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
    quantities = {"pt": 1e3 * PT, "eta": ETA, "phi": PHI, "charge": np.ones(3)}
    muons = {f"AnalysisMuonsAuxDyn.{q}": ak.unflatten(x, 1) for q, x in quantities.items()}
    others = {"MetaData": {f"x{k}": np.ones(1) for k in range(20)}, "POOLParams": {"y": np.ones(2)}}
    path = trees(tmp_path / "physlite.root", **others, CollectionTree=muons)
    assert_momenta(read(path, units="MeV", charges=(1,), flavour="muon"))
    refused("trees are MetaData, POOLParams", trees(tmp_path / "none.root", **others))
    refused("leptons in a, b", trees(tmp_path / "two.root", a=muons, b=TABLE))


def collection(pattern, charge, values=(1, -1, -1)):
    """The three leptons, each in a list of its own."""
    columns = {pattern.format(q): x for q, x in (("Pt", PT), ("Eta", ETA), ("Phi", PHI))}
    return {name: ak.unflatten(x, 1) for name, x in (columns | {charge: np.array(values)}).items()}


@pytest.mark.parametrize(
    ("pattern", "charge"),
    [
        ("Muons.fCoordinates.f{}", "Muons_charge"),
        ("Muons.{}", "Muons.charge"),
        ("Muons.{}", "Muons.fCharge"),
        ("Muon_{}", "Muons_q"),
        ("Electrons.p4.{}", "el_charge"),
        ("mus_{}", "charge_muon"),
        ("leps.{}", "Leptons.charge"),
        ("{}_lepton", "lep_charges"),
        ("lep1_{}", "charge"),
        ("AnalysisMuonsAuxDyn:{}", "AnalysisMuonsAuxDyn:charge"),
        ("AnalysisElectronsAux::{}", "AnalysisElectronsAuxDyn:charge"),
    ],
)
def test_a_collections_charge_is_found_under_any_spelling(pattern, charge):
    data = events_from(collection(pattern, charge), ReadRequest((1,)))
    assert (data.events.index.tolist(), data.cut_flow.other_charge, data.notes) == ([0], 2, ())


@pytest.mark.parametrize("name", ["Muons.pdgId", "Muons_PID", "mu_pdg", "Muons_id"])
def test_so_is_its_id(name):
    data = events_from(collection("Muons.{}", name, (-13, 13, 13)), ReadRequest((1,)))
    assert (data.events.index.tolist(), data.notes) == ([0], ())


@pytest.mark.parametrize(
    ("pattern", "charge"),
    [
        ("GoodMuons.fCoordinates.f{}", "GoodMuons_charge"),
        ("tag_{}", "charge_tag"),
        ("{}_tag_lepton", "q_tag_lepton"),
        ("MuonsAux.{}", "MuonsAuxDyn.charge"),
    ],
)
def test_and_that_of_a_mapped_collection(pattern, charge):
    request = ReadRequest((1,), columns={"lepton_pt": pattern.format("Pt")})
    assert events_from(collection(pattern, charge), request).events.index.tolist() == [0]


def test_an_rntuples_names_may_have_a_colon(tmp_path):
    columns = collection("AnalysisMuonsAuxDyn:{}", "AnalysisMuonsAuxDyn:charge")
    with uproot.recreate(tmp_path / "a.root") as file:
        file.mkrntuple("EventData", ak.Array(columns))
    assert_momenta(read(tmp_path / "a.root", charges=(-1,)), MOMENTA[1:])


def test_only_a_column_that_may_be_the_charge_is_offered():
    others = ["PassChargedFilter", "lep_tightCharge", "Tau_charge", "Tau_pt", "sum_charge"]
    assert taken(dict.fromkeys(others, PT), charges=(1,)).notes == ()
    data = taken(dict.fromkeys([*others, "trk_charge"], PT), charges=(1,))
    assert noted(data, "'trk_charge' is not used")


def test_signs_that_turn_up_late_are_refused(monkeypatch):
    monkeypatch.setattr("memstat.io.readers.memory.BATCH_EVENTS", 2)
    with pytest.raises(DataError, match=r"'lep_id' has signs only after event 2"):
        taken({"lep_id": [13, 13, -13]}, charges=(1,))


def two_leptons(first, second, charges):
    table = {first.format(q): x for q, x in (("pt", PT), ("eta", ETA), ("phi", PHI))}
    table |= {second.format(q): x for q, x in (("pt", 2 * PT), ("eta", ETA), ("phi", PHI))}
    return table | dict(zip(charges.split(), ([1, -1, 1], [-1, 1, 1]), strict=True))


@pytest.mark.parametrize(
    ("first", "second", "charges", "columns"),
    [
        ("lepton1_{}", "lepton2_{}", "charge_lep1 charge_lep2", {}),
        ("mu_{}_0", "mu_{}_1", "Q0 Q1", {}),
        ("e1_{}", "mu1_{}", "electron1_q muon1_q", {}),
        ("l1_{}", "l2_{}", "a b", {"lepton_charge": "a, b"}),
        ("l1_{}", "l2_{}", "q_1 q_2", {"lepton_plus_pt": "l1_pt", "lepton_minus_pt": "l2_pt"}),
        ("lead_{}", "sub_{}", "lead_q sub_q", {"lepton_pt": "lead_pt, sub_pt"}),
        ("lead_{}", "sub_{}", "a b", {"lepton_pt": "lead_pt,sub_pt", "charge": "a,b"}),
    ],
)
def test_any_layout_of_several_leptons(first, second, charges, columns):
    data = events_from(two_leptons(first, second, charges), ReadRequest((1, -1), columns=columns))
    np.testing.assert_allclose(data.events.pt, [[PT[0], 2 * PT[0]], [2 * PT[1], PT[1]]])
    assert data.cut_flow.other_charge == 1


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lepton_pt": "lead_pt, sub_pt"}, "a charge for each lepton"),
        ({"lepton_pt": "lead_pt, sub_pt", "charge": "b"}, "one for each of lead_pt, sub_pt"),
        ({"lepton_pt": "lead_pt, sub_pt", "lepton_eta": "sub_eta"}, "as many columns"),
    ],
)
def test_one_column_does_not_serve_two_leptons(columns, cause):
    table = two_leptons("lead_{}", "sub_{}", "charge b")
    with pytest.raises(DataError, match=cause):
        events_from(table, ReadRequest((1, -1), columns=columns))
