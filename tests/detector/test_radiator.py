"""The radiator function, against its own derivation and against Pythia."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from example_specs import fixed_point
from scipy import integrate

import memstat
from memstat.detector import Radiator

LOSSES = np.array([0.01, 0.03, 0.1, 0.3])


def hard_shares(radiator, true_pt, pt):
    """Of the leptons that lose more than each of LOSSES: as seen, and as the radiator has it."""
    seen = np.mean(1 - pt / true_pt > LOSSES[:, None], axis=1)
    return seen, 1 - radiator.below(LOSSES[:, None], true_pt).mean(axis=1)


@pytest.mark.parametrize("cone", [0, 0.1])
def test_it_is_the_splitting_function_over_the_angles_outside_the_cone(cone):
    mass, pt, alpha = 0.105658, 350.0, 1 / 137.036

    def eikonal(log_angle):
        """The soft current's square, per ln θ², with its dead cone."""
        square = np.exp(2 * log_angle)
        return 2 * (square / (square + (mass / pt) ** 2)) ** 2

    angles = integrate.quad(eikonal, np.log(cone or 1e-9), np.log(2 / np.e**0.5), limit=200)[0]
    photons = (
        alpha / (2 * np.pi) * angles * integrate.quad(lambda z: (1 + z * z) / (1 - z), 0, 0.95)[0]
    )
    found = Radiator("muon", cone).below(np.array(0.05), np.array(pt))
    assert -np.log(found) == pytest.approx(photons, rel=1e-4)


@pytest.mark.parametrize("radiator", [Radiator("electron"), Radiator("muon", 0.2)])
def test_the_draw_inverts_the_distribution(radiator):
    unit, pt = np.linspace(0.8, 0.9999, 200), np.geomspace(20, 2000, 200)
    np.testing.assert_allclose(radiator.below(radiator.draw(pt, unit), pt), unit, atol=1e-6)


def test_a_cone_hides_the_flavour_and_a_wide_one_all_photons():
    pt = np.array(300.0)
    electron, muon = (Radiator(name, 0.1).exponent(pt) for name in ("electron", "muon"))
    assert electron == pytest.approx(muon, rel=1e-4)
    assert Radiator("electron").exponent(pt) > 1.6 * Radiator("muon").exponent(pt)
    assert Radiator("muon", 3.0).below(np.array(1e-4), pt) == pytest.approx(1)


@pytest.mark.parametrize(("stem", "cone"), [("lepton", 0), ("dressed_lepton", 0.1)])
def test_pythia_radiates_about_as_much_beside_a_heavy_invisible_particle(shared, stem, cone):
    """There it exceeds the universal collinear limit, most of all for hard photons."""
    table = pq.read_table(shared / "data/showered/particles_plus.parquet")
    true_pt, pt = (np.hypot(table[f"{s}_px"], table[f"{s}_py"]) for s in ("true_lepton", stem))
    near_peak = true_pt > 300
    seen, expected = hard_shares(Radiator("muon", cone), true_pt[near_peak], pt[near_peak])
    assert np.all((seen > expected) & (seen < 1.75 * expected))
    # Soft photons fix the exponent.
    assert seen[0] - seen[1] == pytest.approx(expected[0] - expected[1], rel=0.2)


def test_pythia_agrees_for_a_massless_invisible_particle(tmp_path):
    pytest.importorskip("pythia8mc")
    spec = fixed_point({"invisible_mass": 0}, detector={"qed_radiation": {"flavour": "muon"}})
    memstat.simulate(spec, events=10_000, shower=True).write(tmp_path / "events.parquet")
    table = pq.read_table(tmp_path / "events.parquet")
    true_pt, pt = (np.hypot(table[f"{s}_px"], table[f"{s}_py"]) for s in ("true_lepton", "lepton"))
    seen, expected = hard_shares(Radiator("muon"), true_pt, pt)
    assert np.all(np.abs(seen - expected) < 0.07 * expected + 3 * np.sqrt(expected / len(pt)))
