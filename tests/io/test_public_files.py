"""Other people's files, against pylhe and uproot."""

from dataclasses import astuple
from itertools import islice

import awkward as ak
import numpy as np
import pylhe
import pytest
import uproot
from event_files import read, refused

from memstat.detector import Cuts
from memstat.physics.final_state import FinalState, Lepton
from memstat.physics.kinematics import transverse
from memstat.spec.expression import Selection

LHE_FILES = {
    "public/pylhe-testfile-madgraph-2.0.0-wbj.lhe": 59,
    "public/pylhe-testfile-powheg-box-v2-W.lhe": 100,
    "public/pylhe-testfile-pr180.lhe": 10,
    "public/pylhe-testfile-pythia-6.413-ttbar.lhe": 100,
    "public/pylhe-testfile-whizard-3.1.4-eeWW.lhe": 10,
    "public/pylhe-testlhef3.lhe": 59,
    "madgraph/single_plus_jet.lhe.gz": 300,
    "madgraph/pair_left.lhe.gz": 300,
}


@pytest.mark.parametrize("name", LHE_FILES)
def test_lhe_files_agree_with_pylhe(shared, name):
    path = shared / "data" / name
    events = list(islice(pylhe.LHEFile.fromfile(path).events, 300))
    assert len(events) == LHE_FILES[name]
    for charge in (1, -1):
        expected = {}
        for number, event in enumerate(events):
            final = [p for p in event.particles if p.status == 1]
            if leptons := [p for p in final if -charge * p.id in (11, 13)]:
                best = max(leptons, key=lambda p: np.hypot(p.px, p.py))
                unseen = [(p.px, p.py) for p in final if abs(p.id) in (12, 14, 16, 18, 1000022)]
                expected[number] = [best.px, best.py, best.pz, *np.sum(unseen, axis=0)]
        data = read(path, charges=(charge,), max_events=300)
        assert data.cut_flow.read == len(events)
        assert data.events.index.tolist() == list(expected)
        found = np.hstack([data.events.leptons[:, 0], data.events.met])
        np.testing.assert_allclose(found, np.reshape(list(expected.values()), (-1, 5)), atol=1e-5)


@pytest.mark.parametrize("flavour", ["Muon", "Electron"])
def test_nanoaod_agrees_with_uproot(shared, flavour):
    path = shared / "data/public/nanoAOD_2015_CMS_Open_Data_ttbar.root"
    with uproot.open(path) as file:
        names = [f"{flavour}_pt", f"{flavour}_charge", "MET_pt", "genWeight"]
        pt, charge, met, weight = (file["Events"][name].array() for name in names)
    hardest = ak.fill_none(ak.max(pt[charge < 0], axis=1), 0).to_numpy()
    data = read(path, charges=(-1,), flavour=flavour.lower())
    assert (data.cut_flow.read, data.cut_flow.lacking_leptons) == (200, ak.sum(ak.num(pt) == 0))
    np.testing.assert_allclose(data.events.pt[:, 0], hardest[hardest > 0], rtol=1e-6)
    np.testing.assert_allclose(np.hypot(*data.events.met.T), met[hardest > 0], rtol=1e-6)
    np.testing.assert_allclose(data.events.weights, weight[hardest > 0] / ak.mean(weight), 1e-5)


def test_hzz_agrees_with_uproot(shared):
    path = shared / "data/public/uproot-HZZ.root"
    with uproot.open(path) as file:
        tree = file["events"].arrays(filter_name=["Muon_*", "EventWeight"])
    tree = tree[ak.any(tree.Muon_Charge > 0, axis=1) & ak.any(tree.Muon_Charge < 0, axis=1)]
    pt = np.hypot(tree.Muon_Px, tree.Muon_Py)
    expected = [ak.max(pt[tree.Muon_Charge == charge], axis=1).tolist() for charge in (1, -1)]
    for how in ({"flavour": "muon"}, {"columns": {"lepton_px": "Muon_Px"}}):
        data = read(path, charges=(1, -1), **how)
        assert data.cut_flow.read == 2421
        np.testing.assert_allclose(data.events.pt.T, expected, rtol=1e-6)
        np.testing.assert_array_equal(data.events.weights, tree.EventWeight)


@pytest.mark.parametrize("charges", [(1,), (1, -1)])
@pytest.mark.parametrize("flavour", ["muon", "electron", None])
def test_four_vector_branches_give_the_events_of_flat_ones(shared, charges, flavour):
    flat, objects = (
        read(shared / f"data/public/uproot-HZZ{ending}.root", charges=charges, flavour=flavour)
        for ending in ("", "-objects")
    )
    assert objects.cut_flow == flat.cut_flow
    for column in ("leptons", "met", "weights"):
        np.testing.assert_allclose(*(getattr(d.events, column) for d in (objects, flat)), 1e-6)


