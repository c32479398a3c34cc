"""|M|² of coloured processes against textbook formulae, and its invariances."""

import math

import numpy as np
import pytest
from chain_cases import TOPOLOGIES, Case, chain_spec, topology

from memstat import dot
from memstat.numerics.graph import Graph
from memstat.physics.ufo.diagrams import DiagramFinder
from memstat.physics.ufo.files import find_model
from memstat.physics.ufo.helicity import Amplitudes, incoming_leg, outgoing_leg
from memstat.physics.ufo.parameters import ModelParameters
from memstat.physics.ufo.syntax import Vocabulary, parse_process
from memstat.physics.ufo.values import model_of

ROOT_S, COS, GLUINO, SQUARK = 2000.0, 0.37, 700.0, 560.0


def two_to_two(s, first, second):
    """t, u, and both momenta."""
    energy = (s + first**2 - second**2) / (2 * s**0.5)
    p = np.sqrt(energy**2 - first**2) * np.array([0.6, 0.8, 0]) * (1 - COS**2) ** 0.5
    p[2] = np.sqrt(energy**2 - first**2) * COS
    t = first**2 - s**0.5 * (energy - p[2])
    return t, first**2 + second**2 - s - t, np.array([[energy, *p], [s**0.5 - energy, *-p]])


def gluons(s, t, u):
    return 9 / 2 * (3 - t * u / s**2 - s * u / t**2 - s * t / u**2)


def equal_quarks(s, t, u):
    return 4 / 9 * ((s * s + u * u) / t**2 + (s * s + t * t) / u**2) - 8 / 27 * s * s / (t * u)


def gluinos(s, t, u):
    t, u, ratio = t - GLUINO**2, u - GLUINO**2, GLUINO**2 * s
    spins = s * s / (t * u) - 2 + 4 * ratio / (t * u) * (1 - ratio / (t * u))
    return 9 / 4 * (1 - t * u / s**2) * spins


def squark_and_antisquark(s, t, u):
    t, u = t - SQUARK**2, u - SQUARK**2
    x = SQUARK**2 * s / (t * u)
    return (7 / 96 + 3 * (u - t) ** 2 / (32 * s * s)) * (1 - 2 * x * (1 - x))


def equal_squarks(s, t, u):
    t, u = t - GLUINO**2, u - GLUINO**2
    return GLUINO**2 * s * (2 / t**2 + 2 / u**2 - 4 / (3 * t * u)) / 9


@pytest.mark.parametrize(
    ("process", "mass", "formula"),
    [
        ("g g > g g", 0.0, gluons),
        ("u u > u u QED=0", 0.0, equal_quarks),
        ("g g > go go", GLUINO, gluinos),
        ("g g > ul ul~", SQUARK, squark_and_antisquark),
        ("u u > ul ul QED=0", SQUARK, equal_squarks),
    ],
)
def test_scattering_is_the_textbooks(process, mass, formula, tmp_path):
    """Averaged over spins and colours, in units of g_s⁴."""
    model, graph = model_of(find_model("ufo_mssm", tmp_path)), Graph()
    values = {name: external.value for name, external in model.externals.items()}
    values |= {"aS": 1 / (4 * math.pi), "Mgo": GLUINO, "Msu1": SQUARK, "Wgo": 0, "Wsu1": 0}
    parameters = ModelParameters(model, values, {}, {})
    chain = parse_process(process, Vocabulary(model, {}, massless_b=False))
    (found,) = DiagramFinder(model, parameters).subprocesses(chain)
    t, u, momenta = two_to_two(ROOT_S**2, mass, mass)
    ways = zip(found.incoming, (1, -1), strict=True)
    legs = [incoming_leg(particle.spin, graph.constant(ROOT_S), way) for particle, way in ways]
    for leaf, p in zip(found.outgoing, momenta, strict=True):
        legs.append(outgoing_leg(leaf.particle, (*map(graph.constant, p),), graph.constant(mass)))
    value_of = parameters.at({})
    amplitudes = Amplitudes(graph, lambda x: graph.constant(value_of(x)), dict(enumerate(legs)), ())
    mean = amplitudes.squared(found.diagrams).real[0] / (4 * found.incoming[0].colour ** 2)
    assert mean == pytest.approx(formula(ROOT_S**2, t, u), rel=1e-9)


def test_equal_squarks_count_once():
    """On shell, their decays are the same factor as those of a squark and an antisquark."""
    t, u, parents = two_to_two(ROOT_S**2, SQUARK, SQUARK)
    rays = np.array([[1, 0.6, 0, 0.8], [1, 0, -0.8, 0.6]])
    jets = rays * ((SQUARK**2 - 200**2) / (2 * dot(rays, parents)))[:, None]
    momenta, factors = np.vstack([jets, parents - jets])[None], []
    fixed = {"Msu1": SQUARK, "Mneu1": 200, "Mgo": GLUINO, "Wgo": 0, "Wsu1": 1e-3}
    for process, partons, expected in [
        ("u u > ul ul QED=0, ul > u n1", (2, 2), equal_squarks(ROOT_S**2, t, u) / 2),
        ("g g > ul ul~, ul > u n1, ul~ > u~ n1", (21, 21), squark_and_antisquark(ROOT_S**2, t, u)),
    ]:
        case = Case(chain_spec(process, "ufo_mssm", fixed=fixed))
        factors.append(case.square(*partons, momenta) / expected)
    assert factors[0] == pytest.approx(factors[1], rel=1e-6)


@pytest.mark.parametrize("partons", [(2, -1), (-1, 2), (2, 21), (21, 2), (21, -1), (-3, 21)])
def test_a_w_with_a_jet(partons):
    """One formula, crossed. All momenta flow as in u d̄ → e⁺ ν g."""
    case, alpha_s = topology("W and a jet"), 0.118
    lepton, jet, neutrino = (momenta := case.collisions(8)).swapaxes(0, 1)
    energy, z = momenta.sum(axis=1).T[::3]
    beams = [np.outer((energy + way * z) / 2, (1, 0, 0, way)) for way in (1, -1)]
    given = dict(zip(("g" if x == 21 else "du"[x > 0] for x in partons), beams, strict=True))
    up, down, gluon = given.get("u", -jet), given.get("d", -jet), -given.get("g", -jet)
    value_of = case.amplitude.values(case.point.own)
    mass, weak, q_sq = abs(value_of("MW")), abs(value_of("gw")), 2 * dot(lepton, neutrino)
    spins = (dot(up, lepton) ** 2 + dot(down, neutrino) ** 2) / abs(
        dot(up, gluon) * dot(down, gluon)
    )
    summed = (
        32 * math.pi * alpha_s * weak**4 * q_sq * spins / ((q_sq - mass**2) ** 2 + 64 * mass**2)
    )
    expected = summed / (96 if "g" in given else 36)
    np.testing.assert_allclose(case.square(*partons, momenta, alpha_s), expected, rtol=1e-8)


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_turning_the_event_round_changes_nothing(name):
    """That swaps the beams, and changes the gauge and the spin axis of every outgoing particle."""
    case, (cos, sin) = topology(name), (0.6, 0.8)
    turn = np.array([[1, 0, 0, 0], [0, cos, sin, 0], [0, sin, -cos, 0], [0, 0, 0, -1]])
    before = case.squares(momenta := case.collisions(8), 0.118)
    assert before.any()
    np.testing.assert_allclose(case.squares(momenta @ turn, 0.118)[:, ::-1], before, rtol=1e-7)
