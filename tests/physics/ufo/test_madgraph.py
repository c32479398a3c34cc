"""UFO processes against MadGraph's matrix elements, cross sections, widths and events."""

import numpy as np
import pytest
from example_specs import assert_recovers
from ufo_models import REFERENCES, TABLES, at_the_card, cross_section, reference_spec, ufo_spec

import memstat
from memstat.numerics.graph import Graph
from memstat.numerics.program import Program, in_lanes
from memstat.physics.chain.integrand import Frame
from memstat.physics.four_vectors import Vector
from memstat.physics.ufo.process_type import ufo_type
from memstat.spec import load_spec

pytestmark = pytest.mark.usefixtures("reference_models")


def resolved(spec):
    (process,) = load_spec(spec).processes.values()
    return process.ufo


def recorded_squares(kind, outgoing):
    """(groups, directions, n), from the four-momenta by place, side by side."""
    graph, amplitude = Graph(), kind.amplitude
    rows = [graph.input("row", k) for k in range(outgoing.shape[1])]
    frame = Frame.of([Vector(*rows[k : k + 4]) for k in range(0, len(rows), 4)], (0.0, 0.0))
    program = Program(amplitude.recorded(frame.root_s, frame.momenta, graph.constant(0)))
    found = program(amplitude.numbers(kind.point({})), in_lanes(outgoing))
    return found[:, : len(outgoing)].reshape(-1, 2, len(outgoing))


@pytest.mark.parametrize("name", REFERENCES)
def test_the_matrix_element_is_madgraphs(name):
    process = resolved(at_the_card(name))
    kind, partons = ufo_type(process, 13000), (2, -1 if name == "interference" else -2)
    path = TABLES / f"{name}.matrix_element.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    quark, antiquark, *out = table[:, :-1].reshape(len(table), -1, 4).swapaxes(0, 1)
    if name == "interference":
        s, t = 2 * memstat.dot(quark, antiquark), 2 * memstat.dot(quark, out[0])
        found = kind.amplitude.squares(kind.point({}), s, t)
    else:
        found = recorded_squares(kind, np.hstack([out[0], out[2], out[1], out[3]]))
    (squares,) = [
        member[2] * found[number, 0]
        for number, group in enumerate(kind.amplitude.groups)
        for member in group
        if member[:2] == partons
    ]
    np.testing.assert_allclose(squares, table[:, -1], rtol=1e-9)
    (own,) = [s for s in process.subprocesses if tuple(p.pdg for p in s.partons) == partons]
    assert len(own.diagrams) == REFERENCES[name][2]


@pytest.mark.parametrize("name", REFERENCES)
def test_the_cross_section_is_madgraphs(name):
    assert cross_section(at_the_card(name)) == pytest.approx(REFERENCES[name][1], rel=0.015)


@pytest.mark.parametrize(("name", "events"), [("interference", 10_000), ("chargino", 500)])
def test_a_fit_finds_the_truth(shared, name, events):
    spec = reference_spec(shared, name)
    spec["channels"][0]["data"]["max_events"] = events
    assert_recovers(memstat.fit(spec, intervals="hesse"), REFERENCES[name][0])


def test_the_automatic_width_of_the_w_is_the_textbooks():
    """Nine channels of G_F M³ / (6√2 π) each, for massless daughters."""
    point = ufo_type(resolved(ufo_spec("p p > mu+ vm", "ufo_sm", WW="auto", MTA=0)), 13000).point(
        {}
    )
    assert point.width == pytest.approx(9 * 1.16639e-5 * point.parent_mass**3 / (72**0.5 * np.pi))
