"""Jets, photons and any number of leptons, in every format."""

import sys
from dataclasses import asdict, replace

import awkward as ak
import numpy as np
import pytest
from event_files import lhe, lhe_event, noted, particle, read, refused, trees

from memstat.detector import Cuts
from memstat.errors import DataError
from memstat.events.table import Events
from memstat.io.reading import events_from
from memstat.io.request import ReadRequest
from memstat.io.writing import write_events
from memstat.physics.final_state import FinalState, Lepton
from memstat.physics.kinematics import from_pt_eta_phi, on_shell, transverse
from memstat.physics.record import Outcome, Record, particle_lists
from memstat.physics.visible import Visible
from memstat.spec.expression import Selection

STATE = FinalState((Lepton(1),), b_jets=1, jets=2, photons=1)
CUTS = Cuts(jet_pt=(25, 500), jet_abs_eta=(0, 2.5), photon_pt=(20, 500), delta_r=(0.4, 9))
MUON, PHOTON = (-13, 40, 0, 0), (22, 35, 1, 1)
JETS = [(21, 30, -1, 2), (5, 50, 0, 2), (-5, 90, 1, 3), (2, 70, -1, -1)]
#: PDG id, pT, η and φ. The first and the last event are used.
EVENTS = [
    [*JETS, (5, 200, 2.6, 1), MUON, (22, 600, 0, 1), (22, 21, -1, -2), PHOTON],
    [*JETS, PHOTON],
    [*JETS, MUON, (22, 19, 1, 1)],
    [*JETS[1:3], (1, 24, 0, -2), MUON, PHOTON],
    [JETS[0], JETS[3], (4, 60, 2, 2), (5, 20, 0, 2), MUON, PHOTON],
    [*JETS, (3, 300, 0.3, 0.1), MUON, PHOTON],
    [JETS[0], JETS[1], JETS[3], MUON, PHOTON],
]
PT = [[40, 90, 70, 50, 35], [40, 50, 70, 30, 35]]
FLOW = dict.fromkeys(["lacking_leptons", "lacking_photons", "lacking_jets", "lacking_b_tags"], 1)
FLOW |= {"read": 7, "other_charge": 0, "failing_select": 0, "failing_cuts": 1, "used": 2}
KINDS = {"lepton": (13,), "jet": (1, 2, 3, 4, 5, 21), "photon": (22,)}


def jagged(lepton="Muon_{}", jet="Jet_{}", photon="Photon_{}", tag="Jet_btag", values=(0, 1)):
    table = {}
    for pattern, ids in zip((lepton, jet, photon), KINDS.values(), strict=True):
        own = [[row for row in event if abs(row[0]) in ids] for event in EVENTS]
        for k, name in enumerate(("pt", "eta", "phi"), 1):
            table[pattern.format(name)] = [[float(row[k]) for row in event] for event in own]
        if pattern == jet and tag:
            table[tag] = [[values[abs(row[0]) == 5] for row in event] for event in own]
    return table


def numbered(jet="jet{n}_{q}", filler=0.0):
    table = {}
    for name, lists in jagged("mu{{n}}_{}", "jet {}", "photon{{n}}_{}", "jet btag").items():
        name = jet.format(n="{n}", q=name[4:]) if name.startswith("jet") else name
        padded = ak.fill_none(ak.pad_none(lists, max(map(len, lists))), filler).to_numpy()
        table |= {name.format(n=n): column for n, column in enumerate(padded.T, 1)}
    return (
        table
        | {"mu1_q": (table["mu1_pt"] > 0) * 1, "mu2_q": np.zeros(7)}
        | {f"mu2_{q}": np.zeros(7) for q in ("pt", "eta", "phi")}
    )


def cartesian(event):
    return [(pdg, *from_pt_eta_phi(*np.array(polar, float))) for pdg, *polar in event]


def check(data):
    np.testing.assert_allclose(transverse(data.events.visible.momenta), PT, rtol=1e-9)
    assert (data.events.visible.counts, asdict(data.cut_flow)) == (STATE.counts, FLOW)


def taken(table, state=STATE, cuts=CUTS, **options):
    return events_from(table, ReadRequest(cuts=cuts, final_state=state, **options))


