"""Decay chains against MadGraph's matrix elements, cross sections and α_s."""

import numpy as np
import pytest
from chain_cases import RUNS, TABLES, Case, against_the_table, chain_spec, reference
from example_specs import SPECS


@pytest.mark.parametrize("name", RUNS)
def test_the_matrix_element_is_madgraphs(name):
    np.testing.assert_allclose(against_the_table(name), 1, rtol=1e-8)


@pytest.mark.parametrize("name", RUNS)
def test_the_cross_section_is_madgraphs(name):
    case = reference(name)
    assert case.origin.cross_section(case.values) == pytest.approx(RUNS[name][2], rel=0.015)


def test_the_strong_coupling_runs_as_in_madgraphs_events():
    scales, values = np.loadtxt(TABLES / "strong_coupling.csv", delimiter=",", skiprows=1).T
    coupling = reference("top_dilepton").reaction.luminosity.collider.pdf.coupling
    np.testing.assert_allclose(coupling(scales), values, rtol=1e-5)


def test_the_bundled_model_of_top_pairs_is_the_standard_model():
    theirs = reference("top_dilepton")
    ours = Case(chain_spec(RUNS["top_dilepton"][1], str(SPECS / "models/top")))
    momenta = theirs.collisions(8)
    for partons in [(21, 21), (2, -2), (-3, 3)]:
        expected = theirs.square(*partons, momenta)
        np.testing.assert_allclose(ours.square(*partons, momenta), expected, rtol=1e-4)


def test_the_bundled_cascade_is_the_mssms_but_for_its_couplings():
    process = "p p > ul n1, (ul > u n2, (n2 > e+ er-, er- > e- n1))"
    masses = {"Msu1": 600, "Mneu2": 350, "Msl4": 230, "Mneu1": 120}
    widths = {"Wsu1": 12, "Wneu2": 7, "Wsl4": 5}
    theirs = Case(chain_spec(process, "ufo_mssm", fixed=masses | widths))
    ours, momenta = Case(chain_spec(process, str(SPECS / "models/cascade"))), theirs.collisions(8)
    ratios = ours.square(21, 2, momenta) / theirs.square(21, 2, momenta)
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-8)
