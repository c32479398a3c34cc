"""|M|² of the pair processes, against MadGraph and against explicit Dirac matrices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pair_tools import KINDS, VECTOR, as_a_user_writes_it, point_of, reaction_of, reference, squared

from memstat.detector import Detector
from memstat.errors import SpecError
from memstat.numerics.elementary import circle
from memstat.numerics.sobol import sobol_points
from memstat.physics.maps.peak import BreitWigner

METRIC = np.diag([1.0, -1, -1, -1])
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array(
    [np.kron([[0, 1], [1, 0]], np.eye(2)), *(np.kron([[0, 1], [-1, 0]], s) for s in PAULI)]
)
LEFT, RIGHT = np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])


def slash(p, mass=0.0):
    return np.einsum("m,mab->ab", METRIC @ p, GAMMA) + mass * np.eye(4)


def trace(outgoing, vertices, incoming):
    """Σ over spins of (ū Γ v)(ū Γ′ v)*."""
    barred = GAMMA[0] @ vertices.conj().swapaxes(1, 2) @ GAMMA[0]
    return np.einsum("ab,mbc,cd,nda->mn", outgoing, vertices, incoming, barred, optimize=True)


def plain_squared(spin, quark, antiquark, leptons, invisibles, values):
    """One collision, straight from the Feynman rules."""
    mass, m, angle = values["parent_mass"], values["invisible_mass"], math.radians(values["phi_l"])
    coupling = values["g_l"] * (math.cos(angle) * LEFT + math.sin(angle) * RIGHT)
    q1, q2 = leptons + invisibles
    total = q1 + q2
    vertices = GAMMA @ coupling if spin == "vector" else coupling[None]
    plus = trace(slash(invisibles[0], m), vertices, slash(leptons[0]))
    minus = trace(slash(leptons[1]), vertices, slash(invisibles[1], -m))
    if spin == "vector":
        vertex = (
            np.einsum("mn,r->mnr", METRIC, q1 - q2)
            + np.einsum("nr,m->mnr", METRIC, q2 + total)
            - np.einsum("rm,n->mnr", METRIC, total + q1)
        )
        n1, n2 = (METRIC - np.outer(METRIC @ q, METRIC @ q) / mass**2 for q in (q1, q2))
        current = np.einsum("mnr,ma,nb->abr", vertex, n1, n2)
    else:
        current = (q1 - q2)[None, None]
    quarks = METRIC @ trace(slash(antiquark), GAMMA, slash(quark)) @ METRIC
    summed = np.einsum("abr,cds,ac,bd,rs", current, current, plus, minus, quarks, optimize=True)
    poles = [abs(q @ METRIC @ q - mass**2 + 1j * mass * values["width"]) ** 2 for q in (q1, q2)]
    photon = 4 * math.pi / 132.507 / (total @ METRIC @ total)
    return summed.real * photon**2 / math.prod(poles) / 12


def test_the_vector_matrix_element_is_madgraphs():
    for row in reference("matrix_element"):
        final = row[12:28].reshape(1, 2, 2, 4)
        found = 4 / 9 * squared("vector", final[:, :, 0], final[:, :, 1], point_of(row))
        assert found[0] / row[28] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("spin", ["vector", "scalar"])
@pytest.mark.parametrize(("invisible_mass", "phi_l"), [(0, 0), (120, 17), (280, 70)])
def test_the_closed_form_equals_the_feynman_rules_in_any_frame(spin, invisible_mass, phi_l):
    values = {"parent_mass": 300, "invisible_mass": invisible_mass, "width": 40}
    values |= {"phi_l": phi_l, "g_l": 0.7, "g_q": 5}
    point, reaction = KINDS[spin].point(values), reaction_of(spin)
    drawn = reaction.sample(point, Detector(), 0.2 + 0.6 * sobol_points(8, reaction.dimensions))
    partons = [6500 * np.outer(drawn.fractions[:, i], (1, 0, 0, 1 - 2 * i)) for i in (0, 1)]
    boost = np.array([[1.25, 0.75, 0, 0], [0.75, 1.25, 0, 0], [0, 0, 0.6, 0.8], [0, 0, -0.8, 0.6]])
    momenta = [p @ boost for p in (*partons, drawn.visible, drawn.invisibles)]
    expected = [plain_squared(spin, *one, values) for one in zip(*momenta, strict=True)]
    found = squared(spin, drawn.visible, drawn.invisibles, point)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("spin", KINDS)
def test_the_recorded_formula_and_the_numpy_function_agree(spin):
    compiled = reaction_of(spin)
    plain = as_a_user_writes_it(spin, compiled)
    point = VECTOR.with_own(chirality=0.3) if spin == "vector" else replace(VECTOR, own=())
    arguments = point, Detector(), sobol_points(1000, 10)
    expected = compiled.weights(*arguments)
    np.testing.assert_allclose(plain.weights(*arguments), expected, 1e-7, 1e-9 * expected.mean())


def test_weights_are_linear_in_chirality_and_strength():
    def weights(chirality, factor=VECTOR.factor):
        point = replace(VECTOR.with_own(chirality=chirality), factor=factor)
        return reaction_of("vector").weights(point, Detector(), sobol_points(256, 10))

    mixed = 0.3 * weights(chirality=1) + 0.7 * weights(chirality=0)
    found = weights(chirality=0.3, factor=2 * VECTOR.factor)
    np.testing.assert_allclose(found, 2 * mixed, 1e-8, 1e-12 * mixed.mean())


def test_a_free_angle_is_noted_as_ambiguous():
    assert "90° − φ_l" in KINDS["vector"].notes(frozenset({"phi_l", "width"}))[0]
    assert KINDS["vector"].notes(frozenset({"width"})) == []


@pytest.mark.parametrize("bad", [-1.0, math.nan, 1j])
def test_an_impossible_matrix_element_is_refused(bad):
    reaction = as_a_user_writes_it("vector", reaction_of("vector"), lambda p: bad)
    with pytest.raises(SpecError, match="matrix element"):
        reaction.cross_section(VECTOR, Detector())


def test_the_polynomials_match_the_library():
    turns = np.linspace(0, 1, 101)
    angle = 2 * np.pi * (turns - 0.5)
    np.testing.assert_allclose(circle(turns), [np.cos(angle), np.sin(angle)], atol=1e-12)
    peak, shares = BreitWigner.of(1000.0, 50.0), turns[1:-1]
    (excess, slope), (moved, _) = (peak.between(0.0, None, shares + step) for step in (0, 1e-8))
    above = peak._share_above(excess) / peak._share_above(0.0)
    np.testing.assert_allclose(above, shares, rtol=1e-6)
    np.testing.assert_allclose((excess - moved) / 1e-8, slope, rtol=1e-4)