@pytest.mark.parametrize("before_kernel", [0, 100])
def test_lhe(save, monkeypatch, before_kernel):
    monkeypatch.setattr("memstat.io.readers.lhe._BEFORE_KERNEL", before_kernel)
    path = save(lhe([lhe_event([particle(*row) for row in cartesian(e)]) for e in EVENTS]))
    check(read(path, cuts=CUTS, final_state=STATE))
    check(read(path, cuts=CUTS, final_state=STATE, b_tag=Selection("Jet_pdgId == 5")))
    refused(
        "'DeepB', but its jets have only btag", path, final_state=STATE, b_tag=Selection("DeepB")
    )


def test_lhco(save):
    rows = []
    for event in EVENTS:
        rows.append("0 1 0")
        for n, (pdg, pt, eta, phi) in enumerate(event, 1):
            kind = {-13: 2, 22: 0}.get(pdg, 4)
            rows.append(f"{n} {kind} {eta} {phi} {pt} 0 1 {2 * (abs(pdg) == 5)} 0 0 0")
    path = save("\n".join(rows))
    check(read(path, cuts=CUTS, final_state=STATE))
    assert not read(path, final_state=STATE, b_tag=Selection("btag > 2")).cut_flow.used
    short = save("\n".join(" ".join(row.split()[:7]) for row in rows))
    refused("no column btag", short, final_state=STATE)


def hepmc(events, decayed=()):
    """`decayed` hadrons decay to nothing that matters."""
    pytest.importorskip("pyhepmc")
    lines = ["HepMC::Asciiv3-START_EVENT_LISTING"]
    for event in events:
        rows = [(*row, 1) for row in cartesian(event)] + [(*row, 2) for row in cartesian(decayed)]
        lines += [f"E 0 1 {len(rows) + 1}", "U GEV MM", "P 1 0 2212 0 0 1 1 0 4"]
        for n, (pdg, x, y, z, status) in enumerate(rows, 2):
            lines.append(f"P {n} 1 {pdg} {x} {y} {z} {np.linalg.norm([x, y, z])} 0 {status}")
    return "\n".join([*lines, "HepMC::Asciiv3-END_EVENT_LISTING", ""])


def test_hepmc_at_parton_level_needs_no_clustering(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastjet", None)
    check(read(save(hepmc(EVENTS)), cuts=CUTS, final_state=STATE))
    refused(r"memstat\[jets\]", save(hepmc([[MUON, (211, 9, 0, 1)]])), final_state=STATE)


def test_hadrons_are_clustered_and_tagged_by_b_hadrons(save, capfd):
    pytest.importorskip("fastjet")
    hadrons = [(211, 30, 0, 2), (130, 20, 0.35, 2), (321, 15, 0.7, 2), (2212, 80, 1, -2)]
    event = [MUON, (211, 8, 0.1, 0), (14, 25, 0, 2), *hadrons]
    decayed = [(-521, 60, 0.1, 2.1), (5122, 4, 1, -2), (421, 50, 1, -2)]
    state = FinalState((Lepton(1),), b_jets=1, jets=3)
    found = read(save(hepmc([event], decayed)), final_state=state).events
    np.testing.assert_allclose(transverse(found.visible.momenta), [[40, 50, 80, 15, 8]])
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (jagged(), {}),
        (jagged("Muon.{}", "Jet.{}", "Photon.{}", "Jet.BTag", (0, 3)), {}),
        (
            jagged("lep_{}", "jet_{}", "photon_{}", "jet_MV2c10", (-0.9, 0.9)),
            {"b_tag": "jet_MV2c10 > 0.8"},
        ),
        (jagged("mu_{}", "Jets.{}", "ph_{}", "score", (0.1, 0.9)), {"b_tag": "score > 0.5"}),
        (
            jagged(jet="AK4_{}", photon="g_{}", tag="x"),
            {"columns": {"jet_pt": "AK4_pt", "photon_pt": "g_pt", "jet_btag": "x"}},
        ),
    ],
    ids=["plain", "Delphes", "ATLAS Open Data", "plural", "mapped"],
)
def test_jagged_tables(tmp_path, table, options):
    options = {key: Selection(v) if key == "b_tag" else v for key, v in options.items()}
    ak.to_parquet(ak.Array(table), tmp_path / "a.parquet")
    for path in (tmp_path / "a.parquet", trees(tmp_path / "a.root", events=table)):
        check(read(path, cuts=CUTS, final_state=STATE, **options))
    check(taken(table, **options))