def test_powhegs_cross_section_is_its_mean_weight(shared):
    path = shared / "data/public/pylhe-testfile-powheg-box-v2-W.lhe"
    weights = [event.eventinfo.weight for event in pylhe.LHEFile.fromfile(path).events]
    assert read(path).cross_section == pytest.approx(np.mean(weights))


PAIR, LEPTON_CUTS = (Lepton(1), Lepton(-1)), {"pt": (20, np.inf), "abs_eta": (0, 2.5)}
JET_CUTS = {"jet_pt": (25, np.inf), "jet_abs_eta": (0, 2.5), "delta_r": (0.4, np.inf)}


@pytest.mark.parametrize(
    ("name", "state", "cuts", "count"),
    [
        ("top_dilepton", FinalState(PAIR, 2), LEPTON_CUTS, 2203),
        ("top_lepton_jets", FinalState(PAIR[:1], 2, 2), LEPTON_CUTS, 1573),
        ("sbottom_pair", FinalState(b_jets=2), {}, 4606),
        ("higgs_ww", FinalState(PAIR), LEPTON_CUTS | {"pt": (10, np.inf)}, 2941),
        (
            "dipole_photons",
            FinalState(photons=2),
            {"photon_pt": (30, np.inf), "photon_abs_eta": (0, 2.5)},
            4265,
        ),
    ],
)
def test_madgraphs_decay_chains(shared, name, state, cuts, count):
    path = shared / f"data/chains/{name}.lhe.gz"
    data = read(path, final_state=state, cuts=Cuts(**JET_CUTS, **cuts), sqrt_s=13000)
    read_in, *others = astuple(data.cut_flow)
    assert (read_in, sum(others), len(data.events), data.notes) == (5000, 5000, count, ())
    np.testing.assert_allclose(data.events.recoil, 0, atol=1e-6)


def test_showered_top_pairs_agree_with_awkward(shared):
    path = shared / "data/tops/simulation_173.parquet"
    cuts = Cuts(jet_pt=(30, np.inf), jet_abs_eta=(0, 2.4))
    data = read(path, final_state=FinalState(PAIR, 2), cuts=cuts, truth=True)
    table = ak.from_parquet(path)
    good = table.Jet_btag & (table.Jet_pt >= 30) & (abs(table.Jet_eta) <= 2.4)
    rows = np.flatnonzero(ak.sum(good, axis=1) >= 2)
    order = ak.argsort(table.Jet_pt[good], ascending=False)
    assert data.events.index.tolist() == rows.tolist()
    for ours, name in (
        (transverse(data.events.b_jets), "Jet_pt"),
        (data.events.true_jet_pt, "true_jet_pt"),
    ):
        np.testing.assert_allclose(ours, table[name][good][order][rows, :2].tolist(), rtol=1e-6)
    assert data.events.true_leptons.shape == (len(rows), 2, 3)


def test_nanoaods_jets_agree_with_a_loop(shared):
    path = shared / "data/public/nanoAOD_2015_CMS_Open_Data_ttbar.root"
    with uproot.open(path) as file:
        events = file["Events"].arrays(filter_name=["Jet_*", "Muon_*"]).tolist()
    expected = {}
    for number, event in enumerate(events):
        if not event["Muon_pt"]:
            continue
        muon = np.argmax(event["Muon_pt"])
        pt, eta, phi, score = (
            np.array(event[f"Jet_{q}"]) for q in ("pt", "eta", "phi", "btagCSVV2")
        )
        turn = np.angle(np.exp(1j * (phi - event["Muon_phi"][muon])))
        good = (np.hypot(eta - event["Muon_eta"][muon], turn) >= 0.4) & (abs(eta) <= 2.5)
        if (good & (score > 0.2)).any() and good.sum() > 1:
            tagged = pt[good & (score > 0.2)].max()
            expected[number] = [tagged, pt[good & (pt != tagged)].max()]
    options = {"final_state": FinalState((Lepton(0),), 1, 1), "flavour": "muon"}
    data = read(
        path, cuts=Cuts(jet_abs_eta=(0, 2.5)), b_tag=Selection("Jet_btagCSVV2 > 0.2"), **options
    )
    assert data.events.index.tolist() == list(expected) != []
    found = transverse(data.events.visible.momenta[:, 1:])
    np.testing.assert_allclose(found, list(expected.values()), rtol=1e-6)
    refused("Give `b_tag`.*Jet_btagDeepB", path, **options)
