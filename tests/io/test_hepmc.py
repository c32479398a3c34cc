"""HepMC files, from Pythia's own records and from events made by hand."""

import gzip
import io
import sys

import numpy as np
import pytest
from event_files import noted, read, refused
from example_specs import fixed_point
from hypothesis import given, settings
from hypothesis import strategies as st

import memstat
from memstat.errors import SpecError
from memstat.samples.shower.pythia import new_pythia

pyhepmc = pytest.importorskip("pyhepmc")
FORMATS = ["hepmc2", "hepmc3"]


def written(events, format="hepmc3"):
    stream = io.BytesIO()
    with pyhepmc.open(stream, "w", format=format) as file:
        for event in events:
            file.write(event)
    return stream.getvalue()


def event_of(decays, unit="GEV", weight=None):
    """`decays` maps a decaying particle's id, or None, to the (id, px, py, pz) that it gives."""
    event, scale = pyhepmc.GenEvent(getattr(pyhepmc.Units, unit)), 1e3 if unit == "MEV" else 1
    collision = pyhepmc.GenVertex()
    for sign in (1, -1):
        collision.add_particle_in(pyhepmc.GenParticle((0, 0, sign * 6500, 6500), 2212, 4))
    event.add_vertex(collision)
    for parent, products in decays.items():
        vertex = collision
        if parent:
            collision.add_particle_out(decaying := pyhepmc.GenParticle((1, 1, 1, 9), parent, 2))
            (vertex := pyhepmc.GenVertex()).add_particle_in(decaying)
            event.add_vertex(vertex)
        for pdg, *p in products:
            four = scale * np.array([*p, np.linalg.norm(p)])
            vertex.add_particle_out(pyhepmc.GenParticle(tuple(four), pdg, 1))
    if weight is not None:
        event.weights = [weight]
    return event


DECAYS = {
    34: [(-13, 100, 0, 0), (22, 10, 0.5, 0), (22, 5, 2, 0), (18, -90, 0, 7)],
    521: [(-13, 0, 300, 0), (14, 0, 4, 0)],
    -15: [(-11, 0, -200, 0)],
    111: [(22, 3, 0, 0)],
    None: [(2101, 1, 0, 900), (1000822080, 0, 1, 900)],
}


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("unit", ["GEV", "MEV"])
def test_prompt_leptons_are_dressed_and_the_visible_particles_summed(save, format, unit):
    path = save(gzip.compress(written([event_of(DECAYS, unit)], format)))
    for cone, expected in ((0, [100, 0, 0]), (0.1, [110, 0.5, 0]), (0.5, [115, 2.5, 0])):
        data = read(path, cone=cone, charges=(1,))
        np.testing.assert_allclose(data.events.leptons, [[expected]])
        np.testing.assert_allclose(data.events.met, [[-119, -103.5]])
        assert data.notes == ()
    assert noted(read(path), "taken bare")
    assert read(path, flavour="electron").cut_flow.lacking_leptons == 1


def test_a_photon_goes_to_the_nearer_lepton_only(save):
    decays = {None: [(-11, 100, 0, 0), (11, 100, 10, 0), (22, 10, 0.7, 0), (12, 1, 1, 1)]}
    leptons = read(save(written([event_of(decays)])), charges=(1, -1), cone=0.2).events.leptons
    np.testing.assert_allclose(leptons, [[[100, 0, 0], [110, 10.7, 0]]])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(1, 3000)] * 3, st.floats(0.5, 9)), min_size=1, max_size=4),
    st.sampled_from(FORMATS),
)
def test_momenta_and_weights_come_back(tmp_path_factory, rows, format):
    events = [event_of({None: [(11, *p), (18, 1, 1, 1)]}, weight=w) for *p, w in rows]
    (path := tmp_path_factory.mktemp("hepmc") / "events").write_bytes(written(events, format) * 2)
    found, table = read(path, charges=(-1,)).events, np.array(rows * 2)
    np.testing.assert_allclose(found.leptons[:, 0], table[:, :3])
    weights = 1 if found.weights is None else found.weights
    np.testing.assert_allclose(weights, table[:, 3] / table[:, 3].mean(), rtol=2e-5)


