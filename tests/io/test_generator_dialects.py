"""What generators' files say besides momenta: weights by name, beams, and numbers of objects."""

import os

import numpy as np
import pytest
from event_files import MOMENTA, decay, lhe, lhe_event, noted, read, refused, trees

from memstat.samples.shower.pythia import new_pythia

WEIGHTS = np.array([[3.0, 1.0, 5.0], [1.0, 3.0, 5.0]])
VERSIONS = pytest.mark.parametrize("version", [2, 3])
LHC = {"sqrt_s": 13000, "beams": (2212, 2212), "pdf_id": 247000}


def hepmc(version, names, *, energy=6500, second=2212, status=4, unit="GEV", extra=""):
    """Two events with the three `WEIGHTS`."""
    pytest.importorskip("pyhepmc")
    particles = [(2212, 0, energy, status), (second, 0, -energy, status), (-13, 30, 0, 1)]
    particles.append((14, -30, 0, 1))
    dialect = {2: "IO_GenEvent", 3: "Asciiv3"}[version]
    lines = [f"HepMC::{dialect}-START_EVENT_LISTING"]
    if version == 3 and names:
        lines.append("W " + "\n".join(names).replace("\n", r"\|"))
    for number, weights in enumerate(" ".join(map(str, row)) for row in WEIGHTS):
        if version == 2:
            lines.append(f"E {number} -1 -1 -1 -1 0 -1 1 1 2 1 77 3 {weights}")
            lines += ["N 3 " + " ".join(f'"{name}"' for name in names)] * bool(names)
            lines += [f"U {unit} MM", *extra.splitlines(), "V -1 0 0 0 0 0 2 2 0"]
        else:
            lines += [f"E {number} 1 4", f"U {unit} MM", f"W {weights}", *extra.splitlines()]
        for k, (pdg, px, pz, state) in enumerate(particles, 1):
            row = f"{pdg} {px} 0 {pz} {abs(px + pz)} 0 {state}"
            if version == 2:
                lines.append(f"P {k} {row} 0 0 {-(k < 3)} 0")
            else:
                lines += ["V -1 0 [1,2]"] * (k == 3) + [f"P {k} {-(k > 2)} {row}"]
    return "\n".join([*lines, f"HepMC::{dialect}-END_EVENT_LISTING", ""])


@VERSIONS
@pytest.mark.parametrize(
    "names",
    [
        ["Alternative_1", "Weight", "z"],
        ["0", "Default", "z"],
        ["mu R = 2", "nominal", "mu R = 0.5"],
        ["1001", "0", "z"],
        ["MUF=2_MERGING=0.000", "Weight_MERGING=0.000", "z"],
        ["a", "Weight", "Weight_MERGING=30.000"],
    ],
)
def test_hepmcs_nominal_weight_is_found_by_its_name(save, version, names):
    path = save(hepmc(version, names))
    data = read(path, cone=0, **LHC)
    assert (data.events.weights.tolist(), data.notes) == ([0.5, 1.5], ())
    assert read(path, columns={"weight": names[0]}).events.weights.tolist() == [1.5, 0.5]
    assert read(path, columns={"weight": None}).events.weights is None
    refused(
        f"event 0.*'other', but the weights are .*{names[1]}", path, columns={"weight": "other"}
    )


@VERSIONS
def test_without_a_nominal_name_the_first_weight_is_taken(save, version):
    data = read(save(hepmc(version, ["a", "b", "c"])))
    assert data.events.weights.tolist() == [1.5, 0.5]
    assert noted(data, "the first is taken")
    assert read(save(hepmc(version, [])), cone=0).notes == ()


@VERSIONS
def test_a_weights_name_may_hold_a_line_break(save, version):
    path = save(hepmc(version, ["set a 1\nE set b 2", "set a 2\nP x", "Weight"]))
    data = read(path, cone=0)
    assert (data.cut_flow.used, data.events.weights, data.notes) == (2, None, ())
    if version == 2:
        chosen = read(path, columns={"weight": "set a 2 P x"})
        assert chosen.events.weights.tolist() == [0.5, 1.5]
        refused("event 0.*cut off", save(path.read_text().replace('"Weight"', '"Wei')))


def test_hepmc3s_cross_section_is_that_of_the_weight(save):
    path = save(hepmc(3, ["up", "Weight", "z"], extra="A 0 GenCrossSection 7 1 -1 -1 4 1 9 1"))
    assert read(path).cross_section == 4
    assert read(path, columns={"weight": "z"}).cross_section == 9
    assert read(save(hepmc(2, ["up", "Weight", "z"], extra="C 7 1"))).cross_section == 7