@pytest.mark.parametrize("filler", [0.0, -999.0, np.nan])
@pytest.mark.parametrize("pattern", ["jet{n}_{q}", "{q}_j{n}", "Jet_{q}_{n}"])
def test_numbered_tables(save, tmp_path, pattern, filler):
    table = numbered(pattern, filler)
    rows = [",".join(map(str, row)).replace("nan", "") for row in zip(*table.values(), strict=True)]
    np.savez(tmp_path / "a.npz", **table)
    for path in (save("\n".join([",".join(table), *rows, ""])), tmp_path / "a.npz"):
        check(read(path, cuts=CUTS, final_state=STATE))
        check(read(path, cuts=CUTS, final_state=STATE, b_tag=Selection("jet_btag > 0.5")))


def test_a_jet_without_a_direction_is_not_passed_over_in_silence():
    assert noted(taken(numbered() | {"jet6_pt": np.ones(7)}), "'jet6_pt' has no direction")


def test_a_list_maps_jets_of_any_names():
    columns = {"jet_pt": ", ".join(f"x{n}y_pt" for n in range(1, 6))}
    check(taken(numbered("x{n}y_{q}"), columns=columns))


@pytest.mark.parametrize("inclusive", [False, True])
def test_a_collection_of_b_jets(inclusive):
    table = {name: ak.Array(lists) for name, lists in jagged().items()}
    tagged = table.pop("Jet_btag") == 1
    for name in ("Jet_pt", "Jet_eta", "Jet_phi"):
        table[f"b{name}"] = table[name][tagged]
        table[name] = table[name] if inclusive else table[name][~tagged]
    state = replace(STATE, jets=1)
    found = taken(table, state).events
    np.testing.assert_allclose(found.visible.momenta, taken(jagged(), state).events.visible.momenta)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (jagged(tag=None), {}, "nothing tells which jets are tagged"),
        (jagged(tag="Jet_btagDeepB"), {}, "Give `b_tag`.*Jet_btagDeepB"),
        (jagged(values=(0.1, 0.9)), {}, "event 0.*'Jet_btag' is 0.1, not 0 or 1"),
        (jagged(), {"b_tag": Selection("Jet_btga")}, "did you mean 'Jet_btag'"),
        (jagged(), {"b_tag": Selection("Muon_pt > 1")}, "not as many"),
        (numbered(), {"b_tag": Selection("jet1_btag")}, "leave out the jet's number"),
        (jagged(jet="FatJet_{}"), {}, "found no jet momenta"),
        (jagged(photon="x_{}"), {}, "found no photon momenta"),
        (numbered() | {"jet3_eta": np.full(7, np.nan)}, {}, "event 0.*jet's momentum is missing"),
        (jagged(), {"sqrt_s": 130}, "event 0.*a b jet has 138.8.*MeV"),
    ],
)
def test_what_cannot_be_read(table, options, cause):
    with pytest.raises(DataError, match=cause):
        taken(table, **options)


def test_without_b_jets_no_tag_is_needed_and_any_jet_will_do():
    for table in (jagged(tag=None), jagged(values=(0.1, 0.9))):
        found = taken({n: c for n, c in table.items() if "Jet" in n}, FinalState(jets=2)).events
        assert (found.leptons.shape, found.b_jets) == ((7, 0, 3), None)
        np.testing.assert_allclose(transverse(found.jets[0]), [90, 70])


def test_select_holds_for_each_chosen_jet():
    table = jagged()
    table["Jet_ok"] = [[pt != 30 for pt in event] for event in table["Jet_pt"]]
    for condition in ("Jet_ok and Muon_pt > 5", "jet_pt > 31 and photon_pt < 36"):
        data = taken(table, select=Selection(condition))
        assert (data.events.index.tolist(), data.cut_flow.failing_select) == ([0], 1)
    assert noted(data, "the fit is biased")


def test_nanoaods_jets_that_are_leptons_or_photons_are_left_out():
    table = jagged()
    for name, values in {"pt": [99, 98], "eta": [0.01, 1], "phi": [0, 1], "btag": [1, 0]}.items():
        table[f"Jet_{name}"][0] += values
    assert noted(taken(table, cuts=replace(CUTS, delta_r=(0, np.inf))), "seem to repeat")
    data = taken(table | {"Muon_jetIdx": table["Muon_pt"]})
    assert data.events.index.tolist() == [0, 5, 6]
    np.testing.assert_allclose(transverse(data.events.visible.momenta[0]), PT[0])