@pytest.mark.parametrize("format", FORMATS)
def test_damage_is_refused(save, format):
    text = written([event_of(DECAYS)] * 3, format).decode()
    for end in range(70, len(text) - 5, 211):
        refused("cut off", save(text[:end]))
    lines = text.splitlines(keepends=True)
    muon = max(k for k, line in enumerate(lines) if " -11 " in line)
    refused("event 2.*damaged", save("".join(lines[:muon] + lines[muon + 1 :])))
    refused("event 0.*numbers", save(text.replace("1.0000000000000000e+02", "*****", 1)))
    refused("cut off", save(text[: len(text) // 2] + "\n" + text))


def test_without_the_extra_the_message_names_it(save, monkeypatch):
    path = save(written([event_of(DECAYS)]))
    monkeypatch.setitem(sys.modules, "pyhepmc", None)
    refused(r"memstat\[hepmc\]", path)


def test_the_cone_of_the_data_is_that_of_the_model(save):
    data, radiation = {"path": str(save(written([event_of(DECAYS)])))}, {"flavour": "muon"}
    detector = {"qed_radiation": radiation | {"cone": 0.1}}
    model = memstat.load(fixed_point(data=data, detector=detector))
    assert model.channel(None).events.leptons[0, 0, 0] == pytest.approx(110)
    with pytest.raises(SpecError, match="make them the same"):
        memstat.inspect(fixed_point(data=data | {"cone": 0.2}, detector=detector))


def as_hepmc(record):
    """Pythia's wheel has no HepMC writer. As in that, particles with one mother share a vertex."""
    event, vertices = pyhepmc.GenEvent(), []
    particles = [
        pyhepmc.GenParticle((p.px(), p.py(), p.pz(), p.e()), p.id(), p.statusHepMC())
        for p in record
    ]
    for particle, entry in zip(particles, record, strict=True):
        if mothers := [particles[k - 1] for k in entry.motherList() if k]:
            vertex = next((m.end_vertex for m in mothers if m.end_vertex is not None), None)
            if vertex is None:
                vertices.append(vertex := pyhepmc.GenVertex())
            for mother in (m for m in mothers if m.end_vertex is None):
                vertex.add_particle_in(mother)
            vertex.add_particle_out(particle)
    while vertices:  # mothers first
        for vertex in vertices:
            if all(p.in_event or p.production_vertex is None for p in vertex.particles_in):
                event.add_vertex(vertex)
        vertices = [vertex for vertex in vertices if not vertex.in_event]
    return event


@pytest.fixture(scope="module")
def pythia_events():
    """W events with hadrons, beside what Pythia's own record says of their muon and missing pT."""
    pytest.importorskip("pythia8mc")
    pythia = new_pythia()
    settings = "Print:quiet=on WeakSingleBoson:ffbar2W=on 24:onMode=off 24:onIfAny=13"
    for setting in [*settings.split(), "PartonLevel:MPI=off"]:
        pythia.readString(setting)
    assert pythia.init()
    events, expected = [], []
    while len(events) < 60:
        if not pythia.next():
            continue
        record = [pythia.event[k] for k in range(1, pythia.event.size())]
        events.append(as_hepmc(record))
        boson = pythia.event[next(p for p in record if p.idAbs() == 24).iBotCopyId()]
        born = next(k for k in boson.daughterList() if pythia.event[k].idAbs() == 13)
        muon = pythia.event[pythia.event[born].iBotCopyId()]
        unseen = [(p.px(), p.py()) for p in record if p.isFinal() and p.idAbs() in (12, 14, 16)]
        expected.append([muon.px(), muon.py(), muon.pz(), *np.sum(unseen, axis=0)])
    return events, np.array(expected)


@pytest.mark.parametrize("format", FORMATS)
def test_pythias_events(save, pythia_events, format):
    events, expected = pythia_events
    path = save(written(events, format))
    bare, dressed = (read(path, cone=cone, flavour="muon").events for cone in (0, 0.1))
    np.testing.assert_allclose(np.hstack([bare.leptons[:, 0], bare.met]), expected, atol=1e-4)
    assert 5 < np.sum(dressed.pt > bare.pt) < 40