def test_an_lhe_weight_is_chosen_by_its_id(save):
    tags = "<rwgt>\n<wgt id='up'> {} </wgt>\n<wgt id=\"a\nb\">2.0D0</wgt>\n</rwgt>\n</event>"
    events = [
        lhe_event(decay(*p)).replace("</event>", tags.format(2 * w))
        for w, p in enumerate(MOMENTA, 1)
    ]
    path = save(lhe(events))
    data = read(path, columns={"weight": "up"})
    assert (data.events.weights.tolist(), data.cross_section, data.notes) == ([0.5, 1, 1.5], 4, ())
    assert read(path, columns={"weight": "a b"}).events.weights is None
    refused("event 0.*no weight 'down'.*up, a b", path, columns={"weight": "down"})
    assert read(save(lhe(weights=[1, 2, 3])), columns={"weight": None}).events.weights is None


@VERSIONS
@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"energy": 4000}, "beam energies are 4000 and 4000 GeV"),
        ({"energy": 4000, "status": 2}, "beam energies are 4000 and 4000 GeV"),
        ({"energy": 3.5e6, "unit": "MEV"}, "beam energies are 3500 and 3500 GeV"),
        ({"second": -2212}, "beams have PDG ids 2212 and -2212"),
    ],
)
def test_hepmcs_beams_are_checked_in_each_listing(save, version, changes, note):
    assert noted(read(save(hepmc(version, []) + hepmc(version, [], **changes)), **LHC), note)


def test_hepmcs_pdf_is_checked_and_partons_are_no_beams(save):
    path = save(hepmc(2, [], extra="F 2 -1 0.1 0.1 900 0.5 0.5 303400 303400"))
    assert noted(read(path, **LHC), "LHAPDF id 303400")
    assert read(save(hepmc(3, [], energy=400, second=21)), cone=0, **LHC).notes == ()


def test_the_beams_of_delphes_and_of_lhcos_banner_are_checked(save, tmp_path):
    columns = {f"Muon.{name}": [[1.0]] for name in ("PT", "Eta", "Phi", "Charge")}
    columns |= {"Particle.E": [[7e3, 7e3, 5]], "Particle.PID": [[2212, 2212, 2]]}
    delphes = trees(tmp_path / "a.root", Delphes=columns | {"Particle.Status": [[4, 4, 21]]})
    banner = "#  7000.0 = ebeam1 ! GeV\n#  7d3 = ebeam2\n0 1 0\n1 2 0.4 1.2 31 0 1 0 0 0 0\n"
    for path in (delphes, save(banner)):
        assert noted(read(path, **LHC), "beam energies are 7000 and 7000 GeV")
        assert read(path, sqrt_s=14000).notes == ()


@pytest.mark.parametrize("numbers", [(1, 3, 4), (2, 5, 9), (0, 1, 2), (4, 2, 3)])
def test_lhcos_objects_may_have_any_numbers(save, numbers):
    event = (
        "0 1 0\n{} 2 0 0 310 0.1 1 0 0 0 0\n{} 4 -1 2 35 5 4 0 1 0 0\n{} 6 0 3 335 0 0 0 0 0 0\n"
    )
    assert read(save(event.format(*numbers) * 2)).events.pt.tolist() == [[310], [310]]


@pytest.mark.parametrize(
    "text",
    [
        lhe(events=[]),
        lhe(events=[]).removesuffix("</LesHouchesEvents>\n"),
        "<LesHouchesEvents>\n<header>\n<slha>\n</slha>\n</header>\n</LesHouchesEvents>\n",
        "<header>\n<MGVersion>\n3.5.1\n</MGVersion>\n</header>\n",
    ],
)
def test_a_banner_is_called_that(save, text):
    refused("holds no events: it is a run's banner", save(text))


def test_a_banner_among_event_files_gives_a_warning(save):
    data = read(save(lhe(events=[]), "banner.txt"), save(lhe()))
    assert data.cut_flow.used == 3
    assert noted(data, "banner.txt holds no events")
    assert "events.dat, event 0" in data.where(0)


@pytest.mark.parametrize(
    ("named", "kind"),
    [
        ({"hepmc3_tree": {"particles.pid": [[11]], "particles.momentum.m_v1": [[1.0]]}}, "HepMC"),
        ({"events": {"MCParticles.PDG": [[11]]}, "podio_metadata": {"x": [1]}}, "EDM4hep"),
        ({"events": {"Muon#0.index": [[0]], "Muon#0.collectionID": [[3]]}}, "EDM4hep"),
    ],
)
def test_event_records_in_root_are_named(tmp_path, named, kind):
    refused(f"is {kind}.*does not read", trees(tmp_path / "a.root", **named))


def test_another_pythias_data_do_not_stop_the_shower(monkeypatch, tmp_path):
    pytest.importorskip("pythia8mc")
    monkeypatch.setenv("PYTHIA8DATA", str(tmp_path))
    assert new_pythia().readString("PartonLevel:MPI = off")
    assert os.environ["PYTHIA8DATA"] == str(tmp_path)