def test_the_true_pt_follows_its_jet():
    table = jagged()
    table["true_jet_pt"] = [[1e3 * (pt + 1) * (pt != 70) for pt in e] for e in table["Jet_pt"]]
    table |= {name: 1e3 * ak.Array(table[name]) for name in ("Muon_pt", "Jet_pt", "Photon_pt")}
    found = taken(table, truth=True, units="MeV").events.true_jet_pt
    np.testing.assert_allclose(found, [[91, 0, 51], [51, 0, 31]])
    assert taken(table, units="MeV").events.true_jet_pt is None


THREE = FinalState((Lepton(1, 11), Lepton(1, 13), Lepton(-1, 13)))
FOUR = FinalState((Lepton(1, 13),) * 2 + (Lepton(-1, 11),) * 2)


def test_flavour_and_charge_pick_three_or_four_leptons():
    ids = [[13, -13, -11, -13, 11], [-13, -13, 13], [-13, 11], [11, -13, 11, -13, -13]]
    pt = [[10.0, 20, 30, 40, 50], [10.0, 20, 30], [10.0, 20], [10.0, 20, 30, 40, 50]]
    table = {"lep_pt": pt, "lep_eta": 0 * ak.Array(pt), "lep_phi": ak.Array(pt) / 10}
    atlas = table | {"lep_type": abs(ak.Array(ids)), "lep_charge": -np.sign(ak.Array(ids))}
    for columns in (table | {"lep_pdgId": ids}, atlas):
        data = taken(columns, THREE)
        np.testing.assert_allclose(data.events.pt, [[30, 40, 10]])
        assert (data.cut_flow.lacking_leptons, data.cut_flow.other_charge) == (1, 2)
        np.testing.assert_allclose(taken(columns, FOUR).events.pt, [[50, 40, 30, 10]])
    with pytest.raises(DataError, match="needs each lepton's flavour"):
        taken({name: column for name, column in atlas.items() if name != "lep_type"}, THREE)


def generated(state, count=30):
    rng = np.random.default_rng(5)
    seen = Visible(rng.normal(0, 100, (count, len(state), 3)), state.counts)
    momenta = np.take_along_axis(seen.momenta, seen.hardest_first(state)[..., None], axis=1)
    return Events.of(Visible(momenta, state.counts), rng.normal(0, 100, (count, 2)))


STATES = pytest.mark.parametrize(
    "state",
    [
        STATE,
        THREE,
        FOUR,
        FinalState((Lepton(1), Lepton(-1)), b_jets=2),
        FinalState((Lepton(-1), Lepton(-1)), jets=2),
        FinalState(b_jets=2),
        FinalState(photons=2),
        FinalState(jets=1),
    ],
    ids=str,
)


@STATES
@pytest.mark.parametrize("ending", [".csv", ".root", ".parquet", None])
def test_tables_read_back(tmp_path, state, ending):
    events = generated(state)
    jets = events.visible.momenta[:, len(state.leptons) : len(state) - state.photons]
    events = replace(
        events,
        true_leptons=2 * events.leptons if state.leptons else None,
        true_jet_pt=2 * transverse(jets) if jets.size else None,
        true_met=2 * events.met,
    )
    if ending:
        write_events(path := tmp_path / f"events{ending}", events, state)
        data = read(path, final_state=state, truth=True)
    else:
        data = taken(events, state, Cuts(), truth=True, b_tag=Selection("DeepB > 0.6"))
    assert data.notes == ()
    for name, column in asdict(replace(events, index=events.numbers)).items():
        np.testing.assert_array_equal(getattr(data.events, name), column, strict=True)


@STATES
def test_lhe_reads_back_though_the_recoil_is_harder_than_a_jet(tmp_path, state):
    events = generated(state)
    ids = [-charge * (flavour or 13) for charge, flavour in state.leptons]
    ids += [5, -5][: state.b_jets] + [21] * state.jets + [22] * state.photons + [1000022]
    outcome = Outcome((2, -2, *ids), ((501, 0), (0, 501), *[(0, 0)] * len(ids)), ())
    invisible = np.pad(events.met, ((0, 0), (0, 1)))[:, None]
    momenta = on_shell(np.hstack([events.visible.momenta, invisible]))
    lists = particle_lists(momenta, [0] * len(ids), [outcome], np.zeros(len(events), int))
    record = Record(*lists, np.ones(len(events)), 1.0, 13e3, (2212, 2212), 0)
    write_events(tmp_path / "a.lhe", events, state, record)
    back = read(tmp_path / "a.lhe", final_state=state).events
    np.testing.assert_array_equal(back.visible.momenta, events.visible.momenta)
    np.testing.assert_allclose(back.met, events.met, atol=1e-9)
