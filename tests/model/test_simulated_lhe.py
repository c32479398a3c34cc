"""`simulate` writes a UFO process's own particles, as a shower needs them."""

from collections import Counter

import numpy as np
import pylhe
import pytest
from ufo_models import ufo_spec

import memstat

SELECTRONS = "p p > er+ er- / h1 h2 h3, er+ > e+ n1, er- > e- n1"
TOPS = "p p > t t~, (t > b w+, w+ > e+ ve), (t~ > b~ w-, w- > mu- vm~)"
#: The process and its model, and what each resonance decays to.
CASES = {
    "selectrons": (SELECTRONS, "ufo_mssm", {-2000011: {-11, 1000022}, 2000011: {11, 1000022}}),
    "tops": (TOPS, "ufo_sm", {6: {5, 24}, -6: {-5, -24}, 24: {-11, 12}, -24: {13, -14}}),
}


@pytest.fixture(scope="module", params=CASES)
def written(request, tmp_path_factory):
    process, model, decays = CASES[request.param]
    path = tmp_path_factory.mktemp("lhe") / "events.lhe"
    memstat.simulate(ufo_spec(process, model) | {"version": "1.2.0"}, events=200).write(path)
    return [event.particles for event in pylhe.LHEFile.fromfile(path).events], decays


def daughters(particles, number):
    return [p for p in particles if p.mother1 == p.mother2 == number]


def net_colour(particles):
    """Lines that start in one of the particles and end in another cancel."""
    lines = Counter(p.color1 for p in particles)
    lines.subtract(p.color2 for p in particles)
    return {line: count for line, count in lines.items() if line and count}


def momentum(particles):
    return np.sum([[p.e, p.px, p.py, p.pz] for p in particles], axis=0)


def test_each_resonance_decays_to_its_own_particles(written):
    events, decays = written
    assert len(events) == 200
    for particles in events:
        parents = {p.id: (p, daughters(particles, k)) for k, p in enumerate(particles, 1)}
        found = {pdg: {d.id for d in own} for pdg, (p, own) in parents.items() if p.status == 2}
        assert found == decays
        for parent, own in map(parents.get, decays):
            np.testing.assert_allclose(momentum(own), momentum([parent]), atol=1e-6)
        stable = set().union(*decays.values()) - decays.keys()
        assert {p.id for p in particles if p.status == 1} == stable


def test_colour_flows_through_every_vertex(written):
    events, decays = written
    for particles in events:
        incoming, outgoing = ([p for p in particles if p.status == own] for own in (-1, 1))
        for p in particles:
            expected = (True, True) if p.id == 21 else (0 < p.id <= 6, -6 <= p.id < 0)
            assert (p.color1 > 0, p.color2 > 0) == expected
            assert p.color1 != p.color2 or not p.color1
        assert net_colour(incoming) == net_colour(outgoing)
        lines = Counter(c for p in incoming + outgoing for c in (p.color1, p.color2) if c)
        assert set(lines.values()) == {2}
        for number, p in enumerate(particles, 1):
            if p.status == 2:
                assert net_colour(daughters(particles, number)) == net_colour([p])
    gluons = np.mean([particles[0].id == particles[1].id == 21 for particles in events])
    assert 0.75 < gluons < 0.97 if 6 in decays else gluons == 0
